"""What a fit report says of the sampler's convergence."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mse.reporting.fit.sections import Section, cell, panel
from mse.reporting.palette import GREY, RULE_COLOURS
from mse.reporting.study import spread
from operating_models.fitting import diagnostics
from operating_models.posterior import Posterior

_MOST_ROWS, _TRACES, _TRACE_POINTS = 300, 3, 300


def verdict(posterior: Posterior) -> str:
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


def _trace(chains: xr.DataArray, ax: Axes) -> None:
    drawn = spread(np.arange(chains.sizes["draw"]), _TRACE_POINTS)
    for i, chain in enumerate(chains.to_numpy()[:8]):
        ax.plot(drawn, chain[drawn], lw=0.5, alpha=0.8, color=(*RULE_COLOURS, GREY)[i])


def convergence_section(posterior: Posterior) -> Section:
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
            *(cell(row[name]) for name in ("median", "q2.5", "q97.5")),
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
