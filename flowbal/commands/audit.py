"""Say what the instruments can and can't reveal."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    FAILED_TEST,
    Options,
    Parser,
    add_meanings,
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
    add("--figures", action="store_true", help="add each figure's sd, and the readings' shares")
    add_meanings(add, "--price", "METAL=PRICE", "give the risks in money, as with Cu=9000/t")
    add_table(parser)


def run(options: Options) -> int:
    settings = chosen(options, "confidence", "power", "figures")
    result = fb.audit(read(options), prices=options.prices or None, **settings)
    report(result, options)
    return FAILED_TEST if options.strict and result.findings else DONE
