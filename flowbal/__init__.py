"""Audit and reconcile mass-balance networks.

    import flowbal as fb

    sheet = fb.read("plant.csv")
    print(fb.summary(fb.audit(sheet)))
    fb.reconcile(sheet).to_frame()

The names in `__all__` are the public interface. Each is loaded when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from flowbal.shadowing import check_packages

if TYPE_CHECKING:
    from analysis.audit_result import Audit
    from analysis.sensors.result import SensorDesign
    from flowbal.auditing import audit
    from flowbal.placing import place_sensors, sensor_layouts
    from flowbal.reports.files import write
    from flowbal.reports.plots import plot
    from flowbal.reports.text import summary
    from flowbal.starters import example
    from flowsheet.errors import FlowbalError, InputError, NoSolutionError
    from flowsheet.interchange import OUTSIDE
    from flowsheet.model import Flowsheet
    from flowsheet.reading.sources import from_frame, from_networkx, read
    from reconciliation.reconcile import reconcile
    from reconciliation.result import Reconciliation
    from reconciliation.variances import VarianceEstimates, estimate_variances

__version__ = "0.1.0"
__all__ = [
    "OUTSIDE",
    "Audit",
    "FlowbalError",
    "Flowsheet",
    "InputError",
    "NoSolutionError",
    "Reconciliation",
    "SensorDesign",
    "VarianceEstimates",
    "audit",
    "estimate_variances",
    "example",
    "from_frame",
    "from_networkx",
    "place_sensors",
    "plot",
    "read",
    "reconcile",
    "sensor_layouts",
    "summary",
    "write",
]

_HOMES = {
    "analysis.audit_result": ("Audit",),
    "analysis.sensors.result": ("SensorDesign",),
    "flowbal.placing": ("place_sensors", "sensor_layouts"),
    "flowbal.auditing": ("audit",),
    "flowbal.reports.files": ("write",),
    "flowbal.reports.plots": ("plot",),
    "flowbal.reports.text": ("summary",),
    "flowbal.starters": ("example",),
    "flowsheet.errors": ("FlowbalError", "InputError", "NoSolutionError"),
    "flowsheet.interchange": ("OUTSIDE",),
    "flowsheet.model": ("Flowsheet",),
    "flowsheet.reading.sources": ("from_frame", "from_networkx", "read"),
    "reconciliation.reconcile": ("reconcile",),
    "reconciliation.result": ("Reconciliation",),
    "reconciliation.variances": ("VarianceEstimates", "estimate_variances"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            check_packages()
            globals()[name] = getattr(importlib.import_module(module), name)
            return globals()[name]
    raise AttributeError(f"module 'flowbal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
