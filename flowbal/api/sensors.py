"""The entry points of sensor placement, which check the settings and pick the question."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict, Unpack

import numpy as np

from analysis.long_jobs.clock import Progress, clock_for
from analysis.operating_points.expected import design_values
from analysis.sensors import design
from analysis.sensors.request import Request, Tags, as_list, targets_of, variables_of
from analysis.sensors.result import Layout, SensorDesign
from analysis.sensors.task import Task
from flowbal.api.modes import Modes, values_by_mode
from flowsheet.arrays import Floats
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError, check_choice, check_count, check_range
from flowsheet.model import Flowsheet, require_flowsheet
from flowsheet.wording import listing
from reconciliation.statistical_tests import detectable_shift


class Goals(TypedDict, total=False):
    """The keywords that state the goals, and what may be bought."""

    observe: Tags | None
    tolerate: int
    precision: Mapping[str, float] | Tags | None
    failsafe: bool
    detect: Tags | Mapping[str, float | str | None]
    power: float
    modes: Modes
    isolate: Tags
    distinguish: Tags
    reliability: Mapping[str, float] | None
    mean_time: Mapping[str, float] | None
    horizon: float
    require: Tags
    forbid: Tags
    from_scratch: bool
    fewest: bool
    candidate_rsd: float | None
    sample_rsd: float | None
    sample_cost: float | None
    failure_rate: float | None


def place_sensors(
    sheet: Flowsheet,
    *,
    all: bool = False,
    top: int | None = None,
    limit: int = 10_000,
    budget: float | None = None,
    pareto: bool = False,
    curve: bool = False,
    next: bool = False,
    time_limit: float = 300.0,
    progress: Progress | None = None,
    **goals: Unpack[Goals],
) -> SensorDesign:
    """Find the cheapest sensors to add so that the goals are met; by default, all flows observable.

    Parameters
    ----------
    sheet
        The plant, from `read`, `from_frame` or `from_networkx`.
    all, limit, top
        List and count the cheapest layouts, up to `limit`; or list the `top` so many in order of
        cost.
    budget
        Find the best precision at this cost, in place of the cheapest layout.
    pareto, curve, next
        Give a trade-off: sensors against redundancy, cost against precision, or the offers ranked.
    time_limit
        After so many seconds the best answer so far is returned, with `optimal` false.
    progress
        A function that is told, in a line of text, how far a long job has come.
    **goals
        Such as `observe`, `tolerate` and `precision`: the command's options, with `_` for `-`.
        `detect` may give each tag a size, as 10 or "5%", and `modes` are other tables of the plant.

    Returns
    -------
    SensorDesign
        The layouts, their cost, and what each variable would then be known to.

    Raises `NoSolutionError`, with the `streams` at fault, if a goal is impossible.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["a", "b"], "from": ["", "U"], "to": ["U", ""], "cost": [5, 3]}
    >>> sheet = fb.from_frame(pd.DataFrame(table))
    >>> fb.place_sensors(sheet).layouts, fb.place_sensors(sheet, tolerate=1).cost
    ((('b',),), 8.0)
    """
    modes = {"all": all, "top": top is not None, "budget": budget is not None}
    asked = [
        name
        for name, on in (modes | {"pareto": pareto, "curve": curve, "next": next}).items()
        if on
    ]
    if len(asked) > 1:
        raise InputError(f"{listing(asked)} are different questions. Ask one at a time.")
    check_count("limit", limit, 1)
    clock, task = (
        clock_for(time_limit, progress),
        _task(sheet, goals, curve or budget is not None, next),
    )
    if pareto or next:
        aims = (
            "tolerate",
            "detect",
            "isolate",
            "distinguish",
            "reliability",
            "mean_time",
            "modes",
            "failsafe",
        )
        unused = (*aims, "observe", "precision") if pareto else aims
        if extra := [name for name in unused if goals.get(name)]:
            raise InputError(f"{asked[0]} takes no goal. Leave out {listing(extra)}.")
        found = design.pareto_design(task, clock) if pareto else design.next_design(task, clock)
    elif budget is not None:
        check_range("budget", budget, 0, 1e30, 100)
        found = design.budget_design(task, clock, budget)
    elif curve:
        found = design.curve_design(task, clock)
    else:
        check_count("top", 1 if top is None else top, 1)
        found = design.cheapest_design(task, clock, all, limit if all else top or 1)
    stated = {**goals, "all": all, "top": top, "budget": budget, "time_limit": min(time_limit, 1e9)}
    stated["modes"] = list(task.modes)
    return replace(found, settings={name: value for name, value in stated.items() if value})


def sensor_layouts(sheet: Flowsheet, **goals: Unpack[Goals]) -> Iterator[Layout]:
    """Yield each layout that meets the goals with no sensor to spare, lazily, cheapest first.

    Parameters
    ----------
    sheet
        The plant, from `read`, `from_frame` or `from_networkx`.
    **goals
        As for `place_sensors`.

    Returns
    -------
    iterator of Layout
        Each has its `cost` and its `sensors`.
    """
    task = _task(sheet, goals, False, False)
    price, added = task.catalogue.price, task.catalogue.added
    return (Layout(price(layout), added(layout)) for layout in design.layouts_in_order(task))


def _task(sheet: Flowsheet, goals: Mapping[str, Any], levels: bool, ranking: bool) -> Task:
    """With `levels`, precision is what is sought, so it needs no percentages."""
    require_flowsheet(sheet)
    if sheet.quantities.has_phases:  # its zeros say which streams have which
        from reconciliation.zeros import ZeroRule

        sheet = ZeroRule(sheet, allow_negative=False).plant()
    for name in goals:
        check_choice("setting", name, tuple(Goals.__annotations__))
    given = design_values(sheet)[0]
    whole = sheet
    if (given == 0).any() or 0 in sheet.readings.value:
        from reconciliation.design.expected_state import with_shut_lines

        sheet = with_shut_lines(sheet, given)
    precision = goals.get("precision") or ((goals.get("observe") or "all") if levels else {})
    if not isinstance(precision, Mapping):
        if not (levels or ranking):
            raise InputError(f"precision: give each a percentage, as in {as_list(precision)[0]}=2.")
        precision = dict.fromkeys(as_list(precision), 1.0)
    targets = {
        "precision": targets_of(sheet, precision, "precision", 1e4, 2),
        "reliability": targets_of(sheet, goals.get("reliability"), "reliability", 1, 0.95),
        "mean_time": targets_of(sheet, goals.get("mean_time"), "mean time", 1e30, 5),
    }
    chosen = {
        n: variables_of(sheet, goals.get(n) or (), n) for n in ("detect", "isolate", "distinguish")
    }
    if sheet is not whole:  # of a whole group, a line that is shut has no relative precision
        named = {v for tag in precision for v in sheet.matches(str(tag))}
        is_shut = sheet.void | (sheet.fixed == 0)
        targets["precision"] = {
            v: rsd for v, rsd in targets["precision"].items() if v in named or not is_shut[v]
        }
    biases, relative = _bias_sizes(sheet, goals.get("detect"))
    others = any(targets.values()) or any(chosen.values())
    default = "all" if goals.get("tolerate") or not others else ()
    optional = ("candidate_rsd", "sample_rsd", "sample_cost", "failure_rate")
    settings: dict[str, Any] = {**targets, **chosen, **{name: goals.get(name) for name in optional}}
    request = Request(
        observe=variables_of(sheet, goals.get("observe") or default, "observe"),
        tolerate=goals.get("tolerate", 0),
        horizon=goals.get("horizon", 1.0),
        require=as_list(goals.get("require") or ()),
        forbid=as_list(goals.get("forbid") or ()),
        from_scratch=bool(goals.get("from_scratch")),
        fewest=bool(goals.get("fewest")),
        biases=biases,
        relative_biases=relative,
        power=goals.get("power", 0.9),
        failsafe=bool(goals.get("failsafe")),
        **settings,
    )
    if not sheet.streams:
        raise InputError("there are no streams to put sensors on. Add a table.", sheet.name)
    modes = {
        name: _task_in_mode(whole, request, values)
        for name, values in values_by_mode(whole, goals.get("modes") or ()).items()
    }
    return _task_at(sheet, request, None, modes)


def _task_at(
    sheet: Flowsheet, request: Request, given: Floats | None, modes: Mapping[str, Task]
) -> Task:
    def state() -> tuple[Floats, Floats | None, tuple[str, ...]]:
        from reconciliation.design.expected_state import expected_state

        return expected_state(sheet, given)

    shift_for = partial(detectable_shift, confidence=0.95, power=request.power)
    return Task(balances_of(sheet), request, state, shift_for=shift_for, modes=modes)


def _task_in_mode(sheet: Flowsheet, request: Request, values: Floats) -> Task:
    """A goal on a line that is shut in this mode doesn't hold there."""
    from reconciliation.design.expected_state import with_shut_lines

    blank = replace(
        sheet.readings, value=np.where(sheet.readings.row < 0, sheet.readings.value, np.nan)
    )
    sheet = with_shut_lines(replace(sheet, readings=blank, emptiness=None, warnings=()), values)
    is_shut = sheet.void | (sheet.fixed == 0)
    aims: dict[str, Any] = {
        name: {v: aim for v, aim in getattr(request, name).items() if not is_shut[v]}
        for name in ("precision", "biases", "relative_biases")
    }
    observe = [variable for variable in request.observe if not sheet.void[variable]]
    request = replace(
        request, **aims, observe=observe, failsafe=request.failsafe and bool(aims["precision"])
    )
    task = _task_at(sheet, request, values, {})
    is_tabled = task.catalogue.row[task.catalogue.owner] >= 0
    task.catalogue.basis[is_tabled] = np.nan  # a relative error is of this mode's value
    return task


def _bias_sizes(sheet: Flowsheet, detect: object) -> tuple[dict[int, float], dict[int, float]]:
    """Return the sizes that are in a variable's own unit, and those that are in percent."""
    absolute, relative = {}, {}
    for tag, size in detect.items() if isinstance(detect, Mapping) else ():
        if isinstance(size, str) and re.fullmatch(r"\d+\.?\d* ?%", size):
            relative[tag] = float(size[:-1])
        elif size is not None:
            absolute[tag] = size
    return targets_of(sheet, absolute, "bias", 1e30, 10), targets_of(
        sheet, relative, "bias", 1e4, 5
    )
