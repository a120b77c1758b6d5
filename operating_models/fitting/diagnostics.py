"""Can a posterior be trusted? Convergence, and how far the data moved each parameter from its prior."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import xarray as xr

from operating_models.fitting.priors import Prior

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.005
MAX_OVERLAP = 0.35
"""Above this overlap of prior and posterior, a parameter counts as weakly identified."""


def elements(draws: xr.Dataset, names: Iterable[str]) -> Iterator[tuple[str, str, tuple[int, ...], xr.DataArray]]:
    """Each scalar among the named variables: its label such as `Z[adult, 1970]`, name, index and [chain, draw]."""
    for name in names:
        values = draws[name].transpose("chain", "draw", ...)
        for index in np.ndindex(values.shape[2:]):
            place = ", ".join(str(values[dim].to_numpy()[i]) for dim, i in zip(values.dims[2:], index, strict=True))
            yield f"{name}[{place}]" if index else name, name, index, values[(..., *index)]


def summarise(
    draws: xr.Dataset, priors: Mapping[str, Prior], names: Iterable[str] = (), sampled: bool = True
) -> xr.Dataset:
    """One row for each parameter that has a prior or is among `names`. Only `sampled` draws need to converge."""
    if sampled:
        import arviz

    names = [name for name in dict.fromkeys([*priors, *names]) if name in draws]
    overlaps = {}
    for name in set(names) & set(priors):
        values = draws[name].transpose("chain", "draw", ...).to_numpy()
        overlaps[name] = priors[name].overlap(values.reshape(-1, *values.shape[2:]))
    rows = {}
    for label, name, index, element in elements(draws, names):
        chains = element.to_numpy().astype(float)
        varies = sampled and chains.shape[1] >= 8 and np.ptp(chains) > 0
        # A single chain is judged by its halves.
        split = chains if len(chains) > 1 else chains[0, : chains.size // 2 * 2].reshape(2, -1)
        rows[label] = [
            chains.mean(),
            chains.std(),
            *np.quantile(chains, [0.025, 0.5, 0.975]),
            float(arviz.rhat(split)) if varies else np.nan,
            float(arviz.ess(chains)) if varies else np.nan,
            overlaps[name][index] if name in overlaps else np.nan,
        ]
    columns = ["mean", "sd", "q2.5", "median", "q97.5", "r_hat", "ess", "prior_overlap"]
    table = np.array(list(rows.values())).reshape(-1, len(columns))
    return xr.Dataset({name: ("parameter", table[:, i]) for i, name in enumerate(columns)}, {"parameter": list(rows)})


def convergence_warnings(summary: xr.Dataset, divergences: int, draws: int) -> list[str]:
    faults = []
    if (summary.r_hat >= MAX_RHAT).any():
        faults.append(f"R-hat is {summary.r_hat.max():.3f} for {summary.r_hat.idxmax().item()} (want < {MAX_RHAT})")
    if (summary.ess <= MIN_ESS).any():
        faults.append(f"ESS is {summary.ess.min():.0f} for {summary.ess.idxmin().item()} (want > {MIN_ESS})")
    elif draws <= MIN_ESS:
        faults.append(f"there are only {draws} draws (want an ESS > {MIN_ESS})")
    if divergences >= MAX_DIVERGENT_SHARE * draws:
        faults.append(f"{divergences} of {draws} draws diverged (want < {MAX_DIVERGENT_SHARE:.1%})")
    if not faults:
        return []
    cure = "Sample for longer" + ", or with a higher target_accept" * bool(divergences)
    return [f"The fit did not converge: {'; '.join(faults)}. {cure}."]


def prior_warnings(summary: xr.Dataset, fmsy_parameters: Iterable[str]) -> list[str]:
    names = set(fmsy_parameters)
    weak = [
        f"{label} ({overlap:.0%})"
        for label, overlap in summary.prior_overlap.to_series().items()
        if str(label).split("[")[0] in names and overlap > MAX_OVERLAP
    ]
    if not weak:
        return []
    return [
        f"Fmsy rests mainly on a prior: the posterior overlaps the prior for {', '.join(weak)}. "
        "A scenario's report tests whether its answer holds under a lower and a higher prior."
    ]
