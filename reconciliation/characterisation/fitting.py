"""The smallest bounds that explain a data set."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linprog

from flowsheet.arrays import Floats
from flowsheet.errors import InputError, NoSolutionError, check_choice
from flowsheet.io.study.uncertain_model import UncertainModel, read_uncertain
from flowsheet.io.timeseries.signals import tagged_series
from flowsheet.io.timeseries.table import Data
from flowsheet.wording import counted, listing
from reconciliation.characterisation.result import Characterization
from reconciliation.characterisation.strips import Strips

METHODS = ("basic", "strips", "lp", "generators", "test")
_MARGIN = 1 + 1e-9  # so that rounding leaves no training point outside


def characterize(
    model: str | os.PathLike[str] | Mapping[str, Any],
    data: Data,
    method: str = "strips",
    *,
    keep: str | Iterable[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> Characterization:
    """Find the smallest bounds on a model's parameters that explain every row of healthy data.

    Parameters
    ----------
    model
        A TOML file, or a dict with the same keys.
    data
        A readings table: a path, a DataFrame or a list of those.
    method
        "basic" and "strips" find one λ, for each output alone or for all together. "lp" also finds
        the center and delta, and "generators" a λ for each generator too. "test" fits nothing, and
        finds the rows that a fitted model doesn't explain.
    keep
        "center" or "delta", to hold that as the model states it.
    encoding, decimal
        What the table's file leaves open, as for `read`.

    Returns
    -------
    Characterization
        The fitted bounds, and the rows that lie outside them.

    >>> import pandas as pd
    >>> model = {"outputs": ["y"], "center": 0, "delta": 0.5}
    >>> round(characterize(model, pd.DataFrame({"y": [1.0, -2.0]})).scale[0], 6)
    1.5
    """
    check_choice("method", method, METHODS)
    keep = [keep] if isinstance(keep, str) else list(keep)
    given = read_uncertain(model)
    for name in keep:
        check_choice("part to keep", name, ("center", "delta"))
    for name in ("center", "scale", "delta") if method == "test" else keep:
        if np.isnan(getattr(given, name)).any():
            raise InputError(
                f"there is no {name}. State it, or use a fitted model, saved as .toml.",
                given.name,
            )
    series = tagged_series(data, given.tags, encoding=encoding, decimal=decimal)
    if absent := [tag for number, tag in enumerate(given.tags) if number not in series.columns]:
        raise InputError(
            f"there is no column {listing(absent)}. Add it, or correct the model.", series.name
        )
    block = series.whole()
    values = block.values[:, np.argsort(list(series.columns))]
    whole, warnings = ~np.isnan(values.sum(axis=1)), series.warnings()
    if not whole.any():
        raise InputError(
            f"every row has a gap. Give rows with all of {listing(given.tags)}.", series.name
        )
    if not whole.all():
        warnings.append(f"{counted(int((~whole).sum()), 'row')} with a gap could not be used.")
    outputs, regression = values[whole, : len(given.outputs)], given.regression(values[whole])
    strips = Strips(outputs, regression, given.generators, method == "basic")
    fitted = (
        given
        if method == "test"
        else _fit(given, strips, outputs, regression, method, keep, warnings)
    )
    needed = np.full(len(whole), np.nan)
    if method != "test":
        needed[whole] = strips.least_factors(fitted.center, fitted.scale, fitted.delta)
        if lost := [str(block.rows[k]) for k in np.flatnonzero(np.isinf(needed))]:
            raise NoSolutionError(
                f"{series.name}: no λ explains row {listing(lost)}, where the generators don't "
                "reach and delta is too small. Raise delta, add a generator, or use `method='lp'`."
            )
        fitted = replace(fitted, scale=fitted.scale * np.nanmax(needed) * _MARGIN)
    if method == "basic":
        try:
            strips = Strips(outputs, regression, given.generators, False)
        except InputError:
            warnings.append("There are too many strips to count the rows outside the zonotope.")
    needed[whole] = strips.least_factors(fitted.center, fitted.scale, fitted.delta)
    deviations = np.full((len(whole), outputs.shape[1]), np.nan)
    deviations[whole] = outputs - regression @ fitted.center
    return Characterization(
        model=fitted,
        files=(*given.files, *series.files),
        method=method,
        warnings=tuple(warnings),
        outputs=given.outputs,
        center=tuple(fitted.center.tolist()),
        scale=tuple(fitted.scale.tolist()),
        delta=tuple(fitted.delta.tolist()),
        strips=strips.seen.shape[1],
        mean_width=2 * float(strips.half_width(fitted.scale, fitted.delta).mean()),
        outside=tuple(np.flatnonzero(needed > 1).tolist()),
        labels=tuple(block.labels),
        needed=needed,
        _deviations=deviations,
        _spread=regression @ given.generators,
    )


def _fit(
    given: UncertainModel,
    strips: Strips,
    outputs: Floats,
    regression: Floats,
    method: str,
    keep: list[str],
    warnings: list[str],
) -> UncertainModel:
    """Return the center, delta, and the scale up to a factor."""
    design = (
        np.broadcast_to(regression, (len(outputs), *regression.shape[1:])) / strips.unit[:, None]
    )
    design = design.reshape(-1, len(given.center))
    sizes = np.abs(design).max(axis=0) + 1e-300
    estimate, _, rank, _ = np.linalg.lstsq(design / sizes, (outputs / strips.unit).ravel())
    is_free = method in ("lp", "generators")
    is_stated = not np.isnan(given.center).any() and (not is_free or "center" in keep)
    if rank < len(sizes) and not is_stated:
        warnings.append(
            "The data don't determine the center; this is one of many that fit as well."
        )
    start = replace(
        given,
        center=given.center if is_stated else estimate / sizes,
        scale=np.ones(len(given.scale)),
        delta=np.nan_to_num(given.delta),
    )
    return _narrowest(start, strips, sizes, method == "generators", keep) if is_free else start


def _narrowest(
    start: UncertainModel, strips: Strips, sizes: Floats, each: bool, keep: list[str]
) -> UncertainModel:
    """Minimise the strips' total width. A strip joins the programme once it is broken."""
    offset, count = strips.seen - strips.by_center @ start.center, len(start.center)
    unit = float(np.abs(offset).max()) or 1.0
    shape = np.eye(len(start.scale)) if each else np.ones((len(start.scale), 1))
    parts = strips.by_center / sizes, strips.by_scale @ shape, strips.by_delta * strips.unit
    costs = np.concatenate([np.zeros(count), *(part.mean(axis=(0, 1)) for part in parts[1:])])
    bounds = [(0, 0) if "center" in keep else (None, None)] * count + [(0, None)] * shape.shape[1]
    bounds += [(d, d) if "delta" in keep else (0, None) for d in start.delta / strips.unit / unit]
    rows: list[Floats] = []
    sides, found, offset = [], np.zeros(len(costs)), offset / unit
    for _ in range(500):
        move, scale, delta = np.split(found, [count, count + shape.shape[1]])
        gap = offset - parts[0] @ move
        excess = np.abs(gap) - parts[1] @ scale - parts[2] @ delta
        if rows and excess.max() < 1e-9:
            break
        worst = np.argsort(-excess.max(axis=1))[:100]
        for row, strip in zip(worst, excess[worst].argmax(axis=1), strict=True):
            center, *widths = (part[row % len(part), strip] for part in parts)
            sign = np.sign(gap[row, strip])
            rows.append(np.concatenate([sign * center, *widths]))
            sides.append(sign * offset[row, strip])
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        solution = linprog(
            costs + 1e-12 * (costs == 0) * (np.arange(len(costs)) >= count),
            -np.array(rows),
            -np.array(sides),
            bounds=bounds,
            options=tight,
        )
        if solution.x is None:
            raise NoSolutionError(
                "No bounds explain the data with what is kept. Keep less, or raise delta."
            )
        found = solution.x
    padding = 0 if "delta" in keep else 2e-9 * strips.unit * unit
    return replace(
        start,
        center=start.center + move * unit / sizes,
        scale=(shape @ np.maximum(scale, 0) + 1e-12) * unit,
        delta=start.delta
        if "delta" in keep
        else np.maximum(delta, 0) * strips.unit * unit + padding,
    )
