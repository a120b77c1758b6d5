"""Draws saved from R: a whole fit, a coda mcmc.list, a matrix, an array or a data frame."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from operating_models.importing.draws import Draws, from_columns, join_chains
from operating_models.importing.jabba import read_jabba
from operating_models.importing.plain import from_table
from operating_models.tables.r_files import RValue, read_r

_HOLDERS = ("mcmc", "samples", "BUGSoutput", "sims.array", "stanfit")
"""Where runjags, jagsUI, NIMBLE, R2jags and rstanarm keep the draws in the lists that they return."""
_FITS = {"jagsUI", "jagsUIbasic", "rjags", "bugs", "runjags", "stanfit", "stanreg", "brmsfit", "mcmc.list", "draws"}
_CURE = (
    'Save the draws in R. From Stan: saveRDS(as.array(fit), "draws.rds"). From cmdstanr: saveRDS(fit$draws(), '
    '"draws.rds"). From JAGS: saveRDS(coda.samples(model, variables, n.iter), "draws.rds").'
)


def read_r_draws(path: Path, raw: bytes) -> Draws:
    content = read_r(path, raw)
    while (jabba := read_jabba(content)) is None and (inner := _inner(content)) is not None:
        content = inner
    if jabba is not None:
        return jabba
    if "stanfit" in content.texts("class"):
        return _from_stanfit(path, content)
    if content.items() and "data.frame" not in content.texts("class"):
        chains = [_from_object(f"{path}, chain {n}", chain) for n, (_, chain) in enumerate(content.items(), 1)]
        return replace(join_chains(chains), source=str(path))
    return _from_object(str(path), content)


def _inner(content: RValue) -> RValue | None:
    """The entry of a named list that leads to the draws. None if the object is the draws, or a list of chains."""
    classes, items = set(content.texts("class")), content.items()
    names = [name for name, _ in items]
    if not any(names) or classes & {"data.frame", "mcmc.list", "draws_list"}:
        return None
    if "brmsfit" in classes:
        return content.get("fit")
    fits = {
        name: entry for name, entry in items if _FITS.intersection(entry.texts("class")) or entry.get("pars_posterior")
    }
    holder = next((name for name in _HOLDERS if name in names), None)
    if holder is not None and (classes or holder in fits or not fits):
        return content.get(holder)
    if len(items) == 1:
        return items[0][1]
    if all(name.lower().startswith("chain") for name in names):
        return None
    if len(fits) == 1:
        return next(iter(fits.values()))
    if classes:
        raise InputError(f"{content.path}: this object of class '{min(classes)}' holds no draws. {_CURE}")
    listed = list(fits) or names
    raise InputError(
        f"{content.path}: it holds several objects ({', '.join(listed[:10])}). "
        f'Save only the fit or its draws, as in saveRDS({listed[0]}, "draws.rds").'
    )


def _from_stanfit(path: Path, fit: RValue) -> Draws:
    """The slot `sim` has each chain's variables with their saved warm-up, in the order of `fnames_oi`."""
    sim, arguments = fit.attribute("sim"), fit.attribute("stan_args")
    for _, chain in arguments.items() if arguments else ():
        if (method := chain.get("method")) and (name := str(np.ravel(method.value())[0])) not in ("sampling", "sample"):
            raise InputError(f"{path}: Stan's method was '{name}'. Give a fit from sampling().")
    samples, labels, skipped = (sim and sim.get(name) for name in ("samples", "fnames_oi", "warmup2"))
    warmup = skipped.numbers() if skipped else None
    if not samples or not labels or warmup is None or not len(warmup) or not samples.items():
        raise InputError(f"{path}: this stanfit holds no draws. Check that the sampler finished.")
    chains = []
    for n, (_, chain) in enumerate(samples.items()):
        names, columns = [str(name) for name in np.ravel(labels.value())], [x for _, x in chain.items()]
        sampler = chain.attribute("sampler_params")
        source, start = f"{path}, chain {n + 1}", int(np.nan_to_num(warmup[n % len(warmup)]))
        draws = _from_vectors(source, names, columns, start)
        flags = sampler.get("divergent__") if sampler else None
        if flags and (values := flags.numbers()) is not None and values.size >= draws.shape[1]:
            divergent = _from_vectors(source, ["divergent__"], [flags], -draws.shape[1])
            draws = replace(draws, variables=draws.variables | divergent.variables)
        chains.append(draws)
    return replace(join_chains(chains), source=str(path))


def _from_vectors(source: str, names: list[str], columns: list[RValue], start: int = 0) -> Draws:
    vectors = [values for column in columns if (values := column.numbers()) is not None and values.ndim == 1]
    if len(vectors) != len(names) or len({len(values) for values in vectors}) != 1:
        raise InputError(f"{source}: its variables are not vectors of one length. {_CURE}")
    return from_columns(source, names, np.column_stack(vectors)[None, start:])


def _from_object(source: str, content: RValue) -> Draws:
    if "data.frame" in content.texts("class") and isinstance(frame := content.value(), pd.DataFrame):
        columns = {
            str(name): column if pd.api.types.is_numeric_dtype(column) else pd.factorize(column)[0]
            for name, column in frame.items()
            if pd.api.types.is_numeric_dtype(column) or str(name).lower().strip(".") == "chain"
        }
        return from_table(source, list(columns), pd.DataFrame(columns).to_numpy(float, na_value=np.nan))
    if names := content.texts("names") if content.items() else []:  # a chain of the posterior package's list
        return _from_vectors(source, names, [column for _, column in content.items()])
    values, dimnames = content.numbers(), content.attribute("dimnames")
    labels = np.asarray(dimnames.items()[-1][1].value() if dimnames and dimnames.items() else None)
    if values is None or values.ndim not in (2, 3) or labels.shape != values.shape[-1:]:
        raise InputError(f"{source}: this is not a fit, an mcmc.list, or a matrix with named columns. {_CURE}")
    names = [str(name) for name in labels]
    if values.ndim == 3:  # iteration, chain, variable
        return from_columns(source, names, values.swapaxes(0, 1))
    # The posterior package stacks a matrix's chains, and keeps their number beside it.
    stacked = content.attribute("nchains")
    counts = stacked.numbers() if stacked else None
    if counts is not None and counts.size == 1 and counts.item() > 1 and len(values) % counts.item() == 0:
        return from_columns(source, names, np.stack(np.split(values, int(counts.item()))))
    return from_table(source, names, values)
