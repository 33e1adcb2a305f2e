"""What a unit of measure means, however a plant spells it.

A spelling is read by a small grammar: an amount, perhaps with a prefix, over a time or another
amount, with words for its basis anywhere. So `dry short tons/h`, `klb/hr`, `t/día` and `vol% dry`
need no entry of their own.

General libraries read a plant's spellings wrongly: to pint, `kt` is a knot and `mt` a milli-tonne
(`make bench-units` counts them). Letter case matters only where it must, as in `Mg` and `mg`. A
spelling with two common meanings, such as `ton`, has a `question` in place of a size.
"""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

MASS, VOLUME, MOLES, TIME = "mass", "volume", "moles", "time"
NORMAL_VOLUME, ENERGY, POWER, PRESSURE = "normal volume", "energy", "power", "pressure"
GRADE, TEMPERATURE, LENGTH, CONCENTRATION = "mass/mass", "temperature", "length", "mass/volume"
MOLE_FRACTION, VOLUME_FRACTION, MONEY = "mole fraction", "volume fraction", "money"
# How many hours a plant runs in a year or a shift is not for us to say, so these stand apart.
YEAR, SHIFT = "year", "shift"
DRY, WET = "dry", "wet"

POUND, SHORT_TON, BTU = 0.45359237, 2000 * 0.45359237, 1055.05585262
_TROY_OUNCE, _GALLON, _CUBIC_FOOT = 0.0311034768, 3.785411784e-3, 0.3048**3
_PSI, _ATMOSPHERE, _CALORIE = 6894.757293168361, 101_325.0, 4.1868
MOLES_IN_A_NORMAL_M3 = 44.615  # of an ideal gas, at 0 °C and 1 atm
_STANDARD_M3 = 273.15 / 288.15  # in Nm3: a standard cubic metre is at 15 °C
_STANDARD_FT3 = _CUBIC_FOOT * 491.67 / 519.67  # and a standard cubic foot at 60 °F


class Measure(NamedTuple):
    """A value in this unit is `value × factor + offset` in SI units."""

    dimension: str
    factor: float
    offset: float = 0.0
    basis: str = ""  # "dry" or "wet", if the spelling says so
    question: str = ""  # what must be settled before it can be converted
    follows_flow: bool = False  # a bare % or ppm is by mass, mole or volume, as the flow is

    @property
    def amount(self) -> str:
        """What it counts: "mass" for t/h, and for g/L too."""
        return self.dimension.partition("/")[0]

    @property
    def per(self) -> str:
        """What it counts that in: "time" for t/h, and "volume" for g/L."""
        return self.dimension.partition("/")[2]

    @property
    def is_rate(self) -> bool:
        """Whether it is an amount of material in a time, as t/h, m3/d or kt a year are."""
        is_material = self.amount in (MASS, VOLUME, MOLES, NORMAL_VOLUME)
        return is_material and self.per in (TIME, YEAR, SHIFT)


def _spelt(spellings: str, dimension: str, factor: float, **more: object) -> dict[str, Measure]:
    return dict.fromkeys(spellings.split(), Measure(dimension, factor)._replace(**more))  # type: ignore[arg-type]


def _doubtful(spellings: str, dimension: str, question: str) -> dict[str, Measure]:
    return _spelt(spellings, dimension, math.nan, question=question)


# Each spelling is in lower case, with no accents, spaces or full stops. A word of three letters or
# more may take a plural s.
_UNITS = {
    **_spelt("t te tm mt tonne metricton metrictonne tonelada toneladasmetrica", MASS, 1e3),
    **_spelt("dmt dt tms tbs dtonne", MASS, 1e3, basis=DRY),
    **_spelt("wmt wt tmh tbu tmu wtonne", MASS, 1e3, basis=WET),
    **_spelt("st ston shortton shortt shtn uston toneladascorta", MASS, SHORT_TON),
    **_spelt("dst", MASS, SHORT_TON, basis=DRY),
    **_spelt("wst", MASS, SHORT_TON, basis=WET),
    **_spelt("longton longt", MASS, 2240 * POUND),
    **_spelt("kg kilo", MASS, 1),
    **_spelt("g gr gram gramme gramo grama", MASS, 1e-3),
    **_spelt("mg", MASS, 1e-6),
    **_spelt("ug mcg", MASS, 1e-9),
    **_spelt("ng", MASS, 1e-12),
    **_spelt("lb lbs lbm pound libra", MASS, POUND),
    **_spelt("troyoz ozt oztroy toz troyounce", MASS, _TROY_OUNCE),
    **_doubtful("ton", MASS, "metric or short tons: write t or st"),
    **_doubtful("oz ounce", MASS, "troy or common ounces: write troy oz, or use g"),
    **_doubtful("mlb", MASS, "thousands or millions of pounds: write klb or MMlb"),
    **_spelt("m3 am3 cum cubicmetre cubicmeter metroscubico metrescube", VOLUME, 1),
    **_spelt("l ltr litre liter litro dm3", VOLUME, 1e-3),
    **_spelt("cm3 cc", VOLUME, 1e-6),
    **_spelt("ft3 cuft cf acf cubicfeet cubicfoot", VOLUME, _CUBIC_FOOT),
    **_spelt("yd3 cuyd cubicyard", VOLUME, 27 * _CUBIC_FOOT),
    **_spelt("usgal usgallon galus", VOLUME, _GALLON),
    **_spelt("impgal impgallon imperialgallon ukgal", VOLUME, 4.54609e-3),
    **_spelt("bbl barrel", VOLUME, 42 * _GALLON),
    **_doubtful("gal gallon", VOLUME, "US or imperial gallons: write US gal or imp gal"),
    **_doubtful("ml", VOLUME, "millilitres or megalitres: write mL or ML"),
    **_spelt("nm3 m3n normalm3", NORMAL_VOLUME, 1),
    **_spelt("nl", NORMAL_VOLUME, 1e-3),
    **_spelt("sm3 stdm3", NORMAL_VOLUME, _STANDARD_M3),
    **_spelt("scf", NORMAL_VOLUME, _STANDARD_FT3),
    **_spelt("mscf", NORMAL_VOLUME, 1e3 * _STANDARD_FT3),
    **_spelt("mol mole gmol gmole", MOLES, 1),
    **_spelt("mmol", MOLES, 1e-3),
    **_spelt("umol", MOLES, 1e-6),
    **_spelt("kgmol kgmole", MOLES, 1e3),
    **_spelt("lbmol lbmole", MOLES, 1e3 * POUND),
    **_spelt("s sec second", TIME, 1),
    **_spelt("min minute", TIME, 60),
    **_spelt("h hr hrs hour", TIME, 3600),
    **_spelt("d day", TIME, 86_400),
    **_spelt("wk week", TIME, 7 * 86_400),
    **_spelt("a y yr year annum", YEAR, 1),
    **_spelt("month mth", YEAR, 1 / 12),
    **_spelt("shift", SHIFT, 1),
    **_spelt("k kelvin", TEMPERATURE, 1),
    **_spelt("c celsius centigrade centigrado", TEMPERATURE, 1, offset=273.15),
    **_spelt("f fahrenheit", TEMPERATURE, 5 / 9, offset=459.67 * 5 / 9),
    **_spelt("rankine", TEMPERATURE, 5 / 9),
    **_spelt("um micron micra micrometre micrometer", LENGTH, 1e-6),
    **_spelt("mm", LENGTH, 1e-3),
    **_spelt("cm", LENGTH, 1e-2),
    **_spelt("m metre meter", LENGTH, 1),
    **_spelt("inch inches", LENGTH, 0.0254),
    **_spelt("ft feet", LENGTH, 0.3048),
    **_spelt("mesh usmesh astmmesh tylermesh tyler", LENGTH, math.nan),
    **_spelt("w watt", POWER, 1),
    **_spelt("kw kwth kwe", POWER, 1e3),
    **_spelt("mw mwth mwe", POWER, 1e6),
    **_spelt("gw", POWER, 1e9),
    **_spelt("hp", POWER, 745.69987158227),
    **_spelt("j joule", ENERGY, 1),
    **_spelt("mj", ENERGY, 1e6),
    **_spelt("gj", ENERGY, 1e9),
    **_spelt("tj", ENERGY, 1e12),
    **_spelt("wh", ENERGY, 3600),
    **_spelt("mwh", ENERGY, 3.6e9),
    **_spelt("gwh", ENERGY, 3.6e12),
    **_spelt("cal", ENERGY, _CALORIE),
    **_spelt("mcal", ENERGY, 1e6 * _CALORIE),
    **_spelt("gcal", ENERGY, 1e9 * _CALORIE),
    **_spelt("btu", ENERGY, BTU),
    **_spelt("therm", ENERGY, 1e5 * BTU),
    **_doubtful("mbtu", ENERGY, "thousands or millions of Btu: write kBtu or MMBtu"),
    **_doubtful("$ us$ a$ c$ r$ usd aud cad eur € £", MONEY, "any rate of exchange"),
    # These only show that a column is no content of a stream.
    **_spelt("m2", "area", 1),
    **_spelt("rpm", "speed of rotation", 1),
    **_spelt("hz", "frequency", 1),
    **_spelt("amp ampere", "current", 1),
    **_spelt("volt", "voltage", 1),
    **_spelt("mv", "voltage", 1e-3),
    **_spelt("ms/cm ds/m", "conductivity", 0.1),
    **_spelt("us/cm", "conductivity", 1e-4),
    **_spelt("cp mpas", "viscosity", 1e-3),
    **_spelt("ntu fnu", "turbidity", 1),
    **_spelt("‰ permil permille", GRADE, 1e-3),
    **_spelt("%w/v w/v%", CONCENTRATION, 10),
    **_doubtful("oz/t oz/ton", GRADE, "ounces per short ton or per tonne: write oz/st or oz/tonne"),
    **_doubtful("ppt", GRADE, "parts per thousand or per trillion: write g/kg or ppb"),
}
_BY_CASE = {
    **_spelt("Mg", MASS, 1e3),
    **_spelt("Gg", MASS, 1e6),
    **_spelt("Mt Mtonne Mtonnes Tg", MASS, 1e9),
    **_spelt("Gt", MASS, 1e12),
    **_spelt("mL", VOLUME, 1e-6),
    **_spelt("ML Ml", VOLUME, 1e3),
    **_spelt("GL Gl Mm3", VOLUME, 1e6),
    **_spelt("Mmol", MOLES, 1e6),
    **_doubtful("MT", MASS, "metric tons or megatonnes: write t or Mt"),
    **_doubtful("MG", MASS, "milligrams or megagrams: write mg or t"),
}
_PREFIXES = {
    **dict.fromkeys(("kilo", "thousand", "1000", "000", "x1000", "k"), 1e3),
    **dict.fromkeys(("mega", "million", "mm"), 1e6),
    **{"milli": 1e-3, "micro": 1e-6, "giga": 1e9},
}
_PRESSURES = {"pa": 1, "mbar": 100, "hpa": 100, "kpa": 1e3, "bar": 1e5, "mpa": 1e6, "psi": _PSI}
_PRESSURES |= {"atm": _ATMOSPHERE, "mmhg": 133.322387415, "inhg": 3386.389, "torr": 101_325 / 760}
_PRESSURES |= {"mmh2o": 9.80665, "inh2o": 249.0889, "kg/cm2": 98066.5, "kgf/cm2": 98066.5}
_PRESSURE = re.compile(rf"({'|'.join(_PRESSURES)})(a|abs|absolute|g|gauge|gage)?")
_DEGREES = re.compile(r"(?:°|o|deg(?:ree|re)?s?|grados?|graus?)°?(.+)")

_WHOLES = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "fraction": 1, "frac": 1, "fraccion": 1}
_WHOLES |= {"fracao": 1, "ppm": 1e-6, "ppb": 1e-9}
_SHARE_OF = {
    GRADE: r"w|wt|weight|mass|w/w|m/m|p/p|peso|masa|massa|masse|massique|poids|masica|massica",
    MOLE_FRACTION: r"mol|mole|molar|molaire|mol/mol",
    VOLUME_FRACTION: r"v|vol|volume|v/v|volumen|volumique|volumetrica",
}
_SHORT_FOR = {
    **dict.fromkeys(("gpm", "usgpm"), "usgal/min"),
    **{"igpm": "impgal/min", "gph": "usgal/h", "gpd": "usgal/d", "mgd": "MMusgal/d"},
    **{"bpd": "bbl/d", "bph": "bbl/h", "mld": "ML/d", "cmh": "m3/h", "m3h": "m3/h"},
    **{"cfm": "ft3/min", "acfm": "ft3/min", "cfh": "ft3/h", "cfs": "ft3/s"},
    **{"scfm": "scf/min", "scfh": "scf/h", "mscfh": "Mscf/h", "mscfd": "Mscf/d"},
    **{"mmscfd": "MMscf/d", "pph": "lb/h", "kpph": "klb/h", "tmsh": "tms/h", "tmsd": "tms/d"},
    **{"gpt": "g/t", "gpl": "g/l", "opt": "ozt/st", "ppmvd": "ppmv dry", "btuh": "Btu/h"},
}
_TIMES_ABROAD = {
    "s": "seg segundo seconde",
    "min": "minuto mn",
    "h": "hora heure std stunde ora",
    "d": "dia jour j tag giorno",
    "week": "semana semaine sem woche",
    "month": "mes mois monat mese mo mon",
    "year": "ano an annee jahr anno",
    "shift": "turno guardia poste quart schicht",
}
_IN_ENGLISH = {word: time for time, words in _TIMES_ABROAD.items() for word in words.split()}
_BASES = {
    DRY: r"dry|d\.?b\.?|b\.s\.?|sec[oa]s?|seches?|(?<![/ ]) sec|^sec(?=$)|trocken|mf",
    WET: r"wet|w\.?b\.?|b\.[hu]\.?|as[ -]received|as[ -]is|h?umid[oae]s?|humed[oa]s?|feucht|ar",
}
_BASIS = {
    basis: re.compile(
        rf"(?i)(?:\b(?:on|en|sur|em) )?(?:\bbase )?(?<![a-z])(?:{words})(?![a-z])"
        r"(?:[ -](?:basis|weight|solids|gas))?"
    )
    for basis, words in _BASES.items()
}
_OF_WHAT = re.compile(
    r"(?:\b(?:as|of|de) )?\b(?:(?:[A-Z][a-z]?\d*){1,4}"
    r"|(?i:solids?|solidos|solides|ore|mineral|minerio|minerai|water|agua|eau|pulp|slurry|metal))\b"
)
_LONGEST = 60


def plain_letters(text: str) -> str:
    """Drop accents, and give superscripts and wide letters their plain forms.

    >>> plain_letters("m³/día")
    'm3/dia'
    """
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKD", text.replace("º", "°").replace("˚", "°"))
    letters = (letter for letter in text if not unicodedata.combining(letter))
    return "".join(letters).replace("μ", "u").replace("−", "-")


def compact(unit: str) -> str:
    """Return a spelling with no spaces, full stops or brackets."""
    return re.sub(r"[\s.,'()\[\]^_·⋅*-]", "", plain_letters(unit))


def basis_apart(text: str) -> tuple[str, str]:
    """Split the words for a dry or a wet basis from the rest of a unit or a name.

    >>> basis_apart("vol% dry basis"), basis_apart("t/h"), basis_apart("t/sec")
    (('vol%', 'dry'), ('t/h', ''), ('t/sec', ''))
    """
    plain = plain_letters(text).replace("_", " ")
    for basis, pattern in _BASIS.items():
        found = pattern.search(plain)
        # Ar is argon, and a second is no French "sec".
        if found and found[0] != "Ar" and not re.fullmatch(r"(?i)(.*per )?sec", plain):
            return (plain[: found.start()] + " " + plain[found.end() :]).strip(" ,()"), basis
    return text, ""


@lru_cache(4096)
def measure_of(unit: str | None) -> Measure | None:
    """Return what a unit measures, or None if it is not known here.

    >>> measure_of("tph") == measure_of("toneladas por hora"), measure_of("bags")
    (True, None)
    >>> measure_of("dry short tons/h").basis, measure_of("Mg/a") == measure_of("t/a")
    ('dry', True)
    """
    if not unit or len(unit) > _LONGEST:
        return None
    text, basis = basis_apart(_SHORT_FOR.get(compact(unit).casefold(), unit))
    measure = _whole(text)
    for word in _OF_WHAT.finditer(text) if measure is None else ():  # as in "g/t Au" or "kg Cu/h"
        rest = text[: word.start()] + text[word.end() :]
        if word.start() and re.search(r"[/%]|pp[mb]|tp[hd]", rest):
            measure = measure or _whole(rest)
    return measure._replace(basis=basis) if measure and basis else measure


def parts_of(unit: str) -> list[str]:
    """Split a unit at each "per". A time in another language is given in English.

    >>> parts_of("kg h-1"), parts_of("ktpm"), parts_of("m3 par jour")
    (['kg', 'h'], ['kt', 'month'], ['m3', 'd'])
    """
    text = _SHORT_FOR.get(compact(unit).casefold(), unit.strip())
    text = re.sub(r"[ .·⋅*]([^\W\d]+)\^?[-−⁻]([1¹])(?!\d)", r"/\1", text)
    text = re.sub(r"[ .·⋅*]([^\W\d]+)\^?[-−⁻]([3³])(?!\d)", r"/\g<1>3", text)
    above, *below = re.split(r"(?i)\s*/\s*|\s+(?:per|por|par|pro|al|an?)\s+", text)
    if not below and (
        joined := re.fullmatch(r"(?i)(.*?(?:t|g|l|lb|m3|tms?|tmh))p([smhdway])", text)
    ):
        above, time = joined[1], joined[2].casefold()
        if time == "m":  # no plant moves kilotonnes in a minute
            time = "month" if re.fullmatch(r"(?i:k[dw]?m?t)|Mt", above) else "min"
        below = [{"w": "week"}.get(time, time)]
    return [above, *(_IN_ENGLISH.get(compact(part).casefold(), part) for part in below)]


def _whole(unit: str) -> Measure | None:
    if found := _single(unit) or _share(compact(unit).casefold()):
        return found
    if re.fullmatch(r"(?i)([dw]?[ms]?t)pm", compact(unit)) and compact(unit) != "Mtpm":
        question = "tonnes per minute or per month: write t/min or t/month"
        return Measure(f"{MASS}/{TIME}", math.nan, question=question)
    top, *bottom = parts_of(unit)
    if len(bottom) == 1 and not _single(bottom[0]):  # a heat capacity, as in kJ/(kg K)
        degree = re.fullmatch(r"(?i)(.+?)((?:°|deg(?:ree)?s?)?[kcf]|°r|degr)", compact(bottom[0]))
        bottom = list(degree.groups()) if degree else bottom
    below = [_single(part) for part in bottom]
    if not below or below[0] is None or (above := _above(top, below[0])) is None:
        return None
    if compact(bottom[0]).casefold() == "ml":  # nothing is counted per megalitre
        below[0] = _BY_CASE["mL"]
    is_per_degree = len(below) == 2 and below[1] and below[1].dimension == TEMPERATURE
    if len(below) > 1 and not (is_per_degree and above.dimension == ENERGY):
        return None
    known = [part for part in below if part]
    dimension = "/".join(part.dimension for part in (above, *known))
    return Measure(
        dimension=POWER if dimension == f"{ENERGY}/{TIME}" else dimension,
        factor=above.factor / math.prod(part.factor for part in known),
        basis=above.basis or known[0].basis,
        question=above.question or known[0].question,
    )


def _above(text: str, below: Measure) -> Measure | None:
    """Read the amount in a quotient. What it is counted in settles some spellings."""
    typed = compact(text)
    spelling = typed.casefold()
    if spelling in ("oz", "ounces") and below.dimension == MASS:
        return _UNITS["ozt"]  # only precious metals are assayed in ounces
    if spelling == "mg" and below.dimension not in (TIME, YEAR, SHIFT):
        is_density = typed == "Mg" and below == _UNITS["m3"]
        return _BY_CASE["Mg"] if is_density else _UNITS["mg"]
    if spelling == "mt" and below.dimension == YEAR:
        is_plain = typed == "Mt" or (typed == "mt" and below.factor < 1)
        return _single(typed if is_plain else "MT")
    if spelling == "mt":  # no plant moves megatonnes in an hour
        return _BY_CASE["MT"] if typed == "Mt" and below.factor > 3600 else _UNITS["t"]
    return _single(text)


def _single(unit: str) -> Measure | None:
    """Read a unit that is no quotient, or one that is listed whole."""
    typed = compact(unit)
    spelling = typed.casefold()
    if found := _BY_CASE.get(typed) or _listed(spelling):
        return found
    if pressure := _PRESSURE.fullmatch(spelling):
        if pressure[1].endswith("cm2") and not pressure[2]:
            return None  # as often gauge as absolute
        is_gauge = (pressure[2] or "").startswith("g")
        return Measure(PRESSURE, _PRESSURES[pressure[1]], _ATMOSPHERE if is_gauge else 0.0)
    if degrees := _DEGREES.fullmatch(spelling):
        scale = _listed("rankine" if degrees[1] == "r" else degrees[1])
        if scale and scale.dimension == TEMPERATURE and spelling not in ("ok", "or"):
            return scale if spelling != "of" or typed == "oF" else None
    for prefix, times in _PREFIXES.items():
        base = _listed(spelling.removeprefix(prefix)) if spelling.startswith(prefix) else None
        if base and base.dimension in (MASS, VOLUME, MOLES, NORMAL_VOLUME, ENERGY, MONEY):
            return base._replace(factor=base.factor * times)
    return None


def _listed(spelling: str) -> Measure | None:
    is_plural = len(spelling) > 3 and spelling.endswith("s")
    return _UNITS.get(spelling) or (_UNITS.get(spelling[:-1]) if is_plural else None)


def _share(spelling: str) -> Measure | None:
    """Read a percentage, a fraction or ppm, with any word before or after it for its basis."""
    for whole, factor in _WHOLES.items():
        before, found, after = spelling.partition(whole)
        if found and not (before or after):
            return Measure(GRADE, factor, follows_flow=True)
        for dimension, words in _SHARE_OF.items() if found else ():
            pattern = rf"(?:by|en|em|in)?(?:{words})|"
            if re.fullmatch(pattern, before) and re.fullmatch(pattern, after):
                return Measure(dimension, factor)
    return None
