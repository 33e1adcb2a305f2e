"""The `flowbal` command. Nothing heavy is imported until a job needs it."""

import argparse
import io
import sys
from collections.abc import Sequence

import flowbal as fb
from flowbal.commands import (
    account,
    app,
    audit,
    characterize,
    convert,
    diagnose,
    draw,
    estimate,
    example,
    inspect,
    plan,
    reconcile,
    residuals,
    sampling,
    sensors,
    variances,
)
from flowbal.commands.advice import as_options
from flowbal.commands.common import BAD_INPUT, INTERRUPTED, NO_SOLUTION, show_json
from flowbal.printable import printable

_COMMANDS = (
    app,
    inspect,
    audit,
    reconcile,
    account,
    plan,
    sensors,
    draw,
    variances,
    sampling,
    estimate,
    residuals,
    diagnose,
    characterize,
    convert,
    example,
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_json = stream is sys.stdout and getattr(options, "json", False)
            stream.reconfigure(encoding="utf-8" if is_json else None, errors="backslashreplace")
    try:
        status: int = options.job(options)
    except fb.InputError as error:
        return _complain(error, BAD_INPUT)
    except fb.NoSolutionError as error:
        if options.json:
            from flowbal.reports.files import to_json

            show_json([to_json(error.to_dict())])
        return _complain(error, NO_SOLUTION)
    except KeyboardInterrupt as error:
        return _complain(error, INTERRUPTED)
    return status


def _complain(error: BaseException, status: int) -> int:
    lines = [
        *as_options(str(error) or "interrupted.").split("\n"),
        *getattr(error, "__notes__", ()),
    ]
    print("flowbal: " + "\n".join(map(printable, lines)), file=sys.stderr)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="flowbal",
        description="Audit and reconcile mass-balance networks. Start with: flowbal example",
        epilog="Exit status: 0 done, 1 a failed test under --strict, 2 bad input, 3 no solution.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"flowbal {fb.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name, purpose = module.__name__.rpartition(".")[2], module.__doc__
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.set_defaults(job=module.run)
        module.add(command)
    return parser
