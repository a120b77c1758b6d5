"""Faults that show only when a scenario's models, management and rules are put together."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

import numpy as np

from harvest_rules.view import KNOWN
from mse.scenario.case import Case
from mse.scenario.expanded import NamedRule, Scenario
from mse_base.blocks import LANES, Indices
from mse_base.errors import InputError
from mse_base.streams import Streams

_IN_ADVICE_UNITS = ("floor", "ceiling", "initial_advice")


def check_consistency(scenario: Scenario) -> None:
    """Before any long work."""
    tried = set()
    for case in scenario.cases:
        if getattr(case.model.options, "allocation", None) is not None:
            with _blaming(scenario, case):
                scenario.world(case)
        for fault in _faults(scenario, case):
            raise InputError(f"{scenario.path}: {fault}")
        # A trial on one block of draws finds what a model lacks, such as a reference point or a covariate.
        if (key := (case.name, case.model.digest, getattr(case.model.options, "covariate_future", ""))) not in tried:
            tried.add(key)
            with _blaming(scenario, case):
                model = scenario.world(case).model
                draws = np.arange(LANES) % len(model.every)
                model.futures(draws, Streams(0, range(1)), scenario.run.years, case.management.max_f)
                model.points(scenario.batch(case).points[len(KNOWN) :], draws)
    _check_units(scenario)
    judged = [x.metric for x in scenario.run.performance.objectives]
    scenario.check_metrics(scenario.cases, judged, "performance.objectives")


@contextmanager
def _blaming(scenario: Scenario, case: Case) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{scenario.path}: operating_model[{case.name}]: {error}") from None


def sample_of_rules(scenario: Scenario) -> list[NamedRule]:
    """Some of each [[rule]]'s sweep, with its first and last."""
    tables = [list(own) for _, own in groupby(scenario.rules, lambda rule: rule.name)]
    return [own[i] for own in tables for i in np.unique(np.linspace(0, len(own) - 1, 23).astype(int))]


def _faults(scenario: Scenario, case: Case) -> Iterator[str]:
    settings, options, batch = case.management, case.model.options, scenario.batch(case)
    for i in np.flatnonzero(batch.limits["floor"] > batch.limits["ceiling"]):
        floor, ceiling = batch.limits[["floor", "ceiling"]][i]
        yield f"rule[{batch.labels[i]}]: with [management], floor ({floor:g}) is above ceiling ({ceiling:g}). Lower it."
    last = case.first_year + scenario.run.years - 1
    if options.stress_from is not None and not case.first_year <= options.stress_from <= last:
        yield (
            f"operating_model[{case.name}].stress_from: {options.stress_from} is outside the projection. "
            f"Give a calendar year from {case.first_year} to {last}."
        )
    if settings.assessment == "none" and getattr(options, "capture_rate", None) is None:
        return  # which spares loading the model
    model = scenario.world(case).model
    if settings.assessment != "none" and settings.assessment.startswith("ricker") != bool(model.brood_span):
        cure = '"ricker" or "ricker_kalman"' if model.brood_span else '"shortcut", "biomass" or "production"'
        yield f"management.assessment: '{settings.assessment}' does not suit {case.name}. Use {cure}."
    if settings.assessment == "biomass" and settings.data_lag > (fitted := len(model.history.years)):
        yield (
            f"management.data_lag: the biomass filter needs a survey to start from, and {case.name} has only {fitted} "
            f"fitted years. Use a lag of at most {fitted}."
        )
    if settings.refits:
        yield from _refit_faults(scenario, case, model.history.years)
    if settings.max_f < model.f_range[0]:
        yield f"management.max_f: dead releases alone make an F of {model.f_range[0]:.3g} in {case.name}. Raise it."


def _refit_faults(scenario: Scenario, case: Case, years: Indices) -> Iterator[str]:
    settings, last = case.management, case.first_year + scenario.run.years - 1
    for point in scenario.batch(case).points[len(KNOWN) :]:
        yield (
            f"management.assessment: a rule needs '{point}', which a production model cannot estimate. "
            "Base the rule on Fmsy, SSBmsy, SSB0 or MSY."
        )
    if (start := settings.production_index_from) is not None and not years[0] <= start <= last:
        yield (
            f"management.production_index_from: {start} is outside the years of {case.name}. "
            f"Give a calendar year from {years[0]} to {last}."
        )


def _check_units(scenario: Scenario) -> None:
    """One number must not be a catch for one rule or control, and an F for another."""
    managements = {case.management.control: case.management for case in scenario.cases}
    units: dict[str, set[bool]] = {}
    for named in {(x.name, x.rule.returns): x for x in scenario.rules}.values():
        for control, management in managements.items():
            for key in _IN_ADVICE_UNITS:
                if key in named.rule.model_fields_set | management.model_fields_set:
                    place = f"rule[{named.name}]" if key in named.rule.model_fields_set else "management"
                    units.setdefault(f"{place}.{key}", set()).add(control == "quota" or named.rule.returns == "catch")
    for place, kinds in units.items():
        if len(kinds) > 1:
            raise InputError(
                f"{scenario.path}: {place}: this would be a catch for some rules or controls, and an F for others. "
                "Set it in each rule, under one control."
            )
