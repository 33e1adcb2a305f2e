"""The metallurgical balance: each stream's mass, water, grades, metal flows and distributions."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.chemistry.formulas import assayed_element
from flowsheet.contents import content_unit
from flowsheet.equations.balances import conserved_in
from flowsheet.model import Flowsheet
from flowsheet.quantities import GRADES, SOLIDS, WATER, Kind, Quantity
from reconciliation.faults.doubt import Doubt
from reconciliation.least_squares.estimate import Fit
from reconciliation.metallurgy.amounts import (
    amounts,
    change_of_amounts,
    slopes_of_sum,
    variance_of_amounts,
)
from reconciliation.metallurgy.determinacy import freedom_of
from reconciliation.metallurgy.partition_curves import sieves_of, size_passing_80
from reconciliation.metallurgy.quotients import slopes_of
from reconciliation.steady_state.balance_sheet import BalanceColumn, BalanceSheet, Values

_MOST_P80 = 2000  # streams


class Tabulator:
    """`values` are those of the plant's variables, with NaN for what is not known."""

    def __init__(self, sheet: Flowsheet, values: Values, fit: Fit, doubt: Doubt) -> None:
        self._sheet, self._fit, self._moves = sheet, fit, doubt.moves
        self._values = Values(*(own[sheet.layout] for own in values))
        self._point = fit.solution.point

    def _variable(self, group: str, name: str, quantity: Quantity) -> BalanceColumn:
        place = self._sheet.quantities.index(quantity.name)
        values = Values(*(own[:, place] for own in self._values))
        return BalanceColumn(group, name, quantity.unit_of_measure, values)

    def balance(self) -> BalanceSheet:
        sheet, quantities = self._sheet, self._sheet.quantities
        carried = _Carried(sheet, self._values, self._fit, self._moves)
        is_ore = WATER in quantities or bool(quantities.size_classes or sheet.mineralogy)
        if not sheet.study.chemistry:
            is_ore |= any(assayed_element(own.name) for own in quantities.of_kind(Kind.ASSAY))
        columns = [self._variable("", "solids" if is_ore else "flow", quantities[0])]
        if len(sheet.feeds) and (sheet.components or not sheet.fluids):
            name = "of feed" if sheet.study.chemistry and sheet.study.chemistry.is_molar else "mass"
            columns.append(BalanceColumn("", name, "%", carried.distribution(0)))
        if WATER in quantities:
            columns.append(self._variable("", "water", quantities[WATER]))
            columns.append(self._variable("", "percent solids", quantities[SOLIDS]))
        columns += self._p80()
        columns += [self._variable("", q.name, q) for q in quantities.of_kind(Kind.TEMPERATURE)]
        columns += self._of_process()
        before_grades, grades = len(columns), quantities.of_kind(*GRADES, Kind.CONVERTED_ASSAY)
        columns += [self._variable("grade", q.name, q) for q in grades]
        is_conserved, shares = (~conserved_in(sheet)[:-1]).sum(axis=0) == 0, []
        for quantity in quantities.of_kind(*GRADES, Kind.COMPONENT_FLOW):
            place = quantities.index(quantity.name)
            if quantity.is_amount:
                columns.append(self._variable("", quantity.name, quantity))
            else:
                factor, unit = content_unit(quantities[0].unit_of_measure, quantity)
                values = Values(*(factor * own for own in carried.amount(place)))
                columns.append(BalanceColumn("flow", quantity.name, unit, values))
            if is_conserved[place] and len(sheet.feeds):
                values = carried.distribution(place)
                shares.append(BalanceColumn("distribution", quantity.name, "%", values))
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
                variance = float(gradient @ self._fit.free.precision.spread(gradient))
                doubt = self._moves @ gradient[: sheet.size]
                sd[stream] = np.sqrt(max(variance, 0.0) + doubt @ doubt)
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
        classes, sieves = quantities.size_classes, sieves_of(quantities)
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
        for head, assays, _ in quantities.by_size:
            scales = np.array([assays[place].scale for place in order])
            grades = Values(*(own * scales for own in matrix(assays)))
            found.append(("grade", head.name, head.unit_of_measure, grades))
            shares = Values(*map(_shares, retained, grades))
            found.append(("distribution", head.name, "%", shares._replace(sd=np.nan * grades.sd)))
        labels = {
            "stream": [sheet.streams[stream] for stream in streams for _ in order],
            "size": [classes[place].size_class or "" for place in order] * len(streams),
        }
        found.sort(key=lambda own: ("", "grade", "distribution").index(own[0]))
        columns = (BalanceColumn(*own[:3], Values(*map(np.ravel, own[3]))) for own in found)
        return BalanceSheet(labels, tuple(columns))


def _shares(retained: Floats, grades: Floats) -> Floats:
    """Return how each stream's metal is spread over its classes. An empty class holds none."""
    metal = np.where(retained == 0, 0.0, retained * grades)
    total = metal.sum(axis=1, keepdims=True)
    return np.asarray(100 * metal / np.where(total == 0, np.nan, total))


class _Carried:
    """Each stream's amount of every quantity, and its share of the feeds'. All are tables."""

    def __init__(self, sheet: Flowsheet, values: Values, fit: Fit, moves: Floats) -> None:
        self._sheet, self._fit, point = sheet, fit, fit.solution.point
        shape, (free, is_lost) = sheet.layout.shape, freedom_of(fit)
        self._value = amounts(sheet, point).reshape(shape)
        self._value[is_lost[sheet.layout] | is_lost[sheet.layout[:, :1]]] = np.nan
        self._variance = variance_of_amounts(sheet, fit).reshape(shape)
        self._moves = change_of_amounts(sheet, point, moves).reshape(-1, *shape)
        self._free = change_of_amounts(sheet, point, free).reshape(shape)
        self._reach = change_of_amounts(sheet, np.abs(point), np.abs(free)).reshape(shape)
        self._measured = amounts(sheet, values.measured.ravel()).reshape(shape)
        self._measured[(values.measured[:, :1] == 0) & ~sheet.is_amount] = 0.0
        # A stream of water alone has no grade, yet it is known to carry no metal.
        self._measured[(sheet.fixed[sheet.layout[:, :1]] == 0) & ~sheet.is_amount] = 0.0

    def amount(self, quantity: int) -> Values:
        is_fixed = np.abs(self._free[:, quantity]) <= 1e-6 * self._reach[:, quantity]
        value = np.where(is_fixed, self._value[:, quantity], np.nan)
        variance = self._variance[:, quantity] + (self._moves[..., quantity] ** 2).sum(axis=0)
        return Values(value, self._measured[:, quantity], np.sqrt(variance) + 0 * value)

    def distribution(self, quantity: int) -> Values:
        """A share may be known where the amounts aren't, as it is from assays alone."""
        sheet, point, feeds = self._sheet, self._fit.solution.point, self._sheet.feeds
        value, measured, free, reach, variance, moves = (
            own[..., quantity]
            for own in (
                *(self._value, self._measured, self._free),
                *(self._reach, self._variance, self._moves),
            )
        )
        fed = value[feeds].sum() or np.nan
        share = value / fed
        change = free - share * free[feeds].sum()
        is_fixed = np.abs(change) <= 1e-6 * (reach + np.abs(share) * reach[feeds].sum())
        own = sheet.layout[feeds, quantity]
        flows = own if sheet.is_amount[quantity] else sheet.layout[feeds, 0]
        gradient = slopes_of_sum(point, flows, own)
        spread = self._fit.free.precision.spread(gradient)
        cross = change_of_amounts(sheet, point, spread)[sheet.layout[:, quantity]]
        left = variance - 2 * share * cross + share**2 * (gradient @ spread)
        left = np.where(left <= 1e-9 * variance + (1e-8 * value) ** 2 * (variance == 0), 0.0, left)
        left += ((moves - share * moves[:, feeds].sum(axis=1, keepdims=True)) ** 2).sum(axis=0)
        share = np.where(is_fixed, share, np.nan)
        return Values(
            reconciled=100 * share,
            measured=100 * measured / (measured[feeds].sum() or np.nan),
            sd=100 * np.sqrt(left) / abs(fed) + 0 * share,
        )
