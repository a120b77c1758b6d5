"""What the manager takes the reference points to be: medians over the stock's weighted reference models."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.scenario.case import Case, ModelChoice
from mse.scenario.settings import Management
from mse.scenario.sizes import model_bytes
from mse_base.blocks import LANES, Array
from mse_base.errors import InputError, suggest
from mse_base.limits import check_memory
from mse_base.streams import Streams
from operating_models.dynamics.operating_model import OperatingModel, for_rules
from operating_models.posterior import Posterior

_FS = 48


def weighted_median(samples: Sequence[Array], weights: Sequence[float], share: float = 0.5) -> float:
    """Of a mixture of samples. Where the half falls between two values it is their mean, as for one sample."""
    values = np.concatenate(samples)
    order = np.argsort(values)
    mass = np.cumsum(
        np.concatenate([np.full(len(x), w / len(x)) for x, w in zip(samples, weights, strict=True)])[order]
    )
    return float(values[order[np.searchsorted(mass / mass[-1], [share - 1e-10, share + 1e-10])]].mean())


def shares_taken(model: OperatingModel, max_f: float) -> Callable[[Any], Any]:
    """For any F, the share of today's fishable stock that it takes in the median draw."""
    fs = np.concatenate([[0], np.geomspace(0.002, max_f, _FS - 1)])
    draws = np.tile(np.linspace(0, len(model.every) - 1, LANES).astype(int), _FS)
    futures = model.futures(draws, Streams(0, range(_FS)), model.brood_span + 1, max_f)
    year = int(model.has_run(model.brood_span + 1).argmax())
    taken = model.fish_at(futures, np.tile(np.repeat(fs, LANES), (model.brood_span + 1, 1)), 0).isel(year=year)
    shares = np.median((taken.catch / (taken.abundance + 1e-300)).to_numpy().reshape(_FS, LANES), axis=1)
    return lambda f: np.interp(f, fs, shares)


def with_beliefs(cases: list[Case], posteriors: Mapping[str, Posterior], names: Sequence[str]) -> list[Case]:
    """`names` are the further points that rules need, such as `f_spr:0.4`."""
    check_memory(model_bytes(cases, posteriors), "The operating models", "Use fewer, or thin their posteriors")
    pools: dict[str, list[Case]] = defaultdict(list)
    for case in cases:
        pools[case.pool].append(case)
    found: dict[str, dict[str, float]] = {}
    shares: dict[tuple[str, str, float], float] = {}
    beliefs = {}
    for pool, members in pools.items():
        believed = _believed(members)
        key = repr([(model.digest, model.options.model_dump_json(), weight) for model, weight in believed])
        beliefs[pool] = found[key] = found.get(key) or _medians(believed, posteriors, names)
        if (settings := members[0].management).refits:
            if (fishery := (key, settings.control, settings.max_f)) not in shares:
                shares[fishery] = _as_share(found[key]["fmsy"], believed, posteriors, settings)
            beliefs[pool] = found[key] | {"fmsy_share": shares[fishery]}
    return [replace(case, beliefs=beliefs[case.pool]) for case in cases]


def _believed(pool: list[Case]) -> list[tuple[ModelChoice, float]]:
    """Unstressed, and each once. A model that is named applies to its own stock only."""
    named = [case for case in pool if case.management.believes in (case.name, case.model_label)]
    entries = [case.name for case in pool]
    weighted = (
        [(case, 1.0) for case in named]
        or [(case, case.weight) for case in pool if case.weight]
        or [(case, 1 / entries.count(case.name)) for case in pool]
    )
    models: dict[tuple[str, str], tuple[ModelChoice, float]] = {}
    for case, weight in weighted:
        model = ModelChoice(case.model.digest, case.model.options.unstressed())
        key = (model.digest, model.options.model_dump_json())
        models[key] = (model, weight + models.get(key, (model, 0.0))[1])
    return list(models.values())


def _medians(
    believed: list[tuple[ModelChoice, float]], posteriors: Mapping[str, Posterior], names: Sequence[str]
) -> dict[str, float]:
    points = []
    for choice, _ in believed:
        model = choice.load(posteriors)
        fixed = model.releases | {"mean_basis": model.basis(1.0)}
        fixed |= {"shape": np.median(model.m)} if hasattr(model, "m") else {}  # of a production model
        points.append(for_rules(model.points(names, model.every)) | {name: np.array([x]) for name, x in fixed.items()})
    shared = [name for name in points[0] if all(name in own for own in points)]
    weights = [weight for _, weight in believed]
    medians = {name: weighted_median([own[name] for own in points], weights) for name in shared}
    nearby = (
        weighted_median([own["fmsy"] for own in points], weights, x if len(points) > 1 else 0.5) for x in (0.45, 0.55)
    )
    return medians | dict(zip(("fmsy_below", "fmsy_above"), nearby, strict=True))


def _as_share(
    f: float, believed: list[tuple[ModelChoice, float]], posteriors: Mapping[str, Posterior], settings: Management
) -> float:
    """A production assessment's F is a share of the stock, so the belief that stands until its first fit must be."""
    shares = []
    for model in (choice.load(posteriors) for choice, _ in believed):
        if model.f_is_rate:
            shares.append(f)
        else:
            shares.append(shares_taken(model, settings.max_f)(f) if settings.control == "quota" else -np.expm1(-f))
    return weighted_median([np.array([x]) for x in shares], [weight for _, weight in believed])


def check_believed(cases: list[Case], path: Path) -> None:
    names = dict.fromkeys(name for case in cases for name in (case.name, case.model_label))
    for name in {case.management.believes for case in cases} - {None, *names}:
        raise InputError(f"{path}: management.believes: there is no operating model '{name}'. {suggest(name, names)}")
