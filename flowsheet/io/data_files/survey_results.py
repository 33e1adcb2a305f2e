"""A survey plan's results sheet, filled in. Its readings replace the table's expected values."""

from flowsheet.errors import InputError, Log
from flowsheet.io.meaning.headings import headings_of
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.words import words_of
from flowsheet.io.stream_table.turned import numbered_rows
from flowsheet.io.tables.numbers import is_blank
from flowsheet.io.tables.rows import MOST_TITLE_ROWS, Source
from flowsheet.planning import RESULTS_MARK
from flowsheet.quantities import FLOW
from flowsheet.wording import listing

_MOST_ROWS = 100_000


def results_among(sources: list[Source]) -> list[Source]:
    """Return a workbook's results sheets. The plan's other sheets hold no readings."""
    return [
        source
        for source in sources
        if any(
            RESULTS_MARK in map(words_of, row) for _, row in numbered_rows(source, MOST_TITLE_ROWS)
        )
    ]


def set_aside_expected(results: Source, plant: OpenTable, log: Log) -> None:
    """Empty the table's columns that the sheet has too, and name the rows that are still blank."""
    rows = [row for _, row in numbered_rows(results, _MOST_ROWS)]
    top = next(place for place, row in enumerate(rows) if RESULTS_MARK in map(words_of, row))
    label, headings = [*map(words_of, rows[top])].index(RESULTS_MARK), headings_of(rows[top])
    places = [
        place
        for place, own in enumerate(headings)
        if place != label and own.name not in ("", "stream") and not own.role
    ]
    planned = [row for row in rows[top + 1 :] if row[label]]
    blank = [row[label] for row in planned if all(is_blank(row[place]) for place in places)]
    if planned and len(blank) == len(planned):
        raise InputError("no result has been entered yet. Fill in the shaded cells.", results.name)
    if blank:
        log.warnings.append(f"{results.name}: there is no result for {listing(blank)}.")
    names, emptied = {headings[place].name.casefold() for place in places}, []
    for place in plant.in_use():
        own = plant.headings[place]
        is_mark = own.role == "measured" or own.name == "measured"
        name = FLOW if own.name == "measured" else own.base
        if name.casefold() in names and (is_mark or not own.role) and plant.filled(place):
            emptied += [] if is_mark else [name]
            plant.set_cells(place, [""] * len(plant.columns[place]))
    if emptied:
        log.warnings.append(
            f"{results.name}: these are a planned survey's results, so the table's own values of "
            f"{listing(emptied)} were only expected, and are not used."
        )
