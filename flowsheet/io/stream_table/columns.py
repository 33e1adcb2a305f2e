"""What each column of a stream table is for."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from flowsheet.errors import Log
from flowsheet.graph import ENDS
from flowsheet.io.meaning.headings import (
    DERIVED,
    IGNORED,
    PRICES_AND_RATES,
    UNUSED,
    WATER_COLUMNS,
    Heading,
    heading_of,
    headings_of,
    is_set_aside,
    mark_of,
)
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import has_unit, is_blank, looks_numeric, parse_plain
from flowsheet.measures import is_rate
from flowsheet.quantities import FLOW, PASSING_PREFIX, SIZE_PREFIX
from flowsheet.unit_spellings import VOLUME, measure_of
from flowsheet.wording import listing, quoted, suggestion


@dataclass
class Columns:
    """A grid's columns by purpose. Each is a position in the grid."""

    headings: list[Heading]
    plain: dict[str, int] = field(default_factory=dict)  # the ends, prices and rates
    quantities: dict[str, dict[str, int]] = field(default_factory=lambda: {FLOW: {}})  # by role
    unused: list[int] = field(default_factory=list)  # kept for export only
    ignored: list[int] = field(default_factory=list)


def sort_columns(grid: Grid, ignore: Iterable[str], declared: Collection[str], log: Log) -> Columns:
    """Give each column its purpose. A quantity's readings have the role "value".

    The `declared` names are quantities, whatever their cells look like.
    """
    found = Columns(headings_of(grid.header))
    usable = _usable(grid, found.headings, ignore, log)
    bases = [h.base for h in usable.values() if h.role in (None, "measured", "design")]

    def assign(slots: dict[str, int], slot: str, position: int) -> None:
        if slots.setdefault(slot, position) != position:
            typed = grid.origin.place(column=grid.header[position]).column or ""
            base, role, unit = found.headings[position]
            is_per_volume = (measure := measure_of(unit)) and measure.per == VOLUME and not role
            of_phase = (
                f" If it is of a solution, use {advice({typed: f'{base} in solution ({unit})'})}."
            )
            log.problem(
                f"it means the same as the column {grid.header[slots[slot]]!r} before it. "
                f"Rename one, or leave it out with {advice({typed: 'unused'})}."
                + (of_phase if is_per_volume else ""),
                column=grid.header[position],
            )

    companions: dict[str, dict[str, int]] = {}
    for position, (base, role, _) in usable.items():
        owner = _owner(base, [FLOW, *bases]) if role else None
        if role and owner is not None and owner not in (*ENDS, "measured", *PRICES_AND_RATES):
            assign(companions.setdefault(owner, {}), role, position)
        elif role not in (None, "unit") and _holds_numbers(grid.columns[position]):
            log.problem(
                f"there is no column of readings named {base!r}.{suggestion(base, bases)} "
                "Add that column, correct this name, or skip it with "
                f"`ignore={grid.header[position]!r}`.",
                column=grid.header[position],
            )
        elif role:
            found.unused.append(position)

    for position, name in ((p, h.base) for p, h in usable.items() if not h.role):
        if name in (*ENDS, *PRICES_AND_RATES):
            assign(found.plain, name, position)
        elif name == "measured":
            assign(companions.setdefault(FLOW, {}), name, position)
        elif _holds_units_of_flow(name, grid.columns[position]):
            assign(companions.setdefault(FLOW, {}), "unit", position)
        elif name in (FLOW, *WATER_COLUMNS, *companions, *declared) or _is_assay(
            grid, position, name, log
        ):
            assign(found.quantities.setdefault(name, {}), "value", position)
        else:
            found.unused.append(position)
    for owner, slots in companions.items():
        found.quantities.setdefault(owner, {}).update(slots)

    found.unused += [
        position
        for position, text in enumerate(grid.header)
        if _is_truth(text) or mark_of(text) in (UNUSED, DERIVED)
    ]
    found.ignored = [
        position
        for position, heading in enumerate(found.headings)
        if heading.base and position not in usable and position not in found.unused
    ]
    if missing := [repr(name) for name in ENDS if name not in found.plain]:
        log.problem(f"found no column {listing(missing)}. Add stream, from and to.")
        log.check()
    return found


def _holds_units_of_flow(name: str, cells: Sequence[str]) -> bool:
    """A column that is just called "unit" may as well name the process units."""
    is_named = name.casefold() in ("unit", "units", "uom")
    return is_named and any(cells) and all(is_rate(cell) for cell in cells if cell)


def _is_truth(name: str) -> bool:
    return name.strip().casefold().startswith(("true_", "true "))


def _owner(name: str, known: Sequence[str]) -> str | None:
    """Find a name among the known ones. Letter case counts only to tell Co from CO."""
    alike = {other for other in known if other.casefold() == name.casefold()}
    return name if name in alike else alike.pop() if len(alike) == 1 else None


def _usable(
    grid: Grid, headings: list[Heading], ignore: Iterable[str], log: Log
) -> dict[int, Heading]:
    """Return the heading of each column that may take part in an estimate."""
    known, skipped = [heading.name for heading in headings], set()
    for name in ignore:
        own = known[grid.header.index(name)] if name in grid.header else heading_of(name).name
        if (owner := _owner(own, known)) is None:
            log.problem(
                f"there is no column {name!r} to ignore.{suggestion(name, grid.header)} "
                f"The columns are {listing(grid.header, 20)}."
            )
        else:
            skipped.add(owner)
            log.remark("ignored, as asked.", column=name)
    in_use = {own.name for own in headings if own.unit != IGNORED}
    skipped |= {own.name for own in headings if own.unit == IGNORED and own.name not in in_use}
    usable = {}
    for position, (heading, cells) in enumerate(zip(headings, grid.columns, strict=True)):
        if not heading.base and _holds_numbers(cells) and not _counts_rows(cells):
            row = next(row for row, cell in enumerate(cells) if looks_numeric(cell))
            log.problem(f"column {position + 1} holds numbers but has no name. Name it.", row)
        is_skipped = heading.name in skipped or _owner(heading.base, known) in skipped
        is_skipped |= is_set_aside(grid.header[position])
        if heading.base and not (is_skipped or _is_truth(heading.base)):
            usable[position] = heading
    return usable


def _counts_rows(cells: Sequence[str]) -> bool:
    """Recognise the unnamed index that pandas and R write before the first column."""
    return any(all(cell == str(n) for n, cell in enumerate(cells, first)) for first in (0, 1))


def _holds_numbers(cells: Sequence[str]) -> bool:
    return any(map(looks_numeric, cells))


def _is_assay(grid: Grid, position: int, name: str, log: Log) -> bool:
    """Tell a column of readings with no stated error from a column of remarks."""
    if name.startswith((SIZE_PREFIX, PASSING_PREFIX)):
        return True
    cells = grid.columns[position]
    if any(cells) and parse_plain(cells, ".") is not None:
        return True
    numeric = [row for row, cell in enumerate(cells) if looks_numeric(cell) or has_unit(cell)]
    if not numeric:
        return False
    if 2 * sum(map(looks_numeric, cells)) < sum(not is_blank(cell) for cell in cells):
        log.warn(
            f"{quoted(cells[numeric[0]])} holds a number, but most of the column is text, so it "
            f"is not balanced. If it is an assay, write plain numbers and add {name}_rsd.",
            numeric,
            name,
        )
        return False
    return True
