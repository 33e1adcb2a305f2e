"""The report of errors from duplicates."""

from flowbal.reports.content import Content, Row, Table, labelled
from flowbal.reports.number_formats import short
from reconciliation.variances.duplicates import Duplicates


def content(result: Duplicates) -> Content:
    verdict = []
    for row in result.duplicates:
        if row.sampling_sd is not None and row.measurement_sd:
            share = (row.sampling_sd / row.measurement_sd) ** 2
            if row.is_relative and row.sampling_rsd is not None and row.measurement_rsd:
                share = (row.sampling_rsd / row.measurement_rsd) ** 2
            verdict.append(f"{row.quantity}: sampling gives {100 * share:.0f} % of the variance.")
    for_study = ["For one analysis of one sample, put this in a study:", ""]
    return Content(
        title=f"Errors from the duplicates in {result.name}",
        verdict=verdict or ["The errors of sampling and of analysis can't be told apart."],
        warnings=result.warnings,
        tables=[Table("Errors", [dict(vars(row)) for row in result.duplicates], view=_errors)],
        notes=[*for_study, *result.to_toml().splitlines()] if result.errors else [],
    )


def _errors(row: Row) -> dict[str, str]:
    cells = {"assay": labelled(row), "targets>": str(row["targets"]), "mean>": short(row["mean"])}
    for heading, part in (
        ("sampling", "sampling"),
        ("analysis", "analysis"),
        ("both", "measurement"),
    ):
        sd, rsd = short(row[f"{part}_sd"], 3), short(row[f"{part}_rsd"], 3)
        cells[f"{heading}, sd>"] = (sd or "-") + (f" ({rsd} %)" if rsd else "")
    return cells | {"between targets, sd>": short(row["between_targets_sd"], 3)}
