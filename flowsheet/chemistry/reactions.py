"""Reactions as a chemist writes them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping
from fractions import Fraction

from flowsheet.chemistry.formulas import Composition, FormulaError, atomic_masses, atoms_in

_ARROW = re.compile(r"<=+>|<-+>|-+>|=+>|[→⇌⇄↔=]")
_TERM = re.compile(r"(\d+/[1-9]\d*|\d*\.?\d+)?\s*\*?\s*(.*)", re.DOTALL)
_PHASE = re.compile(r"\s*\((s|l|g|aq)\)$")
_VALENCE = re.compile(
    r"([A-Z][a-z]?) ?(?:\((?:I{1,3}|IV|VI{0,2}|0|\d?\+|\+\d)\)|(?<=[a-z])(?:III?|IV|VI)|\d\+|\+\d)"
)
_ROUNDED = 2e-3  # coefficients such as 0.333 still balance


def coefficients_in(reaction: str, names: Collection[str] = ()) -> dict[str, float]:
    """Return each species' coefficient, negative for a reactant. `names` may start with a digit.

    >>> coefficients_in("CO + 1/2 O2 -> CO2")
    {'CO': -1.0, 'O2': -0.5, 'CO2': 1.0}
    """
    sides = _ARROW.split(reaction)
    if len(sides) != 2:
        raise FormulaError("a reaction has one arrow. Write it as in CO + 2 H2 -> CH3OH.")
    found: dict[str, float] = defaultdict(float)
    for sign, side in zip((-1, 1), sides, strict=True):
        for term in map(str.strip, side.split("+")):
            parts = _TERM.fullmatch(term)
            count, name = (None, term) if term in names or not parts else parts.groups()
            if not name or not 0 < (number := float(Fraction(count or 1))) < 1e6:
                raise FormulaError(
                    "a term is empty, or its number is 0. Write it as in CO + 2 H2 -> CH3OH, with "
                    "no charges."
                )
            found[name] += sign * number
    if not any(found.values()):
        raise FormulaError("both sides are the same. Correct the reaction, or remove it.")
    return {name: number for name, number in found.items() if number}


def atoms_of_species(formula: str) -> Composition:
    """A phase, as in H2O(g), or a valence, as in Fe(II), makes another species of those atoms."""
    return atoms_in(bare_formula(formula))


def bare_formula(name: str) -> str:
    """Return a species' name without its phase, and an element's without its valence.

    >>> [bare_formula(name) for name in ("H2O(g)", "Fe(III)", "Fe2+", "CrVI", "NaI")]
    ['H2O', 'Fe', 'Fe', 'Cr', 'NaI']
    """
    name = without_state(unicodedata.normalize("NFKC", name))
    valence = _VALENCE.fullmatch(name)
    return valence[1] if valence else name


def without_state(name: str) -> str:
    return _PHASE.sub("", name)


def molar_mass(atoms: Composition) -> float:
    return sum(count * atomic_masses()[element] for element, count in atoms.items())


def imbalances(
    coefficients: Mapping[str, float], contents: Mapping[str, Composition]
) -> dict[str, tuple[float, float]]:
    """Return what is on the left and on the right, of each element that differs.

    >>> imbalances({"H2": -1, "O2": -1, "H2O": 1}, {n: atoms_in(n) for n in ("H2", "O2", "H2O")})
    {'O': (2.0, 1.0)}
    """
    sides: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for name, number in coefficients.items():
        for element, count in contents[name].items():
            sides[element][number > 0] += abs(number) * count
    return {own: (a, b) for own, (a, b) in sides.items() if abs(a - b) > _ROUNDED * max(a, b)}
