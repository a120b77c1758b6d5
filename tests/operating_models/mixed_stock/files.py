"""Fit files for the simulated populations, and posteriors made from their true parameters."""

import numpy as np
import pandas as pd
import xarray as xr

from operating_models.fitting.fit_file import read_fit_file
from operating_models.mixed_stock.correlation import PAIRS
from operating_models.mixed_stock.states import complete
from operating_models.posterior import assemble
from scripts.simulate_populations import CORRELATION, PHI, TABLE, TRUTH
from tests.support import write_toml

SIMULATED = pd.read_csv(TABLE)
AGES = {"ages": [4, 5, 6, 7], "age_shares": [0.08, 0.44, 0.45, 0.03]}


def spec_of(folder, table=SIMULATED, options=AGES, data=None, **tables):
    if table is not None:
        table.to_csv(folder / "broods.csv", index=False)
    data = ({} if table is None else {"brood_table": "broods.csv"}) | (data or {})
    file = {"model": "mixed_stock", "data": data, "options": options, **tables}
    return read_fit_file(write_toml(folder / "fit.toml", file))


def true_draws(size):
    names = TRUTH.index.tolist()
    truth = xr.Dataset(TRUTH.rename_axis("population")).assign_coords(dict.fromkeys(PAIRS, names))
    truth = truth.assign(phi=PHI, correlation=(PAIRS, CORRELATION + (1 - CORRELATION) * np.eye(len(names))))
    return truth.expand_dims(chain=[0], draw=np.arange(size))


def true_posterior(spec, size=32):
    draws = complete(true_draws(size), spec.data, spec.options, np.random.default_rng(1))
    return assemble(spec.family, spec.data, spec.options, spec.priors, {"posterior": draws}, [])
