"""The options of the Ricker model of one brood table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from operating_models.tables.broods.options import BroodOptions


class Options(BroodOptions):
    """The [options] of `dynamic_ricker`."""

    form: Literal["constant", "level", "level_density", "covariate"] = Field(
        "level_density",
        description="What walks: nothing; ln alpha, without or with density dependence; or a covariate's effect.",
    )
    errors: Literal["iid", "ar1"] = Field(
        "iid", description="For the `constant` form: independent deviations from the curve, or an AR(1) series."
    )
    covariate: str | None = Field(None, description="The column that the `covariate` form uses, by brood year.")
    age_concentration: float = Field(5, gt=0, description="Dirichlet concentration of a brood's shares by age.")

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        if self.form == "covariate" and self.covariate is None:
            raise ValueError('form = "covariate" needs a covariate. Set covariate to the name of its column.')
        if self.form != "covariate" and self.covariate is not None:
            raise ValueError(f'form = "{self.form}" takes no covariate. Remove it, or set form = "covariate".')
        if self.form != "constant" and self.errors != "iid":
            raise ValueError(f'form = "{self.form}" has a walk in place of AR(1) errors. Set form = "constant".')
        return self
