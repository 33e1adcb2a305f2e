"""The least-squares estimates as parameters range over their bounds (Ragot and Maquin, 3.3)."""

import itertools
from dataclasses import replace

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, nulled
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError, NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.readings import Readings
from flowsheet.wording import counted
from reconciliation.bounded.method import ranges_of
from reconciliation.bounded.result import Ranges, Sample
from reconciliation.settings import Settings
from reconciliation.steady_state.reconcile import require_errors
from reconciliation.steady_state.result_tables import mean_readings, unknown_values
from reconciliation.zeros import Zero, settle

MOST_PARAMETERS = 8
_LEVELS = (21, 9, 5, 3, 3, 2, 2, 2)  # of each parameter in the grid, by their number
_MOST_REFINEMENTS = 200


def admissible_estimates(sheet: Flowsheet, settings: Settings, clock: Clock) -> Ranges:
    """Solve on a grid of the parameters, and search on from each extreme that isn't at a corner."""
    read = sheet.readings.count(sheet.size)
    chosen = [
        v
        for v in sheet.study.parameters
        if np.isfinite(sheet.maximum[v] - sheet.minimum[v]) and not read[v]
    ]
    if not 0 < len(chosen) <= MOST_PARAMETERS:
        raise InputError(
            f"this method takes 1 to {MOST_PARAMETERS} parameters with only "
            "a min and "
            f"a max, and there are {len(chosen)}. Write C = {{ min = 1.5, max = 1.6 }} "
            "under [parameters].",
            sheet.name,
        )
    require_errors(sheet)
    sweep = _Sweep(sheet, chosen, settings, clock)
    levels = np.linspace(0, 1, _LEVELS[len(chosen) - 1]).tolist()
    for shares in sorted(
        itertools.product(levels, repeat=len(chosen)), key=lambda s: not set(s) <= {0, 1}
    ):
        sweep.solve(shares)
    if not sweep.found:
        raise sweep.failure or NoSolutionError(
            "Time ran out before any estimate. Allow more with `time_limit=SECONDS`."
        )
    sweep.refine(levels[1])

    keys = sorted(sweep.found)
    estimates = np.array([sweep.found[key][1] for key in keys])
    best = min(keys, key=lambda key: sweep.found[key][0])
    ends = np.array([estimates.min(axis=0), estimates.max(axis=0)] * 2)
    warnings = list(sheet.warnings)
    if failed := len(sweep.tried) - len(keys):
        warnings.append(
            f"{counted(failed, 'value')} of the parameters gave no solution: {sweep.failure}"
        )
    if not clock.left:
        warnings.append(
            "Time ran out before all values were tried. Allow more with `time_limit=SECONDS`."
        )
    samples = tuple(
        Sample(
            {sheet.tag(v): float(row[v]) for v in chosen}, sweep.found[key][0], tuple(nulled(row))
        )
        for key, row in zip(keys, estimates, strict=True)
    )
    balances, (objective, point) = balances_of(sheet), sweep.found[best]
    return ranges_of(
        balances,
        sweep.measured,
        point,
        ends,
        np.zeros(balances.system.rows),
        warnings,
        feasible=True,
        method="admissible",
        objective=objective,
        zeros=sweep.zeros,
        admissible=samples,
    )


class _Sweep:
    """A value of the parameters is held as each one's share of the way from its minimum."""

    def __init__(self, sheet: Flowsheet, chosen: list[int], settings: Settings, clock: Clock):
        self._sheet, self._chosen, self._settings, self._clock = sheet, chosen, settings, clock
        self.found: dict[tuple[float, ...], tuple[float, Floats]] = {}
        self.tried: set[tuple[float, ...]] = set()
        self.zeros: tuple[Zero, ...] = ()
        self.failure: NoSolutionError | None = None
        self.measured = np.full(sheet.size, np.nan)

    def plant(self, shares: tuple[float, ...]) -> Flowsheet:
        sheet, old, zeros = self._sheet, self._sheet.readings, np.zeros(len(shares))
        low, high = sheet.minimum[self._chosen], sheet.maximum[self._chosen]
        values = np.clip(low + np.array(shares) * (high - low), low, high)
        places = np.searchsorted(old.variable, self._chosen)
        new = np.array(self._chosen), values, zeros, zeros - 1, zeros, zeros
        readings = Readings(
            *(np.insert(a, places, b) for a, b in zip(vars(old).values(), new, strict=True))
        )
        moved = np.arange(len(old)) + np.searchsorted(places, np.arange(len(old)), "right")
        pairs = {
            (int(moved[a]), int(moved[b])): c for (a, b), c in sheet.study.correlations.items()
        }
        return replace(sheet, readings=readings, study=replace(sheet.study, correlations=pairs))

    def solve(self, shares: tuple[float, ...]) -> None:
        if shares in self.tried or not self._clock.left:
            return
        self.tried.add(shares)
        self._clock.tell(f"{len(self.tried)} values of the parameters tried")
        settings = self._settings
        try:
            plant, zeros, _, fit = settle(
                self.plant(shares),
                allow_negative=settings.allow_negative,
                confidence=settings.confidence,
            )
        except NoSolutionError as error:
            self.failure = error
            return
        swept = {plant.tag(variable) for variable in self._chosen}
        self.zeros = tuple(zero for zero in zeros if zero.tag not in swept)
        solution, unknown = fit.solution, unknown_values(fit.solution, fit.free)
        point = np.where(unknown, np.nan, solution.point[: plant.size])
        self.found[shares] = solution.errors.objective(solution.point), point
        self.measured = mean_readings(solution.errors, plant.size)[0]
        self.measured[self._chosen] = np.nan

    def refine(self, step: float) -> None:
        """Halve the step around the extremes, and around the best fit."""
        budget = len(self.tried) + _MOST_REFINEMENTS
        while (step := step / 2) > 1e-4:
            keys = list(self.found)
            table = np.nan_to_num([np.r_[self.found[key][1], self.found[key][0]] for key in keys])
            varies = np.ptp(table, axis=0) > 1e-9 * np.abs(table).max(axis=0)
            for number in dict.fromkeys(
                np.r_[table.argmin(0)[varies], table.argmax(0)[varies]].tolist()
            ):
                if set(keys[number]) <= {0, 1} and step < 0.02:
                    continue
                for axis, sign in itertools.product(range(len(self._chosen)), (-1, 1)):
                    shares = list(keys[number])
                    shares[axis] = min(max(shares[axis] + sign * step, 0.0), 1.0)
                    if len(self.tried) < budget:
                        self.solve(tuple(shares))
