"""A basis for a survey in which no flow was measured."""

from dataclasses import replace

import numpy as np

from flowsheet.errors import InputError, check_range
from flowsheet.model import Flowsheet

NO_FLOW = "no flow is given, so none can be estimated. For flows per 100 of feed, use `basis=100`."


def flow_readings(sheet: Flowsheet) -> list[int]:
    """Return the readings, taken or still to come, that set the scale of the flows."""
    readings = sheet.readings
    on_amount = np.isin(readings.variable, sheet.layout[:, sheet.is_amount])
    return list(np.flatnonzero(on_amount & (readings.value != 0)).tolist())


def with_basis(sheet: Flowsheet, basis: float | None) -> Flowsheet:
    """Return the plant with one more equation: its feeds' flows sum to the basis.

    Assays fix only the ratios of flows. On a basis of 100, each flow is a percentage of the feed.
    """
    if basis is None:
        return sheet
    check_range("basis", basis, 1e-30, 1e30, 100)
    for reading in flow_readings(sheet)[:1]:
        raise InputError(
            "this flow sets the scale of the others "
            "already. Leave out the basis, or the measured flows.",
            sheet.place(sheet.readings, reading),
        )
    if not len(sheet.feeds) or sheet.study.stocks:
        raise InputError(
            "a basis is the total of the feeds, so it needs a plant with a feed and "
            "with no stocks. Leave it out, and give a flow.",
            sheet.name,
        )
    warnings = tuple(warning for warning in sheet.warnings if NO_FLOW not in warning)
    return replace(sheet, basis=float(basis), warnings=warnings)
