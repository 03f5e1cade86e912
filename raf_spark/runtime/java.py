"""Find a Java that Apache Spark can run on, or install one beside the virtual environment.

`python -m raf_spark.runtime.java`, which `make java` runs, installs conda-forge's OpenJDK if there is none.
"""

import asyncio
import os
import re
import subprocess
import sys
from pathlib import Path

SUPPORTED = (17, 21)
FIX = "install Java 17 or 21 (`apt install openjdk-17-jre-headless`, `brew install openjdk@17`)"
CHANNEL = "conda-forge"
PACKAGE = "openjdk 21.*"


def java_problem(home: str | Path | None) -> str | None:
    """Return what is wrong with the Java in that folder, or without one, with the Java on the path."""
    command = str(Path(home, "bin", "java")) if home else "java"
    try:
        output = subprocess.run([command, "-version"], capture_output=True, text=True, check=False).stderr
    except OSError:
        output = ""
    if not (match := re.search(r'version "(?:1\.)?(\d+)', output)):
        return f"Java was not found{' in JAVA_HOME' if home else ''}: {FIX} and point JAVA_HOME at it."
    if int(match[1]) not in SUPPORTED:
        return f"Spark does not run on Java {match[1]}: {FIX} and point JAVA_HOME at it."
    return None


def choose_java(environment: Path) -> str | None:
    """Take the user's Java, or else point JAVA_HOME at the one beside the virtual environment. Return any problem."""
    problem = java_problem(os.environ.get("JAVA_HOME"))
    home = _beside(environment) / "lib" / "jvm"
    if problem and not java_problem(home):
        os.environ["JAVA_HOME"] = str(home)
        return None
    return problem


def provide_java(environment: Path) -> str | None:
    """Do as `choose_java` does, but first install a Java if there is none."""
    if not (problem := choose_java(environment)):
        return None
    folder = _beside(environment)
    print(f"There is no Java that Spark can use. Installing conda-forge's OpenJDK 21 into {folder.name}.", flush=True)
    try:
        asyncio.run(_install(folder))
    except Exception as error:
        return f"It could not be installed: {error}\n{problem}"
    return choose_java(environment)


async def _install(folder: Path) -> None:
    import rattler

    packages = await rattler.solve([CHANNEL], [PACKAGE], virtual_packages=rattler.VirtualPackage.detect())
    await rattler.install(packages, target_prefix=folder, show_progress=False)


def _beside(environment: Path) -> Path:
    return Path(f"{environment.resolve()}-java")


if __name__ == "__main__":
    sys.exit(provide_java(Path(sys.prefix)))
