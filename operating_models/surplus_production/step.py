"""A year of the production model. F is the share of the year's starting biomass that is caught."""

from mse_base.jit import compiled
from mse_base.lanes import Rows, Scalars, fma, maximum, minimum, where
from mse_base.vector_math import exp, log
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, RECRUITS, SSB, F
from operating_models.dynamics.stepping import CENSUS, EXPLOITATION, HARVEST
from operating_models.surplus_production.layout import (
    BIOMASS,
    ERROR,
    GROWTH,
    IS_SCHAEFER,
    MOST_F,
    PER_K,
    POWER,
    PRODUCTIVITY,
    SURVIVAL,
)


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    state[SSB] = state[ABUNDANCE] = state[BIOMASS] = state[BIOMASS] * noise[ERROR]


@compiled(EXPLOITATION)
def exploitation(state: Rows, surveyed: Rows, shared: Scalars, max_f: float) -> None:
    state[CATCH] = minimum(state[ORDER], min(max_f, shared[MOST_F]))


@compiled(HARVEST)
def harvest(state: Rows, noise: Rows, shared: Scalars, year: int, is_quota: bool, max_f: float) -> None:
    biomass, order, most = state[BIOMASS], state[ORDER], min(max_f, shared[MOST_F])
    if is_quota:
        catch = minimum(order, most * biomass)
        f = where(catch < order, most, minimum(catch / maximum(biomass, 1e-300), most))
    else:
        f = minimum(order, most)
        catch = f * biomass
    crowding = biomass * state[PER_K]
    if not shared[IS_SCHAEFER]:
        crowding = exp(state[POWER] * log(crowding))
    surplus = state[GROWTH] * fma(-biomass, crowding, biomass)
    state[RECRUITS] = gain = maximum(surplus, 0.0) * noise[PRODUCTIVITY]
    state[F], state[CATCH] = f, catch
    state[BIOMASS] = maximum(biomass - catch + gain + minimum(surplus, 0.0), 0.0) * shared[SURVIVAL]
