"""The flags of a JVM that we start. `make bench ONLY=jvm` measures each, and docs/performance.md has the ratios."""

COMMON_FLAGS = (
    # A batch job wants throughput, and does not mind pauses.
    "-XX:+UseParallelGC",
    # Spark generates methods past the size that Java compiles by default.
    "-XX:-DontCompileHugeMethods",
)
# A short run never repays the optimizing compiler.
QUICK_START = "-XX:TieredStopAtLevel=1"


def driver_flags(*, small: bool) -> list[str]:
    return [*COMMON_FLAGS, QUICK_START] if small else [*COMMON_FLAGS]
