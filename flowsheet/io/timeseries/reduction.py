"""Each tag's rows, at any times, reduced to one reading a period.

A flow becomes its mean rate over the time that the period covers, so that rate × time is the
integral of its rows. An assay or a moisture is weighted by the tonnes that it stands for.
`tag_kinds.py` says how long a row of each kind stands.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import flowsheet.io.timeseries.tag_kinds as tag_kinds
from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.errors import InputError
from flowsheet.io.timeseries.averaging import Held, averaged, dried, held, period_edges
from flowsheet.io.timeseries.options import PeriodPlan
from flowsheet.io.timeseries.tag_kinds import PERIOD_END, SAMPLED
from flowsheet.io.timeseries.traces import Traces
from flowsheet.measures import is_rate, time_unit
from flowsheet.production_calendar import DAY, date_text
from flowsheet.resting import share_of_running
from flowsheet.unit_spellings import TIME, measure_of
from flowsheet.wording import counted

FILLED, EXCLUDED, NOTED = "filled", "excluded", "noted"
CONTINUOUS = ("rate", "on_change", "totaliser", SAMPLED)
_MOST_CELLS = 10_000_000  # periods times tags
_FEW_STEPS = 10
_NEAR = 900.0  # seconds: a survey this near to a shift's start stands for it
_LEAST_SCATTER = 0.1  # of a value that stands in for a missing one, where few others show more


class Treatment(NamedTuple):
    """What was done about some of a tag's rows. `period` is -1 if it concerns no single one."""

    tag: str
    period: int
    action: str
    text: str


@dataclass
class ReducedTag:
    """One instrument, by period."""

    tag: str  # as the file spelt it
    unit: str | None
    values: Floats
    coverage: Floats  # the share of the period that had data
    limits: Floats  # the detection limit, where every row was below one
    # What its stated errors are multiplied by, as several lots make a shift's mean surer.
    of_relative: Floats
    of_absolute: Floats
    doubt: Floats  # that filling adds, as a share of the value
    of_running: Floats  # a meter's reading, over its usual one while running


@dataclass
class Reduced:
    edges: Floats  # instants; the outer two are cut back to the time that the exports cover
    whole_edges: Floats  # as the calendar has them
    shares: Floats  # each period's length, over the usual one
    usual_length: float
    days: tuple[float, float]  # the first and the last production day that was asked for
    is_cut_short: bool
    kinds: dict[Hashable, str]
    by_key: dict[Hashable, ReducedTag] = field(default_factory=dict)
    treatments: list[Treatment] = field(default_factory=list)
    slow: set[Hashable] = field(default_factory=set)  # whose rows each serve several periods


def _covered_by(steps: Held, kind: str, period: float) -> tuple[float, float]:
    """Samples at no regular step are taken to cover a few steps more, at each end."""
    if kind != SAMPLED:
        return steps.times[0], steps.ends[-1]
    is_regular = np.isclose(np.diff(steps.times[-100:]), steps.step, rtol=0.1).sum() >= 0.8 * min(
        len(steps.times) - 1, 99
    )
    slack = 0.0 if is_regular else min(_FEW_STEPS * steps.step, period)
    return steps.times[0] - slack, steps.times[-1] + steps.step + slack


class Reduction:
    def __init__(self, traces: Traces, plan: PeriodPlan, name: str) -> None:
        self._traces = {
            key: trace for key, trace in traces.by_key.items() if len(trace.parts[0][0])
        }
        self._plan, self._name, self._below_share = plan, name, traces.options.below_share
        self._usual = plan.length or DAY / len(plan.calendar.shifts)
        self._kinds = tag_kinds.kinds_of(self._traces, plan, self._usual, name)
        self._events: dict[Hashable, list[tuple[float, str]]] = {}
        self._result = self._periods()
        self._edges, self._count = self._result.edges, len(self._result.shares)

    def result(self) -> Reduced:
        for key in self._traces:
            kind = self._kinds[key]
            if kind in CONTINUOUS:
                self._continuous(key)
            elif kind in ("stock", PERIOD_END):
                self._stock(key)
            elif self._plan.facts(key).is_amount:
                self._lots(key)
            elif kind == "lot" and self._kinds.get(self._carrier(key)) == "lot":
                self._assays_of_lots(key)
            else:
                self._composites(key)
        return self._result

    def _rows(self, key: Hashable) -> tuple[Floats, Floats]:
        """Return the times and the values. One below a detection limit counts as a share of it."""
        trace = self._traces[key]
        times, values = trace.parts[0]
        if trace.limits:
            below = np.searchsorted(times, list(trace.limits), side="right") - 1
            values = values.copy()
            values[below] = self._below_share * np.array(list(trace.limits.values()))
        return times, values

    def _steps(self, key: Hashable) -> Held:
        trace, kind, (times, values) = self._traces[key], self._kinds[key], self._rows(key)
        if kind == "totaliser":
            steps, self._events[key] = tag_kinds.of_counter(trace, self._plan.facts(key).rollover)
            return steps
        if kind == "on_change":
            return tag_kinds.of_changes(trace, values)
        if kind == SAMPLED:
            steps = held(times, values, self._usual, trace.lasts)
        else:
            steps = tag_kinds.of_rate(trace, values, DAY if trace.is_by_day else self._usual)
        if steps.step >= 0.9 * self._usual:  # a day's row lasts its day, also one of 25 hours
            calendar = self._plan.calendar
            until = calendar.wall_times(times[-1:]) + steps.ends[-1] - times[-1]
            steps.ends[-1] = calendar.instants(until)[0]
        return steps

    def _covered(self) -> tuple[float, float]:
        """Return the time that the meters cover. A log of changes may start long before them."""
        meters = [key for key in self._traces if self._plan.facts(key).is_amount]
        for kinds in (("rate", "totaliser", SAMPLED), ("on_change",)):
            ends = []
            for key in (key for key in meters if self._kinds[key] in kinds):
                if len((steps := self._steps(key)).times):
                    ends.append(_covered_by(steps, self._kinds[key], self._usual))
            if ends:
                return min(start for start, _ in ends), max(end for _, end in ends)
        return -np.inf, np.inf

    def _periods(self) -> Reduced:
        calendar, length, (start, end) = self._plan.calendar, self._plan.length, self._covered()
        moving = [key for key, kind in self._kinds.items() if kind != "stock"] or [*self._kinds]
        first = min(self._traces[key].parts[0][0][0] for key in moving)
        last = max(self._traces[key].parts[0][0][-1] for key in moving)
        if np.isfinite(start) and SAMPLED not in self._kinds.values():
            first, last = start, end - 1e-3
        days = self._plan.days or tuple(calendar.days_of(np.array([first, last])).tolist())
        if (days[1] - days[0]) / self._usual * len(self._traces) > _MOST_CELLS:
            raise InputError(
                "there would be too many periods. Check the times, or take longer ones.", self._name
            )
        whole = (
            period_edges(calendar, first, last, length) if length else calendar.shift_edges(*days)
        )
        kept = np.flatnonzero((whole[1:] > start) & (whole[:-1] < end))
        if not len(kept) or last < whole[0] or first >= whole[-1]:
            since, until = calendar.labels(np.array([first, last + 1e-3]).round())
            raise InputError(
                f"the readings run from {since} to {until}, and none is in the days from "
                f"{date_text(days[0])} to {date_text(days[1])}. Check the span.",
                self._name,
            )
        is_cut_short, whole = start > whole[0] or end < whole[-1], whole[kept[0] : kept[-1] + 2]
        edges = whole.clip(start, end)
        return Reduced(
            edges=edges,
            whole_edges=whole,
            shares=np.diff(edges) / self._usual,
            usual_length=self._usual,
            days=(days[0], days[1]),
            is_cut_short=bool(is_cut_short),
            kinds=self._kinds,
        )

    def _add(self, key: Hashable, values: Floats, like: Hashable | None = None) -> ReducedTag:
        trace, count = self._traces[key if like is None else like], self._count
        self._result.by_key[key] = found = ReducedTag(
            tag=trace.tag,
            unit=trace.unit,
            values=values,
            coverage=np.ones(count),
            limits=np.full(count, np.nan),
            of_relative=np.ones(count),
            of_absolute=np.ones(count),
            doubt=np.zeros(count),
            of_running=np.ones(count),
        )
        return found

    def _note(self, key: Hashable, period: int, action: str, text: str) -> None:
        self._result.treatments.append(Treatment(self._plan.facts(key).name, period, action, text))

    def _when(self, instant: float) -> str:
        return self._plan.calendar.labels(np.array([instant]).round())[0]

    def _period_of(self, times: Floats) -> tuple[Ints, Mask]:
        periods = np.searchsorted(self._edges, times, side="right") - 1
        return periods, (periods >= 0) & (periods < self._count)

    def _carrier(self, key: Hashable) -> Hashable | None:
        return next((flow for flow in self._plan.facts(key).carriers if flow in self._traces), None)

    def _moisture(self, key: Hashable) -> Hashable | None:
        """Return the moisture that turns this assay's carrier into dry tonnes, if it is wet."""
        facts = self._plan.facts(key)
        is_wet = facts.wet in self._traces and self._carrier(key) == facts.carriers[-1]
        return facts.wet if is_wet else None

    def _tonnes(self, key: Hashable) -> Held | None:
        """Return the flow that weights an assay, if its stream has a meter."""
        if self._kinds.get(carrier := self._carrier(key)) not in CONTINUOUS:
            return None
        if self._kinds.get(moisture := self._moisture(key)) in ("rate", "on_change"):
            return dried(self._steps(carrier), self._steps(moisture))
        return self._steps(carrier)

    def _continuous(self, key: Hashable) -> None:
        steps, kind, trace = self._steps(key), self._kinds[key], self._traces[key]
        values, coverage = averaged(steps, self._tonnes(key), self._edges)
        if kind == "rate":  # the last minutes of the row before are no reading of a whole shift
            starts = np.searchsorted(steps.times[~np.isnan(steps.values)], self._edges)
            values[(np.diff(starts) == 0) & (coverage < 0.5)] = np.nan
        found = self._add(key, values)
        found.coverage = coverage
        if self._plan.facts(key).is_amount:
            found.of_running = share_of_running(
                values, steps.values[:: len(steps.values) // 2000 + 1]
            )
        if trace.limits:  # a period that is wholly below a limit stays so
            is_below = np.where(np.isnan(steps.values), np.nan, 1.0 * np.isnan(trace.parts[0][1]))
            is_whole = averaged(steps._replace(values=is_below), None, self._edges)[0] > 1 - 1e-9
            found.limits[is_whole], values[is_whole] = max(trace.limits.values()), np.nan
        if kind == "totaliser":
            self._as_rate(key, found, values * np.diff(self._edges))
            self._note_counter(key, steps)
        elif steps.step > tag_kinds.GAP * self._usual and kind != "on_change":
            self._result.slow.add(key)
            found.of_relative[:] = found.of_absolute[:] = np.sqrt(steps.step / self._usual)
        gaps = np.flatnonzero((coverage < 1 - 1e-6) & ~np.isnan(values))
        if len(gaps):
            read = steps.within(self._edges[0], self._edges[-1]).values
            scatter = np.nanstd(read) / max(float(np.nanmean(np.abs(read))), 1e-300)
            found.doubt[gaps] = (1 - coverage[gaps]) * scatter
        for period in gaps.tolist() if kind != SAMPLED else ():
            minutes = (1 - coverage[period]) * np.diff(self._edges)[period] / 60
            said = f"{minutes:,.0f} min with no good row take the mean of the rest of the shift"
            self._note(key, period, FILLED, said)

    def _note_counter(self, key: Hashable, steps: Held) -> None:
        for instant, text in self._events[key]:
            if self._edges[0] < instant <= self._edges[-1]:
                period = int(np.searchsorted(self._edges, instant)) - 1
                action = NOTED if text.endswith(("rollover", "to 0")) else EXCLUDED
                self._note(key, period, action, f"at {self._when(instant)} {text}")
        inside = steps.within(self._edges[0], self._edges[-1])
        lengths = inside.ends - inside.times
        for row in np.flatnonzero(lengths > tag_kinds.GAP * self._usual).tolist():
            times = f"{self._when(inside.times[row])} to {self._when(inside.ends[row])}"
            self._note(key, -1, NOTED, f"its rise from {times} is spread evenly over that time")

    def _as_rate(self, key: Hashable, found: ReducedTag, amounts: Floats) -> None:
        """Give amounts as the mean rates that the plant's flows are, unless those are amounts."""
        plant_unit, seconds = self._plan.facts(key).unit_of_measure, None
        if found.unit and is_rate(found.unit):
            raise InputError(
                f"{found.tag} is a {self._kinds[key]}, and so an amount, but its unit is "
                f"{found.unit}. Correct the kind or the unit.",
                self._name,
            )
        if plant_unit and is_rate(plant_unit):
            if (time := measure_of(time_unit(plant_unit))) is None or time.dimension != TIME:
                raise InputError(
                    f"the flows are in {plant_unit}, which is of no fixed time. Give them per hour "
                    "or per day.",
                    self._name,
                )
            seconds = time.factor
            found.unit = found.unit and f"{found.unit}/{time_unit(plant_unit)}"
        per_amount = seconds / np.diff(self._edges) if seconds else 1 / self._result.shares
        found.values, found.of_absolute = amounts * per_amount, found.of_absolute * per_amount

    def _lots(self, key: Hashable) -> None:
        times, values = self._rows(key)
        periods, inside = self._period_of(times)
        is_weighed = inside & ~np.isnan(values)
        count, total, squares = (
            np.bincount(periods[is_weighed], values[is_weighed] ** power, self._count)
            for power in (0, 1, 2)
        )
        found = self._add(key, total.astype(np.float64))
        found.of_absolute = np.sqrt(count)
        found.of_relative = np.sqrt(squares) / np.where(total != 0, np.abs(total), np.inf)
        self._as_rate(key, found, found.values)
        for row in np.flatnonzero(inside & ~is_weighed).tolist():
            found.values[periods[row]] = np.nan
            said = f"the lot at {self._when(times[row])} has no weight, so its shift is unmeasured"
            self._note(key, int(periods[row]), EXCLUDED, said)

    def _by_lot(self, key: Hashable, times: Floats, weights: Floats) -> tuple[Floats, Mask]:
        """Return each lot's assay, and mark those for which the other lots' mean stands in."""
        own_times, values = self._rows(key)
        place = np.searchsorted(own_times, times).clip(max=len(own_times) - 1)
        found = np.where(own_times[place] == times, values[place], np.nan)
        periods, (own_periods, inside) = self._period_of(times)[0], self._period_of(own_times)
        for row in np.flatnonzero(inside & ~np.isin(own_times, times) & ~np.isnan(values)).tolist():
            takers = np.flatnonzero((periods == own_periods[row]) & np.isnan(found))
            if len(takers):  # it was stamped a little apart from its weight
                found[takers[np.abs(times[takers] - own_times[row]).argmin()]] = values[row]
        is_missing = np.isnan(found)
        if weights[~is_missing].sum() > 0:
            found[is_missing] = np.average(found[~is_missing], weights=weights[~is_missing])
        return found, is_missing

    def _assays_of_lots(self, key: Hashable) -> None:
        times, weights = self._rows(self._carrier(key))
        periods, inside = self._period_of(times)
        inside &= weights > 0
        times, weights, periods = times[inside], weights[inside], periods[inside]
        if (moisture := self._moisture(key)) is not None:
            weights = weights * (1 - np.nan_to_num(self._by_lot(moisture, times, weights)[0]) / 100)
        assays, is_missing = self._by_lot(key, times, weights)
        shares = weights / np.bincount(periods, weights, self._count)[periods]
        has_assay = np.bincount(periods, ~is_missing, self._count) > 0
        found = self._add(
            key, np.where(has_assay, np.bincount(periods, shares * assays, self._count), np.nan)
        )
        found.of_relative = found.of_absolute = np.sqrt(
            np.bincount(periods, shares**2, self._count)
        )
        for row in np.flatnonzero(is_missing & has_assay[periods]).tolist():
            scatter = max(assays[~is_missing].std() / (assays[row] or 1.0), _LEAST_SCATTER / 2)
            found.doubt[periods[row]] = np.hypot(found.doubt[periods[row]], shares[row] * scatter)
            said = f"the lot at {self._when(times[row])} has none, and takes the other lots' mean"
            self._note(key, int(periods[row]), FILLED, said)
        own_periods, inside = self._period_of(self._traces[key].parts[0][0])
        for period in np.setdiff1d(own_periods[inside], periods).tolist():
            self._note(key, period, EXCLUDED, "no lot was weighed in this shift, so it is not used")

    def _composites(self, key: Hashable) -> None:
        trace, calendar, (times, values) = self._traces[key], self._plan.calendar, self._rows(key)
        is_read = ~np.isnan(values)
        times, values, is_below = (
            times[is_read],
            values[is_read],
            np.isnan(trace.parts[0][1])[is_read],
        )
        slots: np.ndarray = np.arange(self._count)
        rows: np.ndarray = np.searchsorted(self._result.whole_edges, times, side="right") - 1
        is_daily = trace.is_by_day
        if self._plan.facts(key).kind is None and len(times) > 2:
            is_daily |= bool(np.diff(times).min() > 0.9 * DAY)
        if is_daily := is_daily and self._usual < DAY:
            slots, rows = (calendar.days_of(each) // DAY for each in (self._edges[:-1], times))
            self._result.slow.add(key)
            self._note(
                key, -1, NOTED, "it has a row a day, which stands for each of that day's shifts"
            )
        holds = slots[:, None] == rows
        counts = holds.sum(axis=1)
        found = self._add(key, np.where(counts > 0, holds @ values / np.maximum(counts, 1), np.nan))
        if is_daily:  # one error serves all its shifts, so it doesn't average out among them
            found.of_relative[:] = found.of_absolute[:] = np.sqrt(DAY / self._usual)
        if trace.limits:
            is_whole = (counts > 0) & ((holds & ~is_below).sum(axis=1) == 0)
            found.limits[is_whole], found.values[is_whole] = max(trace.limits.values()), np.nan
        for period in np.flatnonzero(counts > 1).tolist() if self._plan.length is None else ():
            self._note(
                key, period, NOTED, f"it has {counts[period]} results, and their mean is used"
            )

    def _stock(self, key: Hashable) -> None:
        times, values = self._rows(key)
        times, values, facts = (
            times[~np.isnan(values)],
            values[~np.isnan(values)],
            self._plan.facts(key),
        )
        levels = np.full(self._count + 1, np.nan)
        if self._kinds[key] == PERIOD_END and len(times):
            meter = next(
                self._steps(other) if self._kinds[other] in ("rate", SAMPLED) else None
                for other, trace in self._traces.items()
                if self._kinds[other] not in ("stock", PERIOD_END)
                and np.isin(times, trace.parts[0][0]).all()
            )
            step = meter.step if meter else DAY if self._traces[key].is_by_day else self._usual
            calendar = self._plan.calendar
            times = calendar.instants(calendar.wall_times(times) + max(step, self._usual))
            if self._plan.length is None:
                said = "it is taken at its row's end. For the level at that time, state its kind"
                self._note(key, -1, NOTED, said)
        used = np.zeros(len(times), dtype=bool)
        if len(times):
            after = np.searchsorted(times, self._edges).clip(max=len(times) - 1)
            before = np.maximum(after - 1, 0)
            is_before = np.abs(times[before] - self._edges) < np.abs(times[after] - self._edges)
            nearest = np.where(is_before, before, after)
            is_near = np.abs(times[nearest] - self._edges) <= min(_NEAR, self._usual / 4)
            levels[is_near], used[nearest[is_near]] = values[nearest[is_near]], True
        if facts.opening:
            self._add(key, levels[1:])
            if not np.isnan(levels[0]) and facts.opening[0] not in self._traces:
                first = np.r_[levels[0], np.full(self._count - 1, np.nan)]
                self._add(facts.opening[0], first, like=key).tag = facts.opening[1]
        else:
            self._add(key, levels[:-1])
        unused = (
            ~used
            & (times >= self._edges[0] - self._usual / 2)
            & (times <= self._edges[-1] + self._usual / 2)
        )
        if unused.any() and np.isnan(levels).any():
            rows, first_time = counted(int(unused.sum()), "row"), self._when(times[unused][0])
            self._note(
                key, -1, EXCLUDED, f"{rows} at no shift's start, from {first_time}: not used"
            )
