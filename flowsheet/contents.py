"""The unit of what a stream carries: a flow times an assay, as a metallurgist would state it."""

import math

from flowsheet.measures import amount_unit, is_rate, time_unit, whole_in
from flowsheet.quantities import Quantity
from flowsheet.unit_spellings import GRADE, MASS, MOLES, measure_of


def content_unit(of_flow: str | None, assay: Quantity) -> tuple[float, str | None]:
    """Return the factor that turns flow × assay into a mass, and the unit of that.

    A percentage gives the flow's own unit, a trace gives grams or troy ounces, and a concentration
    gives kilograms. Where the units don't tell, the product stays as it is, and says so.

    >>> from flowsheet.quantities import Kind
    >>> [content_unit("t/h", Quantity("X", Kind.ASSAY, unit)) for unit in ("%", "g/t", None)]
    [(0.01, 't/h'), (1.0, 'g/h'), (1.0, 't/h × X')]
    """
    amount, per = of_flow, ""
    if of_flow and is_rate(of_flow):
        amount, per = amount_unit(of_flow), f"/{time_unit(of_flow)}"
    carrier, content = measure_of(amount), measure_of(assay.unit_of_measure)
    whole = whole_in(assay.unit_of_measure)
    is_by_mass = content is not None and content.dimension == GRADE
    if is_by_mass and whole <= 100 and (carrier is None or carrier.dimension == MASS):
        return 1 / whole, of_flow
    is_molar = carrier is not None and carrier.dimension in (MOLES, "normal volume")
    if is_molar and whole <= 100 and (not is_by_mass or assay.unit_of_measure == "%"):
        return 1 / whole, of_flow
    if carrier and content and content.dimension == f"{MASS}/{carrier.dimension}":
        is_ounces = "oz" in (own := (assay.unit_of_measure or "").casefold()) or own == "opt"
        unit = "troy oz" if is_ounces else "g" if is_by_mass else "kg"
        measure = measure_of(unit)
        if measure and math.isfinite(factor := carrier.factor * content.factor / measure.factor):
            return float(f"{factor:.12g}"), unit + per
    return 1.0, f"{of_flow or 'flow'} × {assay.unit_of_measure or assay.name}"
