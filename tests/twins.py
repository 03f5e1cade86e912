"""Reads of a folder warehouse give the same through Arrow as through Spark."""

from pathlib import Path

THROUGH_SPARK = ("--master", "local")
INPUTS = ("claims", "enrollment")


def both_ways(raf, *command):
    """What the command printed, once both ways are seen to agree."""
    without_spark = raf(*command)
    status, printed = raf(*command, *THROUGH_SPARK)
    assert without_spark == (status, printed.replace("Starting Spark ...\n", ""))
    assert without_spark[0] == 0, without_spark[1]
    return without_spark[1]


def assert_exports_agree(raf, warehouse, names, *flags):
    for name in names:
        files = []
        for way in ((), THROUGH_SPARK):
            output = Path(warehouse).parent / f"{name}-{len(way)}.csv"
            status, printed = raf("export", name, "--warehouse", warehouse, "--output", output, *flags, *way)
            assert status == 0, (name, way, printed)
            files.append(output.read_bytes().split(b"\n"))
        assert files[0] == files[1], name
