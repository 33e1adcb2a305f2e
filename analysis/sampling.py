"""Gy's fundamental error: what a sample of broken ore must weigh, before any is taken.

Even a perfect cut holds a random number of the valuable mineral's grains. For a sample of mass M
from a lot of mass L, whose top size is d, the relative variance of its grade is

    f g l m d³ (1 / M − 1 / L)

f is the particles' shape factor, and g that of their range of sizes. l = √(liberation size / d),
and 1 once the mineral is free. m = (1 − a) / a × ((1 − a) × its density + a × the gangue's), with a
the mineral's share of the ore. This is the least error that a protocol can have: segregation, a
bad cutter and the analysis all add to it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist

from flowsheet.errors import InputError, check_range
from flowsheet.io.tables.numbers import with_unit_apart
from flowsheet.measures import ConversionError, converted
from flowsheet.records import Document


@dataclass(frozen=True)
class SamplingStage:
    """One reduction of mass. Each `rsd` is in percent of the grade."""

    top_size_mm: float
    mass_g: float | None  # as the protocol has it
    rsd: float | None  # its fundamental error at that mass
    needed_mass_g: float | None  # for its share of the target


@dataclass(frozen=True, eq=False)
class SamplingProtocol(Document):
    """The fundamental error of each stage, and the masses that a target needs."""

    stages: tuple[SamplingStage, ...]
    rsd: float | None  # of all the stages together, if each has a mass
    confidence: float
    precision: float | None  # the half-width at that confidence, in percent of the grade
    target: float | None  # the same, as it is wanted
    warnings: tuple[str, ...]


def _measured(name: str, text: object, unit: str, example: str) -> float:
    """Read a size or a mass. It must state its unit, since each enters to a power."""
    number, given = with_unit_apart(str(text).strip())
    try:
        value = converted(float(number), given, unit) if given else math.nan
    except ConversionError as error:
        raise InputError(f"{name} is {text!r}: {error}") from None
    except ValueError:
        value = math.nan
    if not 1e-12 < value < 1e15:
        raise InputError(f"{name} is {text!r}. Give a number and its unit, such as {example!r}.")
    return value


def _stages(stages: Iterable[str | tuple[str, str]]) -> list[tuple[float, float | None]]:
    """Return each stage's top size in centimetres, and its mass in grams if it states one."""
    found = []
    for stage in [stages] if isinstance(stages, str) else stages:
        size, *mass = stage if isinstance(stage, tuple | list) else str(stage).split(":", 1)
        grams = _measured("a stage's mass", mass[0], "g", "2 kg") if mass else None
        found.append((_measured("a stage's top size", size, "cm", "25 mm"), grams))
    if not found:
        raise InputError("There is no stage. Add one, as in `stage='25mm:500kg'`.")
    return found


def sampling_error(
    stages: Iterable[str | tuple[str, str]],
    *,
    grade: float,
    mineral_grade: float,
    mineral_density: float,
    gangue_density: float,
    liberation_size: str,
    target: float | None = None,
    confidence: float = 0.95,
    safety_factor: float = 1.0,
    shape_factor: float = 0.5,
    size_range_factor: float = 0.25,
) -> SamplingProtocol:
    """Return a sampling protocol's fundamental error by Gy's formula, and the masses for a target.

    Parameters
    ----------
    stages
        Each reduction of mass, in order: its top size (that 95 % passes), perhaps with the mass
        that is kept, as in "25 mm" or ("25 mm", "500 kg").
    grade, mineral_grade
        The metal in the ore and in its pure mineral, both in one unit.
    mineral_density, gangue_density
        In g/cm³.
    liberation_size
        The size below which the mineral is free, as in "150 um".
    target, confidence, safety_factor
        The half-width that is wanted, in percent of the grade. The stages share its variance
        equally, and `safety_factor` multiplies the masses.
    shape_factor, size_range_factor
        The defaults suit crushed ore that hasn't been screened. Take 0.2 for flakes of gold.

    Returns
    -------
    SamplingProtocol
        Each stage's error and the mass that it needs, and the whole protocol's `rsd`.

    >>> import flowbal as fb
    >>> ore = {"grade": 5, "mineral_grade": 86.6, "mineral_density": 7.5, "gangue_density": 2.65}
    >>> round(fb.sampling_error([("5 mm", "10 kg")], liberation_size="150 um", **ore).rsd, 2)
    0.56
    """
    check_range("mineral_grade", mineral_grade, 1e-12, 1e12, 86.6)
    check_range("grade", grade, 1e-12 * mineral_grade, mineral_grade, mineral_grade / 20)
    check_range("mineral_density", mineral_density, 0.5, 25, 7.5)
    check_range("gangue_density", gangue_density, 0.5, 25, 2.65)
    check_range("confidence", confidence, 0.5, 1, 0.95)
    check_range("safety_factor", safety_factor, 1, 100, 2)
    check_range("shape_factor", shape_factor, 0.01, 10, 0.5)
    check_range("size_range_factor", size_range_factor, 0.01, 1.001, 0.25)
    if target is not None:
        check_range("target", target, 1e-6, 100, 2)
    liberated, protocol = (
        _measured("liberation_size", liberation_size, "cm", "150 um"),
        _stages(stages),
    )
    if target is None and any(mass is None for _, mass in protocol):
        raise InputError("Give each stage its mass, or ask for the masses with `target=PERCENT`.")

    share, spread = grade / mineral_grade, NormalDist().inv_cdf((1 + confidence) / 2)
    mineralogy = (1 - share) / share * ((1 - share) * mineral_density + share * gangue_density)
    allowed = ((target or math.nan) / 100 / spread) ** 2 / len(protocol)
    found, lot = [], math.inf
    for number, (size, mass) in enumerate(protocol, 1):
        liberation = min(math.sqrt(liberated / size), 1.0)
        constant = shape_factor * size_range_factor * liberation * mineralogy * size**3
        if mass and mass > lot:
            raise InputError(
                f"Stage {number} keeps more than the one before it. Check their order."
            )
        found.append(
            SamplingStage(
                top_size_mm=10 * size,
                mass_g=mass,
                rsd=100 * math.sqrt(constant * (1 / mass - 1 / lot)) if mass else None,
                needed_mass_g=safety_factor * constant / allowed if target else None,
            )
        )
        lot = mass or math.inf
    parts = [stage.rsd for stage in found if stage.rsd is not None]
    total = math.hypot(*parts) if len(parts) == len(found) else None
    warnings = []
    if share < 1e-4 or (total or 0) > 16:
        warnings.append(
            "With so few grains of the mineral, as with gold, the error is skewed and the formula "
            "is only a guide. Check it with duplicates."
        )
    return SamplingProtocol(
        stages=tuple(found),
        rsd=total,
        confidence=confidence,
        precision=None if total is None else spread * total,
        target=target,
        warnings=tuple(warnings),
    )
