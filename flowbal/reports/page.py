"""A report as one HTML file that needs no network, and its short form for a notebook."""

import base64
import hashlib
import html
import json
from importlib import resources
from itertools import islice
from typing import Any

from flowbal.printable import printable
from flowbal.reports.content import Content, Table, content_of
from flowbal.reports.drawing.picture import Drawing, drawing_for_report
from flowbal.reports.plots.choice import picture
from flowbal.reports.provenance import provenance
from flowbal.reports.text import as_text
from flowsheet.model import Flowsheet

MOST_ROWS, _NOTEBOOK_ROWS = 10_000, 40
_MOST_DRAWN, _NOTEBOOK_DRAWN = 400, 60


def _safe(text: object) -> str:
    return html.escape(printable(str(text)))


def page(result: Any) -> str:
    content = content_of(result, in_full=True)
    style, script = (
        resources.files(__package__).joinpath(f"page.{kind}").read_text("utf-8")
        for kind in ("css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src "
        f"'sha256-{digest}'"
    )
    tables, drawing = content.filled, drawing_for_report(result, _MOST_DRAWN)
    sections = [("Flowsheet", _flowsheet(drawing, content))] if drawing else []
    plots = [(caption, _image(caption, own, kind)) for caption, own, kind in content.plots]
    listed = [(table.title, _table(table, MOST_ROWS)) for table in tables]
    notes = "".join(
        f'<p class="note">{_safe(note)}</p>' for note in content.notes if "--" not in note
    )
    sections += [*((title, body + notes) for title, body in listed[:1]), *plots, *listed[1:]]
    sections += [(table.title, _table(table, None)) for table in provenance(result)]
    links = "".join(f'<a href="#s{n}">{_safe(title)}</a>' for n, (title, _) in enumerate(sections))
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            f"<title>{_safe(content.title)}</title>\n<style>{style}</style>",
            f"<h1>{_safe(content.title)}</h1>{_verdict(content)}<nav>{links}</nav>",
            *(
                f'<section id="s{n}"><h2>{_safe(t)}</h2>{body}</section>'
                for n, (t, body) in enumerate(sections)
            ),
            f"<script>{script}</script>\n</html>\n",
        ]
    )


def fragment(subject: Any) -> str:
    """Return HTML with no script and no style sheet, which can't disturb the page around it."""
    drawing = drawing_for_report(subject, _NOTEBOOK_DRAWN)
    figure = f'<div style="overflow-x:auto">{drawing.svg()}</div>' if drawing else ""
    if isinstance(subject, Flowsheet):
        return f"<p><b>{_safe(subject.name)}</b>: {subject.describe()}</p>{figure}"
    if type(subject).__name__ == "Period":
        return str(subject.variables._repr_html_())
    content = content_of(subject)
    tables = (
        f"<p><b>{_safe(t.title)}</b></p>{_table(t, _NOTEBOOK_ROWS)}"
        for t in content.filled
        if t.on_screen
    )
    parts = f"<p><b>{_safe(content.title)}</b></p>", _verdict(content), figure, *tables
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _verdict(content: Content) -> str:
    lines = "".join(f"<p>{_safe(line)}</p>" for line in content.verdict)
    warnings = "".join(f"<li>{_safe(line)}</li>" for line in content.warnings)
    return f'<div class="verdict">{lines}</div>' + f'<ul class="warnings">{warnings}</ul>' * bool(
        warnings
    )


def _image(caption: str, result: Any, kind: str | None) -> str:
    data = base64.b64encode(picture(result, "svg", kind)).decode()
    return f'<img alt="{_safe(caption)}" src="data:image/svg+xml;base64,{data}">'


def _table(table: Table, most: int | None) -> str:
    rows = list(map(table.view or as_text, islice(table.rows, most)))
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    kinds = {name: ' class="n"' * name.endswith(">") for name in names}
    heads = "".join(f"<th{kinds[name]}>{_safe(name.removesuffix('>'))}" for name in names)
    lines = (
        ('<tr class="alert">' if row.get("", "").startswith(("SUSPECT", "IN CONFLICT")) else "<tr>")
        + "".join(f"<td{kinds[name]}>{_safe(row[name])}" for name in names)
        for row in rows
    )
    cut = f'<p class="note">The first {len(rows):,} of {len(table.rows):,} rows; .xlsx has all.</p>'
    body = "\n".join(lines)
    return f'<div class="table"><table><thead><tr>{heads}<tbody>{body}</table></div>' + cut * (
        len(rows) < len(table.rows)
    )


def _flowsheet(drawing: Drawing, content: Content) -> str:
    """The figures that a click shows are rows of the tables, and travel as inert JSON."""
    details: dict[str, list[list[Any]]] = {name: [] for name in drawing.streams}
    for table in content.filled:
        if "stream" in table.rows[0] and table.title != "Suspects":
            own: dict[str, list[dict[str, str]]] = {}
            for row in (row for row in table.rows if row["stream"] in details):
                own.setdefault(row["stream"], []).append((table.view or as_text)(row))
            for name, rows in own.items():
                names = [n for n in rows[0] if n != "stream" and any(row[n] for row in rows)]
                details[name].append(
                    [table.title, names, [[row[n] for n in names] for row in rows]]
                )
    data = json.dumps(list(details.items())).replace("<", "\\u003c")
    buttons = "".join(
        f'<button data-zoom="{z}" aria-label="{name}">{text}</button>'
        for z, name, text in (
            ("in", "zoom in", "+"),
            ("out", "zoom out", "−"),
            ("all", "show all", "All"),
        )
    )
    return (
        f'<p class="note">{_safe(drawing.note)}</p>' * bool(drawing.note)
        + f'<div id="viewer"><div class="tools">{buttons}</div>{drawing.svg(legend=False)}</div>'
        + f'<div class="legend">{drawing.legend()}</div>'
        + '<div id="detail" aria-live="polite"><p class="note">Drag to pan, '
        + "scroll with Ctrl to zoom, and click a stream for its figures.</p></div>"
        + f'<script type="application/json" id="streams">{data}</script>'
    )
