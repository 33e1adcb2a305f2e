"""What people write in a stream table, restated in the plain columns that it stands for."""

import re
from collections import Counter
from dataclasses import replace

from flowsheet.description import ReadingOptions
from flowsheet.errors import Log
from flowsheet.graph import ENDS
from flowsheet.io.stream_table.grid import Grid
from flowsheet.io.stream_table.headings import Heading, heading_of, headings_of
from flowsheet.io.stream_table.two_rows import role_alone
from flowsheet.io.tables.numbers import as_limit, is_blank, looks_numeric, with_unit_apart
from flowsheet.measures import is_same
from flowsheet.quantities import FLOW

_MARKED_REPLICATE = re.compile(
    r"(?i)(.+?)(?:[ _\-]+(?:rep(?:licate)?|dup(?:licate)?|repeat)[ _.]?(\w?)|#(\d))"
)
_NUMBERED = re.compile(r"(.+?)[ _.]([1-9])")
_HAS_WORDS = re.compile(r"[a-df-zA-DF-Z≤\uff1c°µ]")


def tidied(grid: Grid, options: ReadingOptions) -> Grid:
    """Name an edge list's streams, take limits and units out of cells, and stack replicates."""
    log = Log(grid.origin)
    grid = replace(grid, header=list(grid.header), columns=list(grid.columns))
    grid = replace(grid, units=list(grid.units))
    _name_edges(grid, log)
    grid = _with_replicates_stacked(grid, options, log)
    log.origin = grid.origin
    for place, heading in enumerate(headings_of(grid.header, grid.units)):
        is_ignored = heading.name in options.ignore or grid.header[place] in options.ignore
        is_plain = not _HAS_WORDS.search("".join(grid.columns[place]))
        if not (
            heading.name in ENDS or heading.role in ("unit", "measured") or is_ignored or is_plain
        ):
            _restate_cells(grid, place, heading, log)
    return replace(
        grid, warnings=[*grid.warnings, *log.warnings], problems=[*grid.problems, *log.problems]
    )


def _add_column(grid: Grid, heading: str, cells: list[str]) -> None:
    grid.header.append(heading)
    grid.columns.append(cells)
    if isinstance(grid.units, list) and grid.units:
        grid.units.append("")


def _name_edges(grid: Grid, log: Log) -> None:
    """In an edge list, a bare "value" or "sd" is about the flow."""
    names = [heading.name for heading in headings_of(grid.header)]
    if "stream" in names or not {"from", "to"} <= set(names):
        return
    seen, streams = Counter[str](), []
    for ends in zip(*(grid.columns[names.index(end)] for end in ("from", "to")), strict=True):
        seen[name := "->".join(ends)] += 1
        streams.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    for place, text in enumerate(grid.header):
        role = "value" if names[place].casefold() in ("weight", "amount") else role_alone(text)
        name, unit = FLOW if role == "value" else f"{FLOW}_{role}", heading_of(text).unit
        if role and name not in names and names[place] != "measured":
            grid.header[place], names[place] = f"{name} ({unit})" if unit else name, name
    _add_column(grid, "stream", streams)
    log.warn("taken as an edge list, so each stream is named FROM->TO.")


def replicate_of(heading: Heading, others: list[Heading], *, trusted: bool) -> tuple[str, str]:
    """Return the quantity that a column measures, and which replicate it is, if it is one.

    A bare number, as in Cu_2, counts only if it is `trusted`, or Cu has errors and no such column.

    >>> replicate_of(heading_of("Cu rep 2 (%)"), [], trusted=False)
    ('Cu', '2')
    """
    if marked := _MARKED_REPLICATE.fullmatch(heading.base):
        return heading_of(marked[1]).base, marked[2] or marked[3] or "duplicate"
    if (numbered := _NUMBERED.fullmatch(heading.base)) and not re.search("[:@]", numbered[1][-1:]):
        base = heading_of(numbered[1]).base
        has_errors = any(own.role and own.base == base for own in others)
        has_own = any(own.base == heading.base and own.role for own in others)
        is_decimal = heading.base[-2] == "." and numbered[1][-1].isdigit()
        if not is_decimal and (trusted or (has_errors and not has_own)):
            return base, numbered[2]
    return heading.base, ""


def _with_replicates_stacked(grid: Grid, options: ReadingOptions, log: Log) -> Grid:
    """Replicates side by side become further rows of their stream, each with its row's errors."""
    headings = headings_of(grid.header, grid.units)
    sets: dict[str, dict[str, dict[str | None, int]]] = {}  # by quantity, replicate and role
    for place, heading in enumerate(headings):
        base, mark = replicate_of(heading, headings, trusted=options.replicates)
        own = sets.setdefault(base, {})
        if options.replicates and heading.role in own.get(mark, {}):  # the same heading again
            mark = f"column {place}"
        own.setdefault(mark, {}).setdefault(heading.role, place)
    sets = {
        base: own
        for base, own in sets.items()
        if base not in ("", *ENDS) and sum(None in roles for roles in own.values()) > 1
    }
    if not sets or "stream" not in [heading.name for heading in headings]:
        return grid
    stream = [heading.name for heading in headings].index("stream")
    header = [
        f"{h.name} ({h.unit})" if h.unit and grid.units else t
        for h, t in zip(headings, grid.header, strict=True)
    ]
    columns, labels = [list(cells) for cells in grid.columns], list(grid.origin.rows)
    moved, extra = set(), dict[tuple[int, int], dict[int, str]]()
    for base, own in sets.items():
        shared = {role: place for role, place in own.get("", {}).items() if role}
        first, *others = [shared | roles for roles in own.values() if None in roles]
        if any(
            headings[r[None]].unit != headings[first[None]].unit or r.keys() != first.keys()
            for r in others
        ):
            log.problem("its replicates differ in their units or errors. Even them.", column=base)
            continue
        for role, place in first.items():
            name, unit = f"{base}_{role}" if role else base, headings[place].unit
            header[place] = f"{name} ({unit})" if unit else name
        for number, roles in enumerate(others):
            moved |= set(roles.values()) - set(first.values())
            for row, cell in enumerate(grid.columns[roles[None]]):
                if not is_blank(cell):
                    cells = {first[role]: grid.columns[place][row] for role, place in roles.items()}
                    extra.setdefault((row, number), {stream: columns[stream][row]}).update(cells)
        log.warn(f"{len(others) + 1} columns were taken as replicates of this.", column=base)
    for (row, _), cells in sorted(extra.items()):
        labels.append(labels[row])
        for place, column in enumerate(columns):
            column.append(cells.get(place, ""))
    kept = [place for place in range(len(header)) if place not in moved]
    return replace(
        grid,
        header=[header[place] for place in kept],
        columns=[columns[place] for place in kept],
        units=[],
        origin=replace(grid.origin, rows=labels),
    )


def _restate_cells(grid: Grid, place: int, heading: Heading, log: Log) -> None:
    """Spell each detection limit as <LIMIT, and move the cells' units to a column of units."""
    typed = grid.columns[place]
    parts = [with_unit_apart(as_limit(cell) or cell) for cell in typed]
    cells, units = [cell for cell, _ in parts], [unit for _, unit in parts]
    numeric = sum(cell == "<" or looks_numeric(cell) for cell in cells)
    if 2 * numeric < sum(not is_blank(cell) for cell in cells) or heading.base.startswith("true"):
        return
    if set(units) <= {"", "%"}:  # percent signs have a rule of their own
        cells, units = [as_limit(cell) or cell for cell in typed], []
    if heading.role is None:
        _fill_limits(cells, units, grid.header[place], log)
    if any(units) and not _keep_units(grid, heading, units, log):
        return
    if heading.role:
        cells = [
            cell + "%" if unit == "%" else cell for cell, unit in zip(cells, units, strict=False)
        ] or cells
    grid.columns[place] = cells


def _fill_limits(cells: list[str], units: list[str], column: str, log: Log) -> None:
    """A cell such as BDL takes the limit that the column's others agree on, if they do."""
    unnamed = [row for row, cell in enumerate(cells) if cell == "<"]
    stated = {
        (cell, "".join(units[row : row + 1]))
        for row, cell in enumerate(cells)
        if cell.startswith("<") and cell != "<"
    }
    limit, unit = stated.pop() if len(stated) == 1 else ("", "")
    for row in unnamed:
        cells[row], units[row : row + 1] = limit, [unit] if units else []
    if unnamed and not limit:
        log.warn(
            "below detection, with no limit stated, and so taken as unmeasured. To use it, write "
            "the limit, as in <0.01.",
            unnamed,
            column,
        )


def _keep_units(grid: Grid, heading: Heading, units: list[str], log: Log) -> bool:
    """Enter a column's units as its rows'. An error's or a bound's must be that of its reading."""
    headings = headings_of(grid.header, grid.units)
    names = [own.name for own in headings]
    of_heading = headings[names.index(heading.base)].unit if heading.base in names else ""
    if f"{heading.base}_unit" not in names:
        _add_column(grid, f"{heading.base}_unit", [""] * len(units))
        names.append(f"{heading.base}_unit")
    place = names.index(f"{heading.base}_unit")
    by_row = grid.columns[place] = list(grid.columns[place])
    for row, unit in enumerate(units):
        if not unit or (heading.role and unit == "%"):
            continue
        known = by_row[row] or (of_heading if heading.role else "")
        if known and not is_same(unit, known):
            log.problem(
                f"this is in {unit}, and its row in {known}. Use one unit.", row, heading.name
            )
            return False
        by_row[row] = unit
    return True
