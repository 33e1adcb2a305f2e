"""Plants for the tests: typed out, or random and seeded."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd

import flowbal as fb

EXAMPLES = Path(__file__).parent.parent / "examples"
EXPORTS = (
    Path(__file__).parent / "exports"
)  # made-up files, in the layouts that other programs write
UNTIDY = Path(__file__).parent / "untidy"  # made-up and simulated files, each with one awkwardness
PHASES = Path(__file__).parent / "phases"  # simulated, with answers from IPOPT


def edited(name, folder, changes=(), study=None, **options):
    """Read a plant of `PHASES` with some text of its table replaced, or with another study."""
    text, stored = (PHASES / f"{name}.csv").read_text(), PHASES / f"{name}.toml"
    for old, new in dict(changes).items():
        assert old in text
        text = text.replace(old, new)
    (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    if study is None:
        study = stored.read_text().partition("\n")[2] if stored.exists() else ""
    (folder / "study.toml").write_text(f'table = "{name}.csv"\n{study}')
    return fb.read(folder / "study.toml", **options)


def figure(result, kind, **where):
    """Return the one figure of a kind that has these fields."""
    (found,) = (
        row
        for row in result.figures
        if row.kind == kind and all(getattr(row, key) == value for key, value in where.items())
    )
    return found


def table(text, **options):
    """Make a flowsheet from the rows of a CSV file, separated by white space."""
    frame = pd.read_csv(io.StringIO("\n".join(text.split())), dtype=str, keep_default_na=False)
    return fb.from_frame(frame, **options)


def random_network(random, most_units=6, most_streams=11):
    """Return any multigraph at all: loops, parallel streams, dead ends and islands included."""
    units = random.integers(1, most_units + 1)
    names = [*(f"U{unit}" for unit in range(units)), ""]
    ends = random.integers(units + 1, size=(random.integers(1, most_streams + 1), 2))
    ends[(ends == units).all(axis=1), 0] = 0
    sources, targets = set(ends[:, 0]), set(ends[:, 1])
    if units not in ends and sources - targets and targets - sources:
        ends[0, 0] = units  # or the reader would take the sources and sinks for the outside
    return pd.DataFrame(
        {
            "stream": [f"s{number}" for number in range(len(ends))],
            "from": [names[end] for end in ends[:, 0]],
            "to": [names[end] for end in ends[:, 1]],
        }
    )


def random_readings(random, exact=0.1, orders=1):
    """Return a network with readings that don't balance, whose errors span so many orders."""
    frame = random_network(random)
    frame = pd.concat([frame, frame[random.random(len(frame)) < 0.15]], ignore_index=True)
    read = random.random(len(frame)) < random.uniform(0.4, 1)
    read[0] = True
    sd = 10 ** random.uniform(-orders / 2, orders / 2, len(frame))
    frame["flow"] = np.where(read, random.uniform(0, 20, len(frame)).round(2), np.nan)
    frame["flow_sd"] = np.where(random.random(len(frame)) < exact, 0.0, sd)
    return frame


def survey(frame):
    """Give a simulated plant with no meters its one known flow."""
    frame.loc[0, ["flow", "flow_sd"]] = frame.true_flow[0], 0.01 * frame.true_flow[0]
    return frame


def redrawn(frame, random):
    """Return a simulated plant with fresh noise on its readings."""
    names = [name for name in frame if f"true_{name}" in frame]
    noise = {name: frame[f"{name}_sd"] * random.standard_normal(len(frame)) for name in names}
    return frame.assign(**{name: frame[f"true_{name}"] + noise[name] for name in names})


def seeds(count):
    """Return a property test's seeds. FLOWBAL_SEEDS asks for more."""
    return range(int(os.environ.get("FLOWBAL_SEEDS", count)))


def numbers(result, column):
    return result.to_frame()[column].to_numpy(float)


def hostile_plant():
    """Return a plant whose names would be markup, formulas or commands if they weren't escaped."""
    names = [
        "</script><script>document.title='run'</script>",
        "=1+1",
        "$\\frac{$",
        "\x1b[31m[b]",
        "<r>x</r>",
        "http://a.test",
        '@a,"b"',
    ]
    unit = "<img src=x onerror=\"document.title='run'\">"
    ends = {"from": ["", *[unit] * 6], "to": [unit, *[""] * 6]}
    return fb.from_frame(
        pd.DataFrame({"stream": names, **ends, "flow": [9, *[1] * 6], "</b>&": 2.0}), rsd=2
    )


def rows_of(text):
    """Return an indented CSV text as a DataFrame of text."""
    header, *rows = (line.strip().split(",") for line in text.splitlines())
    return pd.DataFrame(rows, columns=header)
