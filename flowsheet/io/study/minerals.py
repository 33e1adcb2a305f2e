"""A study's section [minerals]."""

from collections import defaultdict

from flowsheet.chemistry.formulas import FormulaError, assayed_element, mass_fractions
from flowsheet.chemistry.known_minerals import FORMULAS
from flowsheet.chemistry.minerals import Mineral
from flowsheet.io.meaning.headings import heading_of
from flowsheet.io.meaning.kinds import reserved_kind
from flowsheet.io.study.document import Section
from flowsheet.io.tables.numbers import with_unit_apart
from flowsheet.measures import whole_in
from flowsheet.wording import suggestion

REMAINDER = "remainder"
_MOST_MINERALS = 100
_MOST_IN_ALL = 1.05  # a probe's analysis may total a little over the whole


def read_minerals(section: Section) -> tuple[Mineral, ...]:
    """Read a table of minerals, or a list of known ones' names."""
    if isinstance(section.value, list | tuple):
        entries = [(item.text(), item) for item in section.items()]
    else:
        entries = section.entries()
    if len(entries) > _MOST_MINERALS:
        section.fail(f"a study may have {_MOST_MINERALS} minerals at most. Group them.")
    found: dict[str, Mineral] = {}
    for name, entry in entries:
        heading = heading_of(name)
        if not name or heading.name != name or heading.role or reserved_kind(name) or "@" in name:
            entry.fail("a column could not have this name. Choose a plain one.")
        if name.casefold() in found:
            entry.fail("this mineral is named twice. Keep one.")
        mineral = _mineral(name, entry)
        if mineral.is_remainder and any(own.is_remainder for own in found.values()):
            entry.fail("only one mineral can be the remainder. Give this one a composition.")
        found[name.casefold()] = mineral
    return tuple(found.values())


def _mineral(name: str, entry: Section) -> Mineral:
    if isinstance(entry.value, dict):
        return Mineral(name, _measured(entry), entry[REMAINDER].flag())
    if entry.value is not True and not isinstance(entry.value, str):
        entry.fail(
            'give a formula as in "CuFeS2", a composition in percent as in { Zn = 62, S = 33 }, '
            '"remainder", or true for a mineral that is known by this name.'
        )
    text = name if entry.value is True else entry.text()
    if text.casefold() == REMAINDER:
        return Mineral(name, {}, is_remainder=True)
    formula = FORMULAS.get(text.casefold(), text)
    if len(formula) > 3 and formula[1:].islower() and formula.isalpha():
        entry.fail(
            f"no mineral is known as {text!r}.{suggestion(text.casefold(), FORMULAS)} "
            "Give its formula or its composition."
        )
    try:
        return Mineral(name, mass_fractions(formula))
    except FormulaError as error:
        entry.fail(str(error))


def _measured(entry: Section) -> dict[str, float]:
    """Read a composition by element or oxide: in percent, or with a unit as in "900 g/t"."""
    contents: dict[str, float] = defaultdict(float)
    total = 0.0
    for key, item in entry.entries():
        if key == REMAINDER:
            continue
        share = _share(item)
        element, part = assayed_element(key) or (key, 1.0)
        contents[element] += share * part
        total += share * bool(assayed_element(key))
    if total > _MOST_IN_ALL:
        entry.fail(
            f"this sums to {100 * total:.4g} %. Give percentages, and a trace with its unit, as in "
            'Ag = "900 g/t".'
        )
    if not (any(contents.values()) or entry[REMAINDER].flag()):
        entry.fail('this mineral holds nothing. Give its composition, or write "remainder".')
    return dict(contents)


def _share(item: Section) -> float:
    if not isinstance(item.value, str):
        return item.number(least=0) / 100
    number, unit = with_unit_apart(item.text())
    try:
        share = float(number) / whole_in(unit)
    except ValueError:
        share = 0.0
    if not 0 < share <= 1:
        item.fail('write a percentage with no quotation marks, or a grade such as "900 g/t".')
    return share
