"""A setting that does nothing, or is out by a factor of 100, is refused or warned of."""

import numpy as np
import pytest

import mse
from mse.scenario.caveats import model_caveats
from mse.scenario.file import load_scenario
from mse.scenario.settings import Management
from operating_models.dynamics.stress import ModelOptions
from tests.support import LIGHT, RAMP, SALMON, every_model, one_of_each_rule, project, size_of, tables, world_of

# A value other than the default, for every key. Those in SIZED are shares of the stock's size.
VALUES = {
    **{"interval": 2, "management_lag": 1, "max_increase": 0.01, "max_decrease": 0.01, "suspend_below": 0.8},
    **{"control": "effort", "reference_points": "true", "quota_from": "abundance", "control_points_on": "run"},
    **{"observation_sd": 0.3, "observation_bias": 1.2, "observation_autocorrelation": 0.5, "hyperstability": 0.7},
    **{"catchability_creep": 0.02, "survey_interval": 2, "data_lag": 1, "implementation_sd": 0.2},
    **{"implementation_bias": 1.2, "brood_table_sd": 0.3, "filter_process_sd": 0.3, "filter_growth_sd": 0.05},
    **{"stress_ramp": 3, "productivity": 0.7, "natural_mortality": 1.2, "added_mortality": 0.05},
    **{"process_error_scale": 1.3, "failure_probability": 0.2, "failure_length": 2, "failure_recruitment": 0.5},
    **{"unreported_catch": 0.2, "status": "shifted", "process_error": False, "block_length": 3},
    **{"recruitment_future": "resample", "recruitment_sd": 0.8, "recruitment_autocorrelation": 0.5},
    **{"retention_age": 6, "retention_spread": 1, "covariate_future": "mean", "productivity_future": "hold"},
    **{
        **{"production_shape": "fox", "production_depletion": 0.5, "production_index_from": 2020},
        **{f"production_{name}_{kind}": [0.2, 0.5] for name in "rk" for kind in ("prior", "bounds")},
        "allocation": 0.3,
        "quota_binds": "dead_catch",
        "schedules_future": "mean",
        "implementation_autocorrelation": 0.5,
    },
}
SIZED = {"suspend_below_ssb": 0.8, "floor": 0.3, "ceiling": 0.02, "initial_advice": 0.03, "lost_below": 0.05}
# These only say which model is meant, or cap what no case here reaches.
ELSEWHERE = {"believes", "max_f", "assessment", "fixed_catches", "stress_from", "reference_basis", "covariate_path"}
ELSEWHERE |= {
    "fishing_share",
    "capture_rate",
    "release_mortality",
    "subsistence",
    "stress_populations",
    "vulnerability",
}


def spoken_of(key, *arguments, **keywords):
    try:
        return any(key in text for text in model_caveats(load_scenario(tables(*arguments, **keywords))))
    except mse.InputError as error:
        return key in str(error)


@every_model
@pytest.mark.parametrize("rule", [LIGHT, RAMP, {"type": "constant_catch", "catch_msy": 0.5}])
def test_a_setting_has_an_effect_or_is_named(model, rule):
    keys = {"management": Management.model_fields, "options": type(world_of(model).model.options).model_fields}
    assert set(ModelOptions.model_fields) <= set(keys["options"])

    def outcome(**settings):
        series = project(model, [rule], **settings).trajectories
        return np.array([series[name] for name in ("ssb", "yield", "f_fmsy")])

    usual = outcome()
    for table, own in keys.items():
        for key in set(own) - ELSEWHERE:
            setting = {table: {key: VALUES[key] if key in VALUES else SIZED[key] * size_of(model)}}
            named = spoken_of(key, model, [rule], **setting)
            # Timing, limits and a lift to the floor cannot show in advice that never changes.
            steady = rule["type"] == "constant_catch" and key in ("interval", "max_increase", "max_decrease", "floor")
            assert named or steady or not np.array_equal(outcome(**setting), usual), key


@every_model
def test_settings_that_matter_are_not_named(model):
    management = {"observation_sd": 0.3, "observation_autocorrelation": 0.5, "max_increase": 0.2, "suspend_below": 0.8}
    management |= {
        "initial_advice": 0.1 * size_of(model),
        "control_points_on" if model in SALMON else "quota_from": "run" if model in SALMON else "abundance",
    }
    if model == "swordfish":  # its F is a share, so the two forms are one
        del management["quota_from"]
    stress = {"productivity": 0.7, "stress_ramp": 5, "status": "shifted"}
    assert not spoken_of("has no effect", model, one_of_each_rule(model), management, stress)


@pytest.mark.parametrize(
    ("key", "arguments"),
    [
        ("stress_from", {"options": {"stress_from": 2020}}),
        ("weight", {"options": {"set": "robustness", "weight": 2}}),
        ("weights", {"weights": "stacking"}),
        ("below_blim", {"rules": [{"type": "ices", "btrigger": 1, "below_blim": "hold"}]}),
        ("believes", {"management": {"believes": "model", "reference_points": "true"}}),
        ("interval", {"management": {"interval": 2}, "rules": [RAMP | {"interval": 3}]}),
        ("trigger", {"rules": [RAMP | {"management_lag": 12}]}),
        ("quasi_extinction", {"performance": {"quasi_extinction": 0.1, "quasi_extinction_ssb": 2}}),
        ("brood_table_sd", {"management": {"assessment": "biomass", "brood_table_sd": 0.1}}),
    ],
)
def test_a_setting_that_others_leave_idle(key, arguments):
    assert spoken_of(f"{key} has no effect", "walleye", **arguments)


@every_model
def test_a_hundredfold_slip_is_named(model):
    points, now = world_of(model).beliefs, np.median(world_of(model).model.history.ssb[-1])
    level, catch = np.sqrt(now * points["ssbmsy"]), 0.5 * points["msy"]
    rules = [
        (LIGHT, "f"),
        (RAMP | {"limit": 0}, "trigger"),
        (RAMP, "f_fmsy"),
        ({"type": "constant_f", "harvest_rate": 0.2}, "harvest_rate"),
        ({"type": "constant_catch", "catch": catch}, "catch"),
        ({"type": "constant_catch", "catch_msy": 0.8}, "catch_msy"),
        ({"type": "linear", "slope": 0.3, "threshold": level}, "threshold"),
        ({"type": "linear", "slope": 0.3}, "slope"),
        ({"type": "ices", "btrigger": level, "relative_to": "absolute"}, "btrigger"),
        ({"type": "escapement_goal", "goal": level}, "goal"),
        ({"type": "escapement_goal", "goal_smsy": 1}, "goal_smsy"),
        ({"type": "index_target", "target": 1.1}, "target"),
        (RAMP | {"max_increase": 0.2}, "max_increase"),
        (RAMP | {"ceiling": catch}, "ceiling"),
        (RAMP | {"max_increase": 0.2, "suspend_below_ssb": level}, "suspend_below_ssb"),
    ]
    cases = [(key, lambda x, rule=rule, key=key: {"rules": [rule | {key: x * rule[key]}]}) for rule, key in rules]
    for table, settings in {
        "management": {"observation_bias": 1.2, "implementation_bias": 0.9},
        "options": {"productivity": 0.7, "unreported_catch": 0.2},
        "performance": {"limit": 0.4, "limit_ssb": level, "limit_ssb0": 0.2, "rebuild_target": 0.9},
    }.items():
        cases += [(key, lambda x, t=table, k=key, v=value: {t: {k: x * v}}) for key, value in settings.items()]
    for key, scaled in cases:
        assert [spoken_of(key, model, **scaled(x)) for x in (0.01, 100)] == [True, True], key
        assert not spoken_of("check it", model, **scaled(1)), key
