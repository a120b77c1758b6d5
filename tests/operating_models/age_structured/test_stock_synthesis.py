"""Against what Stock Synthesis printed."""

import gzip
import json
import shutil
from functools import cache

import numpy as np
import pytest

import mse
from operating_models.age_structured.model import Model, Projection
from operating_models.age_structured.stock_synthesis.best_fit import BestFit
from operating_models.age_structured.stock_synthesis.report import Report
from operating_models.posterior import Posterior, read_posterior, write_posterior
from tests.support import LIGHT, command, project, write_toml

WITH_ERRORS = ("lingcod_north_2017", "adriatic_hake_2020", "seabass_north_2024", "petrale_one_sex", "made_vendace_mcmc")
MADE = ("made_spawn_july", "made_spawn_july_age1_ricker", "made_pope_settle_july")
SETS = (*WITH_ERRORS, *MADE, "pacific_hake_2020", "petrale_eggs")
imported = cache(mse.import_posterior)


@pytest.fixture
def runs(reference_dir):
    return reference_dir / "data/stock_synthesis"


@pytest.fixture
def printed(reference_dir):
    return json.loads((reference_dir / "reference/stock_synthesis.json").read_text())["sets"]


def model_of(tree):
    return Model(Posterior(tree, "test"), Projection())


def with_options(tmp_path, folder, **options):
    return mse.import_posterior(
        write_toml(tmp_path / "fit.toml", {"model": "age_structured", "options": options}), folder
    )


def unpacked(source, target):
    for path in source.rglob("*.*"):
        copy = target / str(path.relative_to(source)).removesuffix(".gz")
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
    return target


@pytest.mark.parametrize("name", SETS)
def test_the_replay_and_the_equilibria(runs, printed, name):
    tree, values = imported(runs / name), printed[name]["values"]
    assert tree.attrs["replay_difference"] < 1e-4
    rows = {"Unfished SSB": "ssb0_benchmark", "SSBmsy": "ssb_msy", "MSY, dead": "msy_dead", "Fmsy": "f_msy_reported"}
    rows |= {"MSY, landed": "msy_retained", "SSB at its SPR target": "ssb_spr", "Dead catch there": "dead_catch_spr"}
    points = tree["printed_points"].to_dataset()
    for row, key in (rows | {"F there": "f_spr_reported"}).items():
        assert points["Stock Synthesis"].sel(point=row) == values[key]["ss3"]
        assert points["ours, at its F and years"].sel(point=row) == pytest.approx(values[key]["ss3"], rel=1e-4), row
    differs = name in ("seabass_north_2024", "pacific_hake_2020", "made_vendace_mcmc")
    assert ("other years" in points.reason) == differs
    assert ("stopped short" in points.reason) == (name == "made_vendace_mcmc")


@pytest.mark.parametrize("name", SETS)
def test_the_best_fit_in_the_loop(runs, printed, tmp_path, name):
    """Under effort control at Fmsy, with no noise, the kernel must settle at the equilibrium of the reference."""
    own = printed[name]
    write_posterior(with_options(tmp_path, runs / name, uncertainty="none"), path := tmp_path / "p.nc")
    rules, expected = [{"type": "constant_f", "f_fmsy": 1}], own["model"]["msy_on_forecast_schedules_by_script"]
    result = project(
        {"posterior": str(path)}, rules, {"control": "effort"}, {"process_error": False}, draws=1, years=900
    )
    found = (result.trajectories["ssb"][0, 0, -1], result.trajectories["yield"][0, 0, -1])
    np.testing.assert_allclose(found, (expected["SSB"], expected["retained"]), rtol=2e-4)
    np.testing.assert_allclose(found, [result.reference_points[x][0] for x in ("ssbmsy", "msy")], rtol=1e-5)
    assert result.metrics["p_overfishing"][0, 0] == 0
    last = own["model"]["years"][1]
    history = model_of(read_posterior(path).tree).history
    assert history.ssb[-1, 0] == pytest.approx(own["values"][f"ssb_{last}"]["ss3"], rel=1e-4)


def first_ssb(model):
    return (model.numbers * model.schedules.fecundity).sum(axis=0)


@pytest.mark.parametrize("name", WITH_ERRORS)
def test_draws_have_the_standard_error_of_the_first_ssb(runs, printed, name):
    model = model_of(imported(runs / name))
    errors = {key.replace("SPB", "SSB"): x for key, x in printed[name]["stddev"].items()}
    assert first_ssb(model).std() == pytest.approx(errors[f"SSB_{model.first_year}"], rel=0.1)
    unfished, virgin = model.reference_points["ssb0"], printed[name]["values"]["ssb0_virgin"]["ss3"]
    assert unfished.std() / unfished.mean() == pytest.approx(errors["SSB_Virgin"] / virgin, rel=0.1)


def test_cohorts_rebuilt_from_a_chain_match_its_exact_numbers(runs, tmp_path):
    """The same chain, with and without the file that holds its numbers at age."""
    folder = unpacked(runs / "made_vendace_mcmc", tmp_path / "run")
    exact = mse.import_posterior(folder, out=tmp_path / "exact.nc")
    rows = [x.split() for x in (folder / "mcmc/posterior_vectors.sso").read_text().splitlines() if "N_at_Age" in x]
    numbers = np.array([row[6:] for row in rows if row[1].isdigit() and row[1] != "0"], float)
    np.testing.assert_array_equal(exact["posterior"].numbers[0, :, 0], numbers[-500:])
    (folder / "mcmc/posterior_vectors.sso").unlink()
    mse.import_posterior(folder, out=tmp_path / "rebuilt.nc")
    courses = [
        project({"posterior": str(tmp_path / name)}, [LIGHT], {"control": "effort"}, draws=500, years=4).trajectories
        for name in ("exact.nc", "rebuilt.nc")
    ]
    for series, year in (("yield", 0), ("ssb", 3)):
        assert 0 < np.log(courses[0][series] / courses[1][series])[0, :, year].std() < 0.01


def test_the_source_of_the_draws_reaches_the_report(runs, tmp_path):
    sources = {"adriatic_hake_2020": "the covariance", "lingcod_north_2017": "standard errors"}
    sources |= {"petrale_eggs": "the best fit alone", "pacific_hake_2020": "the MCMC chain"}
    assert {name: imported(runs / name).attrs["draws_from"] for name in sources} == sources
    chain, best = first_ssb(model_of(imported(runs / "pacific_hake_2020"))), Report(runs / "pacific_hake_2020")
    assert np.median(chain) / best.yearly("SpawnBio", best.forecast[:1])[0] == pytest.approx(1.38, abs=0.05)


@pytest.mark.parametrize(("name", "cause"), [("skipjack_seasonal", "4 seasons"), ("baltic_cod_two_areas", "2 areas")])
def test_refusals(runs, capsys, tmp_path, name, cause):
    code, _, error = command(capsys, "import", runs / name, "--out", tmp_path / "p.nc")
    assert code == 2 and cause in error and "Report.sso" in error and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("V3.30", "V3.24", "version 3.24"),
        ("Function: 3", "Function: 7", "curve 7"),
        ("FracFemale_GP_1", "Herm_Infl_age", "hermaphrodites"),
        ("\nAGE_SELEX", "\nAGE_SEL", "AGE_SELEX is missing"),
    ],
)
def test_what_cannot_be_represented_is_named(runs, tmp_path, old, new, said):
    report = unpacked(runs / "seabass_north_2024", tmp_path) / "Report.sso"
    assert old in (text := report.read_text("latin-1"))
    report.write_text(text.replace(old, new), "latin-1")
    with pytest.raises(mse.InputError, match=said):
        mse.import_posterior(tmp_path)


def test_foreign_and_truncated_files(runs, tmp_path):
    with pytest.raises(mse.InputError, match="holds no Report.sso"):
        mse.import_posterior(tmp_path)
    whole = (report := unpacked(runs / "made_spawn_july", tmp_path) / "Report.sso").read_bytes()
    cuts = [whole[: whole.index(b"\n" + table) + 900] for table in (b"TIME_SERIES", b"AGE_SELEX", b"NUMBERS_AT_AGE ")]
    for contents in (b"", b"year,catch\n1,2\n", bytes(range(256)) * 9, gzip.compress(whole)[:9000], *cuts):
        report.write_bytes(contents)
        with pytest.raises(mse.InputError, match="Report.sso"):
            mse.import_posterior(tmp_path)


def test_a_folder_as_people_keep_it(runs, tmp_path):
    clean, folder = imported(runs / "petrale_one_sex"), unpacked(runs / "petrale_one_sex", tmp_path / "petrale_one_sex")
    for path in list(folder.iterdir()):
        lines = path.read_bytes().replace(b"\r", b"").replace(b"e-0", b"e-00").split(b"\n")
        path.unlink()
        path.with_name(path.name.lower()).write_bytes(b"\r\n".join(b" " + x + b"\t" for x in lines))
    assert Posterior(mse.import_posterior(folder / "report.sso"), "").digest == Posterior(clean, "").digest


def mutated(text, rng):
    """Among the lines that are read: one lost, doubled or cut, or a word replaced."""
    lines = text.split("\n")
    starts = [i for i, x in enumerate(lines) if x.split(" ")[0] in READ]
    at = min(rng.choice(starts) + int(rng.integers(rng.choice([4, 40, 400]))), len(lines) - 1)
    words = lines[at].split() or [""]
    words[rng.integers(len(words))] = rng.choice(["nan", "-1.#IND", "1e308", "-5", "0", "", "x", "99999999999", "inf"])
    lines[at : at + 1] = [[], [lines[at]] * 2, [lines[at][: len(lines[at]) // 2]], *[[" ".join(words)]] * 4][
        rng.integers(7)
    ]
    return "\n".join(lines)


READ = {"TIME_SERIES", "NUMBERS_AT_AGE", "AGE_SELEX", "Natural_Mortality", "PARAMETERS", "SPAWN_RECRUIT", "LEN_SELEX"}
READ |= {"RECRUITMENT_DIST", "DERIVED_QUANTITIES", "Spawn_month:", "MEAN_BODY_WT(begin)", "Fmult", "Iter", "active-i"}


def fuzz(runs, tmp_path, name, times):
    folder, rng, refused = unpacked(runs / name, tmp_path / "run"), np.random.default_rng(1), 0
    texts = {x: text for x in sorted(folder.rglob("*.sso")) if READ & set((text := x.read_text("latin-1")).split())}
    for _ in range(times):
        path = folder / "Report.sso" if rng.random() < 0.7 else list(texts)[rng.integers(len(texts))]
        path.write_text(mutated(texts[path], rng), "latin-1")
        try:
            model = model_of(mse.import_posterior(folder))
            assert np.isfinite([*model.reference_points.values(), model.history.f[-1], first_ssb(model)]).all()
        except mse.InputError as error:
            refused += 1
            assert str(folder) in str(error)
        path.write_text(texts[path], "latin-1")
    assert 0 < refused < times


def test_mutations(runs, tmp_path):
    fuzz(runs, tmp_path, "made_spawn_july", 20)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["made_vendace_mcmc", "made_pope_settle_july"])
def test_more_mutations(runs, tmp_path, name):
    fuzz(runs, tmp_path, name, 40)


def test_options_on_an_assessment(runs, tmp_path):
    folder = runs / "seabass_north_2024"
    tree = with_options(tmp_path, folder, stock="bass", last_year=2019, biology_years=[2015, 2019], f_basis="apical")
    model, report = model_of(tree), Report(folder)
    assert (tree.attrs["stock"], model.first_year, model.f_means) == ("bass", 2020, "F of the most fished age")
    np.testing.assert_allclose(np.median(model.numbers, axis=1), report.numbers(2020).ravel(), rtol=1e-3)
    past = [BestFit(report).at_age.fecundity(year) for year in range(2015, 2020)]
    np.testing.assert_allclose(model.schedules.fecundity[:, 0], np.mean(past, axis=0) * BestFit(report).spawning_share)
    for options, said in (({"sexes": 2}, "the assessment has 1"), ({"last_year": 2050}, "give a year from")):
        with pytest.raises(mse.InputError, match=said):
            with_options(tmp_path, folder, **options)


@pytest.mark.slow
def test_several_runs_become_a_weighted_set(runs, tmp_path, capsys):
    folders = [shutil.copytree(runs / name, tmp_path / name / "run") for name in MADE[:2]]
    arguments = ("import", *folders, "--out", tmp_path / "grid", "--weights")
    assert "give 2 numbers" in command(capsys, *arguments, "1")[2]
    assert "4 seasons" in command(capsys, *arguments, "1,1,1", runs / "skipjack_seasonal")[2]
    assert "different years" in command(capsys, *arguments, "1,1,1", runs / "lingcod_north_2017")[2]
    assert not (tmp_path / "grid").exists()
    assert command(capsys, *arguments, "3,1")[0] == 0
    assert "already exists" in command(capsys, *arguments, "3,1")[2]
    results = mse.run(tmp_path / "grid/scenario.toml", out=tmp_path / "results")
    assert results["metrics"].weight.values.tolist() == [0.75, 0.25]
    assert results["metrics"].scenario.values.tolist() == [f"{name}_run" for name in MADE[:2]]
    mse.write_report(results, tmp_path / "results")
    page = (tmp_path / "results/report.html").read_text()
    for said in ("Draws come from the best fit alone", "Who gets what", "F is the F of ages 20-23 taken together"):
        assert said in page


def test_recruits_without_a_deviation_of_their_own_get_noise(runs, tmp_path):
    write_posterior(imported(runs / "adriatic_hake_2020"), tmp_path / "p.nc")
    recruits = project({"posterior": str(tmp_path / "p.nc")}, [LIGHT], draws=500, years=1).trajectories["recruits"]
    assert np.log(recruits).std() == pytest.approx(Report(runs / "adriatic_hake_2020").parameter("SR_sigmaR"), rel=0.1)
    assert Posterior(imported(runs / "pacific_hake_2020"), "").options.first_recruits == "given"


def test_an_earlier_start_has_that_years_schedules(runs, tmp_path):
    folder = runs / "made_vendace_mcmc"
    model = model_of(with_options(tmp_path, folder, last_year=2005, uncertainty="none"))
    assert first_ssb(model) == pytest.approx(Report(folder).yearly("SpawnBio", [2006]), rel=1e-4)
    assert "+24% from the run's virgin SSB" in imported(folder).attrs["warnings"]
