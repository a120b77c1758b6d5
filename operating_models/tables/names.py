"""The usual spellings of column headers."""

import re
import unicodedata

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
}
_UNITS = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$")
# a50 and a95 are ages at maturity, not counts at age.
_AGE = re.compile(r"(?:x|a(?!50|95)|(?:n[\s_.]?)?age)?[\s_.-]*([0-9]{1,3})(?:\.0)?\s*(?:\+|_?plus)?")


def key(text: object) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(text)).casefold())


def stem(header: object) -> str:
    """A header's key without a unit in brackets, as in `Catch (fish)`."""
    return key(_UNITS.sub("", str(header)[:200]))


def spellings(name: str) -> list[str]:
    return [key(word) for word in (name, *ALIASES.get(name, "").split())]


def age_of(header: str) -> int | None:
    """The age that heads a column of a wide table. Punctuation counts here: salmon age 1.2 is not age 12."""
    found = _AGE.fullmatch(_UNITS.sub("", header[:200]).casefold())
    return int(found[1]) if found else None
