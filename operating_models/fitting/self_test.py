"""Does a fit recover known parameters? Simulate observations, refit, and score the estimates."""

import logging
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from mse_base.errors import InputError, RunError
from operating_models.family import part
from operating_models.fitting import diagnostics
from operating_models.fitting.fitter import Fitter

log = logging.getLogger("mse")


def self_test(fitter: Fitter, truth: xr.DataTree, n: int) -> pd.DataFrame:
    """`recovery` for `n` draws of the posterior `truth`, each with its own parameters and states.

    A posterior draw is a draw from the prior, taken over all the data that the model could have given. So on average
    a correct fit covers it at the intervals' stated rates, which does not hold for any one fixed truth.
    """
    draws = truth["posterior"].to_dataset()
    shape = draws.sizes["chain"], draws.sizes["draw"]
    if not 1 <= n <= shape[0] * shape[1]:
        raise InputError(f"--self-test is {n}. Give a number from 1 to the posterior's {shape[0] * shape[1]} draws.")
    rng = np.random.default_rng([fitter.sampler.seed, 1])
    chosen = zip(*np.unravel_index(rng.permutation(shape[0] * shape[1])[:n], shape), strict=True)
    return recovery(fitter, (draws.isel(chain=chain, draw=draw, drop=True) for chain, draw in chosen), rng)


def recovery(fitter: Fitter, truths: Iterable[xr.Dataset], rng: np.random.Generator) -> pd.DataFrame:
    """Simulate and refit once for each truth. One row for each parameter of the fit's summary.

    `bias` and `rmse` are of the posterior mean, and coverage is of central intervals. `attrs` counts the `refits`,
    those `not_converged`, and those that `failed` to give any draws. The unconverged are scored with the rest, since
    leaving out the hard data sets would flatter the fit.
    """
    spec, rows = fitter.spec, []
    counts = {"refits": 0, "not_converged": 0, "failed": 0}
    for truth in truths:
        counts["refits"] += 1
        log.info("Self-test: refit %d", counts["refits"])
        try:
            refit = fitter.fit(part(spec.family, "observation").simulate(truth, spec.data, spec.options, rng))
        except RunError as error:
            log.warning("Self-test: %s", error)
            counts["failed"] += 1
            continue
        counts["not_converged"] += not _converged(refit)
        rows += _scores(refit, truth)
    if not rows:
        raise RunError(f"{spec.path}: none of the self-test's refits gave draws. Check the data and priors.")
    table = (
        pd.DataFrame(rows)
        .groupby("parameter", sort=False)
        .agg(
            truth=("truth", "mean"),
            bias=("error", "mean"),
            bias_se=("error", "sem"),
            rmse=("error", lambda error: np.sqrt(np.mean(error**2))),
            coverage_50=("in_50", "mean"),
            coverage_95=("in_95", "mean"),
        )
    )
    table.attrs.update(counts)
    return table


def _converged(refit: xr.DataTree) -> bool:
    if "sample_stats" not in refit:  # a mode that is not found is a failure instead
        return True
    diverging = refit["sample_stats"]["diverging"]
    return not diagnostics.convergence_warnings(refit["summary"].to_dataset(), int(diverging.sum()), diverging.size)


def _scores(refit: xr.DataTree, truth: xr.Dataset) -> list[dict[str, object]]:
    draws, labels = refit["posterior"].to_dataset(), refit["summary"]["parameter"].to_numpy()
    names = [name for name in dict.fromkeys(label.split("[")[0] for label in labels) if name in truth]
    rows = []
    for label, name, index, element in diagnostics.elements(draws, names):
        dims = [dim for dim in draws[name].dims if dim not in ("chain", "draw")]
        true, values = float(truth[name].transpose(*dims)[index]), element.to_numpy()
        low, lower, upper, high = np.quantile(values, [0.025, 0.25, 0.75, 0.975])
        covered = {"in_50": lower <= true <= upper, "in_95": low <= true <= high}
        rows.append({"parameter": label, "truth": true, "error": values.mean() - true, **covered})
    return rows
