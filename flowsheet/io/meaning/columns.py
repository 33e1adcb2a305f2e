"""The one reader of columns: a header and cells in, and flowbal's own headings out."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import flowsheet.io.meaning.words as words
from flowsheet.description import ReadingOptions
from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.certificates import blank_codes, merge_reassays
from flowsheet.io.meaning.classes import class_shares_among
from flowsheet.io.meaning.derived import verdicts
from flowsheet.io.meaning.error_columns import (
    apply_error_columns,
    set_aside_likely_errors,
    split_errors_from_cells,
)
from flowsheet.io.meaning.evidence import Column, ColumnVerdict
from flowsheet.io.meaning.flow_column import columns_of_flow
from flowsheet.io.meaning.headings import (
    IGNORED,
    KINDS,
    RESERVED,
    heading_of,
    is_set_aside,
    mark_of,
    marked,
    units_in,
)
from flowsheet.io.meaning.junctions import Circuit
from flowsheet.io.meaning.kinds import kind_of, no_material, reserved_kind, unit_in_name
from flowsheet.io.meaning.neighbours import apply_flag_columns
from flowsheet.io.meaning.overrides import Overrides
from flowsheet.io.meaning.phases import columns_of_phases, name_bracketed_phases
from flowsheet.io.meaning.replicates import replicate_of
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.water import judge_water
from flowsheet.io.meaning.words import substance_in, words_of
from flowsheet.io.tables.grid import Grid
from flowsheet.measures import ConversionError, conversion
from flowsheet.quantities import FLOW, Kind
from flowsheet.unit_spellings import GRADE, measure_of

# Released results list these among the variables, as properties.
_LISTED = words.any_of(
    r"recovery|distribution|dist|yield|pull|efficiency|sample (mass|weight|wt|no|number|id)",
    r"batch|lot|order|number|index|^(no|id|row|line|sample|section)$",
)
_OF_ERRORS = ("sd", "rsd", "tol", "rtol")


@dataclass(frozen=True)
class Setting:
    """What is known of a table beside its cells."""

    circuit: Callable[[], Circuit | None] = lambda: None
    known: Callable[[], list[Column]] = list  # the plant's own readings, by this table's rows
    flow_unit: str | None = None  # the plant's, for a data file
    is_declared: Callable[[str], bool] = frozenset[str]().__contains__  # a quantity, by a study
    with_errors: Collection[str] = ()  # the quantities whose errors are stated elsewhere
    has_reactions: bool = False  # so that a share may do anything from one stream to the next
    from_laboratory: bool = False
    of_parts: Collection[str] = ()  # the columns of phases and classes, which no flow explains


def opened(grid: Grid, overrides: Overrides) -> OpenTable:
    """Return a table with the headings that the user has given it."""
    table = OpenTable(grid)
    for place, typed in enumerate(grid.header):
        heading = overrides.take(typed, has_unit_below=grid.has_row_of_units)
        if heading is not None:
            _override(table, place, heading)
        elif len(units := units_in(typed)) > 1 and not _are_alike(*units[-2:]):
            meant = f"{heading_of(typed).name} ({units[-1]})"
            said = f"this has two units, {units[-2]} and {units[-1]}. Say which holds, as with"
            table.ask(f"{said} {table.advice({place: meant})}.", place)
    return table


def _are_alike(unit: str, other: str) -> bool:
    """A bracket such as (g) for a gas may look like a unit too."""
    try:
        return conversion(unit, other) == (1, 0)
    except ConversionError:
        first, second = measure_of(unit), measure_of(other)
        return not (first and second and first.per and second.per)


def _override(table: OpenTable, place: int, heading: str) -> None:
    """A column's errors and bounds go with it."""
    table.told.add(place)
    if is_set_aside(heading):
        word = ReadAs.DERIVED if mark_of(heading) == ReadAs.DERIVED else ReadAs.UNUSED
        table.set_aside(place, word, "as told")
        return
    old, new = table.headings[place], heading_of(heading)
    for other in table.companions(place) if not (old.role or new.role) else ():
        own = table.headings[other]
        table.rename(other, f"{new.base}_{own.role}" + (f" ({own.unit})" if own.unit else ""))
    table.rename(place, heading)
    table.note(place, None, "as told")


def explain(table: OpenTable, options: ReadingOptions, setting: Setting) -> None:
    """Give each column its meaning. What is found is noted, and any question is logged."""
    ignored = [p for p in table.in_use() if _is_ignored(table, p, options)]
    ignored += [other for place in ignored for other in table.companions(place)]
    typed = {place: table.header[place] for place in ignored}
    for place in ignored:  # for the time being, so that nothing is made of them
        table.rename(place, f"{typed[place]} ({IGNORED})")
    name_bracketed_phases(table)
    setting = _with_parts(table, setting)
    if not any(table.headings[place].name == FLOW for place in ignored):
        _name_the_flow(table, setting)
    split_errors_from_cells(table)
    apply_flag_columns(table, options.codes)
    blank_codes(table, options.codes, from_laboratory=setting.from_laboratory)
    merge_reassays(table, from_laboratory=setting.from_laboratory)
    _set_aside_by_name(table, setting)
    apply_error_columns(table)
    if not setting.has_reactions:
        _judge_numbers(table, options, setting)
        judge_water(table, setting.is_declared)
    _set_aside_what_is_no_reading(table, setting)
    set_aside_likely_errors(
        table, lambda name: setting.is_declared(name) or name in setting.with_errors
    )
    for place, heading in typed.items():
        table.rename(place, heading)
        table.note(place, ReadAs.UNUSED, "ignored, as asked")


def _with_parts(table: OpenTable, setting: Setting) -> Setting:
    """Where metal changes phase, no assay need lie between those of a unit's products."""
    headings = [table.headings[place] for place in table.in_use()]
    of_phases = columns_of_phases(headings)
    of_classes = class_shares_among(
        (heading.base for heading in headings if not heading.role),
        lambda name: table.numbers(table.place_of(name) or 0).values,
    )
    if not (of_parts := of_phases | of_classes):
        return setting
    return replace(
        setting,
        of_parts=of_parts,
        is_declared=lambda name: name in of_parts or setting.is_declared(name),
        circuit=(lambda: None) if of_phases else setting.circuit,
    )


def _is_ignored(table: OpenTable, place: int, options: ReadingOptions) -> bool:
    names = {heading_of(name).name.casefold() for name in options.ignore}
    is_named = table.headings[place].name.casefold() in names
    return is_named or table.header[place] in options.ignore


def _name_the_flow(table: OpenTable, setting: Setting) -> None:
    found = columns_of_flow(table, from_laboratory=setting.from_laboratory)
    if any(setting.is_declared(table.headings[place].name) for place in found):
        return
    for place, (heading, reason) in found.items():
        _override(table, place, heading)
        table.note(place, ReadAs.FLOW, f"{reason}, and no other column is called the flow")
        table.warn(f"{reason}, so it is taken as the {heading_of(heading).name}.", place)


def _set_aside_by_name(table: OpenTable, setting: Setting) -> None:
    """Find the likes of "Cu units" and "Cu reconciled", which tell only beside a column Cu."""
    names = {p: table.headings[p].name for p in table.readings()}
    known = {
        words_of(substance_in(name) or name) for name in (*names.values(), *setting.with_errors)
    }
    for place in table.in_use():
        heading = table.headings[place]
        is_count = heading.role == "unit" and table.is_numeric(place)
        is_free = place not in table.told and not mark_of(table.header[place])
        if not (is_free and (is_count or place in names)) or setting.is_declared(heading.name):
            continue
        said, measure = words_of(heading.name), measure_of(heading.unit)
        has_errors = not is_count and (
            table.companions(place) or heading.name in setting.with_errors
        )
        patterns = [words.WORKED_OUT]
        if not (measure and (measure.dimension == GRADE or (not measure.is_rate and measure.per))):
            patterns.append(words.CONTAINED)
        for pattern in patterns if not has_errors else ():
            rest = " ".join(w for w in pattern.sub("", said).split() if w not in ("de", "of", "en"))
            if is_count or (rest != said and rest in known and pattern.search(said)):
                reason = "by its heading, it is worked out from another column"
                kind = "component_flow" if measure and measure.is_rate else "assay"
                _drop(table, place, ColumnVerdict(ReadAs.DERIVED, reason), kind)
                break


def _set_aside_what_is_no_reading(table: OpenTable, setting: Setting) -> None:
    """One that has errors stays a property, and so gets a warning that it is not balanced."""
    for place in table.readings():
        name, _, unit = table.headings[place]
        is_meant = (
            setting.is_declared(name) or name in setting.with_errors or table.companions(place)
        )
        if is_meant or mark_of(table.header[place]) or reserved_kind(name) or name in RESERVED:
            continue
        word = no_material(name, unit or None)
        if word in (ReadAs.DERIVED, ReadAs.UNUSED) and not _LISTED.search(words_of(name)):
            reason = "worked out from the readings" if word == ReadAs.DERIVED else "a record"
            table.set_aside(place, word, f"by its heading, it is {reason}")


def _judge_numbers(table: OpenTable, options: ReadingOptions, setting: Setting) -> None:
    of_flow = table.place_of(FLOW)
    flow_unit = setting.flow_unit or (table.headings[of_flow].unit if of_flow is not None else None)
    headed = {p: _headed(table, p, options, setting, flow_unit) for p in table.readings()}
    places = [place for place, own in headed.items() if own]
    if not any(own and own.is_in_question for own in headed.values()):
        return
    columns = [own._replace(numbers=table.numbers(p)) for p, own in headed.items() if own]
    found = verdicts([*columns, *setting.known()], setting.circuit())
    for index, verdict in sorted(found.items()):
        place, kind = places[index], "component_flow" if columns[index].is_amount else "assay"
        if place in table.told:  # the table must keep that, as its numbers speak against it
            table.rename(place, marked(table.header[place], f"as {kind}"))
        elif verdict.read_as == ReadAs.ASSAY:
            table.note(place, None, verdict.reason, doubtful=True)
        elif verdict.read_as:
            _drop(table, place, verdict, kind)
        else:
            table.note(place, None, verdict.reason, doubtful=True)
            table.warn(
                f"{verdict.reason}. It is balanced all the same. If it is no assay, or was worked "
                f"out from others, use {table.advice({place: 'unused'})}.",
                place,
            )


def known_columns(
    plant: OpenTable, streams: list[str], options: ReadingOptions, setting: Setting
) -> list[Column]:
    """Return a plant's own readings of these streams, which may explain a data file's columns."""
    names = plant.columns[plant.place_of("stream") or 0]
    rows = {name: row for row, name in reversed(list(enumerate(names)))}
    found = []
    for place in plant.readings():
        if column := _headed(plant, place, options, setting, None):
            numbers = Rounded.of([plant.columns[place][rows[own]] for own in streams], plant.mark)
            found.append(column._replace(numbers=numbers, is_in_question=False))
    return found


def _headed(
    table: OpenTable, place: int, options: ReadingOptions, setting: Setting, flow_unit: str | None
) -> Column | None:
    """Return what a column's heading says, with no numbers yet. A property explains nothing."""
    name, _, unit = table.headings[place]
    if (name in RESERVED and name != FLOW) or "@" in name or name.casefold().startswith("true"):
        return None
    if name in setting.of_parts:
        return None
    roles = {table.headings[other].role for other in table.companions(place)}
    has_errors = bool(roles & {*_OF_ERRORS}) or name in setting.with_errors
    unit = unit or unit_in_name(name) or ""
    kind = reserved_kind(name) or kind_of(name, unit=unit, flow_unit=flow_unit, has_errors=False)
    is_derived = kind == Kind.PROPERTY and no_material(name, unit) == ReadAs.DERIVED
    if kind not in (Kind.FLOW, Kind.ASSAY, Kind.COMPONENT_FLOW) and not is_derived:
        return None
    is_stated = setting.is_declared(name) or mark_of(table.header[place]) in KINDS
    is_trusted = options.replicates or setting.from_laboratory
    is_replicate = replicate_of(table.headings[place], table.headings, trusted=is_trusted)[1]
    is_second_flow = name == FLOW and place != table.place_of(FLOW)
    is_open = (kind != Kind.FLOW or is_second_flow) and not (is_stated or is_derived)
    is_open &= not is_replicate
    return Column(
        name=name,
        unit=unit or None,
        numbers=None,  # type: ignore[arg-type]
        is_amount=kind in (Kind.FLOW, Kind.COMPONENT_FLOW),
        is_flow=kind == Kind.FLOW and not is_second_flow,
        has_errors=has_errors and not is_second_flow,
        is_in_question=is_open and not (has_errors and substance_in(name)),
        is_derived=is_derived,
    )


def _drop(table: OpenTable, place: int, verdict: ColumnVerdict, kind: str) -> None:
    assert verdict.read_as is not None
    ways = table.advice({place: kind})
    if "as a flow does" in verdict.reason:
        meaning = FLOW if table.place_of(FLOW) is None else "component_flow"
        ways = f"{table.advice({place: meaning})} or {ways}"
    table.set_aside(place, verdict.read_as, verdict.reason, doubtful=verdict.is_doubtful)
    table.warn(f"{verdict.reason}, so it is not balanced. To balance it, use {ways}.", place)
