"""The periods of an export, and each tag's rows as they stand among them."""

from collections.abc import Hashable

import numpy as np

import flowsheet.io.timeseries.tag_kinds as tag_kinds
from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.errors import InputError
from flowsheet.io.timeseries.averaging import Held, dried, held, period_edges
from flowsheet.io.timeseries.options import PeriodPlan
from flowsheet.io.timeseries.reduced import Reduced, ReducedTag, Treatment
from flowsheet.io.timeseries.tag_kinds import SAMPLED
from flowsheet.io.timeseries.traces import Traces
from flowsheet.measures import is_rate, time_unit
from flowsheet.production_calendar import DAY, date_text
from flowsheet.unit_spellings import TIME, measure_of

CONTINUOUS = ("rate", "on_change", "totaliser", SAMPLED)
_MOST_CELLS = 10_000_000  # periods times tags
_FEW_STEPS = 10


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
    """`by_kind.py` fills in `reduced`, tag by tag."""

    def __init__(self, traces: Traces, plan: PeriodPlan, name: str) -> None:
        self.traces = {key: trace for key, trace in traces.by_key.items() if len(trace.parts[0][0])}
        self.plan, self.name, self._below_share = plan, name, traces.options.below_share
        self.usual = plan.length or DAY / len(plan.calendar.shifts)
        self.kinds = tag_kinds.kinds_of(self.traces, plan, self.usual, name)
        self.events: dict[Hashable, list[tuple[float, str]]] = {}
        self.reduced = self._periods()
        self.edges, self.count = self.reduced.edges, len(self.reduced.shares)

    def rows(self, key: Hashable) -> tuple[Floats, Floats]:
        """Return the times and the values. One below a detection limit counts as a share of it."""
        trace = self.traces[key]
        times, values = trace.parts[0]
        if trace.limits:
            below = np.searchsorted(times, list(trace.limits), side="right") - 1
            values = values.copy()
            values[below] = self._below_share * np.array(list(trace.limits.values()))
        return times, values

    def steps(self, key: Hashable) -> Held:
        trace, kind, (times, values) = self.traces[key], self.kinds[key], self.rows(key)
        if kind == "totaliser":
            steps, self.events[key] = tag_kinds.of_counter(trace, self.plan.facts(key).rollover)
            return steps
        if kind == "on_change":
            return tag_kinds.of_changes(trace, values)
        if kind == SAMPLED:
            steps = held(times, values, self.usual, trace.lasts)
        else:
            steps = tag_kinds.of_rate(trace, values, DAY if trace.is_by_day else self.usual)
        if steps.step >= 0.9 * self.usual:  # a day's row lasts its day, also one of 25 hours
            calendar = self.plan.calendar
            until = calendar.wall_times(times[-1:]) + steps.ends[-1] - times[-1]
            steps.ends[-1] = calendar.instants(until)[0]
        return steps

    def _covered(self) -> tuple[float, float]:
        """Return the time that the meters cover. A log of changes may start long before them."""
        meters = [key for key in self.traces if self.plan.facts(key).is_amount]
        for kinds in (("rate", "totaliser", SAMPLED), ("on_change",)):
            ends = []
            for key in (key for key in meters if self.kinds[key] in kinds):
                if len((steps := self.steps(key)).times):
                    ends.append(_covered_by(steps, self.kinds[key], self.usual))
            if ends:
                return min(start for start, _ in ends), max(end for _, end in ends)
        return -np.inf, np.inf

    def _periods(self) -> Reduced:
        calendar, length, (start, end) = self.plan.calendar, self.plan.length, self._covered()
        moving = [key for key, kind in self.kinds.items() if kind != "stock"] or [*self.kinds]
        first = min(self.traces[key].parts[0][0][0] for key in moving)
        last = max(self.traces[key].parts[0][0][-1] for key in moving)
        if np.isfinite(start) and SAMPLED not in self.kinds.values():
            first, last = start, end - 1e-3
        days = self.plan.days or tuple(calendar.days_of(np.array([first, last])).tolist())
        if (days[1] - days[0]) / self.usual * len(self.traces) > _MOST_CELLS:
            raise InputError(
                "there would be too many periods. Check the times, or take longer ones.", self.name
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
                self.name,
            )
        is_cut_short, whole = start > whole[0] or end < whole[-1], whole[kept[0] : kept[-1] + 2]
        edges = whole.clip(start, end)
        return Reduced(
            edges=edges,
            whole_edges=whole,
            shares=np.diff(edges) / self.usual,
            usual_length=self.usual,
            days=(days[0], days[1]),
            is_cut_short=bool(is_cut_short),
            kinds=self.kinds,
        )

    def add(self, key: Hashable, values: Floats, like: Hashable | None = None) -> ReducedTag:
        trace, count = self.traces[key if like is None else like], self.count
        self.reduced.by_key[key] = found = ReducedTag(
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

    def note(self, key: Hashable, period: int, action: str, text: str) -> None:
        self.reduced.treatments.append(Treatment(self.plan.facts(key).name, period, action, text))

    def when(self, instant: float) -> str:
        return self.plan.calendar.labels(np.array([instant]).round())[0]

    def period_of(self, times: Floats) -> tuple[Ints, Mask]:
        periods = np.searchsorted(self.edges, times, side="right") - 1
        return periods, (periods >= 0) & (periods < self.count)

    def carrier(self, key: Hashable) -> Hashable | None:
        return next((flow for flow in self.plan.facts(key).carriers if flow in self.traces), None)

    def moisture(self, key: Hashable) -> Hashable | None:
        """Return the moisture that turns this assay's carrier into dry tonnes, if it is wet."""
        facts = self.plan.facts(key)
        is_wet = facts.wet in self.traces and self.carrier(key) == facts.carriers[-1]
        return facts.wet if is_wet else None

    def tonnes(self, key: Hashable) -> Held | None:
        """Return the flow that weights an assay, if its stream has a meter."""
        if self.kinds.get(carrier := self.carrier(key)) not in CONTINUOUS:
            return None
        if self.kinds.get(moisture := self.moisture(key)) in ("rate", "on_change"):
            return dried(self.steps(carrier), self.steps(moisture))
        return self.steps(carrier)

    def as_rate(self, key: Hashable, found: ReducedTag, amounts: Floats) -> None:
        """Give amounts as the mean rates that the plant's flows are, unless those are amounts."""
        plant_unit, seconds = self.plan.facts(key).unit_of_measure, None
        if found.unit and is_rate(found.unit):
            raise InputError(
                f"{found.tag} is a {self.kinds[key]}, and so an amount, but its unit is "
                f"{found.unit}. Correct the kind or the unit.",
                self.name,
            )
        if plant_unit and is_rate(plant_unit):
            if (time := measure_of(time_unit(plant_unit))) is None or time.dimension != TIME:
                raise InputError(
                    f"the flows are in {plant_unit}, which is of no fixed time. Give them per hour "
                    "or per day.",
                    self.name,
                )
            seconds = time.factor
            found.unit = found.unit and f"{found.unit}/{time_unit(plant_unit)}"
        per_amount = seconds / np.diff(self.edges) if seconds else 1 / self.reduced.shares
        found.values, found.of_absolute = amounts * per_amount, found.of_absolute * per_amount
