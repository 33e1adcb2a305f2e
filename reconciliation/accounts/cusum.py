"""The running sum of the measured difference, which shows when a loss or a bias set in.

Random errors make it wander as the root of time, and a lasting one makes it climb in a line. It
can be taken only where every stock is surveyed. A plant whose stocks seldom are has it around the
units that hold none.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from flowsheet.arrays import Ints, mask_of
from reconciliation.accounts.accounted import Accounted
from reconciliation.accounts.records import Cusum
from reconciliation.accounts.statements import Statements
from reconciliation.accounts.sums import NOTHING, Sum

_LIMIT = 1.96  # standard deviations


def cusums_of(books: Statements, days: dict[str, slice]) -> Iterator[Cusum]:
    ends = {shifts.stop: day for day, shifts in days.items()}
    for of in books.accounted:
        around = "plant"
        totals = {
            end: books.total(of, books.signs, slice(0, end), as_measured=True)
            for end in ends
            if books.is_measured(of, books.signs, slice(0, end))
        }
        if len(totals) < min(len(ends), 3) and (process := _around_process(books, of, list(ends))):
            around, totals = "process", process
        known = [
            (end, total) for end, total in totals.items() if books.sums.is_known_as_measured(total)
        ]
        for (_, before), (end, total) in pairwise([(0, NOTHING), *known]):
            doubt = books.sums.measured_doubt(total, with_estimates=False)
            yield Cusum(
                quantity=of.name,
                around=around,
                until=ends[end],
                difference=total.value - before.value,
                cumulative=total.value,
                limit=_LIMIT * float(np.sqrt(doubt.stated.sum())),
                unit_of_measure=of.unit_of_measure,
            )


def _around_process(books: Statements, of: Accounted, ends: list[int]) -> dict[int, Sum]:
    sheet, sums = books.sheet, books.sums
    is_store = mask_of(
        np.r_[sheet.source[books.boundary.closings], len(sheet.units)], len(sheet.units) + 1
    )
    signs = 1 * is_store[sheet.source] - is_store[sheet.target]
    terms = []
    for stream in np.flatnonzero(signs).tolist():
        line = _one_line(books, stream, is_store)
        for quantity, weight in of.weights.items():
            flow, own = (
                next((each for each in line if not books.lacking(np.array([each]), [place])), None)
                for place in (int(sheet.quantities.carriers[quantity]), quantity)
            )
            if flow is None or own is None:
                return {}
            flows = sums.variables(slice(None), np.array([flow]), quantity)[1]
            assays = sums.variables(slice(None), np.array([own]), quantity)[0]
            terms.append(
                (signs[stream] * weight, flows, None if sheet.is_amount[quantity] else assays)
            )

    def until(end: int, weight: float, flows: Ints, assays: Ints | None) -> Sum:
        tonnes = sums.measured[flows[:end]]
        if assays is None:
            return Sum(float(tonnes.sum()), flows[:end], np.ones(end)) * weight
        grades = sums.measured[assays[:end]]
        return (
            Sum(float(tonnes @ grades), np.r_[flows[:end], assays[:end]], np.r_[grades, tonnes])
            * weight
        )

    return {end: sum((until(end, *term) for term in terms), NOTHING) for end in ends if terms}


def _one_line(books: Statements, stream: int, is_store: np.ndarray) -> list[int]:
    """Return the streams that carry the same solids, as a mill's feed and its product do."""
    sheet, line = books.sheet, [stream]
    near, far = (
        (sheet.target, sheet.source)
        if is_store[sheet.source[stream]]
        else (sheet.source, sheet.target)
    )
    while not is_store[unit := near[line[-1]]] and (near == unit).sum() == (far == unit).sum() == 1:
        line.append(int(np.argmax(far == unit)))
    return line
