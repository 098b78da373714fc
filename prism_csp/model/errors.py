"""Every error that a user can cause, under one root, and the sizes past which work is refused.

A limit is checked before memory is allocated.
"""

MAX_VARIABLES = 100_000_000
MAX_ARITY = 20
"""The widest tuple that an oracle answers. Stored clauses may be wider."""
MAX_LITERALS = 200_000_000
"""The most literals held as clauses, at four bytes each."""
MAX_CLAUSES = 100_000_000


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


def require_at_most(size: int, limit: int, what: str, advice: str = "", *, at: str = "") -> None:
    """Raise `LimitError` if `size` of `what` is more than `limit`. `at` is a place in a file."""
    if size > limit:
        message = f"{describe_size(size)} {what} are past the limit of {limit:,}"
        raise LimitError(f"{at}: " * bool(at) + message + f"; {advice}" * bool(advice))


def describe_size(size: float) -> str:
    """Write a count in full while that is readable.

    >>> describe_size(12345), describe_size(3 * 10**400)
    ('12,345', '3.0e+400')
    """
    from decimal import Decimal

    return f"{round(size):,}" if size < 10**13 else f"{Decimal(size):.1e}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
