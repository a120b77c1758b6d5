"""Write the simulated catches, indices and standard errors of the swordfish example, as a JABBA user would keep them.

The numbers are invented, in tonnes, on about the scale of South Atlantic swordfish. Fishing rises past Fmsy and is
then cut, which is the contrast that a production model needs.

    python scripts/simulate_swordfish.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent.parent / "data" / "swordfish"
YEARS = pd.RangeIndex(1966, 2016, name="Year")
TRUTH = {"r": 0.35, "K": 120_000, "m": 1.188, "process_sd": 0.05}
INDICES = {"Longline_early": (1972, 1999, 2e-5), "Longline_late": (1994, 2015, 6e-3), "Survey": (2001, 2015, 4e-4)}
"""Each one's first year, last year and catchability."""


def simulate(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    r, k, m, process_sd = TRUTH.values()
    f = np.interp(YEARS, [1966, 1984, 1995, 2003, 2015], [0.01, 0.1, 0.48, 0.42, 0.25])
    f *= rng.lognormal(0, 0.1, len(f))
    p = [0.98]
    for share in f[:-1]:
        p.append(p[-1] * (1 + r / (m - 1) * (1 - p[-1] ** (m - 1)) - share) * rng.lognormal(0, process_sd))
    biomass = pd.Series(k * np.array(p), YEARS)
    longline = rng.uniform(0.8, 0.9, len(f))
    catch = pd.DataFrame({"Longline": f * biomass * longline, "Other": f * biomass * (1 - longline)})
    cpue, se = pd.DataFrame(index=YEARS), pd.DataFrame(index=YEARS)
    for name, (first, last, q) in INDICES.items():
        seen = biomass.loc[first : last : 2 if name == "Survey" else 1]
        se[name] = errors = pd.Series(rng.uniform(0.08, 0.2, len(seen)), seen.index).round(2)
        cpue[name] = q * seen * rng.lognormal(0, np.hypot(errors, 0.08))
    return {"catch": catch.round().astype(int), "cpue": cpue, "se": se}


if __name__ == "__main__":
    for name, table in simulate(np.random.default_rng(1)).items():
        table.to_csv(FOLDER / f"simulated_{name}.csv", na_rep="NA", float_format="%.4g", lineterminator="\n")
