"""Draw up a month's metal account from the plant's raw exports, and close it in a ledger."""

from pathlib import Path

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
)


def add(parser: Parser) -> None:
    add = parser.add_argument
    add_list(
        add, "--readings", "TABLE", "an export: historian, laboratory, lots or surveys (repeatable)"
    )
    add("--span", metavar="FIRST..LAST", help="the production days, or a month such as 2026-06")
    add_dates(add)
    add("--keep-drift", action="store_true", help="leave an instrument's drift uncorrected")
    add("--confidence", type=float, default=0.95, help="of the tests (0.95)")
    add(
        "--strict",
        action="store_true",
        help="exit with 1 on a failed test, a drift or a restatement",
    )
    add("--plot", metavar="KIND", help="for a picture: cusum, recovery or health")
    add = parser.add_argument_group("database").add_argument
    add(
        "--query", metavar="SQL", help="a SELECT, or a .sql file; it may use :tags, :start and :end"
    )
    add("--database", metavar="URL", help="where to run it; by default FLOWBAL_DATABASE")
    add = parser.add_argument_group("ledger").add_argument
    add("--ledger", metavar="FILE", help="the file of closed spans")
    add("--close", action="store_true", help="store this span's account in it")
    add("--restate", action="store_true", help="store new figures for a closed span")
    add("--reason", metavar="TEXT", help="why, for the ledger")
    add_table(parser, "STUDY")


def run(options: Options) -> int:
    sheet, query = read(options), options.query
    check_outputs(options, [Path(name) for name in (*options.readings, options.ledger) if name])
    if query and query.casefold().endswith(".sql"):
        from flowsheet.io.tables.text import as_text, opener

        with as_text(Path(query), opener(Path(query)), None)[0]() as file:
            query = file.read()
    names = ("database", "ledger", "close", "restate", "reason", "keep_drift", "confidence")
    settings = chosen(options, *names, "encoding", "decimal", "dates")
    with progress() as tell:
        result = fb.account(
            sheet, options.readings, options.span, query=query, progress=tell, **settings
        )
    report(result, options)
    return FAILED_TEST if options.strict and result.has_failed() else DONE
