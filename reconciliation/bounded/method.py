"""Reconciliation by inequalities: a consistent state, and ranges sure to hold the truth."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.intervals import Interval
from analysis.long_jobs.clock import Clock
from analysis.observability.classification import classify
from analysis.observability.slips import find_slips
from analysis.operating_points.typical import generic_point, typical_values
from flowsheet.arrays import Floats, Mask, mask_of
from flowsheet.equations.balances import Balances, balances_of
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.readings import merged
from flowsheet.records import Records
from flowsheet.wording import counted, listing
from reconciliation.bounded.conflicts import ConflictSearch
from reconciliation.bounded.enclosure import Enclosure
from reconciliation.bounded.lifting import Lifting
from reconciliation.bounded.points import Points
from reconciliation.bounded.result import Opening, Range, Ranges, Widening
from reconciliation.bounded.tolerances import Tolerances, with_zeros_taken
from reconciliation.settings import Settings
from reconciliation.statistical_tests import GlobalTest
from reconciliation.zeros import Zero


def guaranteed_ranges(sheet: Flowsheet, settings: Settings, clock: Clock) -> Ranges:
    """Linear ranges take two warm linear programmes a variable at most, and are tight.

    A zero flow with no tolerance stops its line. If the readings then conflict, it is one reading
    among the others, so that it can be named in the conflict.
    """
    stopped, plain = (
        with_zeros_taken(sheet, settings, stopping=choice) for choice in (True, False)
    )
    if stopped[0].emptiness:
        with contextlib.suppress(NoSolutionError):
            if (ranges := _ranges(stopped[0], settings, clock)).feasible is not False:
                return replace(ranges, zeros=stopped[1])
    return replace(_ranges(plain[0], settings, clock), zeros=plain[1])


def _ranges(sheet: Flowsheet, settings: Settings, clock: Clock) -> Ranges:
    balances, tolerances = balances_of(sheet), Tolerances(sheet, settings)
    slack, box = balances.tolerances(settings.balance_tol), tolerances.box()
    typical = typical_values(sheet)
    inside = np.minimum(np.maximum(typical, box.lower), box.upper)
    typical = np.where(np.abs(inside) > 1e-100, inside, typical)
    points = Points(balances.system, slack, box, typical)
    enclosure, warnings = Enclosure(Lifting(balances.system, slack), points), list(sheet.warnings)
    measured, weight = _targets(tolerances, sheet.size)
    unknown, is_plain = np.full((4, sheet.size), np.nan), not enclosure.is_empty()
    point = None
    if is_plain and (start := enclosure.least({}).point) is not None:
        flows = mask_of(sheet.phase_flows, sheet.size) if settings.point == "sequential" else None
        point = _point(points, measured, weight, enclosure.state(start), flows, warnings)
        enclosure.note(point)
    if not (is_plain and (enclosure.tighten(clock.part(0.8)) or enclosure.example is not None)):
        found, suspect = _conflict(sheet, tolerances, enclosure, is_plain, clock)
        return ranges_of(
            balances, measured, None, unknown, slack, warnings, suspect, feasible=False, **found
        )

    enclosure.reach(clock)
    if point is None and enclosure.example is not None:
        point = _point(points, measured, weight, enclosure.example, None, warnings)
        enclosure.note(point := enclosure.example if point is None else point)
    open_ends = enclosure.open_ends().any(axis=0)
    outer = np.minimum(enclosure.outer[:, : sheet.size], enclosure.inner)
    if point is None:
        warnings.append(
            "No consistent state was found, nor proof that there is none. The ranges "
            "hold if there is."
        )
    elif open_ends.any() and not clock.part(0.8).left:
        warnings.append(
            f"Time ran out. All ranges hold, but {counted(int(open_ends.sum()), 'range')} may be "
            "wider than need be. Allow more with `time_limit=SECONDS`."
        )
    ends = np.r_[outer, enclosure.inner] * [[1], [-1], [1], [-1]]
    feasible = None if point is None else True
    return ranges_of(
        balances,
        measured,
        point,
        ends,
        slack,
        warnings,
        feasible=feasible,
        tight=not open_ends.any(),
    )


def _targets(tolerances: Tolerances, size: int) -> tuple[Floats, Floats]:
    """Return each variable's mean reading, weighted by 1 / tolerance², and that weight."""
    readings = tolerances.readings
    tol = np.maximum(tolerances.tol, 1e-16 * np.abs(readings.value) + 1e-60)
    found = merged(readings.variable, readings.value, tol, size)
    return found.mean, np.nan_to_num(found.sd**-2)


def _point(
    points: Points,
    measured: Floats,
    weight: Floats,
    start: Floats,
    flows: Mask | None,
    warnings: list[str],
) -> Floats | None:
    target = np.where(np.isnan(measured), start, measured)
    if flows is not None:
        if (point := points.in_two_steps(target, weight, start, flows)) is not None:
            return point
        warnings.append(
            "No assays suit the flows of the sequential way, so the iterative way was taken."
        )
    return points.nearest(target, weight, start)


def _conflict(
    sheet: Flowsheet, tolerances: Tolerances, enclosure: Enclosure, is_subtle: bool, clock: Clock
) -> tuple[dict[str, Any], Mask]:
    """A subtle conflict shows only once the bounds have been tightened."""

    def holds(box: Interval) -> bool:
        enclosure.load(box)
        enclosure.inner[:] = np.inf
        return enclosure.tighten(clock) if is_subtle else not enclosure.is_empty()

    if not holds(Interval(tolerances.lower, tolerances.upper)):
        names = [label.name for label in balances_of(sheet).others]
        raise NoSolutionError(
            f"No state meets {listing(['the bounds', 'the balances', *names], 10)}, "
            "whatever the readings. Correct a minimum, a maximum or an equation.",
            names,
        )
    found, numbers = ConflictSearch(tolerances, holds, clock).find(), tolerances.numbers.tolist()
    remedies = [
        tuple(
            Widening(sheet.instrument(numbers[k]), float(tolerances.tol[k]), t)
            for k, t in r.items()
        )
        for r in found.remedies
    ]
    return {
        "conflict": tuple(sheet.instrument(numbers[k]) for k in found.readings.tolist()),
        "conflict_is_smallest": found.is_smallest,
        "widening": found.widening,
        "remedies": tuple(remedies),
    }, mask_of(tolerances.readings.variable[found.readings], sheet.size)


def ranges_of(
    balances: Balances,
    measured: Floats,
    point: Floats | None,
    ends: Floats,
    slack: Floats,
    warnings: list[str],
    suspect: Mask | None = None,
    *,
    feasible: bool | None,
    tight: bool = False,
    method: str = "bounded",
    zeros: tuple[Zero, ...] = (),
    **more: Any,
) -> Ranges:
    """Gather a result. `ends` holds the outer lower and upper ends, and then the inner."""
    sheet, system = balances.sheet, balances.system
    readings = sheet.readings.where(~sheet.void[sheet.readings.variable]).with_values()
    state = point if point is not None else None if system.is_linear else generic_point(balances)
    typical = typical_values(sheet)
    jacobian = system.jacobian(
        typical if state is None else np.where(np.isnan(state), typical, state)
    )
    jacobian.data[~np.isfinite(jacobian.data)] = 1.0
    exact = readings.where((readings.sd == 0) | (readings.tol == 0)).count(sheet.size)
    found = classify(
        jacobian, readings.count(sheet.size), exact, ~np.isnan(sheet.fixed) & (exact == 0)
    )
    values, nothing = np.full(sheet.size, np.nan) if point is None else point, [None] * sheet.size
    ends = np.where(np.isinf(ends) | sheet.void, np.nan, np.where(np.abs(ends) < 1e-300, 0.0, ends))
    variables = Records(
        Range,
        **sheet.identity(),
        status=found.statuses(),
        measured=measured,
        estimate=np.where(found.unobservable, np.nan, values),
        estimate_sd=nothing,
        test=nothing,
        suspect=np.zeros(sheet.size, dtype=bool) if suspect is None else suspect,
        **dict(zip(("lower", "upper", "inner_lower", "inner_upper"), ends, strict=True)),
        point=values,
    )
    openings = Records(
        Opening,
        equation=balances.names(),
        tolerance=slack,
        before=system.residual(measured),
        after=system.residual(values),
    )
    return Ranges(
        sheet=sheet,
        method=method,
        converged=point is not None,
        feasible=feasible,
        tight=tight,
        degrees_of_redundancy=found.degrees_of_redundancy,
        global_test=GlobalTest(
            statistic=None,
            degrees_of_freedom=found.degrees_of_redundancy,
            confidence=None,
            limit=None,
            p_value=None,
            passed=feasible,
        ),
        warnings=(*warnings, *(slip.message for slip in find_slips(balances))),
        zeros=zeros,
        variables=variables,
        balances=openings,
        **more,
    )
