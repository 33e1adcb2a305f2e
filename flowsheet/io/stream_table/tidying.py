"""What people write in a stream table, restated in the plain columns that it stands for."""

import re
from dataclasses import replace
from functools import partial

from flowsheet.description import ReadingOptions
from flowsheet.errors import Log
from flowsheet.graph import ENDS
from flowsheet.inputs import InputFile, SkippedRows
from flowsheet.io.meaning.columns import Setting, explain, opened
from flowsheet.io.meaning.headings import Heading, headings_of, is_set_aside
from flowsheet.io.meaning.overrides import Overrides
from flowsheet.io.meaning.replicates import replicate_of
from flowsheet.io.meaning.water import WaterSigns, settle_water
from flowsheet.io.stream_table.stream_rows import (
    circuit_of,
    name_streams,
    rows_that_are_no_streams,
    without_rows,
)
from flowsheet.io.stream_table.thousands import settle_thousands
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import as_limit, is_blank, looks_numeric, with_unit_apart
from flowsheet.measures import is_same

_HAS_WORDS = re.compile(r"[a-df-zA-DF-Z≤\uff1c°µ]")


def tidied(grid: Grid, options: ReadingOptions, setting: Setting | None = None) -> Grid:
    """Explain each row and column, take limits and units out of cells, and stack replicates."""
    overrides = Overrides(options.columns)
    table = opened(grid, overrides)
    if all(table.place_of(end) is not None for end in ("from", "to")):
        if skipped := rows_that_are_no_streams(table):
            table = opened(grid := without_rows(grid, skipped), overrides)
        period_column = name_streams(table, has_replicates=options.replicates)
        settle_thousands(table)
        explain(table, options, replace(setting or Setting(), circuit=partial(circuit_of, table)))
        settle_water(table, WaterSigns.of(table))
        grid = replace(grid, period_column=period_column)
    account = InputFile.of(
        grid.origin.name,
        layout=grid.layout,
        columns=table.account(),
        skipped=SkippedRows(grid.skipped),
        overridden=overrides.used,
    )
    grid = replace(table.grid(), period_column=grid.period_column, inputs=(account,))
    log = Log(grid.origin)
    grid = _with_replicates_stacked(grid, options, log)
    log.origin = grid.origin
    for place, heading in enumerate(headings_of(grid.header)):
        is_ignored = heading.name in options.ignore or grid.header[place] in options.ignore
        is_text = heading.name in ENDS or heading.role in ("unit", "measured")
        if is_ignored or is_text or is_set_aside(grid.header[place]):
            continue
        if _HAS_WORDS.search("".join(grid.columns[place])):
            _restate_cells(grid, place, heading, log)
    return replace(
        grid, warnings=[*grid.warnings, *log.warnings], problems=[*grid.problems, *log.problems]
    )


def _add_column(grid: Grid, heading: str, cells: list[str]) -> None:
    grid.header.append(heading)
    grid.columns.append(cells)


def _with_replicates_stacked(grid: Grid, options: ReadingOptions, log: Log) -> Grid:
    """Replicates side by side become further rows of their stream, each with its row's errors."""
    headings = headings_of(grid.header)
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
    header = list(grid.header)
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
    headings = headings_of(grid.header)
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
