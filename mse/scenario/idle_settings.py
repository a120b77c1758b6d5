"""Settings that were given, but that nothing else in the scenario lets matter."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from harvest_rules.assessments.production_settings import ProductionSettings
from harvest_rules.batch import RETURNS_CATCH, RETURNS_F
from harvest_rules.own.rule import Own
from harvest_rules.ramps import Tier3
from harvest_rules.rule import Constraints, ControlPoints, Rule
from harvest_rules.view import FMSY
from mse.scenario.case import Case
from mse.scenario.consistency import sample_of_rules
from mse.scenario.expanded import Scenario
from mse_base.schema import Settings

Idle = Iterator[tuple[str, str]]
"""Keys, with a space between them, and why they have no effect."""

_OBSERVING = "observation_sd observation_bias observation_autocorrelation hyperstability catchability_creep"


def idle_settings(scenario: Scenario) -> list[str]:
    """A swept table's key is named only if it is idle throughout."""
    reasons: dict[tuple[str, str], list[str]] = defaultdict(list)

    def add(place: str, table: Settings, idle: Idle) -> None:
        found = dict(_split(idle))
        for key in table.model_fields_set & type(table).model_fields.keys():
            if getattr(table, key) != type(table).model_fields[key].default:
                reasons[place, key].append(found.get(key, ""))

    sample = sample_of_rules(scenario)
    add("performance", scenario.run.performance, _in_performance(scenario))
    add("top level", scenario.run, _at_top(scenario))
    managed = {case.management.model_dump_json(): case for case in scenario.cases}.values()
    for case in {(x.stock, x.management.model_dump_json()): x for x in scenario.cases}.values():
        add("management", case.management, _in_management(scenario, case, [x.rule for x in sample]))
    for case in {case.model_label: case for case in scenario.cases}.values():
        add(f"model {case.name}", case.model.options, _in_model(scenario, case))
    for named in sample:
        for case in list(managed)[:20]:
            add(f"rule {named.name}", named.rule, _in_rule(named.rule.under(case.management), scenario.run.years))
    return [
        f"{place}: {key} has no effect, since {why[0]}." for (place, key), why in sorted(reasons.items()) if all(why)
    ] + [
        f"model {table['name']}: weight has no effect, since robustness models are never averaged."
        for table in scenario.resolved()["operating_model"]
        if table["set"] == "robustness" and table.get("weight")
    ]


def _in_performance(scenario: Scenario) -> Idle:
    if scenario.run.performance.quasi_extinction_ssb is not None:
        yield "quasi_extinction", "quasi_extinction_ssb takes its place"
    if not any(case.management.subsistence for case in scenario.cases):
        yield "subsistence_met_at", "[management] has no subsistence"
    if not any(posterior.family == "mixed_stock" for posterior in scenario.posteriors.values()):
        yield "lost_level", "no model has populations"


def _at_top(scenario: Scenario) -> Idle:
    fits = {(case.stock, case.model.digest) for case in scenario.cases if case.set == "reference"}
    if len(fits) == len({stock for stock, _ in fits}):
        yield "weights", "no stock has two fits in its reference set"


def _in_management(scenario: Scenario, case: Case, rules: list[Rule]) -> Idle:
    settings, batch = case.management, scenario.batch(case)
    limits, quota = batch.limits, settings.control == "quota"
    model = scenario.world(case).model
    salmon, names_f = model.brood_span, limits["returns"] == RETURNS_F
    yield from _in_sharing(scenario, case)
    if not settings.observation_sd:
        yield "observation_autocorrelation", "observation_sd is 0"
    if not settings.implementation_sd:
        yield "implementation_autocorrelation", "implementation_sd is 0"
    if not settings.assessment.startswith("ricker"):
        yield "brood_table_sd", "there is no Ricker assessment"
    if settings.assessment != "biomass":
        yield "filter_process_sd filter_growth_sd", 'assessment is not "biomass"'
    if settings.refits:
        yield "quota_from", "the production assessment's F is a share of its biomass"
    else:
        yield " ".join(ProductionSettings.model_fields), 'assessment is not "production"'
    if (limits["returns"] == RETURNS_CATCH).all():
        yield "control", "every rule advises a catch"
    if not (limits["cuts_catch"].any() or (quota and names_f.any())):
        yield "quota_from", "no F is turned into a quota"
    elif salmon and np.all(getattr(model, "vulnerability", 1) == 1):
        yield "quota_from", "both forms are the same for salmon"
    elif model.posterior.family == "surplus_production":
        yield "quota_from", "both forms are the same where F is a share of the stock"
    if not salmon or not (limits["suspend_below"].any() or any(isinstance(x, ControlPoints | Tier3) for x in rules)):
        yield "control_points_on", "no rule has control points on a salmon stock"
    if settings.reference_points == "true":
        yield "believes", 'reference_points is "true"'
    suspends = limits["suspend_below"].any()
    if not (suspends or (batch.parameters[:, 1::2] >= FMSY).any() or any(isinstance(x, Own) for x in rules)):
        yield "believes reference_points", "no rule uses a reference point"
    looks = suspends or any(rule.uses_survey for rule in rules) or (quota and names_f.any())
    if not (looks or (settings.refits and (batch.parameters[:, 1::2] >= FMSY).any())):
        yield f"{_OBSERVING} survey_interval", "no rule looks at the survey"
        if not settings.assessment.startswith("ricker"):
            yield "data_lag assessment", "no rule looks at the survey"

    idle = [dict(_split(_in_rule(rule.under(settings), scenario.run.years))) for rule in rules]
    for key in Constraints.model_fields:
        whys = [
            "every rule sets its own" if key in x.model_fields_set else own.get(key)
            for x, own in zip(rules, idle, strict=True)
        ]
        if all(whys):
            yield key, str(whys[0])


def _in_sharing(scenario: Scenario, case: Case) -> Idle:
    model = scenario.world(case).model
    if model.tallies.dim != "fleet" or len(model.tallies.labels) < 2:
        yield "allocation", "there is only one fleet"
    if not model.discards:
        yield "quota_binds", "nothing is discarded"


def _split(idle: Idle) -> Idle:
    return ((key, why) for keys, why in idle for key in keys.split())


def _in_rule(rule: Rule, years: int) -> Idle:
    limited = rule.max_increase is not None or rule.max_decrease is not None
    if not limited:
        yield "suspend_below suspend_below_ssb", "there is no max_increase or max_decrease to suspend"
    if not (limited or rule.uses_history or (rule.management_lag and not rule.fixed_catches)):
        yield "initial_advice", "no lag, change limit or rule builds on it"
    if getattr(rule, "blim", None) == 0:
        yield "below_blim", "blim is 0"
    if max(rule.management_lag, len(rule.fixed_catches)) >= years:
        own = set(type(rule).model_fields) - {"management_lag", "fixed_catches", "initial_advice"}
        yield " ".join(own), "the projection ends before the rule's first advice applies"


def _in_model(scenario: Scenario, case: Case) -> Idle:
    options = case.model.options
    ramped = (options.productivity, options.natural_mortality, options.added_mortality) != (1, 1, 0)
    shifts = ramped or options.failure_probability
    yield from (x for x in _in_sharing(scenario, case) if x[0] not in case.management.model_fields_set)
    fitted = dict(scenario.posteriors[case.model.digest].options)
    if not (fitted.get("biology_years") or fitted.get("selectivity_years")):
        yield "schedules_future", "the import chose no biology_years or selectivity_years"
    if not ramped:
        yield "stress_ramp", "neither productivity nor mortality changes"
    if not (shifts or options.unreported_catch or options.process_error_scale != 1):
        yield "stress_from", "there is no stress"
    if not options.failure_probability:
        yield "failure_length failure_recruitment", "failure_probability is 0"
    if not options.process_error:
        yield "process_error_scale recruitment_autocorrelation block_length", "process_error is false"
    covariates = "covariate_effect" in scenario.posteriors[case.model.digest].draws
    if not covariates:
        yield "covariate_future", "the fit has no covariates"
    future = getattr(options, "recruitment_future", None) or getattr(options, "covariate_future", None)
    if future != "resample" and not (future == "blocks" and covariates):
        yield "block_length", "no past years are resampled"
    if not (shifts or future == "path" or hasattr(options, "productivity_future")):
        yield "status", "nothing shifts the reference points"
