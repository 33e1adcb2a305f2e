"""A readings table as the evenly spaced signals of a dynamic model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.errors import InputError, Place
from flowsheet.io.timeseries.opening import open_series
from flowsheet.io.timeseries.options import SeriesOptions
from flowsheet.io.timeseries.table import Block, Data, Series
from flowsheet.wording import counted, listing

_MOST_MISSING = 1_000_000


@dataclass(frozen=True, eq=False)
class Signals:
    """A missing time is a step with no readings, and a copied row shares its original's step."""

    labels: list[str]  # by row
    step_of: Ints
    values: Floats  # steps by tags
    warnings: list[str]
    files: tuple[Path, ...]
    lead: int = 0  # the steps by which a row's inputs come before its outputs

    def rows_of(self, flagged: np.ndarray, is_input: bool = False) -> tuple[int, ...]:
        return tuple(np.flatnonzero(flagged[self.step_of - self.lead * is_input]).tolist())


def tagged_series(data: Data, tags: tuple[str, ...], **dialect: str | None) -> Series[int]:
    """Open a table whose tags are these, in any letter case."""
    exact = {tag: number for number, tag in enumerate(tags)}
    folded = {tag.casefold(): number for tag, number in exact.items()}
    options = SeriesOptions(dialect.get("encoding"), dialect.get("decimal"), dialect.get("dates"))
    return open_series(
        data, lambda h: exact.get(h, folded.get(h.casefold())), lambda: tags, options
    )


def read_signals(data: Data, tags: tuple[str, ...], **dialect: str | None) -> Signals:
    series = tagged_series(data, tags, **dialect)
    block = series.whole()
    values = np.full((len(block.rows), len(tags)), np.nan)
    values[:, list(series.columns)] = block.values
    absent = [tag for number, tag in enumerate(tags) if number not in series.columns]
    warnings = series.warnings()
    if absent:
        warnings.append(
            f"{series.name}: no column for {listing(absent)}, so unmeasured throughout."
        )
    if below := int((~np.isnan(block.limits)).sum()):
        warnings.append(f"{series.name}: {counted(below, 'cell')} below a limit, left unmeasured.")
    return evenly_spaced(series, block, values, warnings)


def require_order(series: Series[Any], block: Block) -> None:
    if block.missing.any() or series.timeline.is_disordered:
        series.require_dates("the gaps between its rows")
    if series.timeline.is_disordered:
        row = block.rows[int(np.argmax(np.diff(block.times) < 0)) + 1]
        raise InputError(
            "this time is earlier than the one before. Each step "
            "follows from the last, so sort the rows from the oldest on.",
            Place.of(series.name).at(row),
        )


def evenly_spaced(
    series: Series[Any], block: Block, values: Floats, warnings: list[str]
) -> Signals:
    require_order(series, block)
    if block.missing.sum() > _MOST_MISSING:
        raise InputError(
            f"over {_MOST_MISSING:,} steps are missing. Correct this time, or split the file here.",
            Place.of(series.name).at(block.rows[int(block.missing.argmax())]),
        )
    step_of = np.cumsum(block.missing + ~block.copies) - 1
    spaced = np.full((step_of[-1] + 1, values.shape[1]), np.nan)
    spaced[step_of] = values
    return Signals(
        labels=block.labels,
        step_of=step_of,
        values=spaced,
        warnings=warnings,
        files=tuple(series.files),
    )
