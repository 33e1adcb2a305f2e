"""Changes made on the drawing: units, the streams between them, and where they stand."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from flowbal.app.edits.study_text import (
    entry_of,
    with_key,
    with_stream_renamed,
    with_unit_renamed,
    without_units,
)
from flowbal.app.open_study import SOURCE, STREAM, TARGET, OpenStudy
from flowbal.reports.drawing.placing import free_spot, with_all_placed
from flowsheet.errors import InputError, check_choice
from flowsheet.io.study.positions import FARTHEST
from flowsheet.io.tables.rows import tidy
from flowsheet.study import Positions

MARKS = ("mill", "splitter", "stock")
Spot = Sequence[float]


def add_unit(study: OpenStudy, *, at: Spot | None = None) -> OpenStudy:
    units = study.positions.units
    if at is None:
        x, y = max(units.values(), default=(-220, 0))
        at = free_spot((x + 220, y), list(units.values()))
    return _placed(study, units={_unused("unit", units): at})


def add_stream(
    study: OpenStudy, *, source: str, target: str, name: str = "", at: Spot | None = None
) -> OpenStudy:
    """An empty end is the outside, and `at` is where that end is drawn."""
    if source == target:
        raise InputError("A stream joins two different units, or a unit and the outside.")
    streams = {row[STREAM] for row in study.rows}
    word = "stream" if source and target else "product" if source else "feed"
    name, row = _new_name(name or _unused(word, streams), streams), len(study.rows)
    ends = [_unit(study, end) if end else "" for end in (source, target)]
    study = study.with_cells({(row, column): text for column, text in enumerate([name, *ends])})
    if at is None or all(ends):
        return study
    x, y = study.positions.units[source or target]
    return _placed(study, ends={name: (at[0] - x, at[1] - y)})


def move(study: OpenStudy, *, units: Mapping[str, Spot], ends: Mapping[str, Spot]) -> OpenStudy:
    return _placed(study, {_unit(study, name): at for name, at in units.items()}, ends)


def lay_out(study: OpenStudy) -> OpenStudy:
    loose = study.positions.units.keys() - study.connected_units
    kept = Positions(dict.fromkeys(loose, (0.0, 0.0)), {})
    return replace(study, positions=with_all_placed(study.links, kept, afresh=True))


def rename_unit(study: OpenStudy, *, name: str, new_name: str) -> OpenStudy:
    old, new = _unit(study, name), _new_name(new_name, study.positions.units.keys() - {name})
    cells = {
        (number, end): new
        for number, row in enumerate(study.rows)
        for end in (SOURCE, TARGET)
        if row[end] == old
    }
    units = {new if own == old else own: at for own, at in study.positions.units.items()}
    study = replace(study.with_cells(cells), positions=study.positions._replace(units=units))
    return with_unit_renamed(study, old, new)


def rename_stream(study: OpenStudy, *, name: str, new_name: str) -> OpenStudy:
    new = _new_name(new_name, {row[STREAM] for row in study.rows} - {name})
    ends = {new if own == name else own: at for own, at in study.positions.ends.items()}
    study = with_stream_renamed(study, name, new)
    study = study.with_cells({(row, STREAM): new for row in _rows_of(study, name)})
    return replace(study, positions=study.positions._replace(ends=ends))


def reverse(study: OpenStudy, *, stream: str) -> OpenStudy:
    turned = ((SOURCE, TARGET), (TARGET, SOURCE))
    rows = _rows_of(study, stream)
    return study.with_cells({(row, a): study.rows[row][b] for row in rows for a, b in turned})


def redraw(study: OpenStudy, *, stream: str, source: str, target: str) -> OpenStudy:
    """Give a stream other ends. A unit that this leaves with no stream, as a mistyped one, goes."""
    if source == target:
        raise InputError("A stream joins two different units, or a unit and the outside.")
    ends = {SOURCE: source and _unit(study, source), TARGET: target and _unit(study, target)}
    rows, before = _rows_of(study, stream), study.connected_units
    study = study.with_cells({(row, column): ends[column] for row in rows for column in ends})
    left = {*before} - {*study.connected_units}
    return delete(study, units=sorted(left & study.positions.units.keys()))


def delete(
    study: OpenStudy, *, units: Sequence[str] = (), streams: Sequence[str] = ()
) -> OpenStudy:
    """A deleted unit's streams keep their readings, and lead to the outside instead.

    Only those that would be left with no unit at all go with it.
    """
    gone, cells, ends = {*streams}, dict[tuple[int, int], str](), {}
    places = study.positions.units
    for link in study.links:
        left = [end for end in link[1:] if end and end not in units]
        if not left:
            gone.add(link.stream)
        for column in (SOURCE, TARGET) if left else ():
            if link[column] in units:
                cells |= {(row, column): "" for row in study.rows_of(link.stream)}
                (x, y), (far, level) = places[left[0]], places[link[column]]
                ends[link.stream] = 0.8 * (far - x), 0.8 * (level - y)
    study = _placed(study.with_cells(cells), ends=ends)
    stocks = entry_of(study, "stocks")
    for unit in (name for name, own in stocks.items() if gone & {*map(str, own.values())}):
        study = with_key(study, ["stocks", unit], None)
    kept = {name: at for name, at in places.items() if name not in units}
    return replace(
        study,
        rows=tuple(row for row in study.rows if row[STREAM] not in gone),
        positions=study.positions._replace(units=kept),
    )


def mark(study: OpenStudy, *, unit: str, kind: str, on: bool) -> OpenStudy:
    check_choice("kind of unit", kind, MARKS)
    if _unit(study, unit) not in study.connected_units:
        raise InputError(f"Join {unit!r} to a stream first.")
    if kind != "stock":
        return with_key(study, ["units", unit, kind], on or None)
    held = entry_of(study, "stocks").get(unit, {}).values()
    if not on:  # a stock that has a reading stays, as an ordinary stream
        empty = [s for s in held if not any(any(study.rows[r][3:]) for r in study.rows_of(s))]
        return delete(with_key(study, ["stocks", unit], None), streams=empty)
    if held:
        return study
    x, y = study.positions.units[unit]
    for key, source, target, way in (("opening", "", unit, -1), ("closing", unit, "", 1)):
        at = x + 90 * way, y + 110
        study = add_stream(study, source=source, target=target, name=f"{unit} {key}", at=at)
        study = with_key(study, ["stocks", unit, key], f"{unit} {key}")
    return study


def marks_of_units(study: OpenStudy) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {name: ["stock"] for name in entry_of(study, "stocks")}
    for name, entry in entry_of(study, "units").items():
        flags = entry if isinstance(entry, dict) else {}
        found[name] = [kind for kind in MARKS if flags.get(kind) is True] + found.get(name, [])
    return found


def settled(before: OpenStudy, after: OpenStudy, *, by_typing: bool) -> OpenStudy:
    """Finish any edit: drop empty rows, place what is new, and forget what is gone.

    A unit whose last stream was deleted stays in the drawing. One that was only mistyped doesn't.
    """
    after = replace(after, rows=tuple(row for row in after.rows if any(row)))
    if lost := before.connected_units - after.connected_units:
        after = without_units(after, sorted(lost))
    if by_typing:
        kept = {name: at for name, at in after.positions.units.items() if name not in lost}
        after = replace(after, positions=after.positions._replace(units=kept))
    return replace(after, positions=with_all_placed(after.links, after.positions))


def clean_text(text: str) -> str:
    """Return what was typed, on one line, without what no file could hold."""
    return (
        tidy(" ".join(text.replace("\0", "").splitlines()))
        .encode(errors="replace")
        .decode()
        .strip()
    )


def _placed(
    study: OpenStudy,
    units: Mapping[str, Spot] | None = None,
    ends: Mapping[str, Spot] | None = None,
) -> OpenStudy:
    def rounded(spots: Mapping[str, Spot] | None) -> dict[str, tuple[float, float]]:
        if not all(abs(part) < FARTHEST for at in (spots or {}).values() for part in at):
            raise InputError("That is too far from the rest of the drawing.")
        return {name: (round(at[0]), round(at[1])) for name, at in (spots or {}).items()}

    old = study.positions
    new = Positions({**old.units, **rounded(units)}, {**old.ends, **rounded(ends)})
    return replace(study, positions=new)


def _unused(word: str, taken: Collection[str]) -> str:
    return next(name for k in itertools.count(1) if (name := f"{word} {k}") not in taken)


def _new_name(name: str, taken: Collection[str]) -> str:
    if not (name := clean_text(name)) or name in taken:
        raise InputError(f"The name {name!r} is empty or already taken. Choose another.")
    return name


def _unit(study: OpenStudy, name: str) -> str:
    if name not in study.positions.units:
        raise InputError(f"There is no unit {name!r}.")
    return name


def _rows_of(study: OpenStudy, stream: str) -> list[int]:
    if not (rows := study.rows_of(stream)):
        raise InputError(f"There is no stream {stream!r}.")
    return rows
