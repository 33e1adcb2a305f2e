"""Changes to the study's own text. Its comments and its layout stay."""

from collections.abc import Callable, Iterable, MutableMapping
from dataclasses import replace
from typing import Any

from flowbal.app.open_study import STUDY, OpenStudy
from flowsheet.draft import stream_and_quantity
from flowsheet.errors import InputError
from flowsheet.io.study.document import parse_document
from flowsheet.io.study.editing import EditedStudy
from flowsheet.io.study.writing import editable_text, text_of

_BY_UNIT = ("units", "stocks")
_ELSEWHERE = {
    "table": "The table is the grid's.",
    "data": "Add data with the button 'Add data'.",
    "positions": "Positions are the drawing's.",
}


def set_text(study: OpenStudy, *, text: str) -> OpenStudy:
    """It must be TOML, since the other edits change it. What it says may still be faulty."""
    document = parse_document(text.encode(errors="replace").decode(), STUDY)
    for key in _ELSEWHERE.keys() & document.value.keys():
        document[key].fail(f"{_ELSEWHERE[key]} Remove this key.")
    for section in (*_BY_UNIT, "quantities"):
        for _, entry in document[section].entries():
            if section in _BY_UNIT:
                entry.entries()  # refuses what is no table
    return replace(study, text=(document.source or "").strip() + "\n")


def set_default_error(study: OpenStudy, *, percent: float | None) -> OpenStudy:
    if percent is not None and not 0 < percent < 1e6:
        raise InputError("Give a percentage above 0, such as 2, or leave it empty.")
    return with_key(study, ["rsd"], percent)


def set_plan(
    study: OpenStudy,
    *,
    component: str,
    stream: str,
    sd: float | None,
    replicates: int | None,
    installed: str,
    costs: dict[str, float | None],
) -> OpenStudy:
    """Write a [plan] with one target on a recovery. `installed` has commas between names."""
    if sd is None or not component.strip():
        raise InputError(
            "Give the metal, and the standard deviation that you want of its recovery."
        )
    streams = {link.stream for link in study.links}
    meters = [installed] if installed in streams else installed.split(",")
    plan = {
        "targets": [
            {"figure": "recovery", "component": component.strip(), "stream": stream, "sd": sd}
        ],
        "max_replicates": replicates or 1,
        "installed": [name.strip() for name in meters if name.strip()],
        "costs": {name: cost for name, cost in costs.items() if cost is not None},
    }
    return with_key(study, ["plan"], plan)


def with_key(study: OpenStudy, path: list[str], value: object) -> OpenStudy:
    """Set a key. None removes it, with any table that it leaves empty."""

    def change(table: Any, keys: list[str]) -> None:
        key, *rest = keys
        if rest:
            change(table.setdefault(key, {}), rest)
        elif value is not None:
            table[key] = value
        if (value is None and not rest) or (rest and not table[key]):
            table.pop(key, None)

    return _changed(study, lambda document: change(document, path))


def with_unit_renamed(study: OpenStudy, old: str, new: str) -> OpenStudy:
    def rename(document: Any) -> None:
        for table in (document.get(section, {}) for section in _BY_UNIT):
            if old in table:
                table[new] = table.pop(old)
        if old in (outside := document.get("outside", [])) and isinstance(outside, list):
            outside[outside.index(old)] = new

    return _changed(study, rename)


def with_stream_renamed(study: OpenStudy, old: str, new: str) -> OpenStudy:
    streams = {link.stream for link in study.links} | {old}
    edited = EditedStudy(study.description())
    edited.rename_stream(old, new, lambda tag: stream_and_quantity(tag, streams))
    return replace(study, text=edited.current()[1] or study.text)


def without_units(study: OpenStudy, names: Iterable[str]) -> OpenStudy:
    for name in names:
        for section in _BY_UNIT:
            study = with_key(study, [section, name], None)
    return study


def entry_of(study: OpenStudy, section: str) -> dict[str, Any]:
    found = parse_document(study.text, STUDY).value.get(section)
    return dict(found) if isinstance(found, MutableMapping) else {}


def _changed(study: OpenStudy, change: Callable[[Any], None]) -> OpenStudy:
    document = editable_text(study.text)
    before = document.unwrap()
    change(document)
    if document.unwrap() == before:
        return study
    return replace(study, text=text_of(document).strip() + "\n")
