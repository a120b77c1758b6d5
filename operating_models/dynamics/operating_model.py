"""What every operating model offers to the closed loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from mse_base.blocks import LANES, Array, Indices, aligned, from_blocks, padded, to_blocks
from mse_base.errors import InputError
from mse_base.limits import check_memory
from mse_base.streams import Streams
from operating_models.dynamics import layout
from operating_models.dynamics.equilibrium import MAX_FMSY, falls_to_zero, slope
from operating_models.dynamics.stress import UNCHANGED, ModelOptions, Mortality, Timeline
from operating_models.family import part
from operating_models.posterior import Posterior

_BLOCK_NUMBERS = 1_000_000


class Memory(NamedTuple):
    """In bytes."""

    posterior: float
    held: float
    """By each model made from it."""
    passing: float
    """While a model is made, or its history is summarised."""


@dataclass(frozen=True)
class History:
    """The fitted years, as [year, draw]. They end the year before the projection."""

    years: Indices
    ssb: Array
    abundance: Array
    catch: Array
    """What a quota counts."""
    f: Array
    landings: Array | None = None
    """Where they may be less than the catch."""


class Tallies(NamedTuple):
    """Results for each part of a fishery, which the step leaves in the state: each series in turn, by label."""

    dim: str
    labels: tuple[str, ...]
    series: tuple[str, ...]
    first_row: int

    @property
    def rows(self) -> range:
        return range(self.first_row, self.first_row + len(self.series) * len(self.labels))

    def split(self, rows: Array) -> dict[str, Array]:
        """[..., row] as [..., label] for each series."""
        return dict(zip(self.series, np.split(rows, len(self.series), axis=-1), strict=True))


NO_TALLIES = Tallies("", (), (), 0)


@dataclass(frozen=True)
class Futures:
    """All that the compiled step needs for some draws, whatever the rule."""

    start: Array
    """[row, draw]: the state, parameters included."""
    noise: Array
    """[year, row, draw]"""
    shared: Array
    """[year, number]"""
    drift: Array | float = 0.0
    """[year, draw]: the log of how far the recruitment curve has moved, stresses aside."""
    past_recruits: Array | None = None
    """[fitted year, draw]: each salmon brood's total return, or 0 where it is not known."""


class OperatingModel(ABC):
    """A posterior, ready to project. Arrays have the draws last; `draws` picks from the posterior."""

    Options: ClassVar[type[ModelOptions]] = ModelOptions
    units: str
    history: History
    brood_span: int = 0
    """For salmon, the oldest age at return. It marks a stock whose size for the manager is the run."""
    f_range: tuple[float, float] = (0.0, MAX_FMSY)
    """The F with nothing landed, and the highest F that reference points can have."""
    landed_per_f: float = 1.0
    """Above the lowest F, the rate of landing that one unit of F stands for."""
    stand_ins: bool = False
    """Whether the reference points stand in for MSY ones that the model lacks."""
    f_means: str = "F of the most fished age"
    f_is_rate: bool = False
    """Whether F is a share of the stock, not an instantaneous rate."""
    yield_row: int = layout.CATCH
    """The row of the state that holds the landings."""
    spawns_late: bool = False
    """Whether a census must guess the SSB, since part of the year's F comes before spawning. Not so for salmon."""
    discards: bool = False
    """Whether any of the dead catch is not landed."""
    tallies: Tallies = NO_TALLIES
    noise_rows: int = 1
    """About how many a year takes, for a model that needs many."""
    tags: tuple[str, ...] = ()
    """`assumptions` in a few words, for the rows of a table."""

    def __init__(self, posterior: Posterior, options: Any) -> None:
        check_memory(sum(self.memory(posterior)), posterior.source, "Thin the posterior")
        self.posterior, self.options = posterior, options
        self.every = np.arange(posterior.size)

    @classmethod
    def memory(cls, posterior: Posterior) -> Memory:
        """For a family that keeps its draws in 64 bits, and works on each fitted year's classes at once."""
        draws, sizes = posterior.draws, posterior.draws.sizes
        numbers, years = sum(x.size for x in draws.values()) / posterior.size, sizes.get("year", 1)
        stages, ages = sizes.get("stage", 0), sizes.get("age", 0) * ("brood_year" not in sizes)
        held = numbers + years * (3 + 2 * stages) + 4 * ages + 10
        passing = years * (5 + 4 * stages + 6 * ages)
        return Memory(posterior.tree.nbytes, 8 * held * posterior.size, 8 * passing * posterior.size)

    def blocks(self, size: int, numbers: int) -> list[slice]:
        """Of so many draws, for work that takes so many numbers for each."""
        step = max(_BLOCK_NUMBERS // numbers, 1)
        return [slice(start, start + step) for start in range(0, size, step)]

    def _in_blocks(self, size: int, find: Callable[[slice], dict[str, Array]]) -> dict[str, Array]:
        sizes = {**self.posterior.data.constant.sizes, **self.posterior.draws.sizes}
        classes = sizes.get("age", 10) * sizes.get("sex", 1) * sizes.get("fleet", 1)
        parts = [find(block) for block in self.blocks(size, classes)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    @property
    def first_year(self) -> int:
        return int(self.history.years[-1]) + 1

    @property
    def releases(self) -> dict[str, float]:
        """What turns an F into a quota under catch and release."""
        return {"release_f": self.f_range[0], "landed_per_f": self.landed_per_f}

    @abstractmethod
    def steps(self) -> tuple[Any, Any, Any]:
        """The compiled `census`, `harvest` and `exploitation`."""

    @abstractmethod
    def futures(self, draws: Indices, streams: Streams, years: int, max_f: float) -> Futures: ...

    @abstractmethod
    def msy_points(self, draws: Indices, shift: Array, mortality: Mortality) -> dict[str, Array]:
        """`fmsy`, `msy`, `ssbmsy`, `ssb0` and any of the family's own, with recruitment multiplied by e^shift."""

    @abstractmethod
    def per_recruit(self, f: Any, draws: Indices, mortality: Mortality) -> tuple[Any, Any]:
        """Spawners and yield per recruit, at an effort. For most models that is F itself."""

    def reported_f(self, effort: Array, draws: Indices, mortality: Mortality) -> Array:
        """The F of an effort, at equilibrium."""
        return effort

    @abstractmethod
    def replay(self) -> xr.Dataset:
        """The fitted history run through the compiled step, by sample and year."""

    @classmethod
    def assumptions(cls, options: Any) -> list[str]:
        """What every result from this model rests on, beyond the data."""
        return []

    def untallied(self) -> "OperatingModel":
        """The same model, spared its tallies where it can be."""
        return self

    def has_run(self, years: int) -> np.ndarray:
        """For each projected year. Odd-year pink salmon have none in even years."""
        return np.ones(years, bool)

    @property
    def fish_rows(self) -> range:
        """The state's own rows that count fish: a copy of them is a survey. Salmon managers need only the run."""
        return range(0)

    def fitted_years(self, draws: Indices, years: Indices, max_f: float) -> list[Futures]:
        """What makes the census of each of those years, counted back from -1, give the fitted stock."""
        raise NotImplementedError

    def fitted_stocks(self, draws: Indices, years: Indices, max_f: float) -> Array:
        """The state after each of those censuses, as [year, row, draw]."""
        from operating_models.dynamics.stepping import count_stock

        states = []
        for year, own in zip(years, self.fitted_years(draws, years, max_f), strict=True):
            count_stock(self.steps()[0], state := to_blocks(own.start), to_blocks(own.noise), own.shared, year)
            states.append(from_blocks(state))
        return np.array(states)

    def expected(self, draws: Indices, max_f: float) -> tuple[Array, Array]:
        """The noise rows and shared numbers of a year as a manager expects it: on the reference curve, unstressed."""
        calm = copy(self)
        calm.options = self.options.unstressed().model_copy(update={"process_error": False})
        futures = calm.futures(draws, Streams(0, range(len(draws) // LANES)), 2, max_f)
        return futures.noise[1], futures.shared[1]  # the first year's recruits may be given

    def stock_recruit(self) -> tuple[Array, Array, Callable[[Array], Array]] | None:
        """Fitted spawners and their recruits as [brood, draw], and the median curve from spawners[point, 1]."""
        return None

    def ln_alpha(self, draws: Indices) -> Array:
        """The log of recruits per spawner at low stock size, on the curve that reference points use."""
        raise NotImplementedError

    def mean_recruits(self, draws: Indices) -> Array:
        fitted = self.stock_recruit()
        if fitted is None or not len(fitted[1]):
            return self.reference_points["ssb0"][draws] / self.per_recruit(np.zeros(len(draws)), draws, UNCHANGED)[0]
        return fitted[1].mean(axis=0)[draws]

    def timeline(self, years: int, before: int = 0) -> Timeline:
        return Timeline(self.options, self.first_year, range(self.first_year - before, self.first_year + years))

    def basis(self, ln_mean: Any) -> Any:
        """How far the reference curve lies above the median one, given the log of the multiplier's mean."""
        return ln_mean * (self.options.reference_basis == "mean")

    def rescaled(self, deviations: Array, scale: Array, ln_mean: Callable[[float], Any]) -> Array:
        """Log deviations times scale[year, 1], moved so that the reference curve stays their mean or median.

        `ln_mean(k)` is the log of the long-run mean of exp(k x deviation).
        """
        scaled = scale * deviations
        for k in np.unique(scale[scale != 1]):
            scaled[scale[:, 0] == k] += self.basis(ln_mean(1.0) - ln_mean(k))
        return scaled

    @cached_property
    def reference_points(self) -> dict[str, Array]:
        """`msy_points` of the whole posterior, before any stress."""
        return self.points((), self.every, np.zeros(len(self.every)))

    def points(
        self, names: Sequence[str], draws: Indices, shift: Array | None = None, mortality: Mortality = UNCHANGED
    ) -> dict[str, Array]:
        """The MSY points and the named ones: `f01`, `fcrash`, or `f_spr:0.4` and `b_spr:0.4` at any ratio."""
        return self._in_blocks(
            len(draws), lambda own: self._points(names, draws[own], shift if shift is None else shift[own], mortality)
        )

    def _points(
        self, names: Iterable[str], draws: Indices, shift: Array | None, mortality: Mortality
    ) -> dict[str, Array]:
        if shift is None:
            shift, points = np.zeros(len(draws)), {name: x[draws] for name, x in self.reference_points.items()}
        else:
            points = self.msy_points(draws, shift, mortality)
        return points | {name: self._proxy(name, draws, shift, mortality) for name in names if name not in points}

    def _proxy(self, name: str, draws: Indices, shift: Array, mortality: Mortality) -> Array:
        kind, _, ratio = name.partition(":")
        if kind != "b_spr":
            return self.reported_f(self.effort_at(name, draws, shift, mortality), draws, mortality)
        unfished = self.per_recruit(np.zeros(len(draws)), draws, mortality)[0]
        return float(ratio) * unfished * self.mean_recruits(draws) * np.exp(shift)

    def effort_at(self, name: str, draws: Indices, shift: Any = 0, mortality: Mortality = UNCHANGED) -> Array:
        def spawners(f: Any, which: Indices) -> Any:
            return self.per_recruit(f, draws[which], mortality)[0]

        low, high = (np.full(len(draws), f) for f in self.f_range)
        every, (kind, _, ratio) = np.arange(len(draws)), name.partition(":")
        if kind == "fcrash":
            needed = np.exp(-self.ln_alpha(draws) - shift)
            return falls_to_zero(lambda f, i: spawners(f, i) - needed[i], low, high)
        if kind == "f_spr":
            target = float(ratio) * spawners(0 * low, every)
            return falls_to_zero(lambda f, i: spawners(f, i) - target[i], low, high)
        if kind == "f01" and not self.brood_span:
            gain = slope(lambda f, i: self.per_recruit(f, draws[i], mortality)[1])
            at_origin = gain(low, every)
            return falls_to_zero(lambda f, i: gain(f, i) - 0.1 * at_origin[i], low, high)
        raise self.lacks(name)

    def lacks(self, point: str) -> InputError:
        return InputError(
            f"{self.posterior.source}: a {self.posterior.family} model does not define the reference point "
            f"'{point}' that a rule uses. Base the rule on another."
        )

    def fish_at(self, futures: Futures, f: Array, first_year: int, tallies: Tallies = NO_TALLIES) -> xr.Dataset:
        """The stock's course under f[year, draw], with no manager."""
        from operating_models.dynamics.stepping import fish_at

        years, size = f.shape
        lanes = np.arange(padded(size)) % size
        start, noise, fs = (to_blocks(values[..., lanes]) for values in (futures.start, futures.noise, f))
        kept = max(layout.COMMON_ROWS, tallies.rows.stop)
        out = aligned(len(start), years * kept, start.shape[-1])
        fish_at(*self.steps()[:2], start, noise, futures.shared, fs, out)
        rows = from_blocks(out).reshape(years, kept, -1)[..., :size]
        names = {"ssb": layout.SSB, "abundance": layout.ABUNDANCE, "recruits": layout.RECRUITS, "catch": layout.CATCH}
        series: dict[str, Any] = {name: (("sample", "year"), rows[:, row].T) for name, row in names.items()}
        if tallies.rows:
            parts = tallies.split(rows[:, tallies.rows].transpose(2, 0, 1))
            series |= {name: (("sample", "year", tallies.dim), x) for name, x in parts.items()}
        return xr.Dataset(series, {"year": first_year + np.arange(years)})


def for_rules(points: dict[str, Array]) -> dict[str, Array]:
    """A rule's MSY is the kind of catch that its quota counts."""
    return {name: points.get("quota_msy", x) if name == "msy" else x for name, x in points.items()}


def model_class(posterior: Posterior) -> type[OperatingModel]:
    module = part(posterior.family, "model")
    return module.model_for(posterior) if hasattr(module, "model_for") else module.Model


def load_model(posterior: Posterior, options: ModelOptions | None = None) -> OperatingModel:
    """Without options, the model is good for its history and `replay`."""
    kind = model_class(posterior)
    return kind(posterior, options or kind.Options.model_construct())
