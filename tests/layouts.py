"""One plant, written out in every layout that flowbal reads."""

import csv

import numpy as np

from benchmarks.surveys import make_survey

ENDS = ["stream", "from", "to"]


def plain_table(kind, seed):
    """Return a simulated survey's readings, each to be given an error of 5 %."""
    table = make_survey(kind, seed).table
    return table[[c for c in table if "_" not in c and c != "note"]].set_index("stream", drop=False)


def cell(value):
    return value if isinstance(value, str) else "" if np.isnan(value) else repr(float(value))


def save(path, rows, random):
    """Write rows with commas and points, or with semicolons and decimal commas."""
    is_european = random.random() < 0.4
    with path.open("w", newline="", encoding="utf-8") as file:
        for row in rows:
            cells = [
                cell(c).replace(".", ",") if is_european and not isinstance(c, str) else cell(c)
                for c in row
            ]
            csv.writer(file, delimiter=";" if is_european else ",").writerow(cells)
    return path


def by_rows(table):
    return [list(table), *table.to_numpy().tolist()]


def turned(table):
    return [list(row) for row in zip(*by_rows(table), strict=True)]


def quantities(table):
    return [name for name in table if name not in ENDS]


def classes(table):
    return [name.removeprefix("size:") for name in table if name.startswith("size:")]


def elements(table):
    return [name for name in quantities(table) if name.isalpha() and name != "flow"]


# Each of these returns a flowsheet's rows, and then those of each data file.


def simulator(table):
    return [turned(table)]


def incidence_matrix(table):
    units = [unit for unit in dict.fromkeys([*table["from"], *table["to"]]) if unit]
    signs = [(table["to"] == unit).astype(int) - (table["from"] == unit) for unit in units]
    matrix = [[unit, *map(str, row)] for unit, row in zip(units, signs, strict=True)]
    return [[["node", *table.index], *matrix, *turned(table[quantities(table)])]]


def named_outside(table):
    return [by_rows(table.replace({"from": {"": "Mine"}, "to": {"": "Market"}}))]


def two_row_headings(table):
    top = ENDS + [part for name in quantities(table) for part in (name, "")]
    rows = [
        [*row[:3], *(part for value in row[3:] for part in (value, "5"))]
        for row in table[ENDS + quantities(table)].to_numpy().tolist()
    ]
    return [[top, [""] * 3 + ["value", "rsd"] * len(quantities(table)), *rows]]


def data_by_rows(table):
    assays = [name for name in quantities(table) if name != "flow"]
    files = (by_rows(table[["stream", *own]].iloc[::-1]) for own in (["flow"], assays))
    return [by_rows(table[ENDS]), *files]


def data_by_columns(table):
    return [by_rows(table[ENDS]), turned(table[["stream", *quantities(table)]])]


def laboratory(table):
    results = table[quantities(table)].stack().dropna().items()
    rows = [[value, name, stream.upper()] for (stream, name), value in results]
    return [by_rows(table[ENDS]), [["Result", "Analyte", "Sample ID"], *rows]]


def sizes_down_the_rows(table):
    sizes = [f"size:{size}" for size in classes(table)]
    sieved = table[sizes].dropna()
    rows = [[size, *sieved[f"size:{size}"]] for size in classes(table)]
    down = [["Size", *sieved.index], *rows, ["Total", *sieved.sum()]]
    return [by_rows(table.drop(columns=sizes)), down]


def blocks_by_size(table):
    rows, own = [], elements(table)
    for stream, row in table.dropna(subset=own).iterrows():
        rows += [[stream], ["Fraction", "Mass %", *own]]
        rows += [[s, row[f"size:{s}"], *(row[f"{e}@{s}"] for e in own)] for s in classes(table)]
        rows += [["Total", 100.0, *row[own] * 1.1], ["Head", "", *row[own]], []]
    return [by_rows(table[[*ENDS, "flow"]]), rows]


FOR_ANY = [simulator, incidence_matrix, named_outside, two_row_headings]
FOR_ANY += [data_by_rows, data_by_columns, laboratory]
FOR_SIZES = [sizes_down_the_rows, blocks_by_size]


# Each of these turns a wide table of periods into another layout's rows.


def historian(periods, random):
    rows = [[value, "Good", time, tag] for (time, tag), value in periods.stack().dropna().items()]
    rows += [
        [0.0, "Bad", time, tag]
        for time in periods.index
        for tag in periods
        if np.isnan(periods[tag][time])
    ]
    return [
        ["Value", "Quality", "TimeStamp", "TagName"],
        *(rows[k] for k in random.permutation(len(rows))),
    ]


def samples_by_date(periods, random):
    rows = [
        [time, *[*tag.split("."), "flow"][:2], value]
        for (time, tag), value in periods.stack().dropna().items()
    ]
    return [["Date", "Sample", "Analyte", "Result"], *rows]


def pairs(periods, random):
    columns = []
    for tag in periods:
        own = periods[tag].dropna()
        blank = [""] * (len(periods) - len(own))
        columns += [["Time", *own.index, *blank], [tag, *own, *blank]]
    return [list(row) for row in zip(*columns, strict=True)]


FOR_PERIODS = [historian, samples_by_date, pairs]
