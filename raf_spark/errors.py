"""The errors that a user can fix. Their messages never hold member data."""


class RafError(Exception):
    """A failure with a message that is safe to log."""

    exit_status = 1


class InputError(RafError):
    """Bad usage, or an input that cannot be read."""

    exit_status = 2


class WrongInputError(InputError):
    """An input that can be read, but is not of the kind asked for."""


class DamageError(RafError):
    """The warehouse does not hold the rows that its own record says it does."""


class GateError(RafError):
    """A quality gate failed, and nothing was published."""

    exit_status = 3


class IgnoredSettingWarning(UserWarning):
    """A function was given a setting that it does not use."""
