"""A survey's least squares by IPOPT, with its equations written out apart from flowbal's own."""

import numpy as np

_OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 1000}}


class Peer:
    """Flows, water, assays and retained shares are the unknowns. The rest follow from them."""

    def __init__(self, survey):
        """Take the table apart. That is no part of the peer's time, which begins at `build`."""
        table = survey.table.set_index("stream")
        self._names = [name.removeprefix("true_") for name in table if name.startswith("true_")]
        self._rows, self._percentages = table.to_dict("index"), survey.percentages
        read = table[[name for name in self._names if name in table]]
        self._usual = read.where(read > 0).median().to_dict()
        self._mills = survey.study.get("units", {})

    def build(self):
        import casadi

        self._unknowns = []  # each a symbol, its reading and its true value
        self._equations, misfits, carried, throughputs = [], [], {}, []
        for stream, row in self._rows.items():
            values, carried[stream] = self._stream(casadi, row, self._names)
            for name, value in values.items():
                if np.isfinite(row.get(name, np.nan)) and (sd := _sd(row, name)):
                    misfits.append((value - row[name]) / sd)
        for unit in sorted({row["to"] for row in self._rows.values()} - {""}):
            entering, leaving = (
                [stream for stream, row in self._rows.items() if row[end] == unit]
                for end in ("to", "from")
            )
            throughputs.append(sum(carried[stream].get("flow", 0) for stream in entering))
            for name in carried["feed"]:
                if not (unit in self._mills and name.startswith("size:")):
                    self._equations.append(
                        sum(carried[stream].get(name, 0) for stream in entering)
                        - sum(carried[stream].get(name, 0) for stream in leaving)
                    )
        unknowns = casadi.vertcat(*(symbol for symbol, _, _ in self._unknowns))
        problem = {
            "x": unknowns,
            "f": casadi.sumsqr(casadi.vertcat(*misfits)),
            "g": casadi.vertcat(*self._equations),
        }
        self._solver = casadi.nlpsol("peer", "ipopt", problem, _OPTIONS)
        self._throughputs = casadi.Function("fed", [unknowns], [casadi.vertcat(*throughputs)])
        return self

    def _stream(self, casadi, row, names):
        """Return what can be read on a stream, and the amounts that it carries."""

        def unknown(name, reading=None, true=None):
            if true is None:
                true, reading = row[f"true_{name}"], row.get(name, np.nan)
            if np.isnan(reading):
                reading = self._usual.get(name, 1.0)
            self._unknowns.append((casadi.SX.sym(name), reading, true))
            return self._unknowns[-1][0]

        values = {"water_flow": unknown("water_flow")} if "water_flow" in names else {}
        carried = dict(values)
        if row["true_flow"] == 0:
            return values, carried
        flow = values["flow"] = carried["flow"] = unknown("flow")
        if "percent_solids" in names:
            values["percent_solids"] = 100 * flow / (flow + values["water_flow"])
        sizes = {name: unknown(name) for name in names if name.startswith("size:")}
        if sieves := [name for name in names if name.startswith("passing:")]:
            read = [row[n] if np.isfinite(row[n]) else self._usual[n] for n in sieves]
            true = [row[f"true_{name}"] for name in sieves]
            retained = (-np.diff(np.r_[100, curve, 0]) for curve in (read, true))
            for number, (reading, share) in enumerate(zip(*retained, strict=True)):
                sizes[f"size:{number}"] = unknown("retained", reading, share)
            for number, name in enumerate(sieves, 1):
                values[name] = sum(list(sizes.values())[number:])
        values |= sizes
        if sizes:
            self._equations.append(sum(sizes.values()) - 100)
            # The last class's balance follows from the others' and the total.
            carried |= {name: flow * share for name, share in list(sizes.items())[:-1]}
        for name in (name for name in names if name.isalpha() and name != "flow"):
            parts = {}
            for size, share in sizes.items():
                if (by_size := f"{name}@{size.removeprefix('size:')}") in names:
                    values[by_size] = unknown(by_size)
                    parts[by_size] = share * values[by_size] / 100
            values[name] = sum(parts.values()) if parts else unknown(name)
            carried |= {key: flow * part for key, part in (parts or {name: values[name]}).items()}
        return values, carried

    def solve(self, from_truth):
        """Return the objective, infinite if IPOPT fails, and the least that any unit is fed."""
        start = [true if from_truth else reading for _, reading, true in self._unknowns]
        most = [100 if own.name() in self._percentages else np.inf for own, _, _ in self._unknowns]
        found = self._solver(x0=start, lbx=0, ubx=most, lbg=0, ubg=0)
        if not self._solver.stats()["success"]:
            return np.inf, np.nan
        return float(found["f"]), float(self._throughputs(found["x"]).full().min())


def _sd(row, name):
    absolute, percent = (row.get(f"{name}_{kind}", np.nan) for kind in ("sd", "rsd"))
    return absolute if np.isfinite(absolute) else percent * row[name] / 100
