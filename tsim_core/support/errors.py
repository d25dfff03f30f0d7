"""What Tsim raises and warns of, beside Python's own exceptions."""

# Ends a refusal of the ZX engine, unless the dense engine has refused first.
TRY_DENSE = " You can try engine='dense'."


class TooLargeError(ValueError):
    """The work is past a stated limit, and was refused before it began."""


class TsimWarning(UserWarning):
    """A result is in doubt, or may not be what was meant. The message says why."""
