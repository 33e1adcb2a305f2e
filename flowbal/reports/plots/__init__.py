"""Plots of results. Each module has `shape` (width, height, panels) and `draw`,
and may have `COLUMNS`."""

import importlib
import io
from types import ModuleType
from typing import Any

from flowsheet.errors import InputError

_MODULES = {
    "Characterization": "zonotope",
    "IntervalDiagnosis": "intervals",
    "HorizonDiagnosis": "states",
    "StateEstimates": "states",
    "PeriodResults": "health",
    "Reconciliation": "corrections",
    "SensorDesign": "tradeoffs",
}


def plot(result: object, ax: Any = None) -> Any:
    """Draw a result's plot on matplotlib axes, or on new ones, and return them.

    A plot of several panels takes and returns a sequence of axes.
    """
    module = _module(result)
    width, height, panels = module.shape(result)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = _axes(plt.figure(figsize=(width, height), layout="constrained"), module, panels)
    elif (len(ax) if hasattr(ax, "__len__") else 1) != panels:
        raise InputError(f"This plot has {panels} panels. Pass as many axes, or none.")
    module.draw(result, ax[0] if panels == 1 and hasattr(ax, "__len__") else ax)
    return ax


def picture(result: object, kind: str) -> bytes:
    """Return the plot as a PNG, SVG or PDF file, without opening a window."""
    from matplotlib.figure import Figure

    width, height, panels = _module(result).shape(result)
    figure = Figure(figsize=(width, height), layout="constrained")
    plot(result, _axes(figure, _module(result), panels))
    return saved(figure, kind)


def _axes(figure: Any, module: ModuleType, panels: int) -> Any:
    columns = getattr(module, "COLUMNS", 1)
    return figure.subplots() if panels == 1 else figure.subplots(panels // columns, columns).ravel()


def saved(figure: Any, kind: str) -> bytes:
    figure.savefig(data := io.BytesIO(), format=kind, dpi=150)
    return data.getvalue()


def _module(result: object) -> ModuleType:
    if (name := _MODULES.get(type(result).__name__)) is None:
        raise InputError("This kind of result has no plot. Write .csv, .xlsx, .json or .html.")
    return importlib.import_module(f"{__name__}.{name}")
