"""Write the simulated brood table of the Yukon example.

The populations and their numbers are invented, in thousands of fish, on about the scale of Yukon River Chinook. Two
were first counted late, and one has a gap.

    python scripts/simulate_populations.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

TABLE = Path(__file__).parent.parent / "data" / "yukon" / "simulated_brood_table.csv"
YEARS = np.arange(1980, 2020)
AGES, AGE_SHARES = np.array([4, 5, 6, 7]), np.array([0.08, 0.44, 0.45, 0.03])
TRUTH = pd.DataFrame(
    {"ln_alpha": [1.9, 1.6, 1.4, 1.1, 1.7], "beta": [0.12, 0.2, 0.1, 0.15, 0.3], "sigma": [0.4, 0.5, 0.35, 0.45, 0.55]},
    ["Alder", "Birch", "Cedar", "Spruce", "Willow"],
)
PHI, CORRELATION = 0.4, 0.6


def simulate(rng: np.random.Generator) -> pd.DataFrame:
    ln_alpha, beta, sigma = TRUTH.to_numpy().T
    covariance = np.outer(sigma, sigma) * (CORRELATION + (1 - CORRELATION) * np.eye(len(sigma)))
    innovations = rng.multivariate_normal(0 * sigma, covariance, len(YEARS) + 1, method="cholesky")
    runs = np.zeros((len(YEARS) + AGES[-1], len(sigma)))
    runs[: AGES[-1]] = ln_alpha / beta * rng.lognormal(0, 0.3, (AGES[-1], len(sigma)))
    w, rows = innovations[-1] / np.sqrt(1 - PHI**2), []
    for t, year in enumerate(YEARS):
        spawners, w = runs[t] * rng.uniform(0.25, 0.9), PHI * w + innovations[t]
        recruits = spawners * np.exp(ln_alpha - beta * spawners + w)
        runs[t + AGES] += np.outer(AGE_SHARES, recruits)
        returned = recruits if year + AGES[-1] <= YEARS[-1] else np.nan
        rows.append(
            pd.DataFrame({"population": TRUTH.index, "brood_year": year, "spawners": spawners, "recruits": returned})
        )
    table = pd.concat(rows, ignore_index=True)
    late = table.brood_year < table.population.map({"Birch": 1988, "Willow": 1995})
    return table[~late & ~((table.population == "Cedar") & table.brood_year.between(1991, 1993))]


if __name__ == "__main__":
    table = simulate(np.random.default_rng(1)).sort_values(["population", "brood_year"])
    table.round(3).to_csv(TABLE, index=False, na_rep="NA", lineterminator="\n")
