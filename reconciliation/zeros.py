"""Readings of zero: a stopped line, a dead meter, or an assay below resolution.

A percentage of 0 is 0, so a zero with a relative error has no error of its own. Taken as exact, a
dead meter would shift the blame to sound ones. Taken as a rough reading, a stopped line would seem
to trickle. So each zero is classed, by one rule for stream tables and readings tables:

1. An assay or a size fraction is below resolution, and gets a small absolute error. If no stream
   has any of it, it is absent.
2. A flow is stopped, and everything that only it feeds stops with it.
3. But if other readings then stand out, the plant is fitted with those zeros loosened. Where that
   fit sends a clear flow through one, its meter is dead. It becomes an ordinary reading, with its
   relative error taken of the flow that should be there.

A zero with an absolute error is an ordinary reading, except where it shows shut equipment. The
zero flow of a phase is exact where the stream has another phase, and no assay of this one.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.graphs.forest import groups_of
from analysis.observability.emptiness import with_emptiness, with_known_emptiness
from analysis.operating_points.typical import typical_values
from flowsheet.arrays import Floats, Mask, mask_of
from flowsheet.equations.balances import balances_of
from flowsheet.errors import NoSolutionError
from flowsheet.model import Emptiness, Flowsheet
from flowsheet.quantities import ABOUT_WATER, AMOUNTS, CLASS_SHARES, CONDITIONS, Kind
from reconciliation.least_squares.estimate import Fit, best_fit
from reconciliation.least_squares.solver import Solver
from reconciliation.statistical_tests import global_test, normal_limit

STOPPED, DEAD, TRACE, ABSENT = "stopped", "dead meter", "below resolution", "absent"
UNUSED, EXACT, ORDINARY = "not used", "exact", "ordinary reading"

_CLEAR = 3.5  # standard deviations of flow that overrule a zero; noise does so once in 4,000 times
_MOST_COMPARED = 200  # zeros, in the joint test


@dataclass(frozen=True)
class Zero:
    """A reading of 0, and how it was taken."""

    stream: str | None
    quantity: str
    tag: str  # with #NUMBER where the variable has several instruments
    taken_as: str
    sd: float | None  # the error that it was given


@dataclass(frozen=True)
class ZeroTally:
    """The periods in which one instrument read 0, and that was taken in one way."""

    tag: str
    taken_as: str
    periods: int
    first: str  # the label of the first of them


class Settled(NamedTuple):
    """A plant whose zeros have been classed, with its least-squares fit."""

    sheet: Flowsheet
    zeros: tuple[Zero, ...]
    solver: Solver
    fit: Fit


def settle(
    sheet: Flowsheet, *, allow_negative: bool, confidence: float, is_to_be_diagnosed: bool = False
) -> Settled:
    """Class the zeros and fit the plant. Only a zero that is contradicted costs further fits."""
    rule = ZeroRule(sheet, allow_negative=allow_negative)
    if not rule.stops.any():
        return rule.fitted(is_to_be_diagnosed=is_to_be_diagnosed)
    try:
        stopped = rule.fitted()
    except NoSolutionError:
        if (flows := rule.contradicted()).any():
            return rule.fitted(flows)
        raise
    tests = stopped.fit.tests(floor=0.0)
    is_doubtful = stand_out(tests, int(np.isfinite(tests).sum()), confidence)
    if is_doubtful and (flows := rule.contradicted()).any():
        return rule.fitted(flows)
    return stopped


def stand_out(tests: Floats, count: int, confidence: float) -> Mask:
    """Tell whether any of a data set's `count` measurement tests puts its stops in doubt."""
    return np.asarray((tests > min(normal_limit(count, confidence), _CLEAR + 1)).any(axis=-1))


def with_zeros_settled(sheet: Flowsheet, *, allow_negative: bool = False) -> Flowsheet:
    """Return the plant as `settle` would take it. With nothing to fit, each zero flow is a stop."""
    rule, readings = ZeroRule(sheet, allow_negative=allow_negative), sheet.readings.with_values()
    if rule.stops.any() and not np.isnan(readings.sd).any():
        try:
            return settle(sheet, allow_negative=allow_negative, confidence=0.95).sheet
        except NoSolutionError:
            pass
    return rule.plant()


class ZeroRule:
    """The rule, as far as it needs no fit. Each mask here goes by reading.

    `stops` are the zero flows that are taken as stopped unless the other readings contradict it.
    """

    def __init__(
        self, sheet: Flowsheet, *, allow_negative: bool, trust_errors: bool = False
    ) -> None:
        """With `trust_errors`, a zero flow with an absolute error is never taken as a stop."""
        self._sheet, self._allow_negative, readings = sheet, allow_negative, sheet.readings
        self._is_zero = readings.value == 0
        self._sd = readings.sd.copy()
        self._emptiness: dict[bytes, Emptiness | None] = {}  # by which readings are exact
        self.stops = self._relative = self._traces = self._absent = self._is_zero
        if not (self._is_zero.any() or sheet.has_assays):
            return
        self._relative = self._is_zero & (readings.sd == 0) & (readings.rsd > 0)
        self._quantity = np.where(
            readings.variable < sheet.layout.size, readings.variable % len(sheet.quantities), -1
        )
        # No percent solids means no solids, and a study's own variable may be a flow too.
        self._is_flow = np.append(sheet.quantities.are(*AMOUNTS, *ABOUT_WATER), True)[
            self._quantity
        ]
        self._relative = self._relative & ~self._lacks_the_phase()
        self.stops = self._relative & self._is_flow
        if not trust_errors:
            self.stops = self.stops | self._shut_equipment()
        self._class_assays()

    def _lacks_the_phase(self) -> Mask:
        """Mark the zeros that only say what a stream is, as no carbon in a line of solution."""
        sheet, readings = self._sheet, self._sheet.readings
        lacks = np.zeros(sheet.size, dtype=bool)
        if sheet.quantities.has_phases:
            is_zero = mask_of(readings.variable[self._is_zero], sheet.size)
            is_seen = mask_of(readings.variable[np.abs(readings.value) > 0], sheet.size)
            is_seen[sheet.carriers[is_seen[sheet.layout]]] = True  # an assay shows its phase
            has_another = ~is_zero[sheet.phase_flows].all(axis=1, keepdims=True)
            lacks[sheet.phase_flows] = ~is_seen[sheet.phase_flows] & has_another
        return np.asarray(lacks[readings.variable])

    def _with_sd(self, sd: Floats) -> Flowsheet:
        sheet = replace(self._sheet, readings=replace(self._sheet.readings, sd=sd))
        if (exact := (sd == 0).tobytes()) in self._emptiness:
            return with_known_emptiness(sheet, self._emptiness[exact])
        sheet = with_emptiness(sheet, allow_negative=self._allow_negative)
        self._emptiness[exact] = sheet.emptiness
        return sheet

    def _shut_equipment(self) -> Mask:
        """Mark the zero flows with an absolute error that show a stop all the same.

        They idle a whole unit, or a stream of a survey has no sample, and no meter there reads on.
        """
        sheet, readings = self._sheet, self._sheet.readings
        is_amount = np.append(sheet.is_amount, False)[self._quantity]
        offered = self._is_zero & is_amount & (readings.sd != 0)
        if not offered.any():
            return np.asarray(offered)
        is_zero = self._with_sd(np.where(offered, 0.0, self._sd)).fixed == 0
        is_seen = mask_of(readings.variable[np.abs(readings.value) > 0], sheet.size)[sheet.layout]
        is_assay = ~sheet.quantities.are(*AMOUNTS, *ABOUT_WATER, *CONDITIONS)
        is_shut, nodes = np.zeros(sheet.size, dtype=bool), len(sheet.units) + 1
        for quantity in np.flatnonzero(sheet.is_amount).tolist():
            stopped = is_zero[sheet.layout[:, quantity]]
            is_idle = ~mask_of(np.r_[sheet.source[~stopped], sheet.target[~stopped], -1], nodes)
            # Streams join into one piece of equipment through the idle units that they share.
            streams = np.arange(len(stopped))
            ends = np.r_[sheet.source, sheet.target]
            joins = np.r_[streams, streams][is_idle[ends]], len(streams) + ends[is_idle[ends]]
            piece = groups_of(*joins, len(streams) + nodes)[: len(streams)]
            shows = is_idle[sheet.source] | is_idle[sheet.target]
            if (rides := is_assay & (sheet.quantities.carriers == quantity)).any():
                shows |= ~is_seen[:, rides].any(axis=1)
            is_shut[sheet.layout[:, quantity]] = shows & ~np.isin(
                piece, piece[is_seen[:, quantity]]
            )
        return np.asarray(offered & is_shut[readings.variable])

    def _class_assays(self) -> None:
        """Give each zero assay with a relative error its resolution, and find what is absent."""
        sheet, readings = self._sheet, self._sheet.readings
        self._traces, self._absent = np.zeros((2, len(readings)), dtype=bool)
        if not (sheet.quantities.sieves or (self._is_zero & ~self._is_flow).any()):
            return
        flows_only = np.where(self._is_flow, np.where(self.stops, 0.0, self._sd), 1.0)
        counts = ~self._with_sd(flows_only).void[readings.variable] & ~np.isnan(readings.value)
        for number, quantity in enumerate(sheet.quantities):
            own = counts & (self._quantity == number) & ~self._is_flow
            if quantity.kind in CONDITIONS or not own.any():
                continue
            values, is_size = readings.value[own], quantity.kind in CLASS_SHARES
            is_full = quantity.kind == Kind.PASSING and (values == sheet.size_total).all()
            if is_full or (is_size and not values.any()):
                self._absent |= own
            elif not values.any():
                self._absent |= own & self._relative
            elif (traces := own & self._relative).any():
                is_alike = np.append(sheet.quantities.are(quantity.kind), False)[self._quantity]
                alike = counts & is_alike if is_size else own
                self._sd[traces] = resolution(readings.value[alike], readings.rsd[traces])
                self._traces |= traces
        self._sd[self._absent] = 0.0

    def plant(self, flows: Floats | None = None) -> Flowsheet:
        """Return the plant with every stop taken as one, but where `flows` overrules it."""
        readings, sd = self._sheet.readings, np.where(self.stops, 0.0, self._sd)
        if flows is not None:
            of_meter = np.where(self._relative, readings.rsd / 100 * flows, readings.sd)
            sd = np.where(flows > 0, of_meter, sd)
        return self._with_sd(sd)

    def fitted(self, flows: Floats | None = None, *, is_to_be_diagnosed: bool = False) -> Settled:
        sheet = self.plant(flows)
        solver = Solver(
            balances_of(sheet),
            sheet.readings,
            self._allow_negative,
            is_to_be_diagnosed=is_to_be_diagnosed,
        )
        return Settled(sheet, self.zeros(sheet, flows), solver, best_fit(solver))

    def zeros(self, settled: Flowsheet, flows: Floats | None = None) -> tuple[Zero, ...]:
        """Say how each zero was taken in a plant that this rule has made."""
        if not self._is_zero.any():
            return ()
        readings, sd = self._sheet.readings, settled.readings.sd
        is_overruled = np.zeros(len(sd), dtype=bool) if flows is None else flows > 0
        is_made_exact = (sd == 0) & (readings.sd != 0)
        cases = {
            UNUSED: settled.void[readings.variable],
            DEAD: is_overruled & self._relative,
            ORDINARY: is_overruled,
            STOPPED: self.stops & ~_still_flows(settled)[readings.variable],
            ABSENT: self.stops | self._absent | is_made_exact,
            TRACE: self._traces,
            EXACT: sd == 0,
        }
        taken = np.select(list(cases.values()), list(cases), ORDINARY)
        return tuple(
            Zero(
                *settled.key(int(readings.variable[reading])),
                tag=settled.instrument(reading),
                taken_as=str(taken[reading]),
                sd=None
                if taken[reading] == UNUSED or np.isnan(sd[reading])
                else float(sd[reading]),
            )
            for reading in np.flatnonzero(self._is_zero).tolist()
        )

    def contradicted(self) -> Floats:
        """Return the flow that the other readings send through each stop, or 0 if none clearly."""
        sheet, readings = self._sheet, self._sheet.readings
        flows, typical = np.zeros(len(readings)), np.abs(typical_values(sheet))[readings.variable]
        # A stopped stream's assays are often logged as 0 too, and would pass it off as barren.
        is_blank = self._is_zero & self.plant().void[readings.variable]
        values = np.where(is_blank, np.nan, readings.value)
        loose = replace(readings, value=values, sd=np.where(self.stops, 10 * typical, self._sd))
        plant = with_emptiness(replace(sheet, readings=loose), allow_negative=self._allow_negative)
        try:
            fit = best_fit(Solver(balances_of(plant), plant.readings, self._allow_negative))
        except NoSolutionError:
            return flows
        stops = np.flatnonzero(self.stops)
        variables = readings.variable[stops]
        found = np.abs(fit.solution.point[variables])
        is_clear = found > _CLEAR * np.sqrt(fit.free.precision.variance[variables])
        is_clear &= found > 1e-9 * typical[stops]

        # Of two parallel lines that both read 0, neither is clearly running, but one must be.
        share = np.where(is_clear, 0.0, found / typical[stops])
        rest = np.argsort(-share)[: min(int((share > 0.01).sum()), _MOST_COMPARED)]
        while len(rest) > 1 and _flow_together(fit, variables[rest], found[rest]):
            is_large = share[rest] > 0.2 * share[rest[0]]
            is_clear[rest[is_large]], rest = True, rest[~is_large]
        flows[stops[is_clear]] = found[is_clear]
        return flows


def _still_flows(sheet: Flowsheet) -> Mask:
    """Mark the variables of the streams that carry water with no solids, or solids with none."""
    is_running = (sheet.fixed[sheet.layout[:, sheet.is_amount]] != 0).any(axis=1)
    return mask_of(sheet.layout[is_running].ravel(), sheet.size)


def _flow_together(fit: Fit, variables: np.ndarray, flows: Floats) -> bool:
    """Test that these flows are all zero, as strictly as a single one is tested (Wald's test)."""
    covariance = fit.free.precision.covariance(variables.tolist()) / np.outer(flows, flows)
    statistic = np.linalg.pinv(covariance, 1e-12, hermitian=True).sum()
    return not global_test(float(statistic), len(flows), confidence=0.9998).passed


def resolution(values: Floats, rsd: Floats) -> Floats:
    """Return the error of a zero among these readings of the same quantity.

    It is the error of rounding to their last digit, or that of the smallest of them if more.

    >>> resolution(np.array([1.21, 24.8, 0.0]), np.array([0.1, 5.0])).round(4).tolist()
    [0.0029, 0.0605]
    """
    sizes = np.unique(np.abs(values[values != 0]))
    digit = 10.0 ** np.floor(np.log10(sizes[0]))
    while digit > 1e-7 * sizes[0] and np.abs(sizes / digit - np.round(sizes / digit)).max() > 1e-6:
        digit /= 10
    return np.asarray(np.maximum(digit / np.sqrt(12), rsd / 100 * sizes[0]))
