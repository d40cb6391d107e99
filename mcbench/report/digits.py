"""Numbers written to the digits that their errors support."""

import math
from decimal import Context, Decimal

LEGEND = "Parentheses hold the Monte Carlo standard error of the last digits."
_MOST_DIGITS = 15
_EXACT = Context(prec=40, traps=[])  # a study's file may have changed the current one


def with_error(value: float, error: float) -> str:
    """0.00942(7) is 0.00942 ± 0.00007. An error that starts with 1 or 2 gets a second digit."""
    if not math.isfinite(value) or not math.isfinite(error) or error <= abs(value) * 10.0**-_MOST_DIGITS:
        return plain(value, 4 if not error >= 0 else 6)
    place = math.floor(math.log10(error / 2.95))
    digits, uncertainty = (
        round(Decimal(value).scaleb(-place, _EXACT)),
        round(Decimal(error).scaleb(-place, _EXACT)),
    )
    size = place + len(str(max(abs(digits), uncertainty))) - 1
    exponent = 0 if -4 <= size < 6 and place <= 0 else size
    text = f"{Decimal(digits).scaleb(place - exponent, _EXACT):f}"
    bracket = (
        f"{Decimal(uncertainty).scaleb(-1, _EXACT):f}"
        if uncertainty >= 10 and place - exponent == -1
        else uncertainty
    )
    return f"{text}({bracket}){f'e{exponent}' if exponent else ''}"


def plain(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def seconds(value: float) -> str:
    if not math.isfinite(value):
        return ""
    unit, scale = ("s", 1.0) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{plain(value * scale, 2)} {unit}"
