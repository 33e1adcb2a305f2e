"""Consecutive periods as one plant, in which stocks and states join each period to the next."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.errors import InputError, Origin
from flowsheet.model import Flowsheet
from flowsheet.network import Network
from flowsheet.readings import Readings
from flowsheet.sieve_errors import with_retained_errors
from flowsheet.study import Partition, Study

if TYPE_CHECKING:
    from flowsheet.equations.formula import Formula


class Unrolled:
    """`steps` holds the time since the period before; NaN where the two aren't joined.

    `variable` and `reading` give, by period, the new numbers of the plant's own (-1 for none). A
    closing stock is the next opening stock, and a study's parameters hold throughout. Stocks are
    divided by the period's length, and `unit` turns each variable back.
    """

    def __init__(
        self,
        plant: Flowsheet,
        labels: list[str],
        values: Floats,
        sd: Floats,
        tol: Floats,
        steps: Floats,
    ) -> None:
        self._plant, self._labels, study = plant, _distinct(labels), plant.study
        count, width, joined = len(labels), len(plant.quantities), np.isfinite(steps)
        own = np.ones((count, len(plant.streams)), dtype=bool)
        for stock in study.stocks:
            own[joined, stock.opening] = False
        self._stream = stream = np.cumsum(own).reshape(own.shape) - 1
        outside, shift = count * len(plant.units), len(plant.units) * np.arange(count)[:, None]
        source, target = (
            np.where(e < len(plant.units), e + shift, outside) for e in (plant.source, plant.target)
        )
        later, self.unit = np.flatnonzero(joined), np.ones(plant.size)
        for stock in study.stocks:
            stream[later, stock.opening] = stream[later - 1, stock.closing]
            target[later - 1, stock.closing] = target[later, stock.opening]
            lengths = plant.period_lengths[plant.is_amount]
            self.unit[plant.layout[list(stock)][:, plant.is_amount]] = lengths

        fresh = np.ones((count, len(study.names)), dtype=bool)
        fresh[1:, [v - plant.layout.size for v in study.parameters]] = False
        numbers = np.cumsum(fresh).reshape(fresh.shape) - 1 + own.sum() * width
        numbers = np.where(fresh, numbers, numbers[0])
        self.variable: Ints = np.c_[
            (stream[..., None] * width + np.arange(width)).reshape(count, -1), numbers
        ]
        bounds = np.full((2, own.sum() * width + fresh.sum()), np.nan)
        np.fmax.at(bounds[0], self.variable.ravel(), np.tile(plant.minimum / self.unit, count))
        np.fmin.at(bounds[1], self.variable.ravel(), np.tile(plant.maximum / self.unit, count))
        readings = self._readings(values, sd, tol)
        sheet = replace(
            plant,
            network=Network(
                streams=self._named(plant.streams, own),
                units=self._named(plant.units, np.ones((count, len(plant.units)), dtype=bool)),
                source=source[own],
                target=target[own],
            ),
            readings=readings,
            minimum=bounds[0],
            maximum=bounds[1],
            table={},
            stream_of_row=np.zeros(0, dtype=np.int64),
            carried=(),
            origin=Origin(plant.origin.name, plant.origin.rows),
            warnings=(),
            study=self._study(self._named(study.names, fresh), steps),
        )
        self.sheet = with_retained_errors(sheet)

    def _named(self, names: tuple[str, ...], present: np.ndarray) -> tuple[str, ...]:
        return tuple(f"{names[k]} @ {self._labels[t]}" for t, k in np.argwhere(present).tolist())

    def _readings(self, values: Floats, sd: Floats, tol: Floats) -> Readings:
        """Keep one of the same value on the same variable from two periods: it is one reading."""
        old = self._plant.readings
        period, column = np.nonzero(~np.isnan(values))
        variable, value = self.variable[period, old.variable[column]], values[period, column]
        order = np.lexsort((period, value, variable))
        copies = (
            (np.diff(variable[order]) == 0)
            & (np.diff(value[order]) == 0)
            & (np.diff(period[order]) > 0)
        )
        kept = np.sort(order[np.r_[True, ~copies][: len(order)]])
        kept = kept[np.argsort(variable[kept], kind="stable")]
        period, column = period[kept], column[kept]
        self.reading: Ints = np.full(values.shape, -1)
        self.reading[period, column] = np.arange(len(kept))
        value, own_sd, own_tol = (
            v[period, column] / self.unit[old.variable[column]] for v in (values, sd, tol)
        )
        return Readings(
            variable=variable[kept],
            value=value,
            sd=own_sd,
            row=old.row[column],
            tol=own_tol,
            rsd=old.rsd[column],
        )

    def _study(self, names: tuple[str, ...], steps: Floats) -> Study:
        plant, study, units = self._plant, self._plant.study, len(self._plant.units)
        periods, tolerances = list(enumerate(self._labels)), dict(study.tolerances)
        for formula in study.formulas:
            if (self.unit[formula.variables] != 1).any():
                raise InputError(
                    f"equation {formula.name} holds a stock, whose unit differs from "
                    "the flows'. Give the flows as amounts, and remove period_length.",
                    plant.name,
                )
        for (unit, kind), tolerance in study.tolerances.items():
            tolerances |= {
                (f"{unit} @ {n}", kind) if unit else (None, f"{kind} @ {n}"): tolerance
                for _, n in periods
            }
        formulas = [
            formula.moved(f"{formula.name} @ {label}", self.variable[t, formula.variables])
            for t, label in periods
            for formula in study.formulas
        ]
        return Study(
            names=names,
            starts={
                int(self.variable[t, v]): x for t, _ in periods for v, x in study.starts.items()
            },
            formulas=(*formulas, *self._trapezoids(steps)),
            partition_formulas=frozenset(
                f"{name} @ {label}" for name in study.partition_formulas for label in self._labels
            ),
            correlations={
                (int(min(pair)), int(max(pair))): coefficient
                for members, coefficient in study.correlations.items()
                for pair in self.reading[:, list(members)]
                if min(pair) >= 0
            },
            splitters=tuple(t * units + unit for t, _ in periods for unit in study.splitters),
            unconserved=tuple((t * units + u, q) for t, _ in periods for u, q in study.unconserved),
            sums=tuple(s._replace(unit=t * units + s.unit) for t, _ in periods for s in study.sums),
            has_retained_errors=study.has_retained_errors,
            parameters=tuple(self.variable[0, list(study.parameters)].tolist()),
            partitions=tuple(
                Partition(t * units + unit, int(self._stream[t, stream]), quantity, share)
                for t, _ in periods
                for unit, stream, quantity, share in study.partitions
            ),
            tolerances=tolerances,
        )

    def _trapezoids(self, steps: Floats) -> list["Formula"]:
        """Each state changes by the step times the mean of its rates at the two ends."""
        if not (rates := self._plant.study.rates):
            return []
        import sympy

        from flowsheet.equations.formula import Formula

        before, old, after, new = symbols = sympy.symbols("x:4")
        rules = {
            step: Formula("", "", after - before - step / 2 * (old + new), dict(enumerate(symbols)))
            for step in set(steps[np.isfinite(steps)].tolist())
        }
        return [
            rules[steps[t]].moved(
                f"step of {self._plant.tag(pair[0])} @ {self._labels[t]}",
                self.variable[t - 1 : t + 1, list(pair)].ravel(),
            )
            for t in np.flatnonzero(np.isfinite(steps)).tolist()
            for pair in rates.items()
        ]


def share_of_each(plant: Flowsheet, lengths: Floats) -> Floats:
    """Return, by period and variable, what turns a rate into one for a period of the usual length.

    Half a day at 100 t/h moves a stock as a whole day at 50 t/h would.
    """
    is_rate = np.asarray(plant.by_variable(plant.is_amount, False))
    is_rate[plant.layout[plant.study.stock_streams]] = False
    return np.where(is_rate, lengths[:, None], 1.0)


def _distinct(labels: list[str]) -> list[str]:
    return (
        labels if len(set(labels)) == len(labels) else [f"{n} ({k})" for k, n in enumerate(labels)]
    )
