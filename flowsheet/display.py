"""The hook by which a notebook shows a flowsheet or a result."""

from collections.abc import Callable
from typing import Any, ClassVar


class Shown:
    """Something that a notebook can show. The top layer, which writes reports, sets `as_html`."""

    as_html: ClassVar[Callable[[Any], str] | None] = None

    def _repr_html_(self) -> str | None:
        return Shown.as_html(self) if Shown.as_html else None
