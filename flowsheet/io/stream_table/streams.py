"""The stream, from and to columns as a graph."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from flowsheet.arrays import Ints
from flowsheet.errors import Log
from flowsheet.io.stream_table.network import settled_ends


@dataclass(frozen=True)
class Streams:
    """Streams and units in the order of their first mention. The outside is the last unit."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    source: Ints
    target: Ints
    of_row: Ints  # each row's stream


def connect(
    names: list[str], sources: list[str], targets: list[str], outside: Iterable[str], log: Log
) -> Streams:
    """Number the streams and units. A stream's second row repeats its ends or leaves both out."""
    typed, first = (sources, targets), dict[str, int]()
    sources, targets = settled_ends(sources, targets, outside, log)
    for row, name in enumerate(names):
        earlier = first.setdefault(name, row)
        ends = sources[row], targets[row]
        if not name:
            log.problem("the stream has no name. Give it one, or delete the row.", row, "stream")
        elif earlier == row and not (typed[0][row] or typed[1][row]):
            log.problem(
                f"stream {name!r} has neither a 'from' nor a 'to'. Name a unit at one end at "
                "least, or delete the row if it is not a stream.",
                row,
                "from",
            )
        elif earlier != row and ends not in (("", ""), (sources[earlier], targets[earlier])):
            log.problem(
                f"stream {name!r} has other ends in {log.origin.row_word} "
                f"{log.origin.rows[earlier]}. Use the same ends for a second instrument, or "
                "another name for another stream.",
                row,
                "from" if ends[0] != sources[earlier] else "to",
            )
    if not names:
        log.problem("the table has no streams. Add a row for each one below the header.")

    rows = list(first.values())
    units = tuple(dict.fromkeys(end for r in rows for end in (sources[r], targets[r]) if end))
    unit_number = {name: number for number, name in enumerate((*units, ""))}
    stream_number = {name: number for number, name in enumerate(first)}
    return Streams(
        names=tuple(first),
        units=units,
        source=np.array([unit_number[sources[row]] for row in rows], dtype=np.int64),
        target=np.array([unit_number[targets[row]] for row in rows], dtype=np.int64),
        of_row=np.array([stream_number[name] for name in names], dtype=np.int64),
    )
