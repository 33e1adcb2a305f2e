"""Say what the instruments can and can't reveal."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    FAILED_TEST,
    Options,
    Parser,
    add_table,
    chosen,
    read,
    report,
)


def add(parser: Parser) -> None:
    add = parser.add_argument
    add("--strict", action="store_true", help="exit with 1 if a slip is found")
    add("--confidence", type=float, default=0.95, help="of the tests (0.95)")
    add("--power", type=float, default=0.9, help="for the detectable biases (0.9)")
    add_table(parser)


def run(options: Options) -> int:
    result = fb.audit(read(options), **chosen(options, "confidence", "power"))
    report(result, options)
    return FAILED_TEST if options.strict and result.findings else DONE
