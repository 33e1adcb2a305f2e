"""The streams that cross the plant's boundary, sorted into the lines of its account."""

from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.equations.balances import conserved_in
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from flowsheet.wording import WASTE
from reconciliation.metallurgy.amounts import slopes_of_sum


class Boundary(NamedTuple):
    receipts: Ints
    products: Ints
    tails: Ints
    openings: Ints
    closings: Ints
    quantities: Ints  # the flow, and then each metal that every unit conserves

    @property
    def flowing(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The lines whose variances each period supplies. The last gives their covariance."""
        return self.receipts, self.products, self.tails, np.r_[self.products, self.tails]

    def gradients(self, sheet: Flowsheet, point: Floats) -> Floats:
        """Return the slopes of those lines' amounts, as lines by quantities by variables."""
        found = np.zeros((len(self.flowing), len(self.quantities), len(point)))
        for line, place in np.ndindex(found.shape[:2]):
            variables = sheet.layout[self.flowing[line]]
            own = variables[:, self.quantities[place]]
            flows = own if sheet.is_amount[self.quantities[place]] else variables[:, 0]
            found[line, place] = slopes_of_sum(point, flows, own)
        return found


def boundary_of(sheet: Flowsheet) -> Boundary | None:
    """The tails are those that the study lists, or else those whose names say so.

    A plant has no account if nothing enters or leaves it, or if some unit doesn't conserve mass.
    """
    outside, is_conserved = len(sheet.units), (~conserved_in(sheet)[:-1]).sum(axis=0) == 0
    leaving = np.flatnonzero((sheet.target == outside) & (sheet.source != outside))
    leaving = np.setdiff1d(leaving, sheet.study.stock_streams)
    receipts = sheet.feeds[sheet.target[sheet.feeds] != outside]
    if not (len(receipts) and len(leaving) and is_conserved[0]):
        return None
    tails = sheet.study.tails
    if tails is None:
        tails = tuple(stream for stream in leaving.tolist() if WASTE.search(sheet.streams[stream]))
    is_accounted = sheet.quantities.are(Kind.FLOW, Kind.ASSAY, Kind.COMPONENT_FLOW)
    openings, closings = np.array(sheet.study.stocks, dtype=np.int64).reshape(-1, 2).T
    return Boundary(
        receipts=receipts,
        products=np.setdiff1d(leaving, tails),
        tails=np.array(tails, dtype=np.int64),
        openings=openings,
        closings=closings,
        quantities=np.flatnonzero(is_accounted & is_conserved),
    )
