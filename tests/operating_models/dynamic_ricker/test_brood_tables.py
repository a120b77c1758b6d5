"""Brood tables in the layouts that programmes publish: what they mean, or what is wrong."""

import numpy as np
import pandas as pd
import pytest

from mse_base.errors import InputError
from tests.operating_models.real_tables import CATCH, RECRUITS, SPAWNERS, YEARS, broods, table, warned

CLEAN = table(spawners=SPAWNERS, recruits=RECRUITS)
AGES = {"ages": [3, 4, 5], "age_shares": [0.1, 0.6, 0.3]}
PARTS = table(**{"1.1": 0.1 * RECRUITS, "1.2": 0.4 * RECRUITS, "2.1": 0.2 * RECRUITS, "1.3": 0.3 * RECRUITS})
BY_AGE = pd.DataFrame({3: 0.1 * RECRUITS, 4: 0.6 * RECRUITS, 5: 0.3 * RECRUITS})
BACK = BY_AGE.where(YEARS.to_numpy()[:, None] + [3, 4, 5] <= 2005)
"""What had returned by the table's last year."""
RUNS = pd.DataFrame({f"age{age}": x.set_axis(YEARS + age) for age, x in BY_AGE.items()})


@pytest.mark.parametrize(
    ("content", "keys", "warnings"),
    [
        (CLEAN.set_axis(["Escapement", "Total Return"], axis=1).rename_axis("BY"), {}, []),
        (CLEAN.set_axis(["S", "R"], axis=1).rename_axis("byr").assign(**{"R/S": 2}), {}, []),
        (CLEAN.assign(S=1, total_return=RECRUITS), {}, []),
        (CLEAN.to_csv() + "1996-2005 average,4400,8300\nGoal,3000,\n10-yr max,6600,9700\n", {}, []),
        (CLEAN.rename(index={2005: "2005*"}), {}, []),
        (pd.concat([CLEAN.assign(sp="chum"), (CLEAN * 2).assign(sp="coho")]), {"where": {"sp": "Chum"}}, []),
        (pd.concat([CLEAN.assign(use=1.0), (CLEAN * 2).assign(use=0.0)]), {"where": {"use": 1}}, []),
        (CLEAN.rename_axis("return_year"), {}, ["runs by calendar year"]),
        (CLEAN.rename(columns={"recruits": "Total run"}), {"columns": {"recruits": "Total run"}}, ["calendar year"]),
        (CLEAN.rename_axis("return_year"), {"years": "brood"}, []),
    ],
)
def test_totals_in_any_form(tmp_path, content, keys, warnings):
    data = broods(tmp_path, content, **keys).data
    np.testing.assert_allclose([data.observed.spawners, data.observed.recruits], [SPAWNERS, RECRUITS])
    assert warned(data, *warnings), data.warnings


@pytest.mark.parametrize(
    ("content", "keys", "warnings"),
    [
        (BY_AGE.add_prefix("rec"), {"columns": {"recruits": ["rec3", "rec4", "rec5"]}}, []),
        (PARTS.add_prefix("R").assign(**{"R0.1": np.nan}), {}, []),
        (PARTS.rename_axis("Brood Year"), {}, []),
        (PARTS.assign(TotalRecruits=RECRUITS), {}, []),
        (table(recruits=RECRUITS, p3=0.1, p4=0.6, p5=0.3), {}, []),
        (BY_AGE.melt(var_name="age", value_name="returns", ignore_index=False), {}, []),
        (BY_AGE, {}, ["summed as the recruits"]),
        (RUNS.reindex(range(1990, 2011)).rename_axis("Return Year"), {}, ["moved back", "starts in 2006"]),
    ],
)
def test_recruits_by_age_give_the_shares(tmp_path, content, keys, warnings):
    spec = broods(tmp_path, content.assign(spawners=SPAWNERS.reindex(content.index).to_numpy()), **keys)
    np.testing.assert_allclose(spec.data.observed.recruits, RECRUITS)
    assert (spec.options.ages, spec.options.age_shares) == ([3, 4, 5], pytest.approx([0.1, 0.6, 0.3]))
    assert warned(spec.data, *warnings), spec.data.warnings


@pytest.mark.parametrize(
    ("recruits", "options", "warnings"),
    [
        (table(recruits=BACK.sum(axis=1, min_count=1)), AGES, ["broods 2001, 2002 are taken as not all back"]),
        (table(recruits=BACK.sum(axis=1)), AGES, ["broods 2001-2005 are taken as not all back"]),
        (table(recruits=BACK.sum(axis=1)), {"last_brood": 2000}, []),
        (table(recruits=RECRUITS.where(YEARS <= 2000, 0)), {}, ["since they are 0"]),
        (table(recruits=RECRUITS.loc[:2000]), AGES, []),
        (BACK.add_prefix("R"), {}, ["blank in 2001, 2002"]),
        (BACK.fillna(0).add_prefix("R"), {}, ["broods 2001-2005"]),
        (BACK.add_prefix("R").assign(recruits=BACK.sum(axis=1)), {}, ["broods 2001-2005"]),
    ],
)
def test_broods_that_are_not_all_back_keep_only_their_spawners(tmp_path, recruits, options, warnings):
    data = broods(tmp_path, recruits.reindex(YEARS).assign(spawners=SPAWNERS), options).data
    np.testing.assert_allclose(data.observed.recruits, RECRUITS.loc[:2000])
    np.testing.assert_allclose(data.observed.spawners, SPAWNERS)
    assert warned(data, *warnings), data.warnings


@pytest.mark.parametrize(
    ("recruits", "options", "warnings"),
    [
        (RECRUITS, AGES, []),
        (RECRUITS.loc[:2002], AGES | {"last_brood": 2002}, []),
        (RECRUITS.loc[:2002], AGES, ["broods 2001, 2002 cannot be all back by 2005"]),
        (RECRUITS.loc[:2004], AGES, ["broods 2001-2004 cannot be all back by 2005"]),
        (RECRUITS.mask(YEARS == 2005, 300), {}, ["broods 2005 have fewer recruits per spawner"]),
        (RECRUITS / 1000, {}, ["the median brood has 0.002 recruits per spawner"]),
        (RECRUITS.mask(YEARS == 1995, 880_000), {}, ["broods 1995 have over 100"]),
    ],
)
def test_doubtful_broods_are_kept(tmp_path, recruits, options, warnings):
    data = broods(tmp_path, table(spawners=SPAWNERS, recruits=recruits), options).data
    np.testing.assert_allclose(data.observed.recruits, recruits)
    assert warned(data, *warnings), data.warnings


def test_zeros(tmp_path):
    content = CLEAN.copy()
    content.loc[1993, "recruits"] = content.loc[1997] = 0
    observed = (data := broods(tmp_path, content).data).observed
    assert (observed.recruits.sel(brood_year=1993), observed.spawners.sel(year=1997)) == (3000, 1050)
    assert np.isnan(observed.recruits.sel(brood_year=1997)) and warned(data, "0 in 1993", "0 in 1997")


def test_other_years_are_not_judged(tmp_path):
    data = broods(
        tmp_path, CLEAN.to_csv() + "2006,4000,tbd\n2007,-1,0\n1980,?!,\n", {"first_year": 1990, "last_year": 2005}
    ).data
    np.testing.assert_allclose(data.observed.recruits, RECRUITS)
    assert warned(data, "A projection starts in 2006, though brood_table.csv has data up to 2006")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(escapement=SPAWNERS, harvest=CATCH, **{"return": SPAWNERS + CATCH}), "own spawners plus catch"),
        (table(spawners=SPAWNERS, age3=0.1, age4=0.9), "no column 'recruits'"),
        (CLEAN.to_csv() + "2006 (preliminary),4000,\n", "not a year"),
        (CLEAN.to_csv() + "2OO6,4000,\n", "not a year"),
        (CLEAN.to_csv().replace("1997", "flood"), "not a year"),
        (CLEAN.to_csv() + "2005,10,20\n", "differ in 'spawners'"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        broods(tmp_path, content)
