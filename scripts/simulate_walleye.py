"""Write the simulated gill-net surveys of an invented lake: data/walleye/simulated_surveys.csv."""

from pathlib import Path

import numpy as np
import pandas as pd

from operating_models.berta.options import Options
from operating_models.berta.schedules import schedules

LIFE = {"linf": 54.0, "vbk": 0.3, "a50": 5.0, "wl_beta": 3.1}
F_EARLY, F_LATE, R0, COMPENSATION, RECRUITMENT_SD = 0.45, 0.12, 7.0, 6.0, 1.2
SURVEYS = (2002, 2004, 2005, 2007, 2009, 2010, 2012, 2014, 2016, 2018, 2020)

if __name__ == "__main__":
    rng, lake = np.random.default_rng(4), schedules(**LIFE, options=Options())
    m, v, fecundity = (lake[name].to_numpy() for name in ("natural_mortality", "selectivity", "fecundity"))
    alpha, b = COMPENSATION / float(lake.sbro), (COMPENSATION - 1) / (R0 * float(lake.sbro))
    z = m + v * F_EARLY
    numbers = 0.7 * R0 * np.exp(z - np.cumsum(z))
    spawners, rows = [numbers @ fecundity] * 2, []
    for year in range(1982, SURVEYS[-1] + 1):
        numbers = np.roll(numbers * np.exp(-m - v * (F_EARLY if year <= 1997 else F_LATE)), 1)
        numbers[0] = alpha * spawners[-2] / (1 + b * spawners[-2]) * rng.lognormal(0, RECRUITMENT_SD)
        spawners.append(numbers @ fecundity)
        if year in SURVEYS:
            effort, aged = int(rng.integers(6, 13)), round(rng.uniform(0.9, 1), 2)
            counts = rng.poisson(numbers * lake.survey_selectivity.to_numpy() * effort * aged)
            design = {"lake": "simulated lake", "year": year, "effort": effort, "prop_aged": aged}
            rows.append(design | LIFE | {f"age{age}": n for age, n in zip(lake.age.values, counts, strict=True)})
    pd.DataFrame(rows).to_csv(Path(__file__).parent.parent / "data/walleye/simulated_surveys.csv", index=False)
