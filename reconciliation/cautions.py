"""The warnings that go with a result: what a reader must know before trusting its numbers."""

from collections.abc import Iterator

import numpy as np

from analysis.slips import find_slips
from flowsheet.arrays import Mask, mask_of
from flowsheet.balances import Balances
from flowsheet.wording import counted, listing
from reconciliation.significance import GlobalTest
from reconciliation.solution import Solution
from reconciliation.tables import active_bounds
from reconciliation.uncertainty import Uncertainty

_MOST_SLIPS = 20


def cautions(
    balances: Balances, solution: Solution, found: Uncertainty, overall: GlobalTest
) -> Iterator[str]:
    sheet, classification = balances.sheet, found.classification
    point, flowless = solution.point[: sheet.size], solution.flowless[: sheet.size]
    yield from sheet.warnings
    slips = find_slips(balances)
    yield from (slip.message for slip in slips[:_MOST_SLIPS])
    if len(slips) > _MOST_SLIPS:
        yield f"The audit lists {counted(len(slips) - _MOST_SLIPS, 'more possible slip')}."

    def tags(mask: Mask) -> str:
        return listing([sheet.tag(variable) for variable in np.flatnonzero(mask).tolist()])

    unknown = classification.unobservable | flowless
    unread = mask_of(sheet.readings.variable[np.isnan(sheet.readings.value)], sheet.size)
    unread &= classification.instruments == 0
    side = active_bounds(solution, found)
    flows = mask_of(sheet.layout[:, 0], sheet.size)
    vague = ~unknown & (found.precision.variance[: sheet.size] > point**2) & (point != 0)
    if unread.any():
        yield f"Marked as measured but with no reading, so taken as unmeasured: {tags(unread)}."
    if overall.passed is None:
        yield "There is no redundancy: the readings can't be checked, and none was adjusted."
    if unknown.any():
        yield f"Unobservable, so left without an estimate: {tags(unknown)}."
    for bound, at_bound in (("minimum", side < 0), ("maximum", side > 0)):
        if at_bound.any():
            yield (
                f"Held at the bound ({bound}): {tags(at_bound)}. The standard deviations ignore "
                "bounds; the tests count each one that binds as an equation."
            )
    if (flowless & (point != 0)).any():
        yield (
            f"The best fit sends a component through a stream with no flow, so "
            f"{tags(flowless & (point != 0))} would be infinite. Check the readings nearby, or "
            "give that assay a maximum."
        )
    if not balances.system.is_linear and (vague & flows).any():
        yield (
            f"Poorly determined, with a standard deviation above the flow itself: "
            f"{tags(vague & flows)}. Standard deviations that depend on these are only rough."
        )
