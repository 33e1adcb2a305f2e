"""The results of consecutive periods, held as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from analysis.observability.classification import STATUSES
from flowsheet.arrays import Floats, Ints, nulled
from flowsheet.io.timeseries.table import Block
from flowsheet.model import Flowsheet
from flowsheet.records import Records, plain
from reconciliation.accounts.boundary import Boundary
from reconciliation.periods.result import Period, Value
from reconciliation.settings import RANGE_METHODS
from reconciliation.statistical_tests import GlobalTest
from reconciliation.zeros import DEAD, Zero

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("measured", "estimate", "estimate_sd", "test", "lower", "upper", "fault_probability")
_DETAILS = ("explanations", "eliminated", "feasible", "conflict", "widening", "remedies")
_CODES = {status: code for code, status in enumerate(STATUSES)}


class ForTotals(NamedTuple):
    """What totals and accounts need of each period, and which is dropped once they have it."""

    measured_sd: Floats  # by variable
    lean: Floats  # by amount: see `lean.py`
    line_variance: Floats  # of the lines of the account, by quantity

    @staticmethod
    def empty(periods: int, sheet: Flowsheet, boundary: Boundary | None) -> ForTotals:
        shape = (len(boundary.flowing), len(boundary.quantities)) if boundary else (0, 0)
        return ForTotals(
            measured_sd=np.full((periods, sheet.size), np.nan),
            lean=np.zeros((periods, sheet.layout.size)),
            line_variance=np.full((periods, *shape), np.nan),
        )


class Batch:
    """The arrays go by period, then by variable. What is unknown is NaN, or -1."""

    def __init__(self, block: Block, size: int, method: str, confidence: float) -> None:
        count = len(block.labels)
        self.labels, self.times, self.copies = block.labels, block.times, block.copies
        self.coverage, self.shares = block.coverage, block.shares
        self.method, self.confidence = method, confidence
        self.has_ranges = method in RANGE_METHODS
        names = [*_COLUMNS[: 6 if self.has_ranges else 4]]
        if method == "bayes":
            names.append("fault_probability")
        self.columns: dict[str, Floats] = {name: np.full((count, size), np.nan) for name in names}
        self.status, self.suspect = (
            np.full((count, size), -1, np.int8),
            np.zeros((count, size), bool),
        )
        self.objective, self.degrees, self.freedom = (
            np.full(count, np.nan),
            *np.full((2, count), -1),
        )
        self.poor = np.zeros((count, size), dtype=bool)
        self.zeros: dict[tuple[str, str], list[int]] = {}  # periods, by instrument and how taken
        self.unsteady = np.zeros(count, dtype=bool)
        self.amount_sd: Floats | None = None  # of flow × assay, under each assay
        self.extras: ForTotals | None = None
        self.errors: dict[int, str] = {}
        self.warnings: dict[int, tuple[str, ...]] = {}
        self.details: dict[int, dict[str, Any]] = {}

    def enter(self, rows: Any, result: Any, variables: Ints | slice = slice(None)) -> None:
        """Copy a result's table. With several periods in it, `variables` says where each is."""
        table = result.variables
        for name, column in self.columns.items():
            if name in _COLUMNS[:2] or self.has_ranges == (name in ("lower", "upper")):
                column[rows] = table.array(name)[variables]
        self.suspect[rows] = table.array("suspect")[variables]
        if not self.has_ranges:
            self.poor[rows] = table.array("poorly_determined")[variables]
        self.status[rows] = np.array([_CODES[status] for status in table.array("status")])[
            variables
        ]

    def enter_whole(self, row: int, result: Any) -> None:
        self.enter(row, result)
        self.objective[row] = np.nan if result.objective is None else result.objective
        self.degrees[row], self.freedom[row] = (
            result.degrees_of_redundancy,
            result.global_test.degrees_of_freedom,
        )
        self.warnings[row] = result.warnings
        if self.method != "least-squares":
            self.details[row] = {
                n: plain(getattr(result, n)) for n in _DETAILS if hasattr(result, n)
            }

    def count_zeros(self, rows: list[int], zeros: Iterable[Zero]) -> None:
        for zero in zeros:
            self.zeros.setdefault((zero.tag, zero.taken_as), []).extend(rows)

    def tests(self) -> tuple[Floats, Floats, Floats]:
        """Return each global test's limit, p-value, and 1 if it passed."""
        from scipy.special import chdtrc, chdtri

        testable = (self.freedom > 0) & ~np.isnan(self.objective) & (not self.has_ranges)
        freedoms, place = np.unique(np.maximum(self.freedom, 1), return_inverse=True)
        limit = np.where(testable, chdtri(freedoms, 1 - self.confidence)[place], np.nan)
        passed = np.where(testable, self.objective <= limit, np.nan)
        for row, details in self.details.items():
            passed[row] = passed[row] if details.get("feasible") is None else details["feasible"]
        return limit, chdtrc(np.where(testable, self.freedom, np.nan), self.objective), passed

    def periods(self, sheet: Flowsheet, first: int = 0) -> Iterator[Period]:
        identity, names = sheet.identity(), np.array([*STATUSES, None], dtype=object)
        nothing = dict.fromkeys(_COLUMNS, np.full(sheet.size, np.nan))
        tests = (nulled(own[first:]) for own in (self.objective, *self.tests()))
        for row, (objective, limit, chance, passed) in enumerate(zip(*tests, strict=True), first):
            columns = nothing | {name: column[row] for name, column in self.columns.items()}
            verdict, freedom = (
                None if passed is None else bool(passed),
                max(int(self.freedom[row]), 0),
            )
            yield Period(
                sheet=sheet,
                label=self.labels[row],
                converged=row not in self.errors
                and self.details.get(row, {}).get("feasible", True) is True,
                error=self.errors.get(row),
                objective=objective,
                degrees_of_redundancy=None if self.degrees[row] < 0 else int(self.degrees[row]),
                global_test=GlobalTest(
                    statistic=objective,
                    degrees_of_freedom=freedom,
                    confidence=self.confidence,
                    limit=limit,
                    p_value=chance,
                    passed=verdict,
                ),
                unsteady=bool(self.unsteady[row]),
                coverage=None if np.isnan(self.coverage[row]) else float(self.coverage[row]),
                warnings=self.warnings.get(row, ()),
                variables=Records(
                    Value,
                    **identity,
                    **columns,
                    status=names[self.status[row]],
                    suspect=self.suspect[row],
                    poorly_determined=self.poor[row],
                ),
                details=self.details.get(row, {}),
            )

    def remarks(self, sheet: Flowsheet) -> dict[int, str]:
        """Say what is amiss, for each period in which something is."""
        failed, tags = self.tests()[2] == 0, sheet.tags()
        notes = dict.fromkeys(np.flatnonzero(failed).tolist(), "failed its test")

        def naming(label: str, marked: Iterable[tuple[int, str]]) -> dict[int, str]:
            names: dict[int, list[str]] = {}
            for row, name in marked:
                names.setdefault(row, []).append(name)
            return {row: f"{label}: {', '.join(own)}" for row, own in names.items()}

        dead = [
            (row, tag) for (tag, how), rows in self.zeros.items() if how == DEAD for row in rows
        ]
        for found in (
            naming(DEAD, dead),
            naming("suspect", ((row, tags[v]) for row, v in np.argwhere(self.suspect).tolist())),
            naming(
                "poorly determined", ((row, tags[v]) for row, v in np.argwhere(self.poor).tolist())
            ),
            dict.fromkeys(np.flatnonzero(self.unsteady).tolist(), "unsteady"),
            {
                row: f"a tag had data for {self.coverage[row]:.0%} of it"
                for row in np.flatnonzero(self.coverage < 0.9).tolist()
            },
            {row: f"not solved: {error}" for row, error in self.errors.items()},
        ):
            notes |= {
                row: f"{notes[row]}; {text}" if row in notes else text
                for row, text in found.items()
            }
        return dict(sorted(notes.items()))

    def wide(self, sheet: Flowsheet) -> tuple[list[str], Floats]:
        """Return the headings and the numbers of the table with a row for each period."""
        parts = {"": "estimate"} | (
            {" lower": "lower", " upper": "upper"} if self.has_ranges else {" sd": "estimate_sd"}
        )
        names = [tag + suffix for tag in sheet.tags() for suffix in parts]
        values = np.stack([self.columns[name] for name in parts.values()], axis=2)
        numbers = np.column_stack(
            [self.objective, self.tests()[1], values.reshape(len(values), -1)]
        )
        if np.isnan(self.coverage).all():
            return ["chi-square", "p-value", *names], numbers
        return ["chi-square", "p-value", *names, "coverage"], np.c_[numbers, self.coverage]

    def to_frame(self, sheet: Flowsheet) -> pd.DataFrame:
        import pandas as pd

        (names, numbers), remarks = self.wide(sheet), self.remarks(sheet)
        frame = pd.DataFrame(numbers, columns=names)
        frame.insert(0, "period", self.labels, allow_duplicates=True)
        frame.insert(
            1, "remark", [remarks.get(row, "") for row in range(len(frame))], allow_duplicates=True
        )
        return frame
