"""What a layout would give, variable by variable, worked out afresh by the audit's own core."""

import numpy as np

from analysis.precision import linear_precision
from analysis.sensors.result import Prospect, Purchase
from analysis.sensors.task import Task
from flowsheet.arrays import Floats, Mask
from flowsheet.records import Records
from flowsheet.wording import counted


def purchases(task: Task, layout: Mask) -> tuple[Purchase, ...]:
    catalogue, streams = task.catalogue, task.sheet.table["stream"]
    return tuple(
        Purchase(
            name=catalogue.names[k],
            stream=str(streams[catalogue.row[k]]),
            kind=catalogue.kinds[k],
            cost=float(catalogue.cost[k]),
            required=bool(catalogue.kept[k]),
        )
        for k in np.flatnonzero(layout & ~catalogue.installed).tolist()
    )


def prospects(task: Task, layout: Mask, with_targets: bool) -> Records[Prospect]:
    catalogue, request, size = task.catalogue, task.request, task.sheet.size
    found = task.classify(layout)
    sensor = np.full(size, None)
    sensor[task.instruments(catalogue.installed) > 0] = "installed"
    sensor[catalogue.instruments(layout & ~catalogue.installed) > 0] = "new"
    nominal, rsd, target, *lifetimes = np.full((7, size), np.nan)
    if request.precision or task.bias_sizes or request.candidate_rsd is not None:
        nominal, rsd = task.nominal, _relative_sds(task, layout)
    if with_targets:
        target[list(request.precision)] = list(request.precision.values())
    if not np.isnan(catalogue.rate[layout]).any() and (catalogue.rate > 0).any():
        variables = sorted({*request.reliability, *request.mean_time})
        variables += sorted(set(task.flows.tolist()) - set(variables))
        for column, values in zip(lifetimes, task.ageing.of(layout, variables), strict=True):
            column[variables] = np.where(np.isinf(values), np.nan, values)
        if simulated := int((lifetimes[2] > 0).sum()):
            task.warnings.append(
                f"The reliability of {counted(simulated, 'variable')} was too hard to work out "
                "exactly, and is simulated, with its standard error."
            )
    return Records(
        Prospect,
        **task.sheet.identity(),
        status=found.statuses(),
        sensor=sensor,
        nominal=nominal,
        rsd=rsd,
        rsd_target=target,
        reliability=lifetimes[0],
        mean_time_to_loss=lifetimes[1],
        reliability_error=lifetimes[2],
        mean_time_error=lifetimes[3],
    )


def _relative_sds(task: Task, layout: Mask) -> Floats:
    """Return each reconciled value's sd in percent, from the readings whose errors are known."""
    catalogue = task.catalogue
    sd = task.sd
    used = layout[catalogue.owner] & ~np.isnan(sd)
    value = np.abs(task.nominal)
    scale = np.where(value > 0, value, 1.0)
    found, precision = linear_precision(task.jacobian, catalogue.variable[used], sd[used], scale)
    known = ~found.unobservable & (value > 0)
    if task.correlated:
        return np.where(known, 100 * np.linalg.norm(task.information.root(layout), axis=1), np.nan)
    return np.where(known, 100 * np.sqrt(precision.variance) / scale, np.nan)
