"""The options of the general age-structured model."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse_base.limits import LIMITS
from mse_base.schema import Settings

CURVES = ("beverton_holt", "ricker", "segmented")
Curve = Literal["beverton_holt", "ricker", "segmented"]
Span = Annotated[list[int], Field(min_length=2, max_length=2)]
SEXES = ("female", "male")
FOR_ICES_FILES = ("object", "recruitment_years", "skip_years", "breakpoint")
FOR_ASSESSMENT_FILES = ("uncertainty", "last_year", *FOR_ICES_FILES)


class Options(Settings):
    """The [options] of `age_structured`. An assessment's own files settle those from `year` to `f_ages`."""

    stock: str = Field("stock", description="The stock's name in results.")
    units: str = Field("t", description="Label for numbers x weight, and so for biomass and yield.")
    year: int | None = Field(
        None,
        ge=1,
        lt=10_000,
        description="First projection year, which a mapping needs. `numbers` are those at its start.",
    )
    age_min: int = Field(1, ge=0, le=LIMITS["ages"], description="Age at recruitment.")
    recruitment_lag: int | None = Field(
        None, ge=0, le=LIMITS["ages"], description="Years from spawning to recruitment; by default `age_min`."
    )
    plus_group: bool = Field(True, description="Whether the oldest age keeps its survivors.")
    sexes: Literal[1, 2] = Field(1, description="With two, females come first.")
    fleets: list[str] = Field([], max_length=LIMITS["fleets"], description="The fleets' names, if there are several.")
    spawning_time: float = Field(0, ge=0, lt=1, description="Share of the year's deaths that come before spawning.")
    catch_equation: Literal["baranov", "pope"] = Field(
        "baranov", description="Whether fishing competes with natural deaths all year, or is a pulse at mid-year."
    )
    first_recruits: Literal["given", "simulated"] = Field(
        "given", description="Whether the first year's recruits are those in `numbers`, or are drawn in each future."
    )
    bias_corrected: bool = Field(
        False, description="True if your recruits are curve x exp(deviation - sd^2 / 2), so that the curve is the mean."
    )
    f_basis: Literal["apical", "sum", "mean", "pooled", "exploitation"] = Field(
        "apical",
        description="What F means: that of the most fished age, the sum of the fleets' Fs, the mean over `f_ages`, "
        "that of all fish of `f_ages` together, or dead catch over the biomass of `f_ages`.",
    )
    f_ages: Span | None = Field(None, description="The [first, last] ages for `f_basis`; by default all.")
    recruitment: Curve | Annotated[list[Curve], Field(min_length=1)] = Field(
        "beverton_holt",
        description="Stock-recruit curve; or a list of them, to differ by draw. "
        "An FLStock or SAM fit mixes all three by default.",
    )
    maximise: Literal["landings", "dead_catch"] = Field(
        "landings", description="What Fmsy makes greatest. For Stock Synthesis the default is its own, `dead_catch`."
    )
    biology_years: Span | None = Field(
        None,
        description="The [first, last] past years from which M, maturity and weights are resampled. "
        "For an FLStock or SAM fit, the default is the last ten.",
    )
    selectivity_years: Span | None = Field(None, description="Likewise for selectivity and the share that is landed.")
    uncertainty: Literal["auto", "none"] = Field(
        "auto", description="From an assessment's own files: the best draws that they allow, or the best fit alone."
    )
    object: str | None = Field(None, description="The FLStock or SAM fit to take, from an R file with several.")
    recruitment_years: Span | None = Field(
        None, description="For an FLStock or SAM fit: the [first, last] years of SSB to which the curves are fitted."
    )
    skip_years: list[int] = Field([], description="Years of SSB to leave out of that fit.")
    breakpoint: float | None = Field(None, gt=0, description="The SSB at which to fix a segmented curve's break in it.")
    last_year: int | None = Field(None, description="From those files: start after this year, not after their last.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("f_ages", "biology_years", "selectivity_years", "recruitment_years"):
            if (span := getattr(self, key)) and span[0] > span[1]:
                raise ValueError(f"{key}: give [first, last], the lower number first.")
        if self.f_ages and self.f_basis in ("apical", "sum"):
            raise ValueError(f'f_ages has no effect on f_basis = "{self.f_basis}". Set f_basis, or remove it.')
        if len(set(self.curves)) < len(self.curves):
            raise ValueError("recruitment names a curve twice. List each once.")
        if self.breakpoint and "recruitment" in self.model_fields_set and "segmented" not in self.curves:
            raise ValueError('breakpoint needs "segmented" in recruitment. Add that, or remove it.')
        if len(set(self.fleets)) < len(self.fleets):
            raise ValueError("fleets names one twice. Give each its own name.")
        if self.catch_equation == "pope" and self.spawning_time:
            raise ValueError("with Pope's catch equation, spawning must be at the start of the year.")
        return self

    @property
    def lag(self) -> int:
        return self.age_min if self.recruitment_lag is None else self.recruitment_lag

    @property
    def curves(self) -> list[Curve]:
        return [self.recruitment] if isinstance(self.recruitment, str) else self.recruitment

    @property
    def f_means(self) -> str:
        ages = f"ages {self.f_ages[0]}-{self.f_ages[1]}" if self.f_ages else "all ages"
        return {
            "apical": "F of the most fished age"
            if self.catch_equation == "baranov"
            else "harvest rate of the most fished age",
            "sum": "sum of the fleets' Fs",
            "mean": f"mean F over {ages}",
            "pooled": f"F of {ages} taken together",
            "exploitation": f"dead catch over the biomass of {ages}",
        }[self.f_basis]
