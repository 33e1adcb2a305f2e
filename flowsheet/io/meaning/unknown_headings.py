"""What the columns of a stream table in an unknown language are likely to be, by their cells.

Nothing in the cells tells "from" from "to", so this is only ever offered, and never acted on.
"""

from collections.abc import Sequence
from itertools import combinations

from flowsheet.graph import ENDS
from flowsheet.io.meaning.headings import headings_of
from flowsheet.io.meaning.words import substance_in
from flowsheet.io.tables.numbers import looks_numeric
from flowsheet.io.tables.rows import Row
from flowsheet.measures import is_rate
from flowsheet.quantities import FLOW


def likely_meanings(typed: Row, header: Row, rows: Sequence[Row]) -> dict[str, str]:
    """Return a meaning for each heading that seems to need one. `header` is after any overrides.

    The ends are two columns that share names, and the streams a column whose names all differ.

    >>> rows = [["Aufgabe", "", "Zelle", "100"], ["Berge", "Zelle", "", ""]]
    >>> header = ["Strom", "Von", "Nach", "Menge (t/h)"]
    >>> likely_meanings(header, header, rows)
    {'Strom': 'stream', 'Von': 'from', 'Nach': 'to', 'Menge (t/h)': 'flow'}
    """
    headings, places = headings_of(header), range(min(len(header), 40))
    cells = [[own for row in rows if (own := "".join(row[p : p + 1]).strip())] for p in places]
    known = {own.name: p for p, own in enumerate(headings) if own.name in (*ENDS, FLOW)}
    is_numeric = [2 * sum(map(looks_numeric, own)) > len(own) for own in cells]

    def as_ends(pair: tuple[int, int]) -> tuple[int, bool, int]:
        shared = {*cells[pair[0]]} & {*cells[pair[1]]}
        return sum(p in known.values() for p in pair), not is_numeric[pair[0]], len(shared)

    free = [p for p in places if typed[p] and p not in (known.get("stream"), known.get(FLOW))]
    pairs = [pair for pair in combinations(free, 2) if as_ends(pair)[2]]
    if not pairs:
        return {}
    source, target = max(pairs, key=as_ends)
    if source == known.get("to") or target == known.get("from"):
        source, target = target, source
    found = {"from": source, "to": target}
    rest = [p for p in free if p not in (source, target) and not headings[p].role]
    names = [p for p in rest if len({*cells[p]}) == len(rows) and not headings[p].unit]
    if names := [p for p in names if not is_numeric[p] or p < source]:
        found["stream"] = min(names, key=lambda place: is_numeric[place])
    flows = [p for p in rest if is_numeric[p] and p > source and not substance_in(headings[p].base)]
    if flows := [p for p in flows if is_rate(headings[p].unit) or not headings[p].unit]:
        found[FLOW] = min(flows, key=lambda place: not headings[place].unit)
    new = {place: name for name, place in found.items() if name not in known}
    return {typed[place]: new[place] for place in sorted(new)}
