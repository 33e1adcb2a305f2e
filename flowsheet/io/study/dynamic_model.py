"""The file of a dynamic model."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.dynamics import DynamicModel
from flowsheet.io.study.document import check_format, document_from

MOST_STATES = 500
_BY_READING = ("gain_tol", "y_tol", "y_sd", "u_tol", "u_sd")
_BY_STATE = ("state_tol", "state_sd", "x0_min", "x0_max")


def is_model(path: Path) -> bool:
    """Tell a dynamic model's file from a study file."""
    keys = document_from(path, "")[0].value if path.suffix.casefold() == ".toml" else ()
    return any(key in keys for key in ("A", "B", "C", *_BY_READING))


def read_model(source: str | os.PathLike[str] | Mapping[str, Any]) -> DynamicModel:
    """Read a dynamic model, x(k+1) = A x(k) + B u(k).

    Parameters
    ----------
    source
        A TOML file, or a dict with the same keys.

    Returns
    -------
    DynamicModel
        For `estimate_states`, `diagnose` or `residuals`.

    >>> read_model({"A": [[0.5]], "B": [[1]], "gain_tol": 0.01}).tags
    ('y1', 'u1')
    """
    document, files, warnings = document_from(source, "the model")
    check_format(document)
    document.allow(("format", "A", "B", "C", "D", *_BY_READING, *_BY_STATE))
    if not document["A"]:
        document.fail("there is no matrix A. Write it as a list of rows, as in A = [[0.9]].")
    states = len(document["A"].items())
    if states > MOST_STATES:
        document["A"].fail(f"a model may have {MOST_STATES} states at most. Split it.")
    transition = document["A"].matrix(states, states, "one row and one column for each state")
    drive: Floats = np.zeros((states, 0))
    if document["B"]:
        drive = document["B"].matrix(states, None, "one row for each state")
    inputs = drive.shape[1]
    outputs, meters = (
        document[key].matrix(None, size, f"one column for each {what}")
        if document[key]
        else np.eye(size)
        for key, size, what in (("C", states, "state"), ("D", inputs, "input"))
    )

    def each(key: str, size: int, what: str, default: float, infinite: bool = False) -> Floats:
        least = -np.inf if key.startswith("x0") else 0.0
        return document[key].vector(size, what, default, least, infinite)

    gain = each("gain_tol", len(outputs), "output", np.nan)
    nominal = np.abs(outputs).max(axis=1)
    for row in np.flatnonzero(~(nominal > np.nan_to_num(gain))).tolist():
        document["gain_tol" if nominal[row] else "C"].fail(
            f"the gain of y{row + 1} is {nominal[row]:g} ± {np.nan_to_num(gain[row]):g}, which "
            "includes zero, so its reading would say nothing. Give a bound below the gain, as "
            "0.01 for 1 % of a gain of 1."
        )
    low, high = (
        each(f"x0_{e}", states, "state", d, True) for e, d in (("min", -np.inf), ("max", np.inf))
    )
    for state in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf)).tolist():
        document["x0_min"].fail(f"no x{state + 1} lies between x0_min and x0_max. Correct one.")
    return DynamicModel(
        name=files[-1].name if files else document.file,
        transition=transition,
        drive=drive,
        outputs=outputs,
        meters=meters,
        states=tuple(f"x{k + 1}" for k in range(states)),
        inputs=tuple(f"u{k + 1}" for k in range(inputs)),
        tags=(
            *(f"y{k + 1}" for k in range(len(outputs))),
            *(f"u{k + 1}" for k in range(len(meters))),
        ),
        gain=np.r_[gain / nominal, np.full(len(meters), np.nan)],
        tol=np.r_[
            each("y_tol", len(outputs), "output", np.nan),
            each("u_tol", len(meters), "input reading", 0),
        ],
        sd=np.r_[
            each("y_sd", len(outputs), "output", np.nan, True),
            each("u_sd", len(meters), "input reading", np.nan, True),
        ],
        state_tol=each("state_tol", states, "state", 0),
        state_sd=each("state_sd", states, "state", 0),
        start=(low, high),
        files=files,
        warnings=tuple(warnings),
    )
