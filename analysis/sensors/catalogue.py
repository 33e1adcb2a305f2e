"""The sensors that a plant has, and those that it could buy."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from analysis.operating_points.expected import PlannedErrors, planned_errors
from analysis.sensors.offers import Offers
from analysis.sensors.request import SAMPLE, Request
from flowsheet.arrays import Floats, Ints, Mask, Sparse, mask_of, sum_by
from flowsheet.errors import InputError, Log
from flowsheet.io.meaning.headings import PRICES_AND_RATES
from flowsheet.io.tables.numbers import is_blank
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind, Quantity, Role
from flowsheet.wording import quoted, suggestion

SHUT = "shut"
_GAUGES: dict[Role | None, str] = {Role.TEMPERATURE: "thermometer", Role.VOLUME_FLOW: "meter"}
_RULES = {"required": 1, "require": 1, "forbidden": -1, "forbid": -1, "optional": 0, "allowed": 0}


@dataclass(frozen=True, eq=False)
class Catalogue(Offers):
    """A sensor is a flow meter, a sampling point, which gives several readings, a gauge such as a
    thermometer, or an instrument of the study's. That a line is shut is known as if by a sensor
    that never fails."""

    sheet: Flowsheet
    row: Ints  # in the table; -1 for the study's
    kinds: list[str]  # "meter", "sample", "thermometer", "gauge" or "shut"
    rate: Floats  # of failure; NaN if unknown
    one_of: list[Ints]  # a required stream's candidates, where it has several
    owner: Ints  # from here on by reading: its sensor
    variable: Ints
    errors: PlannedErrors
    basis: Floats  # what a relative error is of; NaN for the nominal value
    reading: Ints  # its number among the plant's, or -1

    @cached_property
    def reads(self) -> Sparse:
        """Variables by sensors, 1 where one reads the other."""
        entries = np.ones(len(self.owner)), (self.variable, self.owner)
        return sparse.csr_array(entries, shape=(self.sheet.size, len(self)))

    @cached_property
    def variables_of(self) -> list[Ints]:
        return np.split(self.variable, np.searchsorted(self.owner, np.arange(1, len(self))))

    def instruments(self, share: Floats | Mask) -> Floats:
        """Return the number of readings of each variable."""
        return sum_by(self.variable, share[self.owner] * 1.0, self.sheet.size)

    @cached_property
    def is_shut(self) -> Mask:
        return np.array([kind == SHUT for kind in self.kinds], dtype=bool)

    def sd(self, nominal: Floats) -> Floats:
        """Return each reading's standard deviation, or NaN if it is unknown."""
        basis = np.where(np.isnan(self.basis), nominal[self.variable], self.basis)
        sd = self.errors.at(basis)
        return np.where((sd == 0) & ~self.installed[self.owner], np.nan, sd)


def catalogue_of(sheet: Flowsheet, request: Request) -> Catalogue:
    """Each row of the table is a meter and a sampling point, installed or on offer."""
    log, readings, width = Log(sheet.origin), sheet.readings, len(sheet.quantities)
    numbers = {name: _checked(sheet, name, log) for name in PRICES_AND_RATES}
    rules = np.column_stack([_rules(sheet, name, log) for name in ("sensor", "sample")])
    log.check()
    stream = sheet.stream_of_row
    tabled = readings.where(readings.row >= 0)
    read = np.zeros((len(stream), width), dtype=bool)
    read[tabled.row, tabled.variable % width] = True
    present = read & (not request.from_scratch)
    if sheet.quantities.has_phases:  # that a stream lacks a phase is no instrument's doing
        present |= read & (sheet.fixed[sheet.layout] == 0)[stream]
    offered = _offers(sheet, request, numbers, rules, read) & ~present
    required = _named(sheet, request.require, "require")
    forbidden = _named(sheet, request.forbid, "forbid")
    kind, count = _kinds(sheet), len(_suffixes(sheet))
    rules = np.c_[rules, np.zeros((len(stream), count - 2), dtype=np.int64)]
    offered &= ~((rules < 0) | forbidden[stream])[:, kind] & ~sheet.absent[sheet.layout][stream]
    if sheet.quantities.has_phases:
        offered &= (sheet.fixed[sheet.carriers] != 0)[stream]

    # Sensors are numbered by row, then by kind, then installed before offered.
    rows, quantities = np.nonzero(present | offered)
    new = offered[rows, quantities]
    keys, owner = np.unique((rows * count + kind[quantities]) * 2 + new, return_inverse=True)
    order = np.argsort(owner, kind="stable")
    rows, quantities, new, owner = rows[order], quantities[order], new[order], owner[order]
    (row, own_kind), installed = np.divmod(keys // 2, count), keys % 2 == 0
    is_meter = mask_of(kind[_metered(sheet)], count)
    place, is_sample = stream[row] * count + own_kind, ~is_meter[own_kind]
    kept = installed | (rules[row, own_kind] > 0)
    one_of = []
    demanded = required.ravel() | mask_of(
        (stream[:, None] * count + np.arange(count))[rules > 0], required.size
    )
    for wanted in np.flatnonzero(demanded & ~mask_of(place[kept], required.size)).tolist():
        choices = np.flatnonzero(place == wanted)
        if not len(choices):
            name = sheet.streams[wanted // count] + _suffixes(sheet)[wanted % count]
            raise InputError(f"{name} is required, but it is forbidden too. Choose one.")
        kept[choices] = len(choices) == 1
        if len(choices) > 1:
            one_of.append(choices)

    def by_sensor(meter: str, sample: str, default: float | None) -> Floats:
        values = np.where(is_sample, numbers[sample][row], numbers[meter][row])
        return np.where(np.isnan(values), np.nan if default is None else default, values)

    cost = by_sensor("cost", "sample_cost", None)
    stated = numbers["thermometer_cost"][row]
    cost = np.where((own_kind > 1) & is_sample & ~np.isnan(stated), stated, cost)
    words = [
        "meter",
        "sample",
        *(_GAUGES.get(own.role, "gauge") if own.role else "meter" for own in _gauges(sheet)),
    ]
    sample_cost = 1.0 if request.sample_cost is None else request.sample_cost
    cost = np.where(np.isnan(cost), np.where(is_sample, sample_cost, 1.0), cost)
    numbered = np.full(read.shape, -1)
    numbered[tabled.row, tabled.variable % width] = np.flatnonzero(readings.row >= 0)
    is_own = (readings.row < 0) & ((readings.sd == 0) | (not request.from_scratch))
    own, shut = readings.where(is_own), _shut_lines(sheet, request, sheet.layout[stream][present])
    variables, sd = np.r_[own.variable, shut], np.r_[own.sd, np.zeros(len(shut))]
    more, nothing = np.ones(len(sd), dtype=bool), np.full(len(sd), np.nan)
    rate = np.where(sd == 0, 0, np.nan if request.failure_rate is None else request.failure_rate)
    errors, basis = _errors(sheet, request, numbers, rows, quantities, new)
    return Catalogue(
        sheet=sheet,
        names=_names(sheet, row, place, installed) + [sheet.tag(v) for v in variables.tolist()],
        row=np.r_[row, np.full(len(sd), -1)],
        kinds=[words[number] for number in own_kind.tolist()]
        + ["meter"] * len(own)
        + [SHUT] * len(shut),
        installed=np.r_[installed, more],
        kept=np.r_[kept, more],
        cost=np.r_[np.where(installed, 0.0, 1.0 if request.fewest else cost), 0.0 * more],
        rate=np.r_[by_sensor("failure_rate", "sample_failure_rate", request.failure_rate), rate],
        one_of=one_of,
        owner=np.r_[owner, len(keys) + np.arange(len(sd))],
        variable=np.r_[sheet.layout[stream[rows], quantities], variables],
        errors=PlannedErrors(np.r_[errors.sd, sd], *(np.r_[part, nothing] for part in errors[1:])),
        basis=np.r_[basis, own.value, np.zeros(len(shut))],
        reading=np.r_[
            np.where(new, -1, numbered[rows, quantities]),
            np.flatnonzero(is_own),
            np.full(len(shut), -1),
        ],
    )


def _shut_lines(sheet: Flowsheet, request: Request, read: Ints) -> Ints:
    """Return the flows that are known to be 0, each so often that no goal's failures lose it."""
    is_shut = (sheet.fixed == 0) & sheet.by_variable(sheet.is_amount, False) & ~sheet.absent
    spares = request.tolerate + 2 * bool(request.diagnosed)
    copies = is_shut * (1 + spares - mask_of(read, sheet.size))
    return np.repeat(np.arange(sheet.size), copies)


def _gauges(sheet: Flowsheet) -> list[Quantity]:
    """Return the quantities that each have an instrument of their own, and come of no sample."""
    return [q for q in list(sheet.quantities)[1:] if q.role or q.kind == Kind.PHASE_FLOW]


def _metered(sheet: Flowsheet) -> Mask:
    """Mark the flows for which meters are on offer: the first, and those of other phases."""
    return sheet.quantities.are(Kind.FLOW, Kind.PHASE_FLOW)


def _suffixes(sheet: Flowsheet) -> list[str]:
    """Return what each kind of sensor adds to its stream's name."""
    first = sheet.quantities[0]
    return [
        f".{first.name}" if first.phase else "",
        SAMPLE,
        *(f".{own.name}" for own in _gauges(sheet)),
    ]


def _kinds(sheet: Flowsheet) -> Ints:
    """Return the kind of sensor that reads each quantity."""
    kind = np.minimum(np.arange(len(sheet.quantities)), 1)
    kind[[sheet.quantities.index(own.name) for own in _gauges(sheet)]] += 1 + np.arange(
        len(_gauges(sheet))
    )
    return kind


def _checked(sheet: Flowsheet, name: str, log: Log) -> Floats:
    values = sheet.column(name)
    is_error = name.startswith("candidate")
    for row in np.flatnonzero((values < 0) | ((values == 0) & is_error)).tolist():
        log.problem(
            f"this must be {'above 0' if is_error else '0 or more'}. Correct it.", row, name
        )
    return values


def _rules(sheet: Flowsheet, column: str, log: Log) -> Ints:
    """Return +1 for each row that says "required", and -1 for "forbidden"."""
    cells = sheet.remarks(column)
    rules = [_RULES.get(cell.casefold()) for cell in cells]
    if strange := [r for r, cell in enumerate(cells) if rules[r] is None and not is_blank(cell)]:
        log.problem(
            f"{quoted(cells[strange[0]])} is not a rule. Write required or forbidden, or leave "
            f"the cell empty. If the column holds remarks, use `ignore={column!r}`.",
            strange[0],
            column,
        )
    return np.array([rule or 0 for rule in rules], dtype=np.int64)


def _named(sheet: Flowsheet, names: list[str], option: str) -> Mask:
    """Mark, by stream, the meters and sampling points that an option names."""
    suffixes = _suffixes(sheet)
    named = np.zeros((len(sheet.streams), len(suffixes)), dtype=bool)
    for name in names:
        is_plain = name in sheet.stream_numbers or not sheet.has_assays
        kind = (
            0
            if is_plain
            else max((k for k, end in enumerate(suffixes) if name.endswith(end)), default=0)
        )
        stream = sheet.stream_numbers.get(name.removesuffix(suffixes[kind]))
        if stream is None:
            raise InputError(
                f"{option}: there is no stream {name!r}.{suggestion(name, sheet.streams)} "
                f"Write STREAM for a flow meter, or STREAM{SAMPLE} for a sampling point."
            )
        named[stream, kind] = True
    return named


def _offers(
    sheet: Flowsheet, request: Request, numbers: dict[str, Floats], rules: Ints, read: Mask
) -> Mask:
    """Mark the readings that could be bought, by row and quantity."""
    stream = sheet.stream_of_row
    first = mask_of(np.unique(stream, return_index=True)[1], len(stream))
    covered = np.zeros(sheet.layout.shape, dtype=bool)
    np.logical_or.at(covered, stream, read)
    offered = first[:, None] & ~covered[stream] | read
    stated = {name: ~np.isnan(values) for name, values in numbers.items()}
    describes_meter = stated["cost"] | stated["candidate_sd"] | stated["candidate_rsd"]
    blank = ~first & ~read.any(axis=1) & ~stated["sample_cost"] & (rules[:, 1] <= 0)
    offered[:, 0] |= describes_meter | blank | (rules[:, 0] > 0)
    offered[:, 1:] |= (~first & (stated["sample_cost"] | (rules[:, 1] > 0)))[:, None]
    named = [*request.observe, *request.beyond_observability]
    samples_matter = (
        "sample_cost" in sheet.table
        or request.sample_cost is not None
        or mask_of(named, sheet.size)[sheet.layout[:, ~_metered(sheet)]].any()
    )
    required = (rules[:, 1] > 0) | _named(sheet, request.require, "require")[stream, 1]
    offered[:, 1:] &= (required | samples_matter)[:, None]
    in_table = [
        any(name + role in sheet.table for role in ("", "_design", "_measured"))
        for name in sheet.quantities.names[1:]
    ]
    offered[:, 1:] &= np.array(in_table, dtype=bool) & ~sheet.is_amount[1:]
    for place in np.flatnonzero(_metered(sheet))[1:].tolist():
        offered[:, place] = (first & ~covered[stream, place]) | read[:, place]
    for role, place in sheet.quantities.places.items():  # of the gauges, only thermometers are sold
        is_new = first & ~covered[stream, place] & (role == Role.TEMPERATURE)
        offered[:, place] = is_new | read[:, place]
    return offered


def _errors(
    sheet: Flowsheet,
    request: Request,
    numbers: dict[str, Floats],
    rows: Ints,
    quantities: Ints,
    new: Mask,
) -> tuple[PlannedErrors, Floats]:
    """Return each reading's error, and the value that its relative part is a share of.

    A new sensor's comes from the candidate columns, or else the options, or else X_sd and X_rsd, or
    else the study's [errors].
    """
    absolute, percent, value, design = (
        np.array([sheet.column(name + role) for name in sheet.quantities.names])[quantities, rows]
        for role in ("_sd", "_rsd", "", "_design")
    )
    is_flow, unstated = _metered(sheet)[quantities], np.isnan(absolute) & np.isnan(percent)
    is_warmth = quantities == sheet.quantities.places.get(Role.TEMPERATURE)
    if (known := is_warmth & ~np.isnan(absolute)).any():  # a new thermometer is like the others
        absolute[is_warmth & new & unstated] = np.median(
            absolute[known & (absolute > 0)] if (absolute[known] > 0).any() else 1.0
        )
    is_warmth &= ~(np.isnan(absolute) & np.isnan(percent))
    for option, chosen in (
        (request.candidate_rsd, new & (is_flow | unstated) & ~is_warmth),
        (request.sample_rsd, new & ~is_flow & ~is_warmth),
    ):
        if option is not None:
            absolute[chosen], percent[chosen] = np.nan, option
    own = numbers["candidate_sd"][rows], numbers["candidate_rsd"][rows]
    chosen = new & is_flow & ~np.isnan(own).all(axis=0)
    absolute[chosen], percent[chosen] = own[0][chosen], own[1][chosen]
    designed = mask_of(quantities[~np.isnan(design)], len(sheet.quantities))[quantities]
    errors = planned_errors(sheet, rows, quantities)
    is_stated = ~(np.isnan(absolute) & np.isnan(percent))
    errors.sd[is_stated], errors.rsd[is_stated] = absolute[is_stated], percent[is_stated]
    errors.floor[is_stated] = errors.cap[is_stated & new] = np.nan
    return errors, np.where(new | designed, np.nan, value)


def _names(sheet: Flowsheet, row: Ints, place: Ints, installed: Mask) -> list[str]:
    """Name a sensor by its stream. One of several on offer there also gets its name or number."""
    count = len(suffixes := _suffixes(sheet))
    names = [sheet.streams[p // count] + suffixes[p % count] for p in place.tolist()]
    several = ~installed & (
        np.bincount(place[~installed], minlength=count * len(sheet.streams))[place] > 1
    )
    labels, seen, taken = sheet.remarks("instrument"), Counter[str](), set(names)
    for sensor in np.flatnonzero(several).tolist():
        base = names[sensor]
        seen[base] += 1
        name = f"{base}#{labels[row[sensor]] or seen[base]}"
        names[sensor] = f"{name}#{seen[base]}" if name in taken else name
        taken.add(names[sensor])
    return names
