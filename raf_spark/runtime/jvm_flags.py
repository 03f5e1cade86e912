"""The flags of a JVM that we start. `make bench ONLY=jvm` measures each, and docs/performance.md has the ratios."""

import sys

from raf_spark.resources import shipped


def common_flags() -> list[str]:
    flags = [
        # A batch job wants throughput, and does not mind pauses.
        "-XX:+UseParallelGC",
        # Spark generates methods past the size that Java compiles by default.
        "-XX:-DontCompileHugeMethods",
        # Each growth of the space for classes costs a full collection.
        "-XX:MetaspaceSize=512m",
        # Otherwise Java discards compiled code between stages, and spends a core on compiling it again.
        "-XX:-UseCodeCacheFlushing -XX:ReservedCodeCacheSize=512m",
    ]
    if sys.platform == "linux":
        # Hadoop starts a chmod for every file that it writes.
        flags.append("-Djdk.lang.Process.launchMechanism=VFORK")
        flags.append("-XX:+UseTransparentHugePages")
    return flags


def driver_flags(*, small: bool) -> list[str]:
    if small:
        # A short run never repays the optimizing compiler.
        return [*common_flags(), "-XX:TieredStopAtLevel=1", "-Xmn400m"]
    # Keep the optimizing compiler for the code that touches rows. On two cores it is otherwise always behind.
    directives = shipped("conf") / "jit-directives.json"
    return [*common_flags(), f'-XX:+UnlockDiagnosticVMOptions "-XX:CompilerDirectivesFile={directives}"']
