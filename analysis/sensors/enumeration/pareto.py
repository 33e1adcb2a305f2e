"""The trade-off between sensors, observable flows and redundant sensors."""

import numpy as np

from analysis.linalg.freedom import given, is_loose, pinned
from analysis.long_jobs.clock import Clock
from analysis.sensors.result import FrontPoint
from analysis.sensors.task import Task
from flowsheet.arrays import Floats, Ints, Mask, chained, mask_of

MOST_OFFERS = 22  # for trying every layout
_BATCH = 1_000_000  # numbers at a time
_MOST_TRIALS = 30_000

Score = tuple[int, int, int]


def pareto_front(task: Task, clock: Clock) -> tuple[list[FrontPoint], bool]:
    """Return the front, and whether it is proved. If not, it is the best of a local search."""
    catalogue = task.catalogue
    offers = np.flatnonzero(~catalogue.kept)
    exact = len(offers) <= MOST_OFFERS and _every_layout(task, offers, clock.part(0.8))
    found = exact or _local_search(task, offers, clock)
    scores = np.array(sorted(found)) * [-1, 1, 1]
    beaten = [(scores >= score).all(axis=1).sum() > 1 for score in scores]
    return [
        FrontPoint(*score, found[score][0], catalogue.added(found[score][1]))
        for score, is_beaten in zip(sorted(found), beaten, strict=True)
        if not is_beaten
    ], bool(exact)


def _every_layout(task: Task, offers: Ints, clock: Clock) -> dict[Score, tuple[int | None, Mask]]:
    """Score all layouts at once. Bit k of a layout's number says whether it has offer k."""
    catalogue, parts = task.catalogue, task.catalogue.variables_of
    kept, total = np.flatnonzero(catalogue.kept).tolist(), 1 << len(offers)
    chosen = [parts[k] for k in offers]

    def known(sensors: list[int], groups: list[Ints]) -> list[Mask] | None:
        basis = given(task.basis, chained(parts[k] for k in sensors))
        return _tabulate(basis, chosen, groups, clock)

    numbers = np.arange(total)
    added, cost = np.zeros((2, 1))
    for price in catalogue.cost[offers]:
        added, cost = np.r_[added, added + 1], np.r_[cost, cost + price]
    table = known(kept, [*task.flows[:, None], *chosen])
    if table is None:
        return {}
    observable, redundant = np.zeros((2, total), dtype=np.int64)
    for column in table[: len(task.flows)]:
        observable += column
    for bit, column in enumerate(table[len(task.flows) :]):
        redundant += (numbers >> bit & 1) * np.broadcast_to(column, total)[numbers & ~(1 << bit)]
    for sensor in kept:
        if (own := known([k for k in kept if k != sensor], [parts[sensor]])) is None:
            return {}
        redundant += own[0]
    added += (catalogue.kept & ~catalogue.installed).sum()
    order = np.argsort(cost, kind="stable")
    valid = np.ones(total, dtype=bool)
    for group in catalogue.one_of:
        valid &= (numbers & sum(1 << int(bit) for bit in np.searchsorted(offers, group))) > 0
    order = order[valid[order]]
    key = ((added.astype(np.int64) << 40) + (observable << 20) + redundant)[order]
    _, first, counts = np.unique(key, return_index=True, return_counts=True)
    return {
        (int(added[n]), int(observable[n]), int(redundant[n])): (
            count,
            catalogue.kept | mask_of(offers[n >> np.arange(len(offers)) & 1 > 0], len(catalogue)),
        )
        for n, count in zip(order[first].tolist(), counts.tolist(), strict=True)
    }


def _tabulate(
    basis: Floats, offers: list[Ints], groups: list[Ints], clock: Clock
) -> list[Mask] | None:
    """Tell, for each group of variables, under which sets of offers it is determined."""
    loose = is_loose(basis)
    offers, groups = ([part[loose[part]] for part in parts] for parts in (offers, groups))
    rows = np.unique(chained([*offers, *groups]))
    open_groups = [np.searchsorted(rows, group) for group in groups if len(group)]
    table = np.zeros((len(open_groups), 1 << len(offers)), dtype=bool)

    def with_offer(bases: Floats, bit: int) -> Floats:
        for row in np.searchsorted(rows, offers[bit]).tolist():
            bases = pinned(bases, bases[..., row, :])
        return bases

    def fill(basis: Floats, bits: int, start: int) -> None:
        basis = _slim(basis) if basis.size else basis
        still = is_loose(basis)
        if not any(still[group].any() for group in open_groups):
            table[:, start : start + (1 << bits)] = True
        elif bits and basis.size << bits > _BATCH:
            fill(basis, bits - 1, start)
            fill(with_offer(basis, bits - 1), bits - 1, start + (1 << bits - 1))
        elif clock.left:
            clock.tell(f"{start:,} of {table.shape[1]:,} layouts tried")
            bases = basis[None]
            for bit in range(bits):
                bases = np.r_[bases, with_offer(bases, bit)]
            still = is_loose(bases)
            for column, group in zip(table, open_groups, strict=True):
                column[start : start + len(bases)] = ~still[:, group].any(axis=1)

    fill(basis[rows], len(offers), 0)
    columns = iter(table)
    return (
        [next(columns) if len(g) else np.ones(1, dtype=bool) for g in groups]
        if clock.left
        else None
    )


def _slim(basis: Floats) -> Floats:
    """Return the same changes in as few columns as they need."""
    left, sizes, _ = np.linalg.svd(basis, full_matrices=False)
    return np.asarray((left * sizes)[:, sizes > 1e-11])


def _local_search(task: Task, offers: Ints, clock: Clock) -> dict[Score, tuple[int | None, Mask]]:
    """Add and take out single sensors, starting from each layout that nothing has beaten yet."""
    catalogue, random = task.catalogue, np.random.default_rng(0)
    found: dict[Score, tuple[int | None, Mask]] = {}
    by_size: dict[int, list[Score]] = {}
    seen: set[bytes] = set()
    waiting: list[Mask] = []

    def consider(layout: Mask) -> None:
        key = np.packbits(layout).tobytes()
        if key in seen or not all(layout[group].any() for group in catalogue.one_of):
            return
        seen.add(key)
        status = task.classify(layout)
        unchecked = catalogue.owner[~status.redundant[catalogue.variable]]
        score = (
            int((layout & ~catalogue.installed).sum()),
            int((~status.unobservable[task.flows]).sum()),
            int((layout & ~mask_of(unchecked, len(layout))).sum()),
        )
        rivals = by_size.setdefault(score[0], [])
        if not any(other[1] >= score[1] and other[2] >= score[2] for other in rivals):
            rivals.append(score)
            found[score] = None, layout
            waiting.append(layout)

    consider(catalogue.kept | mask_of([group[0] for group in catalogue.one_of], len(catalogue)))
    consider(np.ones(len(catalogue), dtype=bool))
    tried = max(_MOST_TRIALS // (8 * len(offers) + 1), 3)  # from each layout
    while waiting and clock.left and len(seen) < _MOST_TRIALS:
        clock.tell(f"{len(seen):,} layouts tried")
        layout = waiting.pop(0)
        for side in (offers[layout[offers]], offers[~layout[offers]]):
            for sensor in random.permutation(side)[:tried].tolist():
                consider(layout ^ mask_of([sensor], len(layout)))
    return found
