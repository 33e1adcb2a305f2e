"""The kinds of cause, and the plant that each would leave once it is put right."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from analysis.observability.emptiness import with_emptiness
from flowsheet.arrays import Floats, Ints
from flowsheet.model import Flowsheet
from flowsheet.quantities import CLASS_SHARES, CONDITIONS, GRADES, Kind
from flowsheet.readings import Readings
from reconciliation.faults.spoilt_samples import LOOSENED
from reconciliation.least_squares.weighted_problem import MeasurementCovariance


class CauseKind(StrEnum):
    READING = "reading"
    SAMPLE = "sample"
    SWAP = "swap"
    LEAK = "leak"
    REVERSED = "reversed"
    WIRING = "wiring"
    MISSING = "missing"  # a leak that is a stream of its own, with both ends and a composition


class Suspicion(NamedTuple):
    """One possible cause. Its readings are numbered among the plant's.

    In a swap, the first half of the readings and the second belong to each other.
    """

    kind: CauseKind
    readings: tuple[int, ...] = ()
    streams: tuple[int, ...] = ()
    unit: int = -1  # that leaks
    part: str = ""  # of a sample, if not all of it: "assays" or "sizes"
    ends: tuple[int, ...] = ()  # the true source and target of a miswired or a missing stream


Causes = frozenset[Suspicion]
OF_THE_DRAWING = (CauseKind.WIRING, CauseKind.MISSING)
UNLISTED = (CauseKind.LEAK, CauseKind.MISSING)  # the plant's own streams can't balance under these
_LABORATORIES = {"assays": (*GRADES, Kind.CLASS_ASSAY), "sizes": CLASS_SHARES}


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
    for name, kinds in _LABORATORIES.items():
        own = np.array(sample.readings)[sheet.quantities.are(*kinds)[quantity]].tolist()
        if len(own) < len(sample.readings):
            parts.append(sample._replace(readings=tuple(own), part=name))
    return [part for part in parts if len(part.readings) > 1]


def swaps_among(
    sheet: Flowsheet, pairs: Iterable[Sequence[Suspicion]], *, with_parts: bool = True
) -> Iterator[Suspicion]:
    """Yield each pair's exchange, in the quantities that both samples were analysed for.

    `with_parts` adds the swaps of only what went to one laboratory, or to both.
    """
    quantity = (sheet.readings.variable % len(sheet.quantities)).tolist()
    parts = {name: sheet.quantities.are(*kinds) for name, kinds in _LABORATORIES.items()}
    parts["assays and sizes"] = parts["assays"] | parts["sizes"]
    members = {name: {*np.flatnonzero(own).tolist()} for name, own in parts.items() if with_parts}
    for pair in pairs:
        one, other = sorted(pair, key=lambda sample: sample.streams)
        first, second = ({quantity[k]: k for k in sample.readings} for sample in (one, other))
        shared = tuple(own for own in first if own in second)
        choices = {shared: ""}
        for name, of_part in members.items():
            choices.setdefault(tuple(own for own in shared if own in of_part), name)
        for places, name in choices.items() if one.streams != other.streams else ():
            if readings := (*(first[q] for q in places), *(second[q] for q in places)):
                yield Suspicion(CauseKind.SWAP, readings, one.streams + other.streams, part=name)


def error_of_exchanged(readings: Readings, own: Ints, other: Ints) -> Floats:
    """Return the errors of some readings, had they the values of these others.

    A relative error goes with the value, and an absolute one stays.
    """
    percent = np.nan_to_num(readings.rsd[own]) / 100
    absolute = np.sqrt(np.maximum(readings.sd[own] ** 2 - (percent * readings.value[own]) ** 2, 0))
    sd = np.hypot(absolute, percent * readings.value[other])
    return np.where(sd > 0, sd, readings.sd[other])


def as_corrected(sheet: Flowsheet, cause: Suspicion) -> tuple[Ints, Floats, Floats]:
    """Return a cause's readings, with the values and errors that they should have had.

    A spoilt reading has no value.
    """
    own = np.array(cause.readings, dtype=np.int64)
    value, sd = sheet.readings.value[own], sheet.readings.sd[own]
    if cause.kind == CauseKind.REVERSED:
        return own, -value, sd
    if cause.kind != CauseKind.SWAP:
        return own, value * np.nan, sd
    other = np.roll(own, len(own) // 2)
    return own, sheet.readings.value[other], error_of_exchanged(sheet.readings, own, other)


def corrected(sheet: Flowsheet, causes: Causes, *, loosely: bool) -> Flowsheet:
    """Return the plant with these causes put right. Its variables and readings keep their numbers.

    A reversed stream has a negative flow, and a leaking unit has no balances. A spoilt sample is
    left out, or kept `loosely`, with errors so wide that it only stops a fit from running away.
    A missing stream is added after the others.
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
    sheet = replace(sheet, readings=readings, minimum=minimum, maximum=maximum, study=study)
    for cause in sorted(cause for cause in causes if cause.kind in OF_THE_DRAWING):
        sheet = _redrawn(sheet, cause)
    return sheet


def _redrawn(sheet: Flowsheet, cause: Suspicion) -> Flowsheet:
    ends, streams = np.array([sheet.source, sheet.target]), sheet.streams
    if cause.kind == CauseKind.WIRING:
        ends[:, cause.streams[0]] = cause.ends
    else:
        ends, streams = np.c_[ends, cause.ends], (*streams, f"missing stream {len(streams)}")
        free = np.full(len(sheet.quantities), np.nan)
        sheet = replace(
            sheet, minimum=np.r_[sheet.minimum, free], maximum=np.r_[sheet.maximum, free]
        )
    network = replace(sheet.network, streams=streams, source=ends[0], target=ends[1])
    return with_emptiness(replace(sheet, network=network, emptiness=None))
