"""Nodal tests: the imbalances that the raw readings leave, before any adjustment."""

from functools import partial

import numpy as np
from scipy import sparse

from analysis.graphs.forest import groups_of
from flowsheet.arrays import Floats, Ints, Mask, sum_by
from flowsheet.equations.balances import Balances
from flowsheet.quantities import WATER, Kind
from flowsheet.records import Records
from flowsheet.wording import merged_balance
from reconciliation.faults.records import NodalTest
from reconciliation.least_squares.weighted_problem import MeasurementCovariance
from reconciliation.statistical_tests import normal_limit


def nodal_tests(
    balances: Balances,
    errors: MeasurementCovariance,
    measured: Floats,
    shares: Floats,
    confidence: float,
) -> tuple[Records[NodalTest], float | None]:
    """Test every balance that readings cover, and return the limit for all of them together.

    `measured` is each variable's mean reading, and `shares` each reading's share in it. For each
    quantity, units merge across the streams in which it isn't fully measured.
    """
    sheet, system, readings = balances.sheet, balances.system, errors.readings
    measured = np.where(errors.implied & np.isnan(measured), sheet.fixed, measured)
    known, point = ~np.isnan(measured) | sheet.void, np.nan_to_num(measured)
    test_of, merged = _merged_units(balances, known)
    first_other = system.rows - len(balances.others)
    if balances.others:
        others = first_other + np.flatnonzero(np.isfinite(system.residual(measured)[first_other:]))
        test_of[others] = merged + np.arange(len(others))
    count, rows = int(test_of.max(initial=-1)) + 1, np.flatnonzero(test_of >= 0)
    combinations = sparse.csc_array(
        (np.ones(len(rows)), (test_of[rows], rows)), (count, system.rows)
    )

    jacobian = system.jacobian(point)
    slopes = combinations @ jacobian
    slopes.data = np.nan_to_num(slopes.data, posinf=0.0, neginf=0.0)
    if errors.groups:
        entries = shares * readings.sd, (readings.variable, np.arange(len(readings)))
        slopes = slopes @ sparse.csr_array(entries, (sheet.size, len(readings)))
        sd = np.sqrt(np.abs((slopes @ errors.correlation()).multiply(slopes).sum(axis=1)))
    else:
        slopes.data **= 2
        sd = np.sqrt(slopes @ sum_by(readings.variable, (shares * readings.sd) ** 2, sheet.size))
    kept = np.flatnonzero(sd > 0)
    imbalance = (combinations @ np.nan_to_num(system.residual(point)))[kept]
    tests = np.abs(imbalance) / sd[kept]
    limit = normal_limit(len(kept), confidence) if len(kept) else None
    records = Records(
        NodalTest,
        **{
            name: partial(_described, balances, test_of, kept, name)
            for name in ("units", "quantity", "equation")
        },
        imbalance=imbalance,
        imbalance_sd=sd[kept],
        test=tests,
        suspect=tests > (limit or np.inf),
    )
    return records, limit


def _merged_units(balances: Balances, known: Mask) -> tuple[Ints, int]:
    """Return the test that each row belongs to, or -1, and the number of tests."""
    sheet, outside = balances.sheet, len(balances.sheet.units)
    test_of, count = np.full(balances.system.rows, -1), 0
    groups: dict[bytes, Ints] = {}  # most quantities are read in the same streams
    for quantity, row_of in enumerate(balances.plain_row_of.T):
        is_carried = known[sheet.carriers[:, quantity]]
        open_, unbalanced = (
            ~(is_carried & known[sheet.layout[:, quantity]]),
            np.flatnonzero(row_of < 0),
        )
        if sheet.quantities[quantity].kind == Kind.ENTHALPY and WATER in sheet.quantities:
            continue  # a slurry's has a second part
        if (key := open_.tobytes() + unbalanced.tobytes()) not in groups:
            tails = np.concatenate([sheet.source[open_], unbalanced])
            heads = np.concatenate([sheet.target[open_], np.full(len(unbalanced), outside)])
            groups[key] = groups_of(tails, heads, outside + 1)
        group = groups[key]
        inside = group != group[outside]
        test_of[row_of[inside]] = count + (group - (group > group[outside]))[inside]
        count += int(group.max())
    return test_of, count


def _described(balances: Balances, test_of: Ints, kept: Ints, part: str) -> list[object]:
    """Return the units, the quantity or the name of each test."""
    sheet, order = balances.sheet, np.argsort(test_of, kind="stable")
    unit, quantity = np.nonzero(balances.row_of >= 0)
    starts, ends = np.searchsorted(test_of[order], [kept, kept + 1]).tolist()
    merged = int((order[starts] < len(unit)).sum())  # the other equations' tests come last
    others = [balances.others[row - len(unit)] for row in order[starts[merged:]].tolist()]
    quantities = [sheet.quantities.names[q] for q in quantity[order[starts[:merged]]].tolist()]
    if part == "quantity":
        return [*quantities, *(label.quantity for label in others)]
    names = np.array(sheet.units, dtype=object)[unit[order[order < len(unit)]]].tolist()
    skipped = int((test_of[len(unit) :] < 0).sum())
    units = [
        tuple(names[start - skipped : end - skipped])
        for start, end in zip(starts[:merged], ends, strict=False)
    ]
    if part == "units":
        return [*units, *(() if label.unit is None else (label.unit,) for label in others)]
    equations = (merged_balance([q], members) for q, members in zip(quantities, units, strict=True))
    return [*equations, *(label.name for label in others)]
