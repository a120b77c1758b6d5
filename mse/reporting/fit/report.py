"""The report on one posterior: can it be trusted, and what does it say of the stock?"""

import json
from pathlib import Path
from typing import Any

from mse.reporting.fit.convergence import convergence_section, verdict
from mse.reporting.fit.goals import goal_section
from mse.reporting.fit.likelihood import likelihood_sections
from mse.reporting.fit.observations import data_sections
from mse.reporting.fit.populations import population_sections
from mse.reporting.fit.priors import prior_section
from mse.reporting.fit.production import production_section
from mse.reporting.fit.retrospective import retrospective_sections
from mse.reporting.fit.sections import Section
from mse.reporting.fit.stock import recruitment_section, status_section
from mse.reporting.page.rendering import render
from mse.reporting.plots.image_files import house_style
from mse.reporting.wording import count
from operating_models.dynamics.broods.base import BroodModel
from operating_models.dynamics.operating_model import OperatingModel, load_model, model_class
from operating_models.family import part
from operating_models.fitting.priors import stored_priors
from operating_models.mixed_stock.model import Model as MixedStock
from operating_models.posterior import Posterior
from operating_models.surplus_production.model import Model as ProductionModel

_MARK = "fishmse fit report"


def is_fit_page(path: Path) -> bool:
    """Whether a file is one that `fit_page` made, and so may be replaced."""
    try:
        with path.open("rb") as file:
            return f'<meta name="generator" content="{_MARK}">'.encode() in file.read(300)
    except OSError:
        return False


def fit_page(posterior: Posterior) -> str:
    # A brood table fitted without ages has curves and reference points, but no runs.
    stand_in = getattr(part(posterior.family, "model"), "curves_only", lambda _: None)(posterior)
    model, attrs = load_model(stand_in or posterior), posterior.tree.attrs
    with house_style():
        sections = [
            *data_sections(posterior, model.units),
            *likelihood_sections(posterior),
            status_section(model, has_history=stand_in is None),
            *retrospective_sections(posterior, model.units),
            *_productivity_sections(model),
            *([goal_section(model)] if isinstance(model, BroodModel) else []),
            prior_section(posterior),
            convergence_section(posterior),
        ]
    settings = {"Options": attrs["options"], "Sampler": attrs.get("sampler", "{}")}
    texts = {name: _pairs(json.loads(text)) for name, text in settings.items() if text != "{}"}
    texts |= {
        f"Prior for {name}": _pairs(x.model_dump(exclude_none=True)) for name, x in stored_priors(posterior).items()
    }
    size = f"{count(posterior.size, 'draw')} in {count(posterior.draws.sizes['chain'], 'chain')}"
    return render(
        "fit.html",
        mark=_MARK,
        title=f"Fit report: {posterior.stock}",
        subtitle=f"{Path(posterior.source).name}: the {posterior.family} model, {size}.",
        verdict=verdict(posterior),
        warnings=[*posterior.warnings, *model_class(posterior).assumptions(model.options), *posterior.assumptions],
        sections=sections,
        settings=texts,
        made_with=attrs.get("fishmse_version", ""),
        digest=posterior.digest,
        credit=attrs.get("credit", ""),
    )


def _productivity_sections(model: OperatingModel) -> list[Section]:
    if isinstance(model, MixedStock):
        return population_sections(model)
    return [production_section(model) if isinstance(model, ProductionModel) else recruitment_section(model)]


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {f'{x:.6g}' if isinstance(x, float) else x}" for key, x in values.items())
