"""The `flowbal` command. Nothing heavy is imported until a job needs it."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

import flowbal as fb
from flowbal.printable import printable
from flowbal.shadowing import check_packages

DONE, FAILED_TEST, BAD_INPUT, NO_SOLUTION, INTERRUPTED = 0, 1, 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        check_packages()
    except ImportError as error:
        return _complain(error, BAD_INPUT)
    try:
        status: int = options.job(options)
    except fb.InputError as error:
        return _complain(error, BAD_INPUT)
    except fb.NoSolutionError as error:
        if options.json:
            from flowbal.reports.files import to_json

            _show(to_json(error.to_dict()))
        return _complain(error, NO_SOLUTION)
    except KeyboardInterrupt:
        return INTERRUPTED
    return status


def _complain(error: Exception, status: int) -> int:
    print("flowbal: " + "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
    return status


def _show(text: str) -> None:
    try:
        print(text.rstrip("\n"), flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _read(options: argparse.Namespace) -> "fb.Flowsheet":
    from flowbal.reports.files import PICTURES, check_destination

    sheet = fb.read(
        options.file,
        rsd=options.rsd,
        ignore=options.ignore,
        encoding=options.encoding,
        decimal=options.decimal,
    )
    for path in options.out:
        is_picture = check_destination(path, sheet).suffix.casefold() in PICTURES
        if is_picture and getattr(options, "method", "least-squares") == "least-squares":
            raise fb.InputError(f"{path}: only reconcile --method robust or eliminate has a plot.")
    return sheet


def _report(
    result: "fb.Audit | fb.Reconciliation | fb.VarianceEstimates", options: argparse.Namespace
) -> None:
    from flowbal.reports.files import to_json

    for path in options.out:
        fb.write(result, path)
    if options.json:
        _show(to_json(result.to_dict()))
    else:
        _show(fb.summary(result) + "".join(f"\n\nWrote {path}" for path in options.out))


def _audit(options: argparse.Namespace) -> int:
    result = fb.audit(_read(options), confidence=options.confidence, power=options.power)
    _report(result, options)
    return FAILED_TEST if options.strict and result.findings else DONE


def _reconcile(options: argparse.Namespace) -> int:
    sheet = _read(options)
    tags = [
        tag.strip()
        for entry in options.covariance
        for tag in ([entry] if sheet.matches(entry) else entry.split(","))
    ]
    result = fb.reconcile(
        sheet,
        options.method,
        allow_negative=options.allow_negative,
        confidence=options.confidence,
        covariance=tags,
        local_test=options.local_test,
        loss=options.loss,
        w=options.w,
        width=options.width,
    )
    _report(result, options)
    failed = result.initial_test.passed is False or any(v.suspect for v in result.variables)
    return FAILED_TEST if options.strict and failed else DONE


def _variances(options: argparse.Namespace) -> int:
    result = fb.estimate_variances(
        _read(options),
        options.readings,
        allow_negative=options.allow_negative,
        encoding=options.encoding,
        decimal=options.decimal,
    )
    _report(result, options)
    return DONE


def _example(options: argparse.Namespace) -> int:
    table, study = fb.example(options.folder)
    _show(
        f"Wrote {table} and {study}, a simulated flotation circuit. Try:\n\n"
        f"  flowbal audit {table}\n  flowbal reconcile {table}\n  flowbal reconcile {study}"
    )
    return DONE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="flowbal",
        description="Audit and reconcile mass-balance networks. Start with: flowbal example",
        epilog="Exit status: 0 done, 1 a failed test under --strict, 2 bad input, 3 no solution.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"flowbal {fb.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, job: object, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.set_defaults(job=job)
        return sub

    audit = command("audit", _audit, "say what the instruments can and can't reveal")
    audit.add_argument("--strict", action="store_true", help="exit with 1 if a slip is found")
    audit.add_argument("--power", type=float, default=0.9, help="for the detectable biases (0.9)")
    reconcile = command("reconcile", _reconcile, "estimate the true flows and assays")
    variances = command("variances", _variances, "estimate the errors from several data sets")
    variances.add_argument("--readings", required=True, metavar="TABLE", help="one row a data set")
    for sub in (audit, reconcile, variances):
        _add_files(sub)
    for sub in (audit, reconcile):
        sub.add_argument("--confidence", type=float, default=0.95, help="of the tests (0.95)")
    for sub in (reconcile, variances):
        sub.add_argument("--allow-negative", action="store_true", help="lift the minimum of 0")

    add = reconcile.add_argument
    add("--strict", action="store_true", help="exit with 1 on a failed global test or a suspect")
    add("--method", default="least-squares", help="least-squares (default), eliminate or robust")
    add("--local-test", default="standard", metavar="KIND", help="standard (default) or vdi")
    add("--loss", help="robust: contaminated (default), huber or tukey")
    add("--w", type=float, help="robust: the share of sound readings (0.9)")
    add("--width", type=float, help="robust: the gross errors' sd in sds (10), or the threshold")
    add(
        "--covariance",
        action="append",
        default=[],
        metavar="TAGS",
        help="also give the covariance of these variables, as in feed,feed.Cu",
    )

    example = command("example", _example, "write starter files")
    example.add_argument("folder", nargs="?", default=".", metavar="FOLDER", help="default: here")
    return parser


def _add_files(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a stream table (.csv) or a study file (.toml)")
    add("--rsd", type=float, metavar="PERCENT", help="the error of readings that state none")
    add(
        "--ignore", action="append", default=[], metavar="COLUMN", help="skip a column (repeatable)"
    )
    add("--encoding", metavar="NAME", help="the table's encoding, if it isn't UTF-8 or UTF-16")
    add("--decimal", choices=("point", "comma"), help="the table's decimal mark, if it is unclear")
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="write .csv, .xlsx, .json, .html or a plot",
    )
