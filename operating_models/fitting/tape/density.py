"""A PyMC model's density and variables on tapes, checked against PyTensor and offered to nutpie."""

import ctypes
import dataclasses
import logging
from threading import Lock
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr
from numba import types
from numpy.typing import NDArray
from pymc.initial_point import make_initial_point_fn
from pytensor.graph import FunctionGraph, rewrite_graph

from mse_base.blocks import Array
from operating_models.fitting.tape import player
from operating_models.fitting.tape.recording import Varying, evaluate, places_of
from operating_models.fitting.tape.steps import Steps

log = logging.getLogger("mse")
_PLAY, _KEEP = (types.CompileResultWAP(*function.overloads.values()) for function in (player.play, player.keep))
_play = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(_PLAY.address)
_NUTPIE = "0.16."
"""nutpie does not document the C functions that it calls, so only releases whose source has been read are trusted."""


class Graph:
    """The gradient, the log density and the named variables of a model, as functions of one unbounded point."""

    def __init__(self, model: Any) -> None:
        self._lock = Lock()
        self._start = make_initial_point_fn(model=model, jitter_rvs=set(model.free_RVs), return_transformed=True)
        self.shapes = {name: np.shape(value) for name, value in self._start(0).items()}
        self.variables = model.free_RVs + model.deterministics
        checks = "local_check_parameter_to_ninf_switch" if model.check_bounds else "local_remove_check_parameter"
        with pytensor.config.change_flags(traceback__limit=0):  # noting where each node was made takes half the time
            ln_density = rewrite_graph(model.logp(), include=("canonicalize", "stabilize", checks))
            gradient = pt.concatenate([x.ravel() for x in pytensor.grad(ln_density, model.value_vars)])
            outputs = [gradient, ln_density, *model.replace_rvs_by_values(self.variables)]
            self.graph = FunctionGraph(outputs=outputs)

    def start(self, seed: int) -> Array:
        with self._lock:  # chains ask at the same time
            return np.concatenate([np.ravel(value) for value in self._start(seed).values()], dtype=float)

    def inputs(self, point: Any, data: dict[str, Any]) -> dict[Any, Any]:
        """The graph's inputs: the pieces of a point, which may be `Varying`, and the data by name."""
        varies = isinstance(point, Varying)
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()])
        pieces = np.split(point.places if varies else point, ends[:-1])
        shaped = {name: x.reshape(shape) for (name, shape), x in zip(self.shapes.items(), pieces, strict=True)}
        given = data | {name: Varying(x) if varies else x for name, x in shaped.items()}
        return {x: given[x.name] if x.name in given else x.get_value() for x in self.graph.inputs}


class Density:
    """A graph with its data on two tapes: one for sampling, and one for the variables of each draw."""

    def __init__(self, graph: Graph, data: dict[str, Any]) -> None:
        self.graph, point = graph, graph.start(0)
        steps = Steps(point.size)
        with np.errstate(all="ignore"):
            recorded = evaluate(graph.graph, graph.inputs(Varying(steps.point), data), steps)
            expected = evaluate(graph.graph, graph.inputs(point, data), steps)
        gradient, ln_density, *variables = (places_of(steps, x) for x in recorded)
        self.size, self._shapes = point.size, [x.shape for x in variables]
        self._density = steps.tape(gradient, ln_density)
        self._variables = steps.tape(np.concatenate([x.ravel() for x in variables]), steps.constant(0))
        played: list[Any] = [*self(point), *self.variables(point).values()]
        for ours, theirs in zip(played, expected, strict=True):
            allowed = 1e-8 * np.abs(theirs) + 1e-11 * (1 + np.abs(theirs).max())
            if np.shape(ours) != np.shape(theirs) or not np.all(np.abs(ours - theirs) < allowed):
                raise NotImplementedError("the tape's result is not PyTensor's")

    def _played(self, tape: NDArray[np.int64], points: Array, size: int) -> tuple[Array, Array]:
        points = np.ascontiguousarray(points, float).reshape(-1, self.size)
        arrays, numbers = np.empty((len(points), size)), np.empty((len(points), 1))
        for row in zip(points, arrays, numbers, strict=True):
            _play(self.size, *(x.ctypes.data for x in row), tape.ctypes.data)
        return arrays, numbers

    def __call__(self, point: Array) -> tuple[Array, float]:
        """The gradient, and the log density."""
        gradient, ln_density = self._played(self._density, point, self.size)
        return gradient[0], ln_density.item()

    def variables(self, points: Array) -> dict[str, Array]:
        """By name, for points along the last axis."""
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes])
        pieces = np.split(self._played(self._variables, points, ends[-1])[0], ends[:-1], axis=1)
        return {
            variable.name: piece.reshape(points.shape[:-1] + shape).copy()
            for variable, piece, shape in zip(self.graph.variables, pieces, self._shapes, strict=True)
        }

    def for_nutpie(self) -> Any:
        """A model whose trace has one variable, `point`. None if this nutpie may call its functions otherwise."""
        import nutpie
        from nutpie.compile_pymc import CompiledPyMCModel

        needed = {
            "dims": {},
            "compiled_logp_func": _PLAY,
            "compiled_expand_func": _KEEP,
            "initial_point_func": self.graph.start,
            "user_data": self._density,
            "n_expanded": self.size,
            "shape_info": (["point"], [slice(self.size)], [(self.size,)]),
            "_n_dim": self.size,
            "_shapes": {"point": (self.size,)},
            "_coords": {},
        }
        blank = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
        known = nutpie.__version__.startswith(_NUTPIE) and needed.keys() <= blank.keys()
        return CompiledPyMCModel(**blank | needed) if known else None


def taped(model: Any, graph: Graph | None = None) -> Density | None:
    """None if the model has to be compiled instead. `graph` may be that of the same model with other `pymc.Data`."""
    try:
        return Density(graph or Graph(model), {variable.name: variable.get_value() for variable in model.data_vars})
    except Exception as error:  # a real fault in the model will show again when it is compiled
        log.debug("The model is not put on a tape: %r", error)
        return None


def as_dataset(values: dict[str, Array], model: Any) -> xr.Dataset:
    """A model's variables [chain, draw, ...], labelled as nutpie labels them."""
    draws = {}
    coords: dict[str, Any] = {}
    for name, x in values.items():
        own = model.named_vars_to_dims.get(name) or [f"{name}_dim_{axis}" for axis in range(x.ndim - 2)]
        draws[name] = (dims := ("chain", "draw", *own), x)
        coords |= {dim: np.array(model.coords.get(dim) or range(n)) for dim, n in zip(dims, x.shape, strict=True)}
    return xr.Dataset(draws, coords)
