"""A survey plan's result, worked out afresh on the fit that its readings would have."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.planning.result import (
    CostPoint,
    Gain,
    PlannedMeter,
    PlannedSample,
    PlannedTarget,
    PlannedValue,
    SurveyPlan,
)
from analysis.planning.survey_offers import METER, SAMPLE, TEST
from flowsheet.arrays import Floats, Mask, nulled
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.records import Records
from flowsheet.wording import listing
from reconciliation.design.expected_state import fit_at
from reconciliation.design.key_figures import KeyFigure, key_figures
from reconciliation.design.planner import Planner
from reconciliation.least_squares.estimate import Fit
from reconciliation.steady_state.monte_carlo import Simulation, simulated_spread
from reconciliation.steady_state.propagation import uncertainty
from reconciliation.steady_state.result_tables import unknown_values

_FAR_FROM_LINEAR = 1.2  # the simulated sd over the first-order one, beside the simulation's noise
_LONGEST_CURVE = 15.0  # seconds


def survey_plan(planner: Planner, clock: Clock, *, runs: int, seed: int) -> SurveyPlan:
    time_limit = clock.left
    layout, gap = planner.solve(clock)
    offers, settings, warnings = planner.offers, planner.settings, planner.warnings()
    surveyed = planner.main.as_surveyed(layout)
    fit = fit_at(surveyed, planner.main.plant.point)
    keys = key_figures(surveyed, fit.solution.point, settings.targets)
    simulation = Simulation(surveyed, fit.solution, allow_negative=False, confidence=0.95)
    spread = np.full((3, len(settings.targets)), np.nan)
    if runs:
        places = [key.place for key in keys]
        try:
            spread = simulated_spread(simulation, runs, seed, None, clock, warnings)[:, places]
        except NoSolutionError:
            warnings.append("Few simulated surveys could be reconciled, so this plan is fragile.")
    targets = tuple(_targets(planner, layout, keys, surveyed, fit, spread))
    for target in targets:
        if (target.simulated_sd or 0) > (_FAR_FROM_LINEAR + 2 / max(runs, 1) ** 0.5) * target.sd:
            warnings.append(
                f"The {target.name} is far from linear: simulated surveys give an sd of "
                f"{target.simulated_sd:.2g}, not {target.sd:.2g}. Ask for a smaller sd, or add a "
                "meter in the recycle."
            )
    instruments = tuple(_instruments(planner, layout))

    @cache
    def find_curve() -> tuple[CostPoint, ...]:
        return planner.curve(Clock(min(time_limit, _LONGEST_CURVE)), layout, is_proven=not gap)

    return SurveyPlan(
        sheet=planner.sheet,
        cost=offers.price(layout),
        optimal=not gap,
        budget=settings.budget,
        gap=gap,
        samples=tuple(_samples(planner, layout)),
        meters=tuple(dict.fromkeys(meter.stream for meter in instruments if meter.is_new)),
        targets=targets,
        goals=tuple(_further_goals(planner)),
        instruments=instruments,
        gains=tuple(_gains(planner, layout)),
        warnings=tuple(dict.fromkeys(warnings)),
        variables=_variables(planner, layout, fit),
        settings={"max_replicates": settings.max_replicates, "monte_carlo": runs, "seed": seed},
        _find_curve=find_curve,
    )


def _targets(
    planner: Planner,
    layout: Mask,
    keys: list[KeyFigure],
    surveyed: Flowsheet,
    fit: Fit,
    spread: Floats,
) -> Iterator[PlannedTarget]:
    plant = planner.main.plant
    for key, worst, simulated in zip(keys, planner.worst_sds(layout), spread.T, strict=True):
        sd, shares = uncertainty(surveyed, fit, key.gradient)
        lower, upper, simulated_sd = nulled(simulated)
        yield PlannedTarget(
            name=key.label,
            figure=key.target.figure,
            stream=key.target.stream,
            component=key.target.component,
            value=key.value,
            unit_of_measure=key.unit_of_measure,
            sd=sd,
            sd_wanted=plant.wanted(key),
            sd_at_worst=float(worst) if worst > sd * (1 + 1e-6) else sd,
            contributors=shares,
            simulated_sd=simulated_sd,
            lower=lower,
            upper=upper,
        )


def _samples(planner: Planner, layout: Mask) -> Iterator[PlannedSample]:
    offers, sheet = planner.offers, planner.sheet
    for stream in np.unique(offers.stream[layout & offers.are(SAMPLE)]).tolist():
        bought = layout & (offers.stream == stream) & (offers.are(SAMPLE) | offers.are(TEST))
        read = {variable for k in np.flatnonzero(bought) for variable in offers.each[k].variables}
        yield PlannedSample(
            stream=sheet.streams[stream],
            replicates=int(offers.replicate[bought].max()),
            assays=tuple(sheet.key(variable)[1] for variable in sorted(read)),
            cost=offers.price(bought),
        )


def _instruments(planner: Planner, layout: Mask) -> Iterator[PlannedMeter]:
    sheet = planner.sheet
    for number in np.flatnonzero(layout & planner.offers.are(METER)).tolist():
        meter = planner.offers.each[number]
        quantity = sheet.key(meter.variables[0])[1]
        yield PlannedMeter(
            sheet.streams[meter.stream], quantity, not meter.is_installed, meter.cost
        )


def _further_goals(planner: Planner) -> Iterator[str]:
    settings = planner.settings
    if settings.failsafe:
        yield "the targets hold if any one meter fails or any one sample is lost"
    for tag, size in settings.detect.items():
        yield f"a bias of {size:g} in {tag} is detected {100 * settings.power:g} % of the time"
    if modes := [name for name in planner.modes if name]:
        yield f"the goals hold in {listing(modes)} too"


def _gains(planner: Planner, layout: Mask) -> Iterator[Gain]:
    offers, accuracy = planner.offers, planner.main.accuracy
    wanted, streams = np.array([aim.sd for aim in accuracy.aims]), planner.sheet.streams
    for stream in np.unique(offers.stream[offers.are(TEST)]).tolist():
        share, cost = offers.one_more_sample(layout, stream)
        sds = accuracy.ratios(share) * wanted
        yield Gain(streams[stream], "a sample", cost, tuple(sds.tolist()))
    for number in np.flatnonzero(offers.are(METER) & ~layout).tolist():
        meter, share = offers.each[number], 1.0 * layout
        share[number] = 1.0
        sds, stream = accuracy.ratios(share) * wanted, streams[meter.stream]
        said = "a meter" if meter.name == stream else f"a meter on {meter.name}"
        yield Gain(stream, said, meter.cost, tuple(sds.tolist()))


def _variables(planner: Planner, layout: Mask, fit: Fit) -> Records[PlannedValue]:
    mode, sheet = planner.main, planner.sheet
    sensor = np.full(sheet.size, None)
    for name, chosen in (("new", layout), ("installed", planner.offers.installed)):
        sensor[mode.variable[chosen[mode.owner] & (mode.sd > 0)]] = name
    values = mode.plant.values
    is_known = ~unknown_values(fit.solution, fit.free) & (np.abs(values) > 0)
    sd = np.sqrt(fit.free.precision.variance[: sheet.size])
    return Records(
        PlannedValue,
        **sheet.identity(),
        status=fit.free.classification.statuses()[: sheet.size],
        sensor=sensor,
        nominal=values,
        rsd=100 * sd / np.where(is_known, np.abs(values), np.nan),
        is_given=mode.plant.is_given,
    )
