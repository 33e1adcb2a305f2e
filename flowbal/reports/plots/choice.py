"""Which plot a result gets, on new axes or as a file."""

import importlib
from types import ModuleType
from typing import Any

from flowbal.reports.images import saved
from flowsheet.errors import InputError, check_choice

_KINDS = {
    "Audit": ("flowsheet",),
    "Characterization": ("zonotope",),
    "HorizonDiagnosis": ("states",),
    "IntervalDiagnosis": ("intervals",),
    "MetalAccount": ("cusum", "recovery", "health"),
    "PeriodResults": ("health", "recovery"),
    "Ranges": ("flowsheet",),
    "Reconciliation": (
        "adjustments",
        "corrections",
        "partition",
        "flowsheet",
        "sizes",
        "recovery-by-size",
        "grade-recovery",
        "washability",
    ),
    "SensorDesign": ("flowsheet",),
    "StateEstimates": ("states",),
    "SurveyPlan": ("cost", "flowsheet"),
}


def plot_result(result: object, ax: Any, kind: str | None) -> Any:
    """Draw a result's plot on these axes, or on new ones, and return them."""
    if (kind := _kind(result, kind)) == "flowsheet":
        from flowbal.reports.drawing.picture import Drawing

        return Drawing(result).shown_on(ax)
    width, height, panels = (module := _module(kind)).shape(result)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = _axes(plt.figure(figsize=(width, height), layout="constrained"), module, panels)
    elif (len(ax) if hasattr(ax, "__len__") else 1) != panels:
        raise InputError(f"This plot has {panels} panels. Pass as many axes, or none.")
    module.draw(result, ax[0] if panels == 1 and hasattr(ax, "__len__") else ax)
    return ax


def picture(result: object, form: str, kind: str | None = None) -> bytes:
    """Return the plot as a PNG, SVG or PDF file, without opening a window."""
    if (kind := _kind(result, kind)) == "flowsheet":
        from flowbal.reports.drawing.picture import Drawing

        return Drawing(result).picture(form)
    from matplotlib.figure import Figure

    width, height, panels = _module(kind).shape(result)
    figure = Figure(figsize=(width, height), layout="constrained")
    plot_result(result, _axes(figure, _module(kind), panels), kind)
    return saved(figure, form)


def _axes(figure: Any, module: ModuleType, panels: int) -> Any:
    columns = getattr(module, "COLUMNS", 1)
    return figure.subplots() if panels == 1 else figure.subplots(panels // columns, columns).ravel()


def _kind(result: object, kind: str | None) -> str:
    if (kinds := _KINDS.get(type(result).__name__)) is None:
        raise InputError("This kind of result has no plot. Write .csv, .xlsx, .json or .html.")
    default = kinds[0]
    if getattr(result, "question", "") in ("pareto", "curve", "next"):
        kinds = (*kinds, default := "tradeoffs")
    elif "corrections" in kinds and getattr(result, "method", "") != "least-squares":
        default = "corrections"
    check_choice("plot", kind := kind or default, kinds)
    return kind


def _module(kind: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{kind.replace('-', '_')}")
