"""Nodal tests: the imbalances that the raw readings leave, before any adjustment."""

import numpy as np
from scipy import sparse

from analysis.forest import groups_of
from flowsheet.arrays import Floats, Mask, Sparse
from flowsheet.balances import Balances
from flowsheet.records import Records
from flowsheet.wording import merged_balance
from reconciliation.faults.records import NodalTest
from reconciliation.problem import Errors
from reconciliation.significance import normal_limit


def nodal_tests(
    balances: Balances, errors: Errors, measured: Floats, shares: Floats, confidence: float
) -> tuple[Records[NodalTest], float | None]:
    """Test every balance that readings cover, and return the limit for all of them together.

    `measured` is each variable's mean reading, and `shares` each reading's share in it. For each
    quantity, units merge across the streams in which it isn't fully measured.
    """
    sheet, system, readings = balances.sheet, balances.system, errors.readings
    known, point = ~np.isnan(measured), np.nan_to_num(measured)
    combinations, units, quantities, names = _merged_units(balances, known)
    residual = system.residual(measured)
    first_other = system.rows - len(balances.others)
    others = first_other + np.flatnonzero(np.isfinite(residual[first_other:]))
    for label in (balances.others[row - first_other] for row in others.tolist()):
        units.append(() if label.unit is None else (label.unit,))
        quantities.append(label.quantity)
        names.append(label.name)
    combinations = sparse.vstack(
        [combinations, sparse.eye_array(system.rows, format="csr")[others]]
    )

    jacobian = system.jacobian(point)
    jacobian.data = np.nan_to_num(jacobian.data, posinf=0.0, neginf=0.0)
    entries = shares * readings.sd, (readings.variable, np.arange(len(readings)))
    slopes = combinations @ jacobian @ sparse.csr_array(entries, (sheet.size, len(readings)))
    sd = np.sqrt(np.abs((slopes @ errors.correlation()).multiply(slopes).sum(axis=1)))
    kept = np.flatnonzero(sd > 0)
    imbalance = (combinations @ np.nan_to_num(system.residual(point)))[kept]
    tests = np.abs(imbalance) / sd[kept]
    limit = normal_limit(len(kept), confidence) if len(kept) else None
    records = Records(
        NodalTest,
        units=[units[row] for row in kept],
        quantity=[quantities[row] for row in kept],
        equation=[names[row] for row in kept],
        imbalance=imbalance,
        imbalance_sd=sd[kept],
        test=tests,
        suspect=tests > (limit or np.inf),
    )
    return records, limit


def _merged_units(
    balances: Balances, known: Mask
) -> tuple[Sparse, list[tuple[str, ...]], list[str | None], list[str]]:
    """Return the matrix that sums each group's balances, and the groups' descriptions."""
    sheet, outside = balances.sheet, len(balances.sheet.units)
    number_of: dict[tuple[int, int], int] = {}
    members: list[list[str]] = []
    tests, rows = [], []
    for quantity, row_of in enumerate(balances.row_of.T):
        open_ = ~(
            (known[sheet.layout[:, 0]] | sheet.is_amount[quantity])
            & known[sheet.layout[:, quantity]]
        )
        unbalanced = np.flatnonzero(row_of < 0)
        tails = np.r_[sheet.source[open_], unbalanced]
        heads = np.r_[sheet.target[open_], np.full(len(unbalanced), outside)]
        group = groups_of(tails, heads, outside + 1)
        inside = np.flatnonzero(group != group[outside])
        rows.append(row_of[inside])
        for unit, label in zip(inside.tolist(), group[inside].tolist(), strict=True):
            number = number_of.setdefault((quantity, label), len(members))
            if number == len(members):
                members.append([])
            members[number].append(sheet.units[unit])
            tests.append(number)
    entries = np.ones(len(tests)), (np.array(tests, dtype=np.int64), np.concatenate(rows))
    matrix = sparse.csr_array(entries, shape=(len(members), balances.system.rows))
    quantities = [sheet.quantities[quantity] for quantity, _ in number_of]
    names = [merged_balance([q], units) for q, units in zip(quantities, members, strict=True)]
    return matrix, list(map(tuple, members)), list(quantities), names
