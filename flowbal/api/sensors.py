"""The entry points of sensor placement, which check the settings and pick the question."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from analysis.long_jobs.clock import Progress, clock_for
from analysis.sensors import design
from analysis.sensors.request import Request, Tags, as_list, targets_of, variables_of
from analysis.sensors.result import Layout, SensorDesign
from analysis.sensors.task import Task
from flowsheet.arrays import Floats
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError, check_choice, check_count, check_range
from flowsheet.model import Flowsheet, require_flowsheet
from flowsheet.wording import listing


class Goals(TypedDict, total=False):
    """The keywords that state the goals, and what may be bought."""

    observe: Tags | None
    tolerate: int
    precision: Mapping[str, float] | Tags | None
    detect: Tags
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
        aims = ("tolerate", "detect", "isolate", "distinguish", "reliability", "mean_time")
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
        **settings,
    )
    if not sheet.streams:
        raise InputError("there are no streams to put sensors on. Add a table.", sheet.name)
    balances = balances_of(sheet)

    def state() -> tuple[Floats, Floats | None]:
        from reconciliation.steady_state.nominal_state import nominal_state

        return nominal_state(balances)

    return Task(balances, request, state)
