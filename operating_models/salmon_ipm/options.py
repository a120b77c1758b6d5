"""The salmon model's options."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from mse_base.limits import LIMITS
from mse_base.schema import Settings


class Options(Settings):
    """The [options] of `salmon_ipm`."""

    stock: str | None = Field(None, description="The stock, where the files hold several.")
    recruitment: Literal["beverton_holt", "ricker"] = Field("beverton_holt", description="Stock-recruit curve.")
    errors: Literal["ar1", "ma1", "arma11", "iid"] = Field("ar1", description="Time series of recruitment deviations.")
    first_year: int | None = Field(None, description="First modelled year. By default, that of the first escapement.")
    last_year: int | None = Field(None, description="Last year of data. By default, the escapement file's last.")
    age_min: int | None = Field(None, ge=1, description="Youngest age at return. By default, the first age column.")
    age_max: int | None = Field(
        None, ge=1, le=LIMITS["ages"], description="Oldest age at return. By default, the last age column."
    )
    age_skip: int = Field(
        0, ge=0, description="Years of age data left out after the first `age_min`, which always are."
    )
    age_sample_size: PositiveFloat | None = Field(
        None, description="Fish aged a year, where the ages are shares or expanded numbers and no column gives it."
    )
    age_prior: list[PositiveFloat] | None = Field(
        None, description="Dirichlet weights of `age_mean`, one for each age. By default they are all 1."
    )
    covariates: list[str] | None = Field(None, description="Columns of the covariate file to use. By default, all.")
    catch_variance: float = Field(0.05, gt=0, description="Variance of the log of the reported catch.")
    priors: Literal["default", "published"] = Field(
        "default", description="With smolts: priors that suit the data's scale, or those of the Skagit Chinook study."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.first_year is not None and self.last_year is not None and self.last_year <= self.first_year:
            raise ValueError("last_year must be after first_year.")
        if self.age_min is not None and self.age_max is not None and self.age_max < self.age_min:
            raise ValueError("age_max must be at least age_min.")
        if self.covariates and len(set(self.covariates)) < len(self.covariates):
            raise ValueError("covariates names a column twice. Name each once.")
        return self
