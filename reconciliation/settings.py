"""The settings of a reconciliation, checked."""

from dataclasses import dataclass

from flowsheet.errors import InputError, check_choice, check_range
from reconciliation.faults.losses import Contaminated, Huber, Loss, Tukey

METHODS = ("least-squares", "eliminate", "robust")
LOSSES: dict[str, type[Loss]] = {"contaminated": Contaminated, "huber": Huber, "tukey": Tukey}
FLOORS = {"standard": 0.0, "vdi": 0.1}


@dataclass(frozen=True)
class Settings:
    method: str
    allow_negative: bool
    confidence: float
    floor: float  # the least variance of an adjustment in its test, as a share of the reading's
    loss: Loss


def settings_of(
    method: str,
    allow_negative: bool,
    confidence: float,
    local_test: str,
    loss: str | None,
    w: float | None,
    width: float | None,
) -> Settings:
    """Check each setting, and refuse one that the method would ignore."""
    check_choice("method", method, METHODS)
    check_choice("local test", local_test, tuple(FLOORS))
    check_range("confidence", confidence, 0.5, 1, 0.95)
    if method != "robust" and (loss, w, width) != (None, None, None):
        raise InputError("loss, w and width belong to the robust method. Add --method robust.")
    if method == "robust" and local_test != "standard":
        raise InputError("The robust method has its own tests. Leave out --local-test.")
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
    return Settings(method, allow_negative, confidence, FLOORS[local_test], LOSSES[name](**shape))
