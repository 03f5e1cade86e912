"""Find a Java that Spark can run on. The Makefile runs this file before anything is installed, so it stands alone.

python java.py          fails, with the cure, if there is none
python java.py .venv    first tries to install one in .venv-java, with conda, mamba or micromamba
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

SUPPORTED = (17, 21)
CURE = "install Java 17 or 21 (`apt install openjdk-17-jre-headless`, `brew install openjdk@17`)"
INSTALLERS = ("micromamba", "mamba", "conda")


def java_problem(home: str | Path | None) -> str | None:
    """What is wrong with the Java in that folder, or without one, with the Java on the path."""
    command = str(Path(home, "bin", "java")) if home else "java"
    try:
        output = subprocess.run([command, "-version"], capture_output=True, text=True, check=False).stderr
    except OSError:
        output = ""
    if not (match := re.search(r'version "(?:1\.)?(\d+)', output)):
        return f"Java was not found{' in JAVA_HOME' if home else ''}: {CURE} and point JAVA_HOME at it."
    if int(match[1]) not in SUPPORTED:
        return f"Spark does not run on Java {match[1]}: {CURE} and point JAVA_HOME at it."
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
    """As `choose_java`, but first install a Java if there is none, and there is a way to."""
    problem = choose_java(environment)
    installer = next(filter(None, map(shutil.which, INSTALLERS)), None)
    if not problem or not installer:
        return problem
    folder = _beside(environment)
    print(f"There is no Java that Spark can use. Installing conda-forge's OpenJDK 21 into {folder.name}.", flush=True)
    source = ["--override-channels", "--channel", "conda-forge"]
    subprocess.run([installer, "create", "--yes", "--quiet", "--prefix", folder, *source, "openjdk=21"], check=False)
    return choose_java(environment)


def _beside(environment: Path) -> Path:
    return Path(f"{environment.resolve()}-java")


if __name__ == "__main__":
    sys.exit(provide_java(Path(sys.argv[1])) if len(sys.argv) > 1 else choose_java(Path(sys.prefix)))
