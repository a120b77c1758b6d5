"""The tables of a scenario file, once their sweeps are expanded."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from harvest_rules.assessments.production_settings import ProductionSettings
from harvest_rules.rule import Constraints, Share
from mse.scenario.metrics import METRICS, ON_REQUEST
from mse_base.errors import suggest
from mse_base.limits import LIMITS
from mse_base.schema import RelativePath, Settings
from operating_models.dynamics.sharing import Sharing

_LIMITS = {"limit": "ssbmsy", "limit_ssb": "one", "limit_ssb0": "ssb0"}


class Management(ProductionSettings, Sharing, Constraints):
    """The [management] table. Its constraints apply to every rule that does not set its own."""

    control: Literal["quota", "effort"] = Field(
        "quota", description="Whether an advised F becomes a catch or is applied."
    )
    reference_points: Literal["estimated", "true"] = Field(
        "estimated", description="What rules use: the medians over the reference models, or each draw's own."
    )
    believes: str | None = Field(
        None, description="The name of one operating model to take those medians from instead."
    )
    quota_from: Literal["catch_equation", "abundance"] = Field(
        "catch_equation",
        description="How an F becomes a quota: by the family's own equation, or as abundance x (1 - e^-F).",
    )
    control_points_on: Literal["escapement", "run"] = Field(
        "escapement", description="Salmon: what control points are compared with."
    )
    observation_sd: float = Field(0, ge=0, le=5, description="Log-scale sd of the error in stock size.")
    observation_bias: float = Field(1, gt=0, le=1e6, description="Mean of that error, a multiplier.")
    observation_autocorrelation: float = Field(0, gt=-1, lt=1, description="Its correlation from year to year.")
    hyperstability: float = Field(1, gt=0, le=2, description="The index follows abundance to this power.")
    catchability_creep: float = Field(0, gt=-0.25, le=0.25, description="Yearly growth of the index per unit of stock.")
    survey_interval: int = Field(1, ge=1, le=LIMITS["years"], description="Years between surveys; the last one stands.")
    data_lag: int = Field(0, ge=0, le=100, description="Age of the data, in years, when a rule sees them.")
    implementation_sd: float = Field(0, ge=0, le=5, description="Log-scale sd of the error in what is taken.")
    implementation_bias: float = Field(1, gt=0, le=1e6, description="Mean of that error, a multiplier.")
    implementation_autocorrelation: float = Field(0, gt=-1, lt=1, description="Its correlation from year to year.")
    max_f: float = Field(3, gt=0, le=20, description="The most that the fishery can exert.")
    subsistence: float = Field(0, ge=0, description="The need of a fishery that has the first claim on any catch.")
    assessment: Literal["none", "shortcut", "ricker", "ricker_kalman", "biomass", "production"] = Field(
        "none", description="What turns the data into estimates."
    )
    brood_table_sd: float = Field(
        0.2, ge=0, le=5, description="Ricker refits: log-scale sd of spawner and recruit counts."
    )
    filter_process_sd: float = Field(0.2, ge=0, le=5, description="Biomass filter: assumed sd of yearly log change.")
    filter_growth_sd: float = Field(0.02, ge=0, le=5, description="Biomass filter: assumed yearly drift in growth.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.estimates_points and self.reference_points == "true":
            kind = "production" if self.refits else "Ricker"
            raise ValueError(f'a {kind} assessment estimates the reference points. Remove reference_points = "true".')
        own = ("brood_table_sd", "filter_process_sd", "filter_growth_sd", *ProductionSettings.model_fields)
        return self.only_with("assessment", *own)

    @property
    def refits(self) -> bool:
        return self.assessment == "production"

    @property
    def estimates_points(self) -> bool:
        return self.refits or self.assessment.startswith("ricker")


class Objective(Settings):
    """One of `objectives`: a bound on a metric."""

    metric: str = Field(description="The metric's name.")
    period: str = Field("all", description="The period over which it is taken.")
    min: float | None = Field(None, description="Least acceptable value.")
    max: float | None = Field(None, description="Greatest acceptable value.")

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.metric not in METRICS:
            raise ValueError(f"unknown metric '{self.metric}'. {suggest(self.metric, METRICS)}")
        if (self.min is None) == (self.max is None):
            raise ValueError("give either min or max.")
        if METRICS[self.metric].units == "probability" and not 0 <= self.bound <= 1:
            raise ValueError(f"{self.metric} is a probability. Give its bound between 0 and 1, not as a percentage.")
        return self

    @property
    def bound(self) -> float:
        return self.min if self.min is not None else self.max or 0.0

    def margin(self, value: Any) -> Any:
        """How far a value is on the right side of the bound."""
        return value - self.bound if self.max is None else self.bound - value

    def met(self, value: Any) -> Any:
        return self.margin(value) >= -1e-12

    def __str__(self) -> str:
        metric = f"{self.metric}@{self.period}".removesuffix("@all")
        return f"{metric} {'>=' if self.max is None else '<='} {self.bound:g}"


class Performance(Settings):
    """The [performance] table."""

    limit: float | None = Field(0.4, ge=0, description="The limit reference point, as SSB / SSBmsy.")
    limit_ssb: float | None = Field(None, ge=0, description="The limit in the stock's units, instead.")
    limit_ssb0: float | None = Field(None, ge=0, description="The limit as a share of SSB0, instead.")
    periods: dict[str, Annotated[list[int], Field(min_length=2, max_length=2)]] = Field(
        {}, max_length=50, description="Named [first, last] projection years, from 1. `all` is always there."
    )
    objectives: list[Objective] = Field([], description="What a rule must meet, over the reference set.")
    quasi_extinction: float = Field(0.05, ge=0, description="Quasi-extinction level, as a share of mean fitted SSB.")
    quasi_extinction_ssb: float | None = Field(None, ge=0, description="That level in the stock's units, instead.")
    decline: float = Field(0.5, gt=0, le=1, description="The fall from the last fitted SSB that `p_decline` counts.")
    rebuild_target: float = Field(1, ge=0, description="SSB / SSBmsy at which the stock counts as rebuilt.")
    goal_range: Annotated[list[NonNegativeFloat], Field(min_length=2, max_length=2)] | None = Field(
        None, description="An escapement goal's [lower, upper] spawners, which `p_within_goal` and its kin judge by."
    )
    subsistence_met_at: float = Field(1, gt=0, le=1, description="The share of the subsistence need that meets it.")
    lost_level: float = Field(
        0.05, gt=0, lt=1, description="The share of its unfished spawners below which a population counts as lost."
    )

    @field_validator("goal_range")
    @classmethod
    def _rising(cls, goal: list[float] | None) -> list[float] | None:
        if goal and goal[0] > goal[1]:
            raise ValueError("give the lower number first.")
        return goal

    @model_validator(mode="before")
    @classmethod
    def _one_limit(cls, raw: Any) -> Any:
        given = [key for key in _LIMITS if isinstance(raw, dict) and raw.get(key) is not None]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}.")
        return {"limit": None} | raw if given else raw

    @property
    def limit_point(self) -> Share:
        return next(
            (Share(getattr(self, k), of) for k, of in _LIMITS.items() if getattr(self, k) is not None), Share(0)
        )

    def limit_text(self, units: str) -> str:
        level, of = self.limit_point
        return f"{level:,.10g} { {'ssbmsy': 'SSBmsy', 'ssb0': 'SSB0', 'one': units}[of] }"

    @property
    def main_risk(self) -> tuple[str, str]:
        """What yield is traded against, and its period: the first risk that an objective caps, or else `risk3`."""
        capped = (x for x in self.objectives if x.max is not None and METRICS[x.metric].units == "probability")
        risks = (x for x in capped if METRICS[x.metric].good < 0 and x.metric != "p_assessment_failed")
        return next(((x.metric, x.period) for x in risks), ("risk3", "all"))


class ModelEntry(Settings):
    """An [[operating_model]]. Its further keys are stresses and its family's options."""

    name: str | None = Field(None, min_length=1, description="Its label; by default its file's name.")
    posterior: RelativePath | None = Field(None, description="A file from `mse fit` or `mse import`.")
    fit: RelativePath | None = Field(None, description="A fit file instead: fitted on first use, then cached.")
    weight: float = Field(1, ge=0, description="Its weight among the stock's reference set.")
    set: Literal["reference", "robustness"] = Field("reference", description="Only the reference set is pooled.")
    stock: str | None = Field(None, min_length=1, description="Which stock it models; by default the posterior's.")
    priors: dict[str, dict[str, Any]] = Field(
        {}, description="Changes to its priors, written as in a fit file. The draws are reweighted, with no refit."
    )

    @model_validator(mode="after")
    def _one_file(self) -> Self:
        if (self.posterior is None) == (self.fit is None):
            raise ValueError("give either posterior or fit.")
        return self


class Run(Settings):
    """The top level of a scenario file, less its models, management and rules."""

    format_version: Literal[1] = Field(1, description="Version of this file format.")
    title: str = Field("", description="Heading of the report.")
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of all noise.")
    draws: int = Field(1000, ge=1, description="Futures for each rule. Past the posterior's size, it is reused.")
    years: int = Field(50, ge=1, description="Years to project.")
    keep: Literal["trajectories", "compact", "summary"] | None = Field(
        None,
        description="Whether to store every draw's course; by default, while that takes under 200 MB. `compact` does "
        "as the default, but keeps 7 digits in half the space.",
    )
    record: list[str] = Field([], description=f"Further trajectories to keep, of: {', '.join(ON_REQUEST)}.")
    weights: Literal["given", "pseudo_bma", "stacking"] = Field(
        "given", description="Weights of the reference set: as given, or from each fit's leave-one-out score."
    )
    performance: Performance = Field(default_factory=Performance, description="How results are judged.")

    @field_validator("record")
    @classmethod
    def _known_series(cls, record: list[str]) -> list[str]:
        for name in set(record) - set(ON_REQUEST):
            raise ValueError(f"unknown series '{name}'. {suggest(name, ON_REQUEST)}")
        return list(dict.fromkeys(record))

    @model_validator(mode="after")
    def _within_horizon(self) -> Self:
        for name, (first, last) in self.performance.periods.items():
            if not 1 <= first <= last <= self.years:
                raise ValueError(
                    f"performance.periods.{name}: [{first}, {last}] must lie within years 1 to {self.years}. "
                    "Count from 1, not in calendar years, or raise years."
                )
            if name == "all" and [first, last] != [1, self.years]:
                raise ValueError("performance.periods.all: that name is taken by the whole projection. Choose another.")
        for objective in self.performance.objectives:
            if objective.period not in self.periods:
                raise ValueError(
                    f"performance.objectives: no period '{objective.period}'. {suggest(objective.period, self.periods)}"
                )
        if self.record and self.keep == "summary":
            raise ValueError('record asks for trajectories, but keep is "summary". Remove one.')
        return self

    @property
    def periods(self) -> dict[str, list[int]]:
        return {"all": [1, self.years], **self.performance.periods}
