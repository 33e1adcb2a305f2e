"""Changes that try something out: readings set aside, samples swapped, and meters added."""

from collections.abc import Sequence
from dataclasses import replace

from flowbal.app.open_study import OpenStudy
from flowsheet.errors import InputError
from flowsheet.io.stream_table.readings import NO
from flowsheet.io.tables.numbers import is_blank
from flowsheet.quantities import FLOW


def set_aside(study: OpenStudy, *, cells: Sequence[Sequence[int]], on: bool = True) -> OpenStudy:
    """Leave readings out of the balance, or use them again. Their values stay in the table."""
    readings = [
        (row, study.headings[column].base)
        for row, column in cells
        if column > 2 and not study.headings[column].role and not is_blank(study.rows[row][column])
    ]
    if not readings:
        raise InputError("There is no reading here to set aside. Choose its cell in the table.")
    for row, quantity in readings:
        study = _with_answer(study, row, quantity, "no" if on else "")
    return study


def cells_set_aside(study: OpenStudy) -> list[tuple[int, int]]:
    found = []
    for column, heading in enumerate(study.headings):
        answers = None if heading.role else study.column(f"{heading.base}_measured")
        if answers is not None:
            said_no = (k for k, row in enumerate(study.rows) if row[answers].casefold() in NO)
            found += [(row, column) for row in said_no if study.rows[row][column]]
    return found


def swap(study: OpenStudy, *, rows: Sequence[int], columns: Sequence[int]) -> OpenStudy:
    """Exchange two samples' results. Each row keeps its own errors, unless their units differ."""
    (one, other), places = rows, set(columns)
    for name in (study.headings[column].base for column in columns):
        unit = study.column(f"{name}_unit")
        if unit is not None and study.rows[one][unit] != study.rows[other][unit]:
            places |= {place for place, own in enumerate(study.headings) if own.base == name}
    pairs = ((one, other), (other, one))
    return study.with_cells(
        {(a, place): study.rows[b][place] for a, b in pairs for place in places}
    )


def add_instruments(
    study: OpenStudy, *, variables: Sequence[Sequence[str]], percent: float | None = None
) -> OpenStudy:
    """Plan an instrument for each stream and quantity. It counts in the audit, with no reading."""
    for stream, quantity in variables:
        rows, value = study.rows_of(stream), study.column(quantity)
        answers = study.column(f"{quantity}_measured")
        free = [
            row
            for row in rows
            if (value is None or is_blank(study.rows[row][value]))
            and (answers is None or study.rows[row][answers].casefold() in ("", *NO))
        ]
        row = free[0] if free else len(study.rows)
        study = study.with_cells({(row, end): study.rows[rows[0]][end] for end in range(3)})
        study = _with_answer(study, row, quantity, "yes")
        if percent:
            study, column = study.with_column(f"{quantity}_rsd")
            study = study.with_cells({(row, column): f"{percent:g}"})
    return study


def _with_answer(study: OpenStudy, row: int, quantity: str, answer: str) -> OpenStudy:
    """Fill in the column that says whether a quantity is measured. An empty one is dropped."""
    study, column = study.with_column("measured" if quantity == FLOW else f"{quantity}_measured")
    study = study.with_cells({(row, column): answer})
    return study if any(own[column] for own in study.rows) else study.without_column(column)


def set_readings_table(study: OpenStudy, *, files: Sequence[str]) -> OpenStudy:
    return replace(study, readings=tuple(map(str, files)))
