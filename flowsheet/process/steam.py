"""Water and steam by IAPWS-IF97, in SI units, with exact first derivatives.

The library `chemicals` has the formulation's free energies and their derivatives. The properties
follow from those by the usual thermodynamic identities.

A search passes through states that no plant is in. So beyond the formulation's range, or beyond
saturation, each function goes on in a straight line. `outside_range` tells where an answer did.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from chemicals import iapws
from chemicals.vapor_pressure import Psat_IAPWS, Tsat_IAPWS, dPsat_IAPWS_dT

FREEZING, CRITICAL_TEMPERATURE, CRITICAL_PRESSURE, ATMOSPHERE = 273.15, 647.096, 22.064e6, 101_325.0
_LOWEST, _HIGHEST, _HIGHEST_BOILING = 611.657, 100e6, 22.0e6  # pressures
_R, _CRITICAL_DENSITY = 461.526, 322.0


class Sloped(NamedTuple):
    """A value, and its derivatives by the two things that it was worked out from."""

    value: float
    first: float = 0.0
    second: float = 0.0


class WaterState(NamedTuple):
    temperature: Sloped
    enthalpy: Sloped
    volume: Sloped  # of a kilogram
    vapour_fraction: Sloped


def boiling_point(pressure: float) -> float:
    return float(Tsat_IAPWS(min(max(pressure, _LOWEST), CRITICAL_PRESSURE)))


def boiling_pressure(temperature: float) -> float:
    return float(Psat_IAPWS(min(max(temperature, FREEZING), CRITICAL_TEMPERATURE)))


def boiling_slope(pressure: float) -> float:
    """Return how the boiling point rises with the pressure."""
    return 1 / float(dPsat_IAPWS_dT(boiling_point(pressure)))


def outside_range(temperature: float, pressure: float, *, is_saturated: bool = False) -> str | None:
    """Say which of the formulation's limits a state is beyond, if any."""
    if not _LOWEST <= pressure <= (_HIGHEST_BOILING if is_saturated else _HIGHEST):
        return "0.61 kPa to 22 MPa, if saturated" if is_saturated else "0.61 kPa to 100 MPa"
    if not FREEZING - 1e-9 <= temperature <= _hottest(pressure):
        return f"0 to {_hottest(pressure) - FREEZING:g} °C at this pressure"
    return None


def _hottest(pressure: float) -> float:
    return 2273.15 if pressure <= 50e6 else 1073.15


def _by_gibbs(region: int, temperature: float, pressure: float) -> tuple[Sloped, Sloped]:
    """Return the enthalpy and the volume in region 1 (liquid), 2 or 5 (vapour)."""
    reducing, unit = {1: (1386.0, 16.53e6), 2: (540.0, 1e6), 5: (1000.0, 1e6)}[region]
    tau, pi, part = reducing / temperature, pressure / unit, "G" if region == 1 else "Gr"

    def derivative(name: str) -> float:
        return float(getattr(iapws, f"iapws97_{name}_region{region}")(tau, pi))

    by_tau, by_tau2 = derivative(f"d{part}_dtau"), derivative(f"d2{part}_dtau2")
    by_pi, by_pi2 = derivative(f"d{part}_dpi"), derivative(f"d2{part}_dpi2")
    by_both = derivative(f"d2{part}_dpidtau")
    if region != 1:  # the ideal gas's share
        by_tau, by_tau2 = by_tau + derivative("dG0_dtau"), by_tau2 + derivative("d2G0_dtau2")
        by_pi, by_pi2 = by_pi + 1 / pi, by_pi2 - 1 / pi**2
    work = _R * temperature / unit
    return (
        Sloped(_R * reducing * by_tau, -_R * tau**2 * by_tau2, work * tau * by_both),
        Sloped(work * by_pi, _R * (by_pi - tau * by_both) / unit, work * by_pi2 / unit),
    )


def _near_critical(temperature: float, pressure: float, is_vapour: bool) -> tuple[Sloped, Sloped]:
    """Return the same in region 3, whose free energy goes by the density. Newton finds that."""
    nudged = temperature + (1e-3 if is_vapour else -1e-3)  # to its own side of saturation
    density, tau = (
        float(iapws.iapws97_region3_rho(nudged, pressure)),
        CRITICAL_TEMPERATURE / temperature,
    )
    for _ in range(30):
        delta = density / _CRITICAL_DENSITY
        by_delta = delta * iapws.iapws97_dA_ddelta_region3(tau, delta)
        by_delta2 = delta**2 * iapws.iapws97_d2A_ddelta2_region3(tau, delta)
        stiffness = _R * temperature * (2 * by_delta + by_delta2)
        step = (pressure - density * _R * temperature * by_delta) / stiffness
        if abs(step) < 1e-14 * density:
            break
        density += min(max(step, -0.05 * density), 0.05 * density)
    by_tau = tau * iapws.iapws97_dA_dtau_region3(tau, delta)
    by_tau2 = tau**2 * iapws.iapws97_d2A_dtau2_region3(tau, delta)
    by_both = delta * tau * iapws.iapws97_d2A_ddeltadtau_region3(tau, delta)
    warming = -density * _R * (by_delta - by_both) / stiffness  # the density's slope
    by_density = _R * temperature / density * (by_both + by_delta + by_delta2)
    heat_capacity = _R * (by_delta - by_tau2 - by_both) + by_density * warming
    return (
        Sloped(_R * temperature * (by_tau + by_delta), heat_capacity, by_density / stiffness),
        Sloped(1 / density, -warming / density**2, -1 / (stiffness * density**2)),
    )


def _within_range(temperature: float, pressure: float, is_vapour: bool) -> tuple[Sloped, Sloped]:
    if temperature <= 623.15:
        return _by_gibbs(2 if is_vapour and pressure < 17e6 else 1, temperature, pressure)
    if temperature > 1073.15:
        return _by_gibbs(5, temperature, pressure)
    if pressure <= iapws.iapws97_boundary_2_3(temperature):
        return _by_gibbs(2, temperature, pressure)
    return _near_critical(temperature, pressure, is_vapour)


def _nearest_valid(temperature: float, pressure: float, is_vapour: bool) -> tuple[float, float]:
    """At low pressure, each phase's equation holds a few kelvin into the other's region."""
    pressure = min(max(pressure, _LOWEST), _HIGHEST)
    coldest, hottest = FREEZING, _hottest(pressure)
    if pressure < CRITICAL_PRESSURE:
        beyond, boiling = 5 * max(1 - pressure / 12e6, 0.0), boiling_point(pressure)
        coldest = max(boiling - beyond, coldest) if is_vapour else coldest
        hottest = hottest if is_vapour else boiling + beyond
    return min(max(temperature, coldest), hottest), pressure


@lru_cache(4096)
def one_phase(temperature: float, pressure: float, *, is_vapour: bool) -> WaterState:
    """Return liquid or vapour, with its slopes by the temperature and by the pressure.

    >>> round(one_phase(300, 3e6, is_vapour=False).enthalpy.value / 1000, 6)
    115.331273
    """

    def continued(temperature: float, pressure: float) -> tuple[float, float]:
        valid = _nearest_valid(temperature, pressure, is_vapour)
        enthalpy, volume = _within_range(*valid, is_vapour)
        return enthalpy.value + enthalpy.first * (temperature - valid[0]), volume.value

    if _nearest_valid(temperature, pressure, is_vapour) == (temperature, pressure):
        enthalpy, volume = _within_range(temperature, pressure, is_vapour)
    else:
        enthalpy, volume = _by_differences(continued, temperature, pressure)
    return WaterState(Sloped(temperature, 1.0), enthalpy, volume, Sloped(float(is_vapour)))


def _by_differences(
    function: Callable[[float, float], tuple[float, float]], temperature: float, pressure: float
) -> list[Sloped]:
    warmer, denser = 1e-4, 1e-7 * max(abs(pressure), _LOWEST)
    steps = (0, 0), (warmer, 0), (-warmer, 0), (0, denser), (0, -denser)
    values = zip(*(function(temperature + a, pressure + b) for a, b in steps), strict=True)
    return [Sloped(v, (a - b) / (2 * warmer), (c - d) / (2 * denser)) for v, a, b, c, d in values]


def liquid_alone(temperature: float) -> WaterState:
    """Return liquid whose pressure is not known: at 1 atm, or if that would boil it, saturated."""
    pressure = min(max(boiling_pressure(temperature), ATMOSPHERE), _HIGHEST_BOILING)
    rise = 1 / boiling_slope(pressure) if ATMOSPHERE < pressure < _HIGHEST_BOILING else 0.0
    state = one_phase(temperature, pressure, is_vapour=False)
    return WaterState(*(Sloped(own.value, own.first + own.second * rise) for own in state))


@lru_cache(4096)
def saturated(pressure: float, vapour_fraction: float) -> WaterState:
    """Return wet steam, with its slopes by the pressure and by the vapour fraction."""
    valid = min(max(pressure, _LOWEST), _HIGHEST_BOILING)
    temperature, slope = boiling_point(valid), boiling_slope(valid)
    liquid, vapour = (_within_range(temperature, valid, own) for own in (False, True))

    def mixed(one: Sloped, other: Sloped) -> Sloped:
        low, high = (own.first * slope + own.second for own in (one, other))
        gap, by_pressure = other.value - one.value, low + vapour_fraction * (high - low)
        return Sloped(one.value + vapour_fraction * gap, by_pressure * (valid == pressure), gap)

    return WaterState(
        temperature=Sloped(temperature + slope * (pressure - valid), slope),
        enthalpy=mixed(liquid[0], vapour[0]),
        volume=mixed(liquid[1], vapour[1]),
        vapour_fraction=Sloped(vapour_fraction, 0.0, 1.0),
    )


@lru_cache(4096)
def from_enthalpy(pressure: float, enthalpy: float) -> WaterState:
    """Return water in whatever phase it is, with its slopes by the pressure and by the enthalpy."""
    liquid = saturated(pressure, 0.0)
    share = (enthalpy - liquid.enthalpy.value) / liquid.enthalpy.second
    if 0 < share < 1 and pressure < _HIGHEST_BOILING:
        state = saturated(pressure, share)
    else:
        is_vapour = share > 0.5
        state = _at_enthalpy(enthalpy, pressure, is_vapour)
        state = WaterState(*(Sloped(own.value, own.second, own.first) for own in state))
    # The second argument was the vapour fraction or the temperature, and is now the enthalpy.
    _, by_pressure, by_other = state.enthalpy
    return WaterState(
        *(
            Sloped(v, one - other * by_pressure / by_other, other / by_other)
            for v, one, other in state
        )
    )


def _at_enthalpy(enthalpy: float, pressure: float, is_vapour: bool) -> WaterState:
    """Newton's method on the temperature, kept within a bracket."""
    low, high, temperature = -1e9, 1e9, boiling_point(pressure) + (30 if is_vapour else -30)
    for _ in range(60):
        state = one_phase(temperature, pressure, is_vapour=is_vapour)
        step = (enthalpy - state.enthalpy.value) / state.enthalpy.first
        if not abs(step) > 2e-15 * abs(temperature):
            break
        low, high = (temperature, high) if step > 0 else (low, temperature)
        temperature = temperature + step if low < temperature + step < high else (low + high) / 2
    return state
