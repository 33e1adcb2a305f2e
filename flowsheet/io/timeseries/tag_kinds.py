"""What a row of a tag says, and so how long it stands.

rate
    The mean rate from its time until the tag's next row. A longer silence than usual is a gap.
on_change
    The value until the tag's next row, however far off.
totaliser
    A counter at that instant. Its rise is spread evenly over the time since the row before.
stock
    A level, or its assay, at that instant.
composite
    The assay of the whole shift that holds its time.
lot
    One lot, moved whole at that time, or its assay.

A study states each tag's kind. Where it doesn't, flowbal takes the plain one, and asks if the
numbers look like a counter or a log of changes, which would give quite another total.
"""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError, InputProblem
from flowsheet.io.timeseries.averaging import Held, usual_step
from flowsheet.io.timeseries.options import PeriodPlan, TagFacts
from flowsheet.io.timeseries.traces import Trace
from flowsheet.measures import is_rate
from flowsheet.unit_spellings import measure_of

GAP = 1.5  # usual steps, beyond which a rate's silence is a gap
_NEARLY_FULL = 0.9  # of its rollover: a counter that falls from above this has rolled over
_WILD = 10.0  # times a counter's usual fastest rise: no reset explains a jump beyond this
_LARGEST_RATE = 5000  # with no other meter to go by, a tag that only rises past this is in doubt
_ALIKE = 0.6  # of a period: rows that are further apart than this are one to a period
SAMPLED, PERIOD_END = "sampled", "period's end"  # kinds that only a plain table of readings has


def kinds_of(
    traces: Mapping[Hashable, Trace], plan: PeriodPlan, period: float, name: str
) -> dict[Hashable, str]:
    """Return each tag's kind, or raise `InputError` with a question for those in doubt."""
    kinds = {key: _kind(trace, plan.facts(key), plan, period) for key, trace in traces.items()}
    meters = {
        key: trace
        for key, trace in traces.items()
        if plan.facts(key).is_amount and kinds[key] in ("rate", SAMPLED)
    }
    if problems := list(_questions(meters, plan, period, name)):
        raise InputError.listing(problems)
    by_period = [
        trace.parts[0][0]
        for key, trace in traces.items()
        if plan.facts(key).is_amount
        and not plan.facts(key).is_stock
        and usual_step(trace.parts[0][0], period) > _ALIKE * period
    ]
    for key, trace in traces.items():
        # In a table with a row for each period, a closing stock is that at the row's end.
        is_unstated = kinds[key] == "stock" and plan.facts(key).kind is None
        if is_unstated and any(np.isin(trace.parts[0][0], times).all() for times in by_period):
            kinds[key] = PERIOD_END if plan.facts(key).opening else "stock"
    return kinds


def _kind(trace: Trace, facts: TagFacts, plan: PeriodPlan, period: float) -> str:
    if facts.kind:
        return facts.kind
    if facts.is_stock:
        return "stock"
    if plan.length is not None:
        return SAMPLED
    if facts.is_amount:
        unit = trace.unit or facts.unit_of_measure
        return "lot" if measure_of(unit) and not is_rate(unit) else "rate"
    return "composite" if usual_step(trace.parts[0][0], period) > _ALIKE * period else "rate"


def _questions(
    meters: Mapping[Hashable, Trace], plan: PeriodPlan, period: float, name: str
) -> Iterator[InputProblem]:
    doubted = {key: trace for key, trace in meters.items() if plan.facts(key).kind is None}
    read = {key: _good(trace) for key, trace in meters.items()} if doubted else {}
    wavering = [values.max() for _, values in read.values() if (np.diff(values) < 0).any()]
    for key, trace in doubted.items():
        if _counts_up(*read[key], max(wavering, default=np.nan)) or (
            plan.length is None and _only_rises(read[key][1])
        ):
            kind, sign = "totaliser", "rises as a counter does"
        elif _logs_changes(*trace.parts[0], period if plan.length else 0.0):
            kind, sign = "on_change", "has long silences, as a value that is logged on change has"
        else:
            continue
        line = f'"{trace.tag}" = {{ tag = "{plan.facts(key).name}", kind = "{kind}" }}'
        yield InputProblem.at(
            name,
            f"{trace.tag} {sign}. If it is one, write {line} under [tags] in a study. If each row "
            'is a mean rate, write kind = "rate".',
        )


def _good(trace: Trace) -> tuple[Floats, Floats]:
    times, values = trace.parts[0]
    is_good = ~np.isnan(values)
    return (times, values) if is_good.all() else (times[is_good], values[is_good])


def _counts_up(times: Floats, values: Floats, largest_rate: float) -> bool:
    """A counter only rises, but for falls to far below. A rate that ramps up does so too.

    >>> _counts_up(np.arange(4.0), np.array([100.0, 101, 102, 103]), np.nan)
    False
    >>> _counts_up(np.arange(6.0), np.array([8200.0, 8800, 9400, 0, 600, 1200]), np.nan)
    True
    """
    change = np.diff(values)
    rises, falls = np.count_nonzero(change > 0), change < 0
    if rises < max(3, 3 * falls.sum()) or (values[1:][falls] > 0.6 * values[:-1][falls]).any():
        return False
    if falls.any():  # after a stop, a rate jumps back to where it was
        slopes = (change / np.diff(times))[change > 0]
        return bool(rises > 3 and slopes.max() < _WILD * np.median(slopes))
    return bool(values[-1] > (_LARGEST_RATE if np.isnan(largest_rate) else 5 * largest_rate))


def _only_rises(values: Floats) -> bool:
    """No plant's rate climbs for days without a dip, so an account asks about that too."""
    rises = np.count_nonzero(np.diff(values) > 0)
    is_far = rises >= 100 or (rises >= 5 and values[-1] > 4 * values[0])
    return bool(is_far and (np.diff(values) >= 0).all())


def _logs_changes(times: Floats, values: Floats, least: float) -> bool:
    """Its rows come at no regular step, some are over `least` apart, and none repeats a value."""
    steps = np.diff(times)
    if len(steps) < 2 or steps.max() <= least or (np.diff(values) == 0).any():
        return False
    usual = usual_step(times, 0.0)
    is_long = steps > GAP * usual
    is_irregular = is_long | (GAP * steps < usual)
    is_mostly_silent = steps[is_long].sum() > 0.75 * steps.sum()
    return bool(is_irregular.mean() > (0.2 if is_mostly_silent else 0.4 if len(steps) > 4 else 1.0))


def of_rate(trace: Trace, values: Floats, period: float) -> Held:
    """The last row lasts the tag's usual step, and so does one before a gap."""
    times = trace.parts[0][0]
    step, ends = usual_step(times, period), np.append(times[1:], np.inf)
    before_gaps = np.flatnonzero(ends - times > GAP * step)
    ends[before_gaps] = times[before_gaps] + step
    return Held(times, ends, values, step)


def of_changes(trace: Trace, values: Floats) -> Held:
    times = trace.parts[0][0]
    return Held(times, np.append(times[1:], trace.until), values, step=np.inf)


def of_counter(trace: Trace, rollover: float) -> tuple[Held, list[tuple[float, str]]]:
    """Return a totaliser's rise per second, and the time of each fall with what it was taken for.

    >>> counter = Trace("WQ-1", parts=[(np.arange(3.0), np.array([9800.0, 300, 250]))])
    >>> of_counter(counter, rollover=10_000)[0].values.tolist()
    [500.0, 250.0]
    """
    times, counts = _good(trace)
    events, rates = [], np.diff(counts) / np.diff(times)
    usual = rates[rates > 0]
    fastest = _WILD * np.quantile(usual, 0.9) if len(usual) > 5 else np.inf
    is_kept = np.ones(len(times), dtype=bool)
    for row in (np.flatnonzero(rates < 0) + 1).tolist() if np.isfinite(fastest) else ():
        # A counter that dips and comes back to where it was has not been reset.
        back = row + int(np.argmax(counts[row:] >= counts[row - 1]))
        is_jitter = counts[row] > max(
            0.99 * counts[row - 1], fastest * (times[row] - times[row - 1])
        )
        if back > row and is_kept[row] and (is_jitter or rates[back - 1] > fastest):
            is_kept[row:back] = False
            events.append((times[row], "it dips and comes back, so those rows are not used"))
    times, counts = times[is_kept], counts[is_kept]
    rises = np.diff(counts)
    for row in np.flatnonzero(rises < 0).tolist():
        has_rolled_over = counts[row] >= _NEARLY_FULL * rollover
        rises[row] = rises[row] + rollover if has_rolled_over else counts[row + 1]
        said = f"it falls from {counts[row]:.10g} to {counts[row + 1]:.10g}, which is taken as "
        said += "a rollover" if has_rolled_over else "a reset to 0"
        if rises[row] > fastest * (times[row + 1] - times[row]):
            said += ", though that is a far faster rise than any other. Check those rows"
        events.append((times[row + 1], said))
    return Held(times[:-1], times[1:], rises / np.diff(times), step=np.inf), events
