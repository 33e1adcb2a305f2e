"""Estimate the true flows and assays."""

import contextlib
from pathlib import Path
from typing import Any

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    FAILED_TEST,
    Options,
    Parser,
    add_dates,
    add_list,
    add_table,
    check_outputs,
    chosen,
    progress,
    read,
    report,
    show_json,
    show_summary,
    tags,
)


def add(parser: Parser) -> None:
    add = parser.add_argument
    add("--strict", action="store_true", help="exit with 1 on a failed global test or a suspect")
    add(
        "--method",
        default="least-squares",
        help="least-squares (default), eliminate, robust, bayes, bounded or admissible",
    )
    add("--no-diagnosis", action="store_true", help="don't look for the cause of a failed test")
    add("--local-test", default="standard", metavar="KIND", help="standard (default) or vdi")
    add("--loss", help="robust: contaminated (default), huber or tukey")
    add("--w", type=float, help="the share of sound readings: robust (0.9), bayes (0.94)")
    add("--width", type=float, help="the faults' sd in sds: robust (10), bayes (8)")
    add("--rtol", type=float, metavar="PERCENT", help="bounded: for readings with no tolerance")
    add(
        "--balance-tol", type=float, metavar="AMOUNT", help="bounded: what a balance may be open by"
    )
    add("--point", metavar="WAY", help="bounded: iterative (default) or sequential")
    add("--time-limit", type=float, default=300.0, metavar="SECONDS", help="bounded: (300)")
    add("--confidence", type=float, default=0.95, help="of the tests (0.95)")
    add("--basis", type=float, metavar="TOTAL", help="if no flow is measured: the feeds', as 100")
    add("--allow-negative", action="store_true", help="lift the minimum of 0")
    add_list(add, "--covariance", "TAGS", "also give the covariance of these, as in feed,feed.Cu")
    add(
        "--figures",
        action="store_true",
        help="add recoveries and the like to the JSON too",
    )
    add("--monte-carlo", type=int, default=0, metavar="RUNS", help="add intervals by simulation")
    add("--seed", type=int, default=0, help="of that simulation (0)")
    add(
        "--plot",
        metavar="KIND",
        help="for a picture: adjustments, corrections, flowsheet, partition, sizes, "
        "recovery-by-size, grade-recovery or washability; with --readings, health or recovery",
    )
    add = parser.add_argument_group("many periods").add_argument
    add(
        "--readings",
        action="append",
        metavar="TABLE",
        help="reconcile each period of this (repeatable)",
    )
    add(
        "--every", metavar="LENGTH", help="average the readings into periods, as in 1h, 1d or shift"
    )
    add_list(add, "--span", "FIRST..LAST", "total these periods; by default, all")
    add_dates(add)
    add("--jobs", type=int, metavar="N", help="use so many processes")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster")
    add_table(parser)


def run(options: Options) -> int:
    sheet = read(options)
    if sheet.period_column and not options.readings:  # the table is its own readings table
        table, worksheet = sheet.inputs[0].file, sheet.inputs[0].worksheet
        if not table.casefold().endswith(".toml"):
            options.readings = [f"{table}::{worksheet}" if worksheet else table]
    result = (_periods if options.readings else _one)(sheet, options)
    return FAILED_TEST if options.strict and result.has_failed() else DONE


def _settings(options: Options, *more: str) -> dict[str, Any]:
    from reconciliation.settings import METHOD_OPTIONS

    return chosen(options, "method", "basis", "time_limit", *METHOD_OPTIONS, *more)


def _one(sheet: "fb.Flowsheet", options: Options) -> Any:
    from analysis.long_jobs.executors import executor_for

    needs = ["span", "dates", "every"] + ([] if options.monte_carlo else ["jobs", "scheduler"])
    if stray := [name for name in needs if getattr(options, name)]:
        raise fb.InputError(f"--{stray[0]} belongs to --readings. Add that, or leave it out.")
    settings = _settings(options, "figures", "monte_carlo", "seed")
    with progress() as tell, executor_for(options.jobs, options.scheduler) as executor:
        covariance = tags(sheet, options.covariance)
        result = fb.reconcile(
            sheet, covariance=covariance, executor=executor, progress=tell, **settings
        )
    is_for_a_reader = options.out or not options.json
    if options.method == "least-squares" and is_for_a_reader and not options.no_diagnosis:
        from flowbal.api.reporting import with_diagnosis

        result = with_diagnosis(result)
    report(result, options)
    return result


def _periods(sheet: "fb.Flowsheet", options: Options) -> Any:
    """The JSON is gathered in a file, so that a failed run prints none of it."""
    import signal
    import tempfile

    from analysis.long_jobs.executors import executor_for
    from flowbal.reports.files import PICTURES
    from flowbal.reports.period_files import STREAMED

    if options.covariance or options.figures or options.monte_carlo:
        raise fb.InputError(
            "--covariance, --figures and --monte-carlo are for one period, without --readings."
        )
    check_outputs(options, [Path(table) for table in options.readings])
    streamed = [path for path in options.out if path.casefold().endswith(STREAMED)]
    others = [path for path in options.out if path not in streamed]
    settings = _settings(options, "readings", "encoding", "decimal", "dates", "every", "like_input")
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ValueError):  # only the main thread may handle signals
            stack.callback(
                signal.signal,
                signal.SIGTERM,
                signal.signal(signal.SIGTERM, signal.default_int_handler),
            )
        spool = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "periods.json"
        with progress() as tell, executor_for(options.jobs, options.scheduler) as executor:
            result = fb.reconcile_periods(
                sheet,
                spans=options.span,
                out=[*streamed, spool] if options.json else streamed,
                keep=not all(path.casefold().endswith(PICTURES) for path in others),
                executor=executor,
                progress=tell,
                **settings,
            )
        for path in others:
            fb.write(result, path, plot=options.plot, like_input=options.like_input)
        if not options.json:
            show_summary(result, options)
            return result
        with spool.open(encoding="utf-8") as file:
            show_json(iter(lambda: "".join(file.readlines(1 << 20)), ""), result)
    return result
