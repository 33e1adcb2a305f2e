"""Small helpers for the sentences in messages."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

WASTE = re.compile(r"(?i)tail|tls|reject|waste|residue|slag|discard|dump|loss")  # in a name
ABSENT = "it does not apply to this stream"


def listing(items: Sequence[Any], most: int = 8, name: Callable[[Any], str] = str) -> str:
    """Join names as a sentence does, cutting a long list short.

    >>> listing(["a", "b", "c"]), listing(["a", "b", "c", "d"], most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    shown = [
        *map(name, items[:most]),
        *([f"{len(items) - most} more"] if len(items) > most else []),
    ]
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)


def counted(number: int, noun: str) -> str:
    """Return '1 stream' or '2 streams'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the closest known name, or nothing."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def quoted(text: str, most: int = 40) -> str:
    """Quote a user's text, cutting it if it is long."""
    return repr(text if len(text) <= most else text[:most] + "...")


def merged_balance(quantities: Sequence[str], units: Sequence[str], most: int = 12) -> str:
    """Name the sum of several units' balances.

    >>> merged_balance(["flow", "Cu"], ["A", "B"])
    'total and Cu balances of A + B'
    """
    kinds = listing(["total" if quantity == "flow" else quantity for quantity in quantities])
    more = f" + {len(units) - most} more" if len(units) > most else ""
    noun = "balances" if len(quantities) > 1 else "balance"
    return f"{kinds} {noun} of {' + '.join(units[:most])}{more}"
