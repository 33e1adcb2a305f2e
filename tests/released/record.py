"""What a release offers, written down so that later ones can be held to it.

Run `python -m tests.released.record` on the commit that is released. It records the public
interface, and the result of each command that has none stored yet. It changes no stored result.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
from pathlib import Path

import flowbal as fb
from flowbal import cli

HERE = Path(__file__).parent
FILES, RESULTS, INTERFACE = HERE / "version1", HERE / "results", HERE / "interface.json"

COMMANDS = {
    "audit": "audit network15.csv",
    "audit_study": "audit study.toml",
    "table": "reconcile plant.csv --covariance feed,feed.Cu --figures",
    "study": "reconcile study.toml",
    "sizes": "reconcile cyclone.csv --figures",
    "xlsx": "reconcile biased.xlsx",
    "xls": "reconcile biased.xls --method eliminate",
    "ods": "reconcile biased.ods --method robust",
    "monte_carlo": "reconcile bypass6.csv --monte-carlo 20 --seed 1",
    "bounded": "reconcile separator.toml --method bounded",
    "conflict": "reconcile biased.csv --method bounded --rtol 1",
    "admissible": "reconcile pulp.toml --method admissible",
    "periods": "reconcile study.toml --readings shifts.csv",
    "periods_xlsx": "reconcile bypass6.csv --readings two_shifts.xlsx",
    "stocks": "reconcile stockpile.toml --readings stockpile_shifts.csv",
    "dynamics": "reconcile tank.toml --readings tank.csv",
    "variances": "variances bypass6.csv --readings bypass6_shifts.csv",
    "sensors": "sensors network15.csv --all",
    "precision": "sensors upgrade.csv --tolerate 1",
    "residuals": "residuals three_states.toml",
    "intervals": "diagnose three_states.toml three_states.csv --method interval",
    "horizon": "diagnose four_states.toml four_states.csv --method horizon",
    "states": "estimate four_states.toml four_states.csv",
    "characterize": "characterize two_outputs.toml two_outputs.csv",
    "fitted": "characterize fitted.toml two_outputs.csv --method test",
}

# The attributes that the manual offers on classes that are not results.
ATTRIBUTES = {
    "Flowsheet": "streams units components warnings incidence to_frame to_networkx",
    "DynamicModel": "states inputs tags",
}


def result_of(command):
    """Run a command on the stored files, and return its JSON object."""
    with contextlib.chdir(FILES), contextlib.redirect_stdout(io.StringIO()) as printed:
        assert cli.main([*command.split(), "--json"]) == 0
    return json.loads(printed.getvalue())


def parameters_of(function):
    """Return each parameter's position (None for a keyword) and default."""
    found = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is not parameter.VAR_KEYWORD:
            found[parameter.name] = {
                "position": None if parameter.kind is parameter.KEYWORD_ONLY else position,
                "default": None
                if parameter.default is parameter.empty
                else repr(parameter.default),
            }
    return found


def members_of(name):
    kind = getattr(fb, name)
    members = {member for member in dir(kind) if member not in dir(ValueError)}
    if dataclasses.is_dataclass(kind):
        members |= {field.name for field in dataclasses.fields(kind)}
    if name in ATTRIBUTES:
        members &= set(ATTRIBUTES[name].split())
    return {member: True for member in sorted(members - {"as_html"}) if not member.startswith("_")}


def options_of(parser):
    """Return each flag, or positional argument, with its default and how many values it takes."""
    return {
        flag: {"default": repr(action.default), "values": action.nargs}
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def interface():
    public = {name: getattr(fb, name) for name in fb.__all__}
    actions = cli._parser()._actions
    commands = next(a for a in actions if isinstance(a, argparse._SubParsersAction)).choices
    return {
        "names": dict.fromkeys(public, True),
        "functions": {
            name: parameters_of(value)
            for name, value in public.items()
            if inspect.isfunction(value) or name == "StateEstimator"
        },
        "classes": {name: members_of(name) for name in public if inspect.isclass(public[name])},
        "commands": {name: options_of(parser) for name, parser in commands.items()},
    }


if __name__ == "__main__":
    INTERFACE.write_text(json.dumps(interface(), indent=1) + "\n", encoding="utf-8")
    RESULTS.mkdir(exist_ok=True)
    for name, command in COMMANDS.items():
        if not (path := RESULTS / f"{name}.json").exists():
            path.write_text(json.dumps(result_of(command)) + "\n", encoding="utf-8")
