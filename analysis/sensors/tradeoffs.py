"""Cost against precision: the best for a budget, the whole curve, and the best next sensor."""

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.sensors.integer_programme import Best
from analysis.sensors.result import CurvePoint, NextSensor
from analysis.sensors.search import Bargain, too_small
from analysis.sensors.task import Task
from flowsheet.errors import InputError

_STEPS = 30  # on a curve, where the offers are too many for every step
_HOPELESS = 1e5  # percent: beyond it a variable has no estimate to speak of


def _top_level(task: Task) -> float:
    """Return the level at which every target is met that can be, and check the other goals."""
    top = _HOPELESS / max(task.request.precision.values())
    task.search.set(scale=top)
    task.check_possible()
    return top


def best_within(task: Task, budget: float, clock: Clock) -> Bargain:
    found = task.search.within(budget, _top_level(task), clock)
    if isinstance(found, Best):
        raise too_small(budget, found, [task.sheet.tag(v) for v in task.request.precision])
    return found


def cost_curve(task: Task, clock: Clock) -> list[CurvePoint]:
    points = list[CurvePoint]()
    for best in task.search.curve(_top_level(task), _STEPS, clock):
        points = [point for point in points if point.cost < best.cost]
        rsd, added = task.worst_rsd(best.layout), task.catalogue.added(best.layout)
        points.append(CurvePoint(best.cost, rsd, best.is_optimal, added))
    return points


def next_sensors(task: Task, clock: Clock) -> list[NextSensor]:
    """Rank the offers: by new observable variables, then precision, then checks, each per cost."""
    catalogue, request = task.catalogue, task.request
    wanted = np.array(request.beyond_observability or request.observe, dtype=np.int64)
    layout = catalogue.kept.copy()
    before = task.classify(layout)
    try:
        root, weight = task.information.root(layout), task.information.readings.weight
        variance = (root[wanted] ** 2).sum(axis=1)
        known = ~before.unobservable[wanted] & (variance > 0) & (variance < (_HOPELESS / 100) ** 2)
    except InputError as error:
        task.warnings.append(f"Precision is left out of the ranking: {error}")
        known = np.zeros(len(wanted), dtype=bool)
    rows: list[NextSensor] = []
    for sensor in np.flatnonzero(~catalogue.kept).tolist():
        if not clock.left:
            break
        clock.tell(f"{len(rows):,} sensors weighed")
        layout[sensor] = True
        after, gain = task.classify(layout), None
        checks = task.instruments(layout) @ after.redundant - before.instruments @ before.redundant
        layout[sensor] = False
        if known.any():
            own = catalogue.owner == sensor
            read = root[catalogue.variable[own]] * np.sqrt(weight[own, None])
            _, sizes, directions = np.linalg.svd(read, full_matrices=False)
            fall = (root[wanted[known]] @ directions.T) ** 2 @ (sizes**2 / (1 + sizes**2))
            gain = round(
                100 * float(np.mean(1 - np.sqrt(np.maximum(1 - fall / variance[known], 0)))), 6
            )
        observable = before.unobservable[wanted].sum() - after.unobservable[wanted].sum()
        price = float(catalogue.cost[sensor])
        rows.append(
            NextSensor(
                name=catalogue.names[sensor],
                cost=price,
                observable=int(observable),
                redundant=int(checks),
                precision_gain=gain,
            )
        )

    def merit(row: NextSensor) -> list[float]:
        gains = row.observable, row.precision_gain or 0.0, row.redundant
        return [-gain / max(row.cost, 1e-30) for gain in gains] + [row.cost]

    return sorted(rows, key=merit)
