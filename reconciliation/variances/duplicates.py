"""Sampling and analysis errors from duplicates, by nested analysis of variance.

Several targets are each sampled more than once, and each sample is analysed more than once:

    result = the target's true value + the sample's error + the analysis's error

Repeated analyses differ by the last alone. Samples of one target differ by the last two, so the
sampling variance is what they scatter beyond the analyses. The counts need not be equal.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomlkit

from flowsheet.arrays import Floats, Ints, nulled, sum_by
from flowsheet.description import ReadingOptions
from flowsheet.errors import InputError
from flowsheet.inputs import InputFile
from flowsheet.io.duplicates import Analyses, DuplicatesTable, read_duplicates
from flowsheet.records import Document

_FEW = 8  # degrees of freedom, below which an sd is uncertain by over a quarter
_CLEARLY = 4.0  # twice the log likelihood by which an absolute error must fit better
_WILD = 0.01  # the chance, below which one target's scatter is named


@dataclass(frozen=True)
class DuplicateErrors:
    """One assay's errors. Each `rsd` is in percent, from the results over their target's mean."""

    quantity: str
    unit_of_measure: str | None
    targets: int
    mean: float
    sampling_sd: float | None
    analysis_sd: float | None
    measurement_sd: float | None  # of one analysis of one sample: the two together
    between_targets_sd: float | None
    sampling_rsd: float | None
    analysis_rsd: float | None
    measurement_rsd: float | None
    is_relative: bool  # whether the relative errors describe the scatter at least about as well


@dataclass(frozen=True, eq=False)
class Duplicates(Document):
    """The errors of each assay. `errors` is the section of a study that states them."""

    name: str
    files: tuple[Path, ...] = field(repr=False)
    warnings: tuple[str, ...]
    duplicates: tuple[DuplicateErrors, ...]
    errors: dict[str, dict[str, float]]
    inputs: tuple[InputFile, ...] = field(default=(), repr=False)

    def __getitem__(self, quantity: str) -> DuplicateErrors:
        for row in self.duplicates:
            if row.quantity == quantity:
                return row
        raise InputError(f"There is no assay {quantity!r}. Use a heading of the table.")

    def to_toml(self) -> str:
        """Return the section [errors], to paste into a study."""
        section = tomlkit.table()
        for name, error in self.errors.items():
            section[name] = tomlkit.inline_table()
            section[name].update(error)
        return str(tomlkit.dumps({"errors": section}))


class _Components(NamedTuple):
    """Variances, of which any is NaN if the design can't give it."""

    sampling: float
    analysis: float
    measurement: float
    between_targets: float
    degrees: tuple[int, int]  # of the samples within targets, and the analyses within samples
    is_clipped: bool  # whether the samples agreed better than their analyses


def _nested(values: Floats, target: Ints, sample: Ints) -> _Components:
    """Equate each mean square with what it is expected to be (Henderson's first method)."""
    in_target, in_sample = np.bincount(target), np.bincount(sample)
    of_target = (np.bincount(target, values) / in_target)[target]
    of_sample = (np.bincount(sample, values) / in_sample)[sample]
    count, targets, samples = len(values), len(in_target), len(in_sample)

    def mean_square(deviations: Floats, degrees: int) -> float:
        return float(deviations @ deviations) / degrees if degrees else math.nan

    analysis = mean_square(values - of_sample, count - samples)
    among_samples = mean_square(of_sample - of_target, samples - targets)
    among_targets = mean_square(of_target - values.mean(), targets - 1)
    shared = float((in_sample[sample] / in_target[target]).sum())
    sampling = (among_samples - analysis) * (samples - targets) / (count - shared or math.nan)
    # With one analysis of each sample, the two errors are known only together.
    together = among_samples if count == samples else max(sampling, 0.0) + analysis
    within = together if count == samples else analysis
    if count > samples and targets > 1:
        within += sampling * (shared - float(in_sample @ in_sample) / count) / (targets - 1)
    size = (count - float(in_target @ in_target) / count) / (targets - 1 or math.nan)
    return _Components(
        sampling=max(sampling, 0.0),
        analysis=analysis,
        measurement=together,
        between_targets=max((among_targets - within) / size, 0.0),
        degrees=(samples - targets, count - samples),
        is_clipped=sampling < 0,
    )


def _errors_of(table: DuplicatesTable, assay: Analyses, warnings: list[str]) -> DuplicateErrors:
    is_read = ~np.isnan(assay.values)
    values = assay.values[is_read]
    (targets, target), (_, sample) = (
        np.unique(own[is_read], return_inverse=True) for own in (table.target, table.sample)
    )
    level = np.bincount(target, values) / np.bincount(target)
    absolute = _nested(values, target, sample)
    relative, is_relative = _nested(values * np.nan, target, sample), False
    squares = sum_by(target, (values - level[target]) ** 2, len(level))
    degrees = np.bincount(target) - 1
    if (level > 0).all() and squares.any():
        relative = _nested(100 * values / level[target], target, sample)
        # Twice the log likelihood by which errors of one size fit better than those of one share.
        gain = degrees.sum() * math.log((squares / level**2).sum() / squares.sum())
        is_relative = bool(gain + 2 * degrees @ np.log(level) < _CLEARLY)
    squares = squares / level**2 if is_relative else squares
    names = [table.target_names[own] for own in targets.tolist()]
    for text in _doubts(absolute, squares, degrees, names):
        warnings.append(f"{assay.name}: {text}")
    sampling, analysis, measurement, between = nulled(np.sqrt(absolute[:4]))
    sampling_rsd, analysis_rsd, measurement_rsd = nulled(np.sqrt(relative[:3]))
    return DuplicateErrors(
        quantity=assay.name,
        unit_of_measure=assay.unit_of_measure,
        targets=len(level),
        mean=float(values.mean()),
        sampling_sd=sampling,
        analysis_sd=analysis,
        measurement_sd=measurement,
        between_targets_sd=between,
        sampling_rsd=sampling_rsd,
        analysis_rsd=analysis_rsd,
        measurement_rsd=measurement_rsd,
        is_relative=is_relative,
    )


def _doubts(found: _Components, squares: Floats, degrees: Ints, names: list[str]) -> Iterator[str]:
    from scipy.special import fdtrc

    of_samples, of_analyses = found.degrees
    if not of_samples:
        yield "no target was sampled twice, so the error of sampling is not known."
    elif not of_analyses:
        yield "no sample was analysed twice, so the two errors are known only together."
    elif found.is_clipped:
        yield "the samples agree better than their analyses, so sampling's error is given as 0."
    if 0 < of_samples < _FEW:
        yield f"these errors are rough. Sample at least {_FEW} targets twice."
    if of_samples > 2 and squares.any():
        worst = int(squares.argmax())
        # A target's analyses share its samples' errors, so it counts as one comparison.
        others = (squares.sum() - squares[worst]) / max(np.count_nonzero(degrees) - 1, 1)
        chance = fdtrc(1, np.count_nonzero(degrees) - 1, squares[worst] / (others or 1e-300))
        if chance * len(names) < _WILD:
            yield f"{names[worst]} scatters far more than the others, and inflates the errors."


def errors_from_duplicates(
    table: Any,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    codes: Mapping[str, str] | None = None,
) -> Duplicates:
    """Estimate each assay's errors of sampling and of analysis, from duplicates.

    Parameters
    ----------
    table
        A path or a DataFrame, with the columns `target`, `sample` and one for each assay. Rows that
        repeat a target and a sample are repeated analyses.
    encoding, decimal, sheet, columns, codes
        As for `read`.

    Returns
    -------
    Duplicates
        Each assay's errors. Its `errors` can be a study's section of that name.

    >>> import pandas as pd, flowbal as fb
    >>> rows = {"target": 1, "sample": list("aabb"), "Cu": [10, 12, 15, 17]}
    >>> found = fb.errors_from_duplicates(pd.DataFrame(rows))["Cu"]
    >>> round(found.analysis_sd**2, 6), round(found.sampling_sd**2, 6)
    (2.0, 11.5)
    """
    options = ReadingOptions(
        encoding=encoding, decimal=decimal, sheet=sheet, columns=columns or {}, codes=codes or {}
    )
    read = read_duplicates(table, options)
    warnings = list(read.warnings)
    assays = [own for own in read.assays if not np.isnan(own.values).all()]
    found = [_errors_of(read, assay, warnings) for assay in assays]
    if all(own.measurement_sd is None and own.analysis_sd is None for own in found):
        raise InputError(
            "nothing is repeated here. Give two samples of one target the same 'target', and two "
            "analyses of one sample the same 'sample' too.",
            read.name,
        )
    errors = {}
    for own in found:
        key, size = ("rsd", own.measurement_rsd) if own.is_relative else ("sd", own.measurement_sd)
        if size:
            errors[own.quantity] = {key: float(f"{size:.3g}")}
    return Duplicates(
        name=read.name,
        files=read.files,
        warnings=tuple(warnings),
        duplicates=tuple(found),
        errors=errors,
        inputs=(read.account,),
    )
