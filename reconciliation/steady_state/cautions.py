"""The warnings that go with a result: what a reader must know before trusting its numbers."""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.observability.slips import Finding
from flowsheet.arrays import Mask, mask_of
from flowsheet.basis import NO_FLOW, flow_readings
from flowsheet.components import components_of
from flowsheet.equations.balances import Balances
from flowsheet.model import Flowsheet
from flowsheet.quantities import CHANGED_BY_MILLS, SIZES
from flowsheet.wording import counted, listing
from reconciliation.faults.causes import CauseKind
from reconciliation.faults.explanations import CLOSE_RIVAL
from reconciliation.faults.records import Explanation, SingleFault
from reconciliation.least_squares.search.multistart import Search
from reconciliation.metallurgy.mineral_checks import about_minerals
from reconciliation.steady_state.outcome import Outcome
from reconciliation.steady_state.result_tables import active_bounds, unknown_values
from reconciliation.zeros import DEAD, STOPPED, TRACE, Zero, ZeroTally

_MOST_SLIPS = 20
_CLOSE_FIT = 4.0  # in chi-square: two standard deviations

_SURELY_FAILS = 0.99  # the confidence of a global test that calls for a hint
_ABOUT_ZEROS = {
    DEAD: "Zero taken as a dead meter, since the other readings show a flow there: {}. It "
    "is tested like any reading, and pulls on least squares until it is blanked or set aside.",
    STOPPED: "Zero taken as a stopped line, since no other reading shows a flow there: {}. "
    "If the meter was dead, blank it.",
    TRACE: "Zero taken as below resolution, and given a small error: {}. To set that error, "
    "state an absolute one, or write the detection limit, as in <0.01.",
}


def about_zeros(taken_as: str, met: Sequence[Zero] | Sequence[ZeroTally]) -> Iterator[str]:
    """Warn of the zeros that were taken in this way, which was a judgement."""
    if tags := [zero.tag for zero in met if zero.taken_as == taken_as]:
        yield _ABOUT_ZEROS[taken_as].format(listing(tags))


class Cautions:
    """The warnings of one result, gravest first: a reader may stop after two or three."""

    def __init__(self, balances: Balances, outcome: Outcome, poor: Mask) -> None:
        self._balances, self._sheet, self._outcome = balances, balances.sheet, outcome
        self._solution, self._found, self._poor = outcome.fit.solution, outcome.fit.free, poor
        self._point = self._solution.point[: self._sheet.size]
        self._known = ~unknown_values(self._solution, self._found)

    def in_order(
        self,
        *,
        slips: list[Finding],
        met: Sequence[Zero],
        search: Search | None,
        faults: tuple[SingleFault, ...],
        explanations: Sequence[Explanation],
    ) -> Iterator[str]:
        yield from about_zeros(DEAD, met)
        yield from (slip.message for slip in slips[:_MOST_SLIPS])
        if len(slips) > _MOST_SLIPS:
            yield f"The findings list {counted(len(slips) - _MOST_SLIPS, 'more possible slip')}."
        yield from self._about_absurd_flows()
        yield from self._about_transfers()
        yield from self._about_process()
        if search and self._outcome.method == "least-squares":
            yield from self._about_search(search)
        yield from self._sheet.warnings
        yield from self._about_checks()
        yield from self._outcome.warnings
        yield from self._about_rivals(explanations)
        yield from self._about_bounds()
        yield from self._about_leaks(faults)
        yield from about_minerals(self._sheet, self._point, ~self._known)
        yield from self._about_unknowns()
        yield from about_zeros(STOPPED, met)
        yield from about_zeros(TRACE, met)
        yield from self._about_unused()

    def _naming(self, variables: Mask, text: str) -> Iterator[str]:
        """Fill the variables into a sentence, if there are any. Flows come before assays."""
        sheet, numbers = self._sheet, np.flatnonzero(variables[: self._sheet.size])
        if len(numbers):
            is_later = sheet.by_variable(~sheet.is_amount, False)[numbers]
            ordered = numbers[np.argsort(is_later, kind="stable")]
            yield text.format(listing(ordered.tolist(), name=sheet.tag))

    def _about_transfers(self) -> Iterator[str]:
        """Name the units at which one phase could gain from another, if the study names none."""
        sheet, components = self._sheet, components_of(self._sheet.quantities)
        if not components or self._outcome.fit.global_test(_SURELY_FAILS).passed is not False:
            return
        for name, component in components.items():
            has_phase = sheet.fixed[sheet.carriers[:, list(component.weights)]] != 0
            meets = np.zeros((len(sheet.units) + 1, len(component.weights)), dtype=bool)
            np.logical_or.at(meets, sheet.target, has_phase)
            units = [sheet.units[unit] for unit in np.flatnonzero(meets[:-1].sum(axis=1) > 1)]
            if units and not any(joint.name == name for joint in sheet.study.sums):
                yield (
                    f"{name} is balanced in each phase by itself. If it leaches, adsorbs or is "
                    f'extracted in {listing(units)}, write transfers = ["{name}"] under '
                    "[units.NAME] in a study."
                )

    def _about_process(self) -> Iterator[str]:
        if self._sheet.is_process:
            from reconciliation.process.checks import about_process

            sd = np.sqrt(self._found.precision.variance[: self._sheet.size])
            yield from about_process(self._sheet, np.where(self._known, self._point, np.nan), sd)

    def _about_absurd_flows(self) -> Iterator[str]:
        sheet, solution = self._sheet, self._solution
        idle = np.flatnonzero(self._balances.units_of(solution.idle_rows))
        if len(idle):
            yield (
                f"Nothing flows through {listing([sheet.units[unit] for unit in idle])} in "
                "the best fit, so the assays there are not balanced. If that part of the plant was "
                "running, add a flow reading in it."
            )
        is_amount = sheet.by_variable(sheet.is_amount, False)
        yield from self._naming(
            solution.optimum.faded[: sheet.size] & is_amount,
            "The best fit leaves next to nothing in {}, though samples were taken there. Look for "
            "a spoilt or swapped sample. If that part was shut, give it a flow of 0.",
        )
        yield from self._naming(
            solution.optimum.runaway[: sheet.size] & is_amount,
            "No estimate for {}: the fit keeps improving as these flows grow without end, because "
            "the assays around them are too alike. Add a flow reading there, or a maximum.",
        )
        yield from self._naming(
            solution.flowless[: sheet.size] & (self._point != 0),
            "The best fit sends a component through a stream with no flow, so {} would be "
            "infinite. Check the readings nearby, or give that assay a maximum.",
        )

    def _about_search(self, search: Search) -> Iterator[str]:
        if search.others:
            rival = search.others[0]
            is_close = rival - search.objective < _CLOSE_FIT
            yield (
                f"The starts disagree: {search.agreeing} of {search.starts} reached the best least-"
                f"squares fit, with a chi-square of {search.objective:.6g}, and the next best "
                f"optimum has {rival:.6g}. "
                + (
                    "The data hardly favour either, so the flows are less sure than their standard "
                    "deviations say."
                    if is_close
                    else "A better one may exist."
                )
                + " One more flow reading would help."
            )
        if search.is_cut_short:
            yield (
                f"The search was cut short by its budget, after {counted(search.starts, 'start')}, "
                "so a better optimum may exist."
            )
        differs, point = np.zeros(self._sheet.size, dtype=bool), self._point
        sd = np.sqrt(self._found.precision.variance[: len(point)])
        for tie in search.ties if self._outcome.method == "least-squares" else ():
            gap = np.abs(tie[: len(point)] - point) - 1e-3 * sd - 1e-6 * np.abs(point)
            for _, formula in self._balances.system.formulas:
                differs[formula.variables] |= gap[formula.variables] > 0
        yield from self._naming(
            differs & self._known,
            "The equations have another solution that fits as well, with other values of {}. "
            "Choose between them with a start or a bound.",
        )

    def _about_checks(self) -> Iterator[str]:
        if self._outcome.fit.bound.classification.degrees_of_redundancy:
            return
        if self._outcome.suspects.any():
            yield (
                "No redundancy is left without the suspects, so the other readings can't be "
                "checked."
            )
        elif self._outcome.stated.readings.sd.any():
            yield "There is no redundancy: the readings can't be checked, and none was adjusted."

    def _about_rivals(self, explanations: Sequence[Explanation]) -> Iterator[str]:
        """Warn of the likeliest explanation that clears something which the estimates blame."""
        outcome, sheet = self._outcome, self._sheet
        accused = {sheet.instrument(k) for k in outcome.stated.numbers[outcome.suspects].tolist()}

        def blamed(explanation: Explanation) -> list[str]:
            return [cause.tag or cause.text.removesuffix(".") for cause in explanation.causes]

        def mimics_a_reading(explanation: Explanation) -> bool:
            return any(cause.kind == "leak" and cause.to is None for cause in explanation.causes)

        if outcome.method == "eliminate":
            used = [
                sheet.instrument(k) for k in outcome.stated.numbers[outcome.weights == 0].tolist()
            ]
        else:
            usable = [own for own in explanations if not mimics_a_reading(own)]
            used = blamed(usable[0]) if usable else []
        own = [e.relative_likelihood for e in explanations if set(blamed(e)) == set(used)]
        for rival in explanations:
            names, odds = blamed(rival), rival.relative_likelihood / max([*own, 1e-30])
            is_tie = len(names) == len(used) and set(names) - set(used) <= accused
            is_leak = mimics_a_reading(rival)
            if set(used) - set(names) and not (is_tie or is_leak) and odds > CLOSE_RIVAL:
                others = listing([name for name in names if name not in used]) or "nothing"
                cleared = listing([name for name in used if name not in names])
                verdict = "a better explanation" if odds > 1.001 else f"{odds:.0%} as likely"
                if (
                    any(cause.kind != "reading" for cause in rival.causes)
                    or not set(used) <= accused
                ):
                    said = " ".join(cause.text for cause in rival.causes) or "There is no fault."
                    yield f"Another explanation is {verdict}, so the data can't tell: {said}"
                else:
                    yield (
                        f"Blaming {others} in place of {cleared} is {verdict}. "
                        "See the explanations."
                    )
                return

    def _about_bounds(self) -> Iterator[str]:
        side = active_bounds(self._solution, self._found)
        matters = ~_empty_sieves(self._sheet, self._point)
        for bound, at_bound in (("minimum", side < 0), ("maximum", side > 0)):
            yield from self._naming(
                at_bound & matters,
                f"Active bound ({bound}): {{}}. Standard deviations ignore bounds; the tests count "
                "each one that binds as an equation.",
            )
        if names := self._solution.zero_roots:
            yield (
                f"A root is at 0 in {listing([f'equation {name}' for name in names])}, where its "
                "slope is infinite. The standard deviations around it are only rough."
            )

    def _about_leaks(self, faults: tuple[SingleFault, ...]) -> Iterator[str]:
        """Warn where a leak explains the data at least as well as any one biased reading."""
        leaks = [
            fault
            for fault in faults
            if fault.kind == "leak" and fault.significant and fault.relative_likelihood > 0.99
        ]
        causes = self._outcome.ranked[0].causes if self._outcome.ranked else ()
        if any(cause.kind not in (CauseKind.READING, CauseKind.LEAK) for cause in causes):
            return
        if leaks and (self._outcome.suspects.any() or leaks[0] is faults[0]):
            best = leaks[0]
            yield (
                f"{'A leak' if best.size > 0 else 'An unlisted inflow'} of {abs(best.size):.4g} "
                f"(sd {best.size_sd:.2g}) at {' or '.join(str(leak.unit) for leak in leaks)} "
                f"explains the data {'better than' if best is faults[0] else 'as well as'} any one "
                "biased reading. To allow for it, add an unmeasured stream there."
            )

    def _about_unknowns(self) -> Iterator[str]:
        sheet = self._sheet
        yield from self._naming(
            self._poor,
            "Poorly determined, and not known to any use: {}. The standard deviation dwarfs the "
            "estimate, and those that depend on it are only rough. Measure closer to it.",
        )
        unobservable = (
            self._found.classification.unobservable | self._solution.flowless[: sheet.size]
        )
        is_said = any(NO_FLOW in warning for warning in sheet.warnings)
        lacks_scale = sheet.has_assays and sheet.basis is None and not flow_readings(sheet)
        if lacks_scale and unobservable[sheet.phase_flows].any():
            unobservable &= ~sheet.by_variable(sheet.is_amount, False)
            if not is_said:
                yield NO_FLOW[0].upper() + NO_FLOW[1:]
        yield from self._naming(
            unobservable & ~sheet.void, "Unobservable, so left without an estimate: {}."
        )

    def _about_unused(self) -> Iterator[str]:
        sheet, readings = self._sheet, self._sheet.readings
        unread = np.isnan(readings.value)
        planned, read, nonzero = (
            mask_of(readings.variable[rows], sheet.size)
            for rows in (unread, ~unread, np.abs(readings.value) > 0)
        )
        yield from self._naming(
            nonzero & sheet.void & ~sheet.absent,
            "Not used, since what doesn't flow has no assay: {}. If it was flowing, correct the "
            "flow of 0.",
        )
        yield from self._naming(
            read & sheet.absent, "Not used, as a heat stream has only its duty: {}."
        )
        if undefined := self._balances.undefined:
            yield f"Left out, for dividing by a flow that is stopped: {listing(undefined)}."
        yield from self._naming(
            planned & ~read & ~sheet.void,
            "Marked as measured but with no reading, so taken as unmeasured: {}.",
        )


def _empty_sieves(sheet: Flowsheet, point: np.ndarray) -> Mask:
    """Mark the size fractions at 0 that no reading puts clearly above it. That is no news."""
    readings, is_share = sheet.readings, sheet.quantities.are(*SIZES, *CHANGED_BY_MILLS)
    is_held = mask_of(readings.variable[readings.value > 3 * readings.sd], sheet.size)
    return np.asarray(sheet.by_variable(is_share, False) & (point == 0) & ~is_held)
