"""The integrated population model as an operating model."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError, suggest
from mse_base.limits import LIMITS
from mse_base.streams import Streams
from operating_models.dynamics.broods.base import SalmonOptions
from operating_models.dynamics.broods.model import SalmonModel
from operating_models.dynamics.stress import Timeline
from operating_models.posterior import Posterior
from operating_models.tables import TableSource, read_table
from operating_models.tables.names import key


class Projection(SalmonOptions):
    """What a scenario can say of a `salmon_ipm` model."""

    covariate_future: Literal["blocks", "mean", "path"] = Field(
        "blocks", description="Future covariates: runs of past years, their mean, or `covariate_path`."
    )
    block_length: int = Field(
        5, ge=1, le=LIMITS["years"], description="Years in a run of past covariates; 1 draws years singly."
    )
    covariate_path: dict[str, list[float]] | None = Field(
        None, description="Covariates by brood year, in raw units: a table's path, or lists with one named `year`."
    )

    @field_validator("covariate_path", mode="before")
    @classmethod
    def _read(cls, path: Any, info: ValidationInfo) -> Any:
        if not isinstance(path, str) and not (isinstance(path, dict) and "file" in path):
            return path
        table = read_table(TableSource.model_validate(path, context=info.context))
        columns = {name: table.series(name, required=True) for name in table.other_columns()}
        years = next(iter(columns.values())).index.tolist() if columns else []
        return {"year": years} | {name: series.tolist() for name, series in columns.items()}

    @model_validator(mode="after")
    def _path_given(self) -> Self:
        path = self.covariate_path
        if self.covariate_future == "path" and path is None:
            raise ValueError('covariate_future = "path" needs a covariate_path. Add one.')
        if path is not None and "covariate_future" not in self.model_fields_set:
            raise ValueError('covariate_path is used only with covariate_future = "path". Set that too.')
        if path is not None and {len(values) for values in path.values()} != {len(set(path.get("year", [])))}:
            raise ValueError("covariate_path needs a list `year` with no repeats, and lists of the same length.")
        return self


def _every_year(posterior: Posterior) -> Posterior:
    """A stock with one line is fitted run by run. The years between its runs have no fish."""
    draws, tree = posterior.draws, posterior.tree.copy()
    years = {dim: np.arange(int(draws[dim][0]), int(draws[dim][-1]) + 1) for dim in ("year", "brood_year")}
    tree["posterior"] = draws.reindex(years, fill_value=0)
    return Posterior(tree, posterior.source)


class Model(SalmonModel):
    Options = Projection
    units = "fish"

    def __init__(self, posterior: Posterior, options: Projection) -> None:
        self.step = int(np.diff(posterior.draws.year)[0])
        super().__init__(posterior := _every_year(posterior) if self.step > 1 else posterior, options)
        values, has, errors = posterior.values, posterior.draws.__contains__, posterior.options.errors
        self.ricker = posterior.options.recruitment == "ricker"
        if has("smolt_survival"):
            smolts = values("smolts_per_spawner")
            self.median_ln_alpha, self.b = np.log(smolts * values("smolt_survival")), smolts / values("capacity_smolts")
        else:
            self.median_ln_alpha, self.b = np.log(values("alpha")), 1 / values("capacity_spawners")
        self.age_weights = values("age_mean", "age") * values("age_concentration")

        # Every error model is an ARMA(1, 1) with some coefficients at zero.
        zero = np.zeros(posterior.size)
        self.ar = values("phi") if errors in ("ar1", "arma11") else zero
        self.ma = values("phi") if errors == "ma1" else values("theta") if errors == "arma11" else zero
        self.innovation_sd = np.sqrt(values("process_variance"))
        self.variance = self.innovation_sd**2 * (1 + 2 * self.ar * self.ma + self.ma**2) / (1 - self.ar**2)
        self.w, self.innovation = values("w", "brood_year"), values("innovation", "brood_year")

        self.effect, self.effect_years = zero[None], np.array([self.broods[0] - 1])
        if has("covariate_effect"):
            self.effect = values("covariate_effect", "covariate_year")
            self.effect_years = posterior.draws.covariate_year.to_numpy()
        elif options.covariate_future == "path":
            raise InputError(f"{posterior.source}: this model has no covariates, so it cannot follow a covariate_path.")

    def _ln_mean(self, draws: Indices, scale: float) -> Array:
        resampled = self.options.covariate_future == "blocks"
        return (scale**2 * self.variance / 2 + resampled * np.log(np.exp(scale * self.effect).mean(axis=0)))[draws]

    def ln_alpha(self, draws: Indices) -> Array:
        return self.median_ln_alpha[draws] + self.basis(self._ln_mean(draws, 1.0))

    def deviations(self, draws: Indices, streams: Streams, timeline: Timeline) -> tuple[Array, Array | float]:
        broods = self.broods[-1] + 1 + np.arange(len(timeline.since))
        innovations = self.innovation_sd[draws] * streams.normal("process", len(broods))
        w = innovations + self.ma[draws] * np.vstack([self.innovation[-1, draws], innovations[:-1]])
        ar, before = self.ar[draws], self.w[-1, draws]
        for this in w:
            this += ar * before
            before = this
        w = np.repeat(w, self.step, axis=0)[: len(broods)]  # the errors' series runs from one run to the next

        effect, drift = np.zeros_like(w), np.zeros_like(w)
        if self.options.covariate_future == "blocks":
            picked = streams.past_years("covariates", len(broods), len(self.effect), self.options.block_length)
            effect = self.effect[picked, draws]
        seen = np.isin(broods, self.effect_years)
        effect[seen] = self.effect[np.searchsorted(self.effect_years, broods[seen])][:, draws]
        if self.options.covariate_future == "path":
            drift[~seen] = self._path_effect(broods[~seen], draws)
        return self.rescaled(w + effect, timeline.error_scale, lambda k: self._ln_mean(draws, k)) + drift, drift

    def _path_effect(self, broods: Indices, draws: Indices) -> Array:
        """Broods before the projection that the path does not reach get the covariates' means."""
        path, constant = self.options.covariate_path, self.posterior.data.constant
        row = {int(year): i for i, year in enumerate(path["year"])}
        if missing := [year for year in broods if year >= self.first_year and year not in row]:
            raise InputError(f"covariate_path has no row for brood year {missing[0]}. Give every year to {broods[-1]}.")
        effect, columns = np.zeros((len(broods), len(draws))), {key(name): values for name, values in path.items()}
        for name, gamma in zip(constant.covariate.values, self.posterior.values("gamma", "covariate"), strict=True):
            if key(name) not in columns:
                raise InputError(f"covariate_path has no column '{name}'. {suggest(name, path)}")
            mean, sd = (float(constant[x].sel(covariate=name)) for x in ("covariate_mean", "covariate_sd"))
            raw = np.array([columns[key(name)][row[year]] if year in row else mean for year in broods])
            effect += (raw[:, None] - mean) / sd * gamma[draws]
        return effect

    def fitted_deviations(self, broods: Indices) -> Array:
        w = self.w[broods - self.broods[0]]
        return w + self.effect[np.searchsorted(self.effect_years, broods)] if len(self.effect) > 1 else w
