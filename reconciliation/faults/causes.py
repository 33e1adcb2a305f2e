"""The kinds of cause, and the plant that each would leave once it is put right."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.model import Flowsheet
from flowsheet.quantities import CLASS_SHARES, CONDITIONS, GRADES, Kind
from reconciliation.faults.spoilt_samples import LOOSENED
from reconciliation.least_squares.weighted_problem import MeasurementCovariance


class CauseKind(StrEnum):
    READING = "reading"
    SAMPLE = "sample"
    SWAP = "swap"
    LEAK = "leak"
    REVERSED = "reversed"


class Suspicion(NamedTuple):
    """One possible cause. Its readings are numbered among the plant's.

    In a swap, the first half of the readings and the second belong to each other.
    """

    kind: CauseKind
    readings: tuple[int, ...] = ()
    streams: tuple[int, ...] = ()
    unit: int = -1  # that leaks
    part: str = ""  # of a sample, if not all of it: "assays" or "sizes"


Causes = frozenset[Suspicion]


def biased(sheet: Flowsheet, reading: int) -> Suspicion:
    stream = int(sheet.readings.variable[reading]) // len(sheet.quantities)
    return Suspicion(
        CauseKind.READING, (reading,), (stream,) if stream < len(sheet.streams) else ()
    )


def beyond_readings(causes: Causes) -> Causes:
    return frozenset(cause for cause in causes if cause.kind != CauseKind.READING)


def samples_of(sheet: Flowsheet, errors: MeasurementCovariance) -> list[Suspicion]:
    """Return each sample: the uncertain readings in one row that come of analysing its material."""
    readings, width = errors.readings, len(sheet.quantities)
    is_analysed = ~sheet.is_amount & ~sheet.quantities.are(*CONDITIONS)
    usable = sheet.by_variable(is_analysed, False)[readings.variable] & (readings.sd > 0)
    rows = defaultdict(list)
    for own in np.flatnonzero(usable).tolist():
        rows[int(readings.variable[own]) // width, int(readings.row[own])].append(own)
    return [
        Suspicion(CauseKind.SAMPLE, tuple(errors.numbers[members].tolist()), (stream,))
        for (stream, _), members in rows.items()
    ]


def parts_of(sheet: Flowsheet, sample: Suspicion) -> list[Suspicion]:
    """Return a sample, and apart from that its assays and its sizes, if it has both."""
    quantity = sheet.readings.variable[list(sample.readings)] % len(sheet.quantities)
    parts = [sample]
    for name, kinds in (("assays", (*GRADES, Kind.CLASS_ASSAY)), ("sizes", CLASS_SHARES)):
        own = np.array(sample.readings)[sheet.quantities.are(*kinds)[quantity]].tolist()
        if len(own) < len(sample.readings):
            parts.append(sample._replace(readings=tuple(own), part=name))
    return [part for part in parts if len(part.readings) > 1]


def swap_of(sheet: Flowsheet, one: Suspicion, other: Suspicion) -> Suspicion | None:
    """Return two samples' exchange, in the quantities that both were analysed for."""
    one, other = sorted((one, other), key=lambda sample: sample.streams)
    first, second = (
        {int(sheet.readings.variable[k]) % len(sheet.quantities): k for k in sample.readings}
        for sample in (one, other)
    )
    shared = [quantity for quantity in first if quantity in second]
    if not shared or one.streams == other.streams:
        return None
    readings = (*(first[q] for q in shared), *(second[q] for q in shared))
    return Suspicion(CauseKind.SWAP, readings, one.streams + other.streams)


def as_corrected(sheet: Flowsheet, cause: Suspicion) -> tuple[Ints, Floats, Floats]:
    """Return a cause's readings, with the values and errors that they should have had.

    A spoilt reading has no value. A relative error goes with the value, and an absolute one stays.
    """
    own = np.array(cause.readings, dtype=np.int64)
    value, sd = sheet.readings.value[own], sheet.readings.sd[own]
    if cause.kind == CauseKind.REVERSED:
        return own, -value, sd
    if cause.kind != CauseKind.SWAP:
        return own, value * np.nan, sd
    exchanged = np.roll(value, len(own) // 2)
    percent = np.nan_to_num(sheet.readings.rsd[own]) / 100
    absolute = np.sqrt(np.maximum(sd**2 - (percent * value) ** 2, 0.0))
    new_sd = np.hypot(absolute, percent * exchanged)
    return own, exchanged, np.where(new_sd > 0, new_sd, np.roll(sd, len(own) // 2))


def corrected(sheet: Flowsheet, causes: Iterable[Suspicion], *, loosely: bool) -> Flowsheet:
    """Return the plant with these causes put right. Its variables and readings keep their numbers.

    A reversed stream has a negative flow, and a leaking unit has no balances. A spoilt sample is
    left out, or kept `loosely`, with errors so wide that it only stops a fit from running away.
    """
    value, sd, study = sheet.readings.value.copy(), sheet.readings.sd.copy(), sheet.study
    minimum, maximum = sheet.minimum.copy(), sheet.maximum.copy()
    for cause in causes:
        own, new_value, new_sd = as_corrected(sheet, cause)
        if loosely and cause.kind == CauseKind.SAMPLE:
            new_value, new_sd = value[own], LOOSENED * (np.abs(value[own]) + sd[own])
        value[own], sd[own] = new_value, new_sd
        if cause.kind == CauseKind.REVERSED:
            amounts = sheet.layout[cause.streams[0], sheet.is_amount]
            minimum[amounts], maximum[amounts] = -np.inf, 0.0
        elif cause.kind == CauseKind.LEAK:
            opened = [(cause.unit, quantity) for quantity in range(len(sheet.quantities))]
            study = replace(study, unconserved=(*study.unconserved, *opened))
    readings = replace(sheet.readings, value=value, sd=sd)
    return replace(sheet, readings=readings, minimum=minimum, maximum=maximum, study=study)
