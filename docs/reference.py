"""Writes the tables of commands, options and functions into commands-and-python.md.

Run `make docs` after changing a command's options or a public function. A test checks the page.
"""

import inspect
import re
from collections import defaultdict
from pathlib import Path

import flowbal as fb
from flowbal.cli import _parser

PAGE = Path(__file__).with_name("commands-and-python.md")
MOST_NAMED = 4  # commands beside one option


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(cell.replace('|', '/') for cell in row)} |\n" for row in lines)


def parsers():
    return _parser()._subparsers._group_actions[0].choices


def commands():
    rows = []
    for name, parser in parsers().items():
        words = [
            (action.metavar or action.dest.upper()).join("[]" if action.nargs == "?" else ("", ""))
            for action in parser._actions
            if not action.option_strings
        ]
        rows.append([f"`{' '.join(['flowbal', name, *words])}`", parser.description])
    return table(["command", "job"], rows)


def options():
    users = defaultdict(list)
    for name, parser in parsers().items():
        for action in parser._actions:
            if action.option_strings and action.help and action.dest != "help":
                flag = " ".join(filter(None, [action.option_strings[-1], action.metavar]))
                users[flag, action.help.replace("%%", "%")].append(name)
    rows = [
        ["most" if len(names) > MOST_NAMED else ", ".join(names), f"`{flag}`", meaning]
        for (flag, meaning), names in users.items()
    ]
    rows.sort(key=lambda row: (row[0] != "most", row[0]))
    return table(["commands", "option", "meaning"], rows)


def functions():
    rows = []
    for name in sorted(fb.__all__):
        if inspect.isfunction(function := getattr(fb, name)):
            parameters = inspect.signature(function).parameters.values()
            leading = [each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD]
            more = ["..."] if len(leading) < len(parameters) else []
            call = f"`{name}({', '.join(leading + more)})`"
            rows.append([call, inspect.getdoc(function).partition("\n")[0]])
    return table(["function", "job"], rows)


def current(text):
    """Return the page with each generated table as the code now gives it."""
    for part in (commands, options, functions):
        start = f"<!-- {part.__name__}: written by `make docs` -->\n"
        before, _, after = text.partition(start)
        text = before + start + "\n" + part() + "\n" + re.sub(r"\A\n*(\|.*\n)*\n*", "", after)
    return text


if __name__ == "__main__":
    PAGE.write_text(current(PAGE.read_text("utf-8")), "utf-8")
