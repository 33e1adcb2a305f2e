"""The starter table as a commented workbook."""

import csv
import datetime
import io

import xlsxwriter

_COMMENTS = {
    "stream": "Each stream's name. Repeat a stream on a second row for a second instrument.",
    "from": "The unit that it leaves. Empty for a feed to the plant.",
    "to": "The unit that it enters. Empty for a product.",
    "flow": "The reading, as dry solids. Empty if it isn't measured; one known flow is enough.",
    "flow_rsd": "The standard deviation, in percent of the reading. flow_sd is an absolute one.",
    "Cu": "Any other column of numbers is an assay, in any one unit. <0.01 and n/a are understood.",
    "Cu_rsd": "Each assay has its error beside it: NAME_rsd in percent, or NAME_sd.",
    "note": "A column of text is yours to use, and takes no part in the balance.",
}
_GUIDE = (
    ("Replace the simulated rows of 'Streams' with your own, save, and run:", ""),
    ("flowbal reconcile plant.xlsx --out report.html", ""),
    ("", ""),
    ("Further columns", "What they hold"),
    ("X_sd, X_rsd, X_cap", "The error of X: absolute, in percent, and the most that it can be"),
    ("X_min, X_max", "Bounds on the estimate"),
    ("X_tol", "A data sheet's ± bound, for --method bounded"),
    ("size:150, size:75, size:pan", "The share retained on each sieve"),
    ("passing:150, passing:75", "Or the cumulative share that passes it"),
    ("Cu@75", "The assay of one size class"),
    ("percent_solids, percent_moisture", "Shares of the wet mass"),
    ("water_flow, wet_flow", "Flows, in the unit of the solids' flow"),
    ("measured, cost", "yes or no, and a meter's price, to plan sensors before there are readings"),
)


def template(table: str) -> bytes:
    header, *rows = csv.reader(io.StringIO(table))
    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # the same bytes each time
        head = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1f3b57"})
        page, guide = book.add_worksheet("Streams"), book.add_worksheet("Guide")
        page.write_row(0, 0, header, head)
        page.set_column(
            0, 2, 18, book.add_format({"num_format": "@"})
        )  # 1-2 must not become a date
        page.set_column(3, len(header), 12)
        page.freeze_panes(1, 1)
        for column, name in enumerate(header):
            if name in _COMMENTS:
                page.write_comment(0, column, _COMMENTS[name], {"x_scale": 2, "y_scale": 1.2})
        for number, row in enumerate(rows, 1):
            page.write_row(number, 0, [float(cell) if cell[:1].isdigit() else cell for cell in row])
        guide.set_column(0, 1, 48)
        for number, line in enumerate(_GUIDE):
            guide.write_row(number, 0, line, head if number == 3 else None)
    return data.getvalue()
