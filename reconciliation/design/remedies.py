"""The cheapest meters or samples that would take the harm out of an unseen bias.

A bias moves the estimates by m. New readings of the variables A, with the errors Σ, then disagree
with them by m_A, whose covariance is S = C_AA + Σ. That adds m_Aᵀ S⁻¹ m_A to the chi-square, and
takes C_gA S⁻¹ m_A off the bias's effect on a figure g. So no addition needs a fit of its own.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analysis.observability.risk_records import Remedy
from analysis.operating_points.expected import errors_like_the_others
from analysis.planning.tests_on_offer import tests_on_offer
from flowsheet.arrays import Floats, Ints
from flowsheet.model import Flowsheet
from flowsheet.planning import PlanSettings
from reconciliation.design.key_figures import KeyFigure
from reconciliation.least_squares.estimate import Fit
from reconciliation.steady_state.result_tables import unknown_values

_MOST_VARIABLES = 600  # near the bias, for which the covariance is worked out
_SHORTLISTS = (16, 8)  # how many of the best single additions are tried in twos, and in threes


class Addition(NamedTuple):
    name: str
    cost: float
    variables: Ints


class Threat(NamedTuple):
    """A bias of 1: how it moves the estimates and the key figures, and the chi-square."""

    moves: Floats
    effect: Floats
    chi_square: float
    figure: int  # that it threatens most


class Remedies:
    """`shift_for` gives how far a bias must move its test, with so many more readings."""

    def __init__(
        self, sheet: Flowsheet, fit: Fit, keys: list[KeyFigure], shift_for: Callable[[int], float]
    ) -> None:
        self._fit, self._shift_for = fit, shift_for
        self._sd = _errors_of_new_readings(sheet, fit)
        self._offers = _additions(sheet, self._sd > 0)
        self._with_keys = np.array([fit.free.covariance_with(key.gradient) for key in keys])
        self._columns: dict[int, Floats] = {}

    def cheapest(self, threat: Threat, tolerated: Floats) -> Remedy | None:
        """Search the single additions, and then twos and threes of the most useful of those."""
        offers = self._nearest(threat)

        def harm(chosen: tuple[Addition, ...]) -> float:
            bias, effect = self._after(threat, chosen)
            return float(bias * (np.abs(effect) / tolerated).max()) if effect.any() else 0.0

        harms: dict[tuple[int, ...], float] = {
            (place,): harm((offer,)) for place, offer in enumerate(offers)
        }
        ranked = sorted(range(len(offers)), key=lambda place: harms[place,])
        for count, length in enumerate(_SHORTLISTS, 2):
            for places in itertools.combinations_with_replacement(ranked[:length], count):
                harms[places] = harm(tuple(offers[place] for place in places))

        def merit(places: tuple[int, ...]) -> tuple[float, float, int, float]:
            cost = sum(offers[place].cost for place in places)
            return round(max(harms[places], 1.0), 6), cost, len(places), harms[places]

        if not harms or not np.isfinite(harms[best := min(harms, key=merit)]):
            return None
        bias, effect = self._after(threat, chosen := tuple(offers[place] for place in best))
        return Remedy(
            add=tuple(offer.name for offer in chosen),
            cost=merit(best)[1],
            removes=harms[best] <= 1,
            unseen_bias=bias,
            shift=bias * abs(float(effect[threat.figure])),
        )

    def _nearest(self, threat: Threat) -> list[Addition]:
        """In a large plant, keep the additions that the bias would move most."""
        seen = [
            np.abs(threat.moves[o.variables] / self._sd[o.variables]).max() for o in self._offers
        ]
        offers = [self._offers[place] for place in np.argsort(seen, kind="stable")[::-1]]
        room = np.cumsum([len(offer.variables) for offer in offers]) <= _MOST_VARIABLES
        return list(itertools.compress(offers, room))

    def _after(self, threat: Threat, chosen: tuple[Addition, ...]) -> tuple[float, Floats]:
        """Return the largest bias that would then pass, and the effects of a bias of 1."""
        read = np.concatenate([offer.variables for offer in chosen])
        for variable in {*read.tolist()} - self._columns.keys():
            self._columns[variable] = self._fit.free.precision.column(variable)
        scatter = np.array([self._columns[v][read] for v in read]) + np.diag(self._sd[read] ** 2)
        scatter.flat[:: len(read) + 1] *= 1 + 1e-12  # twice a reading of what is barely known
        weights = np.linalg.solve(scatter, threat.moves[read])
        chi_square = threat.chi_square + float(weights @ threat.moves[read])
        bias = self._shift_for(len(read)) / chi_square**0.5 if chi_square > 0 else np.inf
        return bias, threat.effect - self._with_keys[:, read] @ weights


def _errors_of_new_readings(sheet: Flowsheet, fit: Fit) -> Floats:
    size, is_unknown = sheet.layout.size, unknown_values(fit.solution, fit.free)
    values = np.where(is_unknown, np.nan, fit.solution.point[: sheet.size])
    sd = errors_like_the_others(sheet, values)
    return np.where(np.isnan(values[:size]) | (sheet.fixed[:size] == 0), np.nan, sd)


def _additions(sheet: Flowsheet, can_be_read: np.ndarray) -> list[Addition]:
    """The prices are those of [plan.costs], or else the table's. With none, each addition is 1."""
    settings = sheet.study.plan or PlanSettings()
    first_rows = np.unique(sheet.stream_of_row, return_index=True)[1]
    meter_costs, sample_costs = (
        np.nan_to_num(sheet.column(name)[first_rows], nan=1.0) for name in ("cost", "sample_cost")
    )
    is_priced = settings.sample_cost is not None or bool(settings.test_costs)
    tests = tests_on_offer(sheet, settings.test_costs if is_priced else None)
    rules, found = sheet.remarks("sensor"), []
    for stream, name in enumerate(sheet.streams):
        if name in settings.forbidden:
            continue
        may_be_metered = not rules[first_rows[stream]].casefold().startswith("forbid")
        may_be_metered &= settings.meter_cost is not None or not is_priced
        for flow in sheet.phase_flows[stream].tolist() if may_be_metered else ():
            cost = meter_costs[stream] if settings.meter_cost is None else settings.meter_cost
            if can_be_read[flow]:
                found.append(
                    Addition(f"a meter on {sheet.tag(flow)}", float(cost), np.array([flow]))
                )
        fee = (settings.sample_cost or 0.0) if is_priced else float(sample_costs[stream])
        usable = [
            test for test in tests if can_be_read[sheet.layout[stream, test.quantities]].any()
        ]
        choices = [[test] for test in usable] if is_priced and len(usable) > 1 else []
        for chosen in filter(None, [*choices, usable]):
            read = np.concatenate([sheet.layout[stream, test.quantities] for test in chosen])
            said = f"a sample of {name}" + (f" for {chosen[0].name}" if len(chosen) == 1 else "")
            cost = fee + sum(test.cost for test in chosen)
            found.append(Addition(said, cost, read[can_be_read[read]]))
    return found
