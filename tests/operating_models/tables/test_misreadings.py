"""Tables that read cleanly and could mean something else."""

import numpy as np
import pandas as pd
import pytest

from mse_base.errors import InputError
from tests.operating_models.real_tables import AGES, CATCH, RECRUITS, SPAWNERS, YEARS, broods, salmon, table, warned

RUN = SPAWNERS + CATCH
RATE = pd.Series(np.linspace(0.113, 0.617, 16), YEARS)
BY_AGE = table(R3=0.1 * RECRUITS, R4=0.6 * RECRUITS, R5=0.3 * RECRUITS)


def stacked(header, **groups):
    return pd.concat([x.assign(**{header: label}) for label, x in groups.items()])


@pytest.mark.parametrize("mark", ".,_")
@pytest.mark.parametrize("long", [False, True])
def test_ages_of_either_notation_need_it_named(tmp_path, mark, long):
    ages = AGES.set_axis([f"{age}{mark}1" for age in AGES], axis=1)
    ages = ages.melt(var_name="age", value_name="n", ignore_index=False) if long else ages
    with pytest.raises(InputError, match="age 3 in the Gilbert-Rich notation, and age 5 in.*age_notation"):
        salmon(tmp_path, ages=ages)
    for notation, expected in (("gilbert-rich", [3, 4, 5]), ("european", [5, 6, 7])):
        counts = salmon(tmp_path, ages=(ages, {"age_notation": notation})).observed.age_counts
        assert counts.sel(year=2000).to_series().to_dict() == dict(zip(expected, [20, 90, 30], strict=True))


def test_recruits_by_gilbert_rich_age(tmp_path):
    content = BY_AGE.set_axis(["4.2", "5.2", "5.3"], axis=1).assign(spawners=SPAWNERS).rename_axis("BY")
    for keys in ({}, {"columns": {"recruits": ["4.2", "5.2", "5.3"]}}):
        with pytest.raises(InputError, match="Gilbert-Rich"):
            broods(tmp_path, content, **keys)
    for keys in ({"age_notation": "gilbert-rich"}, {"columns": {"age4": "4.2", "age5": ["5.2", "5.3"]}}):
        options = broods(tmp_path, content, **keys).options
        assert (options.ages, options.age_shares) == ([4, 5], pytest.approx([0.1, 0.9]))


@pytest.mark.parametrize(
    "harvest",
    [
        {"er": RATE.round(2)},
        {"taken": (100 * RATE).round()},
        {"sea": RATE / 4, "inriver": 3 * RATE / 4},
        {"troll": SPAWNERS * RATE / (1 - RATE) - 300, "sport": 300, "flow": 700},
    ],
)
def test_runs_are_not_recruits(tmp_path, harvest):
    with pytest.raises(InputError, match="own spawners plus catch"):
        broods(tmp_path, table(spawners=SPAWNERS, recruits=SPAWNERS / (1 - RATE), **harvest))


def test_returns_that_could_be_runs(tmp_path):
    content = table(escapement=SPAWNERS, returns=RECRUITS, surplus=RECRUITS - SPAWNERS, er=RATE)
    assert warned(broods(tmp_path, content).data, "never below")
    assert warned(broods(tmp_path, content, years="brood").data)
    assert warned(broods(tmp_path, content.rename_axis("BY")).data)
    assert warned(broods(tmp_path, content.assign(returns=RECRUITS - 1000)).data)
    assert warned(broods(tmp_path, table(spawners=SPAWNERS, returns=RECRUITS)).data)
    assert warned(broods(tmp_path, table(spawners=SPAWNERS, returns=RUN + 900 * RATE)).data, "never below")


@pytest.mark.parametrize("label", ["Total", "ALL", "Coastwide"])
def test_a_total_is_not_summed_with_its_parts(tmp_path, label):
    catch = stacked("area", N=table(catch=CATCH - 150), S=table(catch=0 * CATCH + 150), **{label: table(catch=CATCH)})
    for keys in ({}, {"where": {"area": "*"}}):
        with pytest.raises(InputError, match=rf'"area" = "{label}".*\["N", "S"\]') as error:
            salmon(tmp_path, catch=(catch, keys))
        assert '"*"' not in str(error.value)
    for cure in (label, ["N", "S"]):
        np.testing.assert_allclose(salmon(tmp_path, catch=(catch, {"where": {"area": cure}})).observed.catch, CATCH)
    ages = stacked("sex", F=AGES - 4, M=0 * AGES + 4, **{label: AGES})
    for content in (ages, ages.melt("sex", var_name="age", value_name="n", ignore_index=False)):
        with pytest.raises(InputError, match="counts fish twice"):
            salmon(tmp_path, ages=(content, {"where": {"sex": "*"}}))


def test_parts_that_only_sound_like_totals(tmp_path):
    catch = stacked("gear", **{"Net total": table(catch=CATCH - 150), "All other": table(catch=0 * CATCH + 150)})
    data = salmon(tmp_path, catch=(catch, {"where": {"gear": "*"}}))
    assert np.allclose(data.observed.catch, CATCH) and warned(data)


@pytest.mark.parametrize("header", ["Year (brood)", "Yr [BY]", "Parent year", "Brood year (return less age)"])
def test_brood_years_by_any_name(tmp_path, header):
    assert warned(salmon(tmp_path, catch=table(catch=CATCH).rename_axis(header)), "its years are brood years")


def test_return_years_in_brackets(tmp_path):
    content = table(spawners=SPAWNERS, recruits=RECRUITS).rename_axis("Year (return)")
    assert warned(broods(tmp_path, content).data, "runs by calendar year")


@pytest.mark.parametrize(
    ("totals", "warning"),
    [
        (RUN.where(YEARS > 2003, 140), "2004, 2005 sum to so many"),
        ((0.6 * SPAWNERS).where(YEARS > 1999, 140), "2000-2005 sum to 60% of each escapement"),
        (0 * RUN + 1000, "about 1,000 each"),
    ],
)
def test_expanded_ages(tmp_path, totals, warning):
    ages = (AGES / 140).mul(totals, axis=0).round()
    assert warned(salmon(tmp_path, ages=ages), warning)
    assert warned(salmon(tmp_path, {"age_sample_size": 140}, ages=ages))


def test_percentages_in_some_years(tmp_path):
    ages = AGES.mul(np.where(YEARS > 2001, 100 / 140, 1), axis=0).round(1)
    assert warned(salmon(tmp_path, ages=ages), "2002-2005 look like percentages")


@pytest.mark.parametrize(
    ("where", "warnings"),
    [
        ({"gear": "net"}, ["not narrowed to Fir"]),
        ({"use": 1}, ["not narrowed to Fir"]),
        ({"area": "Fir mouth"}, []),
        ({"stock_code": "F1"}, []),
    ],
)
def test_only_a_filter_by_stock_narrows_to_it(tmp_path, where, warnings):
    both = stacked("river", Fir=table(escapement=SPAWNERS), Oak=table(escapement=2 * SPAWNERS))
    catch = pd.concat([table(catch=CATCH, **where), table(catch=CATCH, **dict.fromkeys(where, "x"))])
    data = salmon(
        tmp_path, {"stock": "Fir"}, escapement=both, ages=AGES.assign(river="Fir"), catch=(catch, {"where": where})
    )
    assert warned(data, *warnings), data.warnings


@pytest.mark.parametrize(
    ("name", "one", "other"),
    [
        ("escapement_se", 0.03 * SPAWNERS, 0.04 * SPAWNERS),
        ("escapement_cv", 0.15, 0.05),
        ("escapement_log_sd", np.log(1.0225) ** 0.5, np.log(1.0025) ** 0.5),
    ],
)
def test_errors_of_parts_add_in_quadrature(tmp_path, name, one, other):
    # Standard errors of 3% and 4% of the whole make 5%.
    wide = table(a=0.2 * SPAWNERS, b=0.8 * SPAWNERS, x=one, y=other)
    long = stacked("site", a=table(esc=wide.a, **{name: wide.x}), b=table(esc=wide.b, **{name: wide.y}))
    columns = {"escapement": ["a", "b"], name: ["x", "y"]}
    for given in ((wide, {"columns": columns}), (long, {"where": {"site": "*"}})):
        np.testing.assert_allclose(salmon(tmp_path, escapement=given).observed.escapement_cv, 0.05)
    with pytest.raises(InputError, match="one for each part"):
        salmon(tmp_path, escapement=(wide, {"columns": columns | {"escapement": "a"}}))


@pytest.mark.parametrize(
    ("header", "warnings"),
    [
        ("Catch (kg)", ["a weight"]),
        ("Landings (t)", ["a weight"]),
        ("Catch (per day)", ["a ratio"]),
        ("Catch ('000)", ["is in thousands, but 'escapement'"]),
        ("Catch (US/Canada)", []),
        ("Catch (fish per year)", []),
        ("Catch (since 2000)", []),
    ],
)
def test_units(tmp_path, header, warnings):
    assert warned(salmon(tmp_path, catch=table(**{header: CATCH})), *warnings)


def test_one_scale_throughout_is_sound(tmp_path):
    content = table(**{"Spawners (thousands)": SPAWNERS, "Recruits (1000s)": RECRUITS})
    assert warned(broods(tmp_path, content).data)


def test_first_broods_that_were_not_counted_whole(tmp_path):
    counted = BY_AGE.where(YEARS.to_numpy()[:, None] + [3, 4, 5] >= 1995)
    content = counted.assign(spawners=SPAWNERS, recruits=counted.sum(axis=1))
    spec = broods(tmp_path, content)
    np.testing.assert_allclose(spec.data.observed.recruits, RECRUITS.loc[1992:])
    assert spec.options.age_shares == pytest.approx([0.1, 0.6, 0.3])
    assert warned(spec.data, "broods 1990, 1991 are left out")
    assert warned(broods(tmp_path, content.fillna(0)).data, "first_year = 1992")
    assert warned(broods(tmp_path, content.assign(recruits=RECRUITS)).data)


@pytest.mark.parametrize("header", ["Fish", "Number"])
def test_a_column_that_numbers_the_fish(tmp_path, header):
    fish = pd.DataFrame({"age": np.tile([3, 4, 4, 4, 5], 16)}, YEARS.repeat(5))
    for ids in (range(80), [f"F{i}" for i in range(80)]):
        with pytest.raises(InputError, match=rf'serial numbers.*ignore = \["{header}"\]'):
            salmon(tmp_path, ages=fish.assign(**{header: ids}))
    data = salmon(tmp_path, ages=(fish.assign(**{header: range(80)}), {"ignore": [header]}))
    assert data.observed.age_counts.sel(year=2000).values.tolist() == [1, 3, 1]


def test_an_unused_error_is_named(tmp_path):
    content = table(escapement=SPAWNERS, SE=SPAWNERS / 5)
    assert warned(salmon(tmp_path, escapement=content), 'escapement_se = "SE"')
    assert warned(salmon(tmp_path, escapement=(content, {"ignore": ["SE"]})))
