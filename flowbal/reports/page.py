"""A report as one HTML file that needs no network, and its short form for a notebook.

The markup is in `templates/`. Every text that a template prints is escaped.
"""

import base64
import hashlib
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from analysis.observability.result import FlowStatuses
from flowbal.printable import printable
from flowbal.reports.content import Content, content_of
from flowbal.reports.drawing.picture import Drawing, drawing_for_report
from flowbal.reports.plots.choice import picture
from flowbal.reports.provenance import provenance
from flowbal.reports.table_cells import TextTable, as_cells
from flowbal.reports.text import as_text

MOST_ROWS, _NOTEBOOK_ROWS = 10_000, 40
_MOST_DRAWN, _NOTEBOOK_DRAWN = 400, 60


class _PageSection(NamedTuple):
    """It has a table, an image or a drawing."""

    title: str
    table: TextTable | None = None
    notes: tuple[str, ...] = ()
    image: str = ""  # an SVG file, in base 64
    drawing: Drawing | None = None
    details: Any = None


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("flowbal.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    environment.filters["grouped"] = "{:,}".format
    return environment


def page(result: Any) -> str:
    """Return the whole report: any balance, the drawing, the plots, and the other tables."""
    content, sections = content_of(result, in_full=True), list[_PageSection]()
    lead = [_PageSection(own.title, as_cells(own, MOST_ROWS)) for own in content.lead if own.rows]
    notes = tuple(note for note in content.notes if "--" not in note)
    sections += [own._replace(notes=notes) for own in lead[:1]]
    if drawing := drawing_for_report(result, _MOST_DRAWN):
        details = _details(drawing, content)
        sections.append(_PageSection("Flowsheet", drawing=drawing, details=details))
    tables = [_PageSection(table.title, as_cells(table, MOST_ROWS)) for table in content.filled]
    sections += [] if lead else [own._replace(notes=notes) for own in tables[:1]]
    for caption, subject, kind in content.plots:
        image = base64.b64encode(picture(subject, "svg", kind)).decode()
        sections.append(_PageSection(caption, image=image))
    sections += [*lead[1:], *tables] if lead else tables[1:]
    sections += [_PageSection(table.title, as_cells(table, None)) for table in provenance(result)]

    folder = resources.files("flowbal.reports") / "templates"
    style, script = ((folder / name).read_text("utf-8") for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = _templates().get_template("page.html")
    return template.render(
        content=content, sections=sections, style=style, script=script, digest=digest
    )


def fragment(subject: Any) -> str:
    """Return HTML with no script and no style sheet, which can't disturb the page around it."""
    if type(subject).__name__ == "Period":
        return str(subject.variables._repr_html_())
    content = None if isinstance(subject, FlowStatuses) else content_of(subject, in_brief=True)
    shown = content.on_screen if content else []
    return (
        _templates()
        .get_template("notebook.html")
        .render(
            content=content,
            sheet=getattr(subject, "sheet", None),
            drawing=drawing_for_report(subject, _NOTEBOOK_DRAWN),
            tables=[(table.title, as_cells(table, _NOTEBOOK_ROWS)) for table in shown],
        )
    )


def _details(drawing: Drawing, content: Content) -> list[tuple[str, list[list[Any]]]]:
    """Return what a click on each stream shows: its rows of every table."""
    details: dict[str, list[list[Any]]] = {name: [] for name in drawing.streams}
    for table in content.filled:
        if "stream" not in table.rows[0] or table.title == "Suspects":
            continue
        own: dict[str, list[dict[str, str]]] = {}
        for row in (row for row in table.rows if row["stream"] in details):
            own.setdefault(row["stream"], []).append((table.view or as_text)(row))
        for name, rows in own.items():
            names = [n for n in rows[0] if n != "stream" and any(row.get(n) for row in rows)]
            cells = [[row.get(n, "") for n in names] for row in rows]
            details[name].append([table.title, names, cells])
    return list(details.items())
