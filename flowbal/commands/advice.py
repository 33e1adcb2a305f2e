"""Advice that is written for Python, respelt as the command's options."""

import ast
import contextlib
import json
import re
import shlex
from collections.abc import Iterable, Iterator

SETTING = re.compile(r"`([a-z][a-z_]*)=([^`\n]+)`")
_ONE_AT_A_TIME = {"columns": "--column", "codes": "--code"}
_PROSE = ("warnings", "error", "reason", "message", "remark", "explanation")  # keys of the JSON
_JSON_TEXT = re.compile(r'("(?:\\.|[^"\\])*")(\s*:)?')


def as_options(text: str, names: Iterable[str] = ()) -> str:
    """Respell each setting that a message offers. The user's own `names` stay as typed.

    >>> as_options("Use `below_limit='zero'`, `allow_negative=True` or `ignore='Lot no'`.")
    "Use --below-limit zero, --allow-negative or --ignore 'Lot no'."
    >>> print(as_options("`columns={'Von': 'from', 'Menge (t/h)': 'flow'}`"))
    --column "Von=from" --column "Menge (t/h)=flow"
    """
    typed = {setting[0] for name in names if "`" in name for setting in SETTING.finditer(name)}

    def option(setting: re.Match[str]) -> str:
        flag, value = "--" + setting[1].replace("_", "-"), setting[2]
        if setting[0] in typed:
            return setting[0]
        if setting[1] in _ONE_AT_A_TIME and (pairs := pairs_in(value)):
            flag = _ONE_AT_A_TIME[setting[1]]
            return " ".join(_with_value(flag, f"{key}={own}") for key, own in pairs.items())
        if value == "True":
            return flag
        return " ".join([flag, value if " " in value else value.strip("'")])

    return SETTING.sub(option, text) if "`" in text else text


def pairs_in(value: str) -> dict[str, str]:
    with contextlib.suppress(ValueError, SyntaxError, TypeError):
        return dict(ast.literal_eval(value))
    return {}


def _with_value(flag: str, value: str) -> str:
    """Double quotes serve in every shell, unless the text has a sign that one would act on."""
    quoted = shlex.quote(value) if re.search(r'["$!\\]', value) else f'"{value}"'
    return f"{flag}{'=' if value.startswith('-') else ' '}{quoted}"


def json_with_options(parts: Iterable[str], names: Iterable[str] = ()) -> Iterator[str]:
    """Respell the advice in the sentences of a JSON text, which comes in parts of whole lines."""
    key = ""

    def respelt(found: re.Match[str]) -> str:
        nonlocal key
        if found[2]:
            key = found[1][1:-1]
        elif key in _PROSE and "`" in found[1]:
            return json.dumps(as_options(json.loads(found[1]), names), ensure_ascii=False)
        return found[0]

    for part in parts:
        yield _JSON_TEXT.sub(respelt, part) if "`" in part else part
