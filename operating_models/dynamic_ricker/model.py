"""The Ricker model of one brood table as an operating model."""

from typing import Literal

import numpy as np
import xarray as xr
from pydantic import Field

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError
from mse_base.streams import Streams, autoregress
from operating_models.dynamics.broods.base import SalmonOptions, ln_ratio
from operating_models.dynamics.broods.model import SalmonModel
from operating_models.dynamics.stress import Timeline
from operating_models.posterior import Posterior

_FUTURES = {
    "revert": "reverts to its fitted long-term mean",
    "hold": "stays at its last fitted value",
    "random_walk": "walks on at random from its last fitted value",
}


class Projection(SalmonOptions):
    """What a scenario can say of a `dynamic_ricker` model."""

    # The mean curve overstates the best F of a Ricker stock as noisy as these are.
    reference_basis: Literal["mean", "median"] = Field("median", description="As above, but the median by default.")
    productivity_future: Literal["revert", "hold", "random_walk"] = Field(
        "revert", description="Productivity reverts to the draw's long-term mean, stays as it last was, or walks on."
    )


class Model(SalmonModel):
    Options = Projection
    ricker = True
    tags: tuple[str, ...] = ("assumed productivity",)

    def __init__(self, posterior: Posterior, options: Projection) -> None:
        fitted = posterior.options
        if fitted.form == "level":
            raise InputError(
                f'{posterior.source}: form = "level" has no density dependence, so the stock has no MSY and no upper '
                'bound. Fit form = "level_density" to use it as an operating model.'
            )
        if fitted.form == "constant" and "productivity_future" in options.model_fields_set:
            raise InputError(f'{posterior.source}: productivity_future has no effect on form = "constant". Remove it.')
        if not fitted.ages:
            raise InputError(f"{posterior.source}: a projection needs ages at return. Fit with ages and age_shares.")
        super().__init__(posterior, options)
        self.units = fitted.units
        none, has = np.zeros(posterior.size), posterior.draws.__contains__
        self.phi, self.last_noise = (posterior.values(x) if has("phi") else none for x in ("phi", "last_deviation"))
        # r is the variance of one year's innovation; this is the noise's in the long run.
        self.b, self.r = posterior.values("b"), posterior.values("r") / (1 - self.phi**2)
        shares = posterior.data.constant.age_shares.to_numpy()
        self.age_weights = np.outer(shares * fitted.age_concentration, np.ones(posterior.size))

        along = next(dim for dim in posterior.draws.productivity.dims if dim not in ("chain", "draw"))
        path = posterior.values("productivity", str(along))
        self.median_ln_alpha = path[0] if fitted.form == "constant" else path.mean(axis=0)
        path = path - self.median_ln_alpha
        self.last, self.variance = path[-1], (path**2).mean(axis=0)
        self.correlation = (path[1:] * path[:-1]).sum(axis=0) / ((path**2).sum(axis=0) + 1e-300)
        self.step_sd = np.sqrt(posterior.values("q")) if has("q") else none
        if fitted.form == "covariate":
            # It is the covariate's effect d that walks, so productivity moves by the covariate times as much.
            d, effect = posterior.values("d", str(along)), path + self.median_ln_alpha - posterior.values("a")
            covariate = (effect * d).sum(axis=1) / (d * d).sum(axis=1)
            self.step_sd *= np.sqrt(np.mean(covariate**2))

    def ln_alpha(self, draws: Indices) -> Array:
        return (self.median_ln_alpha + self.basis((self.variance + self.r) / 2))[draws]

    def deviations(self, draws: Indices, streams: Streams, timeline: Timeline) -> tuple[Array, Array | float]:
        broods, scale, future = len(timeline.since), timeline.error_scale, self.options.productivity_future
        variance, r, last = self.variance[draws], self.r[draws], self.last[draws]
        steps = streams.normal("productivity", broods)
        if future == "revert":
            sd = np.sqrt(variance) + 1e-300
            wander = sd * autoregress(steps, self.correlation[draws], last / sd)
            level = self.rescaled(wander, scale, lambda k: k**2 * variance / 2)
        else:
            level = last + np.cumsum(scale * steps * self.step_sd[draws], axis=0) * (future == "random_walk")
        # A free walk has no bound; e^50 times today's productivity already means no bound at all.
        level = np.clip(level, -50, 50)
        before = self.last_noise[draws] / (np.sqrt(r) + 1e-300)
        noise = np.sqrt(r) * autoregress(streams.normal("process", broods), self.phi[draws], before)
        noise = self.rescaled(noise, scale, lambda k: k**2 * r / 2)
        return level + noise, level - self.basis(variance / 2)

    def fitted_deviations(self, broods: Indices) -> Array:
        spawners, recruits = self.brood_table(broods)
        return ln_ratio(recruits, spawners) + self.b * spawners - self.median_ln_alpha

    @classmethod
    def assumptions(cls, options: Projection) -> list[str]:
        basis = "each year's own" if options.status == "shifted" else "the fitted long-term mean"
        future = _FUTURES[options.productivity_future]
        return [f"Productivity is assumed: it {future}. Reference points use {basis} productivity."]


class Constant(Model):
    """It has no path of productivity whose future must be assumed."""

    tags = ()

    @classmethod
    def assumptions(cls, options: Projection) -> list[str]:
        return []


def model_for(posterior: Posterior) -> type[Model]:
    return Constant if posterior.options.form == "constant" else Model


def curves_only(posterior: Posterior) -> Posterior | None:
    """For a fit without ages, a stand-in whose curves, broods and reference points are right, but not its runs."""
    if posterior.options.ages or "recruits" not in (observed := posterior.data.observed):
        return None
    spawners, like = observed.spawners.sel(year=observed.brood_year.to_numpy()), xr.ones_like(posterior.draws.r)
    spawners = like * spawners.where(observed.recruits.notnull().to_numpy()).fillna(0)
    recruits = like * observed.recruits.fillna(0).expand_dims(age=[1])
    tree = posterior.tree.copy()
    tree["posterior"] = posterior.draws.assign(spawners=spawners, run=spawners, recruits_at_age=recruits)
    tree["constant_data"] = xr.Dataset({"age_shares": ("age", [1.0])}, {"age": [1]})
    tree.attrs["options"] = posterior.options.model_copy(update={"ages": [1], "age_shares": [1.0]}).model_dump_json()
    return Posterior(tree, posterior.source)
