"""Columns that their numbers show to be no readings, whatever they are called.

To balance a recovery, a metal flow or a running sum as an assay would count the same evidence
twice, or would pull sound flows away. Each test here asks how likely the agreement is by chance, so
a few round numbers prove little. A column that is named as an element is judged only by what no
assay can do, or against another column of that element.
"""

from collections.abc import Sequence

import numpy as np

from flowsheet.io.meaning.by_balances import by_behaviour, by_junctions
from flowsheet.io.meaning.by_formulas import by_formula
from flowsheet.io.meaning.evidence import Column, ColumnVerdict
from flowsheet.io.meaning.junctions import Circuit


def verdicts(columns: Sequence[Column], circuit: Circuit | None) -> dict[int, ColumnVerdict]:
    """Return what the numbers show of each column that they show something of, by its place."""
    found: dict[int, ColumnVerdict] = {}
    in_question = [
        place
        for place, column in enumerate(columns)
        if column.is_in_question and np.nan_to_num(column.numbers.values).any()
    ]
    for place in in_question if circuit else ():
        assert circuit is not None
        others = [own for own in (*columns[:place], *columns[place + 1 :]) if not own.is_derived]
        if verdict := by_junctions(columns[place], others, circuit):
            found[place] = verdict
    for place in sorted(in_question, key=lambda own: (columns[own].standing, -own)):
        column = columns[place]
        if column.has_errors or (place in found and not found[place].is_doubtful):
            continue
        partners = [
            other
            for own, other in enumerate(columns)
            if own not in found
            and not other.is_derived
            and (other.standing, -own) > (column.standing, -place)
        ]
        summed = [
            other._replace(is_derived=other.is_derived or own in found)
            for own, other in enumerate(columns)
            if own != place
        ]
        verdict = by_formula(column, partners, summed)
        if verdict and (verdict.read_as or place not in found):
            found[place] = verdict
    for place in (own for own in in_question if own not in found):
        others = [other for own, other in enumerate(columns) if own != place and own not in found]
        others = [other for other in others if not other.is_derived]
        if verdict := by_behaviour(columns[place], others, circuit):
            found[place] = verdict
    return found
