"""A bad scenario exits 2 at once, and names the key."""

import pytest

from tests.support import FMSY, MODELS, RAMP, command, python, tables, write_toml


def walleye(**changes):
    return tables("walleye") | changes


def model(name="walleye", **keys):
    return walleye(operating_model=[MODELS[name] | keys])


BAD = [
    (walleye(drawz=5), "unknown key 'drawz'. Did you mean 'draws'?"),
    (walleye(rules=[]), "Did you mean 'rule'?"),
    (walleye(rule=[]), "rule: give at least one"),
    (walleye(rule=FMSY), "[[rule]]"),
    (walleye(draws=0), "draws: must be greater than or equal to 1"),
    (walleye(draws=True), "draws cannot be true or false"),
    (walleye(draws=10**9), "1,000,000,000 draws is past the limit of 1,000,000"),
    (walleye(years=5000), "5,000 years is past the limit"),
    (walleye(draws={"sweep": [1, 2]}), "draws: only a single setting"),
    (walleye(draws=10**6, years=500, keep="trajectories"), "keep: 500,000,000 draw-years"),
    (walleye(format_version=2), "format_version"),
    (walleye(keep="sumary"), "Did you mean 'summary'?"),
    (walleye(record=["advise"]), "Did you mean 'advice'?"),
    (walleye(management={"observation_sd": -0.1}), "management.observation_sd: must be greater than or equal to 0"),
    (walleye(management={"observation_sd": {"sweep": [0.1, -1]}}), "management.observation_sd"),
    (walleye(management={"obs_sd": 0.1}), "management: unknown key 'obs_sd'"),
    (walleye(management={"interval": {"from": 1, "to": 2, "steps": 3}}), "management.interval"),
    (walleye(management={"interval": {"from": 1, "to": 2}}), "management.interval: write a sweep as"),
    (walleye(management={"interval": {"swep": [1]}}), "Did you mean 'sweep'?"),
    (walleye(management={"interval": {"sweep": [1, 1]}}), "holds a value twice"),
    (
        walleye(management={"assessment": "ricker"}),
        'management.assessment: \'ricker\' does not suit model. Use "shortcut", "biomass" or',
    ),
    (walleye(performance={"periods": {"long": [31, 50]}}), "performance.periods.long: [31, 50] must lie within"),
    (walleye(performance={"objectives": [{"metric": "risk3", "max": 5}]}), "not as a percentage"),
    (walleye(performance={"objectives": [{"metric": "risk3", "max": 0.1, "period": "x"}]}), "no period 'x'"),
    (walleye(rule=[RAMP | {"limit": 0.9}]), "rule[1]: limit (0.9) is above trigger (0.8)"),
    (
        walleye(rule=[RAMP | {"type": "hockeystick"}]),
        "rule[1].type: unknown rule 'hockeystick'. Did you mean 'hockey_stick'?",
    ),
    (walleye(rule=[{"typ": "linear"}]), "this key is required, not 'typ'"),
    (walleye(rule=[FMSY | {"nmae": "x"}]), "Did you mean 'name'?"),
    (walleye(rule=[FMSY | {"f": 0.1}]), "not f_fmsy and f"),
    (walleye(rule=[{"type": "constant_f"}]), "give exactly one of f_fmsy"),
    (walleye(rule=[FMSY, FMSY]), "'constant_f' is used 2 times"),
    (walleye(rule=[{"type": "tiered", "up_to": [1], "rates": [0.1]}]), "up_to makes 2 bands"),
    (walleye(rule=[FMSY | {"floor": 3}], management={"ceiling": 2}), "floor (3) is above ceiling (2)"),
    (walleye(rule=[{"type": "python", "file": "gone.py", "function": "f"}]), "gone.py: no such file"),
    (
        walleye(rule=[RAMP | {key: {"from": 0, "to": 1, "steps": 10**5} for key in ("limit", "trigger")}]),
        "10,000,000,000 rules is past the limit",
    ),
    (model(posterior="gone.nc"), "operating_model[1].posterior: "),
    (model(posterior="s.toml"), "name it in a scenario as `fit`"),
    (model(posterior=__file__), "not a readable NetCDF 4 file"),
    (walleye(operating_model=[{"posteror": "x.nc"}]), "Did you mean 'posterior'?"),
    (model(wieght=2), "Did you mean 'weight'?"),
    (model(weight=0), "every weight of 'pigeon lake' is 0"),
    (model(fishing_share=0.5), "unknown key 'fishing_share'"),
    (model(stress_from=10), "stress_from: 10 is outside the projection. Give a calendar year from 2016"),
    (model(stress_from={"sweep": [2020, 3000]}), "stress_from: 3000 is outside"),
    (model(failure_length=2), "Give failure_probability too"),
    (model(stress_ramp=10**30), "stress_ramp: must be less than"),
    (model("cod") | {"management": {"assessment": "biomass", "data_lag": {"sweep": [1, 7]}}}, "Use a lag of at most 6"),
    (model("catch and release") | {"management": {"max_f": 0.01}}, "dead releases alone make an F of 0.0693"),
    (
        walleye(management={"control": {"sweep": ["quota", "effort"]}, "ceiling": 0.5}),
        "management.ceiling: this would be a catch",
    ),
    (model(release_mortality=0.1), "Give capture_rate too"),
    (model("steelhead", natural_mortality=1.2), "Use added_mortality"),
    (walleye(operating_model=[{"posterior": MODELS["skate"]["posterior"]}]), "fishing_share: this key is required"),
    (walleye(operating_model=[MODELS[x] | {"stock": "one"} for x in ("walleye", "cod")]), "cannot be pooled"),
    ({"model": "berta", "rule": []}, "unknown key 'model'"),
]


@pytest.mark.parametrize(("scenario", "message"), BAD, ids=[message[:30] for _, message in BAD])
@pytest.mark.parametrize("verb", ["run", "check"])
def test_bad_scenario(tmp_path, monkeypatch, capsys, scenario, message, verb):
    monkeypatch.chdir(tmp_path)
    code, _, err = command(capsys, verb, write_toml(tmp_path / "s.toml", scenario))
    assert code == 2
    assert message in err
    assert "s.toml" in err
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_mistyped_names(tmp_path, capsys):
    assert "Did you mean 'walleye'?" in command(capsys, "run", "waleye")[2]
    fit = write_toml(tmp_path / "fit.toml", {"model": "bertha"})
    assert "Did you mean 'berta'?" in command(capsys, "fit", fit)[2]
    assert "is a fit file, not a scenario" in command(capsys, "run", fit)[2]


def test_checking_and_refusing_compile_nothing(tmp_path):
    bad = write_toml(tmp_path / "s.toml", walleye(rule=[RAMP | {"limit": 0.9}]))
    program = (
        "import sys\nfrom mse.cli import main\nfrom numba.core.event import install_recorder\n"
        "with install_recorder('numba:compile') as events:\n"
        f"    for arguments in (['check', 'steelhead'], ['check', 'walleye_fit'], ['run', {str(bad)!r}]):\n"
        "        try: main(arguments)\n"
        "        except SystemExit as stop: print('exit', stop.code)\n"
        "print('compiled', len(events.buffer), bool({'pymc', 'mse.loop.kernel'} & set(sys.modules)))"
    )
    lines = [line for line in python("-c", program).stdout.splitlines() if line.startswith(("exit", "compiled"))]
    assert lines == ["exit 0", "exit 0", "exit 2", "compiled 0 False"]


@pytest.mark.parametrize(
    ("scenario", "warning"),
    [
        (walleye(management={"max_increase": 20}), "management: max_increase is 20"),
        (walleye(performance={"limit": 150}), "performance: limit is 150"),
        (walleye(rule=[RAMP | {"trigger": 30}]), "trigger is 30"),
        (walleye(rule=[RAMP | {"limit": 10, "trigger": 30, "relative_to": "absolute"}]), None),
        (model(productivity=60), "productivity is 60"),
        (tables("steelhead", [{"type": "escapement_goal", "goal": 0.8}]), "use goal_smsy"),
    ],
)
def test_a_likely_slip_of_unit_is_pointed_out(tmp_path, capsys, scenario, warning):
    code, _, err = command(capsys, "check", write_toml(tmp_path / "s.toml", scenario))
    assert code == 0
    assert warning in err if warning else "check it" not in err
