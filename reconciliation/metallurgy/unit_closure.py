"""One row of the table of what enters and leaves each unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class UnitClosure:
    """What enters and what leaves a unit: a flow, a flow times an assay, an element or energy."""

    unit: str
    quantity: str
    kind: str  # "balance" of a quantity, "energy" or "element"
    measured_in: float | None
    measured_out: float | None
    open_percent: float | None  # in less out, as measured, in percent of what enters
    reconciled_in: float | None
    reconciled_out: float | None
    unit_of_measure: str | None
