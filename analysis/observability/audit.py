"""The audit: each variable's status, the reason for it, and how robust it is."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from analysis.graphs.forest import Forest
from analysis.linalg.elimination import Elimination
from analysis.observability.aggregation import Aggregation
from analysis.observability.classification import classify, dependent_rows
from analysis.observability.degree_of_redundancy import FailureSearch, survived_on_graph
from analysis.observability.explanation import Explainer
from analysis.observability.isolability import alike_faults
from analysis.observability.result import (
    Audit,
    Deduction,
    FlowStatuses,
    RedundancyEquation,
    Verdict,
)
from analysis.observability.slips import find_slips
from flowsheet.arrays import Floats, Mask, Sparse, mask_of
from flowsheet.equations.balances import Balances
from flowsheet.model import Flowsheet
from flowsheet.readings import Readings
from flowsheet.records import Records
from flowsheet.wording import ABSENT, counted, listing

_MOST_TERMS = 3_000_000  # in all explanations together
_MOST_SEARCHED = 400  # variables, for exact degrees under general equations


def audit_at(
    balances: Balances, jacobian: Sparse, precision: Mapping[str, Floats], warnings: Sequence[str]
) -> Audit:
    """Audit a plant whose equations have been linearised at a point that meets them.

    `precision` has the columns of `Verdict` that take errors to work out.
    """
    sheet = balances.sheet
    auditor = _Auditor(balances, jacobian)
    equations, deductions, loops = auditor.equations(), auditor.deductions(), auditor.loops()
    degree, exact = auditor.degrees(deductions)
    warnings = [*sheet.warnings, *warnings]
    if auditor.terms_left < 0:
        warnings.append(
            f"The explanations stop after {_MOST_TERMS:,} terms. The statuses are whole."
        )
    elif (among_exact := len(equations) - auditor.found.degrees_of_redundancy) > 0:
        warnings.append(
            f"The exact readings alone settle {counted(among_exact, 'redundancy equation')}, "
            "which the degrees of redundancy leave out."
        )
    degrees = [int(d) if 0 <= d < np.inf else None for d in degree.tolist()]
    groups = alike_faults(
        sheet.readings.variable, auditor.found, auditor.elimination or auditor.graph
    )
    unchecked = ~(auditor.found.redundant | sheet.void)[sheet.readings.variable]
    variables = Records(
        Verdict,
        **sheet.identity(),
        status=auditor.found.statuses(),
        instruments=auditor.found.instruments,
        degree_of_redundancy=degrees,
        degree_is_exact=[
            None if d is None else bool(e) for d, e in zip(degrees, exact, strict=True)
        ],
        **precision,
        explanation=auditor.explanations(deductions, loops),
    )
    return Audit(
        sheet=sheet,
        degrees_of_redundancy=auditor.found.degrees_of_redundancy,
        variables=variables,
        redundancy_equations=tuple(equations),
        deductions=tuple(deductions.values()),
        loops=tuple(dict.fromkeys(loops.values())),
        indistinguishable=tuple(tuple(map(sheet.instrument, group)) for group in groups),
        undetectable=tuple(map(sheet.instrument, np.flatnonzero(unchecked).tolist())),
        findings=tuple(find_slips(balances)),
        warnings=tuple(warnings),
    )


def _in_use(sheet: Flowsheet) -> Readings:
    return sheet.readings.where(~sheet.void[sheet.readings.variable])


class _Auditor:
    """Explains on the graph what the total balances give, and by elimination the rest."""

    def __init__(self, balances: Balances, jacobian: Sparse) -> None:
        self.balances, self.sheet, self.jacobian = balances, balances.sheet, jacobian
        sheet, readings = self.sheet, _in_use(self.sheet)
        self.flows = sheet.layout[:, 0]
        exact = readings.where(readings.sd == 0).count(sheet.size)
        self.implied = ~np.isnan(sheet.fixed) & (exact == 0)
        self.found = classify(jacobian, readings.count(sheet.size), exact, self.implied)
        known = self.found.instruments + self.implied
        self.graph = Aggregation(*balances.flow_ends(), len(balances.row_of), known[self.flows])
        self.explainer = Explainer(balances)
        self.terms_left = _MOST_TERMS
        self.totals = balances.plain_row_of[:, 0]
        self.general = ~mask_of(self.totals[self.totals >= 0], jacobian.shape[0])
        self.elimination = None
        if self.general.any():
            self.elimination = Elimination(jacobian, known == 0, self.general)
        self.slopes: list[dict[int, float]] = []  # of each check between different variables

    def _on_flows(self, signs: dict[int, float]) -> dict[int, float]:
        return {stream * len(self.sheet.quantities): sign for stream, sign in signs.items()}

    def _spend(self, rows: Sequence[int], slopes: dict[int, float]) -> None:
        self.terms_left -= len(rows) + len(slopes)

    def equations(self) -> list[RedundancyEquation]:
        checks = [(self.totals[u].tolist(), self._on_flows(s)) for u, s in self.graph.checks()]
        if self.elimination:
            everything = np.isnan(self.sheet.fixed)
            # Among the rows with no unknown left, some only repeat the others.
            spare = self.elimination.spare_rows
            implied = dependent_rows(self.jacobian, everything, spare * (1 + self.general))
            for row in np.flatnonzero(spare & self.general & ~implied).tolist():
                if self.terms_left >= 0:
                    checks.append(self.elimination.check(row))
                    self._spend(*checks[-1])
        self.slopes = [slopes for _, slopes in checks]
        instruments = self.found.instruments
        return [self.explainer.check(*check) for check in checks] + [
            self.explainer.repeat(variable, number)
            for variable in np.flatnonzero(instruments > 1).tolist()
            for number in range(2, instruments[variable] + 1)
        ]

    def deductions(self) -> dict[int, Deduction]:
        found = {}
        for variable in np.flatnonzero(self.implied & (self.found.instruments == 0)).tolist():
            tag, value = self.sheet.tag(variable), self.sheet.fixed[variable]
            found[variable] = Deduction(tag, (), (), f"{tag} = {value:g}, given the exact zeros")
        deducible = (self.found.instruments == 0) & ~self.found.unobservable & ~self.implied
        for variable in np.flatnonzero(deducible).tolist():
            if self.terms_left < 0:
                break
            stream, quantity = divmod(variable, len(self.sheet.quantities))
            if quantity == 0 and stream in self.graph.cuts:
                rows = self.totals[self.graph.units_behind(stream)].tolist()
                slopes = self._on_flows(self.graph.cuts[stream])
            elif self.elimination:
                rows, slopes = self.elimination.deduction(variable)
            else:
                self.terms_left = -1
                break
            self._spend(rows, slopes)
            found[variable] = self.explainer.deduction(variable, rows, slopes)
        return found

    def loops(self) -> dict[int, tuple[str, ...]]:
        """Return a loop of unobservable streams through each unobservable flow."""
        graph, lost = self.graph, self.found.unobservable[self.flows] & ~self.sheet.is_heat
        forest = Forest(graph.source, graph.target, len(graph.group), lost)
        by_chord = {}
        for chord in np.flatnonzero(forest.chords).tolist():
            if self.terms_left >= 0:
                by_chord[chord] = tuple(self.sheet.streams[s] for s in forest.loop(chord))
                self.terms_left -= len(by_chord[chord])
        chords = zip(self.flows.tolist(), forest.closing_chord.tolist(), strict=True)
        return {flow: by_chord[chord] for flow, chord in chords if chord in by_chord}

    def degrees(self, deductions: dict[int, Deduction]) -> tuple[Floats, Mask]:
        """Return each flow's degree of redundancy (NaN for the rest), and whether it is exact."""
        found, size = self.found, self.sheet.size
        degree = np.full(size, np.nan)
        degree[self.flows] = survived_on_graph(self.graph)
        degree[self.implied] = np.nan
        if not self.elimination:
            return degree, (found.instruments > 0) | mask_of(list(self.graph.cuts), size)
        flows = self.flows[~(found.unobservable | self.implied)[self.flows]]
        degree[flows] = np.maximum(degree[flows], (found.instruments + found.checked - 1)[flows])
        degree[flows] = np.maximum(degree[flows], 0)
        exact = (found.instruments > 0) & ~found.checked
        if size <= _MOST_SEARCHED:
            formulas = [
                self.elimination.deduction(flow)[1] if flow in deductions else {flow: 1.0}
                for flow in flows.tolist()
            ]
            search = FailureSearch(_dense(self.slopes, size), found.instruments)
            degree[flows], exact[flows] = search.degrees(_dense(formulas, size), degree[flows])
        return degree, exact

    def explanations(
        self,
        deductions: dict[int, Deduction],
        loops: dict[int, tuple[str, ...]],
    ) -> list[str]:
        checked_by = defaultdict(list)
        for number, slopes in enumerate(self.slopes, 1):
            for variable in slopes:
                checked_by[variable].append(str(number))
        repeated = np.repeat(np.arange(self.sheet.size), np.maximum(self.found.instruments - 1, 0))
        for number, variable in enumerate(repeated.tolist(), len(self.slopes) + 1):
            checked_by[variable].append(str(number))

        def explain(variable: int, status: str) -> str:
            if variable in deductions:
                return deductions[variable].text
            if self.sheet.absent[variable]:
                return ABSENT
            if self.sheet.void[variable]:
                return "what doesn't flow has no assay"
            if variable in loops:
                return f"any amount could circulate in the loop of {listing(loops[variable], 12)}"
            if numbers := checked_by.get(variable):
                noun = "equations" if len(numbers) > 1 else "equation"
                return f"checked by {noun} {listing(numbers)}"
            return _WITHOUT_DETAIL[status]

        return [explain(*entry) for entry in enumerate(self.found.statuses())]


_WITHOUT_DETAIL = {
    "redundant": "checked by other readings",
    "nonredundant": "no other reading can check it",
    "deducible": "follows from the readings",
    "unobservable": "the readings and equations leave it free",
}


def _dense(rows: list[dict[int, float]], size: int) -> Floats:
    matrix = np.zeros((len(rows), size))
    for row, slopes in zip(matrix, rows, strict=True):
        row[list(slopes)] = list(slopes.values())
    return matrix


def flow_statuses(sheet: Flowsheet) -> FlowStatuses:
    """Classify the flows by the total balances alone, which takes only the graph."""
    meters = sheet.readings.count(sheet.size)[sheet.layout[:, 0]]
    return FlowStatuses(sheet, classify(sheet.incidence().tocsc(), meters, 0 * meters).statuses())
