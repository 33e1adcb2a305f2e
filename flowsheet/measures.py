"""Conversions between units of measure.

A unit is kept as the user wrote it. It is looked up only to learn what it measures, or because two
different ones were stated for one quantity. Two units are then converted, or refused: they are
never taken to be the same. `unit_spellings.py` reads them.
"""

import math
import re
from typing import NamedTuple

from flowsheet.arrays import Floats
from flowsheet.unit_spellings import (
    DRY,
    GRADE,
    MASS,
    SHORT_TON,
    VOLUME,
    WET,
    Measure,
    basis_apart,
    compact,
    measure_of,
    parts_of,
)

# Openings in micrometres, by mesh number, of the US and the Tyler series of sieves.
_BOTH = {4: 4750, 5: 4000, 6: 3350, 7: 2800, 8: 2360, 20: 850, 60: 250, 80: 180, 100: 150}
_BOTH |= {170: 90, 200: 75, 270: 53, 325: 45, 400: 38, 450: 32, 500: 25, 635: 20}
_US = {10: 2000, 12: 1700, 14: 1400, 16: 1180, 18: 1000, 25: 710, 30: 600, 35: 500, 40: 425}
_US |= {45: 355, 50: 300, 70: 212, 120: 125, 140: 106, 230: 63}
_TYLER = {9: 2000, 10: 1700, 12: 1400, 14: 1180, 16: 1000, 24: 710, 28: 600, 32: 500, 35: 425}
_TYLER |= {42: 355, 48: 300, 65: 212, 115: 125, 150: 106, 250: 63}
SIEVE_SERIES = {"US": _BOTH | _US, "Tyler": _BOTH | _TYLER}


class ConversionError(ValueError):
    """One unit can't be turned into another. The message says why, and what to write."""


def _folded(unit: str) -> str:
    return compact(unit).casefold()


def is_same(unit: str, other: str) -> bool:
    """Tell whether two units differ at most in spacing, and in letter case that means nothing.

    >>> is_same("T/H", "t / h"), is_same("Mg/a", "mg/a")
    (True, False)
    """
    if unit == other:
        return True
    return _folded(unit) == _folded(other) and repr(measure_of(unit)) == repr(measure_of(other))


def is_mesh(unit: str) -> bool:
    return _folded(unit).endswith(("mesh", "tyler"))


def is_rate(unit: str | None) -> bool:
    measure = measure_of(unit)
    return measure is not None and measure.is_rate


def is_wet(unit: str | None) -> bool:
    measure = measure_of(unit)
    return measure is not None and measure.basis == WET


def amount_unit(rate: str) -> str:
    """Return the unit of what a rate carries in a time.

    >>> amount_unit("t/h"), amount_unit("stph"), amount_unit("gpm"), amount_unit("t/h dry")
    ('t', 'st', 'usgal', 'dry t')
    """
    bare, basis = basis_apart(rate)
    amount, whole = parts_of(bare)[0], measure_of(rate)
    own, time = measure_of(amount), measure_of(time_unit(rate))
    if whole and time and math.isclose(whole.factor * time.factor, 1e3) and whole.amount == MASS:
        amount = amount if own and own.factor == 1e3 else "t"  # MT alone is in doubt, MT/h isn't
    return f"{basis} {amount}".strip()


def time_unit(rate: str) -> str:
    time = parts_of(basis_apart(rate)[0])[-1]
    return time if measure_of(time) else time.split(" ")[0]  # as in "t/h solids"


def dry_unit(wet: str) -> str:
    """Return the unit of the dry solids in a wet amount or rate.

    >>> dry_unit("wmt"), dry_unit("wet short tons/h"), dry_unit("TMH/día")
    ('t', 'short tons/h', 't/d')
    """
    bare = basis_apart(wet)[0]
    if not is_wet(bare):
        return bare
    amount, *time = parts_of(bare)
    prefix = "k" if amount[0] in "kK" else ""
    return "/".join([prefix + ("st" if _folded(amount).endswith("st") else "t"), *time])


def is_in_short_tons(flow_unit: str | None) -> bool:
    if not flow_unit or not measure_of(flow_unit):
        return False
    amount = measure_of(amount_unit(flow_unit) if is_rate(flow_unit) else flow_unit)
    return amount is not None and round(amount.factor / SHORT_TON, 9) in (1, 1e3, 1e6)


def whole_in(unit: str | None) -> float:
    """Return the grade of a pure substance in this unit, or infinity if the unit doesn't tell.

    >>> whole_in("wt %"), whole_in("g/t"), whole_in("mg/L")
    (100.0, 1000000.0, inf)
    """
    measure = measure_of(unit)
    if measure is None or measure.question or not measure.dimension.endswith((GRADE, "fraction")):
        return math.inf
    return float(f"{1 / measure.factor:.12g}")


class Conversion(NamedTuple):
    """A value becomes `value × factor + offset`, and an error `error × factor`."""

    factor: float = 1.0
    offset: float = 0.0

    def of(self, values: Floats) -> Floats:
        return values * self.factor + self.offset


def conversion(
    given: str, wanted: str, *, any_basis: bool = False, flow_unit: str | None = None
) -> Conversion:
    """Return the conversion from one unit to another, or raise `ConversionError`.

    Wet tonnes are not dry tonnes, unless `any_basis` says that only their size matters. Beside
    a `flow_unit` in short tons, oz/t is troy ounces per short ton.

    >>> conversion("kg/s", "t/h"), round(conversion("oz/st", "g/t").factor, 4)
    (Conversion(factor=3.6, offset=0.0), 34.2857)
    """
    if is_same(given, wanted):
        return Conversion()
    if is_in_short_tons(flow_unit):
        given, wanted = (re.sub(r"(?i)^oz ?/ ?t(on)?$", "oz/st", own) for own in (given, wanted))
    old, new = _comparable(given, wanted)
    if {old.basis, new.basis} == {DRY, WET} and not any_basis:
        remedy = "Give wet tonnes in a column wet_flow, beside percent_moisture."
        raise ConversionError(
            f"{given} can't be converted to {wanted} without the moisture. "
            + (remedy if old.is_rate or not old.per else "Give both on one basis.")
        )
    if is_mesh(given) or is_mesh(wanted):
        raise ConversionError("mesh numbers are not in proportion to size. Give this in µm.")
    factor, offset = old.factor / new.factor, (old.offset - new.offset) / new.factor
    return Conversion(_tidied(factor), _tidied(offset))


def _tidied(number: float) -> float:
    """Give 3.6 for 3.5999999999999996, and leave a sixtieth as it is."""
    short = float(f"{number:.12g}")
    return short if math.isclose(short, number, rel_tol=1e-15) else number


def _comparable(given: str, wanted: str) -> tuple[Measure, Measure]:
    old, new = measure_of(given), measure_of(wanted)
    if old is None or new is None:
        raise ConversionError(
            f"{given} can't be converted to {wanted}, since {wanted if old else given!r} is not a "
            "unit that flowbal knows. Write both in one unit."
        )
    for unit, measure in ((given, old), (wanted, new)):
        if measure.question:
            raise ConversionError(f"{unit!r} could mean {measure.question}.")
    if old.dimension != new.dimension:
        reason = f"one is {old.dimension} and the other {new.dimension}"
        if old.is_rate and new.is_rate and old.amount == new.amount:
            reason = "the hours that the plant runs in a shift, a month or a year are not known"
        raise ConversionError(
            f"{given} can't be converted to {wanted}, since {reason}. Write both in one unit."
        )
    return old, new


def water_conversion(given: str, wanted: str) -> Conversion:
    """Convert a flow of water, whose cubic metre is taken to weigh a tonne."""
    old, new = measure_of(given), measure_of(wanted)
    if not (old and new) or old.dimension == new.dimension:
        return conversion(given, wanted, any_basis=True)
    if old.dimension.replace(VOLUME, MASS) != new.dimension.replace(VOLUME, MASS):
        return conversion(given, wanted)  # which says why it can't
    if VOLUME in new.dimension:
        return Conversion(1 / water_conversion(wanted, given).factor)
    per = f"/{time_unit(given)}" if old.is_rate else ""
    return Conversion(conversion(given, "m3" + per).factor * conversion("t" + per, wanted).factor)


def _series_of(unit: str) -> list[dict[int, int]]:
    """Return the series of sieves that a spelling of mesh leaves open."""
    text = _folded(unit)
    if "tyler" in text:
        return [SIEVE_SERIES["Tyler"]]
    return [SIEVE_SERIES["US"]] if re.search("us|astm", text) else list(SIEVE_SERIES.values())


def sieve_opening(mesh: float, unit: str = "mesh") -> float:
    """Return a sieve's opening in micrometres.

    >>> sieve_opening(200), sieve_opening(35, "Tyler mesh")
    (75.0, 425.0)
    """
    openings = {series[int(mesh)] for series in _series_of(unit) if mesh in series}
    if len(openings) > 1:
        raise ConversionError(
            f"{mesh:g} mesh could be {min(openings)} or {max(openings)} µm. Write US mesh or Tyler "
            "mesh, or give the size in µm."
        )
    if not openings:
        raise ConversionError(f"there is no standard sieve of {mesh:g} {unit}. Give it in µm.")
    return float(openings.pop())


def converted(value: float, given: str, wanted: str, *, flow_unit: str | None = None) -> float:
    """Convert one value. Unlike `conversion`, this also takes a mesh number to a size, and back."""
    if is_same(given, wanted) or not (is_mesh(given) or is_mesh(wanted)):
        factor, offset = conversion(given, wanted, flow_unit=flow_unit)
        return value * factor + offset
    _comparable(given, wanted)
    size = sieve_opening(value, given) if is_mesh(given) else converted(value, given, "um")
    if not is_mesh(wanted):
        return converted(size, "um", wanted)
    near = {n for own in _series_of(wanted) for n in own if abs(own[n] / size - 1) < 0.03}
    if len(near) != 1:
        raise ConversionError(f"{size:g} µm is no one sieve in {wanted}. Head the column in µm.")
    return float(near.pop())
