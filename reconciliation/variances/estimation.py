"""Unknown errors, estimated with the reconciled values from several data sets."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from analysis.observability.emptiness import with_emptiness
from flowsheet.arrays import Floats
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError, NoSolutionError, Origin
from flowsheet.io.timeseries.periods import Periods, with_readings
from flowsheet.io.timeseries.table import Data
from flowsheet.model import Flowsheet, require_answered, require_flowsheet
from flowsheet.records import Records, Result
from flowsheet.wording import counted, listing
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.linearisation import linearised
from reconciliation.least_squares.solver import Solver
from reconciliation.settings import settings_of
from reconciliation.steady_state.reconcile import reconcile_with
from reconciliation.steady_state.result import Reconciliation
from reconciliation.variances.reml import CheckResiduals, Factors, fit_factors
from reconciliation.zeros import with_zeros_settled

MOST_INSTRUMENTS, FEWEST_SETS = 1000, 3
_MOST_RECONCILED = 2000


@dataclass(frozen=True)
class ErrorEstimate:
    """One instrument's error. Where it varies with the reading, `sd` is its root mean square."""

    stream: str | None
    quantity: str
    tag: str
    status: str  # estimated, imprecise, unidentifiable, unchecked or exact
    stated_sd: float | None
    sd: float | None
    sd_error: float | None  # the standard error of `sd`
    rsd: float | None  # in percent, if the stated error was relative
    unit_of_measure: str | None


@dataclass(frozen=True)
class DataSet:
    label: str
    result: Reconciliation


@dataclass(frozen=True, eq=False)
class VarianceEstimates(Result[ErrorEstimate]):
    """Each instrument's error, in `variables`, and each data set reconciled with those errors."""

    sheet: Flowsheet = field(repr=False)
    warnings: tuple[str, ...]
    variables: Records[ErrorEstimate]
    periods: tuple[DataSet, ...] = field(repr=False)

    def __getitem__(self, tag: str) -> ErrorEstimate:
        for row in self.variables:
            if row.tag == str(tag):
                return row
        raise InputError(f"There is no instrument {tag!r}. Use a heading of the readings table.")

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict()
        document["periods"] = [{"label": p["label"], **p["result"]} for p in document["periods"]]
        return document


class _DataSets:
    """A whole readings table, without the rows that copy another."""

    def __init__(self, periods: Periods) -> None:
        block = periods.whole()
        kept = np.flatnonzero(~block.copies).tolist()
        self.sheet, self.warnings = periods.sheet, periods.warnings()
        self.labels, self.values = [block.labels[k] for k in kept], block.values[kept]
        self.origin = Origin(periods.series.name, [block.rows[k] for k in kept])
        self.sd = periods.sd(self.values, block.limits[kept])
        self._settle_zeros()
        self.relative = np.where(periods.stated["sd"] > 0, np.nan, periods.stated["rsd"])

    def _settle_zeros(self) -> None:
        """Take the zeros as a reconciliation would, but blank a dead meter: that is no scatter."""
        dropouts = 0
        for period in np.flatnonzero((self.values == 0).any(axis=1)).tolist():
            values, stated = self.values[period], self.sd[period]
            sd = with_zeros_settled(self.sheet_of(period, stated)).readings.sd
            is_dead = (values == 0) & (stated == 0) & (sd > 0)
            is_dead &= self.sheet.by_variable(self.sheet.is_amount, True)[
                self.sheet.readings.variable
            ]
            values[is_dead], self.sd[period] = np.nan, sd
            dropouts += int(is_dead.sum())
        if dropouts:
            self.warnings.append(
                f"Left out as a dead meter's: {counted(dropouts, 'reading')} of 0."
            )

    def sheet_of(self, period: int, sd: Floats) -> Flowsheet:
        return with_readings(self.sheet, self.values[period], sd)


def estimate_variances(
    sheet: Flowsheet,
    readings: Data,
    *,
    allow_negative: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> VarianceEstimates:
    """Estimate each instrument's standard deviation from a readings table, and reconcile it.

    Each row is a steady state of its own, and the errors are independent with zero mean. A stated
    error gives only a start and a shape: a relative one stays relative. The work is dense in the
    number of instruments, so 1,000 are the most.

    Parameters
    ----------
    sheet
        The plant, from `read`, `from_frame` or `from_networkx`.
    readings
        A path, a DataFrame or a list of those.
    allow_negative
        Lift the default minimum of 0.
    encoding, decimal
        What the table's file leaves open, as for `read`.

    Returns
    -------
    VarianceEstimates
        Each instrument's standard deviation, and each row's reconciliation.
    """
    require_flowsheet(sheet)
    require_answered(sheet)
    if sheet.study.correlations:
        raise InputError("Variances are estimated for independent errors. Remove the correlations.")
    if (
        stocks := sheet.study.stocks
    ):  # their balances join one row to the next, so they are left out
        units = [int(sheet.source[stock.closing]) for stock in stocks]
        loose = tuple((unit, q) for unit in units for q in range(len(sheet.quantities)))
        sheet = replace(
            sheet, study=replace(sheet.study, unconserved=sheet.study.unconserved + loose)
        )
    periods = _DataSets(Periods(sheet, readings, encoding, decimal, exact_only=True))
    count, size = periods.values.shape
    if count < FEWEST_SETS or size > MOST_INSTRUMENTS:
        raise InputError(
            f"{counted(count, 'row')} and {counted(size, 'instrument')}. "
            f"Give at least {FEWEST_SETS} rows, and {MOST_INSTRUMENTS:,} instruments at most.",
            periods.origin.name,
        )
    read = ~np.isnan(periods.values)
    typical = _root_mean_square(periods.values)
    start = np.where(np.isnan(periods.sd), 0.02 * np.where(typical > 0, typical, 1.0), periods.sd)
    scaling = np.ones(size)
    # Nonlinear checks are linearised at the estimates, so they are redone under the new errors.
    for _ in range(1 if balances_of(sheet).system.is_linear else 2):
        factors = _fit(periods, start * scaling)
        scaling = scaling * np.sqrt(factors.value)

    results = []
    for period in np.flatnonzero(read.any(axis=1))[:_MOST_RECONCILED].tolist():
        plant = periods.sheet_of(period, (start * scaling)[period])
        try:
            result = reconcile_with(plant, settings_of(allow_negative=allow_negative)).result
        except NoSolutionError as error:
            raise _placed(error, periods, period) from None
        results.append(DataSet(periods.labels[period], result))
    variables = _records(periods, np.where(read, start, np.nan), scaling, factors)
    warnings = *periods.warnings, *_warnings(variables)
    if count > _MOST_RECONCILED:
        warnings += (
            f"All rows were used, but only the first {_MOST_RECONCILED:,} are reconciled here. "
            "Put the errors in the stream table, and reconcile with `readings=TABLE`.",
        )
    return VarianceEstimates(periods.sheet, warnings, variables, tuple(results))


def _root_mean_square(values: Floats) -> Floats:
    """Return it by column, over the cells that are filled. NaN if there is none."""
    filled = (~np.isnan(values)).sum(axis=0)
    return np.asarray(np.sqrt(np.nansum(values**2, axis=0) / np.where(filled, filled, np.nan)))


def _placed(error: NoSolutionError, periods: _DataSets, period: int) -> NoSolutionError:
    return NoSolutionError(f"{periods.origin.place(period)}: {error}", error.equations)


def _fit(periods: _DataSets, sd: Floats) -> Factors:
    linear = balances_of(periods.sheet).system.is_linear
    alike = defaultdict(list)  # linear periods with the same gaps have the same checks
    for period, (values, errors) in enumerate(zip(periods.values, sd, strict=True)):
        exact = np.where(errors == 0, values, np.inf)
        if not np.isnan(values).all():
            alike[(np.isnan(values).tobytes(), exact.tobytes()) if linear else period].append(
                period
            )
    data = [checks for rows in alike.values() if len((checks := _checks(periods, rows, sd)).matrix)]
    if not data:
        raise InputError(
            "the readings have no redundancy, so nothing can be checked "
            "and no error can be estimated. Add an instrument; the audit shows what is missing.",
            periods.origin.name,
        )
    factors = fit_factors(data, sd.shape[1])
    if not factors.converged:
        raise NoSolutionError(
            "The variances did not converge: there are too few rows for so many instruments, or "
            "some balance closes exactly in every row. Give more rows, of raw readings."
        )
    return factors


def _checks(periods: _DataSets, rows: list[int], sd: Floats) -> CheckResiduals:
    """Linearise at the first of these periods, and return the checks of them all."""
    sheet = with_emptiness(periods.sheet_of(rows[0], sd[rows[0]]))
    try:
        solution = Solver(balances_of(sheet), sheet.readings, allow_negative=True).solve(False)
    except NoSolutionError as error:
        raise _placed(error, periods, rows[0]) from None
    found = linearised(solution)
    model = Sensitivity(solution, found)
    tested = np.flatnonzero(model.redundancy > 0)
    basis = np.linalg.eigh(model.columns(tested.tolist())[:, tested])[1][:, ::-1]
    basis = basis[:, : found.classification.degrees_of_redundancy].T
    matrix = np.zeros((len(basis), sd.shape[1]))
    matrix[:, solution.errors.numbers[tested]] = basis / model.readings.sd[tested]
    change = np.nan_to_num(periods.values[rows] - periods.values[rows[0]])
    base = np.nan_to_num(sd[rows]) ** 2
    residuals = basis @ model.residual[tested] + change @ matrix.T
    return CheckResiduals(matrix, residuals, base[:1] if (base == base[0]).all() else base)


def _records(
    periods: _DataSets, start: Floats, scaling: Floats, factors: Factors
) -> Records[ErrorEstimate]:
    sheet, spread = periods.sheet, factors.relative_error
    sd = _root_mean_square(start) * scaling
    cases = [sd == 0, ~factors.in_checks, np.isnan(spread), spread > 0.5]
    status = np.select(cases, ["exact", "unchecked", "unidentifiable", "imprecise"], "estimated")
    known = np.where(cases[1] | cases[2], np.nan, 1.0)
    keys = [sheet.key(variable) for variable in sheet.readings.variable.tolist()]
    return Records(
        ErrorEstimate,
        stream=[stream for stream, _ in keys],
        quantity=[quantity for _, quantity in keys],
        tag=[sheet.instrument(reading) for reading in range(len(keys))],
        unit_of_measure=[sheet.units_of_measure[own] for own in sheet.readings.variable.tolist()],
        status=status.tolist(),
        stated_sd=_root_mean_square(np.where(np.isnan(start), np.nan, periods.sd)),
        sd=np.where(sd == 0, 0.0, sd * known),
        sd_error=sd * known * spread / 2,
        rsd=periods.relative * scaling * known,
    )


def _warnings(variables: Records[ErrorEstimate]) -> list[str]:
    texts = {
        "unidentifiable": "The data show only the combined error of {}. The periods share it out "
        "evenly, which is a convention.",
        "unchecked": "Nothing checks {}, so no error can be estimated. The periods use the stated "
        "error, or else 2 % of the typical reading, which is a convention.",
        "imprecise": "The errors of {} are poorly determined, and may be much smaller. More rows "
        "would help.",
    }
    named = {status: [row.tag for row in variables if row.status == status] for status in texts}
    return [text.format(listing(named[status])) for status, text in texts.items() if named[status]]
