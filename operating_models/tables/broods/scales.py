"""What a Ricker model's default priors take from its brood table."""

import numpy as np
import xarray as xr


def b_scale(spawners: xr.DataArray) -> float:
    """b x typical spawners is at most about ln alpha. Rounded, so that a prior does not disclose an observation."""
    return float(f"{5 / float(spawners.where(spawners > 0).median()):.1e}")


def lowest_phi(recruits: xr.DataArray) -> float:
    """Broods that are all an even number of years apart cannot show the sign of a yearly autocorrelation."""
    years = recruits.dropna("brood_year", how="all").brood_year.to_numpy()
    return -0.99 if (np.diff(years) % 2).any() else 0.0
