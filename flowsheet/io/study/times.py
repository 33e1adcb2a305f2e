"""A study's sections [calendar] and [tags], which say when its readings hold."""

import datetime
import re
import zoneinfo

from flowsheet.io.study.document import Section
from flowsheet.model import Flowsheet
from flowsheet.production_calendar import DAY, Calendar
from flowsheet.study import TagKind
from flowsheet.wording import listing, suggestion

KINDS = ("rate", "on_change", "totaliser", "stock", "composite", "lot")


def read_calendar(section: Section) -> Calendar | None:
    if not section:
        return None
    section.allow(("zone", "shifts"))
    zone = section["zone"].text() if section["zone"] else None
    if zone is not None and zone not in (known := zoneinfo.available_timezones()):
        places = [name for name in known if name.casefold().endswith(zone.casefold())]
        hint = f" Did you mean {min(places)!r}?" if zone and places else suggestion(zone, known)
        section["zone"].fail(
            f'there is no time zone {zone!r}.{hint} Give its IANA name, such as "America/Lima".'
        )
    starts = [_time_of_day(item) for item in section["shifts"].items()] or [0.0]
    shifts = tuple(start if start >= starts[0] else start + DAY for start in starts)
    if list(shifts) != sorted(set(shifts)):
        section["shifts"].fail(
            'list each shift\'s start once, in the order of the day, as in ["06:00", "18:00"].'
        )
    return Calendar(zone, shifts)


def _time_of_day(item: Section) -> float:
    text = item.value.isoformat() if isinstance(item.value, datetime.time) else item.text()
    parts = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", text)
    if parts is None:
        item.fail(f'{text!r} is no time of day. Write it as in "06:00" or "18:30".')
    return 3600.0 * int(parts[1]) + 60.0 * int(parts[2])


def read_tags(sheet: Flowsheet, section: Section) -> tuple[dict[str, str], dict[str, TagKind]]:
    """Return each name's tag, and the kinds that are stated."""
    tags, kinds = {}, {}
    for name, entry in section.entries():
        tag = entry
        if isinstance(entry.value, dict):
            if any(isinstance(value, dict) for value in entry.value.values()):
                dotted = f"{name}.{next(iter(entry.value))}"
                entry.fail(f'a name with a full stop needs quotation marks, as in "{dotted}".')
            entry.allow(("tag", "kind", "rollover"))
            tag = entry["tag"] or Section(name, entry.file, entry.path)
        if (instrument := sheet.instrument_of(tag.text())) is None:
            instrument = sheet.find(tag.text(), tag.place), 0
        if sheet.instrument_of(name) not in (None, instrument):
            entry.fail("this name is another variable's tag already. Rename the stream.")
        tags[name] = tag.text()
        if isinstance(entry.value, dict) and (entry["kind"] or entry["rollover"]):
            kinds[name] = _kind(sheet, instrument[0], entry)
    return tags, kinds


def _kind(sheet: Flowsheet, variable: int, entry: Section) -> TagKind:
    kind = entry["kind"].text() if entry["kind"] else "totaliser"
    kind = re.sub(r"[ -]", "_", kind.casefold()).replace("totalizer", "totaliser")
    if kind not in KINDS:
        entry["kind"].fail(
            f"there is no kind {kind!r}.{suggestion(kind, KINDS)} The kinds are "
            f"{listing(KINDS, len(KINDS))}."
        )
    if entry["rollover"] and (kind != "totaliser" or not entry["rollover"].number(least=0)):
        entry["rollover"].fail("only a totaliser has a rollover, which is above 0. Correct it.")
    stream, name = sheet.key(variable)
    is_amount = stream is not None and sheet.quantities[name].is_amount
    if kind == ("composite" if is_amount else "totaliser"):
        fitting = "rate, on_change, totaliser or lot" if is_amount else "composite, lot or rate"
        entry.fail(f"{sheet.tag(variable)} can't be a {kind}. Choose {fitting}.")
    return TagKind(kind, entry["rollover"].number())


def check_stock_tags(sheet: Flowsheet, section: Section) -> None:
    """A stock's tag is of the kind "stock", and no other tag is."""
    stocks = {sheet.streams[stream] for stream in sheet.study.stock_streams}
    for name, entry in section.entries():
        instrument, stated = sheet.instrument_of(name), sheet.study.tag_kinds.get(name)
        if (
            instrument
            and stated
            and (stated.kind == "stock") != (sheet.key(instrument[0])[0] in stocks)
        ):
            entry.fail(
                "a stock's tag names a closing stream of [stocks]. Add it there, or correct this."
                if stated.kind == "stock"
                else 'this stream is a stock, so write kind = "stock".'
            )
