"""Small flotation circuits, and their surveys' precision from the definitions."""

import itertools
from statistics import NormalDist

import numpy as np
import pandas as pd
from scipy.linalg import null_space

import flowbal as fb
from tests.oracles import incidence

ASSAYS = ("Cu", "Fe")
ENDS = {
    "feed": ("", "rougher"),
    "rougher conc": ("rougher", "cleaner"),
    "tail": ("rougher", ""),
    "conc": ("cleaner", ""),
    "cleaner tail": ("cleaner", "rougher"),
}
STREAMS = list(ENDS)


class Circuit:
    """A rougher and a cleaner. A survey gives each variable's number of readings."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        fed = 100 * np.array([1, random.uniform(1, 3), random.uniform(4, 8)])
        rougher = random.uniform([0.1, 0.8, 0.3], [0.2, 0.95, 0.5])
        cleaner = random.uniform([0.3, 0.7, 0.4], [0.5, 0.9, 0.7])
        floated = rougher * fed / (1 - rougher * (1 - cleaner))
        masses = np.array(
            [fed, floated, fed - cleaner * floated, cleaner * floated, (1 - cleaner) * floated]
        )
        self.values = np.c_[masses[:, 0], masses[:, 1:] / masses[:, :1]]
        self.rsd = np.array([2, 5, 3])
        self.costs = dict(
            zip(("sample", "meter", *ASSAYS), random.integers(2, 30, 4).tolist(), strict=True)
        )
        self.table = pd.DataFrame(self.values, columns=["flow", *ASSAYS]).assign(
            stream=STREAMS,
            **dict(zip(("from", "to"), zip(*ENDS.values(), strict=True), strict=True)),
        )
        matrix = incidence(self.table)
        rows = [
            np.kron(matrix * masses[:, k], np.eye(3)[0] + np.eye(3)[k] * (k > 0)) for k in range(3)
        ]
        self.basis = null_space(np.vstack(rows))  # of relative changes
        self.recovery = 100 * masses[3, 1] / masses[0, 1]
        self.gradient = np.zeros((5, 3))
        self.gradient[3, :2], self.gradient[0, :2] = self.recovery, -self.recovery

    def sheet(self, **study):
        errors = {
            name: {"rsd": int(rsd)} for name, rsd in zip(("flow", *ASSAYS), self.rsd, strict=True)
        }
        return fb.from_frame(self.table, study={"errors": errors, **study})

    def rows(self, counts):
        weights = np.sqrt(counts) / (self.rsd / 100)
        return weights.reshape(*weights.shape[:-2], 15, 1) * self.basis

    def sds(self, counts):
        """Return the recovery's sd for each survey, which is infinite if it is left open."""
        rows, slope = self.rows(counts), self.gradient.ravel() @ self.basis
        weights = slope @ np.linalg.pinv(rows, rcond=1e-9)
        is_known = np.linalg.norm((weights[..., None] * rows).sum(axis=-2) - slope, axis=-1) < 1e-6
        return np.where(is_known, np.linalg.norm(weights, axis=-1), np.inf)

    def sds_after_a_loss(self, counts):
        losses = [np.outer(stream, kind) for stream in np.eye(5) for kind in ([1, 0, 0], [0, 1, 1])]
        return np.max([self.sds(np.maximum(counts - loss, 0)) for loss in losses], axis=0)

    def detectable(self, counts, stream, quantity, power=0.9):
        """Return the smallest bias that shows in a variable's mean reading."""
        rows = self.rows(counts)
        checks = (counts.ravel() > 0) - np.diag(rows @ np.linalg.pinv(rows, rcond=1e-9))
        if (own := checks[3 * stream + quantity]) < 1e-7:
            return np.inf
        normal, tests = NormalDist(), (checks > 1e-7).sum()
        shift = normal.inv_cdf((1 + 0.95 ** (1 / tests)) / 2) + normal.inv_cdf(power)
        sd = self.values[stream, quantity] * self.rsd[quantity] / 100
        return shift * sd / np.sqrt(own * counts[stream, quantity])

    def surveys(self, replicates, meters=("conc",)):
        """Return every survey and its cost. The feed has a meter already."""
        samples = [(n, 0) for n in range(replicates + 1)]
        samples += [own for n in range(1, replicates + 1) for own in ((0, n), (n, n))]
        flows = [[1] if name == "feed" else [0, 1][: 1 + (name in meters)] for name in STREAMS]
        choices = [[(flow, *sample) for flow in own for sample in samples] for own in flows]
        counts = np.array(list(itertools.product(*choices)))
        return counts, self.cost(counts)

    def cost(self, counts):
        prices = [self.costs[name] for name in ("meter", *ASSAYS)]
        samples = counts[..., 1:].max(axis=-1).sum(axis=-1)
        return (counts @ prices).sum(axis=-1) - prices[0] + samples * self.costs["sample"]

    @staticmethod
    def counts_of(plan):
        counts = np.zeros((5, 3))
        counts[[STREAMS.index(name) for name in ("feed", *plan.meters)], 0] = 1
        for sample in plan.samples:
            for name in sample.assays:
                counts[STREAMS.index(sample.stream), 1 + ASSAYS.index(name)] = sample.replicates
        return counts
