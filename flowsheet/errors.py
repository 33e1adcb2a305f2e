"""The exceptions that flowbal raises, and the places in a file that they point at.

A message that offers a setting writes it as Python does, in backticks: `rsd=2`. The command shows
the same advice as its own option.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

from flowsheet.wording import suggestion

_MOST_SHOWN = 100


class FlowbalError(Exception):
    """The base of every error that flowbal raises on purpose."""


class Place(str):
    """Where something was written. It reads as text, and keeps its parts as data.

    >>> cell = Place.of("plant.csv").at(row=3, column="flow")
    >>> cell, cell.row
    ("plant.csv, row 3, column 'flow'", 3)
    """

    file: str | None = None
    worksheet: str | None = None
    row: Any = None
    column: str | None = None

    @staticmethod
    def of(file: object) -> "Place":
        """Return a whole file, or whatever stands for one, such as "the DataFrame"."""
        return file if isinstance(file, Place) else Place(file)._plus("", file=str(file))

    def _plus(self, text: str, **parts: object) -> "Place":
        longer = Place(self + text)
        vars(longer).update(vars(self), **parts)
        return longer

    def on(self, worksheet: str) -> "Place":
        return self._plus(f", worksheet {worksheet!r}", worksheet=worksheet)

    def at(self, row: object = None, column: str | None = None, word: str = "row") -> "Place":
        """Return a row, a column or a cell of this table."""
        place = self if row is None else self._plus(f", {word} {row}", row=row)
        return place if column is None else place._plus(f", column {column!r}", column=column)

    def under(self, key: str) -> "Place":
        """Return a key of this TOML file, which counts as its column."""
        return self._plus(f", {key}", column=key)

    def character(self, number: int) -> "Place":
        return self._plus(f", character {number}")


@dataclass(frozen=True)
class InputProblem:
    """One thing that is wrong with the input. A part of its place that doesn't apply is None."""

    message: str  # what is wrong, and the remedy
    file: str | None = None
    row: Any = None  # as a spreadsheet numbers it; in a DataFrame, its label
    column: str | None = None  # the heading; in a TOML file, the key
    worksheet: str | None = None
    place: str = ""  # all of those, in words

    @staticmethod
    def at(place: object, message: str) -> "InputProblem":
        own = Place.of(place)
        return InputProblem(message, **vars(own), place=str.__str__(own))

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(FlowbalError, ValueError):
    """A file or a setting can't be used. The message names the place and the remedy.

    `problems` holds the same as data: each has a `file`, a `row`, a `column` and a `message`.
    """

    def __init__(self, message: object = "", place: object = None) -> None:
        text = str(message)
        problem = InputProblem(text) if place is None else InputProblem.at(place, text)
        self.problems: tuple[InputProblem, ...] = (problem,)
        super().__init__(str(problem))

    @staticmethod
    def listing(problems: Sequence[InputProblem]) -> "InputError":
        """Return one error for several problems. Its message has a line for each."""
        lines = list(map(str, problems[:_MOST_SHOWN]))
        if len(problems) > _MOST_SHOWN:
            lines.append(f"... and {len(problems) - _MOST_SHOWN:,} more problems.")
        error = InputError("\n".join(lines))
        error.problems = tuple(problems)
        return error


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
        """Return the JSON object that stands in for a result."""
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
    # The cells that were written elsewhere, in a data file or a turned table, by row and column.
    cells: Mapping[tuple[object, str], Place] = field(default_factory=dict)
    headings: Mapping[str, str] = field(default_factory=dict)  # as typed, of renamed columns

    def place(self, row: int | None = None, column: str | None = None) -> Place:
        """Name a row (by position), a column or a cell.

        >>> Origin("plant.csv", [2, 3]).place(1, "flow")
        "plant.csv, row 3, column 'flow'"
        """
        if row is not None and (elsewhere := self.cells.get((self.rows[row], column or ""))):
            return elsewhere
        if (typed := self.headings.get(column or "", column)) != column:
            return replace(self, headings={}).place(row, typed)
        return Place.of(self.name).at(
            None if row is None else self.rows[row], column, self.row_word
        )


class Log:
    """Collects a file's problems, to report them in one message, and its warnings."""

    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self.problems: list[InputProblem] = []
        self.warnings: list[str] = []
        self.remarks: list[tuple[str, Sequence[int], str | None]] = []  # what became of cells

    def problem(self, text: str, row: int | None = None, column: str | None = None) -> None:
        self.problems.append(InputProblem.at(self.origin.place(row, column), text))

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
            raise InputError.listing(self.problems)


def gathered(steps: Iterable[Callable[[], Any]]) -> list[Any]:
    """Take independent steps, and raise all their problems as one."""
    log, results = Log(Origin("")), []
    for step in steps:
        try:
            results.append(step())
        except InputError as error:
            log.problems += error.problems
    log.check()
    return results
