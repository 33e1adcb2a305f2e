"""Rival explanations of every kind, in one ranking, each in a person's words."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.model import Flowsheet
from reconciliation.faults.causes import UNLISTED, CauseKind, Causes, Suspicion
from reconciliation.faults.prior import slip_for, transposition_for
from reconciliation.faults.records import Cause, Explanation, Suspect
from reconciliation.faults.trials import Trial

MOST_EXPLANATIONS = 8
CLOSE_RIVAL = 0.2  # a relative likelihood that is worth a warning
Biases = dict[int, tuple[float, float]]  # by reading: its bias, and the sd of that


@dataclass(frozen=True, eq=False)
class Candidate:
    """An explanation before it is worded. What takes further solves is given as a function."""

    causes: Causes
    score: float
    objective: float
    find_point: Callable[[], Floats]
    find_biases: Callable[[], Biases]
    missing_flow: float = 0.0  # of a stream that the drawing lacks

    @cached_property
    def point(self) -> Floats:
        """The plant's variables, if this explanation is the true one."""
        return self.find_point()

    @property
    def has_leak(self) -> bool:
        return any(cause.kind in UNLISTED for cause in self.causes)


def candidate_of(sheet: Flowsheet, trial: Trial) -> Candidate:
    return Candidate(
        causes=trial.causes,
        score=trial.score,
        objective=trial.objective,
        find_point=lambda: trial.solution.point[: sheet.size],
        find_biases=partial(biases_in, sheet, trial),
        missing_flow=float(trial.solution.point[sheet.size])
        if trial.sheet.size > sheet.size
        else 0.0,
    )


def biases_in(sheet: Flowsheet, trial: Trial) -> Biases:
    """Compare each reading of a trial's causes with what the trial makes of its variable."""
    readings, found = sheet.readings, {}
    for cause in sorted(trial.causes, key=lambda own: own.readings):
        for reading in cause.readings if cause.kind != CauseKind.REVERSED else ():
            variable = readings.variable[reading]
            if not trial.uncertainty.classification.unobservable[variable]:
                variance = (
                    readings.sd[reading] ** 2 + trial.uncertainty.precision.variance[variable]
                )
                bias = readings.value[reading] - trial.solution.point[variable]
                found[reading] = float(bias), math.sqrt(variance)
    return found


def explanations_of(sheet: Flowsheet, ranked: list[Candidate]) -> tuple[Explanation, ...]:
    scores = accumulate((own.score for own in ranked), max)  # ties are in no order of score
    found = []
    for candidate, score in zip(ranked, scores, strict=True):
        biases = candidate.find_biases()
        suspects = (
            Suspect(*sheet.key(int(sheet.readings.variable[k])), sheet.instrument(k), *biases[k])
            for k in biases
        )
        causes = sorted(
            candidate.causes,
            key=lambda own: (own.kind == CauseKind.READING, own.readings, own.unit),
        )
        found.append(
            Explanation(
                suspects=tuple(suspects),
                objective=candidate.objective,
                relative_likelihood=math.exp((ranked[0].score - score) / 2),
                causes=tuple(_in_words(sheet, cause, candidate, biases) for cause in causes),
            )
        )
    return tuple(found)


def _in_words(sheet: Flowsheet, cause: Suspicion, candidate: Candidate, biases: Biases) -> Cause:
    streams, kind = tuple(sheet.streams[stream] for stream in cause.streams), cause.kind.value
    if cause.kind == CauseKind.READING:
        return _about_reading(sheet, cause.readings[0], streams, biases)
    if cause.kind == CauseKind.SWAP:
        variables = sheet.readings.variable[list(cause.readings)].tolist()
        columns = tuple(dict.fromkeys(sheet.key(variable)[1] for variable in variables))
        part = f", in their {cause.part} only" if cause.part else ""
        text = f"The {streams[0]} and {streams[1]} samples look swapped{part}."
        return Cause(kind, streams, text, quantities=columns)
    if cause.ends:
        return _about_drawing(sheet, cause, candidate)
    if cause.kind == CauseKind.SAMPLE:
        signs = {
            np.sign(biases[k][0])
            for k in cause.readings
            if k in biases and abs(biases[k][0]) > biases[k][1]
        }
        way = (
            {1: ": it reads high", -1: ": it reads low"}.get(signs.pop(), "")
            if len(signs) == 1
            else ""
        )
        part = f", in its {cause.part}" if cause.part else ""
        return Cause(kind, streams, f"The {streams[0]} sample looks spoilt{part}{way}.")
    flows = candidate.point[sheet.layout[:, 0]]
    unit_of_flow = sheet.quantities[0].unit_of_measure or ""
    if cause.kind == CauseKind.REVERSED:
        size = f"{abs(flows[cause.streams[0]]):.4g} {unit_of_flow}".strip()
        return Cause(kind, streams, f"{streams[0]} seems to run the other way, at {size}.")
    entering, leaving = sheet.target == cause.unit, sheet.source == cause.unit
    lost, unit = flows[entering].sum() - flows[leaving].sum(), sheet.units[cause.unit]
    size = f"{abs(lost):.4g} {unit_of_flow}".strip()
    text = f"{unit} seems to {'lose' if lost > 0 else 'gain'} {size} by a stream that isn't listed."
    around = tuple(sheet.streams[own] for own in np.flatnonzero(entering | leaving).tolist())
    return Cause(kind, around, text, unit=unit)


def _about_drawing(sheet: Flowsheet, cause: Suspicion, candidate: Candidate) -> Cause:
    names, said = [*sheet.units, ""], [*sheet.units, "the outside"]
    (source, target), (new_from, new_to) = cause.ends, (names[end] for end in cause.ends)
    if cause.kind == CauseKind.WIRING:
        stream = cause.streams[0]
        if target == sheet.target[stream]:
            where = f"come from {said[source]}, not from {said[sheet.source[stream]]}"
        else:
            where = f"go to {said[target]}, not to {said[sheet.target[stream]]}"
        name = sheet.streams[stream]
        return Cause("wiring", (name,), f"{name} seems to {where}.", from_=new_from, to=new_to)
    unit, size = min(source, target), f"{candidate.missing_flow:.3g}"
    size = f"{size} {sheet.quantities[0].unit_of_measure or ''}".strip()
    text = f"A stream of about {size}, from {said[source]} to {said[target]}, seems to be missing."
    around = np.flatnonzero((sheet.source == unit) | (sheet.target == unit)).tolist()
    streams = tuple(sheet.streams[own] for own in around)
    return Cause("leak", streams, text, unit=names[unit], from_=new_from, to=new_to)


def _about_reading(
    sheet: Flowsheet, reading: int, streams: tuple[str, ...], biases: Biases
) -> Cause:
    tag, kind = sheet.instrument(reading), CauseKind.READING.value
    if reading not in biases:
        return Cause(kind, streams, f"{tag} looks faulty.", tag)
    (bias, doubt), read = biases[reading], float(sheet.readings.value[reading])
    meant = slip_for(read, read - bias, doubt, float(sheet.readings.sd[reading]))
    slip = "a slip of the decimal point"
    if meant is None:
        meant, slip = (
            transposition_for(read, read - bias, doubt),
            "two digits typed the wrong way round",
        )
    if meant is not None:
        return Cause(kind, streams, f"{tag} looks like {slip}: {read:g} for {meant:g}.", tag, meant)
    unit = sheet.units_of_measure[sheet.readings.variable[reading]] or ""
    size = f"{abs(bias):.3g} {unit}".strip()
    return Cause(kind, streams, f"{tag} seems to read {size} {'high' if bias > 0 else 'low'}.", tag)
