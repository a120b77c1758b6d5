"""What the maximum-likelihood fit says against the Bayesian one."""

import math
from collections.abc import Mapping

import xarray as xr

from operating_models.dynamic_ricker.options import Options
from operating_models.fitting.diagnostics import MAX_OVERLAP

_CHECK_LEVEL = 0.01
_HALF_NORMAL = 'distribution = "half_normal"'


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
        elif abs(median - b) > error / 2:
            reason = f"The prior pulls b to {median:.2g}, from {b:.2g} (standard error {error:.2g}) without it."
        else:
            reason = ""
        if b >= 2 * error:
            cure = f"To let the data decide, write under [priors]: b = {{ {_HALF_NORMAL}, sigma = {5 * b:.1e} }}"
        else:
            cure = (
                "If you know the spawners S at which recruits peak, centre b on 1 / S. Under [priors], this line does "
                f"so for S = {1 / median:.3g}: "
                f'b = {{ distribution = "lognormal", mu = {math.log(median):.2f}, sigma = 0.5 }}'
            )
        if reason:
            notes.append(f"{reason} The prior sets b, and so Smsy and MSY. {cure}")
    ar1 = ', and errors = "ar1"' * (options.form == "constant" and options.errors == "iid")
    for name, fault in (("ljung_box_p", "autocorrelated (Ljung-Box"), ("shapiro_p", "not normal (Shapiro-Wilk")):
        if best[name] < _CHECK_LEVEL:
            notes.append(
                f"The one-step forecast errors are {fault} p = {float(best[name]):.1g}), against what the model "
                f"assumes. Compare the other forms{ar1}."
            )
    return notes
