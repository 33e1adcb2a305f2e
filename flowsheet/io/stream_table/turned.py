"""Flowsheets with a column for each stream: a simulator's stream table, and an incidence matrix."""

import itertools
import re
from dataclasses import replace

from flowsheet.errors import InputError, Log, Origin, Place
from flowsheet.inputs import SkippedRow
from flowsheet.io.meaning.header_rows import role_alone
from flowsheet.io.meaning.headings import heading_of, headings_of, is_unit
from flowsheet.io.meaning.overrides import Overrides
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import looks_numeric
from flowsheet.io.tables.rows import ABOVE_THE_TABLE, MOST_TITLE_ROWS, Numbered, Row, Source
from flowsheet.quantities import FLOW

_SIGNS = {"": 0, "0": 0, "0.0": 0, "1": 1, "+1": 1, "1.0": 1, "-1": -1, "−1": -1, "-1.0": -1}
_MOST_LINES = 20_000
_LABEL_IT = (
    "this looks like an incidence matrix whose rows or columns have no labels. Put the streams' "
    "names in a first row, and in a first column each unit's name, then flow and flow_sd."
)


def numbered_rows(source: Source, most: int) -> Numbered:
    """Return the first rows that aren't blank, trimmed, and all of one width."""
    rows = ((n, [c.strip() for c in row]) for n, row in enumerate(source.rows(), 1) if any(row))
    found = list(itertools.islice(((n, row) for n, row in rows if any(row)), most))
    width = max((len(row) for _, row in found), default=0)
    if width * len(found) > 20_000_000:
        raise InputError("this table is too large for its layout. Split it.", source.name)
    return [(number, row + [""] * (width - len(row))) for number, row in found]


def turned_grid(source: Source, overrides: Overrides) -> Grid | None:
    """Read a table whose first column has "from" and "to", or return None."""
    rows = numbered_rows(source, _MOST_LINES + 1)
    first = next((p for p in range(3) if any("".join(row[p : p + 1]) for _, row in rows)), 0)
    rows = [(number, row[first:]) for number, row in rows]
    labels = [row[0][:200] for _, row in rows]
    names = [heading.name for heading in headings_of(overrides.reading(labels))]
    if not {"from", "to"} <= set(names[:MOST_TITLE_ROWS]):
        return None
    top = min(names.index("from"), names.index("to"))
    if "stream" in names[:top]:
        top = names.index("stream")
    else:  # the streams' names stand under no heading, in the first full row
        top = max(range(top), key=lambda k: sum(map(bool, rows[k][1][1:])), default=-1)
        if top < 0:
            return None
        rows[top] = rows[top][0], ["stream", *rows[top][1][1:]]
    grid = _turned(source, rows[top:], "the streams were taken across the columns.")
    titles = [SkippedRow(number, ABOVE_THE_TABLE) for number, _ in rows[:top]]
    return replace(grid, skipped=titles, layout="a column for each stream")


def _turned(source: Source, rows: Numbered, taken_as: str) -> Grid:
    """The first row has the streams' names. A column of units may come before them."""
    if len(rows) > _MOST_LINES:
        raise InputError(f"a turned table may have {_MOST_LINES:,} rows at most.", source.name)
    names = rows[0][1]
    has_units = len(names) > 1 and bool(
        re.fullmatch(r"(?i)units?|uom|unidad(es?)?|unités?|", names[1])
    )
    has_units = has_units and all(is_unit(row[1]) or not row[1][:1].isdigit() for _, row in rows)
    places = [p for p in range(1 + has_units, len(names)) if any(row[p] for _, row in rows)]
    header, columns, section = list[str](), [], ""
    cells: dict[tuple[object, str], Place] = {}
    for number, row in rows:
        is_end = heading_of(row[0]).name in ("from", "to")
        if (
            not any(row[p] for p in places) and not is_end and heading_of(row[0]).role is None
        ) or re.fullmatch(r"(?i)(mass|mole|molar) (flow|frac)\w*", row[0]):
            section = row[0]
        unit = row[1] if has_units and header else ""
        heading = _heading(row[0], unit, section, [heading_of(own).name for own in header])
        header.append(heading)
        columns.append([row[place] for place in places])
        for place, key in itertools.product(places, {heading, heading_of(heading).name}):
            cells[_letters(place), key] = Place.of(source.name).at(number, names[place])
    origin = Origin(source.name, [_letters(place) for place in places], "column", cells)
    return Grid(
        header, columns, origin, warnings=[f"{source.name}: {taken_as}"], has_row_of_units=has_units
    )


def _heading(name: str, unit: str, section: str, earlier: list[str]) -> str:
    """A simulator lists each component under its mass flows, and again under other sections."""
    unit = unit.strip("()[]-– ")
    if name != section and re.match(r"(?i)(mole|molar) ", section):
        return f"{name} in {section} (ignored)"
    if name != section and re.match(r"(?i)mass frac", section):
        if heading_of(name).name in earlier:
            return f"{name} in {section} (ignored)"
        unit = unit or "fraction"
    return f"{name} ({unit})" if unit and not heading_of(name).unit else name


def _letters(place: int) -> str:
    """Name a column as a spreadsheet does.

    >>> _letters(0), _letters(27)
    ('A', 'AB')
    """
    return (_letters(place // 26 - 1) if place >= 26 else "") + chr(65 + place % 26)


def is_incidence_row(cells: Row) -> bool:
    signs = [_SIGNS.get(cell.strip()) for cell in cells[1:]]
    return None not in signs and 1 in signs and -1 in signs


def matrix_grid(source: Source) -> Grid | None:
    """Read a matrix of units by streams, with the readings in rows below it, or return None."""
    rows, more = numbered_rows(source, _MOST_LINES + 1), ""
    if rows and all(cell in _SIGNS for cell in rows[0][1]) and is_incidence_row(["", *rows[0][1]]):
        rows, more = _with_labels(rows, source), " It has no labels, so all are numbered from 1."

    def is_unit_row(row: list[str]) -> bool:
        own = heading_of(row[0])
        is_reading = role_alone(row[0]) or own.role or own.name in (FLOW, "measured")
        return all(cell in _SIGNS for cell in row[1:]) and any(row[1:]) and not is_reading

    first = next((k for k, (_, row) in enumerate(rows) if k and is_unit_row(row)), None)
    if first is None or not any(is_incidence_row(row) for _, row in rows):
        return None
    units = list(itertools.takewhile(lambda line: is_unit_row(line[1]), rows[first:]))
    (top, names), log = rows[first - 1], Log(Origin(source.name, [n for n, _ in units]))
    ends = {-1: ["from", *[""] * len(names[1:])], 1: ["to", *[""] * len(names[1:])]}
    for line, (_, row) in enumerate(units):
        for place, sign in enumerate((_SIGNS[cell] for cell in row[1:]), 1):
            if sign and (ends[sign][place] or not row[0]):
                log.problem(
                    "in an incidence matrix, a stream has one +1 and one -1 at most, each in a row "
                    "that names its unit. If this row holds readings, put it below the flows.",
                    line,
                    names[place],
                )
            elif sign:
                ends[sign][place] = row[0]
    labels = [row[0] for _, row in units]
    is_unlabelled = "-1" in labels or (len({*labels}) < len(labels) and {*labels} <= _SIGNS.keys())
    if is_unlabelled or any(looks_numeric(row[0]) for _, row in rows[first + len(units) :]):
        raise InputError(_LABEL_IT, Place.of(source.name).at(top))
    log.check()
    readings = [(n, [_about_flow(row[0]), *row[1:]]) for n, row in rows[first + len(units) :]]
    table = [(top, ["stream", *names[1:]]), (top, ends[-1]), (top, ends[1]), *readings]
    said = "taken as an incidence matrix, in which +1 is a stream that enters the unit."
    titles = [SkippedRow(number, ABOVE_THE_TABLE) for number, _ in rows[: first - 1]]
    return replace(
        _turned(source, table, said + more), skipped=titles, layout="an incidence matrix"
    )


def _with_labels(rows: Numbered, source: Source) -> Numbered:
    """Number the streams and units of a bare matrix. One row beneath it can only be the flows."""
    signs = list(itertools.takewhile(lambda line: {*line[1]} <= _SIGNS.keys(), rows))
    if len(rows) > len(signs) + 1:
        raise InputError(_LABEL_IT, Place.of(source.name).at(rows[len(signs)][0]))
    labels = [*(f"unit {number}" for number in range(1, len(signs) + 1)), FLOW]
    streams = [str(number) for number in range(1, len(rows[0][1]) + 1)]
    labelled = [(n, [label, *row]) for label, (n, row) in zip(labels, rows, strict=False)]
    return [(rows[0][0], ["unit", *streams]), *labelled]


def _about_flow(label: str) -> str:
    """A bare "measured" or "sd" is about the flow."""
    role, unit = role_alone(label), heading_of(label).unit
    name = label if role is None else FLOW if role == "value" else f"{FLOW}_{role}"
    return f"{name} ({unit})" if role and unit else name
