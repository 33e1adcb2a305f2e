"""The units at the streams' ends: one name for each, and which of them are the outside."""

import unicodedata
from collections.abc import Iterable

from flowsheet.errors import Log
from flowsheet.wording import listing, suggestion


def folded(name: str) -> str:
    """Return what a name is, apart from letter case, width and spacing.

    >>> folded("\\uff2dill  1") == folded("MILL 1")
    True
    """
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def settled_ends(
    sources: list[str], targets: list[str], outside: Iterable[str], log: Log
) -> tuple[list[str], list[str]]:
    """Return the two columns with one spelling for each unit, and "" for the outside."""
    renamed = _other_spellings(sources, targets, log)
    if renamed:
        sources, targets = ([renamed.get(end, end) for end in ends] for ends in (sources, targets))
    beyond = _named_outside(sources, targets, outside, log) or _open_ends(sources, targets, log)
    if not beyond:
        return sources, targets
    sources, targets = (["" if end in beyond else end for end in own] for own in (sources, targets))
    return sources, targets


def _other_spellings(sources: list[str], targets: list[str], log: Log) -> dict[str, str]:
    """Two spellings are one unit if either would be a dead end by itself."""
    passed_through = set(sources) & set(targets)
    dead_ends = (set(sources) ^ set(targets)) - {""}
    if not dead_ends:
        return {}
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(end for ends in zip(sources, targets, strict=True) for end in ends):
        spellings.setdefault(folded(name), []).append(name)
    renamed = {}
    for names in (names for names in spellings.values() if len(names) > 1):
        whole = [name for name in names if name in passed_through] or names[:1]
        for name in names if len(whole) == 1 else ():
            if name != whole[0]:
                renamed[name] = whole[0]
                log.warn(f"the unit {name!r} was taken as {whole[0]!r}, or it would be a dead end.")
    return renamed


def _named_outside(
    sources: list[str], targets: list[str], outside: Iterable[str], log: Log
) -> set[str]:
    found: set[str] = set()
    units = {folded(name): name for name in {*sources, *targets}} if outside else {}
    for entry in outside:
        for name in [entry] if folded(entry) in units else map(str.strip, entry.split(",")):
            if folded(name) not in units:
                hint = suggestion(name, units.values())
                log.problem(f"there is no unit {name!r} to stand for the outside.{hint}")
            found |= {end for end in {*sources, *targets} if folded(end) == folded(name)}
    if found:
        log.warn(f"taken as the outside: {listing(sorted(found), 20)}.")
    return found


def _open_ends(sources: list[str], targets: list[str], log: Log) -> set[str]:
    """If no stream touches the outside, nothing could flow, so the sources and sinks are it."""
    if any(bool(source) != bool(target) for source, target in zip(sources, targets, strict=True)):
        return set()
    leaving, entering = set(sources), set(targets)
    origins = [name for name in dict.fromkeys(sources) if name not in entering]
    sinks = [name for name in dict.fromkeys(targets) if name not in leaving]
    if not (origins and sinks and (leaving & entering) - {""}):
        return set()
    log.warn(
        f"no stream touches the outside, so the sources ({listing(origins, 20)}) and the sinks "
        f"({listing(sinks, 20)}) were taken as the outside. `outside=NAMES` chooses others."
    )
    return {*origins, *sinks}
