"""The streams that cross the plant's boundary, sorted into the lines of its account."""

from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, mask_of
from flowsheet.components import in_several_phases
from flowsheet.equations.balances import conserved_in
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from flowsheet.wording import WASTE
from reconciliation.metallurgy.amounts import slopes_of_sum

OPENING, RECEIPTS, PRODUCTS, TAILS = "opening stock", "receipts", "products", "tails"
CLOSING, UNACCOUNTED = "closing stock", "unaccounted"
WON, LOST = "won", "lost"  # the two sides of a recovery, which are no lines of the account


class Boundary(NamedTuple):
    receipts: Ints
    products: Ints
    tails: Ints
    openings: Ints
    closings: Ints
    won: Ints  # what a recovery counts: the products, but ahead of any stock of them
    lost: Ints  # and likewise the tails
    quantities: Ints  # the flow, and then each metal that every unit conserves

    @property
    def flowing(self) -> tuple[Ints, ...]:
        """The lines whose variances each period supplies. The last gives a covariance."""
        both = np.r_[self.won, self.lost]
        return self.receipts, self.products, self.tails, self.won, self.lost, both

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
    """A plant has no account if nothing enters or leaves it, or if some unit loses mass."""
    found = streams_at_boundary(sheet)
    has_both = len(found.receipts) and len(found.products) + len(found.tails)
    return found if has_both and 0 in found.quantities else None


def streams_at_boundary(sheet: Flowsheet) -> Boundary:
    """The tails are those that the study lists, or else those whose names say so."""
    outside, is_conserved = len(sheet.units), (~conserved_in(sheet)[:-1]).sum(axis=0) == 0
    leaving = np.flatnonzero((sheet.target == outside) & (sheet.source != outside))
    leaving = np.setdiff1d(leaving, sheet.study.stock_streams)
    receipts = sheet.feeds[sheet.target[sheet.feeds] != outside]
    tails = sheet.study.tails
    if tails is None:
        tails = tuple(stream for stream in leaving.tolist() if WASTE.search(sheet.streams[stream]))
    is_accounted = sheet.quantities.are(Kind.FLOW, Kind.ASSAY, Kind.COMPONENT_FLOW)
    is_accounted &= sheet.is_amount | (sheet.quantities.carriers == 0)
    is_accounted &= ~in_several_phases(sheet.quantities)
    openings, closings = np.array(sheet.study.stocks, dtype=np.int64).reshape(-1, 2).T
    products, wasted = np.setdiff1d(leaving, tails), np.array(tails, dtype=np.int64)
    return Boundary(
        receipts=receipts,
        products=products,
        tails=wasted,
        won=_ahead_of_stocks(sheet, products, wasted),
        lost=_ahead_of_stocks(sheet, wasted, products),
        openings=openings,
        closings=closings,
        quantities=np.flatnonzero(is_accounted & is_conserved),
    )


def _ahead_of_stocks(sheet: Flowsheet, outputs: Ints, others: Ints) -> Ints:
    """Return the streams that bring material to where it can only end in these outputs.

    A concentrate is recovered when it enters the shed, and not on the day that it is shipped.
    """
    outside = len(sheet.units)
    if not (sheet.study.stocks and len(outputs) and len(others)):
        return outputs
    is_mixed, is_inner = mask_of(sheet.source[others], outside + 1), sheet.target != outside
    while not is_mixed[sheet.source[is_inner & is_mixed[sheet.target]]].all():
        is_mixed[sheet.source[is_inner & is_mixed[sheet.target]]] = True
    is_mixed[outside] = False
    is_stored = ~is_mixed & mask_of(
        sheet.source[[own.closing for own in sheet.study.stocks]], outside + 1
    )
    if not is_stored.any():
        return outputs
    arrives = is_inner & ~is_mixed[sheet.target]
    arrives[outputs] = True
    return np.flatnonzero(arrives & is_mixed[sheet.source])
