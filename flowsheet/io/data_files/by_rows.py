"""Data with a row for each stream, or for each reading, and flowbal's own results."""

import re
from collections import Counter

from flowsheet.errors import InputError, Place
from flowsheet.inputs import InputColumn, SkippedRow
from flowsheet.io.data_files.found import Datum, Found, Hints
from flowsheet.io.data_files.sizes import MASS_SHARE, SizeCell, class_name, distribution
from flowsheet.io.meaning.codes import QualityCodes, telling
from flowsheet.io.meaning.header_rows import Header, header_of, is_size_label
from flowsheet.io.meaning.headings import heading_of, headings_of, is_set_aside
from flowsheet.io.meaning.long_columns import LongColumns
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.meaning.totals import is_total_label
from flowsheet.io.meaning.words import LIMIT, METHOD, SAMPLE, words_of
from flowsheet.io.tables.numbers import is_blank, looks_numeric
from flowsheet.io.tables.rows import Numbered
from flowsheet.quantities import FLOW, SIZE_PREFIX
from flowsheet.wording import counted, listing

_SAMPLE = re.compile(
    rf"({SAMPLE}|products?|productos?|produtos?|produits?)( (name|id|description))?"
)
_OWN_RESULT = {"stream", "quantity", "tag", "measured", "measured_sd", "estimate"}


def is_own_result(header: list[str]) -> bool:
    return set(header) >= _OWN_RESULT


def own_result(rows: Numbered, file: Place) -> Found:
    """A result gives back its readings. Its estimates would count the same evidence twice."""
    found = Found("flowbal's own result, whose measured values are used", is_own_result=True)
    meanings = {"stream": "stream", "tag": "tag", "quantity": "tag", "unit_of_measure": "unit"}
    meanings |= {"measured": "value", "measured_sd": "error"}
    found.columns = [InputColumn(name, meanings.get(name, "derived")) for name in rows[0][1]]
    for number, row in rows[1:]:
        own = dict(zip(rows[0][1], row, strict=True))
        unit = f" ({own['unit_of_measure']})" if own.get("unit_of_measure") else ""
        stream, name = own["stream"] or own["tag"], own["quantity"].removeprefix("'")
        for heading, key in ((name + unit, "measured"), (f"{name}_sd", "measured_sd")):
            if own["measured"]:
                found.data.append(Datum(stream, heading, own[key], file.at(number, key), sample=0))
        if not own["measured"]:
            found.skipped.append(SkippedRow(number, "it has no measured value"))
    return found


def long_table(rows: Numbered, columns: LongColumns, file: Place, hints: Hints) -> Found:
    """Read rows of a sample, an analyte and a result, or of a tag and a value."""
    typed, parts = rows[0][1], columns.parts
    header = [hints.overrides.take(heading) or heading for heading in typed]
    found = Found("a long table, with one reading a row", columns=columns.account(typed, header))
    codes = {place: QualityCodes(typed[place], hints.codes) for place in columns.qualities}
    for place, known in codes.items():
        known.learn(row[place] for _, row in rows[1:])
    codes = {place: own for place, own in codes.items() if own in telling([*codes.values()], file)}
    times, seen, bad = dict[tuple[str, str], list[str]](), Counter[tuple[str, str]](), 0
    for number, row in rows[1:]:
        own = {part: row[place] for part, place in parts.items()}
        stream, name = _stream_and_quantity(own, hints)
        if times.setdefault((stream, name), when := [row[p] for p in columns.when]) != when:
            raise InputError(
                f"{stream} has results from several times. To reconcile each, use "
                "`readings=TABLE`. To take them as replicates, use "
                f"{advice({typed[place]: 'unused' for place in columns.when})}.",
                file.at(number),
            )
        if flags := [row[place] for place, known in codes.items() if not known.verdict(row[place])]:
            found.skipped.append(SkippedRow(number, f"its quality is {flags[0]!r}"))
            bad += 1
            continue
        seen[stream, name] += 1
        unit = own.get("unit", "") or heading_of(header[parts["value"]]).unit
        sign = own.get("qualifier", "")
        sign = sign if sign in ("<", ">") and own["value"][:1] != sign else ""
        cells = {"value": sign + own["value"]} | {r: own[r] for r in ("sd", "rsd") if r in own}
        for role, text in cells.items():
            base, unit = heading_of(name).name, "" if is_blank(unit) else unit
            heading = f"{base} ({unit})" if unit else name
            heading = heading if role == "value" else f"{base}_{role}"
            where = file.at(number, typed[parts[role]])
            found.data.append(Datum(stream, heading, text, where, seen[stream, name]))
    if bad:
        found.warnings.append(f"{counted(bad, 'reading')} of bad quality, left unmeasured.")
    pairs = zip(found.columns, header, strict=True)
    if unused := [
        repr(c.heading) for c, h in pairs if c.read_as == "unused" and not is_set_aside(h)
    ]:
        found.warnings.append(f"these columns are not used: {listing(unused, 20)}.")
    return found


def _stream_and_quantity(cells: dict[str, str], hints: Hints) -> tuple[str, str]:
    stream, name = cells.get("sample", ""), cells.get("analyte", "")
    if "tag" in cells:
        stream, _, name = (
            cells["tag"].rpartition(".") if "." in cells["tag"] else (cells["tag"], "", FLOW)
        )
    size = cells.get("size", "")
    if not size or is_total_label(size) or size.casefold() == "head":
        return stream, name
    return stream, SIZE_PREFIX + size if MASS_SHARE.fullmatch(name) else f"{name}@{size}"


def header_above(rows: Numbered, column: int, first: int) -> tuple[Header, int]:
    """Return the headings over a column of streams' names, and the place of the row after them.

    A sample that the plant doesn't have may come before the row `first`, and is no heading.
    """

    def is_heading(row: list[str]) -> bool:
        label = words_of(row[column])
        is_labelled = any(own.search(label) for own in (METHOD, LIMIT)) or is_stream_heading(
            row[column]
        )
        has_pan = any(is_size_label(cell) and not cell[-1].isdigit() for cell in row)
        return not any(map(looks_numeric, row)) or not label or is_labelled or has_pan

    def is_wide(row: list[str]) -> bool:
        return any(cell for place, cell in enumerate(row) if place != column)

    last = max(
        (k for k, (_, row) in enumerate(rows[:first]) if is_heading(row) and is_wide(row)),
        default=0,
    )
    above = rows[: last + 1] if first else []
    header = header_of(above, [column])
    return header._replace(headings=header.headings or [""] * len(rows[0][1])), len(above)


def is_stream_heading(cell: str) -> bool:
    name = headings_of([cell])[0].name
    return name == "stream" or bool(_SAMPLE.fullmatch(words_of(name)))


def stream_rows(rows: Numbered, column: int, first: int, file: Place, hints: Hints) -> Found:
    """Read a row for each stream. Their names are in `column`, from the row `first` on."""
    header, top = header_above(rows, column, first)
    typed = header.headings
    hints.overrides.take(typed[column])
    found = Found(
        "a row for each stream",
        skipped=header.skipped,
        columns=[InputColumn(typed[column], "stream")],
        is_by_heading=True,
        naming_place=column,
        has_row_of_units=header.has_row_of_units,
    )
    sieves = [place for place, text in enumerate(typed) if place != column and is_size_label(text)]
    for number, row in rows[top:]:
        cells = [SizeCell(class_name(typed[p]), row[p], file.at(number, typed[p])) for p in sieves]
        sizes = {}
        if len(sieves) > 2 and any(row[place] for place in sieves):
            title = " ".join(cell for _, own in rows[:top] for cell in own)
            prefix, texts = distribution(cells, title, hints)
            sizes = {
                p: (prefix + cell.size, text)
                for p, cell, text in zip(sieves, cells, texts, strict=True)
            }
        for place, text in enumerate(row):
            heading, text = sizes.get(place, (typed[place], text))
            if place != column:
                where = file.at(number, typed[place])
                found.data.append(Datum(row[column], heading, text, where, number, column=place))
    return found
