"""The interval that each reading leaves for its variable."""

from dataclasses import replace

import numpy as np

from analysis.intervals import Interval
from flowsheet.arrays import Floats, Mask
from flowsheet.errors import Log
from flowsheet.model import Flowsheet
from reconciliation.settings import Settings
from reconciliation.zeros import EXACT, STOPPED, UNUSED, Zero, ZeroRule


class Tolerances:
    """A reading that states no tolerance must be exact, or have a minimum and a maximum."""

    def __init__(self, sheet: Flowsheet, settings: Settings) -> None:
        used = ~np.isnan(sheet.readings.value) & ~sheet.void[sheet.readings.variable]
        self.numbers = np.flatnonzero(used)
        self.readings = readings = sheet.readings.where(used)
        variable = readings.variable
        self.lower, self.upper = sheet.bounds(settings.allow_negative)
        tol = with_defaults(readings.tol, readings.value, readings.sd, settings.rtol)
        low, high = sheet.minimum[variable], sheet.maximum[variable]
        spans = np.isnan(tol) & np.isfinite(low) & np.isfinite(high)
        self.centre, self.tol = readings.value.copy(), tol.copy()
        self.centre[spans], self.tol[spans] = (
            (low[spans] + high[spans]) / 2,
            (high[spans] - low[spans]) / 2,
        )
        # Such bounds are the reading's own, and go if it is set aside.
        self.lower[variable[spans]] = np.minimum(
            low[spans], -np.inf if settings.allow_negative else 0
        )
        self.upper[variable[spans]] = np.inf
        fixed = ~np.isnan(sheet.fixed)
        self.lower[fixed] = self.upper[fixed] = sheet.fixed[fixed]
        require_tolerances(sheet, variable, readings.row, np.isnan(self.tol))

    def box(self, active: Mask | None = None, tol: Floats | None = None) -> Interval:
        """Return each variable's bounds, narrowed by the active readings. They may cross."""
        active = np.ones(len(self.tol), dtype=bool) if active is None else active
        own = Interval.around(self.centre, self.tol if tol is None else tol)[active]
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(lower, self.readings.variable[active], own.lower)
        np.minimum.at(upper, self.readings.variable[active], own.upper)
        return Interval(lower, upper)


def with_zeros_taken(
    sheet: Flowsheet, settings: Settings, *, stopping: bool
) -> tuple[Flowsheet, tuple[Zero, ...]]:
    """Apply the rule for zeros to tolerances. Without `stopping`, no zero stops anything else."""
    readings = sheet.readings
    if not (is_zero := readings.value == 0).any():
        return sheet, ()
    is_exact = (readings.sd == 0) & ~(readings.rsd > 0)
    percent = np.full(len(readings), settings.rtol or np.nan, dtype=np.float64)
    for reading in np.flatnonzero(is_zero & (readings.row >= 0)).tolist():
        column = sheet.table.get(f"{sheet.key(int(readings.variable[reading]))[1]}_rtol")
        if column is not None and not np.isnan(stated := column[readings.row[reading]]):
            percent[reading] = stated
        elif not np.isnan(readings.tol[reading]) or is_exact[reading]:
            percent[reading] = np.nan
    # The rule goes by standard deviations, so the tolerances stand in for them.
    tol = with_defaults(readings.tol, readings.value, readings.sd, settings.rtol)
    as_errors = replace(sheet, readings=replace(readings, sd=tol, rsd=percent))
    rule = ZeroRule(as_errors, allow_negative=settings.allow_negative, trust_errors=True)
    taken = rule.plant()
    # A rounding error is at most √3 times its standard deviation.
    widened = np.where(
        is_zero & (taken.readings.sd > tol), np.sqrt(3) * taken.readings.sd, readings.tol
    )
    plant = replace(sheet, readings=replace(readings, tol=widened))
    zeros = tuple(replace(zero, sd=None) for zero in rule.zeros(taken))
    if stopping:
        return replace(plant, emptiness=taken.emptiness), zeros
    as_read = {STOPPED: EXACT, UNUSED: EXACT}
    return plant, tuple(replace(z, taken_as=as_read.get(z.taken_as, z.taken_as)) for z in zeros)


def with_defaults(tol: Floats, value: Floats, sd: Floats, rtol: float | None) -> Floats:
    """Fill in unstated tolerances: 0 for an exact reading, and otherwise `rtol` percent."""
    tol = np.where(np.isnan(tol) & (sd == 0), 0.0, tol)
    return tol if rtol is None else np.where(np.isnan(tol), rtol / 100 * np.abs(value), tol)


def require_tolerances(
    sheet: Flowsheet, variables: np.ndarray, rows: np.ndarray, lacking: Mask
) -> None:
    log, seen = Log(sheet.origin), set()
    if not len(variables):
        log.problem("there are no readings. Add a column 'flow' with its 'flow_tol'.")
    for variable, row in zip(variables[lacking].tolist(), rows[lacking].tolist(), strict=True):
        if (name := sheet.key(variable)[1]) not in seen:
            seen.add(name)
            remedy = f"a column {name}_tol" if row >= 0 else "a key tol"
            log.problem(
                f"this reading has no tolerance, and a standard deviation bounds nothing. Give its "
                f"± bound in {remedy}, or use `rtol=PERCENT`.",
                row if row >= 0 else None,
                name,
            )
    log.check()
