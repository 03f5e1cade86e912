"""Reads of a folder warehouse give the same through Arrow as through the test's engine."""

import re
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

INPUTS = ("claims", "enrollment")


def through_engine():
    """Make commands read a folder as they would a catalog: as DataFrames."""
    return mock.patch("raf_spark.cli.reading.local_folder", return_value=None)


WAYS = (nullcontext, through_engine)


def both_ways(raf, *command):
    """What the command printed, once both ways are seen to agree."""
    with_arrow = raf(*command)
    with through_engine():
        status, printed = raf(*command)
    assert with_arrow == (status, re.sub(r"Starting .* \.\.\.\n", "", printed))
    assert with_arrow[0] == 0, with_arrow[1]
    return with_arrow[1]


def assert_exports_agree(raf, warehouse, names, *flags):
    for name in names:
        files = []
        for way in WAYS:
            output = Path(warehouse).parent / f"{name}-{way.__name__}.csv"
            with way():
                status, printed = raf("export", name, "--warehouse", warehouse, "--output", output, *flags)
            assert status == 0, (name, way, printed)
            files.append(output.read_bytes().split(b"\n"))
        assert files[0] == files[1], name
