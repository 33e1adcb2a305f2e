"""The warnings that go with a result: what a reader must know before trusting its numbers."""

from collections.abc import Iterator

import numpy as np

from analysis.slips import Finding
from flowsheet.arrays import Mask, mask_of
from flowsheet.balances import Balances
from flowsheet.wording import counted, listing
from reconciliation.faults.records import SingleFault
from reconciliation.methods import Outcome
from reconciliation.solution import Solution
from reconciliation.tables import active_bounds, unknown_values
from reconciliation.uncertainty import Uncertainty

_MOST_SLIPS = 20


def cautions(balances: Balances, outcome: Outcome, slips: list[Finding]) -> Iterator[str]:
    """Yield the warnings about the input, and then those about the optimum."""
    sheet, solution, found = balances.sheet, outcome.fit.solution, outcome.fit.free
    yield from sheet.warnings
    yield from (slip.message for slip in slips[:_MOST_SLIPS])
    if len(slips) > _MOST_SLIPS:
        yield f"The findings list {counted(len(slips) - _MOST_SLIPS, 'more possible slip')}."
    if not outcome.fit.bound.classification.degrees_of_redundancy:
        yield (
            "No redundancy is left without the suspects, so the other readings can't be checked."
            if outcome.suspects.any()
            else "There is no redundancy: the readings can't be checked, and none was adjusted."
        )

    idle = balances.units_of(solution.idle_rows)
    if idle.any():
        yield (
            f"Nothing flows through {listing([sheet.units[u] for u in np.flatnonzero(idle)])} in "
            "the best fit, so the assays there are not balanced. If that part of the plant was "
            "running, add a flow reading in it."
        )
    for variables, text in _about_variables(balances, solution, found):
        if variables.any():
            yield text.format(listing(np.flatnonzero(variables).tolist(), name=sheet.tag))


def about_leaks(faults: tuple[SingleFault, ...], outcome: Outcome) -> Iterator[str]:
    """Warn where a leak explains the data at least as well as any one biased reading."""
    leaks = [
        f for f in faults if f.kind == "leak" and f.significant and f.relative_likelihood > 0.99
    ]
    if leaks and (outcome.suspects.any() or leaks[0] is faults[0]):
        best = leaks[0]
        yield (
            f"{'A leak' if best.size > 0 else 'An unlisted inflow'} of {abs(best.size):.4g} "
            f"(sd {best.size_sd:.2g}) at {' or '.join(str(leak.unit) for leak in leaks)} "
            f"explains the data {'better than' if best is faults[0] else 'as well as'} any one "
            "biased reading. To allow for it, add an unmeasured stream there."
        )


def _about_variables(
    balances: Balances, solution: Solution, found: Uncertainty
) -> Iterator[tuple[Mask, str]]:
    sheet, size = balances.sheet, balances.sheet.size
    point, flowless = solution.point[:size], solution.flowless[:size]
    known, sd = ~unknown_values(solution, found), np.sqrt(found.precision.variance[:size])
    unread = np.isnan(sheet.readings.value)
    planned, read = (mask_of(sheet.readings.variable[rows], size) for rows in (unread, ~unread))
    yield (
        planned & ~read,
        "Marked as measured but with no reading, so taken as unmeasured: {}.",
    )
    shut = sheet.readings.variable[(sheet.readings.sd == 0) & (sheet.readings.value == 0)]
    dry = sheet.layout[mask_of(shut, size)[sheet.layout[:, 0]]][
        :, ~sheet.is_amount
    ]  # such as water
    yield (
        (found.classification.unobservable | flowless) & ~mask_of(dry, size),
        "Unobservable, so left without an estimate: {}.",
    )
    side = active_bounds(solution, found)
    for bound, at_bound in (("minimum", side < 0), ("maximum", side > 0)):
        yield (
            at_bound,
            f"Active bound ({bound}): {{}}. Standard deviations ignore bounds; the tests count "
            "each one that binds as an equation.",
        )
    yield (
        solution.optimum.runaway[:size],
        "No estimate for {}: the fit keeps improving as these flows grow without end, because "
        "the assays around them are too alike. Add a flow reading there, or a maximum.",
    )
    yield (
        flowless & (point != 0),
        "The best fit sends a component through a stream with no flow, so {} would be infinite. "
        "Check the readings nearby, or give that assay a maximum.",
    )
    yield (
        solution.problem.carriers[:size] & known & (sd > np.abs(point)) & (point != 0),
        "Poorly determined, with a standard deviation above the flow itself: {}. "
        "Standard deviations that depend on these are only rough.",
    )
    differs = np.zeros(size, dtype=bool)
    for rival in solution.rivals:
        for _, formula in balances.system.formulas:
            gap = np.abs(rival[:size] - point) - 1e-3 * sd - 1e-6 * np.abs(point)
            differs[formula.variables] |= gap[formula.variables] > 0
    yield (
        differs & known,
        "The equations have another solution that fits as well, with other values of {}. "
        "Choose between them with a start or a bound.",
    )
