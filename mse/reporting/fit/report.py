"""The report on one posterior: can it be trusted, and what does it say of the stock?"""

import json
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mse.reporting.fit.goals import goal_section
from mse.reporting.fit.observations import data_sections, likelihood_sections, production_sections
from mse.reporting.fit.populations import population_sections
from mse.reporting.fit.retrospective import retrospective_sections
from mse.reporting.fit.sections import Section, figure, panel
from mse.reporting.fit.stock import recruitment_section, status_section
from mse.reporting.page.rendering import render
from mse.reporting.palette import BLUE, GREY, INK, RULE_COLOURS
from mse.reporting.plots.image_files import house_style
from mse.reporting.study import spread
from mse.reporting.wording import count
from mse_base.blocks import Array
from operating_models.dynamics.broods.base import BroodModel
from operating_models.dynamics.operating_model import load_model, model_class
from operating_models.family import part
from operating_models.fitting import diagnostics
from operating_models.fitting.priors import stored_priors
from operating_models.mixed_stock.model import Model as MixedStock
from operating_models.posterior import Posterior

_MARK = "fishmse fit report"
_MOST_PRIORS, _MOST_ROWS, _TRACES, _TRACE_POINTS = 30, 300, 3, 300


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
            *(
                population_sections(model)
                if isinstance(model, MixedStock)
                else production_sections(model) or [recruitment_section(model)]
            ),
            *([goal_section(model)] if isinstance(model, BroodModel) else []),
            _priors(posterior),
            _convergence(posterior),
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
        verdict=_verdict(posterior),
        warnings=[*posterior.warnings, *model_class(posterior).assumptions(model.options), *posterior.assumptions],
        sections=sections,
        settings=texts,
        made_with=attrs.get("fishmse_version", ""),
        digest=posterior.digest,
        credit=attrs.get("credit", ""),
    )


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {f'{x:.6g}' if isinstance(x, float) else x}" for key, x in values.items())


def _verdict(posterior: Posterior) -> str:
    summary, stats = posterior.group("summary"), posterior.group("sample_stats")
    if "r_hat" not in summary or summary.r_hat.isnull().all():
        return "Convergence cannot be judged: this file holds no R-hat."
    failed = any("did not converge" in text for text in posterior.warnings)
    failed |= bool((summary.r_hat >= diagnostics.MAX_RHAT).any() or (summary.ess <= diagnostics.MIN_ESS).any())
    divergences = "The file does not record divergences."
    if "diverging" in stats:
        divergences = f"Of the file's {stats.diverging.size:,} draws, {int(stats.diverging.sum()):,} diverged."
    return (
        f"The fit {'did not converge' if failed else 'converged'}. The worst R-hat is {summary.r_hat.max():.3f} "
        f"(wanted: below {diagnostics.MAX_RHAT}) and the least effective sample size is {summary.ess.min():,.0f} "
        f"(wanted: above {diagnostics.MIN_ESS}). {divergences}"
    )


def _prior_and_draws(prior: Any, shape: tuple[int, ...], index: tuple[int, ...], draws: Array, ax: Axes) -> None:
    def own(values: Any) -> Any:
        return np.broadcast_to(values, shape or (1,))[index or 0]

    low, high = np.quantile(draws, [0.002, 0.998])
    # As much of the prior as leaves the posterior visible.
    reach = 1.5 * (high - low) or 1
    ends = np.clip([own(prior.ppf(0.005)), own(prior.ppf(0.995))], low - reach, high + reach)
    grid = np.linspace(min(low, ends[0]), max(high, ends[1]), 122)[1:-1]
    heights = prior.pdf(grid.reshape(-1, *[1] * max(len(shape), 1)))
    density, edges = np.histogram(draws, 30, (low, high), density=True)
    ax.stairs(density, edges, fill=True, color=BLUE, alpha=0.5)
    curve = np.array([own(row) for row in heights])
    ax.plot(grid, curve, color=INK, ls="--", lw=1.2)
    ax.set(yticks=[], ylim=(0, 1.1 * max(density.max(), np.quantile(curve, 0.9))))


def _priors(posterior: Posterior) -> Section:
    draws, summary = posterior.draws, posterior.group("summary")
    # Yearly deviations are many, and are meant to look like their prior.
    names = [x for x in stored_priors(posterior) if x in draws and not any("year" in str(dim) for dim in draws[x].dims)]
    if not names:
        return Section("priors", "Prior against posterior", "This file does not record its priors.")
    overlaps = summary.prior_overlap.to_series() if "prior_overlap" in summary else {}
    panels, scalars = [], list(diagnostics.elements(draws, names))
    for label, name, index, values in islice(scalars, _MOST_PRIORS):
        shape = draws[name].transpose("chain", "draw", ...).shape[2:]
        prior, overlap = stored_priors(posterior)[name].marginal(max(len(shape), 1)), overlaps.get(label, np.nan)
        title = f"{label}: {overlap:.0%} overlap" if np.isfinite(overlap) else label
        panels.append(
            panel(title, label, "Density", partial(_prior_and_draws, prior, shape, index, values.values.ravel()))
        )
    text = (
        f"The dashed line is the prior and the filled shape the posterior. Above {diagnostics.MAX_OVERLAP:.0%} "
        "overlap, the result leans on the prior. Yearly deviations are not drawn."
    ) + f" These are the first {_MOST_PRIORS} of {len(scalars)}." * (len(scalars) > _MOST_PRIORS)
    return Section("priors", "Prior against posterior", text, tuple(panels))


def _trace(chains: xr.DataArray, ax: Axes) -> None:
    drawn = spread(np.arange(chains.sizes["draw"]), _TRACE_POINTS)
    for i, chain in enumerate(chains.to_numpy()[:8]):
        ax.plot(drawn, chain[drawn], lw=0.5, alpha=0.8, color=(*RULE_COLOURS, GREY)[i])


def _convergence(posterior: Posterior) -> Section:
    summary = posterior.group("summary")
    if "r_hat" not in summary or not summary.sizes["parameter"]:
        return Section("convergence", "Convergence", "This file holds no summary of its chains.")
    table = summary.to_dataframe().sort_values("r_hat", ascending=False, kind="stable").head(_MOST_ROWS)
    worst = list(table.dropna(subset="r_hat").index[:_TRACES])
    names = [name for name in dict.fromkeys(label.split("[")[0] for label in worst) if name in posterior.draws]
    panels = tuple(
        panel(f"Chains of {label}", "Draw", label, partial(_trace, values))
        for label, _, _, values in diagnostics.elements(posterior.draws, names)
        if label in worst
    )
    rows = [
        [
            str(label),
            *(figure(row[name]) for name in ("median", "q2.5", "q97.5")),
            _checked(row.r_hat, f"{row.r_hat:.3f}", row.r_hat >= diagnostics.MAX_RHAT),
            _checked(row.ess, f"{row.ess:,.0f}", row.ess <= diagnostics.MIN_ESS),
            _checked(row.prior_overlap, f"{row.prior_overlap:.0%}", False),
        ]
        for label, row in table.iterrows()
    ]
    text = (
        "Parameters by R-hat, worst first; ✗ marks a failed check. The summary is of the whole fit, even where the "
        "file keeps fewer draws. The chains of the worst follow: they should overlap, with no drift."
    ) + f" These are the worst {_MOST_ROWS}." * (summary.sizes["parameter"] > _MOST_ROWS)
    headings = ["Parameter", "Median", "2.5%", "97.5%", "R-hat", "Effective size", "Prior overlap"]
    return Section("convergence", "Convergence", text, panels, (headings, *rows))


def _checked(value: float, text: str, failed: bool) -> str:
    return "n/a" if np.isnan(value) else "✗ " * bool(failed) + text
