"""Write the simulated input files of the steelhead and Chinook examples.

The numbers are invented, on about the scale of the Skagit stocks. The population is stepped forward year by year,
apart from the package's own equations, so fitting these files is a real check of the fit.

    python scripts/simulate_salmon.py
"""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parent.parent / "data"
BURN_IN = 30
COVARIATES = {"flow_wtr": (1900, 700), "flow_sum": (170, 30), "NPGO": (0, 1.1)}
"""The mean and standard deviation of each."""


@dataclass(frozen=True)
class Stock:
    """`truth` holds parameters under the posterior's names; with `smolts_per_spawner` there is a smolt stage."""

    years: range
    ages: range
    truth: dict[str, float | list[float]]
    harvest_rates: list[float]
    """Evenly spaced over the years, with straight lines between them."""
    errors: str = "ar1"
    recruitment: str = "beverton_holt"
    aged: int = 150
    gaps: dict[str, list[int]] = field(default_factory=dict)


STEELHEAD = Stock(
    years=range(1978, 2021),
    ages=range(3, 9),
    truth={
        "alpha": 4.0,
        "capacity_spawners": 2500,
        "gamma": [-0.1, 0.02, 0.16],
        "phi": 0.6,
        "process_variance": 0.1,
        "escapement_variance": 0.03,
        "age_mean": [0.02, 0.36, 0.44, 0.145, 0.025, 0.01],
        "age_concentration": 27,
    },
    harvest_rates=[0.2, 0.25, 0.12, 0.05, 0.04, 0.03],
    gaps={"escapement": [1996, 1997], "ages": [1978, 1979, 1980, 1984, 2000]},
)
CHINOOK = Stock(
    years=range(1993, 2017),
    ages=range(2, 6),
    truth={
        "smolts_per_spawner": 270,
        "smolt_survival": 0.02,
        "capacity_smolts": 1.7e6,
        "phi": -0.2,
        "process_variance": 0.15,
        "escapement_variance": 0.06,
        "smolt_variance": 0.15,
        "age_mean": [0.03, 0.2, 0.58, 0.19],
        "age_concentration": 35,
    },
    harvest_rates=[0.55, 0.3, 0.45, 0.5, 0.4],
    errors="ma1",
    aged=700,
)


def simulate(stock: Stock, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The tables of a fit file's [data], by year, and under `true` the spawners and run behind them."""
    truth, years = stock.truth, range(stock.years.start - BURN_IN, stock.years.stop)
    phi = truth.get("phi", 0)
    ar, ma = (0, phi) if stock.errors == "ma1" else (phi, truth.get("theta", 0))
    young = truth.get("smolts_per_spawner", 1)
    slope, capacity = (truth[name] for name in _curve_names(truth))
    covariates = pd.DataFrame({name: rng.normal(*moments, len(years)) for name, moments in COVARIATES.items()}, years)
    given = covariates.loc[stock.years.start :]
    effect = (covariates - given.mean()) / given.std() @ np.array(truth.get("gamma", [0, 0, 0]))
    knots = np.linspace(stock.years[0], stock.years[-1], len(stock.harvest_rates))

    returns = defaultdict(lambda: capacity / young * np.array(truth["age_mean"]))
    rows, counts, w, innovation = {}, {}, 0.0, 0.0
    for year in years:
        run = returns[year].sum()
        spawners = run * (1 - np.interp(year, knots, stock.harvest_rates))
        previous, innovation = innovation, rng.normal(0, np.sqrt(truth["process_variance"]))
        w = ar * w + ma * previous + innovation
        load = young * spawners / capacity
        survivors = young * spawners * (np.exp(-load) if stock.recruitment == "ricker" else 1 / (1 + load))
        shares = rng.dirichlet(truth["age_concentration"] * np.array(truth["age_mean"]))
        for i, age in enumerate(stock.ages):
            returns[year + age][i] = slope * survivors * np.exp(effect[year] + w) * shares[i]
        rows[year] = {
            "run": run,
            "spawners": spawners,
            "escapement": spawners * rng.lognormal(0, np.sqrt(truth["escapement_variance"])),
            "catch": (run - spawners) * rng.lognormal(0, np.sqrt(0.05)),
            "smolts": young * spawners * rng.lognormal(0, np.sqrt(truth.get("smolt_variance", 0))),
        }
        counts[year] = rng.multinomial(stock.aged, returns[year] / run)

    series = pd.DataFrame.from_dict(rows, orient="index")
    tables = {name: series[[name]].round() for name in ("escapement", "catch")}
    tables["ages"] = pd.DataFrame.from_dict(counts, orient="index", columns=[f"age{age}" for age in stock.ages])
    if "smolts_per_spawner" in truth:
        tables["smolts"] = series[["smolts"]].round()
    if "gamma" in truth:
        tables["covariates"] = covariates.round(2)
    tables["true"] = series[["spawners", "run"]]
    for name, gaps in stock.gaps.items():
        tables[name] = tables[name].drop(gaps).reindex(years)
    return {name: table.loc[stock.years.start :].rename_axis("year") for name, table in tables.items()}


def _curve_names(truth: dict) -> tuple[str, str]:
    return ("alpha", "capacity_spawners") if "alpha" in truth else ("smolt_survival", "capacity_smolts")


if __name__ == "__main__":
    for folder, stock in {"steelhead": STEELHEAD, "chinook": CHINOOK}.items():
        (DATA / folder).mkdir(exist_ok=True)
        for name, table in simulate(stock, np.random.default_rng(1)).items():
            if name != "true":
                table.to_csv(DATA / folder / f"simulated_{name}.csv", float_format="%.10g", lineterminator="\n")
