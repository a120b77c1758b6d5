"""Where a stock stands, by its posterior alone."""

import numpy as np
import pandas as pd

from operating_models.dynamics.equilibrium import over, over_fmsy
from operating_models.dynamics.operating_model import OperatingModel


def status(model: OperatingModel) -> pd.DataFrame:
    """The last fitted year and the deterministic reference points, with the two Kobe risks in `attrs`."""
    past, points, year = model.history, model.reference_points, model.first_year - 1
    ssb, f = past.ssb[-1], past.f[-1]
    size, best, unfished, fishing = "SSB", "SSBmsy", "Unfished SSB", "F"
    fmsy = points["fmsy"]
    if model.brood_span:
        size, best, unfished, fishing = "Spawners", "Smsy", "Unfished spawners", "U"
        f, fmsy = -np.expm1(-f), points["umsy"]
    elif model.posterior.family == "surplus_production":
        size, best, unfished = "B", "Bmsy", "K"
    rows = {f"{size} in {year}": ssb, f"{size} / {best}": (relative := over(ssb, points["ssbmsy"]))}
    risks = {f"P({size} < {best})": float(np.mean(relative < 1))}
    if past.f.any():  # an import may have no record of it
        rows |= {f"{fishing} in {year}": f, f"{fishing} / {fishing}msy": over_fmsy(f, fmsy)}
        risks[f"P({fishing} > {fishing}msy)"] = float(np.mean(f > fmsy))
    rows |= {f"{fishing}msy": fmsy, best: points["ssbmsy"], "MSY": points["msy"], unfished: points["ssb0"]}
    rows |= {"Sgen": points["sgen"]} if model.brood_span else {}
    quantiles = {name: np.quantile(values, [0.5, 0.05, 0.95]) for name, values in rows.items()}
    table = pd.DataFrame(quantiles, ["median", "5%", "95%"]).T
    table.attrs.update(risks)
    return table
