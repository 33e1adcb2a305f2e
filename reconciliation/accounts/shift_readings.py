"""A span's readings as one table, shifts by instruments, with their errors and their stops."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from flowsheet.arrays import Floats, Mask, mask_of
from flowsheet.equations.unrolling import share_of_each
from flowsheet.errors import NoSolutionError
from flowsheet.io.timeseries.periods import Periods, with_readings
from flowsheet.io.timeseries.reduced import EXCLUDED, FILLED, Treatment
from flowsheet.model import Flowsheet
from flowsheet.readings import Readings
from flowsheet.resting import TARE, share_of_running
from reconciliation.steady_state.reconcile import require_errors
from reconciliation.zeros import ABSENT, DEAD, STOPPED, ZeroTally, settle

_LEAST_RANDOM = 0.01  # of an instrument's lasting error: its random one, if it has no other


@dataclass
class ShiftReadings:
    """A flow is the rate that would move the shift's amount in a shift of the usual length."""

    sheet: Flowsheet  # its `readings` list the instruments
    labels: list[str]
    follows_on: Mask  # whether each shift opens with the stock of the one before
    values: Floats  # NaN where there is no reading
    sd: Floats
    relative: Floats  # the part of each sd that is in proportion to its reading
    calibration: Floats  # by instrument: the sd of its lasting error, as a share; or 0
    has_column: Mask  # by instrument
    is_filled: Mask  # where an estimate stands for all of a reading, or for part of it
    treatments: list[Treatment]
    zeros: tuple[ZeroTally, ...] = ()


def shift_readings(periods: Periods, *, confidence: float) -> ShiftReadings:
    sheet, block, reduced = periods.sheet, periods.whole(), periods.series.reduced
    rows = np.flatnonzero(~block.copies)
    values, stated = periods.with_openings(block.values)[rows], periods.stated
    calibration = np.nan_to_num(stated["calibration"]) / 100
    ones = np.ones(values.shape[1])
    require_errors(
        with_readings(sheet, ones, np.fmax(periods.sd(ones), np.where(calibration > 0, 0, np.nan)))
    )

    of_relative, of_absolute, of_running = np.ones((3, *values.shape))
    doubt, is_lot = np.zeros(values.shape), np.zeros(values.shape[1], dtype=bool)
    for place in periods.meters:
        of_running[:, place] = share_of_running(values[:, place], values[:, place])
    for place, key in enumerate(periods.keys):
        if reduced and (tag := reduced.by_key.get(key)):
            of_relative[:, place], of_absolute[:, place] = tag.of_relative, tag.of_absolute
            doubt[:, place], of_running[:, place] = tag.doubt, tag.of_running
            is_lot[place] = reduced.kinds.get(key) == "lot"
    absolute, relative = (
        np.nan_to_num(stated["sd"]),
        np.nan_to_num(stated["rsd"] / 100 * np.abs(values)),
    )
    plain = np.hypot(absolute, relative)
    scale = np.hypot(absolute * of_absolute, relative * of_relative)
    scale = np.divide(scale, plain, out=np.ones(values.shape), where=plain > 0)
    sd = np.hypot(np.nan_to_num(periods.sd(values, block.limits[rows])) * scale, doubt * values)
    sd = np.maximum(sd, _LEAST_RANDOM * calibration * np.abs(values))
    # What an empty belt reads is its tare, which no relative error describes.
    is_tare = (of_running <= TARE) & (values != 0)
    sd[is_tare] = np.maximum(sd, np.abs(values))[is_tare]

    shares = share_of_each(sheet, block.shares[rows])[:, sheet.readings.variable]
    table = ShiftReadings(
        sheet=sheet,
        labels=[block.labels[row] for row in rows.tolist()],
        follows_on=(block.missing[rows] == 0) & (rows > 0),
        values=values * shares,
        sd=sd * shares,
        relative=np.minimum(relative * of_relative, sd) * shares,
        calibration=calibration,
        has_column=mask_of(periods.in_table, values.shape[1]),
        is_filled=np.zeros(values.shape, dtype=bool),
        treatments=list(reduced.treatments) if reduced else [],
    )
    places = {sheet.instrument(place): place for place in range(values.shape[1])}
    for tag_name, shift, action, _ in table.treatments:
        if action == FILLED and tag_name in places:
            table.is_filled[shift, places[tag_name]] = True
    _judge_zeros(table, is_tare=is_tare, is_lot=is_lot, confidence=confidence)
    return table


def _judge_zeros(table: ShiftReadings, *, is_tare: Mask, is_lot: Mask, confidence: float) -> None:
    """Class each shift's zeros by the rule of `zeros.py`. No lot, and an empty stock, are exact."""
    sheet, tallies = table.sheet, dict[tuple[str, str], ZeroTally]()
    variable = sheet.readings.variable
    is_stock = np.isin(variable, sheet.layout[sheet.study.stock_streams])
    is_amount = np.asarray(sheet.by_variable(sheet.is_amount, False))[variable]
    is_certain = is_amount & (is_lot | is_stock)
    plant = replace(
        sheet,
        readings=replace(sheet.readings, rsd=np.where(is_certain, np.nan, sheet.readings.rsd)),
    )
    is_judged = (table.values == 0) & table.has_column & ~is_certain
    names = [sheet.instrument(place) for place in range(len(variable))]
    for shift in np.flatnonzero(is_judged.any(axis=1)).tolist():
        values, sd = table.values[shift], table.sd[shift]
        in_all = np.hypot(sd, table.calibration * values)
        try:
            settled = settle(
                with_readings(plant, np.where(is_stock & is_amount, np.nan, values), in_all),
                allow_negative=False,
                confidence=confidence,
            )
        except NoSolutionError:
            continue
        for zero in settled.zeros:
            place = names.index(zero.tag)
            if not is_judged[shift, place]:
                continue
            on_stream = is_amount & (
                variable // len(sheet.quantities) == variable[place] // len(sheet.quantities)
            )
            is_stop = (
                zero.taken_as == ABSENT and is_amount[place] and not np.nansum(values[on_stream])
            )
            key = zero.tag, STOPPED if is_stop else zero.taken_as
            seen = tallies.get(key, ZeroTally(*key, periods=0, first=table.labels[shift]))
            tallies[key] = replace(seen, periods=seen.periods + 1)
            if zero.taken_as == DEAD:
                values[place] = np.nan
                said = "it reads 0 while the other instruments show a flow, so it is not used"
                table.treatments.append(Treatment(zero.tag, shift, EXCLUDED, said))
            elif zero.sd is not None:
                sd[place] = zero.sd
        for place in np.flatnonzero(is_tare[shift] & (settled.sheet.fixed[variable] == 0)).tolist():
            values[place] = sd[place] = 0.0
            said = "it reads next to nothing in a stop, and is taken as 0"
            table.treatments.append(Treatment(names[place], shift, EXCLUDED, said))
    table.zeros = tuple(tallies.values())


def with_exact_openings(table: ShiftReadings, openings: Mapping[int, float]) -> ShiftReadings:
    """Replace the first shift's surveys of some stocks by exact values, given by variable."""
    sheet, old, count = table.sheet, table.sheet.readings, len(openings)
    streams = {variable // len(sheet.quantities) for variable in openings}
    is_replaced = np.isin(old.variable, sheet.layout[sorted(streams)])
    variable = np.r_[old.variable, np.array(list(openings), dtype=np.int64)]
    order = np.argsort(variable, kind="stable")

    def widened(array: np.ndarray, fill: object) -> np.ndarray:
        more = np.full((*array.shape[:-1], count), fill, dtype=array.dtype)
        return np.concatenate([array, more], axis=-1)[..., order]

    values = np.c_[
        np.where(is_replaced, np.nan, table.values), np.full((len(table.labels), count), np.nan)
    ]
    values[0, len(old) :] = list(openings.values())
    renumbered = np.argsort(order).tolist()
    pairs = {(renumbered[a], renumbered[b]): r for (a, b), r in sheet.study.correlations.items()}
    readings = Readings(
        variable=variable[order],
        value=widened(old.value, np.nan),
        sd=widened(old.sd, 0.0),
        row=widened(old.row, 0),
        tol=widened(old.tol, np.nan),
        rsd=widened(old.rsd, np.nan),
    )
    return replace(
        table,
        sheet=replace(sheet, readings=readings, study=replace(sheet.study, correlations=pairs)),
        values=values[:, order],
        sd=widened(table.sd, 0.0),
        relative=widened(table.relative, 0.0),
        calibration=widened(table.calibration, 0.0),
        has_column=widened(table.has_column & ~is_replaced, False),
        is_filled=widened(table.is_filled, False),
    )
