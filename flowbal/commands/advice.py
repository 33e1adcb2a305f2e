"""Advice that is written for Python, respelt as the command's options."""

import re

SETTING = re.compile(r"`([a-z][a-z_]*)=([^`\n]+)`")


def as_options(text: str) -> str:
    """Respell each setting that a message offers.

    >>> as_options("Use `below_limit='zero'`, `allow_negative=True` or `ignore='Lot no'`.")
    "Use --below-limit zero, --allow-negative or --ignore 'Lot no'."
    """

    def option(setting: re.Match[str]) -> str:
        flag, value = "--" + setting[1].replace("_", "-"), setting[2]
        if value == "True":
            return flag
        return " ".join([flag, value if " " in value else value.strip("'")])

    return SETTING.sub(option, text)
