"""The usual spellings of column headers."""

import re
import unicodedata
from typing import Literal

YearKind = Literal["brood", "calendar"]

ALIASES = {
    "year": "yr years brood_year brood_yr brood broodyr calendar_year return_year run_year survey_year",
    "stock": "lake river region name population stock_name lake_name river_name waterbody",
    "age": "ages age_class total_age",
    "count": "counts n number numbers value freq frequency fish n_fish",
    "escapement": "esc escapements total_escapement spawners",
    "catch": "catches harvest total_catch total_harvest landings tot_aeq aeq",
    "smolts": "smolt outmigrants",
    "spawners": "spawner spawning_stock escapement esc",
    "recruits": "recruit recruitment rec returns",
    "effort": "net_nights",
    "prop_aged": "p_aged proportion_aged fraction_aged",
    "linf": "l_infinity",
    "vbk": "k von_bertalanffy_k",
    "a50": "a_mat age_at_maturity",
    "wl_beta": "beta_wl lw_beta",
    "juvenile1": "juveniles1 juv1",
    "juvenile2": "juveniles2 juv2",
    "adult": "adults",
    "harvest_rate": "exploitation_rate exploitation expl expl_rate exp_rate er total_er hr u f_rate",
    "sample_size": "n_aged num_aged number_aged fish_aged aged scales_read n_scales scales n_samples n_sampled samples "
    "n_fish ess n_eff n",
    "escapement_cv": "esc_cv cv_esc cv_escapement spawners_cv cv_spawners s_cv cv_s",
    "escapement_se": "esc_se se_esc se_escapement spawners_se escapement_sd esc_sd spawners_sd",
    "escapement_log_sd": "tau_s_obs",
}
_SPAWNERS = "spawn s s_obs s_tot_obs total_spawners total_escapement total_esc spawning_escapement"
FURTHER = {
    "year": "by byr spawn_year spawning_year sample_year ret_yr return_yr parent_year",
    "stock": "pop",
    "age": "european_age euro_age",
    "escapement": f"spawner {_SPAWNERS}",
    "smolts": "m_obs",
    "spawners": f"escapements {_SPAWNERS} s_med s_median",
    "recruits": "return r total_return total_returns total_recruits total_recruitment brood_return r_med r_median",
}
"""Spellings that count only in a table that has none of the `ALIASES` of that name."""
_UNITS = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$")


def key(text: object) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(text)).casefold())


def stem(header: object) -> str:
    """A header's key without a unit in brackets, as in `Catch (fish)`."""
    return key(without_unit(header))


def without_unit(header: object) -> str:
    return _UNITS.sub("", str(header)[:200])


def words(header: str) -> set[str]:
    """`TotalCatch_US` has the words total, catch and us."""
    return set(re.findall(r"[^\W\d_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]).casefold()))


def spellings(name: str) -> list[str]:
    return [key(word) for word in (name, *ALIASES.get(name, "").split())]


def further_spellings(name: str) -> list[str]:
    return [key(word) for word in FURTHER.get(name, "").split()]


def names_year(header: object) -> bool:
    """`BY` is a brood year, but `by` is a word of a title."""
    return header != "by" and stem(header) in (*spellings("year"), *further_spellings("year"))


def year_kind(header: str) -> YearKind | None:
    """What a header says that its years are. The year of spawning is both."""
    later = ("calendar", "return", "retyr", "run", "catch", "harvest", "smolt", "migration", "entry")
    outside = stem(header)
    for name in (outside, key(header).removeprefix(outside)):  # the brackets of `Year (brood)` come second
        if any(word in name for word in ("brood", "cohort", "parent")) or name in ("by", "byr", "yearclass"):
            return "brood"
        if any(word in name for word in later):
            return "calendar"
    return None


def says_percent(header: str) -> bool:
    return not words(header).isdisjoint({"%", "pct", "percent", "percentage", "perc"})
