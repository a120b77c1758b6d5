"""Which broods are all back."""

import datetime
import logging

import numpy as np
import pandas as pd

from operating_models.tables.broods.options import BroodOptions
from operating_models.tables.broods.recruits import mean_shares
from operating_models.tables.columns import listed
from operating_models.tables.table import Table

log = logging.getLogger("mse")
NEGLIGIBLE = 0.01
"""A brood counts as complete if no more than this share of it can be still at sea."""


def complete_broods(table: Table, recruits: pd.Series, by_age: pd.DataFrame | None, options: BroodOptions) -> pd.Series:
    """The recruits, with NaN for each brood that was counted before it was all back."""
    if options.last_brood is not None:
        return recruits.where(recruits.index <= options.last_brood)
    spawners = table.unjudged(table.matches("spawners"))
    if not (recruits > 0).any() or not (spawners > 0).any():
        return recruits
    spawned, last = int(spawners.index[spawners > 0][-1]), int(recruits.index[recruits > 0][-1])
    end, shares = spawned, pd.Series(options.age_shares or [], options.ages or [], dtype=float)
    if by_age is not None and (by_age > 0).any(axis=None):
        shares = mean_shares(by_age[recruits.reindex(by_age.index) > 0])
        end = max(end, *(int(fish.index[fish > 0][-1]) + age for age, fish in by_age.items() if (fish > 0).any()))
    at_sea = pd.Series([shares[brood + shares.index > end].sum() for brood in recruits.index], recruits.index)
    spawners = spawners.where(spawners > 0).reindex(recruits.index)

    # If fish of the last brood can have been counted by `end`, that is when the table was made.
    dated = not shares.empty and last + shares.index[0] <= end
    is_partial = dated and (by_age is not None or _look_partial(recruits, spawners, at_sea / shares.sum()))
    early = at_sea > NEGLIGIBLE if is_partial else (recruits.index > last) & ((at_sea > NEGLIGIBLE) | shares.empty)
    if (partial := recruits.index[early & recruits.notna() & spawners.notna()]).size:
        reason = "they are 0"
        if is_partial:
            reason = f"fish return up to age {shares.index[-1]}, and the table ends in {end}"
        table.warn(
            f"the recruits of broods {listed(partial)} are taken as not all back yet, since {reason}. Their spawners "
            f"are kept. If those recruits are final, set last_brood = {partial[-1]} under [options]."
        )
    recruits = recruits.mask(early)
    if is_partial:
        _say_returns_run_on(table, end, spawned)
    else:
        _doubt_last_broods(table, (recruits / spawners)[lambda ratio: ratio > 0], shares, end)
    return recruits


def whole_first_broods(table: Table, recruits: pd.Series, by_age: pd.DataFrame | None) -> pd.Series:
    """The recruits, with NaN for each brood whose young fish came back before the counts began."""
    if by_age is None or (fish := by_age[recruits.reindex(by_age.index) > 0]).empty or not (fish > 0).any(axis=None):
        return recruits
    shares = mean_shares(fish)
    fish, returned = fish[shares.index], np.add.outer(fish.index.to_numpy(), shares.index.to_numpy())
    seen = (fish > 0).to_numpy()
    start, end = returned[seen].min(), returned[seen].max()
    # An age that is often absent may truly have had no fish.
    usual = seen.sum(axis=0) >= 0.9 * ((returned >= start) & (returned <= end)).sum(axis=0)
    unseen = (returned < start) * usual * shares.to_numpy()
    blank, missed = (unseen * fish.isna()).sum(axis=1), unseen.sum(axis=1)
    # A total above the sum of its ages has an estimate of the rest.
    short = (recruits[fish.index] <= fish.sum(axis=1) * (1 + NEGLIGIBLE)).to_numpy()
    short = short & (table.unjudged(table.matches("spawners")).reindex(fish.index) > 0).to_numpy()
    if (dropped := fish.index[short & (blank > NEGLIGIBLE)]).size:
        table.warn(
            f"broods {listed(dropped)} are left out, since their ages that returned before {start} are blank. "
            "If there were no such fish, set blank_is_zero = true."
        )
    if (doubted := fish.index[short & (missed > 5 * NEGLIGIBLE)].difference(dropped)).size:
        table.warn(
            f"broods {listed(doubted)} have no fish of the ages that returned before {start}, but are taken as "
            f"complete. If the counts began then, set first_year = {doubted[-1] + 1} under [options]."
        )
    return recruits.mask(recruits.index.isin(dropped))


def _look_partial(recruits: pd.Series, spawners: pd.Series, at_sea: pd.Series) -> bool:
    """Whether the last broods are nearer to the share that can be back than to whole ones, as estimates would be."""
    ln_ratio = np.log(recruits.where(recruits > 0) / spawners).dropna()
    whole, late = (ln_ratio.index[(at_sea[ln_ratio.index] > NEGLIGIBLE) == side] for side in (False, True))
    if late.empty or spawners[whole].nunique() < 3:
        return True
    curve = np.polynomial.Polynomial.fit(spawners[whole], ln_ratio[whole], 1)
    residual, shortfall = ln_ratio[late] - curve(spawners[late].to_numpy()), np.log1p(-at_sea[late])
    return bool(((residual - shortfall) ** 2).sum() < (residual**2).sum())


def _doubt_last_broods(table: Table, ratio: pd.Series, shares: pd.Series, end: int) -> None:
    """Broods that are kept, though they may be short."""
    if len(ratio) < 7:
        return
    last, today = int(ratio.index[-1]), datetime.date.today().year
    oldest = 0 if shares.empty else int(shares.index[shares[::-1].cumsum()[::-1] > NEGLIGIBLE][-1])
    low = (ratio < min(ratio.median() / 5, ratio.iloc[:-3].min()))[::-1].cummin()
    if low.any():
        broods, reason = low.index[low], "have fewer recruits per spawner than any before"
    elif last < end < last + oldest or end <= today < last + oldest:
        year = end if last < end else today
        broods, reason = ratio.index[ratio.index + oldest > year], f"cannot be all back by {year}"
    else:
        return _say_returns_run_on(table, last + oldest, end)
    table.warn(
        f"broods {listed(broods)} {reason}, but are taken as complete. Under [options], set last_brood to the last "
        f"that is: {np.min(broods) - 1} leaves out their recruits, and {last} confirms them."
    )


def _say_returns_run_on(table: Table, returns_end: int, spawners_end: int) -> None:
    if returns_end > spawners_end:
        text = "%s: its broods return up to %d, but a projection starts in %d, after its last spawners."
        log.info(text, table.name, returns_end, spawners_end + 1)
