"""The loops of a sparse L D Lᵀ factorisation, for doubles or decimals alike.

L is held by columns without its unit diagonal: column j has the rows `rows[start[j]:start[j+1]]`,
in ascending order. The loops allocate nothing, so that `loops.run` can compile them.
"""

from typing import Any


def count_fill(upper_start: Any, upper_rows: Any, parent: Any, seen: Any, counts: Any) -> None:
    """Find the elimination tree, and count the entries in each column of L."""
    for j in range(len(parent)):
        seen[j] = j
        for p in range(upper_start[j], upper_start[j + 1]):
            k = upper_rows[p]
            while seen[k] != j:
                if parent[k] < 0:
                    parent[k] = j
                seen[k] = j
                counts[k] += 1
                k = parent[k]


def list_fill(
    upper_start: Any,
    upper_rows: Any,
    parent: Any,
    seen: Any,
    free: Any,
    rows: Any,
    row_start: Any,
    row_columns: Any,
    row_slots: Any,
) -> None:
    """List the entries of L by column, and again by row. `free` is each column's next slot."""
    listed = 0
    for j in range(len(parent)):
        seen[j] = j
        for p in range(upper_start[j], upper_start[j + 1]):
            k = upper_rows[p]
            while seen[k] != j:
                seen[k] = j
                rows[free[k]] = j
                row_columns[listed] = k
                row_slots[listed] = free[k]
                listed += 1
                free[k] += 1
                k = parent[k]
        row_start[j + 1] = listed


def factorise(
    start: Any,
    rows: Any,
    row_start: Any,
    row_columns: Any,
    row_slots: Any,
    values: Any,
    pivots: Any,
    work: Any,
    probe: Any,
    loss: Any,
    epsilon: float,
) -> None:
    """Overwrite a matrix's lower triangle and diagonal with L and D.

    `loss` receives each pivot's rounding error, relative to the pivot and to the arithmetic's
    precision. It is estimated by carrying random signs, given in `probe`, through the elimination.
    A pivot that is lost altogether is replaced by a large one.
    """
    for j in range(len(pivots)):
        for p in range(start[j], start[j + 1]):
            work[rows[p]] = values[p]
        pivot = pivots[j]
        size, inherited = abs(pivot), 0.0
        for entry in range(row_start[j], row_start[j + 1]):
            k, slot = row_columns[entry], row_slots[entry]
            multiplier = values[slot]
            scaled = multiplier * pivots[k]
            pivot -= multiplier * scaled
            size += abs(multiplier * scaled)
            inherited -= float(multiplier) * probe[k]
            for p in range(slot + 1, start[k + 1]):
                work[rows[p]] -= values[p] * scaled
        noise = float(size) + inherited * inherited
        if abs(float(pivot)) > epsilon * noise:
            loss[j] = noise / abs(float(pivot))
        else:
            loss[j], pivot = 1 / epsilon, size if size else size + 1
        pivots[j], probe[j] = pivot, inherited + probe[j] * float(size) ** 0.5
        for p in range(start[j], start[j + 1]):
            values[p] = work[rows[p]] / pivot


def substitute(start: Any, rows: Any, values: Any, pivots: Any, vector: Any) -> None:
    """Overwrite a right-hand side with the solution."""
    for j in range(len(pivots)):
        known = vector[j]
        for p in range(start[j], start[j + 1]):
            vector[rows[p]] -= values[p] * known
    for j in range(len(pivots) - 1, -1, -1):
        total = vector[j] / pivots[j]
        for p in range(start[j], start[j + 1]):
            total -= values[p] * vector[rows[p]]
        vector[j] = total


def invert(
    start: Any, rows: Any, values: Any, pivots: Any, lower: Any, diagonal: Any, slot_of: Any
) -> None:
    """Compute the inverse on the pattern of L, by Takahashi's recurrence.

    `lower` starts as zeros, and `slot_of` as -1.
    """
    for j in range(len(pivots) - 1, -1, -1):
        first, end = start[j], start[j + 1]
        for p in range(first, end):
            slot_of[rows[p]] = p
        for p in range(first, end):
            k, multiplier = rows[p], values[p]
            total = diagonal[k] * multiplier
            for q in range(start[k], start[k + 1]):
                slot = slot_of[rows[q]]
                if first <= slot < end:
                    lower[slot] -= lower[q] * multiplier
                    total += lower[q] * values[slot]
            lower[p] -= total
        total = 1 / pivots[j]
        for p in range(first, end):
            total -= values[p] * lower[p]
        diagonal[j] = total


def find_slots(start: Any, rows: Any, one: Any, other: Any, slots: Any) -> None:
    """Find each pair's entry in L by bisection, or -1. The diagonal's come after those of L."""
    for k in range(len(one)):
        column, row = min(one[k], other[k]), max(one[k], other[k])
        if column == row:
            slots[k] = len(rows) + row
            continue
        low, high = start[column], start[column + 1]
        while low < high:
            middle = (low + high) >> 1
            if rows[middle] < row:
                low = middle + 1
            else:
                high = middle
        slots[k] = low if low < start[column + 1] and rows[low] == row else -1
