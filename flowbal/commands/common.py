"""What the subcommands share: reading the input, and showing the result."""

import argparse
import contextlib
import errno
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import flowbal as fb
from flowbal.commands.advice import as_options, json_with_options

DONE, FAILED_TEST, BAD_INPUT, NO_SOLUTION, INTERRUPTED = 0, 1, 2, 3, 130
Parser = argparse.ArgumentParser
Options = argparse.Namespace


def add_table(
    parser: Parser, name: str = "FILE", kind: str = "a stream table or a study file (.toml)"
) -> None:
    add_input(parser, name, kind)
    add_output(parser)


def add_input(parser: Parser, name: str, kind: str, *, is_optional: bool = False) -> None:
    add = parser.add_argument_group("input").add_argument
    parser.add_argument("file", metavar=name, help=kind, nargs="?" if is_optional else None)
    add("--rsd", type=float, metavar="PERCENT", help="the error of readings that state none")
    add_list(add, "--ignore", "COLUMN", "skip a column (repeatable)")
    add_meanings(add, "--column", "HEADING=MEANING", "read a column as one of flowbal's, or unused")
    add_meanings(add, "--code", "CODE=MEANING", "a word in a cell is good, bad or missing")
    add_list(add, "--data", "FILE", "add readings by stream from another table (repeatable)")
    add("--layout", help="if a data file is in doubt: rows, columns, retained or passing")
    add_list(add, "--outside", "NAMES", "units that stand for the outside, as in Mine,Market")
    add("--sheet", metavar="NAME", help="the worksheet, if several hold a table")
    add("--below-limit", metavar="RULE", help="for <0.01: half (default), zero, limit or missing")
    add("--replicates", action="store_true", help="take unstated errors from repeated rows")
    add_dialect(add)


def add_dialect(add: Callable[..., object]) -> None:
    add("--encoding", metavar="NAME", help="the table's encoding, if it isn't UTF-8 or UTF-16")
    add("--decimal", choices=("point", "comma"), help="the table's decimal mark, if it is unclear")


def add_dates(add: Callable[..., object]) -> None:
    add("--dates", choices=("day-first", "month-first"), help="if the readings leave that unclear")


def add_output(parser: Parser, more: str = "") -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--details", action="store_true", help="print every table, whole")
    add_list(add, "--out", "FILE", "write .csv, .xlsx, .json, .html or a plot (repeatable)" + more)
    add(
        "--like-input",
        action="store_true",
        help="give a .csv the input's separator and decimal mark",
    )


def add_list(add: Callable[..., object], flag: str, kind: str, purpose: str) -> None:
    add(flag, action="append", default=[], metavar=kind, help=purpose)


def add_meanings(add: Callable[..., object], flag: str, kind: str, purpose: str) -> None:
    name = flag.strip("-") + "s"
    add(flag, action=_Meanings, default={}, dest=name, metavar=kind, help=f"{purpose} (repeatable)")


class _Meanings(argparse.Action):
    """Gathers options like --column "A=B" into a dict. A heading may hold a sign of its own."""

    def __call__(
        self, parser: Parser, options: Options, text: Any, flag: str | None = None
    ) -> None:
        key, sign, meaning = (part.strip() for part in text.rpartition("="))
        if not (key and sign and meaning):
            parser.error(f"{flag} is {text!r}. Write {self.metavar}, in quotation marks.")
        if getattr(options, self.dest).get(key, meaning) != meaning:
            parser.error(f"{flag} gives {key!r} two meanings. Keep one.")
        setattr(options, self.dest, getattr(options, self.dest) | {key: meaning})


def chosen(options: Options, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def read(options: Options) -> "fb.Flowsheet":
    from flowsheet.description import READING_OPTIONS
    from flowsheet.io.meaning.overrides import require_found

    settings = chosen(options, *READING_OPTIONS)
    has_readings = isinstance(options.data, str)  # to some commands, DATA is a readings table
    if has_readings:
        del settings["data"]
    sheet = fb.read(options.file, **settings)
    check_outputs(options, sheet.files)
    if not (has_readings or getattr(options, "readings", None)):
        # A study may describe a readings table that this command has no use for.
        waiting = sheet.description.options.columns
        missing = [own for own in waiting if own in options.columns or hasattr(options, "readings")]
        require_found(missing, sheet.inputs)
    return sheet


def read_any(options: Options) -> "fb.Flowsheet | fb.DynamicModel":
    """Read a plant, or a dynamic model: a TOML file with one of its keys."""
    from flowsheet.io.study.dynamic_model import is_model

    if not is_model(Path(options.file)):
        return read(options)
    check_outputs(options, [Path(options.file)])
    return fb.read_model(options.file)


def check_outputs(options: Options, inputs: Sequence[Path]) -> None:
    if options.out:
        from flowbal.reports.files import check_destination

        for path in options.out:
            check_destination(path, inputs)


def tags(sheet: "fb.Flowsheet", entries: list[str]) -> list[str]:
    """Split lists at their commas, unless a comma is part of a name."""
    parts = ([entry] if sheet.matches(entry) else entry.split(",") for entry in entries)
    return [tag.strip() for part in parts for tag in part]


def report(result: Any, options: Options) -> None:
    from flowbal.reports.files import PICTURES, to_json

    # Pictures go first: if a result has none, no other file has been replaced yet.
    for path in sorted(
        options.out, key=lambda path: not path.casefold().endswith((".toml", *PICTURES))
    ):
        fb.write(result, path, plot=getattr(options, "plot", None), like_input=options.like_input)
    if options.json:
        show_json([to_json(result.to_dict())], result)
    else:
        show_summary(result, options)


def show_summary(result: Any, options: Options) -> None:
    text = fb.summary(result, None, details=True) if options.details else fb.summary(result)
    text = as_options(text, _names_in(result))
    show(text + "\n" + "".join(f"\nWrote {path}" for path in options.out))


def show_json(parts: Iterable[str], result: Any = None) -> None:
    for part in json_with_options(parts, _names_in(result)):
        show(part)


def _names_in(result: Any) -> list[str]:
    """Return those of the user's names that could be taken for advice."""
    if (sheet := getattr(result, "sheet", None)) is None:
        return []
    headings = [own.heading for file in sheet.inputs for own in file.columns]
    return [name for name in (*sheet.streams, *sheet.units, *headings) if "`" in name]


def show(text: str) -> None:
    try:
        print(text.rstrip("\n"), flush=True)
    except OSError as error:
        # The reader, such as `head`, has seen enough. Windows calls that an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL) and not isinstance(
            error, BrokenPipeError
        ):
            raise fb.InputError(f"The output can't be written ({error.strerror}).") from None
        with contextlib.suppress(OSError, AttributeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Report a long job on standard error: on one line of a terminal, or else every 10 s."""
    start, live = time.monotonic(), sys.stderr.isatty()
    due, shown = start + (1 if live else 10), False

    def tell(text: str) -> None:
        nonlocal due, shown
        if (now := time.monotonic()) >= due:
            due, shown, line = now + (0.2 if live else 10), True, f"{now - start:.0f} s: {text}"
            width = shutil.get_terminal_size().columns - 1
            print(
                f"\r{line[:width]:{width}}" if live else line + "\n",
                end="",
                file=sys.stderr,
                flush=True,
            )

    try:
        yield tell
    finally:
        if live and shown:
            print(f"\r{'':{shutil.get_terminal_size().columns - 1}}\r", end="", file=sys.stderr)
