import os

import pytest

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


def test_an_installer_is_asked_for_openjdk_21(bare):
    made = java(bare / "made" / "lib" / "jvm", "21.0.2").parents[3]
    script(bare / "bin" / "mamba", f'echo "$@" > {bare}/asked; /bin/mv {made} {bare}/venv-java')
    assert provide_java(bare / "venv") is None
    assert (
        (bare / "asked")
        .read_text()
        .endswith(f"{bare}/venv-java --override-channels --channel conda-forge openjdk=21\n")
    )


def test_without_an_installer_the_cure_is_given(bare):
    assert "install Java 17 or 21" in provide_java(bare / "venv")
