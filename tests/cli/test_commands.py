import shlex

import pytest

from raf_spark.cli.commands import COMMANDS
from raf_spark.cli.parser import parse


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_the_example_in_each_help_is_a_whole_command(raf, command):
    status, printed = raf(*command.name.split(), "--help")
    assert status == 0
    example = shlex.split(printed.splitlines()[-1])
    assert example[0] == "raf"
    assert parse(example[1:])[0] is command
