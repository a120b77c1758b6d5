"""A year's run is not the return of that year's brood."""

from itertools import compress, product

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from operating_models.tables.names import words
from operating_models.tables.table import Table

_CURE = (
    'Give returns by brood year, or the run by age with years = "calendar", or fit model = "salmon_ipm". '
    'If each row is one brood, set years = "brood".'
)
_DERIVED = {"yield", "surplus", "gain", "excess", "diff", "difference"}
"""Words for recruits less spawners, which a true brood table can hold."""
_MOST_PARTS = 12
"""Every sum of up to this many columns is tried."""


def check_not_runs(table: Table, recruits: pd.Series) -> None:
    if table.source.years == "brood":
        return
    spawners = table.unjudged(table.matches("spawners")).reindex(recruits.index)
    both = (recruits > 0) & spawners.notna()
    spawners, recruits = spawners[both], recruits[both]
    its = {word for at in table.matches("recruits") for word in words(table.headers[at])}
    if harvest := _harvest_columns(table, spawners, recruits):
        problem = f"its recruits are each year's own spawners plus catch, going by {table.quoted(harvest)}: the run."
        if table.year_kind != "brood" or {*harvest} & {*table.matches("catch"), *table.matches("harvest_rate")}:
            raise InputError(f"{table.path}: {problem} {_CURE}")
        table.warn(f"{problem} {_CURE}")
    elif table.year_kind == "calendar" or "run" in its:
        table.warn(f"its headers suggest runs by calendar year, but they are taken as each brood's recruits. {_CURE}")
    elif table.year_kind is None and _could_be_runs(table, its, spawners, recruits):
        table.warn(
            "its returns are never below the same row's spawners, as with runs by calendar year, but they are "
            f"taken as each brood's recruits. {_CURE}"
        )


def _could_be_runs(table: Table, its: set[str], spawners: pd.Series, recruits: pd.Series) -> bool:
    """`its` are the words of the recruits' header."""
    if its.isdisjoint({"return", "returns"}) or "brood" in its or len(recruits) < 4 or (recruits < spawners).any():
        return False
    # A productive stock's broods all replace themselves too, so the headers or the numbers must say more.
    of_a_run = {"total", "escapement", "escapements", "esc"}
    if its & of_a_run or any(words(table.headers[at]) & of_a_run for at in table.matches("spawners")):
        return True
    # A run rises in proportion with its own spawners, and recruits level off.
    ln_spawners, ln_recruits = (np.log(x[spawners > 0]) for x in (spawners, recruits))
    return bool(ln_spawners.nunique() > 3 and ln_spawners.cov(ln_recruits) > 0.7 * ln_spawners.var())


def _harvest_columns(table: Table, spawners: pd.Series, recruits: pd.Series) -> list[int]:
    """The unused columns whose sum, as a catch or a harvest rate, turns each row's spawners into its recruits."""
    known = [*table.matches("catch"), *table.matches("harvest_rate")]
    others = [at for at, x in table.named.items() if at not in table.taken and words(x).isdisjoint(_DERIVED)]
    columns = {at: table.unjudged([at]).reindex(recruits.index) for at in [*known, *others]}
    # No part of a catch is negative, or mostly above the whole run.
    columns = {at: x for at, x in columns.items() if (x > 0).any() and not (x < 0).any()}
    columns = {at: x for at, x in columns.items() if x.max() <= 100 or (x > recruits).mean() < 0.25}
    if not columns:
        return []
    parts, run = pd.DataFrame(columns), recruits.to_numpy()
    rate, spare = 1 - spawners.to_numpy() / run, max(len(columns) - _MOST_PARTS, 0)
    choices = [(*x, *[0] * spare) for x in product((0, 1), repeat=len(columns) - spare)]
    picks = np.array([*sorted(choices, key=sum)[1:], [1] * len(columns)])
    sums, given = picks @ parts.fillna(0).to_numpy().T, picks @ parts.notna().to_numpy().T > 0
    for implied in (sums / run, sums, sums / 100):  # fish, shares, percentages
        close = (given & (np.abs(implied - rate) < 0.01)).sum(axis=1)
        if (fits := (close > 3) & (close >= 0.75 * given.sum(axis=1))).any():
            return list(compress(columns, picks[np.argmax(close * fits)]))
    return []
