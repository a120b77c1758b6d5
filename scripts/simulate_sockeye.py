"""Write the simulated brood table of the sockeye example.

The numbers are invented, in thousands of fish, on about the scale of the Kvichak. Productivity is a random walk,
and `ocean_index` has no effect on it, so that there is a wrong form to compare with the right one.

    python scripts/simulate_sockeye.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

TABLE = Path(__file__).parent.parent / "data" / "sockeye" / "simulated_brood_table.csv"
YEARS = np.arange(1960, 2021)
AGES, AGE_SHARES, AGE_CONCENTRATION = np.array([4, 5, 6]), np.array([0.27, 0.64, 0.09]), 5
TRUTH = {"a_start": 1.6, "b": 1e-4, "r": 0.15, "q": 0.04}


def simulate(rng: np.random.Generator) -> pd.DataFrame:
    run = np.zeros(len(YEARS) + AGES[-1])
    run[: AGES[-1]] = rng.lognormal(np.log(7000), 0.6, AGES[-1])
    a, rows = TRUTH["a_start"], []
    for t, year in enumerate(YEARS):
        spawners = run[t] * rng.uniform(0.3, 0.8)
        a += rng.normal(0, np.sqrt(TRUTH["q"]))
        recruits = spawners * np.exp(a - TRUTH["b"] * spawners + rng.normal(0, np.sqrt(TRUTH["r"])))
        run[t + AGES] += recruits * rng.dirichlet(AGE_CONCENTRATION * AGE_SHARES)
        returned = year + AGES[-1] <= YEARS[-1]
        rows.append([year, spawners, recruits if returned else np.nan, round(rng.normal(), 2)])
    return pd.DataFrame(rows, columns=["brood_year", "spawners", "recruits", "ocean_index"])


if __name__ == "__main__":
    table = simulate(np.random.default_rng(1)).round({"spawners": 0, "recruits": 0})
    table.astype({"spawners": "Int64", "recruits": "Int64"}).to_csv(
        TABLE, index=False, na_rep="NA", lineterminator="\n"
    )
