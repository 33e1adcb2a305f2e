"""Write out the residuals of a dynamic model or a flowsheet, with their fault signatures."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    Options,
    Parser,
    add_table,
    read_any,
    report,
)


def add(parser: Parser) -> None:
    add_table(parser, "MODEL", "a dynamic model (.toml), a stream table or a study file")


def run(options: Options) -> int:
    report(fb.residuals(read_any(options)), options)
    return DONE
