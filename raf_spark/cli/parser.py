"""Turn a command line, and the settings file that it names, into a command and what it was given."""

from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, RawDescriptionHelpFormatter, _ActionsContainer
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from raf_spark import __version__
from raf_spark.cli.command import Command, Flag, ParsedArgs, Style
from raf_spark.cli.commands import COMMANDS, GROUPS, TOPICS
from raf_spark.cli.flags import CONFIG, LOG_FORMAT, VERBOSE
from raf_spark.errors import InputError
from raf_spark.settings import Settings, read_config

# One file may serve both lines of business. A flag that names a run of one leaves out the file's run of the other.
OTHER_LINE = {"benefit_year": ("payment_year", "model_run"), "payment_year": ("benefit_year",)}


def parse(arguments: Sequence[str] | None) -> tuple[Command, ParsedArgs]:
    """Parse a command line and its settings file. Flags take precedence over the file."""
    parsed = vars(build_parser().parse_args(arguments))
    command: Command = parsed.pop("command")
    from_flags = {name: value for name, value in parsed.items() if value is not None}
    from_file = read_config(from_flags["config"]) if "config" in from_flags else {}
    overruled = {name for flag in from_flags for name in OTHER_LINE.get(flag, ())}
    values = {name: value for name, value in from_file.items() if value is not None and name not in overruled}
    values |= from_flags

    command_options = _command_options(command)
    settings = Settings.of(**{name: value for name, value in values.items() if name not in command_options})
    for name, flag in command_options.items():
        if name in values and name not in from_flags:
            values[name] = _checked(flag, values[name])
    if missing := [flag.spelling for flag in command.required if flag.name not in values]:
        raise InputError(f"Give {' and '.join(missing)}, as flags or in a --config file.")
    return command, ParsedArgs(settings, values, from_flags.keys())


@cache
def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="raf",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        description=_overview(),
        epilog="Exit status: 0 done, 2 bad usage or input, 3 a quality gate failed, 1 anything else.",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"raf-spark {__version__}")
    groups = {"": parser.add_subparsers(prog="raf", metavar="COMMAND", required=True, help=SUPPRESS)}
    for command in COMMANDS:
        group, _, name = command.name.rpartition(" ")
        if group not in groups:
            group_parser = groups[""].add_parser(group, help=GROUPS[group])
            groups[group] = group_parser.add_subparsers(metavar="ACTION", required=True)
        command_parser = groups[group].add_parser(
            name,
            help=command.summary,
            description=command.description,
            epilog=f"example:\n  {command.example}",
            formatter_class=RawDescriptionHelpFormatter,
        )
        _add_flags(command_parser, command)
    return parser


def _overview() -> str:
    """List the commands under their topics, which argparse cannot do."""
    lines = ["Exact Medicare Advantage and ACA risk (RAF) scores from claims and enrollment. Start with `raf demo`."]
    width = max(len(command.name) for command in COMMANDS)
    for topic, commands in TOPICS.items():
        lines += ["", f"{topic}:"]
        lines += [f"  {command.name:{width}}  {command.summary}" for command in commands]
    return "\n".join(lines)


def _add_flags(parser: ArgumentParser, command: Command) -> None:
    parser.set_defaults(command=command)
    _add_section(parser.add_argument_group("required, here or in --config"), command.required)
    _add_section(parser.add_argument_group("optional"), command.optional)
    _add_section(parser, (CONFIG, VERBOSE, LOG_FORMAT, *command.arguments))


def _add_section(section: _ActionsContainer, flags: Iterable[Flag[Any]]) -> None:
    for flag in flags:
        _add_flag(section, flag)


def _add_flag(section: _ActionsContainer, flag: Flag[Any]) -> None:
    spellings = [flag.spelling, flag.alias] if flag.alias else [flag.spelling]
    match flag.style:
        case Style.ONE_VALUE:
            section.add_argument(
                *spellings, help=flag.help, metavar=flag.metavar, type=flag.parse, choices=flag.choices
            )
        case Style.REPEATED:
            section.add_argument(*spellings, help=flag.help, metavar=flag.metavar, action="append")
        case Style.ON_OR_OFF:
            section.add_argument(*spellings, help=flag.help, action=BooleanOptionalAction)
        case Style.ON:
            section.add_argument(*spellings, help=flag.help, action="store_const", const=True)
        case Style.ARGUMENT:
            section.add_argument(flag.name, help=flag.help, metavar=flag.metavar, choices=flag.choices)
        case Style.ARGUMENTS:
            section.add_argument(flag.name, help=flag.help, metavar=flag.metavar, nargs="*")


def _command_options(command: Command) -> dict[str, Flag[Any]]:
    """Return the flags that are not settings. One file may serve every command, so it may hold any command's flags."""
    every_flag = [flag for other in COMMANDS for flag in (*other.required, *other.optional)]
    flags = (*every_flag, *command.arguments, CONFIG)
    return {flag.name: flag for flag in flags if flag.name not in Settings.model_fields}


def _checked(flag: Flag[Any], value: Any) -> object:
    """Check that a value from the settings file is one that its flag would accept."""
    if flag.style in (Style.ON, Style.ON_OR_OFF) and not isinstance(value, bool):
        raise InputError(f"Bad settings. {flag.name} must be true or false.")
    if flag.style is Style.REPEATED:
        return [str(item) for item in (value if isinstance(value, list) else [value])]
    if flag.style is not Style.ONE_VALUE:
        return value
    with suppress(TypeError, ValueError):
        parsed = flag.parse(value)
        if flag.choices is None or parsed in flag.choices:
            return parsed
    raise InputError(f"Bad settings. {flag.name} has a value that {flag.spelling} does not take.")
