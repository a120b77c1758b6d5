import numpy as np
import pytest

import mse
from harvest_rules import view
from harvest_rules.own.compiled import Seen
from tests.support import SALMON, course, edited, every_model, one_of_each_rule, own_rule, project, size_of, tables

NOISY = {"observation_sd": 0.3, "implementation_sd": 0.1}


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    "timing", [{}, {"interval": 3, "data_lag": 2, "management_lag": 1, "fixed_catches": [1, 2], "max_increase": 0.2}]
)
def test_a_copy_of_a_built_in_rule_gives_identical_results(tmp_path, compiled, timing):
    body = f"return {'max' if compiled else 'np.maximum'}(slope * (seen.abundance - threshold), 0.0)"
    slopes = {"slope": {"sweep": [0.2, 0.4]}}
    rules = [
        own_rule(tmp_path, body, "slope, threshold=9", compiled=compiled, **slopes),
        {"type": "linear", "threshold": 9, **slopes},
    ]
    result = project("walleye", rules, NOISY | timing, draws=70)
    for group in (result.trajectories, result.yearly, result.metrics):
        for values in group.values():
            np.testing.assert_array_equal(values[:2], values[2:])


@pytest.mark.parametrize("compiled", [True, False])
def test_histories_look_back_by_years(tmp_path, compiled):
    body = "return 0.01 * seen.ssb_history[2] + 0.02 * seen.index_history[1]"
    body += " + 0.1 * seen.catch_history[0] + 1e-3 * seen.year"
    result = {name: x[0] for name, x in course("walleye", [own_rule(tmp_path, body, compiled=compiled)]).items()}
    expected = 0.01 * result["ssb"][:, :-2] + 0.02 * result["abundance"][:, 1:-1] + 0.1 * result["yield"][:, 1:-1]
    np.testing.assert_allclose(result["advice"][:, 2:], expected + 1e-3 * np.arange(2018, 2028), rtol=1e-12)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("bad", ["np.nan", "np.inf", "-1.0"])
def test_impossible_advice_stops_the_run(tmp_path, compiled, bad):
    ssb = course("walleye", [{"type": "constant_catch", "catch": 1}])["ssb"][0, 35, 3]
    hit = f"(seen.year == 2019) & (seen.ssb == {float(ssb)!r})"
    rule = own_rule(
        tmp_path,
        f"return {bad} if {hit} else 1.0" if compiled else f"return np.where({hit}, {bad}, 1.0)",
        compiled=compiled,
    )
    with pytest.raises(
        mse.InputError, match=f"'rule 1' advised {eval(bad):g} for draw 35 in 2019, given ssb = {ssb:.6g}"
    ):
        mse.run(tables("walleye", [{"type": "constant_catch", "catch": 1}, rule]))


@every_model
def test_impossible_advice_stops_every_family(tmp_path_factory, model):
    folder = tmp_path_factory.getbasetemp()
    with pytest.raises(mse.InputError, match="advised nan for draw 0 in"):
        course(model, [own_rule(folder, "return np.nan", returns="f", compiled=False)])


@pytest.mark.parametrize(
    ("body", "keys", "message"),
    [
        ("return seen.true_ssb", {}, "does not compile.*true_ssb"),
        ("return seen.ssb_history[-1]", {}, "advised nan"),
        ("return seen.ssb_history[-1]", {"compiled": False}, "line 6: IndexError"),
        ("return seen.ssb[:3]", {"compiled": False}, "one number for each draw"),
        ("if seen.year > 2017:\n    raise ValueError('no')\nreturn 1.0", {}, "ValueError: no"),
        ("return 20.0", {"returns": "rate"}, "advised 20 for draw 0.*a rate from 0 to 1"),
        ("if seen.year < 2018:\n    return 1.0", {}, "Make every branch return a number"),
        ("return (", {}, "line 6: SyntaxError"),
        ("return 1.0", {"parameters": "slope"}, "needs a number for its plain parameter 'slope'"),
        ("return 1.0", {"parameters": "slope", "slop": 1}, "Did you mean 'slope'"),
        ("return 1.0", {"function": "mien"}, "Did you mean 'mine'"),
        ("return 1.0", {"returns": "F"}, "Did you mean 'f'"),
    ],
)
def test_a_faulty_rule_is_explained(tmp_path, body, keys, message):
    with pytest.raises(mse.InputError, match=f"(?s){message}"):
        course("walleye", [own_rule(tmp_path, body, **keys)])


@pytest.mark.parametrize("assessment", ["none", "biomass"])
def test_no_rule_can_read_the_true_state(tmp_path, assessment):
    """Two lakes, one with twice the fish, whose surveys read alike: nothing that a rule is handed tells them apart."""

    def double(draws, constant, attrs):
        draws.update({"recruits": draws.recruits * 2, "b": draws.b / 2})

    handed = [
        f"seen.{name}[3]" if "history" in name else f"seen.{name}" for name in Seen._fields if "catch" not in name
    ]
    rules = [*one_of_each_rule("walleye"), own_rule(tmp_path, f"return 1e-4 * ({' + '.join(handed)})")]
    scenario = tables("walleye", rules, record=["advice"], years=1)
    scenario["operating_model"].append(edited("walleye", tmp_path / "p.nc", double))
    scenario["management"] = {"observation_sd": 0.2, "observation_bias": {"sweep": [1, 0.5]}, "initial_advice": 3}
    if assessment == "biomass":  # the filter also reads past catches, which are data and do differ
        scenario["management"] |= {"assessment": assessment, "observation_sd": 0}
    result = mse.run(scenario)["trajectories"]
    np.testing.assert_allclose(result["ssb"][3], 2 * result["ssb"][0])
    np.testing.assert_allclose(result["advice"][3], result["advice"][0], rtol=1e-11)
    assert not np.allclose(result["advice"][2], result["advice"][0])
    # Those are all that the kernel passes: the manager's two buffers, the parameters, and two integers.
    assert [str(kind) for kind in view.RULE.args] == ["Rows", "Rows", "float64*", "int64", "int64"]


@pytest.mark.parametrize("model", SALMON)
def test_a_salmon_rule_sees_the_run(model):
    result = course(model, [{"type": "escapement_goal", "goal": 0.3 * size_of(model)}], {"max_f": 20})
    np.testing.assert_array_equal(result["estimate"], result["abundance"])
    np.testing.assert_allclose(result["ssb"], np.minimum(result["abundance"], 0.3 * size_of(model)), rtol=1e-9)


def test_a_wrapped_numpy_rule_gets_its_parameters(tmp_path):
    (tmp_path / "r.py").write_text(
        "import functools, mse\n"
        "def logged(f): return functools.wraps(f)(lambda *arguments: f(*arguments))\n"
        "@mse.rule(returns='catch', compiled=False)\n@logged\ndef mine(seen, catch=1.0): return catch\n"
    )
    rule = {"type": "python", "file": str(tmp_path / "r.py"), "function": "mine", "catch": 2}
    assert (course("walleye", [rule])["advice"] == 2).all()
