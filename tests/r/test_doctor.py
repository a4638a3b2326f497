"""The doctor and the installer. Packages come only from a repository that is made here."""

import json
import os
import tarfile
from pathlib import Path

import pytest

from qmanova import InputError
from qmanova.r import discovery, packages, session
from tests.cli.command import as_process

R_TEST = "test", "skulls", "mb ~ epoch", "--engine", "r", "--n-resamples", "9"


def findings(**environment):
    done = as_process("doctor", "--json", **environment)
    assert (done.returncode, done.stderr) == (0, "")
    return {check["name"]: check for check in json.loads(done.stdout)["checks"]}


@pytest.mark.r
def test_the_doctor_finds_what_the_bridge_uses():
    found = findings()
    assert found["R"]["detail"].startswith(session.versions()["R"])
    assert found["rpy2"]["state"] == "ok"
    for name in packages.PURPOSES:
        installed = session.package_version(name)
        assert found[name]["remedy"] == (
            None if installed else f"qmanova install-r-packages {name}"
        )


@pytest.mark.skipif(os.name == "nt", reason="R is also looked up in the registry")
def test_without_r(tmp_path):
    nowhere = {"PATH": tmp_path, "R_HOME": ""}
    doctor, test = as_process("doctor", **nowhere), as_process(*R_TEST, **nowhere)
    assert (doctor.returncode, test.returncode) == (0, 2)
    for text in (doctor.stdout, test.stderr):
        assert "R is not installed" in text
        assert "Run: " in text


@pytest.mark.r
def test_a_wrong_r_home(tmp_path):
    assert "R_HOME" in findings(R_HOME=tmp_path)["R"]["remedy"]


@pytest.mark.r
def test_an_rpy2_that_takes_the_interpreter_down(tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("import os; os._exit(139)")
    requirement = discovery.rpy2_requirement(session.versions()["R"])
    found = findings(PYTHONPATH=tmp_path)["rpy2"]
    assert found["state"] == "broken"
    assert requirement in found["remedy"]
    test = as_process(*R_TEST, PYTHONPATH=tmp_path)
    assert test.returncode == 2
    assert requirement in test.stderr


def test_the_rpy2_for_each_r_is_that_of_an_extra():
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    for version, extra in [("4.2.2", "r"), ("4.4.3", "r"), ("4.5.0", "r45"), ("4.10.1", "r45")]:
        assert f'\n{extra} = ["{discovery.rpy2_requirement(version)}"]' in project


@pytest.mark.r
def test_installing_from_a_repository(tmp_path):
    source, shelf, library = tmp_path / "tiny", tmp_path / "src" / "contrib", tmp_path / "library"
    for folder in (source, shelf, library):
        folder.mkdir(parents=True)
    fields = "Package: tiny\nVersion: 1.0\n"
    (source / "DESCRIPTION").write_text(f"{fields}Title: Tiny\nDescription: None.\nLicense: CC0\n")
    (source / "NAMESPACE").touch()
    (shelf / "PACKAGES").write_text(fields)
    with tarfile.open(shelf / "tiny_1.0.tar.gz", "w:gz") as archive:
        archive.add(source, "tiny")
    flags = "--repository", tmp_path.as_uri()
    done = as_process("install-r-packages", "tiny", "absentpackage", *flags, R_LIBS=library)
    assert (library / "tiny" / "DESCRIPTION").exists()
    assert done.returncode == 2
    assert "could not install absentpackage;" in done.stderr


@pytest.mark.r
def test_the_install_command_takes_only_names_and_a_url():
    assert packages.install_command(["MANOVA.RM"])[2:] == ["install", "default", "MANOVA.RM"]
    for names, repository in [(["-e"], None), (["a'); q('"], None), (["GFD"], "--args")]:
        with pytest.raises(InputError):
            packages.install_command(names, repository)
