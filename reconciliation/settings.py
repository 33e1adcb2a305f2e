"""The settings of a reconciliation, checked."""

from dataclasses import asdict, dataclass

from flowsheet.errors import InputError, check_choice, check_range
from reconciliation.robust.losses import Contaminated, Huber, Loss, Tukey

RANGE_METHODS = ("bounded", "admissible")
METHODS = ("least-squares", "eliminate", "robust", *RANGE_METHODS)
LOSSES: dict[str, type[Loss]] = {"contaminated": Contaminated, "huber": Huber, "tukey": Tukey}
FLOORS = {"standard": 0.0, "vdi": 0.1}


@dataclass(frozen=True)
class Settings:
    method: str
    allow_negative: bool
    confidence: float
    floor: float  # the least variance of an adjustment in its test, as a share of the reading's
    loss: Loss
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
        else:
            own["local_test"] = "vdi" if self.floor else "standard"
        return {"method": self.method, "allow_negative": self.allow_negative, **own}


def settings_of(
    method: str = "least-squares",
    allow_negative: bool = False,
    confidence: float = 0.95,
    local_test: str = "standard",
    loss: str | None = None,
    w: float | None = None,
    width: float | None = None,
    rtol: float | None = None,
    balance_tol: float | None = None,
    point: str | None = None,
) -> Settings:
    """Check each setting, and refuse one that the method would ignore."""
    check_choice("method", method, METHODS)
    check_choice("local test", local_test, tuple(FLOORS))
    check_range("confidence", confidence, 0.5, 1, 0.95)
    if method != "robust" and (loss, w, width) != (None, None, None):
        raise InputError("loss, w and width belong to the robust method. Add --method robust.")
    if method not in METHODS[:2] and local_test != "standard":
        raise InputError(f"The {method} method has no use for --local-test. Leave it out.")
    if method != "bounded" and (rtol, balance_tol, point) != (None, None, None):
        raise InputError("rtol, balance_tol and point belong to --method bounded. Add that.")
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
        method,
        allow_negative,
        confidence,
        FLOORS[local_test],
        LOSSES[name](**shape),
        rtol,
        balance_tol or 0.0,
        point or "iterative",
    )
