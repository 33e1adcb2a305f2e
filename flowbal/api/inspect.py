"""The entry point that says how files are read, and solves nothing."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

from flowsheet.io.meaning.overrides import require_found
from flowsheet.io.sources import read
from flowsheet.io.timeseries.periods import Periods
from flowsheet.io.timeseries.table import Data
from flowsheet.model import Flowsheet
from flowsheet.records import AboutPlant


@dataclass(frozen=True, eq=False)
class Inspection(AboutPlant):
    """How a plant's files were read. `inputs` has each file's `columns` and `skipped_rows`."""

    sheet: Flowsheet = field(repr=False)
    warnings: tuple[str, ...]


def inspect(
    plant: Flowsheet | str | os.PathLike[str],
    *,
    readings: Data | None = None,
    every: str | None = None,
    dates: str | None = None,
    **options: Any,
) -> Inspection:
    """Say what each column was read as, in which unit, and which rows were skipped.

    Nothing is solved, so no errors need be stated. Look here first when a file is new.

    Parameters
    ----------
    plant
        The path of a stream table or a study file, or a flowsheet that was read already.
    readings, every, dates
        Readings tables to look at too, as `reconcile_periods` takes them.
    options
        Those of `read`, such as `data` and `columns`.

    Returns
    -------
    Inspection
        Its `inputs` are those that `reconcile` and `audit` would give.

    Examples
    --------
    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["feed", "conc", "tail"], "from": ["", "U", "U"], "to": ["U", "", ""]}
    >>> table |= {"Cu (%)": [2, 16.4, 0.4], "Cu ±": 0.1, "R": [100, 82, 18]}
    >>> [own.read_as for own in fb.inspect(fb.from_frame(pd.DataFrame(table))).inputs[0].columns]
    ['stream', 'from', 'to', 'assay', 'error', 'derived']
    """
    sheet = plant if isinstance(plant, Flowsheet) else read(plant, **options)
    if readings is None or (isinstance(readings, list | tuple) and not readings):
        require_found(sheet.description.options.columns, sheet.inputs)
        return Inspection(sheet, sheet.warnings)
    encoding, decimal = options.get("encoding"), options.get("decimal")
    periods = Periods(sheet, readings, encoding=encoding, decimal=decimal, dates=dates, every=every)
    for _ in periods.blocks():  # rows are judged as they are read
        pass
    return Inspection(periods.sheet_on_record(), tuple(periods.warnings()))
