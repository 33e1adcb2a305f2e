"""What a user should know about the minerals of a result."""

from collections.abc import Iterator

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.model import Flowsheet
from flowsheet.wording import listing


def about_inseparable(sheet: Flowsheet, is_unknown: Mask) -> Iterator[str]:
    """Name the minerals that no set of this plant's readings could tell apart."""
    mineralogy = sheet.mineralogy
    is_read = sheet.readings.count(sheet.size)[sheet.layout].sum(axis=0) > 0
    is_open = (is_unknown & ~sheet.void)[sheet.layout].sum(axis=0) > 0
    assays, minerals = (
        [sheet.quantities.index(name) for name in names]
        for names in (mineralogy.assays, mineralogy.minerals)
    )
    for group in mineralogy.inseparable(is_read[assays], is_read[minerals] & ~is_open[minerals]):
        if not any(is_open[sheet.quantities.index(name)] for name in group):
            continue
        if len(group) == 1:
            yield f"No assay shows {group[0]}. Assay one of its elements, or measure it."
        else:
            yield (
                f"The assays can't separate {listing(group, 20)}. Assay an element in which they "
                "differ, measure one of them (XRD, QEMSCAN), or treat them as one mineral."
            )


def about_minerals(sheet: Flowsheet, point: Floats, is_unknown: Mask) -> Iterator[str]:
    if not (mineralogy := sheet.mineralogy):
        return
    yield from about_inseparable(sheet, is_unknown)
    grades = sheet.layout[:, [sheet.quantities.index(name) for name in mineralogy.minerals]]
    total = np.where(is_unknown, 0.0, point[: sheet.size])[grades] @ (
        1 / np.array(mineralogy.wholes)
    )
    if over := [sheet.streams[stream] for stream in np.flatnonzero(total > 1.001).tolist()]:
        yield (
            f"The minerals sum to over 100 % in {listing(over)}. To hold them to that, add a "
            'mineral that is the "remainder".'
        )
