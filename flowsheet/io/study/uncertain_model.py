"""The file of a static model whose parameters wander within a zonotope."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.io.study.document import FORMAT, Section, check_format, document_from

_KEYS = ("format", "outputs", "regressors", "generators", "center", "scale", "delta")


@dataclass(frozen=True, eq=False)
class UncertainModel:
    """y = X (center + generators × scale × v) + e, with each |v| ≤ 1 and each |e| ≤ delta.

    An entry of X is a number, or the name of a column of the data. What isn't stated is NaN.
    """

    name: str
    files: tuple[Path, ...]
    outputs: tuple[str, ...]
    regressors: list[list[str | float]]
    generators: Floats
    center: Floats
    scale: Floats
    delta: Floats

    @property
    def tags(self) -> tuple[str, ...]:
        named = (cell for row in self.regressors for cell in row if isinstance(cell, str))
        return tuple(dict.fromkeys([*self.outputs, *named]))

    def regression(self, values: Floats) -> Floats:
        """Return X for each row of values, or just one if it is constant."""
        column = dict(zip(self.tags, values.T, strict=True))
        cells = [
            column[c] if isinstance(c, str) else np.array([c]) for r in self.regressors for c in r
        ]
        return np.stack(np.broadcast_arrays(*cells), -1).reshape(
            -1, len(self.outputs), len(self.center)
        )

    def to_dict(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in _KEYS[1:]}
        return {"format": FORMAT} | {
            k: v.tolist() if isinstance(v, np.ndarray) else list(v) for k, v in values.items()
        }

    def to_toml(self) -> str:
        return "".join(
            f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in self.to_dict().items()
        )


def read_uncertain(source: str | os.PathLike[str] | Mapping[str, Any]) -> UncertainModel:
    document, files, _ = document_from(source, "the model")
    check_format(document)
    document.allow(_KEYS)
    names = [item.text() for item in document["outputs"].items()]
    shaping = document["regressors"] or document["generators"]
    if not (names := names or [f"y{k + 1}" for k in range(len(shaping.items()))]):
        document.fail('there are no outputs. Add outputs = ["y1", "y2"], or the generators.')
    if len(set(names)) < len(names):
        document["outputs"].fail("an output is named twice. Name each once.")

    def entry(cell: Section) -> str | float:
        return cell.text() if isinstance(cell.value, str) else cell.number()

    regressors: list[list[str | float]] = [[float(a == b) for a in names] for b in names]
    if document["regressors"]:
        rows = document["regressors"].cells(len(names), None, "one row for each output")
        regressors = [[entry(cell) for cell in row] for row in rows]
    size = len(regressors[0])
    generators: Floats = np.eye(size)
    if document["generators"]:
        generators = document["generators"].matrix(size, None, "one row for each parameter")
    return UncertainModel(
        name=files[0].name if files else "the model",
        files=files,
        outputs=tuple(names),
        regressors=regressors,
        generators=generators,
        center=document["center"].vector(size, "parameter", np.nan),
        scale=document["scale"].vector(generators.shape[1], "generator", np.nan, 0),
        delta=document["delta"].vector(len(names), "output", np.nan, 0),
    )
