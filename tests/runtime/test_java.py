import os

import pytest
import rattler

from raf_spark.runtime.java import choose_java, java_problem, provide_java


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def java(home, version):
    return script(home / "bin" / "java", f"echo 'openjdk version \"{version}\"' >&2")


@pytest.fixture
def bare(tmp_path, monkeypatch):
    """A machine with nothing on its path but the folder `bin`."""
    monkeypatch.setattr(os, "environ", os.environ.copy() | {"PATH": str(tmp_path / "bin"), "JAVA_HOME": str(tmp_path)})
    return tmp_path


@pytest.mark.parametrize(("version", "said"), [(None, "not found"), ("1.8.0_402", "Java 8"), ("25", "Java 25")])
def test_a_java_that_will_not_do_gets_the_cure(tmp_path, version, said):
    if version:
        java(tmp_path, version)
    assert said in java_problem(tmp_path)
    assert "install Java 17 or 21" in java_problem(tmp_path)


@pytest.mark.parametrize(("version", "chosen"), [("17.0.2", "."), ("25", "venv-java/lib/jvm")])
def test_the_users_java_comes_before_the_one_beside_the_environment(bare, version, chosen):
    java(bare, version)
    java(bare / "venv-java" / "lib" / "jvm", "21.0.2")
    assert choose_java(bare / "venv") is None
    assert os.environ["JAVA_HOME"] == str(bare / chosen)


def test_conda_forges_openjdk_21_is_installed_beside_the_environment(bare, monkeypatch):
    async def solve(channels, specs, **_):
        return [*channels, *specs]

    async def install(packages, target_prefix, **_):
        assert packages == ["conda-forge", "openjdk 21.*"]
        java(target_prefix / "lib" / "jvm", "21.0.2")

    monkeypatch.setattr(rattler, "solve", solve)
    monkeypatch.setattr(rattler, "install", install)
    assert provide_java(bare / "venv") is None
    assert os.environ["JAVA_HOME"] == str(bare / "venv-java" / "lib" / "jvm")


def test_a_failed_install_gives_the_cure(bare, monkeypatch):
    async def solve(*_, **__):
        raise OSError("no network")

    monkeypatch.setattr(rattler, "solve", solve)
    problem = provide_java(bare / "venv")
    assert "no network" in problem
    assert "install Java 17 or 21" in problem
