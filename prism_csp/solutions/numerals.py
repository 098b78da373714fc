"""Writing counts of any size. Python's `str` refuses past 4,300 digits, and is quadratic."""

import decimal
import functools
import math

_DIRECT_BITS = 4096


def digits(count: int) -> str:
    """Return every decimal digit of a count.

    >>> digits(10**5000) == "1" + "0" * 5000
    True
    """

    @functools.cache
    def power_of_two(exponent: int) -> decimal.Decimal:
        return decimal.Decimal(2) ** exponent

    def convert(number: int) -> decimal.Decimal:
        if number.bit_length() <= _DIRECT_BITS:
            return decimal.Decimal(number)
        # Counts with free variables end in zeros, which one multiplication restores.
        split = (number & -number).bit_length() - 1 or number.bit_length() // 2
        high = number >> split
        return convert(high) * power_of_two(split) + convert(number - (high << split))

    with decimal.localcontext(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX):
        return f"{convert(count):f}"


def abbreviate(count: int, most_digits: int = 24) -> str:
    """Write a count in full up to `most_digits` digits, and rounded beyond.

    >>> abbreviate(12345), abbreviate(3 << 10**8)
    ('12,345', 'about 1.105e+30103000')
    """
    if count < 10**most_digits:
        return f"{count:,}" if count < 10**24 else digits(count)
    exponent, fraction = divmod(math.log10(count), 1)
    mantissa, carry = f"{10**fraction:.3e}".split("e")
    return f"about {mantissa}e+{int(exponent) + int(carry)}"


def describe_bracket(lower: int, upper: int | None, most_digits: int = 24) -> str:
    """Write a bracket in words.

    >>> describe_bracket(3, 3), describe_bracket(3, 5), describe_bracket(3, None)
    ('3', '3 to 5', 'at least 3')
    """
    if lower == upper:
        return abbreviate(lower, most_digits)
    if upper is None:
        return f"at least {abbreviate(lower, most_digits)}"
    return f"{abbreviate(lower, most_digits)} to {abbreviate(upper, most_digits)}"


def exactly(number: float) -> str:
    """Write a float briefly, but never as a different one.

    >>> exactly(0.2), exactly(0.1999999), exactly(1.0)
    ('0.2', '0.1999999', '1')
    """
    return repr(float(number)).removesuffix(".0")
