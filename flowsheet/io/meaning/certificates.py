"""A laboratory's ways with cells: words for no result, and results over the range of a method."""

from collections.abc import Mapping
from string import digits

import numpy as np

from flowsheet.chemistry.formulas import assayed_element
from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.codes import is_word_for_no_reading
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.words import substance_in, words_of
from flowsheet.io.tables.numbers import as_limit, is_blank
from flowsheet.measures import ConversionError, conversion
from flowsheet.wording import listing, quoted

_OVER = (">", "≥")
_OVER_IN_WORDS = ("over", "or", "over range", "overrange", "over limit", "overlimit")


def blank_codes(table: OpenTable, stated: Mapping[str, str], *, from_laboratory: bool) -> None:
    """Empty the cells that say in words that there is no reading, and say so."""
    for place in table.in_use():
        heading, cells = table.headings[place], table.columns[place]
        is_assay = substance_in(heading.base) is not None and not heading.role
        if heading.role in ("unit", "measured") or not (place in table.readings() or is_assay):
            continue
        if not (stated or _ends_in_no_digit(cells)):
            continue
        codes = {
            cell
            for cell in {own for own in cells if own[-1:] not in digits or own in stated}
            if not (is_blank(cell) or as_limit(cell) or _is_over(cell))
            and is_word_for_no_reading(cell, stated, from_laboratory=from_laboratory)
        }
        if codes:
            rows = [row for row, cell in enumerate(cells) if cell in codes]
            table.set_cells(place, ["" if cell in codes else cell for cell in cells])
            said = listing(sorted(map(quoted, codes)))
            table.warn(f"{said} stands for no reading, so this is unmeasured.", place, rows)


def _ends_in_no_digit(cells: list[str]) -> bool:
    """Tell quickly, of a large column, whether any cell is more than a number."""
    text = np.frombuffer(("\n".join(cells) + "\n").encode(errors="replace"), dtype=np.uint8)
    last = text[:-1][text[1:] == ord("\n")]
    return not {*last.tobytes()} <= {*b"0123456789\n"}


def _is_over(cell: str) -> bool:
    return cell.startswith(_OVER) or (cell[:1].isalpha() and words_of(cell) in _OVER_IN_WORDS)


def _element_in(name: str) -> str | None:
    """Return the one element or oxide that a name has among its words, as "Zn-OG62" has Zn."""
    tokens = name.replace("-", " ").replace("_", " ").split()
    found = {token for token in tokens if assayed_element(token) and not token.islower()}
    found = {token for token in found if not token.isupper() or len(token) == 1} or found
    return substance_in(name) or (found.pop() if len(found) == 1 else None)


def merge_reassays(table: OpenTable, *, from_laboratory: bool) -> None:
    """Replace each result that is over its method's range with the re-assay in the same row.

    The two columns become one, in the re-assay's unit. With no re-assay, a laboratory's result is
    unmeasured. In a stream table it stays, and is refused.
    """
    for place in table.in_use():
        cells, name = table.columns[place], table.headings[place].base
        if place not in table.in_use() or table.headings[place].role or not _element_in(name):
            continue
        over = [row for row, cell in enumerate(cells) if cell[:1] in ">≥oO" and _is_over(cell)]
        others = [
            own
            for own in table.readings()
            if over and own != place and _element_in(table.headings[own].base) == _element_in(name)
        ]
        others.sort(key=lambda own: (table.headings[own].base != name, own < place))
        for other in others:
            if any(not is_blank(table.columns[other][row]) for row in over) and _is_reassay(
                table, place, other
            ):
                over = []
                break
        if over and from_laboratory:
            table.set_cells(place, ["" if _is_over(cell) else cell for cell in cells])
            said = "is over the method's range, so it is no reading"
            table.warn(f"{quoted(cells[over[0]])} {said}.", place, over)


def _is_reassay(table: OpenTable, first: int, second: int) -> bool:
    """Merge two columns, if the second could be what the first was over. Tell whether it could."""
    units = [table.headings[own].unit for own in (first, second)]
    try:
        factor = conversion(*units).factor if all(units) else 1.0
    except ConversionError:
        return False
    cells, again = table.columns[first], table.columns[second]
    limits = Rounded.of([c.lstrip("<>≥= ") for c in cells], table.mark).values * factor
    is_over = np.array([_is_over(cell) for cell in cells])
    if (Rounded.of(again, table.mark).values[is_over] < 0.8 * limits[is_over]).any():
        return False  # such as the soluble part of the same element
    merged = []
    for cell, own, value in zip(cells, again, limits.tolist(), strict=True):
        if not is_blank(own):
            merged.append(own)
        elif np.isnan(value):
            merged.append(cell)
        else:
            merged.append(cell[:1] * (cell[:1] in "<>") + table.written(value))
    name = min((table.headings[own].base for own in (first, second)), key=len)
    name = name if substance_in(name) else _element_in(name) or name
    said = f"it gives {name} wherever {table.typed[second]!r} has no re-assay"
    table.set_aside(first, ReadAs.ASSAY, said)
    table.set_cells(second, merged)
    table.rename(second, f"{name} ({units[1]})" if units[1] else name)
    table.warn(f"the re-assays in {table.typed[second]!r} replace what is over the range.", first)
    if any(map(_is_over, merged)):
        merge_reassays(table, from_laboratory=True)
    return True
