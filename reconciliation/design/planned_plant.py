"""A plant at its expected values, in one operating mode, with the readings that it could give."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from analysis.linalg.freedom import null_basis
from analysis.observability.slips import find_slips
from analysis.operating_points.expected import (
    errors_by_variable,
    errors_like_the_others,
    with_readings_of,
)
from analysis.operating_points.typical import typical_values
from analysis.planning.survey_offers import METER, SAMPLE, TEST, SurveyOffers
from analysis.sensors.goals.detection import BiasToDetect, Detection
from analysis.sensors.goals.information import Information, OfferedReadings
from analysis.sensors.goals.precision import Accuracy, Aim, Failure
from flowsheet.arrays import Floats, Ints, Mask, mask_of, sum_by
from flowsheet.correlation import correlated_groups
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError
from flowsheet.model import Flowsheet
from flowsheet.planning import PlanSettings
from flowsheet.wording import listing
from reconciliation.design.expected_state import expected_state, with_shut_lines
from reconciliation.design.key_figures import KeyFigure, key_figures

_CHECKED = 1e-7  # a redundancy that is no rounding


class ExpectedPlant:
    """`given` are the expected values. Of the table's readings, only the exact ones stay."""

    def __init__(self, stated: Flowsheet, given: Floats, settings: PlanSettings) -> None:
        self.stated, self.settings = stated, settings
        errors, nothing = errors_by_variable(stated), np.full(len(stated.study.names), np.nan)
        self.is_unstated = np.r_[errors.is_unstated, nothing > 0]
        sd = np.r_[errors.at(given[: stated.layout.size]), nothing]
        has_value = np.flatnonzero(~np.isnan(given[: stated.layout.size]))
        blank = replace(stated, emptiness=None)
        exact = np.where(sd[has_value] == 0, 0.0, np.nan)
        sheet = with_readings_of(blank, stated.readings.row < 0, has_value, given[has_value], exact)
        self.sheet = sheet = with_shut_lines(sheet, given)
        state = expected_state(sheet, given)
        slips = [slip.message for slip in find_slips(balances_of(sheet))]
        if state.point is None:
            raise InputError(
                "a plan needs the expected flows and assays of a plant that is running. Give them "
                "in the table, or in columns such as design and Cu_design, and check that they "
                f"balance. {' '.join(slips[:3])}".strip(),
                stated.name,
            )
        self.point, self.values, self.warnings = (
            state.point,
            state.values,
            [*slips, *state.warnings],
        )
        self.sd = np.r_[errors_like_the_others(stated, self.values), nothing]  # of one reading
        self.pairs = self._correlated_variables()
        is_shut = (sheet.fixed == 0) & sheet.by_variable(sheet.is_amount, False)
        self.is_given = ((sd == 0) | is_shut) & ~np.isnan(given) & ~sheet.void
        self.exists = ~(sheet.void | self.is_given | (sheet.fixed == 0) | np.isnan(self.values))
        typical = np.abs(typical_values(sheet))
        self.scale = np.where(np.abs(self.point) > 0, np.abs(self.point), typical)

    def _correlated_variables(self) -> dict[tuple[int, int], float]:
        """Sieves whose masses are weighed also have errors of their own, which are entered here."""
        readings, study = self.stated.readings, self.stated.study
        pairs = {}
        for pair, coefficient in study.correlations.items():
            first, second = readings.variable[list(pair)].tolist()
            if first != second:
                pairs[first, second] = coefficient
                if study.has_retained_errors:
                    self.sd[[first, second]] = readings.sd[list(pair)]
        return pairs

    @cached_property
    def keys(self) -> list[KeyFigure]:
        keys = key_figures(self.sheet, self.point, list(self.settings.targets))
        for key in keys:
            vague = key.rests_on[(np.isnan(self.values) & ~self.sheet.void)[key.rests_on]]
            if key.target.figure != "flow":  # flows need only be known beside one another
                vague = vague[~self.sheet.by_variable(self.sheet.is_amount, False)[vague]]
            if len(vague):
                tags = listing([self.sheet.tag(variable) for variable in vague.tolist()])
                raise InputError(
                    f"the {key.label} needs an expected value of {tags}. Add it to the table.",
                    key.target.place,
                )
        return keys

    def wanted(self, key: KeyFigure) -> float:
        if key.target.sd is not None:
            return key.target.sd
        if not key.value:
            raise InputError("this is expected to be 0, so give an sd.", key.target.place)
        return (key.target.rsd or 0.0) / 100 * abs(key.value)


class PlannedPlant:
    """The offers' readings in that plant, and the goals that they must meet there."""

    def __init__(self, plant: ExpectedPlant, offers: SurveyOffers) -> None:
        self.plant, self.offers = plant, offers
        own = plant.sheet.readings.where(plant.sheet.readings.row < 0)
        own_sd = np.where(np.isnan(own.sd), own.rsd / 100 * np.abs(own.value), own.sd)
        if np.isnan(own_sd).any():
            tags = [plant.sheet.tag(v) for v in own.variable[np.isnan(own_sd)].tolist()]
            raise InputError(f"{listing(tags)} has no error. Give it an sd.", plant.stated.name)
        given = np.setdiff1d(np.flatnonzero(plant.is_given), own.variable[own_sd == 0])
        bought = [
            (number, variable)
            for number, offer in enumerate(offers.each)
            for variable in offer.variables
            if plant.exists[variable] and plant.sd[variable] > 0
        ]
        owner, variable = np.array(bought, dtype=np.int64).reshape(-1, 2).T
        self.owner = np.r_[np.zeros(len(own) + len(given), dtype=np.int64), owner]
        self.variable = np.r_[own.variable, given, variable]
        self.sd = np.r_[own_sd, 0.0 * given, plant.sd[variable]]
        self.pairs, self.uncorrelated = self._correlated_readings()

    def _correlated_readings(self) -> tuple[dict[tuple[int, int], float], list[int]]:
        """Errors are correlated among readings that come together. Return the others' variables."""
        pairs, others = dict[tuple[int, int], float](), list[int]()
        together = np.where(self.offers.kept[self.owner], 0, self.owner)
        for (first, second), coefficient in self.plant.pairs.items():
            ones, twos = (
                np.flatnonzero((self.variable == v) & (self.sd > 0)) for v in (first, second)
            )
            found = [(int(a), int(b)) for a in ones for b in twos if together[a] == together[b]]
            pairs |= dict.fromkeys(found, coefficient)
            others += [first, second] if len(ones) and len(twos) and not found else []
        return pairs, list(dict.fromkeys(others))

    @cached_property
    def information(self) -> Information:
        plant = self.plant
        weight = (plant.scale[self.variable] / np.where(self.sd > 0, self.sd, np.inf)) ** 2
        groups = [(np.array(members), matrix) for members, matrix in correlated_groups(self.pairs)]
        jacobian = balances_of(plant.sheet).system.jacobian(plant.point)
        fixed = mask_of(self.variable[self.sd == 0], len(plant.scale))
        return Information(
            len(self.offers),
            OfferedReadings(self.owner, self.variable, weight, groups),
            null_basis(jacobian, plant.scale, fixed),
        )

    @cached_property
    def accuracy(self) -> Accuracy:
        plant, aims = self.plant, []
        for key in plant.keys:
            unit = " points" if key.unit_of_measure == "%" else f" {key.unit_of_measure or ''}"
            wanted = plant.wanted(key)
            aims.append(Aim(f"The sd of the {key.label}", [], wanted, wanted, unit.rstrip()))
        gradients = sparse.csr_array(np.array([key.gradient * plant.scale for key in plant.keys]))
        failures = list(self._failures()) if plant.settings.failsafe else []
        return Accuracy(self.offers, self.information, aims, gradients, failures)

    def _failures(self) -> Iterator[Failure]:
        """A meter may fail, and one sample of a stream may be lost."""
        offers = self.offers
        for meter in np.flatnonzero(offers.are(METER)).tolist():
            yield Failure(f"the meter on {offers.names[meter]}", self._readings_of([meter]))
        for sample in np.flatnonzero(offers.are(SAMPLE) & (offers.replicate == 1)).tolist():
            tests = np.flatnonzero(offers.are(TEST) & (offers.parents == sample))
            yield Failure(f"a sample of {offers.names[sample]}", self._readings_of(tests))

    def _readings_of(self, offers: Ints | list[int]) -> Ints:
        return np.flatnonzero(np.isin(self.owner, offers))

    def detection(self, shift_for: Callable[[int], float]) -> Detection:
        """A bias is in the sampling or in the method, so all replicates share it."""
        plant, biases = self.plant, []
        for tag, size in plant.settings.detect.items():
            variable = plant.sheet.find(tag, "detect")
            readings = np.flatnonzero((self.variable == variable) & (self.sd > 0))
            is_kept = self.offers.kept[self.owner[readings]]
            readings = readings[is_kept][:1] if is_kept.any() else readings
            if not (plant.sheet.void[variable] or plant.sheet.fixed[variable] == 0):
                biases.append(BiasToDetect(tag, variable, size, plant.scale[variable], [readings]))
        return Detection(self.offers, self.information, biases, shift_for)

    def tests_in(self, layout: Mask) -> int:
        """Count the readings that others would check. The replicates' mean counts as one."""
        information = self.information
        weights = information.readings.weight * layout[self.owner]
        weight = sum_by(self.variable, weights, self.plant.sheet.size)
        variances = (information.root(layout)[weight > 0] ** 2).sum(axis=1)
        return int((1 - variances * weight[weight > 0] > _CHECKED).sum())

    def as_surveyed(self, layout: Mask) -> Flowsheet:
        """Return the plant with a layout's readings, each just as expected. Replicates are one.

        The other values stay as instruments with no reading, since they say what a stream has.
        """
        plant, offers = self.plant, self.offers
        is_used, is_test = layout[self.owner], offers.are(TEST)[self.owner]
        counts = sum_by(self.variable, 1.0 * (is_used & is_test), plant.sheet.size)
        used = np.flatnonzero(is_used & (offers.replicate[self.owner] == 1))
        sd = (self.sd / np.sqrt(np.where(is_test, np.maximum(counts[self.variable], 1), 1)))[used]
        sheet, variables = plant.sheet, self.variable[used]
        is_read = sum_by(variables, np.ones(len(used)), sheet.size) > 0
        idle = ~is_read[sheet.readings.variable]
        sheet = replace(
            sheet,
            readings=replace(sheet.readings, value=sheet.readings.value * np.nan),
            study=replace(sheet.study, correlations={}),
        )
        surveyed = with_readings_of(sheet, idle, variables, plant.point[variables], sd)
        numbers = np.flatnonzero(~np.isnan(surveyed.readings.value))
        number = dict(
            zip(used[np.argsort(variables, kind="stable")], numbers.tolist(), strict=True)
        )
        pairs = {
            (number[first], number[second]): coefficient
            for (first, second), coefficient in self.pairs.items()
            if first in number and second in number
        }
        return replace(surveyed, study=replace(surveyed.study, correlations=pairs))
