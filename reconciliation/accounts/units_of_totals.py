"""The unit of a rate that is summed over periods."""

from flowsheet.measures import amount_unit, is_rate, time_unit
from flowsheet.model import Flowsheet
from flowsheet.quantities import Quantity


def unit_of_total(sheet: Flowsheet, quantity: Quantity) -> str | None:
    """Without a period's length, a sum of rates is no amount, and its unit says so."""
    unit = sheet.quantities.flow_of(quantity.name).unit_of_measure
    if unit and is_rate(unit):
        unit = f"{unit} × periods" if sheet.study.period_length is None else amount_unit(unit)
    if quantity.is_amount:
        return unit
    return unit and quantity.unit_of_measure and f"{unit} × {quantity.unit_of_measure}"


def units_of_totals(sheet: Flowsheet) -> list[str | None]:
    """Return the same by variable. A duty is summed over the flows' own unit of time."""
    units = [unit_of_total(sheet, quantity) for quantity in sheet.quantities] * len(sheet.streams)
    rate = sheet.quantities[0].unit_of_measure
    time = time_unit(rate) if rate and is_rate(rate) and sheet.study.period_length else "periods"
    for duty in sheet.layout[sheet.is_heat, 0].tolist():
        units[duty] = f"{sheet.units_of_measure[duty]} × {time}"
    return units
