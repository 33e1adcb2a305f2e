"""The settings of a reconciliation, checked."""

from dataclasses import asdict, dataclass
from typing import TypedDict, Unpack

from flowsheet.errors import InputError, check_choice, check_range
from reconciliation.faults.prior import FaultPrior
from reconciliation.least_squares.losses import Contaminated, Huber, Loss, Tukey

RANGE_METHODS = ("bounded", "admissible")
METHODS = ("least-squares", "eliminate", "robust", "bayes", *RANGE_METHODS)
LOSSES: dict[str, type[Loss]] = {"contaminated": Contaminated, "huber": Huber, "tukey": Tukey}
FLOORS = {"standard": 0.0, "vdi": 0.1}


class MethodOptions(TypedDict, total=False):
    """The keywords that tune a method, on one data set or on many. `reconcile` explains each."""

    allow_negative: bool
    confidence: float
    local_test: str
    loss: str | None
    w: float | None
    width: float | None
    rtol: float | None
    balance_tol: float | None
    point: str | None


METHOD_OPTIONS = tuple(MethodOptions.__annotations__)


@dataclass(frozen=True)
class Settings:
    """Those options, checked and with their defaults."""

    method: str
    allow_negative: bool
    confidence: float
    floor: float  # the least variance of an adjustment in its test, as a share of the reading's
    loss: Loss
    is_hedged: bool  # whether robust may average over close explanations: if no loss was asked for
    prior: FaultPrior
    rtol: float | None  # the tolerance, in percent, of readings that state none
    balance_tol: float
    point: str

    def in_force(self) -> dict[str, object]:
        """Return the settings that the method uses, for a report."""
        own: dict[str, object] = {"confidence": self.confidence}
        if self.method == "bounded":
            own = {"rtol": self.rtol, "balance_tol": self.balance_tol, "point": self.point}
        elif self.method == "robust":
            own |= {"loss": type(self.loss).__name__.lower(), **asdict(self.loss)}
        elif self.method == "bayes":
            own |= asdict(self.prior)
        else:
            own["local_test"] = "vdi" if self.floor else "standard"
        return {"method": self.method, "allow_negative": self.allow_negative, **own}


def settings_of(method: str = "least-squares", **options: Unpack[MethodOptions]) -> Settings:
    """Check each setting, and refuse one that the method would ignore."""
    for option in options:
        check_choice("setting", option, METHOD_OPTIONS)
    confidence, local_test = options.get("confidence", 0.95), options.get("local_test", "standard")
    loss, w, width = options.get("loss"), options.get("w"), options.get("width")
    rtol, balance_tol, point = options.get("rtol"), options.get("balance_tol"), options.get("point")
    check_choice("method", method, METHODS)
    check_choice("local test", local_test, tuple(FLOORS))
    check_range("confidence", confidence, 0.5, 1, 0.95)
    if method != "robust" and (
        loss is not None or (method != "bayes" and (w, width) != (None, None))
    ):
        raise InputError("loss, w and width belong to the robust method. Add `method='robust'`.")
    if method not in METHODS[:2] and local_test != "standard":
        raise InputError(f"The {method} method has no use for a local test. Leave it out.")
    if method != "bounded" and (rtol, balance_tol, point) != (None, None, None):
        raise InputError("rtol, balance_tol and point belong to `method='bounded'`. Add that.")
    check_choice("point", point or "iterative", ("iterative", "sequential"))
    for setting, value in (("rtol", rtol), ("balance_tol", balance_tol)):
        check_range(setting, 0 if value is None else value, 0, 1e30, 2)
    name = "contaminated" if loss is None else loss
    check_choice("loss", name, tuple(LOSSES))
    shape = {}
    if w is not None:
        if name != "contaminated":
            raise InputError(f"The {name} loss has no w. Leave it out, or set its width.")
        check_range("w, the share of sound readings,", w, 0.5, 1, 0.9)
        shape["w"] = w
    if width is not None:
        check_range("width", width, *((1.5, 1e4, 10) if name == "contaminated" else (0.5, 1e4, 3)))
        shape["width" if name == "contaminated" else "threshold"] = width
    return Settings(
        method=method,
        allow_negative=options.get("allow_negative", False),
        confidence=confidence,
        floor=FLOORS[local_test],
        loss=LOSSES[name](**shape),
        is_hedged=loss is None and not shape,
        prior=FaultPrior(**shape) if method == "bayes" else FaultPrior(),
        rtol=rtol,
        balance_tol=balance_tol or 0.0,
        point=point or "iterative",
    )
