"""What could go wrong unseen: the smallest bias that shows, and samples and swaps that don't."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from analysis.linalg.newton_matrix import NewtonMatrix
from flowsheet.arrays import Floats, Mask
from flowsheet.equations.balances import Balances
from flowsheet.model import Flowsheet
from reconciliation.faults.cause_search import SMALL
from reconciliation.faults.causes import Suspicion, samples_of, swaps_among
from reconciliation.faults.rough_fits import RoughFits
from reconciliation.faults.screening import Screen
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.faults.trials import swap_price
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.solver import Solution
from reconciliation.least_squares.weighted_problem import covariance_of
from reconciliation.statistical_tests import detectable_shift

_MOST_SAMPLES = 80  # among which every pair is tried


def detectable_biases(sheet: Flowsheet, fit: Fit | None, confidence: float, power: float) -> Floats:
    """Return it by variable, for the least revealing of its instruments. NaN if there is none."""
    biases = np.full(sheet.size, np.nan)
    if fit is not None:
        model = Sensitivity(fit.solution, fit.free)
        tested = model.readings.where(model.redundancy > 0)
        shift = detectable_shift(len(tested), confidence, power)
        sizes = shift * tested.sd / np.sqrt(model.redundancy[model.redundancy > 0])
        np.fmax.at(biases, tested.variable, sizes)
    return biases


def hidden_mishaps(
    balances: Balances, solution: Solution | None, is_checked: Mask, confidence: float
) -> tuple[tuple[str, ...], tuple[tuple[str, str], ...]]:
    """Return the samples that could be spoilt, and the pairs that could be swapped, unseen.

    A swap leaves no trace if nothing checks either sample, or if the two streams run between the
    same units with no meter. Given readings and errors, so does one between samples too alike.
    """
    sheet = balances.sheet
    if not sheet.has_assays:
        return (), ()
    stated = sheet.readings
    planned = replace(
        stated, value=np.nan_to_num(stated.value), sd=np.where(stated.sd == 0, 0.0, 1.0)
    )
    samples = samples_of(
        sheet, covariance_of(replace(sheet, study=replace(sheet.study, correlations={})), planned)
    )
    is_unchecked = {
        own: not is_checked[stated.variable[list(own.readings)]].any() for own in samples
    }
    hidden = tuple(
        dict.fromkeys(sheet.streams[own.streams[0]] for own in samples if is_unchecked[own])
    )
    is_metered = stated.count(sheet.size)[sheet.layout[:, sheet.is_amount]].sum(axis=1) > 0
    swaps = list(swaps_among(sheet, _pairs(sheet, samples), with_parts=False))
    is_faint = np.zeros(len(swaps), dtype=bool)
    if solution and len(samples) <= _MOST_SAMPLES and not np.isnan(stated.sd).any():
        is_faint = _are_faint(balances, solution, swaps, swap_price(len(samples), confidence))
    pairs = []
    for swap, is_unseen in zip(swaps, is_faint.tolist(), strict=True):
        both = list(swap.streams)
        is_mirrored = not is_metered[both].any() and all(
            len({*ends[both].tolist()}) == 1 for ends in (sheet.source, sheet.target)
        )
        if is_mirrored or is_unseen or not is_checked[stated.variable[list(swap.readings)]].any():
            pairs.append((sheet.streams[both[0]], sheet.streams[both[1]]))
    return hidden, tuple(dict.fromkeys(pairs))


def _are_faint(
    balances: Balances, solution: Solution, swaps: list[Suspicion], least: float
) -> Mask:
    """Mark the swaps that would add less than this to the chi-square of perfect readings.

    To first order, a swap often hides in flows that would have to be negative. So those that seem
    faint are fitted again, with their flows kept positive.
    """
    sheet = balances.sheet
    point = np.where(solution.flowless, solution.problem.typical, solution.point)
    true = replace(sheet, readings=replace(sheet.readings, value=point[sheet.readings.variable]))
    errors = covariance_of(true, true.readings)
    problem = errors.problem(true, balances.system, allow_negative=True)
    screen = Screen(true, errors, problem, NewtonMatrix(problem.system), point)
    is_faint = np.array([screen.is_usable and screen.predicted([own]) < least for own in swaps])
    pairs = np.array([own.streams for own in swaps], dtype=np.int64).reshape(-1, 2)
    doubtful = np.flatnonzero(is_faint * (point[sheet.layout[pairs, 0]] > 0).all(axis=1))
    if len(doubtful) and sheet.size <= SMALL:
        with np.errstate(all="ignore"):
            fits = RoughFits(true, point[sheet.layout[:, 0]])
            misfits = fits.misfits([frozenset([swaps[own]]) for own in doubtful.tolist()])
        is_faint[doubtful] = (misfits < least) | np.isinf(misfits) | (not fits.count)
    return is_faint.astype(bool)


def _pairs(sheet: Flowsheet, samples: list[Suspicion]) -> Iterator[tuple[Suspicion, Suspicion]]:
    """Yield every pair in a survey, and in a large plant those that leave the same unit."""
    groups = defaultdict(list)
    for sample in samples:
        groups[sheet.source[sample.streams[0]] if len(samples) > _MOST_SAMPLES else 0].append(
            sample
        )
    for group in groups.values():
        yield from combinations(group[:_MOST_SAMPLES], 2)
