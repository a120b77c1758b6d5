"""The catch in fish, from a table of catches or of harvest rates."""

import pandas as pd

from operating_models.tables import Table, listed
from operating_models.tables.measures import as_shares, has_percent_signs
from operating_models.tables.names import says_percent, spellings, stem, words

HIGH_RATE, HIGHEST_RATE, LOW_RATE = 0.8, 0.97, 0.005
"""A median harvest rate above the first or below the last is doubted, and so is any year's above the second."""
_RATE_WORDS = {"rate", "rates", "expl", "exploitation", "prop", "proportion", "fraction"}


def read_catch(table: Table, escapement: pd.Series) -> pd.Series:
    """A rate u gives a catch of escapement x u / (1 - u)."""
    if table.year_kind == "brood":
        table.warn(
            "its years are brood years, but they are taken as the years of the catch. A brood is caught over several: "
            'give the catch by calendar year, or set years = "calendar" if that is what these are.'
        )
    mapped = table.source.columns
    if "harvest_rate" in mapped and "catch" not in mapped or table.has("harvest_rate") and not table.has("catch"):
        return _from_rates(table, "harvest_rate", escapement)
    catch, places = table.series("catch", minimum=0), table.parts("catch")
    header, fished = table.headers[places[0]], catch[catch > 0]
    cure = f'columns = {{ harvest_rate = "{header}" }}'
    if catch.max() <= 100 and (_names_a_rate(header) or has_percent_signs(table, "catch")):
        table.warn(f"'{header}' holds harvest rates, not fish, and is taken as such. To confirm it, set {cure}.")
        table.taken.update(dict.fromkeys(places, "harvest_rate"))
        return _from_rates(table, "catch", escapement)
    typical, whole = escapement.median(), not (fished % 1).any()
    if not whole and fished.quantile(0.9) < 1 and typical > 50:
        raise table.error(
            "catch",
            None,
            f"the catches are below 1 fish, beside escapements of about {typical:,.0f}. If they are harvest rates, "
            f"set {cure}; if they are fish, give them in the escapement's unit.",
        )
    if (
        len(fished) > 3
        and fished.max() <= 100
        and fished.median() < typical * (0.05 if whole else 0.2)
        and typical > 100
    ):
        table.warn(f"no catch is above 100 fish, beside far larger escapements. If they are percentages, set {cure}.")
    return catch


def _names_a_rate(header: str) -> bool:
    its = words(header)
    if says_percent(header) or its & _RATE_WORDS or stem(header) in spellings("harvest_rate"):
        return True
    return bool(its & {"er", "hr"}) and its.isdisjoint({"catch", "harvest"})  # HR can be a river


def _from_rates(table: Table, name: str, escapement: pd.Series) -> pd.Series:
    rate = as_shares(table, name)
    for year in rate.index[rate >= 1]:
        problem = f"a harvest rate of {rate[year]:.0%} leaves no spawners. Give the share of the run that was caught."
        raise table.error(name, year, problem)
    catch = (escapement.reindex(rate.index) * rate / (1 - rate)).mask(rate == 0, 0)
    if (lost := rate.index[rate.notna() & catch.isna()]).size:
        table.warn(f"the harvest rates of {listed(lost)} are not used, since those years have no escapement.")
    return catch


def check_rates(table: Table, rate: pd.Series) -> None:
    """`rate` is catch / (catch + escapement) by year."""
    cure = "Check that catch and escapement are of the same stock, years and unit."
    fished = rate[rate > 0]
    if fished.median() > HIGH_RATE or fished.median() < LOW_RATE:
        table.warn(f"the catches imply a median harvest rate of {100 * fished.median():.3g}%. {cure}")
    elif (extreme := rate.index[rate > HIGHEST_RATE]).size:
        table.warn(f"the catches of {listed(extreme)} imply a harvest rate above {HIGHEST_RATE:.0%}. {cure}")
