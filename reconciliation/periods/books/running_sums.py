"""What some streams carried over some periods, with what its uncertainty is worked out from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.model import Flowsheet
from reconciliation.periods.batch import Batch


class Amounts(NamedTuple):
    """Arrays of periods by streams by quantities. Quantity 0 is the flow."""

    reconciled: Floats
    lean: Floats  # what takes out the bias of relative errors
    measured: Floats
    is_filled: Floats  # 1 where a reading is missing, and the estimate stands in for it
    by_flow: Floats  # how far one sd of the flow's reading would move the amount
    by_own: Floats  # and one sd of the assay's, or of a component flow's


def carried_in(sheet: Flowsheet, batch: Batch, streams: Ints, quantities: Ints) -> Amounts:
    """An assay that is never read has no measured amount. Any other gap is filled."""
    assert batch.extras is not None
    variables, is_amount = sheet.layout[streams][:, quantities], sheet.is_amount[quantities]
    estimate, read = (batch.columns[name][:, variables] for name in ("estimate", "measured"))
    sd = np.nan_to_num(batch.extras.measured_sd[:, variables])
    is_stock = np.isin(streams, sheet.study.stock_streams)
    has_instrument = (sheet.readings.count(sheet.size) > 0)[variables] | is_stock[:, None]
    is_filled = np.isnan(read) & (has_instrument | (quantities == 0))
    read = np.where(is_filled, estimate, read)
    lengths = np.outer(batch.shares, sheet.period_lengths[quantities])[:, None]
    lengths = np.where(is_stock[:, None], 1.0, lengths)

    def amounts(values: Floats) -> Floats:
        """A stopped stream has no assay, yet it is known to have carried nothing."""
        flow = values[..., :1]
        return np.where(is_amount, values, np.where(flow == 0, 0.0, flow * values)) * lengths

    is_running = read[..., :1] != 0
    return Amounts(
        reconciled=amounts(estimate),
        lean=batch.extras.lean[:, variables] * lengths,
        measured=amounts(read),
        is_filled=1.0 * (is_filled & (is_running | is_amount)),
        by_flow=np.where(is_amount, quantities == 0, np.nan_to_num(read)) * sd[..., :1] * lengths,
        by_own=np.where(is_amount, quantities > 0, np.nan_to_num(read[..., :1])) * sd * lengths,
    )


class InstrumentVariances(NamedTuple):
    """By stream: the variance that its meter gives, and then that which its assay gives."""

    independent: Floats
    persistent: Floats


@dataclass(frozen=True)
class RunningSums:
    """Sums over periods, each as streams by quantities."""

    sums: Amounts
    squares_by_flow: Floats
    squares_by_own: Floats
    with_mass: Floats  # the products of `by_flow` with that of the dry mass

    @staticmethod
    def of(carried: Amounts, periods: Mask) -> "RunningSums":
        own = Amounts(*(part[periods] for part in carried))
        return RunningSums(
            sums=Amounts(*(part.sum(axis=0) for part in own)),
            squares_by_flow=(own.by_flow**2).sum(axis=0),
            squares_by_own=(own.by_own**2).sum(axis=0),
            with_mass=(own.by_flow * own.by_flow[..., :1]).sum(axis=0),
        )

    def __add__(self, other: "RunningSums") -> "RunningSums":
        return RunningSums(
            sums=Amounts(*(a + b for a, b in zip(self.sums, other.sums, strict=True))),
            squares_by_flow=self.squares_by_flow + other.squares_by_flow,
            squares_by_own=self.squares_by_own + other.squares_by_own,
            with_mass=self.with_mass + other.with_mass,
        )

    def variances(self, place: int, of_mass: float = 0.0) -> InstrumentVariances:
        """Return those of the measured amount of one quantity, plus a multiple of the dry mass."""
        by_flow = (
            self.squares_by_flow[:, place]
            + 2 * of_mass * self.with_mass[:, place]
            + of_mass**2 * self.squares_by_flow[:, 0]
        )
        lasting = self.sums.by_flow[:, place] + of_mass * self.sums.by_flow[:, 0]
        return InstrumentVariances(
            independent=np.array([np.maximum(by_flow, 0), self.squares_by_own[:, place]]),
            persistent=np.array([lasting, self.sums.by_own[:, place]]) ** 2,
        )
