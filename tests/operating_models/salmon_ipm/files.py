"""Fit files for simulated salmon stocks, and the comparison with the published programs' quantiles."""

import json
from dataclasses import replace

import numpy as np

from operating_models.fitting.diagnostics import elements
from operating_models.fitting.fit_file import read_fit_file
from scripts.simulate_salmon import STEELHEAD, simulate

SMALL = replace(
    STEELHEAD,
    years=range(2000, 2011),
    ages=range(2, 5),
    truth=STEELHEAD.truth | {"age_mean": [0.1, 0.6, 0.3]},
    gaps={},
)
SMOLT_STAGE = {"smolts_per_spawner": 200, "smolt_survival": 0.02, "capacity_smolts": 5e5, "smolt_variance": 0.1}
SMALL_WITH_SMOLTS = replace(SMALL, truth=SMALL.truth | SMOLT_STAGE)
REFERENCES = {
    "steelhead_ar1": "steelhead_ar1",
    "steelhead_ma1": "steelhead_ma1",
    "chinook_published": "chinook_ma1_published_priors",
}
KNOWN_MISS = "range of smolt_survival"
"""JAGS mixed slowly along the ridge of survival and capacity, and the exact range is 1.24 times its own. So a sample
falls on either side of the limit. `test_salmon_shipped.py` checks that range against quadrature."""


def tables_of(stock=SMALL, seed=0):
    return {name: table.astype(float) for name, table in simulate(stock, np.random.default_rng(seed)).items()}


def read_tables(folder, tables, tail="", **options):
    """Write the tables and a fit file that ends in `tail`, and read them back."""
    names = [name for name in tables if name != "true"]
    for name in names:
        tables[name].to_csv(folder / f"{name}.csv")
    lines = ['model = "salmon_ipm"', "[data]", *(f'{name} = "{name}.csv"' for name in names), "[options]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in options.items()]
    (folder / "fit.toml").write_text("\n".join([*lines, tail]))
    return read_fit_file(folder / "fit.toml")


def disagreements(draws, reference_dir, example):
    """Parameters whose median or interquartile range is off by more than a quarter of the reference's range."""
    answers = json.loads((reference_dir / "reference" / "salmon_posterior_and_loop.json").read_text())
    reference = answers[REFERENCES[example]]["posterior"]
    ours = {label: values for label, _, _, values in elements(draws, {key.split("[")[0] for key in reference})}
    found = {}
    for label, (_, lower, median, upper, _) in reference.items():
        quartiles = np.quantile(ours[label], [0.25, 0.5, 0.75])
        shift, width = (quartiles[1] - median) / (upper - lower), (quartiles[2] - quartiles[0]) / (upper - lower)
        found |= {f"median of {label}": shift, f"range of {label}": width - 1}
    return {what: miss for what, miss in found.items() if abs(miss) > 0.25}
