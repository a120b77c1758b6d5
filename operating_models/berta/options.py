"""The walleye model's options."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mse_base.limits import LIMITS
from mse_base.schema import Settings


class Options(Settings):
    """The [options] of `berta`."""

    stock: str | None = Field(None, description="The lake, where the file holds several.")
    recruitment: Literal["beverton_holt", "ricker"] = Field("beverton_holt", description="Stock-recruit curve.")
    compensation_ratio: float = Field(6, gt=1, description="Centre of the prior on alpha, as alpha x sbro.")
    selectivity: Literal["logistic", "length"] = Field("logistic", description="Shape of the fishery's selectivity.")
    start: Literal["scaled", "equilibrium"] = Field(
        "scaled", description="First recruits: G x R0, or the equilibrium under `F_early`."
    )
    likelihood: Literal["poisson", "negative_binomial"] = Field("poisson", description="Distribution of the counts.")
    maturity: Literal["index", "age"] = Field(
        "index", description="What is compared with a50: the age's position from 1, as published, or the age."
    )
    first_year: int = Field(1980, description="First modelled year.")
    late_from: int = Field(1997, description="First year of `F_late`.")
    age_min: int = Field(2, ge=1, description="Age at recruitment.")
    age_max: int = Field(20, le=LIMITS["ages"], description="Oldest age. There is no plus group.")
    natural_mortality: float = Field(0.1, gt=0, description="M of a fish of `reference_length`.")
    mortality_exponent: float = Field(0.85, description="Lorenzen exponent of M on length.")
    reference_length: float = Field(57.57, gt=0, description="Length (cm) that relative length is a share of.")
    survey_exponent: float = Field(2.02, description="Exponent of the nets' selectivity on relative length.")
    selectivity_age: float = Field(3.5, description="Age at which logistic selectivity is one half.")
    selectivity_spread: float = Field(0.5, gt=0, description="Scale of the logistic, in years.")
    selectivity_exponent: float = Field(2, gt=0, description="Exponent of `length` selectivity.")
    weight_coefficient: float = Field(1e-5, gt=0, description="Weight (kg) is this x length (cm) ^ wl_beta.")
    linf: float | None = Field(None, gt=0, description="Asymptotic length (cm), if the table has no such column.")
    vbk: float | None = Field(None, gt=0, description="Von Bertalanffy K, likewise.")
    a50: float | None = Field(None, ge=0, description="Age at maturity, likewise.")
    wl_beta: float | None = Field(None, gt=0, description="Length-weight exponent, likewise.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.age_max <= self.age_min:
            raise ValueError("age_max must be above age_min.")
        if self.late_from < self.first_year + self.age_min:
            raise ValueError(f"late_from must be at least {self.age_min} years after first_year.")
        return self
