"""Which column is the flow, where none is called so."""

import re

import flowsheet.io.meaning.words as words
from flowsheet.io.meaning.headings import Heading, mark_of
from flowsheet.io.meaning.kinds import kind_of
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.words import any_of, substance_in, words_of
from flowsheet.quantities import FLOW, Kind
from flowsheet.quantities import WET as WET_FLOW
from flowsheet.unit_spellings import MASS, WET, basis_apart, measure_of

_VALUE = any_of(
    r"(measured |raw )?(value|reading|measurement)s?|(valor|valeur)( medido| mesuree)?",
    r"medi(da|cion|cao)|lectura|leitura|mesure",
)
_TONNES = any_of(r"tonnes|tonnage|toneladas|tonelaje|tonelagem")
_OF_ALL_OF_A_STREAM = any_of(
    words.WEIGHT,
    r"flow|rate|feed|ore|solids|material|gross|total|treated|milled|throughput|metric|of|de",
    r"caudal|flujo|vazao|debit|minera[li]|minerio|solidos|solides|brut[oa]?|tratad[oa]s?|traitee?s?",
)


def columns_of_flow(table: OpenTable, *, from_laboratory: bool) -> dict[int, tuple[str, str]]:
    """Return the new heading of each such column, and the reason, by its place.

    It is one that is just called "value", or beside assays one that counts tonnes of nothing in
    particular, as "Toneladas húmedas" and "Ore treated (t/h)" do.
    """
    free = [p for p in table.readings() if p not in table.told and not mark_of(table.header[p])]
    if table.place_of(FLOW) is not None:
        return {}
    values = [p for p in free if _VALUE.fullmatch(words_of(table.headings[p].base))]
    if len(values) == 1:
        unit = table.headings[values[0]].unit
        measure = measure_of(unit)
        if measure is None or measure.is_rate or not measure.per:
            return {values[0]: (f"{FLOW} ({unit})" if unit else FLOW, "this names no quantity")}
    has_assays = any(_is_assay(table.headings[place]) for place in table.readings())
    if not has_assays or table.place_of(WET_FLOW) is not None:
        return {}
    units = {p: _unit_of_tonnage(table, p, from_laboratory=from_laboratory) for p in free}
    tonnages = {place: unit for place, unit in units.items() if unit is not None}
    wet = [p for p, unit in tonnages.items() if (own := measure_of(unit)) and own.basis == WET]
    if len(wet) > 1 or len(tonnages) - len(wet) > 1:
        return {}
    return {
        place: (
            f"{WET_FLOW if place in wet and len(tonnages) > 1 else FLOW} ({unit})".removesuffix(
                " ()"
            ),
            "this weighs each stream as a whole",
        )
        for place, unit in tonnages.items()
    }


def _is_assay(heading: Heading) -> bool:
    """A table of component flows alone balances with no flow."""
    kind = kind_of(heading.base, unit=heading.unit or None, flow_unit=None, has_errors=False)
    return kind == Kind.ASSAY and substance_in(heading.base) is not None


def _unit_of_tonnage(table: OpenTable, place: int, *, from_laboratory: bool) -> str | None:
    """Return a column's unit, with any basis that its name states, if it weighs whole streams."""
    name, basis = basis_apart(table.headings[place].base)
    said = words_of(name)
    if _OF_ALL_OF_A_STREAM.sub("", _TONNES.sub("", said)).strip():
        return None
    unit = table.headings[place].unit or ("t" if _TONNES.search(said) else "")
    if not (unit or basis or from_laboratory) and re.fullmatch(words.WEIGHT, said):
        return ""
    measure = measure_of(unit)
    if not measure or not (
        measure.dimension == MASS or (measure.is_rate and measure.amount == MASS)
    ):
        return None
    if not measure.is_rate and measure.factor < 900 and from_laboratory:  # the bag's kilograms
        return None
    return unit if measure.basis else f"{unit} {basis}".strip()
