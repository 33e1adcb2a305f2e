"""The units of measure of a readings table, brought in line with the plant's."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError, Log, Origin
from flowsheet.io.meaning.headings import heading_of, is_remark, mark_of
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.meaning.times import looks_like_time
from flowsheet.io.meaning.water import is_on_dry_mass
from flowsheet.io.stream_table.carriers import ABOUT_DILUTE, is_dilute, mismatch, on_other_basis
from flowsheet.io.stream_table.quantities import related_by_unit
from flowsheet.io.timeseries.table import UNIT_IN_HEADING, Series
from flowsheet.measures import (
    Conversion,
    ConversionError,
    amount_unit,
    conversion,
    converted,
    is_rate,
    is_wet,
    time_unit,
)
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, MOISTURE, WATER, WET, Quantities
from flowsheet.unit_spellings import TIME, measure_of

Instrument = tuple[int, int]


def in_plant_units(
    sheet: Flowsheet, series: Series[Instrument], rows: Mapping[Instrument, int]
) -> tuple[Flowsheet, Floats, Floats]:
    """Return the plant, and the factor and the offset that convert each column of the table.

    A column that states no unit has that of its instrument's row in the stream table. A quantity
    that has no unit there takes that of its first column.
    """
    stated = {key: unit for key, unit in series.units.items() if not is_remark(unit)}
    before, sheet = sheet.quantities, _with_units_adopted(sheet, stated)
    log, changes, labels = Log(Origin(series.name)), [], dict[str, str]()
    _check_carriers(sheet, before, series, log)
    for key, position in series.columns.items():
        heading, (stream, name) = series.source.typed_header[position], sheet.key(key[0])
        by_row = sheet.row_units.get(name) if rows[key] >= 0 else None
        given = stated.get(key) or (by_row[rows[key]] if by_row else None)
        wanted = sheet.units_of_measure[key[0]]
        if given and (not wanted or is_remark(wanted)):  # labels must still agree with each other
            wanted = labels.setdefault(name, given)
        convert: Callable[[str, str], Conversion] = conversion
        if stream is not None:
            convert = sheet.quantities[name].conversion
        try:
            changes.append(convert(given, wanted) if given and wanted else Conversion())
        except ConversionError as error:
            tag = UNIT_IN_HEADING.sub("", series.source.header[position])
            is_wide = series.matched_from is None and key in stated
            way = f" If it is in {wanted}, use {advice({heading: f'{tag} ({wanted})'})}."
            log.problem(f"{error}{way if is_wide else ''}", column=heading)
        if name == FLOW and WATER in sheet.quantities and is_wet(given):
            meaning = advice({heading: f"{stream}.{WET}"})
            said = f"beside water, the flow is of the dry solids. For wet tonnes, use {meaning}"
            log.problem(f"{said}, with a column {WET}_rsd in the plant's table.", column=heading)
    log.check()
    factor, offset = np.array(changes).T
    return replace(sheet, warnings=(*sheet.warnings, *log.warnings)), factor, offset


def _check_carriers(
    sheet: Flowsheet, before: Quantities, series: Series[Instrument], log: Log
) -> None:
    """The units that a readings table brings must go together, as those of a stream table must."""
    every = [*sheet.quantities, *sheet.properties]
    marks = sheet.description.table.header if sheet.description.table else ()
    declared = {heading_of(text).name for text in marks if mark_of(text)}
    declared |= {heading_of(key).name for key in sheet.description.study.get("quantities", ())}
    for share in sheet.quantities:
        columns = [k for k, key in enumerate(series.columns) if sheet.key(key[0])[1] == share.name]
        is_new = (share, every[0]) != (before[share.name], before[0])
        reason = mismatch(share, every) or (
            not sheet.study.chemistry and on_other_basis(share, every[0])
        )
        if not (reason and is_new and columns) or share.name in declared:
            continue
        heading = series.source.typed_header[list(series.columns.values())[columns[0]]]
        largest = np.fmax.reduce(next(series.blocks()).values[:, columns], axis=None, initial=0)
        if is_dilute(share, float(largest), every):
            log.warn(ABOUT_DILUTE, column=heading)
        else:
            anyway = f'"{share.name}" = "assay" under [quantities] in a study'
            log.problem(f"{reason} To balance it all the same, write {anyway}.", column=heading)


def _with_units_adopted(sheet: Flowsheet, stated: Mapping[Instrument, str]) -> Flowsheet:
    quantities, of_study = list(sheet.quantities), dict(sheet.study.units_of_measure)
    known = [(variable, unit) for (variable, _), unit in stated.items() if measure_of(unit)]
    for variable, unit in known:
        stream, place = divmod(variable, len(quantities))
        if variable >= sheet.layout.size:
            of_study.setdefault(sheet.tag(variable), unit)
        elif sheet.is_heat[stream] or stream in sheet.study.stock_streams:
            continue
        elif quantities[place].unit_of_measure is None:
            quantities[place] = replace(quantities[place], unit_of_measure=unit)
    for variable, unit in known:
        stream, place = divmod(variable, len(quantities))
        own = quantities[place]
        if stream in sheet.study.stock_streams and own.is_amount and not own.stock_unit:
            if own.unit_of_measure is None:
                quantities[place] = replace(own, stock_unit=unit)
            elif is_rate(own.unit_of_measure) and not is_rate(unit):
                quantities[place] = replace(own, stock_unit=amount_unit(own.unit_of_measure))
    quantities = [replace(own, flow_unit=quantities[0].unit_of_measure) for own in quantities]
    log = Log(sheet.origin)
    related = related_by_unit(quantities, log)
    log.check()
    return replace(
        sheet,
        quantities=Quantities(related, sheet.quantities.size_unit),
        study=replace(sheet.study, units_of_measure=of_study),
    )


def with_moisture_on_wet_mass(
    sheet: Flowsheet, series: Series[Instrument]
) -> tuple[Flowsheet, list[Instrument]]:
    """Return the plant, and the columns of moisture that are on the dry mass, as it never is."""
    if MOISTURE not in sheet.quantities:
        return sheet, []
    usual = sheet.quantities[MOISTURE].unit_of_measure
    keys = [key for key in series.columns if sheet.key(key[0])[1] == MOISTURE]
    keys = [key for key in keys if is_on_dry_mass(series.units.get(key) or usual)]
    if not (keys or is_on_dry_mass(usual)):
        return sheet, []
    own = [replace(q, unit_of_measure="%") if q.name == MOISTURE else q for q in sheet.quantities]
    said = f"{series.name}: the moisture is on the dry mass. The results give it on the wet mass."
    quantities = Quantities(own, sheet.quantities.size_unit)
    return replace(sheet, quantities=quantities, warnings=(*sheet.warnings, said)), keys


def with_period_length(
    sheet: Flowsheet, series: Series[Instrument], *, is_by_shift: bool
) -> Flowsheet:
    """Where stocks are amounts and flows are rates, the times give a length that isn't stated."""
    rate, stated = sheet.quantities[0].unit_of_measure or "", sheet.study.period_length
    if series.reduced and (span := measure_of(time_unit(rate)) if is_rate(rate) else None):
        length = series.reduced.usual_length / span.factor if span.dimension == TIME else stated
        if stated is not None and not np.isclose(stated, length or stated) and not is_by_shift:
            raise InputError(
                f"the study's period_length is {stated:g} {time_unit(rate)}, and the readings are "
                "averaged into periods of another length. Remove it, or make them agree.",
                sheet.name,
            )
        return replace(sheet, study=replace(sheet.study, period_length=length))
    if is_by_shift and series.reduced:
        meters = [
            key for key, kind in series.reduced.kinds.items() if kind in ("rate", "on_change")
        ]
        if any(key[0] in sheet.layout[:, sheet.is_amount] for key in meters):  # type: ignore[index]
            raise InputError(
                "the readings are rates, so the flows need a unit with a time. State it in the "
                "stream table, as in flow (t/h).",
                sheet.name,
            )
        return replace(sheet, study=replace(sheet.study, period_length=None))
    if stated is not None or not sheet.has_stocks_beside_rates:
        return sheet
    block = next(series.blocks())
    steps = np.diff(block.times)
    try:
        if not (looks_like_time(block.stamps[0]) and (steps > 0).any() and is_rate(rate)):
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
