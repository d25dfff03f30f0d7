"""What Tsim raises and warns of, beside Python's own exceptions."""


class TooLargeError(ValueError):
    """The work is past a stated limit, and was refused before it began."""


class TsimWarning(UserWarning):
    """A result is in doubt, or may not be what was meant. The message says why."""
