"""What a drawing says of each stream, taken from a plant or from any result about it."""

from typing import Any, NamedTuple

import numpy as np

from analysis.observability.result import FlowStatuses
from analysis.planning.result import SurveyPlan
from flowbal.printable import printable
from flowbal.reports.content import POOR
from flowbal.reports.number_formats import figure, short
from flowsheet.arrays import Floats
from flowsheet.errors import InputError, check_choice
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, WATER, Kind, Role

_LONGEST = 32


class Marks(NamedTuple):
    lines: list[str]  # of its label
    status: str
    flow: float  # NaN if unknown
    is_read: bool
    is_suspect: bool
    is_new: bool
    is_boxed: bool = False
    is_band: bool = False  # of a Sankey diagram
    is_heat: bool = False


def sheet_of(subject: Any) -> Flowsheet:
    sheet = getattr(subject, "sheet", None)
    if not (isinstance(sheet, Flowsheet) and sheet.streams):
        raise InputError(
            "There is no plant to draw. Give a flowsheet with streams, or a result of one."
        )
    return sheet


def shortened(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST else name[: _LONGEST - 9] + "…" + name[-8:]


def marks_of(subject: Any, streams: list[int], quantity: str) -> list[Marks]:
    sheet = sheet_of(subject)
    check_choice("quantity", quantity, tuple(dict.fromkeys([FLOW, *sheet.quantities.names])))
    asked = 0 if quantity == FLOW else sheet.quantities.index(quantity)
    count = sheet.readings.count(sheet.size)
    read = np.full(sheet.size, np.nan)
    read[sheet.readings.variable] = sheet.readings.value
    found, every, is_converted = [], None, sheet.quantities.are(Kind.CONVERTED_FLOW)
    if not isinstance(subject, FlowStatuses):
        is_whole = 2 * len(streams) > len(sheet.streams)  # then rows are far quicker all at once
        every = list(subject.variables.rows()) if is_whole else subject.variables.rows()
    for stream in streams:
        variables = sheet.layout[stream].tolist()
        rows: list[dict[str, Any]] = (
            [{"status": subject.statuses[stream]}] * len(variables)
            if every is None
            else [every[v] for v in variables]
        )
        phases = _phases_in(sheet, variables, read) if quantity == FLOW else [asked]
        column = phases[0]
        lines = [shortened(sheet.streams[stream]), _value(rows[column], read[variables[column]])]
        if quantity == FLOW and sheet.quantities.has_phases:
            lines[1:] = [
                f"{sheet.quantities[place].phase or 'solids'} {text}"
                for place in phases
                if (text := _value(rows[place], read[variables[place]]))
            ]
        if is_heat := bool(sheet.is_heat[stream]):
            duty, unit = _value(rows[0], read[variables[0]]), sheet.units_of_measure[variables[0]]
            lines[1] = f"{duty} {unit}" if duty and "%" not in duty else duty
        elif (warmth := sheet.quantities.places.get(Role.TEMPERATURE)) and not column:
            value = rows[warmth].get("estimate")
            value = read[variables[warmth]] if value is None else value
            if not np.isnan(value):
                lines.append(
                    f"{short(value)} {sheet.quantities[warmth].unit_of_measure or 'degrees'}"
                )
        if WATER in sheet.quantities and not (column or is_heat or sheet.quantities[WATER].phase):
            water = variables[sheet.quantities.index(WATER)]
            text = _value(rows[water - variables[0]], read[water])
            if text:
                lines.append(f"water {text}")
            if rows[water - variables[0]].get("poorly_determined"):
                lines.append(f"water {POOR}")
        if rows[column].get("poorly_determined"):
            lines.insert(2, POOR)
        suspects = [row["quantity"] for row in rows if row.get("suspect")]
        new = [row["quantity"] for row in rows if row.get("sensor") == "new"]
        if suspects and len(rows) > 1:
            lines.append(shortened("suspect: " + ", ".join(suspects)))
        if isinstance(subject, SurveyPlan):
            lines += map(shortened, subject.work_at(sheet.streams[stream]))
        elif new:
            lines.append(
                " + ".join(dict.fromkeys(f"add {_sensor_for(sheet, name)}" for name in new))
            )
        flow = next(
            (x for x in (rows[0].get("estimate"), rows[0].get("nominal")) if x is not None),
            read[variables[0]],
        )
        is_read = (
            rows[column]["sensor"] == "installed"
            if "sensor" in rows[column]
            else count[variables[column]] > 0
            or (not column and count[variables][is_converted].any())
        )
        found.append(
            Marks(
                lines=[line for line in lines if line],
                status=rows[0 if is_heat else column]["status"],
                flow=0.0 if is_heat else flow,
                is_heat=is_heat,
                is_read=bool(is_read),
                is_suspect=bool(suspects),
                is_new=bool(new),
            )
        )
    return found


def _phases_in(sheet: Flowsheet, variables: list[int], read: Floats) -> list[int]:
    """Return the flows of the phases that a stream has, or else the first."""
    flows = sheet.quantities.flows
    return [q for q in flows if 0 not in (sheet.fixed[variables[q]], read[variables[q]])] or [0]


def _sensor_for(sheet: Flowsheet, quantity: str) -> str:
    if sheet.quantities[quantity].role == Role.TEMPERATURE:
        return "thermometer"
    return "meter" if sheet.quantities[quantity].is_amount else "sample"


def _value(row: dict[str, Any], reading: float) -> str:
    if row.get("lower") is not None or row.get("upper") is not None:
        return f"{short(row['lower']) or '…'} to {short(row['upper']) or '…'}"
    if (sd := row.get("estimate_sd")) is not None:
        return (
            f"{figure(row['estimate'], 10 * sd)} ± {figure(sd, 10 * sd)}"
            if sd
            else short(row["estimate"])
        )
    if row.get("rsd") is not None:
        return f"± {row['rsd']:.2g} %"
    return "" if np.isnan(reading) or "sensor" in row else short(float(reading))
