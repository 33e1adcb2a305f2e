"""A table of a metallurgical balance, in each of the ways in which it can be shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from flowsheet.arrays import Floats
from flowsheet.errors import check_choice

if TYPE_CHECKING:
    import pandas as pd

VIEWS = ("reconciled", "measured", "difference", "sd")


class Values(NamedTuple):
    """NaN stands for what is not known, or was not measured. `sd` is of the reconciled value."""

    reconciled: Floats
    measured: Floats
    sd: Floats

    @property
    def difference(self) -> Floats:
        return self.reconciled - self.measured


class BalanceColumn(NamedTuple):
    group: str  # "grade", "flow" or "distribution" for a component's, and otherwise empty
    name: str
    unit_of_measure: str | None
    values: Values

    @property
    def heading(self) -> str:
        """As "Cu (%)", "Cu flow (t/h)" and "Cu distribution (%)"."""
        name = self.name if self.group in ("", "grade") else f"{self.name} {self.group}"
        return f"{name} ({self.unit_of_measure})" if self.unit_of_measure else name


class BalanceSheet(NamedTuple):
    labels: Mapping[str, Sequence[str]]  # of the rows: their streams, and perhaps their sizes
    columns: tuple[BalanceColumn, ...]

    @property
    def headings(self) -> list[str]:
        """The columns' headings. One that a component's name would repeat gets a number."""
        found = list(self.labels)
        for column in self.columns:
            is_taken = column.heading in found
            found.append(f"{column.heading} {len(found)}" if is_taken else column.heading)
        return found[len(self.labels) :]

    def to_frame(self, view: str) -> pd.DataFrame:
        import pandas as pd

        check_choice("view", view, VIEWS)
        values = [getattr(column.values, view) for column in self.columns]
        table = pd.DataFrame({**self.labels, **dict(zip(self.headings, values, strict=True))})
        return table.set_index(list(self.labels))
