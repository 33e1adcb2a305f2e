"""The report of a characterisation."""

from flowbal.reports.content import Content, Table
from flowbal.reports.number_formats import spans
from flowsheet.arrays import nulled
from flowsheet.wording import counted
from reconciliation.characterisation.result import Characterization


def content(result: Characterization) -> Content:
    outside, rows = set(result.outside), len(result.labels)
    scales = result.scale if len(set(result.scale)) > 1 else result.scale[:1]
    bounds = [
        *(
            {"part": "λ" + (f" of generator {k}" if len(scales) > 1 else ""), "value": v}
            for k, v in enumerate(scales, 1)
        ),
        *({"part": f"center of parameter {k}", "value": v} for k, v in enumerate(result.center, 1)),
        *(
            {"part": f"delta of {name}", "value": v}
            for name, v in zip(result.outputs, result.delta, strict=True)
        ),
    ]
    by_row = [
        {"row": row, "label": label, "outside": row in outside, "factor needed": needed}
        for row, (label, needed) in enumerate(
            zip(result.labels, nulled(result.needed), strict=True)
        )
    ]
    verdict = ["Every row lies within the model's bounds."]
    if outside:
        verdict = [
            f"{len(outside):,} of {rows:,} rows lie outside the model's bounds: "
            f"{spans(result.outside)}."
        ]
        if result.method == "basic":
            verdict.append(
                "This method takes each output alone. `method='strips'` explains them all."
            )
    tables = [Table("Bounds", bounds), Table("Rows", by_row, False)]
    return Content(
        title=f"{'Test' if result.method == 'test' else 'Bounds'} of {result.model.name}: "
        f"{counted(len(result.outputs), 'output')}, {counted(rows, 'row')}, "
        f"{counted(result.strips, 'strip')}",
        verdict=verdict,
        warnings=result.warnings,
        tables=tables[::-1] if result.method == "test" else tables,
        notes=(["Rows count from 0."] if outside else []),
        plots=[("The data within the bounds", result, None)],
    )
