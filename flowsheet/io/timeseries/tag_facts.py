"""What a plant says of each tag, for reducing its rows to periods."""

import math
from collections.abc import Callable
from functools import cache

from flowsheet.errors import InputError
from flowsheet.io.timeseries.options import TagFacts
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, MOISTURE, SOLIDS, WET
from flowsheet.study import TagKind

Instrument = tuple[int, int]  # a variable, and which of its instruments, from 0
_UNSTATED = TagKind("", math.nan)


def facts_of(
    sheet: Flowsheet, key_of: Callable[[str], Instrument | None]
) -> Callable[[Instrument], TagFacts]:
    kinds: dict[Instrument | None, TagKind] = {}
    for name, stated in sheet.study.tag_kinds.items():
        if repr(kinds.setdefault(key_of(name), stated)) != repr(stated):
            raise InputError(
                f"two names for {sheet.study.tags[name]} are of different kinds. If they are two "
                f"instruments, call the second {sheet.study.tags[name]}#2.",
                sheet.name,
            )
    openings = {stock.closing: stock.opening for stock in sheet.study.stocks}

    @cache
    def facts(key: Instrument) -> TagFacts:
        (variable, number), stated = key, kinds.get(key, _UNSTATED)
        stream, name = sheet.key(variable)
        suffix = f"#{number + 1}" if number else ""
        found = TagFacts(
            name=sheet.tag(variable) + suffix,
            kind=stated.kind or None,
            rollover=stated.rollover,
            is_amount=False,
            is_stock=False,
            unit_of_measure=sheet.units_of_measure[variable],
            opening=None,
            carriers=(),
            wet=None,
        )
        if stream is None:
            return found
        place, quantities = sheet.stream_numbers[stream], sheet.quantities

        def on_stream(quantity: str, stream: int = place) -> int:
            return int(sheet.layout[stream, quantities.index(quantity)])

        if (by_row := sheet.row_units.get(name)) is not None:
            rows = [row for row, each in enumerate(sheet.table["stream"]) if each == stream]
            unit = by_row[rows[: number + 1][-1]]
            found = found._replace(unit_of_measure=unit or found.unit_of_measure)
        if place in openings:
            tag = f"{sheet.streams[openings[place]]}.{name}{suffix}"
            found = found._replace(opening=((on_stream(name, openings[place]), number), tag))
        found = found._replace(is_stock=place in sheet.study.stock_streams)
        if quantities[name].is_amount:
            return found._replace(is_amount=True)
        flows = [quantities.flow_of(name).name]
        if flows == [FLOW] and WET in quantities:
            flows = [WET, FLOW] if name in (MOISTURE, SOLIDS) else [FLOW, WET]
        if flows[-1] == WET and MOISTURE in quantities:
            found = found._replace(wet=(on_stream(MOISTURE), 0))
        return found._replace(carriers=tuple((on_stream(flow), 0) for flow in flows))

    return facts
