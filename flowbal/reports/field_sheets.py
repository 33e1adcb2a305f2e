"""A survey plan's sheets for the field: the sampling list, and the results to fill in."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from analysis.planning.result import SurveyPlan
from analysis.planning.tests_on_offer import is_in_table
from flowbal.reports.content import Table
from flowsheet.io.tables.worksheet import write_text
from flowsheet.planning import RESULTS_MARK


class FieldJob(NamedTuple):
    label: str  # for the bag, or of the meter
    stream: str
    job: str
    quantities: tuple[str, ...]


def _jobs(plan: SurveyPlan) -> Iterator[FieldJob]:
    for number, sample in enumerate(plan.samples, 1):
        for replicate in range(sample.replicates):
            letter = chr(ord("A") + replicate) if sample.replicates > 1 else ""
            job = f"sample {replicate + 1} of {sample.replicates}" if letter else "sample"
            yield FieldJob(f"S{number:02}{letter}", sample.stream, job, sample.assays)
    for number, meter in enumerate(plan.instruments, 1):
        job = "read the new meter" if meter.is_new else "read the meter"
        yield FieldJob(f"M{number:02}", meter.stream, job, (meter.quantity,))


def sampling_list(plan: SurveyPlan) -> Table:
    sheet, rows = plan.sheet, []
    units = [*sheet.units, "outside"]
    for label, stream, job, quantities in _jobs(plan):
        source, target = (units[ends[sheet.stream_numbers[stream]]] for ends in sheet.ends)
        rows.append(
            {"label": label, "stream": stream, "from": source, "to": target, "job": job}
            | {"for": ", ".join(quantities), "time taken": "", "by": "", "remarks": ""}
        )
    return Table("Sampling list", rows, on_screen=False)


def add_results_sheet(book: Any, plan: SurveyPlan, head: Any) -> None:
    """The cells to fill in are shaded. What is known exactly, as a shut line, is there already."""
    sheet, jobs, page = plan.sheet, list(_jobs(plan)), book.add_worksheet("Results")
    planned = {name for job in jobs for name in job.quantities}
    names = [own for own in sheet.quantities.names if own in planned or is_in_table(sheet, own)]
    units = [sheet.quantities[name].unit_of_measure for name in names]
    headings = [f"{n} ({unit})" if unit else n for n, unit in zip(names, units, strict=True)]
    for column, heading in enumerate([RESULTS_MARK, "stream", *headings]):
        write_text(page, 0, column, heading, head)
    to_fill = book.add_format({"bg_color": "#fff6cc", "border": 1, "border_color": "#b0b0b0"})
    for row, job in enumerate(jobs, 1):
        write_text(page, row, 0, job.label, None)
        write_text(page, row, 1, job.stream, None)
        for name in job.quantities:
            page.write_blank(row, 2 + names.index(name), None, to_fill)
    given = [own for own in plan.variables.marked("is_given") if own.quantity in names]
    streams = list(dict.fromkeys(own.stream or "" for own in given))
    for own in given:
        row = 1 + len(jobs) + streams.index(own.stream or "")
        write_text(page, row, 1, own.stream or "", None)
        page.write_number(row, 2 + names.index(own.quantity), own.nominal or 0.0)
    page.set_column(0, 0, 17)
    page.set_column(1, 1, min(max(map(len, sheet.streams)) + 4, 50))
    page.set_column(2, 1 + len(names), 13)
    page.freeze_panes(1, 2)
    page.repeat_rows(0)
    page.set_landscape()
    page.fit_to_pages(1, 0)
