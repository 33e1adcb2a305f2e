"""Chemical formulas as mineralogists write them, and the assays that go by a formula.

Only the atomic masses come from a library. Those that parse formulas misread CaSO4.2H2O or
Fe4.5Ni4.5S8 without a word, since a full stop may be a decimal point or may add a hydrate.
"""

import re
import unicodedata
from collections import defaultdict
from functools import cache

Composition = dict[str, float]  # by element

_COUNT = r"\d+(?:\.\d+)?"
_TOKEN = re.compile(rf"([A-Z][a-z]?|[()\[\]{{}},])({_COUNT})?")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OXIDE = re.compile(r"([A-Z][a-z]?)(\d?)O(\d?)")
_NO_OXIDES = ("CO", "NO", "HO")  # in a heading, these are Co, No and Ho in capitals
# A full stop starts the next compound before a letter or water, after an anion, or between oxides.
_NEXT_COMPOUND = re.compile(
    r"\.(?=[A-Z(\[]|\d+H2O)|(?:(?<=[OS)])|(?<=Cl))\.|(?<=O\d)\.(?=\d+[A-Z][a-z]?\d*O(?!H))"
)
_LONGEST = 200
_ELEMENTS_AS_MOLECULES = ("H2", "N2", "O2", "O3", "F2", "Cl2", "Br2", "I2", "S2", "S6", "S8", "P4")
_FORMULAS_IN_CAPITALS = (
    *("CO", "NO", "SO", "OH", "CN", "HS", "HF", "HI", "KF", "KI", "BN", "WC", "COS", "HCN", "KCN"),
    *("KOH", "SCN", "OCN", "CNO", "KHS", "KSCN", "HSCN", "HNCO", "HCHO", "HCOOH"),
)
_ORGANIC_GROUPS = {"Ac", "Pr", "Ar", "Ts", "Am", "Np"}  # acetyl, propyl, aryl and so on


class FormulaError(ValueError):
    """A formula can't be read. The message says why, and what to write."""


@cache
def atomic_masses() -> dict[str, float]:
    from molmass.elements import ELEMENTS

    return {element.symbol: float(element.mass) for element in ELEMENTS}


@cache
def element_names() -> dict[str, str]:
    from molmass.elements import ELEMENTS

    return {element.symbol: element.name.casefold() for element in ELEMENTS}


def atoms_in(formula: str) -> Composition:
    """Count a formula's atoms. Elements that share a site, as in (Fe,Ni), share it equally.

    >>> atoms_in("CaSO4.2H2O")
    {'Ca': 1.0, 'S': 1.0, 'O': 6.0, 'H': 4.0}
    >>> atoms_in("(Fe,Ni)9S8") == atoms_in("Fe4.5Ni4.5S8")
    True
    """
    text = re.sub(r"\s", "", unicodedata.normalize("NFKC", formula.replace("½", "0.5")))
    if len(text) > _LONGEST:
        raise FormulaError(f"a formula may have {_LONGEST} characters. Give a composition instead.")
    if re.search(r"\.[1-9]\d*\.\d+H2O", text):
        raise FormulaError("a full stop here may be a decimal point. Put * before the water.")
    atoms: Composition = defaultdict(float)
    for joined in re.split(r"[·•∙⋅*]|\.(?=0\.\d+H2O)", text):
        first, rest = _with_count(joined)
        parts = _NEXT_COMPOUND.split(rest)
        for times, part in [(first, parts[0]), *map(_with_count, parts[1:])]:
            _refuse_doubtful_point(part)
            for element, count in _atoms_of_part(part).items():
                atoms[element] += count * times
    if not sum(atoms.values()) > 0:
        raise FormulaError("this formula has no atoms. Write it as in CuFeS2.")
    return dict(atoms)


def _with_count(part: str) -> tuple[float, str]:
    """Split 2H2O into how many, and of what."""
    if not (found := re.fullmatch(rf"({_COUNT})?(\D.*)", part)):
        raise FormulaError("a part of this formula is empty. Write it as in CaSO4*2H2O.")
    return float(found[1] or 1), found[2]


def _refuse_doubtful_point(part: str) -> None:
    """Sb2S3.2PbS is two sulphides, and could as well have 3.2 atoms of sulphur in one place."""
    for found in re.finditer(r"([A-Z][a-z]?)[1-9]\d*\.\d+(?=([A-Z][^()\[\]]*)$)", part):
        if re.search(rf"{found[1]}(?![a-z])", found[2]):
            raise FormulaError(
                f"the full stop in {found[0]} may be a decimal point, or may join two compounds. "
                "Join them with *, or name each element once."
            )


def _atoms_of_part(part: str) -> Composition:
    # Each open bracket has its closing sign, and the alternatives that commas have parted so far.
    opened: list[tuple[str, list[Composition]]] = [("", [defaultdict(float)])]
    place = 0
    while place < len(part):
        token = _TOKEN.match(part, place)
        if not token or (token[2] and token[1] in (*_CLOSERS, ",")):
            raise FormulaError(
                f"{part[place:]!r} is not part of a formula. Write elements with their numbers, "
                "as in Fe0.875S, with no charges and no letters for numbers."
            )
        sign, count, place = token[1], float(token[2] or 1), token.end()
        if sign in _CLOSERS:
            opened.append((_CLOSERS[sign], [defaultdict(float)]))
        elif sign == "," and len(opened) > 1:
            opened[-1][1].append(defaultdict(float))
        elif sign == opened[-1][0] and all(alternatives := opened[-1][1]):
            opened.pop()
            # In (Fe0.6,Ni0.4) the shares are stated already.
            is_shared = all(number % 1 == 0 for own in alternatives for number in own.values())
            for own in alternatives:
                for element, number in own.items():
                    share = 1 / len(alternatives) if is_shared else 1.0
                    opened[-1][1][-1][element] += number * count * share
        elif sign in atomic_masses():
            opened[-1][1][-1][sign] += count
        elif sign.isalpha():
            raise FormulaError(f"there is no element {sign!r}. Check its letter case.")
        else:
            raise FormulaError(f"the {sign!r} is out of place. Check the brackets.")
    if len(opened) > 1:
        raise FormulaError(f"a bracket is not closed. Add {opened[-1][0]!r}.")
    return opened[0][1][0]


def is_plain_formula(name: str) -> bool:
    """Tell whether a name can be nothing but a chemical formula.

    Many names that happen to spell elements are not: C1 is methane, AcOH acetic acid, VOC a group
    of compounds, and Fe2 iron of one valence.

    >>> [name for name in "CO2 NaOH HCN S8 C1 C2 AcOH VOC CU Fe2".split() if is_plain_formula(name)]
    ['CO2', 'NaOH', 'HCN', 'S8']
    """
    try:
        atoms = atoms_in(name)
    except FormulaError:
        return False
    name = unicodedata.normalize("NFKC", name)
    if lone := re.fullmatch(r"[A-Z][a-z]?(\d*)", name):
        return not lone[1] or name in _ELEMENTS_AS_MOLECULES
    if name.isalpha() and name.isupper():
        return name in _FORMULAS_IN_CAPITALS
    is_short_for_a_group = atoms.keys() & _ORGANIC_GROUPS and not re.search(r"^Pr\d", name)
    return not (is_short_for_a_group or re.search(r"\([IVX]+\)|[A-Za-z]1(?![\d.])", name))


def mass_fractions(formula: str) -> Composition:
    """Return each element's share of a compound's mass.

    >>> round(mass_fractions("CuFeS2")["Cu"], 4)
    0.3463
    """
    masses = {name: count * atomic_masses()[name] for name, count in atoms_in(formula).items()}
    return {name: mass / sum(masses.values()) for name, mass in masses.items() if mass}


def assayed_element(name: str) -> tuple[str, float] | None:
    """Return the element that an assay's name stands for, and that element's share of the assay.

    A laboratory reports some elements as their oxides, whatever compounds they are in.

    >>> assayed_element("CU"), round(assayed_element("SiO2")[1], 3), assayed_element("LOI")
    (('Cu', 1.0), 0.467, None)
    """
    name = unicodedata.normalize("NFKC", name)
    name = re.sub(r"(?i)[ _-]*[(\[]?(total|tot|assay|grade)[)\]]?$|^%", "", name).strip()
    masses = atomic_masses()
    if name in masses or name in _NO_OXIDES:
        return name.title(), 1.0
    for spelling in (name, re.sub(r"o(?=\d?$)", "O", name.capitalize())):
        oxide = _OXIDE.fullmatch(spelling)
        if oxide and oxide[1] in masses and name.title() not in masses and oxide[1] != "O":
            return oxide[1], mass_fractions(spelling)[oxide[1]]
    return (name.title(), 1.0) if name.title() in masses else None
