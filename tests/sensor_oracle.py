"""Sensor designs by brute force, from the definitions, with dense ranks and inverses."""

import functools
import itertools
import math

import numpy as np
from scipy.linalg import null_space

from tests.oracles import incidence


class Plant:
    """A stream table with one row a meter; with a column `sample_cost`, also a sampling point."""

    def __init__(self, frame, components=(), rsd=2.0):
        self.frame, streams = frame, list(frame.stream.unique())
        matrix, first = incidence(frame), frame.drop_duplicates("stream")
        self.flows, self.tags = list(range(len(streams))), list(streams)
        self.nominal, jacobian = first.get("design", np.ones(len(streams))), matrix
        for number, name in enumerate(components):
            assay = first[f"{name}_design"].to_numpy()
            blocks = [matrix * assay, *[0 * matrix] * number, matrix * first.design.to_numpy()]
            jacobian = np.block([[jacobian, np.zeros((len(jacobian), len(streams)))], blocks])
            self.nominal = np.r_[self.nominal, assay]
            self.tags += [f"{stream}.{name}" for stream in streams]
        self.basis = null_space(jacobian * np.asarray(self.nominal))
        self.sensors, self.installed = {}, []
        offers = frame[frame.get("measured", "no") != "yes"] if "measured" in frame else frame
        for index, row in frame.iterrows():
            name, stream = row.stream, streams.index(row.stream)
            rivals = list(offers.index[offers.stream == name])
            if index not in rivals:
                self.installed.append(name := f"old {index}")
            elif len(rivals) > 1:
                name += f"#{rivals.index(index) + 1}"
            own = row.get("candidate_rsd", rsd) if index in rivals else row.get("flow_rsd")
            self.sensors[name] = [stream], row.get("cost", 1), own, row.get("failure_rate")
            if "sample_cost" in row:
                assays = [stream + len(streams) * (k + 1) for k in range(len(components))]
                rate = row.get("sample_failure_rate")
                self.sensors[f"{row.stream}.sample"] = assays, row.sample_cost, rsd, rate
        self.offers = [name for name in self.sensors if name not in self.installed]
        self.known = functools.cache(self._known)

    def layouts(self):
        for size in range(len(self.offers) + 1):
            yield from map(frozenset, itertools.combinations(self.offers, size))

    def cost(self, layout):
        return round(sum(self.sensors[name][1] for name in layout), 9)

    def readings(self, sensors):
        return [variable for name in sensors for variable in self.sensors[name][0]]

    def _known(self, variables):
        rows = self.basis[list(variables)]
        left = (
            self.basis - self.basis @ np.linalg.pinv(rows, rcond=1e-9) @ rows
            if np.abs(rows).max(initial=0) > 1e-9
            else self.basis
        )
        return frozenset(np.flatnonzero(np.linalg.norm(left, axis=1) < 1e-8).tolist())

    def observable(self, sensors):
        return self.known(frozenset(self.readings(sensors)))

    def survives(self, layout, variables, failures):
        sensors = {*layout, *self.installed}
        return all(
            set(variables) <= self.observable(sensors - set(failed))
            for failed in itertools.combinations(sensors, min(failures, len(sensors)))
        )

    def signatures(self, layout):
        """Return each reading's variable, and the residuals that its bias would open."""
        variables = self.readings([*layout, *self.installed])
        rows = self.basis[variables]
        rows = np.where(np.abs(rows) < 1e-12, 0, rows)
        return variables, np.eye(len(rows)) - rows @ np.linalg.pinv(rows, rcond=1e-9)

    def tells_apart(self, layout, variable, others):
        """`others` None is every other reading."""
        variables, residuals = self.signatures(layout)
        own = [k for k, v in enumerate(variables) if v == variable]
        rank = functools.partial(np.linalg.matrix_rank, tol=1e-8)
        return bool(own) and all(
            rank(residuals[[k]]) == 1
            and all(
                rank(residuals[[k, j]]) == 2
                for j, v in enumerate(variables)
                if j != k and rank(residuals[[j]]) and (others is None or v in others)
            )
            for k in own
        )

    def rsd(self, layout, variable):
        sensors = [*layout, *self.installed]
        if variable not in self.observable(sensors):
            return math.inf
        rows = np.array(
            [self.basis[v] / self.sensors[n][2] for n in sensors for v in self.sensors[n][0]]
        )
        return np.linalg.norm(self.basis[variable] @ np.linalg.pinv(rows, rcond=1e-10))

    def lifetime(self, layout, variable, horizon):
        """Return the reliability and the mean time to loss, by the chain of all states."""
        rate = {name: self.sensors[name][3] for name in (*layout, *self.installed)}

        @functools.cache
        def mean(alive):
            if variable not in self.observable(alive):
                return 0.0
            total = sum(rate[name] for name in alive)
            return (
                (1 + sum(rate[n] * mean(alive - {n}) for n in alive)) / total if total else math.inf
            )

        chance = sum(
            math.prod(
                p if n in alive else 1 - p
                for n, r in rate.items()
                for p in [math.exp(-r * horizon)]
            )
            for size in range(len(rate) + 1)
            for alive in itertools.combinations(rate, size)
            if variable in self.observable(alive)
        )
        return chance, mean(frozenset(rate))

    def solutions(self, is_met):
        """Return the layouts that meet a goal with no sensor to spare, cheapest first."""
        found = []
        for layout in self.layouts():
            if not any(other <= layout for other in found) and is_met(layout):
                found.append(layout)
        return sorted(found, key=self.cost)

    def score(self, layout):
        sensors = {*layout, *self.installed}
        redundant = sum(set(self.sensors[n][0]) <= self.observable(sensors - {n}) for n in sensors)
        return len(layout), len(self.observable(sensors) & set(self.flows)), redundant
