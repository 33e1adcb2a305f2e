"""The figures that a plan aims at, and by which an audit ranks its risks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from analysis.figures import Figure
from analysis.main_figures import is_product, known, recoveries_of_concentrates
from flowsheet.arrays import Floats, Ints
from flowsheet.errors import InputError
from flowsheet.model import Flowsheet
from flowsheet.planning import Target
from flowsheet.quantities import FLOW
from flowsheet.wording import WASTE, listing, suggestion
from reconciliation.least_squares.estimate import Fit
from reconciliation.metallurgy.determinacy import freedom_of
from reconciliation.metallurgy.figure_list import figures_of
from reconciliation.metallurgy.quotients import Name
from reconciliation.steady_state.propagation import listed_figures
from reconciliation.steady_state.result_tables import unknown_values

_OF_VARIABLES = ("flow", "grade", "assay")
_MOST_FLOWS = 3
_MOST_STREAMS = 200  # up to which recoveries are looked for unasked


class KeyFigure(NamedTuple):
    target: Target
    label: str  # as "recovery of Cu to conc"
    value: float
    gradient: Floats  # by variable
    unit_of_measure: str | None
    rests_on: Ints  # the variables in its definition
    place: int  # among the variables, and after them the plant's figures


def variable_of(sheet: Flowsheet, target: Target) -> int | None:
    """Return the variable that a target on a flow or a grade names."""
    if target.figure not in _OF_VARIABLES:
        return None
    if target.component is None and target.figure != "flow":
        raise InputError('say what this is a grade of, as in component = "Cu".', target.place)
    name = target.component or sheet.quantities.names[0]
    return sheet.find(target.stream if name == FLOW else f"{target.stream}.{name}", target.place)


def is_named_by(target: Target, name: Name | Figure) -> bool:
    stated = [key for key in ("component", "unit", "size") if getattr(target, key) is not None]
    return (name.kind.casefold(), name.stream) == (target.figure.casefold(), target.stream) and all(
        getattr(name, key) == getattr(target, key) for key in stated
    )


def key_figures(sheet: Flowsheet, point: Floats, targets: Sequence[Target]) -> list[KeyFigure]:
    """Return each target's value and derivatives at a state of the plant."""
    found, figures, slopes = [], None, None
    for target in targets:
        gradient = np.zeros(len(point))
        if (variable := variable_of(sheet, target)) is not None:
            gradient[variable], value, place = 1.0, point[variable], variable
            unit, label = sheet.units_of_measure[variable], sheet.tag(variable)
            label = f"flow of {label}" if sheet.key(variable)[1] == FLOW else label
        else:
            if figures is None or slopes is None:
                figures = figures_of(sheet, point).figures()
                slopes = figures.slopes(point)
            row = _row_of(target, figures.names)
            place = sheet.size + row
            gradient, value = slopes[[row]].toarray()[0], figures.values(point)[row]
            unit, label = _unit_of(sheet, figures.names[row]), _label_of(figures.names[row])
        found.append(
            KeyFigure(target, label, float(value), gradient, unit, np.flatnonzero(gradient), place)
        )
    return found


def _row_of(target: Target, names: list[Name]) -> int:
    rows = [row for row, name in enumerate(names) if is_named_by(target, name)]
    whole = [row for row in rows if names[row].size is None and names[row].density is None]
    plain = [row for row in whole if names[row].component == target.component]
    for choices in (rows, whole, plain):
        if len(choices) == 1:
            return choices[0]
    if rows:
        choices_said = listing([_label_of(names[row]) for row in rows])
        raise InputError(
            f"this could be {choices_said}. Add its component, unit or size.", target.place
        )
    kinds = [*dict.fromkeys(name.kind for name in names if name.stream == target.stream)]
    if target.figure in kinds:
        of_kind = {n.component or "" for n in names if n.kind == target.figure} - {""}
        raise InputError(
            f"{target.stream} has no such {target.figure}. Check its component and its unit. The "
            f"plant has one of {listing(sorted(of_kind)) or 'no component'}.",
            target.place,
        )
    kinds = ["flow", "grade", *kinds]
    raise InputError(
        f"{target.stream} has no figure {target.figure!r}.{suggestion(target.figure, kinds)} "
        f"Choose from {listing(kinds, len(kinds))}.",
        target.place,
    )


def _label_of(name: Name) -> str:
    word = "to" if "recovery" in name.kind or name.kind == "mass pull" else "in"
    parts = [name.kind, name.component and f"of {name.component}", f"{word} {name.stream}"]
    parts += [
        name.unit and f"at {name.unit}",
        (name.size is not None and f"(size {name.size:g})") or "",
    ]
    return " ".join(filter(None, parts))


def _unit_of(sheet: Flowsheet, name: Name) -> str | None:
    if name.kind.endswith(("cut size", "P80", "P50")):
        return sheet.quantities.size_unit
    is_percent = any(word in name.kind for word in ("recovery", "pull", "load", "extraction"))
    return "%" if is_percent else None


def figures_at_stake(sheet: Flowsheet, fit: Fit) -> list[KeyFigure]:
    """Return the plan's targets, or else the main recoveries, or else the largest products' flows.

    Only those that the readings give are kept.
    """
    stated = list(sheet.study.plan.targets) if sheet.study.plan else []
    for targets_of in (lambda *_: stated, _main_recoveries, _main_flows):
        keys = key_figures(sheet, fit.solution.point, targets_of(sheet, fit))
        if keys:
            slopes = sparse.csr_array(np.array([key.gradient for key in keys]))
            is_fixed = freedom_of(fit).fixes(slopes, np.array([key.value for key in keys]))
            if keys := [key for key, is_known in zip(keys, is_fixed, strict=True) if is_known]:
                return keys
    return []


def _main_recoveries(sheet: Flowsheet, fit: Fit) -> list[Target]:
    if not sheet.components or len(sheet.streams) > _MOST_STREAMS:
        return []
    listed = listed_figures(sheet, fit, only_main=True)
    unknown: dict[str, Any] = dict.fromkeys(("sd", "lower", "upper", "simulated_sd"))
    figures = [
        Figure(**name._asdict(), value=value, **unknown, contributors=(), poorly_determined=False)
        for name, value in zip(listed.names, listed.values.tolist(), strict=True)
        if not np.isnan(value)
    ]
    chosen = recoveries_of_concentrates(sheet, figures)
    if not chosen and sheet.quantities.has_phases:
        chosen = [
            row
            for row in known(figures, "recovery")
            if is_product(sheet, row) and not WASTE.search(row.stream) and row.value
        ][:_MOST_FLOWS]
    chosen = chosen or known(figures, "circulating load")[:1] * bool(sheet.quantities.size_classes)
    return [Target(row.kind, row.stream, row.component, row.unit) for row in chosen]


def _main_flows(sheet: Flowsheet, fit: Fit) -> list[Target]:
    flows = sheet.layout[:, 0]
    is_known = ~unknown_values(fit.solution, fit.free)[flows] & (sheet.fixed[flows] != 0)
    products = np.flatnonzero(is_known & (sheet.target == len(sheet.units)) & ~sheet.is_heat)
    largest = products[np.argsort(-fit.solution.point[flows[products]], kind="stable")]
    return [Target("flow", sheet.streams[stream]) for stream in largest[:_MOST_FLOWS].tolist()]
