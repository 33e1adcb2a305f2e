"""What each column of a stream table is for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from flowsheet.errors import Log
from flowsheet.model import FLOW, SIZE_PREFIX
from flowsheet.reading.grid import ENDS, Grid
from flowsheet.reading.numbers import has_unit, is_blank, looks_numeric
from flowsheet.reading.rows import tidy
from flowsheet.wording import listing, quoted, suggestion

PRICES_AND_RATES = (
    *("cost", "candidate_sd", "candidate_rsd", "failure_rate"),
    *("sample_cost", "sample_failure_rate"),
)
_RESERVED = (*ENDS, FLOW, "measured", *PRICES_AND_RATES)
_SYNONYMS = dict.fromkeys(("design", "design_flow", "nominal", "nominal_flow"), "flow_design")
_ROLE = re.compile(
    r"(.+?)[_ \-.]+(sd|rsd|cap|tol|rtol|min|max|measured|design)", re.IGNORECASE | re.DOTALL
)
_NEAR_ROLE = re.compile(
    r"(?:(.+?)[_ \-.]*)??(r?sd|std|stdev|stddev|sigma|err|error|unc|uncertainty|var|variance|cv"
    r"|tol|tolerance|min|max|minimum|maximum)[_ ]?%?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(.+?)\s+[(\[][^()\[\]]*[)\]]|(flow)[(\[][^()\[\]]*[)\]]", re.IGNORECASE)


@dataclass
class Columns:
    """A grid's columns by purpose. Each is a position in the grid."""

    plain: dict[str, int] = field(default_factory=dict)  # the ends, prices and rates
    quantities: dict[str, dict[str, int]] = field(default_factory=lambda: {FLOW: {}})  # by role
    unused: list[int] = field(default_factory=list)  # kept for export only


def sort_columns(grid: Grid, ignore: Iterable[str], log: Log) -> Columns:
    """Give each column its purpose. A quantity's readings have the role "value"."""
    names = _usable_names(grid, ignore, log)
    found = Columns()
    roles = {p: m for p, n in names.items() if n not in _RESERVED and (m := _ROLE.fullmatch(n))}
    bases = [name for position, name in names.items() if position not in roles]
    bases += [match[1] for match in roles.values() if match[2].casefold() in ("measured", "design")]

    def assign(slots: dict[str, int], slot: str, position: int) -> None:
        if slots.setdefault(slot, position) != position:
            log.problem(
                f"it means the same as the column {grid.header[slots[slot]]!r} before it. "
                "Rename or remove one.",
                column=grid.header[position],
            )

    companions: dict[str, dict[str, int]] = {}
    for position, match in roles.items():
        owner = _owner(match[1], [FLOW, *bases])
        if owner is not None and owner not in (*ENDS, "measured", *PRICES_AND_RATES):
            assign(companions.setdefault(owner, {}), match[2].casefold(), position)
        elif _holds_numbers(grid.columns[position]):
            log.problem(
                f"there is no column of readings named {match[1]!r}.{suggestion(match[1], bases)} "
                "Add that column, correct this name, or skip it with --ignore.",
                column=grid.header[position],
            )
        else:
            found.unused.append(position)

    for position, name in names.items():
        if position in roles:
            continue
        if name in (*ENDS, *PRICES_AND_RATES):
            assign(found.plain, name, position)
        elif name == "measured":
            assign(companions.setdefault(FLOW, {}), name, position)
        elif name == FLOW or name in companions or _is_assay(grid, position, name, bases, log):
            assign(found.quantities.setdefault(name, {}), "value", position)
        else:
            found.unused.append(position)
    for owner, slots in companions.items():
        found.quantities.setdefault(owner, {}).update(slots)

    found.unused += [p for p, name in enumerate(grid.header) if _is_truth(name)]
    missing = [repr(name) for name in ENDS if name not in found.plain]
    if missing:
        log.problem(f"found no column {listing(missing)}. Add stream, from and to.")
    log.check()
    return found


def _is_truth(name: str) -> bool:
    return name.casefold().startswith(("true_", "true "))


def _canonical(header: str) -> str:
    """Drop a unit in brackets, and spell the reserved names one way."""
    name = tidy(header).strip()
    if match := _UNIT.fullmatch(name):
        name = match[1] or match[2]
    if name.casefold().startswith(SIZE_PREFIX):
        return SIZE_PREFIX + name[len(SIZE_PREFIX) :].strip()
    folded = re.sub(r"[ \-]+", "_", name.casefold())
    return folded if folded in _RESERVED else _SYNONYMS.get(folded, name)


def _owner(name: str, known: Sequence[str]) -> str | None:
    """Find a name among the known ones. Letter case counts only to tell Co from CO."""
    name = _canonical(name)
    alike = {other for other in known if other.casefold() == name.casefold()}
    return name if name in alike else alike.pop() if len(alike) == 1 else None


def _usable_names(grid: Grid, ignore: Iterable[str], log: Log) -> dict[int, str]:
    """Return the name of each column that may take part in an estimate."""
    names = {position: _canonical(header) for position, header in enumerate(grid.header)}
    known, skipped = list(names.values()), set()
    for name in ignore:
        if (owner := _owner(name, known)) is None:
            log.problem(
                f"there is no column {name!r} to ignore.{suggestion(name, grid.header)} "
                f"The columns are {listing(grid.header, 20)}."
            )
        skipped.add(owner)
    for position, name in list(names.items()):
        role = _ROLE.fullmatch(name)
        cells = grid.columns[position]
        if not name and _holds_numbers(cells) and not _counts_rows(cells):
            row = next(row for row, cell in enumerate(cells) if looks_numeric(cell))
            log.problem(f"column {position + 1} holds numbers but has no name. Name it.", row)
        if (
            not name
            or name in skipped
            or _is_truth(name)
            or (role and _owner(role[1], known) in skipped - {None})
        ):
            names[position] = ""
    return {position: name for position, name in names.items() if name}


def _counts_rows(cells: Sequence[str]) -> bool:
    """Recognise the unnamed index that pandas and R write before the first column."""
    return any(all(cell == str(n) for n, cell in enumerate(cells, first)) for first in (0, 1))


def _holds_numbers(cells: Sequence[str]) -> bool:
    return any(map(looks_numeric, cells))


def _is_assay(grid: Grid, position: int, name: str, bases: Sequence[str], log: Log) -> bool:
    """Tell a column of readings with no stated error from a column of remarks."""
    if name.startswith(SIZE_PREFIX):
        return True
    cells = grid.columns[position]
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
    near = _NEAR_ROLE.fullmatch(name)
    if near and (owner := _owner(near[1] or FLOW, [FLOW, *bases])):
        log.problem(
            f"this looks like an error or a bound of {owner!r}, not an assay. Rename it "
            f"{owner}_sd (absolute), {owner}_rsd (percent), {owner}_min or {owner}_max, "
            "or skip it with --ignore.",
            column=grid.header[position],
        )
    return True
