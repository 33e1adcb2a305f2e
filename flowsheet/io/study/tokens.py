"""The words of a study's equations."""

import re
from collections.abc import Callable

_WORD = r"(?:[^\W\d]\w*|`[^`]+`)"
TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.`]))"
    rf"|(?P<tag>(?:{_WORD}|[0-9]\w*)(?:\.{_WORD})?)"
    r"|(?P<sign>\*\*|==|[-+*/^()=,])|(?P<other>\S))"
)


def with_tags_renamed(equation: str, renamed: Callable[[str], tuple[str, str] | None]) -> str:
    """Respell an equation. `renamed` gives a tag's new stream and its ending, or None to keep it.

    >>> with_tags_renamed("a = 2 * b.Cu", {"b.Cu": ("final conc", ".Cu")}.get)
    'a = 2 * `final conc`.Cu'
    """

    def respelt(token: re.Match[str]) -> str:
        is_function = equation[token.end() :].lstrip().startswith("(")
        new = renamed(token["tag"].replace("`", "")) if token["tag"] and not is_function else None
        if new is None:
            return token[0]
        names = [new[0], new[1][1:]] if new[1] else [new[0]]
        spelt = (name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name}`" for name in names)
        return token[0].removesuffix(token["tag"]) + ".".join(spelt)

    return TOKEN.sub(respelt, equation)
