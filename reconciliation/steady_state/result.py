"""What a reconciliation returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from analysis.figures import Figure
from analysis.observability.slips import Finding
from flowsheet.errors import InputError
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from flowsheet.records import Records, Result
from reconciliation.balance_sheet import BalanceSheet, Values
from reconciliation.faults.doubt import Doubt
from reconciliation.faults.records import (
    Eliminated,
    Explanation,
    NextMeasurement,
    NodalTest,
    SingleFault,
)
from reconciliation.least_squares.estimate import Fit
from reconciliation.metallurgy.unit_closure import UnitClosure
from reconciliation.statistical_tests import GlobalTest
from reconciliation.zeros import Zero

if TYPE_CHECKING:
    import pandas as pd

    from reconciliation.metallurgy.balance import Tabulator


@dataclass(frozen=True)
class Estimate:
    """One variable. With several instruments, `measured` is their weighted mean."""

    stream: str | None
    quantity: str
    tag: str
    status: str
    measured: float | None
    measured_sd: float | None
    estimate: float | None
    estimate_sd: float | None
    adjustment: float | None  # estimate less measured
    test: float | None  # the size of the adjustment, in its own standard deviations
    suspect: bool
    weight: float | None  # the share of its stated weight that the reading kept
    at_bound: str | None  # "min" or "max"
    reason: str | None  # why there is no estimate
    poorly_determined: bool  # whether its uncertainty makes the estimate useless
    unit_of_measure: str | None
    fault_probability: float | None  # under the method bayes


@dataclass(frozen=True)
class Reading:
    """One of several instruments on the same variable."""

    stream: str | None
    quantity: str
    tag: str
    instrument: int  # from 1, in the order of the input
    measured: float
    measured_sd: float
    adjustment: float
    test: float | None
    suspect: bool
    weight: float
    unit_of_measure: str | None
    fault_probability: float | None  # under the method bayes


@dataclass(frozen=True)
class Correction:
    """A reading's adjustment, in its own standard deviations, by least squares and in the end."""

    tag: str
    least_squares: float
    final: float
    suspect: bool


@dataclass(frozen=True)
class Closure:
    """One equation's residual: at the readings, if they cover it, and at the estimates."""

    equation: str
    unit: str | None
    quantity: str | None
    before: float | None
    after: float
    kind: str  # balance, splitter, relation, partition, basis or formula


@dataclass(frozen=True)
class Covariance:
    """The covariance matrix of the chosen estimates. An unobservable one has None throughout."""

    variables: tuple[str, ...]
    matrix: tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class Spread:
    """How one estimate scatters in a Monte Carlo simulation."""

    tag: str
    lower: float | None
    upper: float | None
    simulated_sd: float | None


@dataclass(frozen=True, eq=False)
class Reconciliation(Result[Estimate]):
    """Estimates, their uncertainty and the tests. `result["feed.Cu"]` is one variable."""

    sheet: Flowsheet = field(repr=False)
    method: str
    converged: bool
    objective: float
    degrees_of_redundancy: int
    global_test: GlobalTest
    initial_test: GlobalTest  # of least squares on every reading
    test_limit: float | None  # a reading whose test exceeds it is a suspect
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...] = field(repr=False)
    zeros: tuple[Zero, ...] = field(repr=False)
    variables: Records[Estimate]
    instruments: Records[Reading]
    balances: Records[Closure]
    covariance: Covariance | None
    nodal_limit: float | None
    nodal_tests: Records[NodalTest]
    single_faults: tuple[SingleFault, ...] = field(repr=False)
    explanations: tuple[Explanation, ...] = field(repr=False)
    eliminated: tuple[Eliminated, ...]
    next_measurement: NextMeasurement | None
    correction_threshold: float | None  # in standard deviations of the reading
    corrections: Records[Correction]
    settings: Mapping[str, Any] = field(repr=False)
    _fit: Fit = field(repr=False)
    _doubt: Doubt = field(repr=False)
    figures: tuple[Figure, ...] | None = field(default=None, repr=False)
    intervals: tuple[Spread, ...] | None = field(default=None, repr=False)
    _likeliest_cause: str | None = field(default=None, repr=False)  # for the command's reports
    _closures: Sequence[UnitClosure] = field(default=(), repr=False)  # for a full report
    _balance: BalanceSheet | None = field(default=None, repr=False)  # for any report
    _by_size: BalanceSheet | None = field(default=None, repr=False)
    _by_class: BalanceSheet | None = field(default=None, repr=False)

    def balance_table(self, view: str = "reconciled") -> "pd.DataFrame":
        """Return the metallurgical balance, with a row for each stream.

        It has the solids, their share of the feed, the water, and each component's grade, flow
        and distribution, under their units. `view` is "reconciled", "measured", "difference"
        (reconciled less measured) or "sd" (of the reconciled). What is not known is NaN.

        >>> import pandas as pd, flowbal as fb
        >>> ends = {"stream": ["feed", "conc", "tail"], "from": ["", "U", "U"], "to": ["U", "", ""]}
        >>> survey = pd.DataFrame(ends | {"flow (t/h)": [100, None, None], "Cu (%)": [3, 21, 1]})
        >>> table = fb.reconcile(fb.from_frame(survey, rsd=3)).balance_table()
        >>> table.loc["conc", ["Cu flow (t/h)", "Cu distribution (%)"]].round(1).tolist()
        [2.1, 70.0]
        """
        return (self._balance or self._tabulator().balance()).to_frame(view)

    def size_table(self, view: str = "reconciled") -> "pd.DataFrame":
        """Return each stream's size × assay matrix, by stream and size. See `balance_table`."""
        if not self.sheet.quantities.size_classes:
            raise InputError("There are no sizes. Add columns such as size:75 or passing:75.")
        return (self._by_size or self._tabulator().by_size()).to_frame(view)

    def class_table(self, view: str = "reconciled") -> "pd.DataFrame":
        """Return each stream's classes of density, liberation or the like, with their assays.

        Parameters
        ----------
        view
            "reconciled", "measured", "difference" or "sd", as in `balance_table`.

        Returns
        -------
        A DataFrame by stream and class. The washability, which is cumulative, is among `figures`.
        """
        if not self.sheet.quantities.of_kind(Kind.CLASS_SHARE):
            raise InputError("There are no such classes. Add columns such as density:F1.4.")
        return (self._by_class or self._tabulator().by_class()).to_frame(view)

    def closure_table(self) -> "pd.DataFrame":
        """Return what enters and what leaves each unit, as measured and as reconciled.

        It has a row for each balance. A process plant's also has its energy, and each element in
        each reactor, with the whole plant's.
        """
        from reconciliation.metallurgy.closure import unit_closures

        return unit_closures(self.sheet, self.variables, self._fit.solution.point).to_frame()

    def _tabulator(self) -> "Tabulator":
        from reconciliation.metallurgy.balance import Tabulator

        if not self.sheet.streams:
            raise InputError("This study has no streams. Its variables are in to_frame().")
        values = map(self.variables.array, ("estimate", "measured", "estimate_sd"))
        return Tabulator(self.sheet, Values(*values), self._fit, self._doubt)

    def has_failed(self) -> bool:
        """Tell whether the readings fail the global test, or one is a suspect."""
        return self.initial_test.passed is False or any(self.variables.column("suspect"))
