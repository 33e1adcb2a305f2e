"""A matplotlib figure as the bytes of a file."""

import io
import warnings
from typing import Any


def saved(figure: Any, form: str, dpi: float = 150) -> bytes:
    """Return a figure as "png", "svg" or "pdf"."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(data := io.BytesIO(), format=form, dpi=dpi)
    return data.getvalue()
