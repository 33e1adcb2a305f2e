"""Which rows of a wide readings table are periods, and which are totals, targets or notes."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.meaning.times import (
    has_date,
    is_clock,
    is_count,
    is_shift_name,
    kind_of_name,
    stamp_of,
)
from flowsheet.io.meaning.totals import BY_LABEL, chance_of_total, is_total_label
from flowsheet.io.tables.numbers import is_blank
from flowsheet.io.tables.rows import Row

NO_TIME = "the other rows have dates, and it has none"
_EVIDENT = 1e-4  # the chance below which a row that is labelled like the rest is their total
_LIKELY = 0.05  # and the same for one whose label is unlike theirs
_MOST_JUDGED = 200  # rows of a block


def _shape(label: str) -> str:
    """Labels such as "Shift 1" and "Shift 2", or "May" and "June", have one shape."""
    name = re.sub(r"[ -]?\d{2,4}$", "", label)
    return kind_of_name(name) or re.sub(r"\d+|\b[^\W\d]\b", "#", label.casefold())


class PeriodRows:
    """Judges rows by a table's first labels. Its blocks must be shown in order."""

    def __init__(self, labels: Sequence[str]) -> None:
        filled = [label for label in labels if not is_blank(label)]
        self.is_dated = 2 * sum(map(has_date, filled)) >= max(len(filled), 1)
        self._all_are_totals = all(map(is_total_label, filled))  # as "May total", "June total"
        self._earlier: Floats | None = None

    def by_label(self, label: str) -> str | None:
        """Return why a row is no period, if its label shows that."""
        if label.startswith("```"):
            return "it closes a pasted table"
        if not self._all_are_totals and is_total_label(label):
            return BY_LABEL
        if self.is_dated and not (is_blank(label) or has_date(label) or is_clock(label)):
            return None if re.search(r"\d[-/.]\w+[-/.]\d", label) else NO_TIME
        return None

    def totals(
        self, labels: list[str], values: Floats, cells: list[Row], mark: str | None
    ) -> list[int]:
        """Return the rows of a block that are totals by their numbers. `cells` go by column."""
        found: list[int] = []
        for row, is_odd in self._candidates(labels).items():
            typed = Rounded.of([column[row].strip() for column in cells], mark)
            total = Rounded(values[row], typed.slack)
            for parts in self._parts(row, values, found, is_odd=is_odd):
                slack = np.broadcast_to(typed.slack, parts.shape)
                chance = chance_of_total(
                    total, Rounded(parts, slack), least_parts=2 if is_odd else 3
                )
                if chance < (_LIKELY if is_odd else _EVIDENT):
                    found.append(row)
                    break
        kept = np.delete(values, found, axis=0)
        earlier = kept if self._earlier is None else np.r_[self._earlier, kept]
        self._earlier = np.nansum(earlier, axis=0, keepdims=True)
        return found

    def _candidates(self, labels: list[str]) -> dict[int, bool]:
        """Return the rows that could be totals, and whether each one's label is unlike the rest."""
        last = {len(labels) - 1: False}
        if self.is_dated:
            if all(label[-1:].isdigit() for label in labels):
                return last
            names = [own.shift if (own := stamp_of(label)) else None for label in labels]
            odd = [r for r, n in enumerate(names) if n is None or (n and not is_shift_name(n))]
        else:
            shapes = Counter(every := [*map(_shape, labels)])
            odd = [row for row, own in enumerate(every) if shapes[own] == 1]
            odd = [row for row in odd if not is_count(labels[row])]
            if len(shapes) == len(labels):  # no two are alike, so none is odd
                odd = [len(labels) - 1] if len(labels) > 3 else []
        return {**last, **dict.fromkeys(odd[:_MOST_JUDGED] + odd[-1:], True)}

    def _parts(self, row: int, values: Floats, found: list[int], *, is_odd: bool) -> list[Floats]:
        """A total is of all the rows above, of those since the last total, or of those below."""
        above = np.delete(values[:row], [own for own in found if own < row], axis=0)
        choices = [above if self._earlier is None else np.r_[self._earlier, above]]
        if found and is_odd:
            choices.append(values[max(own for own in [-1, *found] if own < row) + 1 : row])
        return [*choices, values[1:]] if row == 0 else choices
