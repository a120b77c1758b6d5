"""What `mse check` says of a fit's tables."""

import json

import pandas as pd

from operating_models.fitting.fit_file import read_fit_file
from operating_models.posterior import assemble
from tests.operating_models.real_tables import CATCH, SPAWNERS, fit_file, salmon_file, table
from tests.support import command, write_toml


def test_it_says_what_each_column_was_taken_as_and_what_the_data_imply(tmp_path, capsys):
    code, out, err = command(capsys, "check", salmon_file(tmp_path, catch=table(Harvest=CATCH, boats=9)))
    assert "catch.csv:\n  'year' as year\n  'Harvest' as catch\n  not used: 'boats'\n" in out
    assert "Medians: harvest rate 0.25, recruits per spawner" in out and "aged fish 140" in out
    assert (code, err) == (0, "") and out.endswith("No faults found.\n")


def test_any_warning_takes_the_place_of_no_faults(tmp_path, capsys):
    scenario = {"operating_model": [{"fit": "fit.toml"}], "rule": [{"type": "constant_f", "f": 0.1}]}
    for catch in (table(catch=9 * SPAWNERS), table(catch=CATCH).to_csv() + "Goal,500\n"):
        for file in (salmon_file(tmp_path, catch=catch), write_toml(tmp_path / "plan.toml", scenario)):
            code, out, err = command(capsys, "check", file)
            assert code == 0 and "WARNING" in err and out.endswith("read the 1 warning.\n")


def test_a_doubt_travels_with_the_fit_but_the_folder_does_not(tmp_path):
    spec = read_fit_file(salmon_file(tmp_path, catch=table(catch=9 * SPAWNERS)))
    (warning,) = json.loads(assemble(spec.family, spec.data, spec.options, spec.priors, {}, []).attrs["warnings"])
    assert warning.startswith("catch.csv: the catches imply a median harvest rate of 90%")


def test_a_row_for_each_walleye(tmp_path, capsys):
    fish = pd.DataFrame({"age": [2, 2, 3, None, 5, 1, 4], "length": 40}, pd.Index([2010] * 5 + [2012] * 2, name="year"))
    life = {"linf": 55, "vbk": 0.3, "a50": 3, "wl_beta": 3, "age_max": 6}
    file = fit_file(tmp_path, "berta", life, surveys=fish.assign(effort=4, **{"prop_aged (%)": 80}))
    observed = read_fit_file(file).data.observed
    assert observed.counts.values.tolist() == [[2, 1, 0, 1, 0], [0, 0, 1, 0, 0]]
    assert observed.prop_aged.values.tolist() == [0.8, 0.8]
    _, out, err = command(capsys, "check", file)
    assert "each row is one fish" in out and "1 fish have no age" in err


def test_walleye_proportions_become_fish_and_a_count_of_nets_is_no_sample_size(tmp_path):
    life, design = {"linf": 55, "vbk": 0.3, "a50": 1, "wl_beta": 3, "age_max": 3}, {"effort": 4, "prop_aged": 1}
    for columns in ({"age2": 0.333, "age3": 0.667, "n": 90}, {"age2": 30, "age3": 60, "n": 4}):
        surveys = pd.DataFrame(columns | design, pd.Index([2010], name="year"))
        data = read_fit_file(fit_file(tmp_path, "berta", life, surveys=surveys)).data
        assert (data.observed.counts.values.tolist(), data.warnings) == ([[30, 60]], [])
