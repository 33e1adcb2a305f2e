"""The few figures that a survey is made for."""

import re
from collections.abc import Sequence

from analysis.figures import Figure
from flowsheet.chemistry.formulas import assayed_element, element_names
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from flowsheet.wording import WASTE

_MOST_PRODUCTS = 5
_ENRICHED, _ENRICHED_IF_NAMED = 1.5, 1.02  # times the feed's grade
_CLOSE = 10.0  # points of recovery, within which the table's first metal is the product's own
_PRODUCT = re.compile(r"(?i)con|product")


def known(figures: Sequence[Figure], kind: str) -> list[Figure]:
    return [row for row in figures if row.kind == kind and row.value is not None]


def is_product(sheet: Flowsheet, row: Figure) -> bool:
    return bool(sheet.target[sheet.stream_numbers[row.stream]] == len(sheet.units))


def recoveries_of_concentrates(sheet: Flowsheet, figures: Sequence[Figure]) -> list[Figure]:
    """Return each concentrate's recovery of its own metal.

    That is the metal in its name, or else the one that it enriches and recovers best.
    """
    assays = [own.name for own in sheet.quantities.of_kind(Kind.ASSAY)]
    assays = assays or list(sheet.mineralogy.minerals)
    enrichment = {(row.stream, row.component): row.value for row in known(figures, "enrichment")}
    by_product: dict[str, list[Figure]] = {}
    for row in known(figures, "recovery"):
        is_inert = sheet.study.chemistry and (row.value or 0) > 99.999  # it has one way out
        if (
            row.component in assays
            and is_product(sheet, row)
            and not (WASTE.search(row.stream) or is_inert)
        ):
            is_named = _PRODUCT.search(row.stream) or _is_named_for(row)
            if (enrichment.get((row.stream, row.component)) or 0) > (
                _ENRICHED_IF_NAMED if is_named else _ENRICHED
            ):
                by_product.setdefault(row.stream, []).append(row)
    found = []
    for rows in by_product.values():
        best = max(row.value or 0 for row in rows)
        close = [row for row in rows if (row.value or 0) >= best - _CLOSE]
        found.append([*filter(_is_named_for, rows), *close][0])
    return found[:_MOST_PRODUCTS]


def _is_named_for(row: Figure) -> bool:
    element = (assayed_element(row.component or "") or (row.component or "",))[0]
    words = {word.casefold() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", row.stream)}
    return bool(words & {element.casefold(), element_names().get(element)})
