"""Which estimates are too uncertain to be of any use."""

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.model import Flowsheet
from flowsheet.quantities import CLASS_SHARES, CONDITIONS

_SMALL_SHARE = 0.05  # of the whole: a size fraction that is known to this is known to be small
_WIDE_SHARE = 0.25  # of the whole: with this sd, the 95 % interval spans every possible value


def poorly_determined(
    sheet: Flowsheet, *, estimate: Floats, sd: Floats, measured: Floats, typical: Floats | float
) -> Mask:
    """Mark the estimates whose standard deviation exceeds them, or spans all that they could be.

    A small value may be known well enough all the same: an empty sieve to within a few percent,
    a reading to within its own error, and a flow of 0 to within the `typical` flow nearby. The
    arrays go by variable, and may have a row for each period.
    """
    is_size = sheet.by_variable(sheet.quantities.are(*CLASS_SHARES), False)
    wholes = sheet.by_variable([quantity.whole for quantity in sheet.quantities], np.nan)
    whole = np.where(is_size, wholes, sheet.ceiling)
    size = np.fmax(np.abs(estimate), np.where(is_size, _SMALL_SHARE * whole, 0.0))
    size = np.where((estimate == 0) & ~is_size, typical, size)
    # A temperature near 0 is not thereby small.
    is_nil = (measured == 0) | sheet.by_variable(sheet.quantities.are(*CONDITIONS), False)
    return np.asarray(((sd > size) & ~is_nil) | (sd > _WIDE_SHARE * whole))


def is_poor_figure(value: float | None, sd: float | None, *, is_share: bool) -> bool:
    """Tell the same of a figure. A share, such as a recovery to a product, is in percent."""
    if value is None or sd is None:
        return False
    if is_share:
        return sd > min(max(abs(value), 100 * _SMALL_SHARE), 100 * _WIDE_SHARE)
    return sd > abs(value)
