"""Each draw's true reference points, and the thresholds that its status is judged by."""

from typing import Any

import numpy as np

from mse.scenario.case import World
from mse.scenario.metrics import TIE, UPPER_BENCHMARK
from mse.scenario.settings import Performance
from mse_base.blocks import Array, Indices
from operating_models.dynamics.operating_model import Futures
from operating_models.dynamics.stress import UNCHANGED, Mortality

_OWN = "population "


def true_points(world: World, draws: Indices, futures: Futures, named: tuple[str, ...]) -> dict[str, Array]:
    """As [year or 1, draw]; those of populations as [year or 1, population, draw]."""
    model: Any = world.model

    usual = model.usual_spawners(draws) if "populations" in world.groups else None

    def points(shift: Array | None, mortality: Mortality) -> dict[str, Array]:
        own = {} if usual is None else model.population_points(draws, shift, mortality) | {"usual": usual}
        whole = model.points(named, draws, shift, mortality)
        return whole | {"limit": _limit(whole, world.run.performance)} | {_OWN + name: x for name, x in own.items()}

    if model.options.status == "original":
        return {name: values[None] for name, values in points(None, UNCHANGED).items()}
    timeline = model.timeline(world.run.years)
    stress = np.log(np.maximum(timeline.expected_recruitment(), 1e-100))
    shifts = stress[:, None] + futures.drift + np.zeros(len(draws))
    by_year: list[dict[str, Array]] = []
    for year, (shift, mortality) in enumerate(zip(shifts, timeline.mortality, strict=True)):
        same = year and mortality == timeline.mortality[year - 1] and (shift == shifts[year - 1]).all()
        by_year.append(by_year[-1] if same else points(shift, mortality))
    return {name: np.stack([own[name] for own in by_year]) for name in by_year[0]}


def _least(point: Array, times: float = 1) -> Array:
    """No SSB is enough for a draw that cannot replace itself."""
    return np.where(point > 0, times * (point * (1 - TIE)), np.inf)


def thresholds(world: World, truth: dict[str, Array]) -> Array:
    """As [year or 1, row, draw], in the order of `buffers`."""
    fmsy, msy, ssbmsy, performance = truth["fmsy"], truth["msy"], truth["ssbmsy"], world.run.performance
    rows = [
        fmsy * (1 + TIE),
        np.where(fmsy > 0, ssbmsy * (1 - TIE), np.inf),
        truth["limit"],
        _least(ssbmsy, performance.rebuild_target),
        np.divide(1, msy, out=np.zeros_like(msy), where=msy > 0),
        fmsy,
        ssbmsy,
        _least(truth.get("sgen", ssbmsy)),
        _least(ssbmsy, UPPER_BENCHMARK),
    ]
    if "populations" not in world.groups:
        return np.stack(rows, axis=1)
    model: Any = world.model
    own = [
        _least(truth[f"{_OWN}sgen"]),
        _least(truth[f"{_OWN}ssbmsy"], UPPER_BENCHMARK),
        truth[f"{_OWN}umsy"] * (1 + TIE) / (model.vulnerability[:, None] + 1e-300)
        + (model.vulnerability[:, None] == 0),
        _least(truth[f"{_OWN}usual"], performance.lost_level),
    ]
    return np.concatenate([np.stack(rows, axis=1), np.stack(own, axis=2).reshape(len(fmsy), -1, fmsy.shape[1])], axis=1)


def _limit(truth: dict[str, Array], performance: Performance) -> Array:
    level, of = performance.limit_point
    point = np.ones_like(truth["ssbmsy"]) if of == "one" else truth[of]
    return _least(point, level) if level else 0 * point
