"""Write the simulated draws of the cod example, and import them.

The stock is invented. The table is laid out as a JAGS assessment would report it, and its dynamics are written out
here apart from the package's, so the import's replay is a real check.

    python scripts/simulate_age_structured.py
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from operating_models.fitting.fit_file import read_fit_file
from operating_models.importing import import_draws
from operating_models.posterior import write_posterior

ROOT = Path(__file__).parent.parent
FIT_FILE = ROOT / "scenarios" / "cod_import.toml"
FOLDER = ROOT / "data" / "age_structured"
CHAINS, DRAWS = 4, 150
AGES = np.arange(2, 9)
PAST_F = [0.55, 0.52, 0.45, 0.40, 0.36, 0.33]
PAST_DEVIATIONS = [-0.3, -0.5, 0.2, 0.6, 0.1, -0.2]


def simulate(weight: np.ndarray, maturity: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """One draw: a fished equilibrium, then six years."""
    m, r0 = rng.lognormal(np.log([0.2, 20_000]), [0.1, 0.12])
    steepness, sd = 0.2 + 0.8 * rng.beta(22, 8), rng.lognormal(np.log(0.5), 0.12)
    selectivity = 1 / (1 + np.exp(-(AGES - rng.normal(3.8, 0.15)) / 0.55))
    f = np.multiply(PAST_F, rng.lognormal(0, 0.12) * rng.lognormal(0, 0.04, len(PAST_F)))
    deviations = rng.normal(PAST_DEVIATIONS, 0.15)

    def per_recruit(f: float) -> np.ndarray:
        z = m + f * selectivity
        alive = np.exp(z - np.cumsum(z))
        return np.append(alive[:-1], alive[-1] / (1 - np.exp(-z[-1])))

    ssb0 = r0 * per_recruit(0) @ (weight * maturity)
    spr = per_recruit(f[0]) @ (weight * maturity) * r0 / ssb0
    numbers = [per_recruit(f[0]) * r0 * max((4 * steepness - (1 - steepness) / spr) / (5 * steepness - 1), 0.2)]
    for t, deviation in enumerate(deviations):
        survivors = numbers[-1] * np.exp(-m - f[t] * selectivity)
        ssb = numbers[max(t + 1 - AGES[0], 0)] @ (weight * maturity)
        recruits = 4 * steepness * r0 * ssb / ((1 - steepness) * ssb0 + (5 * steepness - 1) * ssb) * np.exp(deviation)
        numbers.append(np.array([recruits, *survivors[:-2], survivors[-2:].sum()]))

    draw = {"M": m, "h": steepness, "log_R0": np.log(r0), "tau_R": sd**-2, "rho": rng.normal(0.3, 0.1)}
    draw["last_dev"] = deviations[-1]
    return draw | columns(sel=selectivity, F=f, N=np.array(numbers))


def columns(**arrays: np.ndarray) -> dict[str, float]:
    """As JAGS names them."""
    return {
        f"{name}[{','.join(str(i + 1) for i in index)}]": value
        for name, values in arrays.items()
        for index, value in np.ndenumerate(values)
    }


def write_example(simulate: Callable[..., dict[str, float]], fit_file: Path, path: Path, name: str) -> None:
    spec, rng = read_fit_file(fit_file), np.random.default_rng(1)
    weight, maturity = (np.array(spec.file.variables[name]) for name in ("weight", "maturity"))
    rows = [{"chain": 1 + i // DRAWS} | simulate(weight, maturity, rng) for i in range(CHAINS * DRAWS)]
    table = pd.DataFrame(rows).to_csv(index=False, float_format="%.5g", lineterminator="\n")
    path.write_text(f"# Simulated draws for an invented stock, by scripts/{Path(sys.argv[0]).name}\n{table}")
    write_posterior(import_draws(spec, [path]), FOLDER / f"{name}.nc")


if __name__ == "__main__":
    write_example(simulate, FIT_FILE, FOLDER / "simulated_draws.csv", "cod")
