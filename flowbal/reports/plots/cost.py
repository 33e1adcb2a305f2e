"""A survey's cost against its precision, with the chosen plan."""

from matplotlib.axes import Axes

from analysis.planning.result import SurveyPlan
from flowbal.reports.plots.style import GREY, RED, finish, label
from flowbal.reports.plots.tradeoffs import cost_steps


def shape(plan: SurveyPlan) -> tuple[float, float, int]:
    return 7.5, 4.5, 1


def draw(plan: SurveyPlan, ax: Axes) -> None:
    """With one target the height is its sd. With several it is the worst one's, over its target."""
    points, target = plan.curve or plan._find_curve(), plan.targets[0]
    if len(plan.targets) == 1:
        unit = {"%": " (points)", None: ""}.get(
            target.unit_of_measure, f" ({target.unit_of_measure})"
        )
        heights, name = [point.sds[0] for point in points], f"sd of the {target.name}{unit}"
        reached, wanted = target.sd_at_worst, target.sd_wanted
    else:
        heights, name = [point.ratio for point in points], "the worst sd, over its target"
        reached, wanted = max(own.sd_at_worst / own.sd_wanted for own in plan.targets), 1.0
    cost_steps(ax, [point.cost for point in points], heights, [point.optimal for point in points])
    if plan.budget is None:
        ax.axhline(wanted, color=GREY, linestyle="--", label="target")
    else:
        ax.axvline(plan.budget, color=GREY, linestyle="--", label="budget")
    ax.plot(plan.cost, reached, "o", color=RED, markersize=13, fillstyle="none", label="this plan")
    ax.set(xlabel="cost", ylabel=label(name, 60))
    finish(ax)
