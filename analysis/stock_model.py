"""A plant with stocks as a linear dynamic model of its total flows."""

import numpy as np

from analysis.graphs.forest import greedy_tree
from flowsheet.arrays import Floats, mask_of
from flowsheet.dynamics import DynamicModel
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError
from flowsheet.io.timeseries.periods import stated_errors
from flowsheet.model import Flowsheet, require_flowsheet

MOST_STREAMS = 500


def dynamic_model(sheet: Flowsheet) -> DynamicModel:
    """Return the model whose states are the stocks, and whose inputs are independent flows.

    The other flows follow from the balances of the units that hold nothing, so their meters read
    sums of inputs. Every stream with a reading or a stated error has a tag.

    Parameters
    ----------
    sheet
        A plant whose study has `[stocks]`.

    Returns
    -------
    DynamicModel
        For `estimate_states`, `diagnose` or a `StateEstimator`.
    """
    return model_and_readings(sheet, None)[0]


def model_and_readings(
    sheet: Flowsheet, keys: list[tuple[int, int]] | None
) -> tuple[DynamicModel, list[int]]:
    """Return the model for these instruments, and the place among them of each of its tags."""
    require_flowsheet(sheet)
    stocks, width = sheet.study.stocks, len(sheet.quantities)
    if not stocks or len(sheet.streams) > MOST_STREAMS:
        raise InputError(
            f"a dynamic model is made from a plant with stocks, of {MOST_STREAMS} "
            "streams at most. Add [stocks] to a study file, or reconcile with `readings=TABLE`.",
            sheet.name,
        )
    if keys is None:
        stated = ~np.isnan(
            [sheet.column(f"flow_{role}") for role in ("sd", "rsd", "tol", "rtol")]
        ).all(axis=0)
        count = np.maximum(
            sheet.readings.count(sheet.size)[::width][: len(sheet.streams)],
            np.bincount(sheet.stream_of_row, stated),
        )
        keys = [
            (s * width, n)
            for s, total in enumerate(count.astype(int).tolist())
            for n in range(total)
        ]
    closing, held = [s.closing for s in stocks], sheet.study.stock_streams
    places = [k for k, (v, _) in enumerate(keys) if v < sheet.layout.size and v % width == 0]
    levels = [k for k in places if keys[k][0] // width in closing]
    meters = [k for k in places if keys[k][0] // width not in held]
    read = np.array([keys[k][0] // width for k in meters], dtype=np.int64)

    units, outside = sheet.source[closing], len(sheet.units)
    source, target = (
        np.where(np.isin(e, units), outside, e) for e in balances_of(sheet).flow_ends()
    )
    streams = np.flatnonzero(~mask_of(held, len(source)))
    order = streams[np.argsort(np.isin(streams, read), kind="stable")]
    tree = greedy_tree(source, target, outside + 1, order)
    free, incidence = streams[~tree[streams]], sheet.incidence().toarray()
    steady = incidence[np.isin(np.arange(outside), np.r_[source, target])]
    flows = np.zeros((len(source), len(free)))
    flows[free] = np.eye(len(free))
    flows[tree] = np.linalg.lstsq(steady[:, tree], -steady[:, free])[0].round()

    chosen = [keys[k] for k in levels + meters]
    errors, nothing = stated_errors(sheet, chosen)[1], np.zeros(len(stocks))

    def part(main: str, other: str) -> Floats:
        return np.where(np.isnan(errors[main]) & ~np.isnan(errors[other]), 0.0, errors[main])

    left_out = "The dynamic model has the total balances only, without assays or equations."
    model = DynamicModel(
        name=sheet.name,
        transition=np.eye(len(stocks)),
        drive=(sheet.study.period_length or 1.0) * incidence[units] @ flows,
        outputs=np.eye(len(stocks))[[closing.index(keys[k][0] // width) for k in levels]],
        meters=flows[read],
        states=tuple(sheet.streams[s] for s in closing),
        inputs=tuple(sheet.streams[s] for s in free),
        tags=tuple(sheet.tag(v) + (f"#{n + 1}" if n > 0 else "") for v, n in chosen),
        gain=np.full(len(chosen), np.nan),
        tol=np.where(errors["sd"] == 0, np.nan_to_num(part("tol", "rtol")), part("tol", "rtol")),
        sd=part("sd", "rsd"),
        state_tol=nothing,
        state_sd=nothing,
        start=(nothing - np.inf, nothing + np.inf),
        files=sheet.files,
        warnings=((left_out,) if sheet.components or sheet.study.formulas else ()),
        rsd=np.nan_to_num(errors["rsd"]),
        rtol=np.nan_to_num(errors["rtol"]),
        inputs_lead=True,
    )
    return model, levels + meters
