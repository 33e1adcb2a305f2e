"""The generalised-state estimator (Adrot, Maquin and Ragot 1999), for live use and for tables."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, nulled
from flowsheet.dynamics import DynamicModel
from flowsheet.errors import InputError, NoSolutionError, check_choice, check_count, check_range
from flowsheet.io.timeseries.signals import Signals
from flowsheet.records import Document
from flowsheet.wording import listing
from reconciliation.dynamic.horizon import in_batch, on_window, recursively
from reconciliation.dynamic.recursion import Recursion

if TYPE_CHECKING:
    import pandas as pd

_MOST_STEPS = 20_000  # for the gain to settle


@dataclass(frozen=True)
class State:
    """The states now, and the inputs that led to them, by name. An unknown one is None."""

    estimate: Mapping[str, float | None]
    estimate_sd: Mapping[str, float | None]


@dataclass(frozen=True, eq=False)
class SteadyGain:
    """In the long run, estimate(k) = transition × states(k − 1) + gain × readings.

    The estimate lists x(k) and then u(k − 1), and the readings list the outputs at k and then the
    inputs at k − 1.
    """

    transition: Floats
    gain: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class StateEstimates(Document):
    """The estimates in each row of a table. An unknown one is NaN."""

    model: DynamicModel = field(repr=False)
    files: tuple[Path, ...] = field(repr=False)
    estimator: str
    forgetting: float
    warnings: tuple[str, ...]
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    labels: tuple[str, ...] = field(repr=False)
    estimate: Floats = field(repr=False)  # rows by states
    estimate_sd: Floats = field(repr=False)
    input_estimate: Floats = field(repr=False)
    input_estimate_sd: Floats = field(repr=False)

    def wide(self) -> dict[str, Floats]:
        values, sd = (
            np.c_[self.estimate, self.input_estimate],
            np.c_[self.estimate_sd, self.input_estimate_sd],
        )
        names = enumerate(self.states + self.inputs)
        return {
            name + suffix: part[:, k]
            for k, name in names
            for suffix, part in (("", values), (" sd", sd))
        }

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame({"label": self.labels, **self.wide()})


def check_settings(
    model: DynamicModel, forgetting: float, window: int | None, read: np.ndarray
) -> list[str]:
    """Refuse nonsense, and return the warnings about the errors of the tags that are read."""
    if not isinstance(model, DynamicModel):
        raise InputError("Expected a dynamic model. Make one with read_model or dynamic_model.")
    if forgetting != 1:
        check_range("forgetting", forgetting, 0.01, 1, 0.95)
    check_count("window", 1 if window is None else window, 1)
    count = len(model.tags) if model.inputs_lead else len(model.outputs)
    unstated = np.flatnonzero(np.isnan(model.sd) & read)
    if names := [model.tags[k] for k in unstated if k < count]:
        remedy = "flow_sd or flow_rsd in the stream table" if model.inputs_lead else "y_sd"
        raise InputError(f"the noise of {listing(names)} is not stated. Give {remedy}.", model.name)
    return ["There is no u_sd, so the inputs are taken as exact."] if len(unstated) else []


class StateEstimator:
    """Estimates states and inputs as readings arrive, from all so far or a sliding `window`.

    With `forgetting` below 1, a reading's weight is multiplied by it at each step.

    >>> import flowbal as fb
    >>> live = fb.StateEstimator(fb.read_model({"A": [[1]], "B": [[1]], "y_sd": 1, "u_sd": 0}))
    >>> live.update({"y1": 10, "u1": 2}).estimate
    {'x1': 10.0, 'u1': None}
    >>> live.update({"y1": 14}).estimate
    {'x1': 13.0, 'u1': 2.0}
    """

    def __init__(
        self, model: DynamicModel, forgetting: float = 1.0, window: int | None = None
    ) -> None:
        check_settings(model, forgetting, window, np.True_)  # type: ignore[arg-type]
        self._model, self._forgetting, self._window = model, forgetting, window
        self._recursion = Recursion(model, forgetting)
        self._rows: deque[Floats] = deque(maxlen=max(window or 2, 2))

    def update(self, reading: Mapping[str, float | None] | Sequence[float | None]) -> State:
        """Take one row of readings: by tag, or in the order of the model's tags. None is a gap."""
        model, row = self._model, self._row(reading)
        if model.inputs_lead:
            self._rows.extend([] if self._rows else [row * np.nan])
            self._rows[-1][len(model.outputs) :] = row[len(model.outputs) :]
        self._rows.append(row)
        rows = np.array(self._rows)[-(self._window or 2) :]
        if self._window:
            self._recursion = Recursion(model, self._forgetting)
        for step in range(len(rows)) if self._window else [len(rows) - 1]:
            self._recursion.run(rows[..., None], model.sd_of(rows), step)
        mean, sd = self._recursion.belief()
        return State(
            *(
                dict(zip(model.states + model.inputs, nulled(v), strict=True))
                for v in (mean[:, 0], sd)
            )
        )

    def _row(self, reading: Mapping[str, float | None] | Sequence[float | None]) -> Floats:
        tags = self._model.tags
        if hasattr(reading, "keys"):
            values = dict(reading)
            for tag in values:
                check_choice("tag", tag, tags)
            reading = [values.get(tag) for tag in tags]
        try:
            row = np.array(reading, dtype=np.float64).reshape(len(tags))
        except (TypeError, ValueError):
            row = np.array([np.inf])
        if np.isinf(row).any():
            raise InputError(
                f"A reading has a finite number, or None, for each of {listing(tags)}."
            )
        return row

    def steady_gain(self) -> SteadyGain:
        """Return the constant gain that the recursion tends to, if every reading keeps coming."""
        model = self._model
        if np.any(model.rsd):
            raise InputError("relative errors have no steady gain. Give them as sd.", model.name)
        states, tags = len(model.states), len(model.tags)
        recursion, last = Recursion(model, self._forgetting, states + tags), np.inf
        columns = np.eye(states + tags)
        readings, sd = np.array([columns[states:]] * 2), model.sd_of(np.zeros((2, tags)))
        for _ in range(_MOST_STEPS):
            recursion.mean[:states] = columns[:states]
            recursion.run(readings, sd, 1)
            covariance = recursion.root @ recursion.root.T
            now = np.c_[
                recursion.belief().mean,
                covariance / (np.trace(covariance) + sd[np.isfinite(sd)].sum() ** 2 + 1e-300),
            ]
            if not np.abs(covariance).max() < 1e100:
                break
            if np.abs(now - last).max() < 1e-13:
                return SteadyGain(
                    recursion.mean[:, :states], recursion.mean[:, states:], covariance
                )
            last = now
        raise NoSolutionError(
            f"{model.name}: the gain doesn't settle. Some state or input stays unobservable, or "
            "nothing disturbs a state that never decays. Add a reading, state_sd or forgetting."
        )


def estimates_of(
    model: DynamicModel,
    signals: Signals,
    estimator: str,
    forgetting: float,
    window: int | None,
    clock: Clock,
) -> StateEstimates:
    """Run one of the three estimators over a table."""
    check_choice("estimator", estimator, ("auto", "recursive", "window", "batch"))
    estimator = estimator if estimator != "auto" else "recursive" if window is None else "window"
    if (estimator == "window") != (window is not None):
        raise InputError("The sliding window, and only that, takes a length. Give `window=STEPS`.")
    warnings = check_settings(
        model, forgetting, window, np.asarray(~np.isnan(signals.values).all(axis=0))
    )
    readings = signals.values
    if estimator == "batch":
        belief = in_batch(model, readings, forgetting)
    elif window:
        belief = on_window(model, readings, forgetting, window)
    else:
        belief = recursively(model, readings, forgetting, clock)[0]
    states, rows = len(model.states), signals.step_of
    # A row's inputs are estimated with the next step's outputs, which the last row may lack.
    mean, sd = (np.r_[part, part[:1] * np.nan] for part in belief)
    later = rows + 1 - signals.lead
    return StateEstimates(
        model=model,
        files=(*model.files, *signals.files),
        estimator=estimator,
        forgetting=forgetting,
        warnings=(*model.warnings, *signals.warnings, *warnings),
        states=model.states,
        inputs=model.inputs,
        labels=tuple(signals.labels),
        estimate=mean[rows, :states],
        estimate_sd=sd[rows, :states],
        input_estimate=mean[later, states:],
        input_estimate_sd=sd[later, states:],
    )
