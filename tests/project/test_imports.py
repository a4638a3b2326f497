import ast
import subprocess
import sys
from pathlib import Path

import pytest

import qmanova as qm

PACKAGE = Path(qm.__file__).parent
LAYERS = ["design", "estimators", "resampling", "inference", "r", "simulation"]
LAYERS += ["io", "datasets", "api", "report", "cli"]


def imports():
    for layer in LAYERS:
        for path in (PACKAGE / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    for alias in node.names:
                        yield layer, path.name, (prefix + alias.name).split(".")


def test_imports_point_only_up_the_layout():
    downward = [
        (layer, file, name)
        for layer, file, name in imports()
        if name[0] == "qmanova" and name[1] in LAYERS[LAYERS.index(layer) + 1 :]
    ]
    assert downward == []


def test_only_the_bridge_imports_rpy2():
    assert {layer for layer, _, name in imports() if name[0] == "rpy2"} == {"r"}


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "pandas", "scipy", "numba", "formulaic"}),
        (["test", "water", "hardness ~ location"], {"matplotlib", "scipy.stats", "rpy2", "dask"}),
    ],
)
def test_heavy_imports_wait(words, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "qmanova", *words]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "qmanova.cli.app" in loaded
    assert not loaded & unwanted


def test_every_public_name_resolves_and_is_in_the_reference():
    reference = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in qm.__all__ if not hasattr(qm, name)] == []
    assert [name for name in qm.__all__ if f"`qm.{name}" not in reference] == []
