"""Numbers at age without a recursion: a cohort's log size is linear in its log recruits and the two F's."""

from typing import Any

import numpy as np
import xarray as xr

from operating_models.berta.options import Options


class Cohorts:
    """The linear map for one lake. Its methods take NumPy arrays or PyTensor variables, with draws first."""

    def __init__(self, constant: xr.Dataset, options: Options) -> None:
        self.years = constant.year.to_numpy()
        mortality, selectivity = constant.natural_mortality.to_numpy(), constant.selectivity.to_numpy()
        step = np.arange(len(mortality))
        born = self.years[:, None] - step
        self.cohort = np.maximum(born - self.years[0], 0)
        self.natural = np.cumsum(mortality) - mortality
        # [year, age now, age then]: was the cohort alive at that earlier age, and under which F?
        lived = step < step[:, None]
        late = born[:, :, None] + step >= options.late_from
        self.early_exposure = (lived & ~late) @ selectivity
        self.late_exposure = (lived & late) @ selectivity

    def ln_numbers(self, ln_recruits: Any, f_early: Any, f_late: Any) -> Any:
        """[..., year, age] from ln_recruits[..., year]."""
        fished = f_early[..., None, None] * self.early_exposure + f_late[..., None, None] * self.late_exposure
        return ln_recruits[..., self.cohort] - self.natural - fished

    def of_draws(self, draws: xr.Dataset) -> xr.DataArray:
        recruits = draws.recruits.transpose(..., "year")
        fs = (draws[name].transpose(*recruits.dims[:-1]).to_numpy().astype(float) for name in ("F_early", "F_late"))
        numbers = np.exp(self.ln_numbers(np.log(recruits.to_numpy().astype(float)), *fs))
        return xr.DataArray(numbers, dims=(*recruits.dims, "age"), coords=recruits.coords)
