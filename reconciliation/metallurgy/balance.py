"""The metallurgical balance: each stream's mass, water, grades, metal flows and distributions."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.chemistry.formulas import assayed_element
from flowsheet.components import components_of, content_of, in_several_phases
from flowsheet.equations.balances import conserved_in
from flowsheet.equations.conserved import is_conserved_throughout
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, GRADES, SOLIDS, WATER, Kind, Quantity
from reconciliation.balance_sheet import BalanceColumn, BalanceSheet, Values
from reconciliation.faults.doubt import Doubt
from reconciliation.least_squares.estimate import Fit
from reconciliation.metallurgy.distribution import Contents
from reconciliation.metallurgy.partition_curves import sieves_of, size_passing_80
from reconciliation.metallurgy.quotients import slopes_of

_MOST_P80 = 2000  # streams


class Tabulator:
    """`values` are those of the plant's variables, with NaN for what is not known."""

    def __init__(self, sheet: Flowsheet, values: Values, fit: Fit, doubt: Doubt) -> None:
        self._sheet, self._fit, self._doubt = sheet, fit, doubt
        self._values = Values(*(own[sheet.layout] for own in values))
        self._point = fit.solution.point

    def _variable(self, group: str, name: str, quantity: Quantity) -> BalanceColumn:
        place = self._sheet.quantities.index(quantity.name)
        values = Values(*(own[:, place] for own in self._values))
        return BalanceColumn(group, name, quantity.unit_of_measure, values)

    def balance(self) -> BalanceSheet:
        sheet, quantities = self._sheet, self._sheet.quantities
        carried = Contents(sheet, self._values.measured, self._fit, self._doubt)
        is_ore = (
            WATER in quantities
            or bool(sheet.parts.divisions or sheet.mineralogy)
            or quantities.has_phases
        )
        if not sheet.study.chemistry:
            is_ore |= any(assayed_element(own.name) for own in quantities.of_kind(Kind.ASSAY))
        columns = [
            self._variable(
                "", quantities[0].phase or ("solids" if is_ore else "flow"), quantities[0]
            )
        ]
        if len(sheet.feeds) and (sheet.components or not sheet.fluids) and FLOW in quantities:
            name = "of feed" if sheet.study.chemistry and sheet.study.chemistry.is_molar else "mass"
            columns.append(BalanceColumn("", name, "%", carried.distribution({0: 1.0})))
        for flow in quantities.of_kind(Kind.PHASE_FLOW, Kind.WATER):
            if flow is not quantities[0]:
                columns.append(
                    self._variable("", "water" if flow.name == WATER else flow.phase or "", flow)
                )
        if SOLIDS in quantities:
            columns.append(self._variable("", "percent solids", quantities[SOLIDS]))
        columns += self._p80()
        columns += [self._variable("", q.name, q) for q in quantities.of_kind(Kind.TEMPERATURE)]
        columns += self._of_process()
        before_grades, grades = len(columns), quantities.of_kind(*GRADES, Kind.CONVERTED_ASSAY)
        columns += [self._variable("grade", q.name, q) for q in grades]
        is_conserved, shares = (~conserved_in(sheet)[:-1]).sum(axis=0) == 0, []
        is_conserved &= ~in_several_phases(quantities)
        for quantity in quantities.of_kind(*GRADES, Kind.COMPONENT_FLOW):
            place = quantities.index(quantity.name)
            if quantity.is_amount:
                columns.append(self._variable("", quantity.name, quantity))
            else:
                factor, unit = content_of(quantity, quantities)
                values = carried.amount({place: factor})
                columns.append(BalanceColumn("flow", quantity.name, unit, values))
            if is_conserved[place] and len(sheet.feeds):
                values = carried.distribution({place: 1.0})
                shares.append(BalanceColumn("distribution", quantity.name, "%", values))
        for component in components_of(quantities).values():
            name, weights, unit, obstacle = component
            if not obstacle:
                columns.append(
                    BalanceColumn("flow", f"{name} total", unit, carried.amount(weights))
                )
            if is_conserved_throughout(sheet, component) and len(sheet.feeds):
                shares.append(
                    BalanceColumn("distribution", name, "%", carried.distribution(weights))
                )
        if sheet.is_heat.any():  # such a stream's flow is its duty, which has a column of its own
            nothing = np.where(sheet.is_heat, np.nan, 0.0)
            columns, shares = (
                [
                    own._replace(values=Values(*(part + nothing for part in own.values)))
                    for own in some
                ]
                for some in (columns, shares)
            )
            columns.insert(before_grades, self._duties())
        return BalanceSheet({"stream": sheet.streams}, (*columns, *shares))

    def _of_process(self) -> Iterator[BalanceColumn]:
        sheet = self._sheet
        for quantity in sheet.quantities.of_kind(Kind.CONVERTED_FLOW, Kind.STATE, Kind.ENTHALPY):
            if not sheet.absent[sheet.layout[:, sheet.quantities.index(quantity.name)]].all():
                yield self._variable("", quantity.name.replace("_", " "), quantity)

    def _duties(self) -> BalanceColumn:
        sheet, energy = self._sheet, self._sheet.study.energy
        assert energy is not None
        assert sheet.fluids is not None
        factors = np.full(len(sheet.streams), np.nan)
        factors[sheet.is_heat] = energy.duty_factors / energy.duty_factors[0]
        values = Values(*(own[:, 0] * factors for own in self._values))
        return BalanceColumn("", "duty", sheet.fluids.duty_units[0], values)

    def _p80(self) -> Iterator[BalanceColumn]:
        sheet, sieves = self._sheet, sieves_of(self._sheet.quantities)
        if sieves is None or len(sheet.streams) > _MOST_P80:
            return
        p80, percent = partial(size_passing_80, sieves.openings), 100 / sheet.size_total
        found, sd = np.full((2, len(sheet.streams)), np.nan)
        for stream, shares in enumerate(self._values.reconciled[:, sieves.classes] * percent):
            found[stream] = p80(shares)
            if not np.isnan(found[stream]):
                gradient = np.zeros(len(self._point))
                gradient[sheet.layout[stream, sieves.classes]] = slopes_of(p80, shares) * percent
                variance = self._fit.free.variance_of(gradient) + self._doubt.variance_of(gradient)
                sd[stream] = np.sqrt(variance)
        measured = np.array([p80(own) for own in self._retained()[:, sieves.classes] * percent])
        yield BalanceColumn("", "P80", sheet.quantities.size_unit, Values(found, measured, sd))

    def _retained(self) -> Floats:
        """Return the readings, with the share in each class where those were of shares passing."""
        quantities, measured = self._sheet.quantities, self._values.measured.copy()
        if quantities.sieves:
            passing = measured[:, [quantities.index(own.name) for own in quantities.sieves]]
            classes = [quantities.index(own.name) for own in quantities.size_classes]
            implied = -np.diff(passing, axis=1, prepend=self._sheet.size_total, append=0)
            measured[:, classes] = np.where(np.isnan(implied), measured[:, classes], implied)
        return measured

    def by_size(self) -> BalanceSheet:
        """Return each stream's size × assay matrix, with its classes from coarse to fine."""
        sheet, quantities = self._sheet, self._sheet.quantities
        classes, sieves, by_size = (
            quantities.size_classes,
            sieves_of(quantities),
            sheet.parts.by_size,
        )
        assert by_size is not None
        places = [quantities.index(own.name) for own in classes]
        order = [places.index(q) for q in sieves.classes[::-1]] if sieves else range(len(classes))
        streams = np.flatnonzero(~sheet.void[sheet.layout[:, places]].all(axis=1))
        every = self._values._replace(measured=self._retained())

        def matrix(members: list[Quantity]) -> Values:
            own = [quantities.index(members[place].name) for place in order]
            return Values(*(values[streams][:, own] for values in every))

        retained = Values(*(own * 100 / sheet.size_total for own in matrix(classes)))
        found: list[tuple[str, str, str | None, Values]] = [("", "retained", "%", retained)]
        if sieves:
            passing = Values(*(own[:, ::-1].cumsum(axis=1)[:, ::-1] - own for own in retained))
            found.append(("", "passing", "%", passing._replace(sd=np.nan * retained.sd)))
        for name in by_size.components:
            head, assays = quantities[name], [part.assays[name] for part in by_size.classes]
            scales = np.array([assays[place].scale for place in order])
            grades = Values(*(own * scales for own in matrix(assays)))
            found.append(("grade", head.name, head.unit_of_measure, grades))
            shares = Values(*map(_shares, retained, grades))
            found.append(("distribution", head.name, "%", shares._replace(sd=np.nan * grades.sd)))
        labels = {
            "stream": [sheet.streams[stream] for stream in streams for _ in order],
            "size": [classes[place].part or "" for place in order] * len(streams),
        }
        found.sort(key=lambda own: ("", "grade", "distribution").index(own[0]))
        columns = (BalanceColumn(*own[:3], Values(*map(np.ravel, own[3]))) for own in found)
        return BalanceSheet(labels, tuple(columns))

    def by_class(self) -> BalanceSheet:
        """Return each stream's share in every class that is no size, and the assays there."""
        sheet, quantities = self._sheet, self._sheet.quantities
        parts = [part for part in sheet.parts.classes if part.measure.kind == Kind.CLASS_SHARE]
        streams = np.flatnonzero(sheet.fixed[sheet.layout[:, 0]] != 0)

        def column(members: list[Quantity | None], scales: list[float]) -> Values:
            places = [quantities.index(member.name) if member else 0 for member in members]
            return Values(*((view[streams][:, places] * scales).ravel() for view in self._values))

        shares = column([part.measure for part in parts], [100 / p.measure.whole for p in parts])
        columns = [BalanceColumn("", "share", "%", shares)]
        for head in dict.fromkeys(head for part in parts for head in part.assays):
            assays = [part.assays.get(head) for part in parts]
            grades = column(assays, [assay.scale if assay else np.nan for assay in assays])
            columns.append(BalanceColumn("grade", head, quantities[head].unit_of_measure, grades))
        labels = {
            "stream": [sheet.streams[stream] for stream in streams for _ in parts],
            "class": [part.measure.name for part in parts] * len(streams),
        }
        return BalanceSheet(labels, tuple(columns))


def _shares(retained: Floats, grades: Floats) -> Floats:
    """Return how each stream's metal is spread over its classes. An empty class holds none."""
    metal = np.where(retained == 0, 0.0, retained * grades)
    total = metal.sum(axis=1, keepdims=True)
    return np.asarray(100 * metal / np.where(total == 0, np.nan, total))
