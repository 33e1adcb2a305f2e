"""Data with a row for each stream, or for each reading, and flowbal's own results."""

import re
from collections import Counter

from flowsheet.errors import InputError, Place
from flowsheet.graph import ENDS
from flowsheet.io.data_files.found import Datum, Found
from flowsheet.io.stream_table.grid import SUMMARY
from flowsheet.io.stream_table.headings import heading_of, headings_of, is_unit
from flowsheet.io.stream_table.turned import Numbered
from flowsheet.io.stream_table.two_rows import joined, needs_row_above
from flowsheet.io.tables.long_headings import long_columns
from flowsheet.io.tables.numbers import looks_numeric
from flowsheet.io.timeseries.quality import QualityCodes
from flowsheet.quantities import FLOW, SIZE_PREFIX
from flowsheet.wording import counted

_OWN_RESULT = {"stream", "quantity", "tag", "measured", "measured_sd", "estimate"}
MASS_SHARE = re.compile(r"(?i)(%|percent)? ?(mass|weight|wt|retained)\.?( ?(%|retained))*|%")


def is_own_result(header: list[str]) -> bool:
    return set(header) >= _OWN_RESULT


def own_result(rows: Numbered, file: Place) -> Found:
    """A result gives back its readings. Its estimates would count the same evidence twice."""
    found = Found("flowbal's own result, whose measured values are used", is_own_result=True)
    for number, row in rows[1:]:
        own = dict(zip(rows[0][1], row, strict=True))
        unit = f" ({own['unit_of_measure']})" if own.get("unit_of_measure") else ""
        stream, name = own["stream"] or own["tag"], own["quantity"].removeprefix("'")
        for heading, key in ((name + unit, "measured"), (f"{name}_sd", "measured_sd")):
            if own["measured"]:
                found.data.append(Datum(stream, heading, own[key], file.at(number, key), sample=0))
    return found


def long_table(rows: Numbered, file: Place) -> Found:
    """Read rows of a sample, an analyte and a result, or of a tag and a value."""
    header, found = rows[0][1], Found("a long table, with one reading a row")
    places, quality, bad = long_columns(header), QualityCodes(), 0
    records = [(n, {part: row[place] for part, place in places.items()}) for n, row in rows[1:]]
    quality.learn({own.get("quality", "") for _, own in records}, file)
    times, seen = dict[tuple[str, str], str](), Counter[tuple[str, str]]()
    for number, own in records:
        stream, name = own.get("sample", ""), own.get("analyte", "")
        if "tag" in own and not (stream and name):
            stream, _, name = (
                own["tag"].rpartition(".") if "." in own["tag"] else (own["tag"], "", FLOW)
            )
        if size := own.get("size", ""):
            is_head = SUMMARY.fullmatch(size) or size.casefold() == "head"
            name = (
                name
                if is_head
                else SIZE_PREFIX + size
                if MASS_SHARE.fullmatch(name)
                else f"{name}@{size}"
            )
        when = f"{own.get('date', '')} {own.get('time', '')}"
        if times.setdefault((stream, name), when) != when:
            raise InputError(
                f"{stream} has results from several times. "
                "To reconcile each, use `readings=TABLE`. "
                "To take them as replicates, delete the times.",
                file.at(number),
            )
        if not quality.is_good(own.get("quality", "")):
            bad += 1
            continue
        seen[stream, name] += 1
        unit = own.get("unit", "") or heading_of(header[places["value"]]).unit
        sign = "<" if own.get("qualifier") == "<" and own["value"][:1] != "<" else ""
        cells = {"value": sign + own["value"]} | {r: own[r] for r in ("sd", "rsd") if r in own}
        for role, text in cells.items():
            base = heading_of(name).name
            heading = f"{base}_{role}" if role != "value" else f"{base} ({unit})" if unit else name
            place = file.at(number, header[places[role]])
            found.data.append(Datum(stream, heading, text, place, seen[stream, name]))
    if bad:
        found.warnings.append(f"{counted(bad, 'reading')} of bad quality, left unmeasured.")
    return found


def stream_rows(rows: Numbered, column: int, first: int, file: Place) -> Found:
    """Read a row for each stream. Their names are in `column`, from the row `first` on."""

    def is_heading(row: list[str]) -> bool:
        return (
            not any(map(looks_numeric, row))
            or not row[column]
            or heading_of(row[column]).name == "stream"
        )

    above = [row for _, row in rows[:first] if is_heading(row) and sum(map(bool, row)) > 0]
    wide = [row for row in above if any(cell for place, cell in enumerate(row) if place != column)]
    header = wide[-1] if wide else [""] * len(rows[0][1])
    if (
        len(wide) > 1 and all(is_unit(cell) for place, cell in enumerate(header) if place != column)
    ) or (len(wide) > 1 and (needs_row_above(header, wide[-2]) or not header[column])):
        header = joined(wide[-2], header, [column])
    top = max(
        (k for k, (_, row) in enumerate(rows[:first]) if wide and row is wide[-1]), default=-1
    )
    found, names = Found("a row for each stream"), [own.name for own in headings_of(header)]
    for number, row in rows[top + 1 :]:
        seen = Counter[str]()
        for place, text in enumerate(row):
            if place != column and names[place] not in ENDS and not SUMMARY.fullmatch(row[column]):
                seen[header[place]] += 1
                sample = number, seen[header[place]]
                found.data.append(
                    Datum(row[column], header[place], text, file.at(number, header[place]), sample)
                )
    return found
