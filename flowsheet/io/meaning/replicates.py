"""Headings of repeated readings side by side, such as "Cu dup" or "Cu rep 2"."""

import re

from flowsheet.io.meaning.headings import Heading, heading_of

_MARKED_REPLICATE = re.compile(
    r"(?i)(.+?)(?:[ _\-]+(?:rep(?:licate)?|dup(?:lica(?:te|do|ta))?|repeat|r[ée]plica)"
    r"[ _.]?(\w?)|#(\d))"
)
_NUMBERED = re.compile(r"(.+?)[ _.]([1-9])")


def replicate_of(heading: Heading, others: list[Heading], *, trusted: bool) -> tuple[str, str]:
    """Return the quantity that a column measures, and which replicate it is, if it is one.

    A bare number, as in Cu_2, counts only if it is `trusted`, or Cu has errors and no such column.

    >>> replicate_of(heading_of("Cu rep 2 (%)"), [], trusted=False)
    ('Cu', '2')
    """
    if marked := _MARKED_REPLICATE.fullmatch(heading.base):
        return heading_of(marked[1]).base, marked[2] or marked[3] or "duplicate"
    if (numbered := _NUMBERED.fullmatch(heading.base)) and not re.search("[:@]", numbered[1][-1:]):
        base = heading_of(numbered[1]).base
        has_errors = any(own.role and own.base == base for own in others)
        has_own = any(own.base == heading.base and own.role for own in others)
        is_decimal = heading.base[-2] == "." and numbered[1][-1].isdigit()
        if not is_decimal and (trusted or (has_errors and not has_own)):
            return base, numbered[2]
    return heading.base, ""
