"""The open study as the page draws it. This needs no solve, so it comes back with every edit."""

from functools import lru_cache
from typing import Any

from flowbal.app.bench import Bench
from flowbal.app.edits.drawing import marks_of_units
from flowbal.app.edits.study_text import entry_of
from flowbal.app.edits.what_if import cells_set_aside
from flowbal.app.open_study import OpenStudy
from flowbal.reports.drawing.placing import Link, arcs_of, label_size, unit_size, wrapped
from flowsheet.io.meaning.headings import IGNORED, heading_of, mark_of
from flowsheet.study import Positions

_Spots = tuple[tuple[str, tuple[float, float]], ...]


def state_of(bench: Bench) -> dict[str, Any]:
    study = bench.study
    default_error = study.description().study.get("rsd")
    return {
        "revision": bench.revision,
        "key": study.key,
        "name": bench.whence.name,
        "file": bench.whence.file,
        "isSaved": bench.is_saved,
        "canUndo": bool(bench.past),
        "canRedo": bool(bench.future),
        "notice": bench.notice,
        "text": study.text,
        "defaultError": default_error if isinstance(default_error, int | float) else None,
        "readings": study.readings,
        "setAside": cells_set_aside(study),
        **table_of(study),
        **_drawing(study),
    }


def table_of(study: OpenStudy) -> dict[str, Any]:
    kinds = {heading_of(key).name: str(own) for key, own in entry_of(study, "quantities").items()}
    chosen = [
        IGNORED if own.unit == IGNORED else mark_of(text) or kinds.get(own.name, "")
        for text, own in zip(study.header, study.headings, strict=True)
    ]
    return {"header": study.header, "rows": study.rows, "kinds": chosen}


def _drawing(study: OpenStudy) -> dict[str, Any]:
    marks, (units, ends) = marks_of_units(study), study.positions
    bends = _bends(tuple(study.links), tuple(units.items()), tuple(ends.items()))
    return {
        "units": [
            {
                "name": name,
                "label": wrapped(name),
                "at": at,
                "size": unit_size(name),
                "marks": marks.get(name, []),
            }
            for name, at in units.items()
        ],
        "streams": [
            link._asdict()
            | {"label": wrapped(link.stream), "bend": bend, "end": ends.get(link.stream)}
            for link, bend in zip(study.links, bends, strict=True)
        ],
    }


@lru_cache(4)
def _bends(links: tuple[Link, ...], units: _Spots, ends: _Spots) -> list[float]:
    labels = [label_size(link.stream) for link in links]
    return [arc.bend for arc in arcs_of(links, Positions(dict(units), dict(ends)), labels)]
