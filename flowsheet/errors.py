"""The exceptions that flowbal raises, and the places in a file that they point at."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from flowsheet.wording import suggestion

_MOST_SHOWN = 100


class FlowbalError(Exception):
    """The base of every error that flowbal raises on purpose."""


class InputError(FlowbalError, ValueError):
    """A file or a setting can't be used. The message names the place and the remedy."""


class NoSolutionError(FlowbalError):
    """The equations can't be met, or the search for the optimum did not converge.

    `equations` names the ones at fault, and `streams` those that make a goal impossible.
    """

    def __init__(
        self, message: str, equations: Sequence[str] = (), streams: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.equations, self.streams = tuple(equations), tuple(streams)

    def to_dict(self) -> dict[str, object]:
        """Return the object that `--json` prints in place of a result."""
        return {
            "converged": False,
            "error": str(self),
            "equations": list(self.equations),
            "streams": list(self.streams),
        }


def check_range(name: str, value: object, low: float, high: float, example: float) -> None:
    """Refuse anything but a number from `low` to below `high`."""
    if isinstance(value, bool) or not (isinstance(value, Real) and low <= float(value) < high):
        raise InputError(
            f"{name} is {value!r}. Give a number from {low:g} to below {high:g}, "
            f"such as {example:g}."
        )


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not (isinstance(value, Integral) and least <= int(value) < 1e9):
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(
            f"There is no {name} {value!r}.{suggestion(str(value), choices)} "
            f"Choose from: {', '.join(choices)}."
        )


@dataclass(frozen=True)
class Origin:
    """Where a table came from, and what to call each of its rows in a message."""

    name: str
    rows: Sequence[object] = ()
    row_word: str = "row"

    def place(self, row: int | None = None, column: str | None = None) -> str:
        """Name a row (by position), a column or a cell.

        >>> Origin("plant.csv", [2, 3]).place(1, "flow")
        "plant.csv, row 3, column 'flow'"
        """
        parts = [self.name]
        if row is not None:
            parts.append(f"{self.row_word} {self.rows[row]}")
        if column is not None:
            parts.append(f"column {column!r}")
        return ", ".join(parts)


class Log:
    """Collects a file's problems, to report them in one message, and its warnings."""

    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self.problems: list[str] = []
        self.warnings: list[str] = []
        self.remarks: list[tuple[str, Sequence[int], str | None]] = []  # what became of cells

    def problem(self, text: str, row: int | None = None, column: str | None = None) -> None:
        self.problems.append(f"{self.origin.place(row, column)}: {text}")

    def warn(self, text: str, rows: Sequence[int] = (), column: str | None = None) -> None:
        """Record one warning, however many rows it concerns."""
        self.remark(text, rows, column)
        more = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
        place = self.origin.place(rows[0] if len(rows) else None, column)
        self.warnings.append(f"{place}{more}: {text}")

    def remark(self, text: str, rows: Sequence[int] = (), column: str | None = None) -> None:
        """Record, for the report's appendix, how some cells were taken."""
        self.remarks.append((text, rows, column))

    def check(self) -> None:
        """Raise the problems found so far, if there are any."""
        if self.problems:
            hidden = len(self.problems) - _MOST_SHOWN
            rest = [f"... and {hidden:,} more problems."] if hidden > 0 else []
            raise InputError("\n".join(self.problems[:_MOST_SHOWN] + rest))


def gathered(steps: Iterable[Callable[[], Any]]) -> list[Any]:
    """Take independent steps, and raise all their problems as one."""
    log, results = Log(Origin("")), []
    for step in steps:
        try:
            results.append(step())
        except InputError as error:
            log.problems += str(error).split("\n")
    log.check()
    return results
