"""The entry point of survey planning, which gathers the settings."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from analysis.long_jobs.clock import Progress, clock_for
from analysis.operating_points.expected import table_values
from analysis.planning.result import SurveyPlan
from flowbal.api.modes import Modes, values_by_mode
from flowsheet.errors import InputError, check_count
from flowsheet.io.study.document import Section
from flowsheet.io.study.planning import read_plan
from flowsheet.model import Flowsheet, require_flowsheet
from flowsheet.planning import PlanSettings
from flowsheet.resting import with_resting_at_zero
from reconciliation.design.planner import Planner
from reconciliation.design.survey_plan import survey_plan
from reconciliation.zeros import ZeroRule

_EXAMPLE = '{ figure = "recovery", component = "Cu", stream = "conc", sd = 0.5 }'


class PlanOptions(TypedDict, total=False):
    """The keys of a study's section [plan]."""

    targets: Iterable[Mapping[str, object]]
    costs: Mapping[str, float]
    budget: float | None
    max_replicates: int | None
    installed: Iterable[str]
    forbidden: Iterable[str]
    detect: Mapping[str, float]
    power: float
    failsafe: bool


def plan(
    sheet: Flowsheet,
    *,
    modes: Modes = (),
    curve: bool = False,
    monte_carlo: int = 400,
    seed: int = 0,
    time_limit: float = 300.0,
    progress: Progress | None = None,
    **options: Unpack[PlanOptions],
) -> SurveyPlan:
    """Find the cheapest survey that meets the targets, or the most precise one for a budget.

    The plan says which streams to sample, how often and for what, and which to meter. The table's
    flows and assays are taken as expected values, not as readings.

    Parameters
    ----------
    sheet
        The plant, from `read`, `from_frame` or `from_networkx`.
    modes
        Other tables of the plant, at whose values the goals must hold too.
    curve
        Add the least cost of each precision. A plot or a report adds it unasked.
    monte_carlo, seed
        The plan is tried on so many simulated surveys; 0 leaves that out.
    time_limit
        After so many seconds the best plan so far is returned, with its gap.
    progress
        A function that is told, in a line of text, how far a long job has come.
    **options
        The keys of the study's `[plan]`, such as `targets`, `costs` and `budget`. Each replaces the
        study's.

    Returns
    -------
    SurveyPlan
        The samples, the meters, their cost, and the standard deviation that each target reaches.

    Raises `NoSolutionError`, with the `streams` at fault, if no plan meets the targets.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["feed", "conc", "tail"], "from": ["", "U", "U"], "to": ["U", "", ""]}
    >>> table |= {"flow": [100, 10, 90], "Cu": [2.9, 20, 1]}
    >>> target = {"figure": "recovery", "component": "Cu", "stream": "conc", "sd": 2}
    >>> sheet = fb.from_frame(pd.DataFrame(table), rsd=5)
    >>> found = fb.plan(sheet, targets=[target], costs={"sample": 10, "Cu": 6}, max_replicates=3)
    >>> found.cost, [sample.stream for sample in found.samples]
    (80.0, ['feed', 'conc', 'tail'])
    """
    require_flowsheet(sheet)
    check_count("monte_carlo", monte_carlo, 0)
    clock, settings = clock_for(time_limit, progress), _settings(sheet, options)
    if sheet.study.energy:
        raise InputError(
            "a plan is for flows and assays. For a heat balance's instruments, place sensors.",
            sheet.name,
        )
    sheet = with_resting_at_zero(sheet)
    if sheet.quantities.has_phases:  # its zeros say which streams have which
        sheet = ZeroRule(sheet, allow_negative=False).plant()
    others = values_by_mode(sheet, modes or settings.modes)
    planner = Planner(sheet, settings, {"": table_values(sheet), **others})
    found = survey_plan(planner, clock, runs=monte_carlo, seed=seed)
    return replace(found, curve=found._find_curve()) if curve else found


def _settings(sheet: Flowsheet, options: Mapping[str, Any]) -> PlanSettings:
    stated = {name: value for name, value in options.items() if value is not None}
    given = read_plan(sheet, Section(stated, "plan"))
    fields = [name for name in stated if name != "costs"]
    fields += ["sample_cost", "meter_cost", "test_costs"] if "costs" in stated else []
    changes = {name: getattr(given, name) for name in fields}
    settings = replace(sheet.study.plan or PlanSettings(), **changes)
    if not settings.targets:
        raise InputError(
            f"a plan needs a target. In a study file, add [plan] with targets = [{_EXAMPLE}].",
            sheet.name,
        )
    if settings.meter_cost is None and not settings.test_costs:
        raise InputError(
            "a plan needs prices. Under [plan.costs], give one to each assay that can be had, as "
            "in Cu = 6, and to a sample or a meter.",
            sheet.name,
        )
    return settings
