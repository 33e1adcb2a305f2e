"""The units of measure of a readings table, brought in line with the plant's."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError, Log, Origin
from flowsheet.io.stream_table.quantities import related_by_unit
from flowsheet.io.timeseries.table import Series
from flowsheet.io.timeseries.times import looks_like_time
from flowsheet.measures import (
    Conversion,
    ConversionError,
    amount_unit,
    conversion,
    converted,
    is_rate,
    is_same,
    time_unit,
)
from flowsheet.model import Flowsheet
from flowsheet.quantities import Quantities
from flowsheet.unit_spellings import TIME, measure_of

Instrument = tuple[int, int]


def in_plant_units(
    sheet: Flowsheet, series: Series[Instrument], rows: Mapping[Instrument, int]
) -> tuple[Flowsheet, Floats, Floats]:
    """Return the plant, and the factor and the offset that convert each column of the table.

    A column that states no unit has that of its instrument's row in the stream table. A quantity
    that has no unit there takes that of its first column.
    """
    of_plant, sheet = sheet.units_of_measure, _with_units_adopted(sheet, series.units)
    log, changes = Log(Origin(series.name)), []
    for key, position in series.columns.items():
        wanted, heading = sheet.units_of_measure[key[0]], series.source.header[position]
        by_row = sheet.row_units.get(sheet.key(key[0])[1]) if rows[key] >= 0 else None
        of_row = by_row[rows[key]] if by_row else None
        given = series.units.get(key)
        convert: Callable[[str, str], Conversion] = conversion
        if key[0] < sheet.layout.size:
            convert = sheet.quantities[key[0] % len(sheet.quantities)].conversion
        if (
            given
            and wanted
            and not (is_same(given, wanted) or (measure_of(given) and measure_of(wanted)))
        ):
            log.warn(
                f"{given!r} and {of_row or wanted!r} were taken to be the same unit.", (), heading
            )
            given = None
        try:
            given = given or of_row
            changes.append(convert(given, wanted) if given and wanted else Conversion())
        except ConversionError as error:
            if of_plant[key[0]] is not None or _measures_alike(given, wanted):
                log.problem(str(error), column=heading)
            log.warn(f"{given} was taken as if it were {wanted}.", column=heading)
            changes.append(Conversion())
    log.check()
    factor, offset = np.array(changes).T
    return replace(sheet, warnings=(*sheet.warnings, *log.warnings)), factor, offset


def _measures_alike(unit: str | None, other: str | None) -> bool:
    one, two = measure_of(unit), measure_of(other)
    return one is not None and two is not None and one.dimension == two.dimension


def _with_units_adopted(sheet: Flowsheet, stated: Mapping[Instrument, str]) -> Flowsheet:
    quantities, of_study = list(sheet.quantities), dict(sheet.study.units_of_measure)
    known = [(variable, unit) for (variable, _), unit in stated.items() if measure_of(unit)]
    for variable, unit in known:
        stream, place = divmod(variable, len(quantities))
        if variable >= sheet.layout.size:
            of_study.setdefault(sheet.tag(variable), unit)
        elif quantities[place].unit_of_measure is None and stream not in sheet.study.stock_streams:
            quantities[place] = replace(quantities[place], unit_of_measure=unit)
    for variable, unit in known:
        stream, place = divmod(variable, len(quantities))
        own = quantities[place]
        if stream in sheet.study.stock_streams and own.is_amount and not own.stock_unit:
            if own.unit_of_measure is None:
                quantities[place] = replace(own, stock_unit=unit)
            elif is_rate(own.unit_of_measure) and not is_rate(unit):
                quantities[place] = replace(own, stock_unit=amount_unit(own.unit_of_measure))
    log = Log(sheet.origin)
    related = related_by_unit(quantities, log)
    log.check()
    return replace(
        sheet,
        quantities=Quantities(related, sheet.quantities.size_unit),
        study=replace(sheet.study, units_of_measure=of_study),
    )


def with_period_length(sheet: Flowsheet, series: Series[Instrument]) -> Flowsheet:
    """Where stocks are amounts and flows are rates, the times give a length that isn't stated."""
    rate, stated = sheet.quantities[0].unit_of_measure or "", sheet.study.period_length
    if series.period_seconds and (span := measure_of(time_unit(rate)) if is_rate(rate) else None):
        length = series.period_seconds / span.factor if span.dimension == TIME else stated
        if stated is not None and not np.isclose(stated, length or stated):
            raise InputError(
                f"the study's period_length is {stated:g} {time_unit(rate)}, and the readings are "
                "averaged into periods of another length. Remove it, or make them agree.",
                sheet.name,
            )
        return replace(sheet, study=replace(sheet.study, period_length=length))
    if stated is not None or not sheet.has_stocks_beside_rates:
        return sheet
    block = next(series.blocks())
    steps = np.diff(block.times)
    try:
        if not (looks_like_time(block.labels[0]) and (steps > 0).any() and is_rate(rate)):
            raise ConversionError
        series.require_dates("the length of a period")
        length = converted(float(np.median(steps[steps > 0])), "s", time_unit(rate))
    except ConversionError:
        raise InputError(
            "the stocks are amounts and the flows are rates, and the readings have no times that "
            'give the length of a period. Add it to the study, as in period_length = "8 h".',
            sheet.name,
        ) from None
    said = f"A period is taken as {length:g} {time_unit(rate)}, from the times of the readings."
    study = replace(sheet.study, period_length=length)
    return replace(sheet, study=study, warnings=(*sheet.warnings, said))
