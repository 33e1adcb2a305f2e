"""Plausible values for every variable, and generic points that close the balances."""

import zlib
from typing import TYPE_CHECKING

import numpy as np

from analysis.linalg.pattern import Pattern
from analysis.linalg.saddle import Saddle
from analysis.operating_points.domain import into_domain
from analysis.operating_points.implied import with_implied
from flowsheet.arrays import Floats, Ints, Mask, mask_of, sum_by
from flowsheet.equations.balances import Balances
from flowsheet.equations.system import System
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind

if TYPE_CHECKING:
    from flowsheet.equations.formula import Formula


def typical_values(sheet: Flowsheet) -> Floats:
    """Return a value, never zero, for each variable: its reading, or its neighbours' mean."""
    readings = sheet.readings
    size: Floats = np.full(sheet.size, np.nan)
    np.fmax.at(size, readings.variable, np.abs(readings.value))
    size[size == 0] = np.nan
    if sheet.is_process:
        from analysis.operating_points.process_states import with_conversions_read, with_the_rest

        size = with_conversions_read(sheet, size)
    is_read = ~np.isnan(size)[sheet.layout]
    for quantity, variables in zip(sheet.quantities, sheet.layout.T, strict=True):
        logs = np.log(size[variables])
        known = logs[~np.isnan(logs)]
        default = np.log(quantity.whole / 5) if quantity.classification else 0.0
        if quantity.kind in (Kind.FLOW, Kind.PHASE_FLOW) and sheet.basis:
            default = np.log(sheet.basis)
        _spread(logs, sheet.source, sheet.target, len(sheet.units))
        logs[np.isnan(logs)] = known.sum() / len(known) if len(known) else default
        size[variables] = np.exp(logs)
    size[sheet.layout] = with_implied(sheet, size[sheet.layout], is_read)
    negative = readings.variable[readings.value < 0]
    size[negative] = -size[negative]
    if sheet.is_process:
        size = with_the_rest(sheet, size)
    for variable, start in sheet.study.starts.items():
        size[variable] = start or size[variable]
    return _solve_for_the_rest(sheet, size)


def _spread(values: Floats, source: Ints, target: Ints, outside: int) -> None:
    """Replace a NaN by the mean of the streams at its units, reaching up to three units away."""
    total, count = np.zeros((2, outside + 1))
    new, unset = np.flatnonzero(~np.isnan(values)), np.flatnonzero(np.isnan(values))
    for _ in range(3 if len(unset) and len(new) else 0):
        for end in (source[new], target[new]):
            total += sum_by(end, values[new], outside + 1)
            count += np.bincount(end, minlength=outside + 1)
        total[outside] = count[outside] = 0.0
        near = count[source[unset]] + count[target[unset]]
        new, unset = unset[near > 0], unset[near == 0]
        values[new] = (total[source[new]] + total[target[new]]) / near[near > 0]
        if not (len(new) and len(unset)):
            break


def _solve_for_the_rest(sheet: Flowsheet, values: Floats) -> Floats:
    """Give each unmeasured study variable the value that one of its equations suggests."""
    is_unset, formulas = np.isnan(values), sheet.study.formulas
    values = np.nan_to_num(values, nan=1.0)
    if not formulas:
        return values
    values = into_domain(formulas, values, 1.0 * is_unset, *sheet.bounds(allow_negative=False))
    unset = set(np.flatnonzero(is_unset).tolist())
    waiting = {formula: unset & set(formula.variables.tolist()) for formula in formulas}
    while waiting:
        formula = min(waiting, key=lambda formula: len(waiting[formula]))
        for variable in sorted(waiting.pop(formula), reverse=True):
            if root := _rough_root(formula, values.copy(), variable):
                values[variable] = root
                for others in waiting.values():
                    others.discard(variable)
                break
    return np.where(values == 0, 1.0, values)


def _rough_root(formula: "Formula", values: Floats, variable: int) -> float | None:
    """Scan for a change of sign, at sizes ever further from 1, and narrow it down."""

    def residual(value: float) -> float:
        values[variable] = value
        return float(formula.terms(values).sum())

    def sign(value: float) -> float:
        return float(np.sign(residual(value)))

    def edge_of_domain(defined: float, undefined: float) -> float:
        for _ in range(40):
            middle = (defined + undefined) / 2
            defined, undefined = (
                (defined, middle) if np.isnan(sign(middle)) else (middle, undefined)
            )
        return defined

    for exponent in sorted(range(-40, 40), key=abs):
        for low in (4.0**exponent, -(4.0**exponent)):
            high = 4 * low
            if np.isnan(sign(low)):
                low, high = high, low
            at_low, at_high = sign(low), sign(high)
            if np.isnan(at_high) and not np.isnan(at_low):
                at_high = sign(high := edge_of_domain(low, high))
            if at_low * at_high <= 0 and at_low != at_high:
                widest = max(abs(residual(low)), abs(residual(high)))
                for _ in range(20):
                    middle = (low + high) / 2
                    low, high = (middle, high) if sign(middle) == at_low else (low, middle)
                if abs(residual(low)) < widest:  # or else the sign changed at a pole
                    return low
    return None


def scatter(sheet: Flowsheet, seed: int) -> Floats:
    """Return a number in [-1, 1] for each variable, fixed by its name and not by its row."""
    state = np.fromiter(map(zlib.crc32, map(str.encode, sheet.tags())), np.uint64)
    state += np.uint64(seed << 32)
    for odd in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93, 0xD6E8FEB86659FD93):
        state *= np.uint64(odd)
        state ^= state >> np.uint64(32)
    spread = state.astype(np.float64) / 2.0**63 - 1
    if sheet.is_process:  # a temperature or a density never strays as far as a flow may
        spread[sheet.layout[:, sheet.quantities.are(Kind.STATE, Kind.ENTHALPY)]] *= 0.1
    return spread


def inside(values: Floats, lower: Floats, upper: Floats, spread: Floats) -> Floats:
    """Move guesses that are not within their bounds to well inside them."""
    margin = np.minimum(np.abs(values), (upper - lower) / 2) * (0.8 + 0.15 * spread)
    moved = np.select([values <= lower, values >= upper], [lower + margin, upper - margin], values)
    return np.asarray(moved)


def with_their_states(sheet: Flowsheet, point: Floats, is_known: Mask) -> Floats:
    """Make each guessed enthalpy that of its stream's temperature."""
    if sheet.study.energy is None:
        return point
    from analysis.operating_points.process_states import with_states

    return with_states(sheet, point, is_known)


def generic_point(balances: Balances) -> Floats | None:
    """Return an arbitrary point that meets every equation, or None if none is found.

    Ranks at such a point are those of almost every operating state. An arbitrary point that did
    not close the balances would let assays reveal flows even where no flow is measured.
    """
    sheet, system = balances.sheet, balances.system
    typical, is_fixed = typical_values(sheet), ~np.isnan(sheet.fixed)
    balances_only = ~mask_of([row for row, _ in system.formulas], system.rows)
    flows = mask_of(sheet.phase_flows, sheet.size)
    stages = (~system.nonlinear_rows, is_fixed), (balances_only, flows | is_fixed)
    for attempt, stray in enumerate((0.5, 0.5, 0.05, 0.05, 2.0, 2.0)):
        spread = scatter(sheet, attempt)
        point = typical * np.exp(stray * spread)
        point = inside(point, *sheet.bounds(attempt > 2), spread)
        point[is_fixed] = sheet.fixed[is_fixed]
        point = with_their_states(sheet, point, is_fixed)
        scale = np.maximum(np.abs(point), 1e-3 * np.abs(typical))
        # With the flows closed first and then kept, the assays can't be met by shutting a stream.
        # But those stages may leave a formula's domain, so every other attempt skips them.
        for rows, kept in stages if attempt % 2 == 0 else ():
            closer = _close(system.only(rows), point, scale, kept)
            point = point if closer is None else closer
        formulas = [formula for _, formula in system.formulas]
        point = into_domain(formulas, point, 1.0 * ~is_fixed, *sheet.bounds(attempt > 2))
        if (closed := _close(system, point, scale, is_fixed)) is not None:
            return closed
    return None


def _close(system: System, point: Floats, scale: Floats, kept: Mask) -> Floats | None:
    """Move a point onto the equations by damped Newton steps of least length."""
    pattern = Pattern(system.jacobian(point), np.zeros(system.size, dtype=bool))
    none_dropped = np.zeros(system.rows, dtype=bool)
    for _ in range(100):
        residual, jacobian = system.residual(point), system.jacobian(point)
        if not (np.isfinite(residual).all() and np.isfinite(jacobian.data).all()):
            return None
        scale = np.maximum(scale, np.abs(point))
        reach = abs(jacobian) @ scale + system.magnitude(point) + np.finfo(float).tiny
        gap = np.abs(residual / reach).max(initial=0.0)
        if gap < 1e-15:
            return np.where(np.abs(point) < 1e-11 * scale, 0.0, point)
        softness = np.clip(gap / 100, 1e-12, 1e-4)
        weight = np.where(kept, np.inf, scale**-2)
        saddle = Saddle(pattern, jacobian, weight, scale, none_dropped, softness=softness)
        step = saddle.solve_once(np.zeros(system.size), -residual)[0]
        for length in 0.5 ** np.arange(30):
            after = system.residual(point + length * step) / reach
            if np.abs(after).max() < 1e100 and after @ after < np.sum((residual / reach) ** 2):
                point = point + length * step
                break
        else:
            return np.where(np.abs(point) < 1e-11 * scale, 0.0, point) if gap < 1e-13 else None
    return None
