"""Compositions on another basis than the flow, which need no study if they are whole."""

from collections import defaultdict

from flowsheet.chemistry.formulas import is_plain_formula
from flowsheet.io.meaning.words import substance_in
from flowsheet.io.stream_table.bases import basis_of
from flowsheet.io.stream_table.parsing import StudyHints
from flowsheet.measures import whole_in
from flowsheet.model import Flowsheet

_ROUNDED = 0.03  # of the whole: what the shares of an analysis may miss it by


def whole_composition(sheet: Flowsheet, hints: StudyHints) -> dict[str, str]:
    """Return each species' formula, if the shares that were left out make up every stream.

    Mole fractions that sum to 1 give the molar mass, and so can be converted to a flow by mass.
    """
    of_flow = basis_of(sheet.quantities[0].unit_of_measure)
    shares = {
        own.name: substance_in(own.name) or ""
        for own in sheet.properties
        if basis_of(own.unit_of_measure) not in (None, of_flow) and own.name not in hints.kinds
    }
    is_plain = len(sheet.quantities) == 1 and not (hints.process.has_chemistry or hints.stocks)
    if not (
        of_flow and is_plain and len(shares) > 1 and all(map(is_plain_formula, shares.values()))
    ):
        return {}
    parts = defaultdict(list)
    for own in sheet.carried:
        if own.quantity.name in shares:
            parts[own.stream].append(own.value / whole_in(own.quantity.unit_of_measure))
    sums = [sum(own) for own in parts.values() if len(own) == len(shares)]
    return shares if sums and all(abs(total - 1) < _ROUNDED for total in sums) else {}
