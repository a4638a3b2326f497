"""Scenarios, studies and power. docs/simulation.md is the manual."""

from qmanova.simulation.distributions import DISTRIBUTIONS
from qmanova.simulation.results import Power, Simulation
from qmanova.simulation.scenario import Scenario
from qmanova.simulation.sigma import SIGMAS
from qmanova.simulation.studies import STUDIES, study

__all__ = ["DISTRIBUTIONS", "SIGMAS", "STUDIES", "Power", "Scenario", "Simulation", "study"]
