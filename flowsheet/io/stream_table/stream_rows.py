"""Which stream each row of a stream table is: none for a total, and the same on each date."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowsheet.graph import ENDS, OUTSIDE
from flowsheet.inputs import ReadAs, SkippedRow
from flowsheet.io.meaning.header_rows import role_alone
from flowsheet.io.meaning.junctions import MOST_ROWS, Circuit, Ends
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.times import looks_like_time
from flowsheet.io.meaning.totals import BY_LABEL, BY_NUMBERS, chance_of_total, is_total_label
from flowsheet.io.meaning.words import LIMIT, METHOD, is_time_word, words_of
from flowsheet.io.tables.grid import Grid
from flowsheet.quantities import FLOW

_NOTE = re.compile(r"[*#(].+|```.*|[^:]+: \S.*|(\S+ ){4}.+")  # no stream is called so
_MOST_JUDGED = 100  # rows; a table with more that aren't streams has another fault
_AMOUNTS = ("weight", "amount", "quantity", "cantidad", "quantidade", "quantite")


def _ends_of(table: OpenTable) -> list[list[str]]:
    places = [table.place_of(name) for name in ENDS]
    return [[""] * len(table.columns[0]) if p is None else table.columns[p] for p in places]


def circuit_of(table: OpenTable, streams: Sequence[str] | None = None) -> Circuit:
    """Return the plant around some streams, or else around those of the table's first rows."""
    names, sources, targets = _ends_of(table)
    streams = names[:MOST_ROWS] if streams is None else streams
    wanted, ends = set(streams), dict[str, Ends]()
    near = {
        unit
        for name, source, target in zip(names, sources, targets, strict=True)
        if name in wanted
        for unit in (source, target)
    } - {OUTSIDE}
    for name, source, target in zip(names, sources, targets, strict=True):
        if source in near or target in near:
            ends.setdefault(name, (source, target))
    return Circuit(ends, streams)


def rows_that_are_no_streams(table: OpenTable) -> dict[int, str]:
    """Return the reason for each row that joins nothing, and is a total, a note or a heading."""
    names, sources, targets = _ends_of(table)
    typed = table.typed[table.place_of("from") or 0]
    found = {}
    if typed in sources:
        found = {r: "it repeats the headings" for r, own in enumerate(sources) if own == typed}
        found = {r: why for r, why in found.items() if targets[r] in table.typed}
    rows = enumerate(zip(names, sources, targets, strict=True))
    loose = [
        r for r, (name, a, b) in rows if not (a or b) or (not (a and b) and name in ("", a, b))
    ]
    if not loose:
        return found
    streams = {name for name, a, b in zip(names, sources, targets, strict=True) if a or b}
    mentions = Counter([*sources, *targets])
    loose = [
        row
        for row in loose
        if (
            mentions[end] == 1
            if (end := sources[row] or targets[row])
            else names[row] not in streams
        )
    ]
    if not loose or len(loose) > _MOST_JUDGED:
        return found
    columns = [Rounded.of(table.columns[place], table.mark) for place in table.readings()]
    for row in loose:
        texts = [cells[row] for cells in table.columns if cells[row]] or [""]
        label = names[row] or sources[row] or targets[row] or texts[0]
        if is_total_label(label):
            found[row] = BY_LABEL
        elif (
            any(pattern.search(words_of(label)) for pattern in (METHOD, LIMIT))
            and not mentions[label]
        ):
            found[row] = "it holds the methods of analysis, or their limits"
        elif len(texts) == 1 and _NOTE.fullmatch(label):
            found[row] = "it is a note"
        elif columns and _is_total(row, columns, (sources, targets), {*found, *loose}):
            found[row] = BY_NUMBERS
    return found


def _is_total(
    row: int, columns: list[Rounded], ends: tuple[list[str], list[str]], apart: set[int]
) -> bool:
    """It may sum all the streams, those since the last total, the feeds, or the products."""
    cells = Rounded(
        *(np.array([getattr(own, part) for own in columns]).T for part in ("values", "slack"))
    )
    every = [own for own in range(len(ends[0])) if own not in apart]
    last = max((own for own in apart if own < row), default=-1)
    choices = [every, [own for own in every if last < own < row]]
    choices += [[own for own in every if not names[own]] for names in ends]
    return any(chance_of_total(cells.at(row), cells.at(rows)) < 1 for rows in choices)


def without_rows(grid: Grid, reasons: dict[int, str]) -> Grid:
    origin = grid.origin
    kept = [row for row in range(len(origin.rows)) if row not in reasons]
    labels = {row: origin.rows[row] for row in reasons}
    skipped = [SkippedRow(n, reasons[row]) for row, n in labels.items() if isinstance(n, int)]
    said = [f"{origin.place(row)}: skipped, as {reason}." for row, reason in reasons.items()]
    return replace(
        grid,
        columns=[[cells[row] for row in kept] for cells in grid.columns],
        origin=replace(origin, rows=[origin.rows[row] for row in kept]),
        skipped=[*grid.skipped, *skipped],
        warnings=[*grid.warnings, *said],
    )


def dated_columns(table: OpenTable) -> list[int]:
    """Return the columns that say when each row was read."""
    found = []
    for place in table.in_use():
        name, role, unit = table.headings[place]
        cells = table.filled(place)[:5] if name not in ENDS and not role else []
        if cells and (all(map(looks_like_time, cells)) or (is_time_word(name) and not unit)):
            found.append(place)
    return found


def times_by_row(table: OpenTable) -> list[tuple[str, ...]]:
    columns = [table.columns[place] for place in dated_columns(table)]
    return list(zip(*columns, strict=True)) if columns else []


def name_streams(table: OpenTable, *, has_replicates: bool) -> str | None:
    """Name an edge list's streams. If the streams repeat by date, return that column's heading."""
    places, times = dated_columns(table), times_by_row(table)
    for place in places:
        table.note(place, ReadAs.TIME, "it says when its row was read")
    if table.place_of("stream") is None:
        _name_edges(table, times)
    names = _ends_of(table)[0]
    pairs = {(name, when) for name, when in zip(names, times, strict=False) if any(when)}
    repeated = [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]
    if not repeated or has_replicates:
        return None
    differing = [
        p for p in places if len({*zip(names, table.columns[p], strict=True)}) > len({*names})
    ]
    by_clock = re.compile(r"\d\d?[:h]\d\d.*")
    days = {tuple(by_clock.sub("", part) for part in when) for _, when in pairs}
    # Samples that are cut through one day are a survey's replicates.
    if all("->" in name for name in names) or (
        len(days) > 1 and 2 * len(repeated) >= len({*names})
    ):
        return table.typed[differing[0]]
    table.warn(
        "a stream's rows from different times are taken as repeated readings of one steady state. "
        "To reconcile each time by itself, give this file as `readings=TABLE` too.",
        differing[0],
    )
    return None


def _name_edges(table: OpenTable, times: list[tuple[str, ...]]) -> None:
    """In an edge list, a bare "value" or "sd" is about the flow."""
    seen, streams = Counter[tuple[str, object]](), []
    for row, ends in enumerate(zip(*_ends_of(table)[1:], strict=True)):
        seen[key := ("->".join(ends), times[row] if times else None)] += 1
        streams.append(key[0] if seen[key] == 1 else f"{key[0]} ({seen[key]})")
    for place in table.in_use():
        own = table.headings[place]
        role = "value" if words_of(own.name) in _AMOUNTS else role_alone(table.header[place])
        name = FLOW if role == "value" else f"{FLOW}_{role}"
        if role and table.place_of(name) is None and own.name != "measured":
            table.rename(place, f"{name} ({own.unit})" if own.unit else name)
    table.add("stream", streams)
    table.log.warn("taken as an edge list, so each stream is named FROM->TO.")
