"""What an error in a figure is worth in a year."""

from flowsheet.arrays import Floats
from flowsheet.components import components_of, content_of
from flowsheet.errors import InputError
from flowsheet.measures import ConversionError, amount_unit, converted, is_rate, time_unit
from flowsheet.model import Flowsheet
from flowsheet.planning import Prices
from flowsheet.quantities import FLOW
from reconciliation.design.key_figures import KeyFigure


def worth_of(sheet: Flowsheet, point: Floats, key: KeyFigure, prices: Prices) -> float | None:
    """Return the money a year that 1 of a figure stands for, or None if it has no price.

    A recovery, a grade and a flow are each in proportion to what their stream carries.
    """
    name = key.target.component or FLOW
    is_proportional = key.target.figure in ("recovery", "mass pull", "flow", "grade", "assay")
    if not (is_proportional and name in prices.of and key.value):
        return None
    carried, unit = _carried(sheet, point, sheet.stream_numbers[key.target.stream], name)
    if not (unit and is_rate(unit)) or "×" in unit:
        raise InputError(
            f"a price of {name} needs the units of the flow and the assay, as in the headings "
            "'flow (t/h)' and 'Cu (%)'. Add them.",
            sheet.name,
        )
    price, amount = prices.of[name], amount_unit(unit)
    per = "troy oz" if price.per in ("oz", "ounce") else price.per or amount
    try:
        return (
            abs(carried / key.value)
            * price.money
            * converted(1.0, amount, per)
            * _a_year(unit, prices)
        )
    except ConversionError as error:
        raise InputError(f"the price of {name}: {error}", sheet.name) from None


def _carried(sheet: Flowsheet, point: Floats, stream: int, name: str) -> tuple[float, str | None]:
    if component := components_of(sheet.quantities).get(name):
        weights, unit = component.weights, component.unit_of_measure
    else:
        factor, unit = content_of(sheet.quantities[name], sheet.quantities)
        weights = {sheet.quantities.index(name): factor}
    total = 0.0
    for place, weight in weights.items():
        carrier = 1.0 if sheet.is_amount[place] else point[sheet.carriers[stream, place]]
        total += weight * carrier * point[sheet.layout[stream, place]]
    return total, unit


def _a_year(rate: str, prices: Prices) -> float:
    """Return how many of a rate's units of time a year's running has."""
    try:
        return converted(prices.hours_a_year, "h", time_unit(rate))
    except ConversionError:  # a rate by the month or the year allows for the stops already
        return converted(1.0, "year", time_unit(rate))
