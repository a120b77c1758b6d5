"""What an escapement goal is set from: the chance of nearly MSY, and of overfishing, at each escapement."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse_base.blocks import Array, Indices
from operating_models.dynamics.broods.base import BroodModel

SHARES = (0.7, 0.8, 0.9)
"""Of MSY."""
CHANCES = (0.5, 0.8, 0.9)
_POINTS, _MOST_DRAWS = 601, 5000


def evenly(draws: Indices) -> Indices:
    """Enough of them for a probability to the nearest percent."""
    return draws[:: -(-len(draws) // _MOST_DRAWS)]


def yield_profiles(model: BroodModel, spawners: Array | None = None) -> xr.Dataset:
    """By `share` of MSY and `spawners`, on the model's basis. Each draw is judged against its own MSY.

    `optimal` is the chance that holding escapement there yields at least that share, and `overfishing` the chance that
    it yields less because escapement is too low. A draw that cannot replace itself is overfished at any escapement.
    """
    draws = evenly(model.every)
    points = {name: values[draws] for name, values in model.reference_points.items()}
    viable = points["msy"] > 0
    if spawners is None:
        # Past the median unfished stock, most draws have no yield at all.
        spawners = np.linspace(0, np.median(points["ssb0"][viable]) if viable.any() else 1, _POINTS)
    enough = viable & (model.sustained_yield(spawners, draws) >= np.multiply.outer(SHARES, points["msy"])[:, None])
    too_few = ~enough & (~viable | (spawners[:, None] < points["ssbmsy"]))
    dims = ("share", "spawners")
    return xr.Dataset(
        {"optimal": (dims, enough.mean(axis=-1)), "overfishing": (dims, too_few.mean(axis=-1))},
        {"share": list(SHARES), "spawners": spawners},
    )


def goal_ranges(profiles: xr.Dataset) -> pd.DataFrame:
    """By share of MSY and chance: the `lower` and `upper` escapements around the peak that keep that chance.

    They are NaN where even the peak, with its `best_chance`, falls short.
    """
    spawners, rows = profiles.spawners.to_numpy(), {}
    for share, optimal in zip(profiles.share.values, profiles.optimal.to_numpy(), strict=True):
        best = optimal.argmax()
        for chance in CHANCES:
            ends = (_crossing(spawners[side], optimal[side], chance) for side in (np.s_[best::-1], np.s_[best:]))
            rows[share, chance] = [optimal[best], *ends]
    index: Any = pd.MultiIndex.from_tuples(rows, names=["share", "chance"])
    return pd.DataFrame(list(rows.values()), index, ["best_chance", "lower", "upper"])


def _crossing(spawners: Array, optimal: Array, chance: float) -> float:
    """Where the profile first falls below the chance, going outwards."""
    if optimal[0] < chance:
        return np.nan
    if not (below := np.flatnonzero(optimal < chance)).size:
        return float(spawners[-1])
    pair = [below[0], below[0] - 1]
    return float(np.interp(chance, optimal[pair], spawners[pair]))
