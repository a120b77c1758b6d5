"""Where a stock stands, by its posterior alone."""

import numpy as np
import pandas as pd

from operating_models.dynamics.equilibrium import over, over_fmsy
from operating_models.dynamics.operating_model import OperatingModel


def status(model: OperatingModel) -> pd.DataFrame:
    """The last fitted year and the deterministic reference points, with the two Kobe risks in `attrs`."""
    past, points, year = model.history, model.reference_points, model.first_year - 1
    ssb, f = past.ssb[-1], past.f[-1]
    rows = {f"SSB in {year}": ssb, "SSB / SSBmsy": over(ssb, points["ssbmsy"])}
    risks = {"P(SSB < SSBmsy)": float(np.mean(rows["SSB / SSBmsy"] < 1))}
    if past.f.any():  # an import may have no record of it
        rows |= {f"F in {year}": f, "F / Fmsy": over_fmsy(f, points["fmsy"])}
        risks["P(F > Fmsy)"] = float(np.mean(f > points["fmsy"]))
    rows |= {"Fmsy": points["fmsy"], "SSBmsy": points["ssbmsy"], "MSY": points["msy"], "Unfished SSB": points["ssb0"]}
    quantiles = {name: np.quantile(values, [0.5, 0.05, 0.95]) for name, values in rows.items()}
    table = pd.DataFrame(quantiles, ["median", "5%", "95%"]).T
    table.attrs.update(risks)
    return table
