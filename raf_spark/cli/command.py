"""Declare commands and their flags. A flag carries its value's type into the command that reads it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from typing import Any, Generic, Literal, TypeVar, cast, get_args, get_origin

from raf_spark.errors import InputError
from raf_spark.settings import Settings, Year, plain_meaning

Value = TypeVar("Value")


class Style(Enum):
    ONE_VALUE = auto()
    REPEATED = auto()
    ON_OR_OFF = auto()
    ON = auto()
    ARGUMENT = auto()
    ARGUMENTS = auto()


@dataclass(frozen=True)
class Flag(Generic[Value]):
    """A command-line flag or argument.

    `name` is its key in a settings file. On the command line, hyphens take the place of underscores.
    """

    name: str
    help: str
    style: Style = Style.ONE_VALUE
    metavar: str | None = None
    parse: Callable[[str], object] = str
    choices: Collection[object] | None = None
    alias: str | None = None

    @property
    def spelling(self) -> str:
        return f"--{self.name.replace('_', '-')}"


def text(name: str, metavar: str, help: str, alias: str | None = None) -> Flag[str]:
    return Flag(name, help, metavar=metavar, alias=alias)


def texts(name: str, metavar: str, help: str) -> Flag[list[str]]:
    return Flag(name, help, Style.REPEATED, metavar)


def number(name: str, metavar: str, help: str) -> Flag[int]:
    return Flag(name, help, metavar=metavar, parse=int)


def share(name: str, help: str) -> Flag[float]:
    return Flag(name, help, metavar="SHARE", parse=float)


def day(name: str, help: str) -> Flag[date]:
    return Flag(name, help, metavar="DATE", parse=iso_date)


def choice(name: str, choices: Collection[Value], help: str, parse: Callable[[str], object] = str) -> Flag[Value]:
    return Flag(name, help, parse=parse, choices=choices)


def switch(name: str, help: str) -> Flag[bool]:
    """Make a flag that can also be turned off, as --no-NAME."""
    return Flag(name, help, Style.ON_OR_OFF)


def marker(name: str, help: str) -> Flag[bool]:
    return Flag(name, help, Style.ON)


def argument(name: str, metavar: str, help: str, choices: Collection[str] | None = None) -> Flag[str]:
    return Flag(name, help, Style.ARGUMENT, metavar, choices=choices)


def arguments(name: str, metavar: str, help: str) -> Flag[list[str]]:
    return Flag(name, help, Style.ARGUMENTS, metavar)


def for_setting(name: str, metavar: str | None = None, alias: str | None = None) -> Flag[Any]:
    """Make a setting's flag from the type, default and description that it is declared with."""
    field = Settings.model_fields[name]
    help = plain_meaning(name).removesuffix(".")
    if help[1].islower() or help[1] == " ":
        help = help[0].lower() + help[1:]
    if field.annotation is bool:
        return switch(name, f"{help} (default: on)" if field.default else help)
    if isinstance(field.default, tuple):
        return Flag(name, f"{help}; may be repeated", Style.REPEATED, metavar)
    # The first argument of an optional type is the type itself.
    kind = get_args(field.annotation)[0] if field.default is None else field.annotation
    if get_origin(kind) is Literal:
        choices = get_args(kind)
        return choice(name, choices, help, str.upper if choices[0].isupper() else str.lower)
    if kind is date:
        return day(name, help)
    return Flag(name, help, metavar=metavar, parse=int if kind == Year else str, alias=alias)


def iso_date(value: object) -> date:
    """Parse a date, which a YAML file gives as a date and a flag gives as text."""
    return date.fromisoformat(str(value))


@dataclass(frozen=True)
class ParsedArgs:
    """What the user gave, as flags or in the --config file. A flag that is also a setting is read from `settings`."""

    settings: Settings
    values: Mapping[str, object]
    on_command_line: Collection[str] = ()

    def __getitem__(self, flag: Flag[Value]) -> Value:
        """Return the value of a positional argument or of a required flag."""
        return cast(Value, self.values[flag.name])

    def get(self, flag: Flag[Value]) -> Value | None:
        return cast(Value | None, self.values.get(flag.name))

    def get_or(self, flag: Flag[Value], default: Value) -> Value:
        value = self.get(flag)
        return default if value is None else value

    def stated(self, flags: Iterable[Flag[Any]]) -> dict[str, Any]:
        """Return the values of the flags that were given, as keywords."""
        return {flag.name: self[flag] for flag in flags if self.get(flag) is not None}

    def refuse(self, flags: Iterable[Flag[Any]], why: str) -> None:
        """Raise an error if one of these flags was typed. A --config file may still hold it, for other commands."""
        if typed := [flag.spelling for flag in flags if flag.name in self.on_command_line]:
            raise InputError(f"{typed[0]} {why}.")


Work = Callable[[ParsedArgs], None]


@dataclass(frozen=True)
class Command:
    """A command of `raf`, with its flags and its work.

    `name` has two words if the command is one of a group, as `reference list` is.
    """

    name: str
    summary: str
    example: str
    work: Work
    arguments: tuple[Flag[Any], ...] = ()
    required: tuple[Flag[Any], ...] = ()
    optional: tuple[Flag[Any], ...] = ()

    @property
    def description(self) -> str:
        return f"{self.summary[0].upper()}{self.summary[1:]}."
