"""Units of measure as a plant spells them, and the conversions between them.

A unit is kept as the user wrote it. It is looked up here only to learn what it measures, or because
two different ones were stated for one quantity. General libraries read a plant's spellings wrongly
(to pint, `kt` is a knot and `mt` a milli-tonne), so the spellings are listed here.

Nothing is guessed. A spelling with two common meanings, such as `ton` or `oz/t`, serves as a label,
and raises a question if it must be converted.
"""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from flowsheet.arrays import Floats

MASS, VOLUME, MOLES, TIME = "mass", "volume", "moles", "time"
GRADE, TEMPERATURE, LENGTH, CONCENTRATION = "mass/mass", "temperature", "length", "mass/volume"

_POUND, _TROY_OUNCE, _GALLON, _PSI, _ATMOSPHERE = (
    0.45359237,
    0.0311034768,
    3.785411784e-3,
    6894.757293168361,
    101_325.0,
)


class Measure(NamedTuple):
    """A value in this unit is `value × factor + offset` in SI units."""

    dimension: str
    factor: float
    offset: float = 0.0
    basis: str = ""  # "dry" or "wet", if the spelling says so
    question: str = ""  # what must be settled before it can be converted

    @property
    def is_rate(self) -> bool:
        """Whether it is an amount of material in a time, as t/h, m3/d or kt a year are."""
        amount, _, per = self.dimension.partition("/")
        return amount in (MASS, VOLUME, MOLES, "normal volume") and per in (TIME, *_CALENDAR)


def _spelt(spellings: str, dimension: str, factor: float, **more: object) -> dict[str, Measure]:
    return dict.fromkeys(spellings.split(), Measure(dimension, factor)._replace(**more))  # type: ignore[arg-type]


def _doubtful(spellings: str, dimension: str, question: str) -> dict[str, Measure]:
    return _spelt(spellings, dimension, math.nan, question=question)


# How many hours a plant runs in a year or a shift is not for us to say, so these stand apart.
_CALENDAR = {"year": "a y yr year annum", "month": "month", "shift": "shift"}

# Each spelling is in lower case, with no spaces or full stops.
_UNITS = {
    **_spelt("t te tonne tonnes mt metricton metrictons", MASS, 1e3),
    **_spelt("dmt dt dryt drytonne drytonnes", MASS, 1e3, basis="dry"),
    **_spelt("wmt wt wett wettonne wettonnes", MASS, 1e3, basis="wet"),
    **_spelt("st shortton shorttons uston ustons", MASS, 2000 * _POUND),
    **_spelt("dst", MASS, 2000 * _POUND, basis="dry"),
    **_spelt("wst", MASS, 2000 * _POUND, basis="wet"),
    **_spelt("longton longtons", MASS, 2240 * _POUND),
    **_spelt("megatonne", MASS, 1e9),
    **_spelt("kt", MASS, 1e6),
    **_spelt("kg", MASS, 1),
    **_spelt("g", MASS, 1e-3),
    **_spelt("mg", MASS, 1e-6),
    **_spelt("ug", MASS, 1e-9),
    **_spelt("lb lbs", MASS, _POUND),
    **_spelt("troyoz ozt oztroy toz troyounce troyounces", MASS, _TROY_OUNCE),
    **_doubtful("ton tons", MASS, "metric or short tons: write t or st"),
    **_doubtful("oz", MASS, "troy or common ounces: write troy oz, or use g"),
    **_spelt("m3 kl", VOLUME, 1),
    **_spelt("l litre litres liter liters", VOLUME, 1e-3),
    **_spelt("cm3 cc", VOLUME, 1e-6),
    **_spelt("ft3", VOLUME, 0.3048**3),
    **_spelt("usgal", VOLUME, _GALLON),
    **_spelt("impgal", VOLUME, 4.54609e-3),
    **_spelt("bbl", VOLUME, 42 * _GALLON),
    **_doubtful("gal gallon gallons", VOLUME, "US or imperial gallons: write US gal or imp gal"),
    **_doubtful("ml", VOLUME, "millilitres or megalitres: write cm3 or m3"),
    **_spelt("nm3", "normal volume", 1),
    **_spelt("mol", MOLES, 1),
    **_spelt("kmol kgmol kgmole", MOLES, 1e3),
    **_spelt("lbmol", MOLES, 1e3 * _POUND),
    **_spelt("s sec second seconds", TIME, 1),
    **_spelt("min minute minutes", TIME, 60),
    **_spelt("h hr hrs hour hours", TIME, 3600),
    **_spelt("d day days", TIME, 86_400),
    **{word: Measure(span, 1) for span, words in _CALENDAR.items() for word in words.split()},
    **_spelt("% percent pct wt% %wt weight% mass% %mass %w/w w/w% wt%w/w %m/m", GRADE, 1e-2),
    **_spelt("fraction massfraction wtfraction massfrac", GRADE, 1),
    **_spelt("ppm ppmw wtppm", GRADE, 1e-6),
    **_spelt("ppb ppbw", GRADE, 1e-9),
    **_doubtful("oz/t oz/ton", GRADE, "ounces per short ton or per tonne: write oz/st or oz/tonne"),
    **_doubtful("ppt", GRADE, "parts per thousand or per trillion: write g/kg or ppb"),
    **_spelt("mol% %mol mole%", "mole fraction", 1e-2),
    **_spelt("molefraction molfraction molefrac molfrac", "mole fraction", 1),
    **_spelt("ppmv", "volume fraction", 1e-6),
    **_spelt("vol% %vol %v/v", "volume fraction", 1e-2),
    **_spelt("k kelvin", TEMPERATURE, 1),
    **_spelt("°c c degc celsius", TEMPERATURE, 1, offset=273.15),
    **_spelt("°f f degf fahrenheit", TEMPERATURE, 5 / 9, offset=459.67 * 5 / 9),
    **_spelt("pa", "pressure", 1),
    **_spelt("mbar hpa", "pressure", 100),
    **_spelt("kpa kpaa", "pressure", 1e3),
    **_spelt("bar bara", "pressure", 1e5),
    **_spelt("mpa mpaa", "pressure", 1e6),
    **_spelt("mpag", "pressure", 1e6, offset=_ATMOSPHERE),
    **_spelt("kg/cm2a kgf/cm2a", "pressure", 98066.5),
    **_spelt("kg/cm2g kgf/cm2g", "pressure", 98066.5, offset=_ATMOSPHERE),
    **_spelt("atm", "pressure", _ATMOSPHERE),
    **_spelt("psi psia", "pressure", _PSI),
    **_spelt("kpag", "pressure", 1e3, offset=_ATMOSPHERE),
    **_spelt("barg", "pressure", 1e5, offset=_ATMOSPHERE),
    **_spelt("psig", "pressure", _PSI, offset=_ATMOSPHERE),
    **_spelt("um micron microns", LENGTH, 1e-6),
    **_spelt("mm", LENGTH, 1e-3),
    **_spelt("cm", LENGTH, 1e-2),
    **_spelt("m", LENGTH, 1),
    **_spelt("inch inches", LENGTH, 0.0254),
    **_spelt("mesh usmesh astmmesh tylermesh tyler", LENGTH, math.nan),
    **_spelt("kw", "power", 1e3),
    **_spelt("mw", "power", 1e6),
    **_spelt("kj", "energy", 1e3),
    **_spelt("mj", "energy", 1e6),
    **_spelt("kwh", "energy", 3.6e6),
}
_SHORT_FOR = {
    "gpm": "usgal/min",
    "usgpm": "usgal/min",
    "igpm": "impgal/min",
    "gph": "usgal/h",
    "gpd": "usgal/d",
    "cfm": "ft3/min",
    "gpt": "g/t",
    "gpl": "g/l",
    "g/ml": "g/cm3",
    "opt": "ozt/st",
    "oz/st": "ozt/st",
    "oz/shortton": "ozt/st",
    "oz/tonne": "ozt/t",
    "oz/mt": "ozt/t",
}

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
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip()
    if re.fullmatch(r"Mt(p[ay]| ?/ ?(a|y|yr|year))?", text):
        text = "megatonne" + text[2:]
    text = re.sub(r"\s+per\s+", "/", text.casefold()).replace("μ", "u")
    return re.sub(r"[\s.()^_]|\*\*", "", text)


@lru_cache(1024)
def measure_of(unit: str | None) -> Measure | None:
    """Return what a unit measures, or None if it is not known here.

    >>> measure_of("tph") == measure_of("tonnes per hour"), measure_of("bags")
    (True, None)
    """
    text = _folded(unit or "")
    text = _SHORT_FOR.get(text, text)
    if unit == "MT" or re.fullmatch(r"mt(p[ay]|/(a|y|yr|year))", text):
        question = "metric tons or megatonnes: write t or Mt"
        return Measure(MASS if unit == "MT" else "mass/year", math.nan, question=question)
    if text in _UNITS:
        return _UNITS[text]
    if compact := re.fullmatch(r"(\w*t|megatonne|kg|lb|l|m3)p([smhday])", text):  # as in dmtph
        text = f"{compact[1]}/{'min' if compact[2] == 'm' else compact[2]}"
    above, below = (_UNITS.get(part) for part in text.partition("/")[::2])
    if above is None or below is None:
        return None
    return Measure(
        dimension=f"{above.dimension}/{below.dimension}",
        factor=above.factor / below.factor,
        basis=above.basis,
        question=above.question or below.question,
    )


def is_same(unit: str, other: str) -> bool:
    """Tell whether two units differ at most in letter case and spacing."""
    return _folded(unit) == _folded(other) and (unit == other or "MT" not in (unit, other))


def is_mesh(unit: str) -> bool:
    return _folded(unit).endswith(("mesh", "tyler"))


def is_rate(unit: str | None) -> bool:
    measure = measure_of(unit)
    return measure is not None and measure.is_rate


def amount_unit(rate: str) -> str:
    """Return the unit of what a rate carries in a time.

    >>> amount_unit("t/h"), amount_unit("stph"), amount_unit("gpm")
    ('t', 'st', 'usgal')
    """
    return _parts_of(rate)[0]


def time_unit(rate: str) -> str:
    return _parts_of(rate)[1]


def _parts_of(rate: str) -> tuple[str, str]:
    amount, *time = re.split(r"\s*/\s*|\s+per\s+", _SHORT_FOR.get(_folded(rate), rate.strip()))
    if time:
        return amount, time[0]
    return amount[:-2], "min" if amount[-1] in "mM" else amount[-1]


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


def conversion(given: str, wanted: str, *, any_basis: bool = False) -> Conversion:
    """Return the conversion from one unit to another, or raise `ConversionError`.

    Wet tonnes are not dry tonnes, unless `any_basis` says that only their size matters.

    >>> conversion("kg/s", "t/h"), round(conversion("oz/st", "g/t").factor, 4)
    (Conversion(factor=3.6, offset=0.0), 34.2857)
    """
    if is_same(given, wanted):
        return Conversion()
    old, new = _comparable(given, wanted)
    if {old.basis, new.basis} == {"dry", "wet"} and not any_basis:
        raise ConversionError(
            f"{given} can't be converted to {wanted} without the moisture. Give wet tonnes in a "
            "column wet_flow, beside percent_moisture."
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
    if old.dimension != new.dimension:
        raise ConversionError(
            f"{given} can't be converted to {wanted}, since one is {old.dimension} and the other "
            f"{new.dimension}. Write both in one unit."
        )
    for unit, measure in ((given, old), (wanted, new)):
        if measure.question:
            raise ConversionError(f"{unit!r} could mean {measure.question}.")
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


def converted(value: float, given: str, wanted: str) -> float:
    """Convert one value. Unlike `conversion`, this also takes a mesh number to a size, and back."""
    if is_same(given, wanted) or not (is_mesh(given) or is_mesh(wanted)):
        factor, offset = conversion(given, wanted)
        return value * factor + offset
    _comparable(given, wanted)
    size = sieve_opening(value, given) if is_mesh(given) else converted(value, given, "um")
    if not is_mesh(wanted):
        return converted(size, "um", wanted)
    near = {n for own in _series_of(wanted) for n in own if abs(own[n] / size - 1) < 0.03}
    if len(near) != 1:
        raise ConversionError(f"{size:g} µm is no one sieve in {wanted}. Head the column in µm.")
    return float(near.pop())
