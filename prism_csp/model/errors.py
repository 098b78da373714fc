"""Every error that a user can cause, under one root."""


class PrismError(Exception):
    """The root of all errors raised on purpose."""


class InputError(PrismError, ValueError):
    """An argument is invalid, or does not suit the method that was asked for."""


class FormatError(InputError):
    """A file cannot be read or written. The message names the path and, if known, the line."""


class LimitError(PrismError):
    """The work is past a stated limit, and was refused."""


class VerifierExhausted(PrismError):
    """A verifier backed by a fixed list has too few samples left."""


class PrismWarning(UserWarning):
    """The work went on, but the result may not mean what the user expects."""
