"""Repeated, missing and disordered times in a readings table, followed one block at a time."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.wording import counted, quoted


class Timeline:
    """The usual step is the commonest in the first block. A gap is a step of over 1.5 of it."""

    def __init__(self) -> None:
        self.step = np.nan
        self._last: tuple[str | None, float, Floats | float] = None, np.nan, np.nan
        self._counts = Counter[str]()
        self._first: dict[str, str] = {}

    @property
    def is_disordered(self) -> bool:
        return self._counts["earlier"] > 0

    def follow(
        self, rows: Sequence[object], labels: list[str], times: Floats, values: Floats
    ) -> tuple[Mask, Ints]:
        """Mark the rows that copy the one before, and count the periods missing before each."""
        label, time, last = self._last
        self._last = labels[-1], times[-1], values[-1]
        steps = np.diff(times, prepend=time)
        if np.isnan(self.step) and (steps > 0).any():
            sizes, counts = np.unique(steps[steps > 0].round(6), return_counts=True)
            self.step = float(sizes[counts.argmax()]) or np.nan
        repeated = np.array([a == b != "" for a, b in zip([label, *labels], labels, strict=False)])
        copies = repeated.copy()
        for row in np.flatnonzero(repeated).tolist():
            before = values[row - 1] if row else last
            copies[row] = np.array_equal(values[row], before, equal_nan=True)
        missing = np.where(steps > 1.5 * self.step, np.round(steps / self.step) - 1, 0)
        kinds = {"copy": copies, "repeat": repeated & ~copies, "earlier": steps < 0, "gap": missing}
        for kind, found in kinds.items():
            if found.any():
                row = int(np.argmax(found > 0))
                self._first.setdefault(kind, f"row {rows[row]}, {quoted(labels[row])}")
                self._counts[kind] += int(found.sum())
        return copies, np.minimum(missing, 1e15).astype(np.int64)

    def warnings(self) -> list[str]:
        texts = {
            "copy": ("row", "the same as the row before, and counted once"),
            "repeat": (
                "row",
                "the same time as the row before, with other readings; both are used",
            ),
            "earlier": ("row", "earlier than the row before; the file's order is kept"),
            "gap": ("period", "missing, by the usual step; nothing is filled in"),
        }
        return [
            f"{counted(self._counts[kind], noun)}: {text}. The first is at {self._first[kind]}."
            for kind, (noun, text) in texts.items()
            if self._counts[kind]
        ]
