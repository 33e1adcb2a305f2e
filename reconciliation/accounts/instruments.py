"""Each instrument's correction factor, and the steps and drifts beyond its calibration."""

from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats, Ints, sum_by
from reconciliation.accounts.records import Calibration
from reconciliation.accounts.span_fit import LastingError, SpanFit
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.health.ailments import Ailment, ReadingLevels, ailments
from reconciliation.health.evidence import JoinedEvidence, in_cells
from reconciliation.statistical_tests import normal_limit

_MOST_BINS, _MOST_TESTED = 32, 12  # of time, and of instruments: each pair costs a solve
_WORTH_TESTING = (
    0.7  # of the limit: the rough chi-square from which an instrument is tested in full
)
_DRIFT_SD = 0.5  # of the true value: so wide that the balances alone settle a drift's size
_CURVATURE = 0.1  # of a reading's sd: a bias below this may be the lean of relative errors


def health_of(span: SpanFit, confidence: float) -> tuple[Ailment, ...] | None:
    """Test for errors that the stated calibrations don't explain. None if nothing can be tested."""
    table, count = span.table, len(span.table.labels)
    if count < 3 or not span.fit.free.classification.degrees_of_redundancy:
        return None
    model, shift, instrument = (
        Sensitivity(span.fit.solution, span.fit.bound),
        span.shift[span.used],
        span.instrument[span.used],
    )
    readings = model.readings
    is_tested = (model.redundancy > 0) & ~model.reads_zero & ~table.is_filled[shift, instrument]
    slope = (
        is_tested
        * np.abs(span.point[readings.variable])
        / np.where(readings.sd > 0, readings.sd, np.inf)
    )
    rough = _rough_statistics(model, slope, shift, instrument, table.values.shape)
    limit = normal_limit(5 * int(np.count_nonzero(rough)) + 1, confidence) ** 2
    chosen = np.argsort(-rough)[: min(int((rough > _WORTH_TESTING * limit).sum()), _MOST_TESTED)]
    if not len(chosen):
        return ()
    width, size = -(-count // _MOST_BINS), len(chosen)
    place = np.zeros(len(rough), dtype=np.int64)
    place[chosen] = np.arange(size)
    cells, cell = -(-count // width) * size, shift // width * size + place[instrument]
    slope = slope * np.isin(instrument, chosen)
    apart = 0 if table.sheet.study.stocks or table.sheet.study.parameters else size
    score, information = in_cells(model, slope, cell, instrument, cells, in_each_bin=apart)
    shared = np.array(
        [sum_by(cell, slope * response, cells) for response in span.responses]
    ).reshape(-1, cells)
    information -= shared.T @ span.covariance @ shared  # what a calibration could account for
    information = (information + information.T).reshape(-1, size, cells // size, size) / 2
    levels = ReadingLevels(size)
    levels.add(0, np.ones((1, size)))
    found = ailments(
        JoinedEvidence(0, width, score.reshape(-1, size), information),
        count,
        [table.sheet.instrument(each) for each in chosen.tolist()],
        table.labels.__getitem__,
        levels,
        confidence,
        _CURVATURE,
        screened=int((rough > 0).sum()),
    )
    # Once a culprit is left out, what is left of its neighbour's check may be only rounding.
    return tuple(_in_its_unit(span, each) for each in found if each.size_sd < _DRIFT_SD)


def _rough_statistics(
    model: Sensitivity, slope: Floats, shift: Ints, instrument: Ints, shape: tuple[int, ...]
) -> Floats:
    """Return each instrument's chi-square for a bias and a step, as if shifts were independent."""
    score, information = np.zeros((2, *shape))
    score[shift, instrument], information[shift, instrument] = (
        slope * model.residual,
        slope**2 * model.redundancy,
    )
    score, information = score.cumsum(axis=0), information.cumsum(axis=0)
    with np.errstate(all="ignore"):
        share = information / information[-1]
        of_step = (score - share * score[-1]) ** 2 / (information * (1 - share))
        of_step = np.where((share > 1e-9) & (share < 1 - 1e-9), of_step, 0.0).max(axis=0)
        return np.asarray(np.nan_to_num(of_step + score[-1] ** 2 / information[-1]))


def _place_of(span: SpanFit, tag: str) -> int:
    sheet = span.table.sheet
    return [sheet.instrument(place) for place in range(len(sheet.readings))].index(tag)


def _in_its_unit(span: SpanFit, ailment: Ailment) -> Ailment:
    """The test's sizes are shares of the true value."""
    read = span.table.values[:, _place_of(span, ailment.tag)]
    usual = float(np.median(read[np.abs(read) > 0]))
    return replace(
        ailment,
        size=ailment.size * usual,
        size_sd=ailment.size_sd * usual,
        percent=100 * ailment.size,
        _curve=ailment._curve * np.array([1, usual, usual, usual])[:, None],
    )


def can_be_corrected(ailment: Ailment) -> bool:
    """A step or a drift can be, if one instrument is clearly to blame."""
    return ailment.kind != "bias" and not ailment.alike


def corrections_for(span: SpanFit, found: tuple[Ailment, ...]) -> list[LastingError]:
    count, errors = len(span.table.labels), []
    for ailment in filter(can_be_corrected, found):
        since = np.arange(count) - span.table.labels.index(ailment.began) + 1.0
        shape = since.clip(0) / since[-1] if ailment.kind == "drift" else 1.0 * (since > 0)
        errors.append(LastingError(_place_of(span, ailment.tag), shape, _DRIFT_SD))
    return errors


def calibrations_of(span: SpanFit, confidence: float) -> tuple[Calibration, ...]:
    table, found = span.table, []
    for place in sorted({error.instrument for error in span.errors}):
        at_end = np.array([error.shape[-1] * (error.instrument == place) for error in span.errors])
        offset, sd = float(at_end @ span.offsets), float(np.sqrt(at_end @ span.covariance @ at_end))
        stated = float(table.calibration[place])
        found.append(
            Calibration(
                tag=table.sheet.instrument(place),
                factor=1 / (1 + offset),
                factor_sd=sd / (1 + offset) ** 2,
                stated_percent=100 * stated or None,
                drift_corrected=int(np.count_nonzero(at_end)) > (stated > 0),
                recalibrate=abs(offset) > normal_limit(1, confidence) * sd,
            )
        )
    return tuple(found)


def about_drifts(calibrations: tuple[Calibration, ...]) -> list[str]:
    return [
        f"The account corrects a drift of {each.tag}: its last readings are multiplied by "
        f"{each.factor:.3f}."
        for each in calibrations
        if each.drift_corrected
    ]
