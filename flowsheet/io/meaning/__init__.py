"""From cells to columns: what each column of a table means, and which rows are no data.

Every kind of table is read in two steps. Its layout gives a header and columns of cells. Then
`columns.explain` gives each column a meaning, from three kinds of evidence:

    the heading    `words.py`, `headings.py`, `kinds.py`; and before those the user's `overrides.py`
    the unit       `flowsheet/unit_spellings.py`
    the numbers    `derived.py`, `totals.py`, `times.py`, `codes.py`

A readings table may be too long to hold, so `long_columns.py` and `when.py` judge it by its first
rows, with the same words and tests.
"""
