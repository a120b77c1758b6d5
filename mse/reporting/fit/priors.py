"""The section of a fit report that sets each prior against its posterior."""

from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mse.reporting.fit.sections import Section, panel
from mse.reporting.palette import BLUE, INK
from mse_base.blocks import Array
from operating_models.fitting import diagnostics
from operating_models.fitting.priors import stored_priors
from operating_models.posterior import Posterior

_MOST_PRIORS = 30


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


def prior_section(posterior: Posterior) -> Section:
    draws, summary, priors = posterior.draws, posterior.group("summary"), stored_priors(posterior)
    # Yearly deviations are many, and are meant to look like their prior.
    names = [x for x in priors if x in draws and not any("year" in str(dim) for dim in draws[x].dims)]
    if not names:
        return Section("priors", "Prior against posterior", "This file does not record its priors.")
    overlaps = summary.prior_overlap.to_series() if "prior_overlap" in summary else {}
    panels, scalars = [], list(diagnostics.elements(draws, names))
    for label, name, index, values in islice(scalars, _MOST_PRIORS):
        shape = draws[name].transpose("chain", "draw", ...).shape[2:]
        prior, overlap = priors[name].marginal(max(len(shape), 1)), overlaps.get(label, np.nan)
        title = f"{label}: {overlap:.0%} overlap" if np.isfinite(overlap) else label
        panels.append(
            panel(title, label, "Density", partial(_prior_and_draws, prior, shape, index, values.values.ravel()))
        )
    text = (
        f"The dashed line is the prior and the filled shape the posterior. Above {diagnostics.MAX_OVERLAP:.0%} "
        "overlap, the result leans on the prior. Yearly deviations are not drawn."
    ) + f" These are the first {_MOST_PRIORS} of {len(scalars)}." * (len(scalars) > _MOST_PRIORS)
    return Section("priors", "Prior against posterior", text, tuple(panels))
