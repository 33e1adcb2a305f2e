"""Choose which sensors to add, where, and at what cost."""

import flowbal as fb
from flowbal.commands.common import (
    DONE,
    Options,
    Parser,
    add_list,
    add_table,
    chosen,
    progress,
    read,
    report,
    tags,
)

_TAG_LISTS = ("observe", "detect", "isolate", "distinguish", "require", "forbid")
_AS_GIVEN = (
    *("tolerate", "horizon", "from_scratch", "fewest", "candidate_rsd", "sample_rsd"),
    *("sample_cost", "failure_rate", "all", "top", "limit", "budget", "pareto", "curve", "next"),
    *("time_limit", "failsafe", "power"),
)


def add(parser: Parser) -> None:
    about = "They combine. With none, all flows must be observable. The tag 'all' is every flow."
    add = parser.add_argument_group("goals", about).add_argument
    add_list(add, "--observe", "TAGS", "these must be observable")
    add("--tolerate", type=int, default=0, metavar="K", help="also after any K sensors fail")
    add_list(add, "--precision", "TAG=PERCENT", "the largest relative sd of the reconciled value")
    add("--failsafe", action="store_true", help="those precisions also hold after any one failure")
    add_list(add, "--detect", "TAG[=SIZE]", "a bias in each reading is detected, from such as 5%%")
    add("--power", type=float, default=0.9, help="how often a bias of that size must be (0.9)")
    add_list(add, "--isolate", "TAGS", "... and told from a bias in any other")
    add_list(add, "--distinguish", "TAGS", "... or at least from one another")
    add_list(add, "--reliability", "TAG=CHANCE", "of still being observable at the horizon")
    add("--horizon", type=float, default=1.0, metavar="TIME", help="in the rates' unit (1)")
    add_list(add, "--mean-time", "TAG=TIME", "the least mean time to the loss of observability")
    add_list(add, "--mode", "FILE", "the goals hold at this table's design values too")

    add = parser.add_argument_group("what may be bought").add_argument
    add("--from-scratch", action="store_true", help="disregard the installed sensors")
    add("--fewest", action="store_true", help="count every sensor's cost as 1")
    add_list(add, "--require", "STREAMS", "these get a meter; STREAM.sample is a sampling point")
    add_list(add, "--forbid", "STREAMS", "these get no new one")
    add("--candidate-rsd", type=float, metavar="PERCENT", help="the error of a new meter")
    add("--sample-cost", type=float, metavar="COST", help="offer sampling points at this cost")
    add("--sample-rsd", type=float, metavar="PERCENT", help="the error of a new assay")
    add("--failure-rate", type=float, metavar="RATE", help="of the sensors that state none")

    add = parser.add_argument_group("questions", "By default, one cheapest layout.").add_argument
    add("--all", action="store_true", help="list and count every cheapest layout")
    add("--limit", type=int, default=10_000, metavar="N", help="where --all stops listing (10,000)")
    add("--top", type=int, metavar="N", help="the N cheapest layouts")
    add("--budget", type=float, metavar="COST", help="the best precision at this cost")
    add("--curve", action="store_true", help="cost against precision")
    add("--pareto", action="store_true", help="sensors against observable flows and redundancy")
    add("--next", action="store_true", help="rank the candidates for one more sensor")
    add("--time-limit", type=float, default=300.0, metavar="SECONDS", help="of the search (300)")
    add_table(parser)


def run(options: Options) -> int:
    sheet = read(options)
    goals = chosen(options, *_AS_GIVEN)
    goals |= {name: tags(sheet, getattr(options, name)) for name in _TAG_LISTS}
    names = tags(sheet, options.precision)
    only_names = all("=" not in name or sheet.matches(name) for name in names)
    goals["precision"] = names if only_names else _targets(sheet, "precision", options.precision)
    goals["reliability"] = _targets(sheet, "reliability", options.reliability)
    goals["mean_time"] = _targets(sheet, "mean-time", options.mean_time)
    if any("=" in name and not sheet.matches(name) for name in goals["detect"]):
        goals["detect"] = dict(_with_size(sheet, name) for name in goals["detect"])
    goals["modes"] = options.mode
    with progress() as tell:
        result = fb.place_sensors(sheet, progress=tell, **goals)
    report(result, options)
    return DONE


def _with_size(sheet: "fb.Flowsheet", entry: str) -> tuple[str, float | str | None]:
    """Read TAG, TAG=SIZE or TAG=PERCENT%."""
    if "=" not in entry or sheet.matches(entry):
        return entry, None
    ((tag, size),) = _targets(sheet, "detect", [entry]).items()
    return tag, f"{size:f}%" if entry.endswith("%") else size


def _targets(sheet: "fb.Flowsheet", option: str, entries: list[str]) -> dict[str, float]:
    """Read TAG=NUMBER, several with commas between them, or TAG,TAG=NUMBER."""
    targets: dict[str, float] = {}
    for entry in entries:
        whole = entry.count("=") == 1 or sheet.matches(entry.rpartition("=")[0])
        for item in [entry] if whole else entry.split(","):
            names, _, number = item.rpartition("=")
            try:
                target = float(number.removesuffix("%") if names else "")
            except ValueError:
                raise fb.InputError(
                    f"--{option} {item}: write a tag, '=' and a number with a decimal point."
                ) from None
            is_share = option == "reliability" and number.endswith("%")
            targets |= dict.fromkeys(tags(sheet, [names]), target / 100 if is_share else target)
    return targets
