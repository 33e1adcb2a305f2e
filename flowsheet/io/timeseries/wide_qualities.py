"""The columns of a wide readings table that give the quality of its tags."""

from collections.abc import Collection, Mapping, Sequence

import flowsheet.io.meaning.words as words
from flowsheet.io.meaning.headings import is_set_aside
from flowsheet.io.meaning.neighbours import holds_qualities
from flowsheet.io.meaning.when import cells_of
from flowsheet.io.meaning.words import words_of
from flowsheet.io.tables.rows import Row


def quality_columns(
    header: Row, rows: Sequence[Row], tags: Mapping[int, str], taken: Collection[int]
) -> dict[int, list[int]]:
    """Return each column of qualities with the tags' columns that it is about.

    It is about the tag that it names, or else the one before it. A lone one is about them all.
    """
    found: dict[int, list[int]] = {}
    by_name = {words_of(name): place for place, name in tags.items()}
    for place, heading in enumerate(header):
        if place in tags or place in taken or is_set_aside(heading):
            continue
        said, cells = words_of(heading), cells_of(rows, place)
        about = " ".join(words.STATUS.sub("", words.QUALITY.sub("", said)).split())
        is_headed = about != said and (not about or about in by_name)
        is_coded = holds_qualities(cells) or (is_headed and "192" in cells)
        if is_coded or (is_headed and words.QUALITY.search(said)):
            found[place] = [by_name[about]] if about in by_name else []
    for place, named in found.items():
        before = [own for own in tags if own < place]
        is_last = len(found) == 1 and len(before) in (0, len(tags))
        found[place] = named or ([*tags] if is_last else [max(before, default=min(tags))])
    return found
