"""Salmon tables in the layouts that programmes publish: what they mean, or what is wrong."""

import numpy as np
import pandas as pd
import pytest

from mse_base.errors import InputError
from operating_models.fitting.fit_file import read_fit_file
from tests.operating_models.real_tables import AGES, CATCH, SPAWNERS, YEARS, salmon, table, warned
from tests.support import write_toml

RATE = pd.Series(0.25, YEARS)
SHARES = (AGES / 140).add_prefix("age")
BY_COUNTRY = pd.concat([table(country="US", catch=CATCH - 100), table(country="Canada", catch=0 * CATCH + 100)])
EUROPEAN = table(**{"1.1": AGES[3], "1.2": 70, "2.1": 20, "1.3": AGES[5] - 5, "2.2": 5})
LONG = EUROPEAN.melt(var_name="age", value_name="n", ignore_index=False)
FISH = LONG.reset_index().pipe(lambda x: x.loc[x.index.repeat(x.n)]).set_index("year")[["age"]].assign(length=600)
BY_BROOD = pd.DataFrame({f"age{age}": x.set_axis(YEARS - age) for age, x in AGES.items()}).rename_axis("BY")


@pytest.mark.parametrize(
    ("catch", "keys", "warnings"),
    [
        (table(harvest_rate=RATE), {}, []),
        (table(**{"ER (%)": 100 * RATE}), {}, []),
        (table(u=RATE.map("{:.0%}".format)), {}, []),
        (table(total=RATE), {"columns": {"harvest_rate": "total"}}, []),
        (table(exploitation=100 * RATE), {}, ["in percent"]),
        (table(**{"Harvest (%)": 100 * RATE}), {}, ["holds harvest rates"]),
        (table(TotalExplRate=RATE), {"columns": {"catch": "TotalExplRate"}}, ["holds harvest rates"]),
        (table(catch=CATCH, harvest_rate=RATE / 2), {}, []),
        (table(us=CATCH - 100, canada=100), {"columns": {"catch": ["US", "Canada"]}}, []),
        (BY_COUNTRY, {"where": {"country": ["US", "Canada"]}}, []),
        (BY_COUNTRY, {"where": {"country": "*"}}, []),
        (table(us=CATCH, ca=np.nan), {"columns": {"catch": ["us", "ca"]}}, ["blank throughout"]),
        (table(catch=CATCH, catch_us=CATCH - 100, catch_canada=100), {}, []),
        (table(catch=CATCH, sport_catch=50), {}, ["'sport_catch' is left out"]),
        (table(catch=CATCH, sport_catch=50), {"ignore": ["sport_catch"]}, []),
        (table(catch=CATCH).rename_axis("Brood Year"), {}, ["brood years"]),
        (table(catch=CATCH).to_csv() + "1985,closed\n1985,-1\n", {}, []),
        (
            table(catch=CATCH).to_csv() + "2006,900\n2007,800\n",
            {},
            ["starts in 2006, though catch.csv has data up to 2007"],
        ),
    ],
)
def test_catch_in_any_form(tmp_path, catch, keys, warnings):
    data = salmon(tmp_path, catch=(catch, keys))
    np.testing.assert_allclose(data.observed.catch, CATCH)
    assert warned(data, *warnings), data.warnings


def test_a_blank_part_of_a_sum_is_zero_only_if_the_user_says_so(tmp_path):
    catch, keys = table(us=CATCH - 100, ca=pd.Series(100, YEARS[1:])), {"columns": {"catch": ["us", "ca"]}}
    data = salmon(tmp_path, catch=(catch, keys))
    assert np.isnan(data.observed.catch[0]) and warned(data, "blank in 1990", "No catch is given for 1990")
    assert salmon(tmp_path, catch=(catch, keys | {"blank_is_zero": True})).observed.catch[0] == 900


@pytest.mark.parametrize(
    ("ages", "keys", "options", "warnings"),
    [
        (SHARES.assign(n=140), {}, {}, []),
        (SHARES, {}, {"age_sample_size": 140}, []),
        ((100 * SHARES).assign(read=140), {"columns": {"sample_size": "read"}}, {}, []),
        (SHARES.add_prefix("p_").assign(n_aged=140), {}, {}, []),
        (SHARES.mul(SPAWNERS, axis=0).assign(n=140), {}, {}, ["scaled down"]),
        (SHARES.mul(SPAWNERS, axis=0), {}, {"age_sample_size": 140}, []),
        (AGES.assign(n="some", **{"3 %": 7, "4 %": 64}), {}, {}, []),
        (AGES.assign(n=155, total=140), {}, {}, []),
        (AGES.add_prefix("n_age").add_suffix("_obs"), {}, {}, []),
        (table(n_age3M_obs=AGES[3], n_age4M_obs=80, n_age4K_obs=10, n_age5K_obs=AGES[5]), {}, {}, []),
        (EUROPEAN, {}, {}, []),
        (EUROPEAN.add_prefix("X"), {}, {}, []),
        (EUROPEAN.rename(columns=lambda x: "age_" + x.replace(".", "_")), {}, {}, []),
        (EUROPEAN.to_csv(sep=";").replace(".0", "").replace(".", ","), {}, {}, []),
        (LONG, {}, {}, []),
        (LONG.assign(prop=LONG.n / 140, n=140), {}, {}, []),
        (FISH, {}, {}, []),
        (FISH.assign(crew=7), {}, {}, ["each row is counted as one fish"]),
        (pd.concat([(AGES - 4).assign(sex="F"), (0 * AGES + 4).assign(sex="M")]), {"where": {"sex": "*"}}, {}, []),
        (table(Jacks=AGES[3], a4=90, a5=AGES[5]), {"columns": {"age3": "Jacks"}}, {}, []),
        (table(Jacks=4, young=AGES[3] - 4, a4=90, a5=AGES[5]), {"columns": {"age3": ["Jacks", "young"]}}, {}, []),
        (AGES.assign(Jacks=5), {}, {}, ["'Jacks' may hold fish"]),
        (AGES.assign(**{"Age.2.3": 5}), {}, {}, ["'Age.2.3' may hold fish"]),
        (AGES.assign(minis=YEARS % 3), {}, {}, ["'minis' may hold fish"]),
        (BY_BROOD, {}, {}, ["moved to the year in which they returned"]),
        (AGES.rename_axis("brood_year"), {"years": "calendar"}, {}, []),
        (AGES.assign(brood_year=YEARS - 4), {}, {}, []),
    ],
)
def test_ages_in_any_form(tmp_path, ages, keys, options, warnings):
    data = salmon(tmp_path, options, ages=(ages, keys))
    counts = data.observed.age_counts.to_pandas()
    assert counts.columns.tolist() == [3, 4, 5]
    np.testing.assert_allclose(counts.loc[1993:], AGES.loc[1993:])
    assert warned(data, *warnings), data.warnings


@pytest.mark.parametrize(
    ("tables", "warnings"),
    [
        ({"catch": table(harvest=100 * RATE + 0.5)}, ["If they are percentages"]),
        ({"catch": table(catch=SPAWNERS * 9)}, ["median harvest rate of 90%"]),
        ({"catch": table(catch=CATCH.mask(YEARS == 1995, 1e6))}, ["1995 imply a harvest rate above", "over 100"]),
        ({"ages": SHARES.mul(SPAWNERS + CATCH, axis=0).round()}, ["looks like the run"]),
        ({"ages": SHARES.mul(SPAWNERS, axis=0).round().assign(n=SPAWNERS)}, ["looks like the run"]),
        ({"ages": SHARES[["age3", "age4"]].assign(n=140)}, ["sum to less than 1"]),
        ({"ages": table(age3=YEARS - 1980, age4=2080 - YEARS).set_index(YEARS)}, ["sum to 100 in each year"]),
        ({"smolts": table(smolts=SPAWNERS * 90).rename_axis("calendar_year")}, ["smolts are taken by brood year"]),
        ({"covariates": table(flow=SPAWNERS).rename_axis("return_year")}, ["covariates are taken by brood year"]),
        ({"escapement": table(escapement=SPAWNERS, jacks=40)}, ["'jacks' is left out"]),
    ],
)
def test_doubts_are_warned_of(tmp_path, tables, warnings):
    data = salmon(tmp_path, **tables)
    assert warned(data, *warnings), data.warnings


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"catch": table(catch=RATE)}, 'below 1 fish.*harvest_rate = "catch"'),
        ({"catch": table(harvest_rate=RATE.mask(YEARS == 1995, 1))}, "year 1995.*leaves no spawners"),
        ({"catch": BY_COUNTRY}, 'where = { "country" = "US" }'),
        ({"catch": (BY_COUNTRY, {"where": {"country": "Kanada"}})}, "Did you mean 'Canada'"),
        ({"ages": SHARES}, "proportions.*age_sample_size"),
        ({"ages": 100 * SHARES}, "percentages.*age_sample_size"),
        ({"ages": SHARES.rename_axis("brood_year").assign(n=140)}, "shares of each brood"),
        ({"ages": AGES.set_axis(["11", "12", "13"], axis=1)}, "a code"),
        ({"ages": AGES.set_axis(["3_2", "4_2", "5_2"], axis=1)}, "Gilbert-Rich"),
        ({"ages": FISH.assign(species=["chum", "coho"] * (len(FISH) // 2))}, "2 species"),
        ({"ages": None}, "age_min and age_max"),
        ({"smolts": table(M_obs=SPAWNERS * 90)}, "year_offset"),
    ],
)
def test_what_cannot_be_settled_is_refused_with_its_cure(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        salmon(tmp_path, **tables)


def test_a_table_that_was_not_narrowed_is_named(tmp_path):
    both = pd.concat([table(river="Fir", escapement=SPAWNERS), table(river="Oak", escapement=SPAWNERS * 2)])
    ages = AGES.assign(river="Fir")
    for options, keys in (({"stock": "Fir"}, {}), ({}, {"where": {"river": "Fir"}})):
        data = salmon(tmp_path, options, escapement=(both, keys), ages=ages)
        assert warned(data, "catch.csv: it was not narrowed to Fir, as escapement.csv was")
    assert warned(
        salmon(tmp_path, {"stock": "Fir"}, escapement=both, ages=ages, catch=(CATCH.rename("catch"), {"where": {}}))
    )
    assert warned(salmon(tmp_path, ages=ages, catch=table(river="Oak", catch=CATCH)), "its stock is 'Fir'")


def test_a_true_zero_stays_the_worst_year(tmp_path):
    counts = table(escapement=SPAWNERS.mask(YEARS == 1997, 0))
    data = salmon(tmp_path, escapement=counts)
    assert data.observed.escapement.sel(year=1997) == 1050 and warned(data, "is 0 in 1997")
    for zero_as, expected in ((200, 200), ("missing", np.nan)):
        data = salmon(tmp_path, escapement=(counts, {"zero_as": zero_as}))
        np.testing.assert_equal(data.observed.escapement.sel(year=1997).item(), expected)


@pytest.mark.parametrize(
    "error", [{"CV": 0.2}, {"cv (%)": 20}, {"esc_se": SPAWNERS / 5}, {"tau_S_obs": np.sqrt(np.log(1.04))}]
)
def test_the_error_of_each_escapement(tmp_path, error):
    data = salmon(tmp_path, escapement=table(escapement=SPAWNERS, **error))
    np.testing.assert_allclose(data.observed.escapement_cv, 0.2)
    assert warned(data)


def test_salmonipms_one_table(tmp_path):
    ages = AGES.add_prefix("n_age").add_suffix("_obs")
    one = table(A=1, S_obs=SPAWNERS, **ages, n_W_obs=140, n_H_obs=0, fit_p_HOS=0, B_take_obs=0, F_rate=RATE)
    pd.concat([one.assign(pop="Fir"), (one * 2).assign(pop="Oak")]).to_csv(tmp_path / "fish.csv")
    file = {"model": "salmon_ipm", "data": dict.fromkeys(("escapement", "catch", "ages"), "fish.csv")}
    data = read_fit_file(write_toml(tmp_path / "fit.toml", file | {"options": {"stock": "Fir"}})).data
    np.testing.assert_allclose(data.observed[["escapement", "catch"]].to_dataarray(), [SPAWNERS, CATCH])
    assert data.observed.age_counts.sel(year=2000).values.tolist() == [20, 90, 30] and warned(data)


def test_other_years_are_not_judged(tmp_path):
    spoilt = {
        name: x.to_csv() + "2004,pending\n" for name, x in {"escapement": table(esc=SPAWNERS), "ages": AGES}.items()
    }
    data = salmon(tmp_path, {"last_year": 2003}, **spoilt)
    np.testing.assert_array_equal(data.observed.escapement, SPAWNERS.loc[:2003])
    assert warned(data, "A projection starts in 2004")


def test_recruits_per_spawner_come_from_the_runs_by_age(tmp_path):
    # The runs of 1993-1995 are 5,600, 8,400 and 4,800, with 13, 90 and 35 of 140 fish from the brood of 1990.
    expected = (5600 * 13 + 8400 * 90 + 4800 * 35) / 140 / 3000
    assert salmon(tmp_path).figures.loc[1990].tolist() == pytest.approx([0.25, expected, 140])
