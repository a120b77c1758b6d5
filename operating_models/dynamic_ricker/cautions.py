"""What the maximum-likelihood fit says against the Bayesian one."""

from collections.abc import Mapping

import xarray as xr

from operating_models.dynamic_ricker.options import Options
from operating_models.fitting.diagnostics import MAX_OVERLAP

_CHECK_LEVEL = 0.01


def cautions(groups: Mapping[str, xr.Dataset], summary: xr.Dataset, options: Options) -> list[str]:
    best, notes = groups["maximum_likelihood"], []
    if options.form != "level":
        b, error, row = float(best.b), float(best.b_se), summary.sel(parameter="b")
        median, overlap = float(row["median"]), float(row.prior_overlap)
        if b <= 0:
            reason = f"The data show no density dependence: the maximum-likelihood b is negative ({b:.2g})."
        elif b < 2 * error:
            reason = f"The data cannot tell b from 0: by maximum likelihood it is {b:.2g}, standard error {error:.2g}."
        elif overlap > MAX_OVERLAP:
            reason = f"The posterior of b overlaps its prior by {overlap:.0%}."
        elif abs(median - b) > error:
            reason = f"The prior pulls b to {median:.2g}, from {b:.2g} (standard error {error:.2g}) without it."
        else:
            reason = ""
        if reason:
            notes.append(f"{reason} The prior sets b, and so Smsy and MSY. Try other priors before relying on them.")
    for name, fault in (("ljung_box_p", "autocorrelated (Ljung-Box"), ("shapiro_p", "not normal (Shapiro-Wilk")):
        if best[name] < _CHECK_LEVEL:
            notes.append(
                f"The one-step forecast errors are {fault} p = {float(best[name]):.1g}), against what the model "
                "assumes. Compare the other forms."
            )
    return notes
