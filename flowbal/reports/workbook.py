"""A report as a formatted workbook. Numbers stay numbers, and text stays text."""

import io
import math
from itertools import islice
from typing import Any

import xlsxwriter

from analysis.planning.result import SurveyPlan
from flowbal.printable import printable
from flowbal.reports.content import Content, Table, content_of
from flowbal.reports.drawing.picture import drawing_for_report
from flowbal.reports.field_sheets import add_results_sheet
from flowbal.reports.plots.choice import picture
from flowbal.reports.provenance import provenance
from flowsheet.errors import InputError
from flowsheet.io.tables.worksheet import write_text

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384
_HEAD = {
    "bold": True,
    "font_color": "white",
    "bg_color": "#1f3b57",
    "text_wrap": True,
    "valign": "top",
}


def workbook(result: Any) -> bytes:
    """The main table comes first, for programs that read the first worksheet.

    The workbook opens on the leading table, if there is one, which comes next.
    """
    content, data = content_of(result, in_full=True), io.BytesIO()
    main, *others = [*content.filled, *provenance(result)]
    lead = [table for table in content.lead if table.rows]
    every = main, *lead, *others
    if any(len(t.rows) > _MOST_ROWS or len(t.rows[0]) > _MOST_COLUMNS for t in every):
        raise InputError(
            f"A worksheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns. Write "
            ".csv or .json."
        )
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        _table(book, main)
        if isinstance(result, SurveyPlan):
            add_results_sheet(book, result, book.add_format(_HEAD))
        for table in lead[:1]:
            _table(book, table).activate()
        _summary(book, content, result)
        for table in (*lead[1:], *others):
            _table(book, table)
    return data.getvalue()


def _table(book: Any, table: Table) -> Any:
    page = book.add_worksheet(table.title[:31])
    head = book.add_format(_HEAD)
    alert = {"bg_color": "#fbe0d0"}
    styles = {
        (a, n): book.add_format((alert if a else {}) | ({"num_format": n} if n else {}))
        for a in (False, True)
        for n in ("", "#,##0.0", "0.000", "0.0000", "0.00E+00")
    }
    names = list(table.rows[0])
    for column, name in enumerate(names):
        write_text(page, 0, column, name, head)
        sample = [len(row[name]) for row in islice(table.rows, 200) if isinstance(row[name], str)]
        longest = max(map(len, name.split() or [name])) if table.stacked_headings else len(name)
        page.set_column(column, column, min(max(*sample, min(longest, 22), 9) + 3, 70))
    for number, row in enumerate(table.rows, 1):
        is_alert = row.get("suspect") is True or row.get("passed") is False
        for column, cell in enumerate(row.values()):
            if isinstance(cell, str):
                write_text(page, number, column, cell, styles[is_alert, ""])
            elif isinstance(cell, float) and math.isfinite(cell):
                form = _number_format(cell)
                page.write_number(number, column, cell, styles[is_alert, form])
            else:
                page.write(
                    number, column, cell if isinstance(cell, int) else None, styles[is_alert, ""]
                )
    page.freeze_panes(1, 1 if table.stacked_headings else 0)
    page.autofilter(0, 0, len(table.rows), len(names) - 1)
    page.repeat_rows(0)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    return page


def _number_format(value: float) -> str:
    if value % 1 == 0:
        return ""
    for least, form in ((1000, "#,##0.0"), (1, "0.000"), (0.005, "0.0000")):
        if abs(value) >= least:
            return form
    return "0.00E+00"


def _summary(book: Any, content: Content, result: Any) -> None:
    page, plain = (
        book.add_worksheet("Summary"),
        book.add_format({"text_wrap": True, "valign": "top"}),
    )
    page.set_column(0, 0, 130)
    page.hide_gridlines(2)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    write_text(
        page, 0, 0, printable(content.title), book.add_format({"bold": True, "font_size": 14})
    )
    lines = [*content.verdict, *(f"Warning: {warning}" for warning in content.warnings)]
    for row, line in enumerate(lines, 2):
        write_text(page, row, 0, line, plain)
    drawing, row = drawing_for_report(result, 60), len(lines) + 3
    images = [drawing.picture("png")] if drawing else []
    for image in images + [picture(own, "png", kind) for _, own, kind in content.plots]:
        width, height = (int.from_bytes(image[k : k + 4]) * 96 / 150 for k in (16, 20))
        scale = min(900 / width, 1)
        page.insert_image(
            row,
            0,
            "picture.png",
            {"image_data": io.BytesIO(image), "x_scale": scale, "y_scale": scale},
        )
        row += math.ceil(height * scale / 20) + 1
