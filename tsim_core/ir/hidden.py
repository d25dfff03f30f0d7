"""Results that conditions can read, but that are no part of a shot of measurements."""

HIDDEN_TAG = "tsim:hidden"
