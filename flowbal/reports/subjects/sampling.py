"""The report of a sampling protocol."""

from analysis.sampling import SamplingProtocol
from flowbal.reports.content import Content, Row, Table
from flowbal.reports.number_formats import short


def content(result: SamplingProtocol) -> Content:
    verdict, level = [], f"{100 * result.confidence:g} %"
    if result.precision is not None:
        verdict.append(
            f"The fundamental error is {result.rsd:.3g} % of the grade (sd), or "
            f"± {result.precision:.3g} % at {level}."
        )
    if result.target is not None:
        outcome = "The masses that it needs are below."
        if result.precision is not None:
            outcome = "It is met." if result.precision <= result.target else "It is MISSED."
        verdict.append(f"The target is ± {result.target:g} % at {level}. {outcome}")
    return Content(
        title="Sampling protocol, by Gy's formula",
        verdict=verdict,
        warnings=result.warnings,
        tables=[Table("Stages", [dict(vars(stage)) for stage in result.stages], view=_stage)],
        notes=["This is the least error. Segregation, the cutter and the analysis add to it."],
    )


def _mass(grams: float | None) -> str:
    if grams is None:
        return ""
    size, unit = (1e6, "t") if grams >= 1e6 else (1e3, "kg") if grams >= 1e3 else (1, "g")
    return f"{short(grams / size, 3)} {unit}"


def _stage(row: Row) -> dict[str, str]:
    return {
        "top size (mm)>": short(row["top_size_mm"]),
        "mass>": _mass(row["mass_g"]),
        "its error (%)>": short(row["rsd"], 3),
        "mass needed>": _mass(row["needed_mass_g"]),
    }
