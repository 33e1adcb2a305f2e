"""What each column of a plant's tables was read as, once its quantities are known."""

from dataclasses import replace

from flowsheet.graph import ENDS
from flowsheet.inputs import InputFile, ReadAs
from flowsheet.io.meaning.headings import PRICES_AND_RATES, Heading, heading_of
from flowsheet.io.meaning.kinds import read_as
from flowsheet.io.meaning.replicates import replicate_of
from flowsheet.io.stream_table.parsing import ParsedTable
from flowsheet.io.stream_table.sieves import class_spelling
from flowsheet.quantities import FLOW, Quantity

_ROLES = {"min": ReadAs.BOUND, "max": ReadAs.BOUND, "measured": ReadAs.QUALITY}
_ROLES |= {"unit": ReadAs.UNIT, "design": ReadAs.PROPERTY}


def with_quantities(file: InputFile, table: ParsedTable) -> InputFile:
    every = {own.name: own for own in (*table.quantities, *table.properties)}
    every = {name.casefold(): own for name, own in every.items()} | every
    columns = []
    for column in file.columns:
        heading = heading_of(column.name or "")
        base = replicate_of(heading, [], trusted=True)[0]
        names = (heading.base, class_spelling(heading.base, every), heading.base.casefold(), base)
        quantity = next((every[name] for name in names if name in every), None)
        word = column.read_as or _read_as(heading, quantity, table)
        unit = column.unit_of_measure
        if quantity and not heading.role and word != ReadAs.UNUSED:
            unit = unit or quantity.unit_of_measure
        if quantity and not heading.role and (doubt := table.doubts.get(quantity.name)):
            column = replace(column, reason=doubt, doubtful=True)
        columns.append(replace(column, read_as=str(word), unit_of_measure=unit))
    return replace(file, columns=tuple(columns))


def _read_as(heading: Heading, quantity: Quantity | None, table: ParsedTable) -> ReadAs:
    if heading.name in ENDS:
        return ReadAs(heading.name)
    if heading.name == "measured":
        return ReadAs.QUALITY
    if heading.name in PRICES_AND_RATES or heading.name.startswith("candidate_"):
        return ReadAs.PROPERTY
    if heading.name.casefold() == "fluid" and any(table.fluids):
        return ReadAs.PROPERTY
    of_flow = table.columns.quantities[FLOW].get("unit")
    if of_flow is not None and table.columns.headings[of_flow].name == heading.name:
        return ReadAs.UNIT
    if quantity is None:
        return ReadAs.UNUSED
    return _ROLES.get(heading.role, ReadAs.ERROR) if heading.role else read_as(quantity)
