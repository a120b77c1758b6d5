"""The published simulation study of the skate model: 25 data sets from one set of true values, each refitted.

    python benchmarks/skate_study.py [DATA_SETS]

Each data set has its own process and observation errors. The population is stepped forward here, apart from the
package's own equations.
"""

import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

from operating_models.fitting.fit_file import read_fit_file
from operating_models.fitting.fitter import Fitter
from operating_models.fitting.self_test import recovery

FIT_FILE = Path(__file__).parent.parent / "scenarios" / "skate_fit.toml"
# The values of the published simulation code. Catchability and the start are at the centres of their priors.
TRUTH = xr.Dataset(
    {
        "Z": (("stage", "period"), [[1.4, 0.7, 0.6], [0.4, 0.4, 0.4], [0.1, 0.2, 0.4]]),
        "recruitment_rate": 3.25,
        "transition": ("juvenile_stage", [0.20, 0.25]),
        "q": ("stage", [1.0, 1.0, 1.0]),
        "process_sd": ("stage", [0.35, 0.40, 0.20]),
        "observation_sd": ("stage", [1.0, 0.9, 0.75]),
        "earlier_juveniles": ("juvenile_stage", [1.0, 0.3]),
        "earlier_adults": ("earlier_year", [3.5] * 5),
    }
)


def with_population(constant: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """The true values, and one history of abundance that follows from them."""
    truth = TRUTH.assign_coords(constant.coords)
    (young, older), adults = truth.earlier_juveniles.to_numpy(), list(truth.earlier_adults.to_numpy())
    (first, second), rate, lag = truth.transition.to_numpy(), float(truth.recruitment_rate), len(adults)
    history = []
    for z in truth.Z.sel(period=constant.period_of_year).transpose("year", "stage").to_numpy():
        exposed = [
            young * (1 - first) + rate * adults[-lag] / 2,
            older * (1 - second) + young * first,
            adults[-1] + older * second,
        ]
        young, older, adult = exposed * np.exp(rng.normal(-z, truth.process_sd))
        adults.append(adult)
        history.append([young, older, adult])
    return truth.assign(abundance=(("year", "stage"), history))


if __name__ == "__main__":
    spec, rng = read_fit_file(FIT_FILE), np.random.default_rng(1)
    truths = [with_population(spec.data.constant, rng) for _ in range(int(sys.argv[1]) if sys.argv[1:] else 25)]
    table = recovery(Fitter(spec), truths, rng)
    print(table.round(3).to_string(), table.attrs, f"{time.process_time():.0f} CPU-seconds", sep="\n")
