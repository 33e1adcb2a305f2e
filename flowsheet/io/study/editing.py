"""Edits to a study, which leave its comments and its layout as they were."""

from collections.abc import Callable, MutableMapping, MutableSequence
from functools import cached_property
from typing import Any

import tomlkit

from flowsheet.description import Description
from flowsheet.errors import InputError
from flowsheet.io.stream_table.editing import restated
from flowsheet.io.study.tokens import with_tags_renamed
from flowsheet.io.study.writing import editable_study, text_of

_VARIABLES = ("variables", "parameters")
_ERRORS = ("sd", "rsd", "half_width_95")


class EditedStudy:
    def __init__(self, description: Description) -> None:
        self._description = description

    @cached_property
    def _document(self) -> Any:
        return editable_study(self._description)

    def current(self) -> tuple[dict[str, Any], str | None]:
        """Return the study's sections, and its text."""
        if "_document" not in vars(self):  # nothing has been edited
            return self._description.copy_of_study(), self._description.study_text
        return self._document.unwrap(), text_of(self._document)

    def has_variable(self, name: str) -> bool:
        return any(name in self._description.study.get(section, ()) for section in _VARIABLES)

    def rename_stream(
        self, old: str, new: str, split: Callable[[str], tuple[str, str] | None]
    ) -> None:
        """`split` gives the stream and the quantity that a tag names, if it is a stream's."""
        if not self._description.study:
            return

        def renamed(tag: str) -> tuple[str, str] | None:
            found = None if self.has_variable(tag) else split(tag)
            return (new, tag.removeprefix(old)) if found and found[0] == old else None

        def in_tag(text: str) -> str:
            tag, mark, number = text.rpartition("#")
            if split(text) == (text, "flow") or not number.isdecimal() or not mark:
                tag, mark, number = text, "", ""
            return "".join([*(renamed(tag) or [tag]), mark, number])

        document = self._document
        for section in ("equations", "dynamics"):
            _respell(document, section, lambda text: with_tags_renamed(text, renamed))
        tags = document.get("tags", {})
        for name, entry in list(tags.items()):  # a stream may be called "stock", as a kind is
            if isinstance(entry, MutableMapping) and "tag" not in entry and in_tag(name) != name:
                entry["tag"] = name
            if isinstance(entry, MutableMapping):
                _respell(entry, "tag", in_tag)
            else:
                _respell(tags, name, in_tag)
        for section in ("stocks", "account", "complete"):
            _respell(document, section, in_tag)
        plan = document.get("plan", {})
        for key in ("installed", "forbidden"):
            _respell(plan, key, in_tag)
        targets = plan.get("targets", [])
        for target in targets if isinstance(targets, list) else [targets]:
            _respell(target, "stream", in_tag)
        correlations = document.get("correlations", [])
        for entry in correlations if isinstance(correlations, list) else [correlations]:
            _respell(entry, "between", in_tag)
        keyed = [(unit.get("partition", {}), in_tag) for unit in document.get("units", {}).values()]
        keyed += [(own.get("streams", {}), in_tag) for own in document.get("errors", {}).values()]
        keyed.append((document.get("positions", {}).get("ends", {}), in_tag))
        keyed.append((plan.get("detect", {}), in_tag))
        for table, respelt in [*keyed, (document.get("dynamics", {}), in_tag)]:
            for key in [key for key in table if respelt(key) != key]:
                table[respelt(key)] = table.pop(key)

    def _entry(self, name: str) -> Any:
        """Return a variable's table. A bare number becomes one."""
        section = next(self._document[s] for s in _VARIABLES if name in self._document.get(s, ()))
        if not isinstance(section[name], MutableMapping):
            entry = tomlkit.inline_table()
            entry.update({"value": section[name].unwrap(), "sd": 0})
            if section[name] < 0:
                entry["min"] = float("-inf")
            section[name] = entry
        return section[name]

    def set_reading(
        self,
        name: str,
        number: int | None,
        value: float | str | None,
        *,
        sd: float | None,
        rsd: float | None,
        unit: str | None,
    ) -> None:
        if value is None or isinstance(value, str):
            raise InputError(f"The study's {name!r} takes a number. To drop it, exclude it.")
        entry = self._entry(name)
        further = list(entry.get("readings", []))
        own = [entry, *further] if "value" in entry or not further else further
        if (number is None and len(own) > 1) or (number or 1) > len(own):
            raise InputError(f"Choose an instrument of {name!r}, from {name}#1 to #{len(own)}.")
        if unit and "unit" in entry:
            value, sd = restated(value, sd, unit, str(entry["unit"]))
        elif unit:
            entry["unit"] = unit
        reading = own[(number or 1) - 1]
        reading["value"] = float(value)
        if sd is not None or rsd is not None:
            for key in _ERRORS:
                reading.pop(key, None)
            reading.update({k: float(v) for k, v in (("sd", sd), ("rsd", rsd)) if v is not None})
        if entry.get("measured") is False:
            del entry["measured"]

    def exclude_reading(self, name: str, number: int | None) -> None:
        if number is not None:
            raise InputError(f"A study's variable is excluded as a whole. Write {name!r}.")
        self._entry(name)["measured"] = False


def _respell(container: Any, key: str | int, respelt: Callable[[str], str]) -> None:
    """Change every text at or below a key."""
    if isinstance(key, str) and key not in container:
        return
    item = container[key]
    if isinstance(item, str):
        if respelt(str(item)) != item:
            container[key] = respelt(str(item))
    elif isinstance(item, MutableMapping | MutableSequence):
        for inner in list(item) if isinstance(item, MutableMapping) else range(len(item)):
            _respell(item, inner, respelt)
