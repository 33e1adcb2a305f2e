"""Audit and reconcile mass-balance networks.

    import flowbal as fb

    sheet = fb.read("plant.csv")
    print(fb.summary(fb.audit(sheet)))
    fb.reconcile(sheet).to_frame()

The names in `__all__` are the public interface. Each is loaded when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from flowbal.shadowing import load_hidden_packages
from flowbal.version import __version__ as __version__

if TYPE_CHECKING:
    from analysis.observability.result import Audit
    from analysis.planning.result import SurveyPlan
    from analysis.residuals import Residuals, residuals
    from analysis.sampling import SamplingProtocol, sampling_error
    from analysis.sensors.result import SensorDesign
    from analysis.stock_model import dynamic_model
    from flowbal.api.account import account
    from flowbal.api.audit import audit
    from flowbal.api.inspect import Inspection, inspect
    from flowbal.api.periods import reconcile_periods
    from flowbal.api.plan import plan
    from flowbal.api.reconcile import reconcile
    from flowbal.api.reporting import draw, plot, summary, write
    from flowbal.api.sensors import place_sensors, sensor_layouts
    from flowbal.api.states import diagnose, estimate_states
    from flowbal.starters import example
    from flowsheet.draft import Draft
    from flowsheet.dynamics import DynamicModel
    from flowsheet.errors import FlowbalError, InputError, NoSolutionError
    from flowsheet.graph import OUTSIDE
    from flowsheet.io.saving import save
    from flowsheet.io.sources import from_frame, from_networkx, read
    from flowsheet.io.study.dynamic_model import read_model
    from flowsheet.model import Flowsheet
    from reconciliation.accounts.result import MetalAccount
    from reconciliation.bounded.result import Ranges
    from reconciliation.characterisation.fitting import characterize
    from reconciliation.characterisation.result import Characterization
    from reconciliation.dynamic.bank import HorizonDiagnosis
    from reconciliation.dynamic.estimator import StateEstimates, StateEstimator
    from reconciliation.dynamic.interval_result import IntervalDiagnosis
    from reconciliation.periods.result import PeriodResults
    from reconciliation.steady_state.result import Reconciliation
    from reconciliation.variances.duplicates import Duplicates, errors_from_duplicates
    from reconciliation.variances.estimation import VarianceEstimates, estimate_variances

__all__ = [
    "OUTSIDE",
    "Audit",
    "Characterization",
    "Draft",
    "Duplicates",
    "DynamicModel",
    "FlowbalError",
    "Flowsheet",
    "HorizonDiagnosis",
    "InputError",
    "Inspection",
    "IntervalDiagnosis",
    "MetalAccount",
    "NoSolutionError",
    "PeriodResults",
    "Ranges",
    "Reconciliation",
    "Residuals",
    "SamplingProtocol",
    "SensorDesign",
    "StateEstimates",
    "StateEstimator",
    "SurveyPlan",
    "VarianceEstimates",
    "account",
    "audit",
    "characterize",
    "diagnose",
    "draw",
    "dynamic_model",
    "errors_from_duplicates",
    "estimate_states",
    "estimate_variances",
    "example",
    "from_frame",
    "from_networkx",
    "inspect",
    "place_sensors",
    "plan",
    "plot",
    "read",
    "read_model",
    "reconcile",
    "reconcile_periods",
    "residuals",
    "sampling_error",
    "save",
    "sensor_layouts",
    "summary",
    "write",
]

_HOMES = {
    "analysis.observability.result": ("Audit",),
    "analysis.planning.result": ("SurveyPlan",),
    "flowbal.api.plan": ("plan",),
    "analysis.residuals": ("Residuals", "residuals"),
    "analysis.sampling": ("SamplingProtocol", "sampling_error"),
    "analysis.sensors.result": ("SensorDesign",),
    "analysis.stock_model": ("dynamic_model",),
    "flowbal.api.audit": ("audit",),
    "flowbal.api.inspect": ("Inspection", "inspect"),
    "flowbal.api.states": ("diagnose", "estimate_states"),
    "flowbal.api.account": ("account",),
    "reconciliation.accounts.result": ("MetalAccount",),
    "flowbal.api.periods": ("reconcile_periods",),
    "flowbal.api.sensors": ("place_sensors", "sensor_layouts"),
    "flowbal.api.reconcile": ("reconcile",),
    "flowbal.api.reporting": ("draw", "plot", "summary", "write"),
    "flowbal.starters": ("example",),
    "flowsheet.draft": ("Draft",),
    "flowsheet.io.saving": ("save",),
    "flowsheet.dynamics": ("DynamicModel",),
    "flowsheet.errors": ("FlowbalError", "InputError", "NoSolutionError"),
    "flowsheet.graph": ("OUTSIDE",),
    "flowsheet.model": ("Flowsheet",),
    "flowsheet.io.study.dynamic_model": ("read_model",),
    "flowsheet.io.sources": ("from_frame", "from_networkx", "read"),
    "reconciliation.bounded.result": ("Ranges",),
    "reconciliation.characterisation.fitting": ("characterize",),
    "reconciliation.characterisation.result": ("Characterization",),
    "reconciliation.dynamic.bank": ("HorizonDiagnosis",),
    "reconciliation.dynamic.estimator": ("StateEstimates", "StateEstimator"),
    "reconciliation.dynamic.interval_result": ("IntervalDiagnosis",),
    "reconciliation.periods.result": ("PeriodResults",),
    "reconciliation.steady_state.result": ("Reconciliation",),
    "reconciliation.variances.duplicates": ("Duplicates", "errors_from_duplicates"),
    "reconciliation.variances.estimation": ("VarianceEstimates", "estimate_variances"),
}


def _load(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            importlib.import_module("flowbal.notebook")
            globals()[name] = getattr(importlib.import_module(module), name)
            return globals()[name]
    raise AttributeError(f"module 'flowbal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # a type checker that saw this would accept any name
    __getattr__ = _load

load_hidden_packages()
