"""The report's words for rules, and for each kind of stock."""

import re

SALMON, BIOMASS = "salmon", "biomass"
KINDS = dict.fromkeys(("salmon_ipm", "dynamic_ricker", "mixed_stock"), SALMON) | {"surplus_production": BIOMASS}
_TERMS = {
    SALMON: {
        "Mean spawning stock": "Mean spawners",
        "Unfished SSB": "unfished spawners",
        "Spawning stock, SSB": "Spawners, S",
        "Spawning stock": "Spawners",
        "spawning stock": "number of spawners",
        "SSB below": "spawners below",
        "whose SSB": "whose number of spawners",
        "F above Fmsy": "a harvest rate above Umsy",
        "Fishing pressure, F": "Harvest rate, U",
        "SSBmsy": "Smsy",
        "SSB0": "S0",
        "SSB": "S",
        "Fmsy": "Umsy",
        "F": "U",
    },
    BIOMASS: {
        "Unfished SSB": "unfished biomass",
        "Spawning stock": "Biomass",
        "spawning stock": "biomass",
        "SSBmsy": "Bmsy",
        "SSB0": "K",
        "SSB": "B",
    },
}
_TYPES = {
    "constant_f": "constant F",
    "forty_ten": "40-10 rule",
    "ices": "ICES rule",
    "tier3": "tier 3 rule",
    "two_over_three": "2-over-3 rule",
}
_SHARES = {
    "f_fmsy": "{} of Fmsy",
    "f_f01": "{} of F0.1",
    "f_fcrash": "{} of Fcrash",
    "f_spr": "F at SPR {}",
    "spr": "SPR {}",
    "catch_msy": "{} of MSY",
    "goal_smsy": "goal {} of Smsy",
    "harvest_rate": "harvest rate {}",
    "slope": "{} of the surplus",
    "min_rate": "at least {}",
    "max_rate": "at most {}",
    "escapement_share": "{} to spawn",
    "max_increase": "rise up to {}",
    "max_decrease": "fall up to {}",
}
_AMOUNTS = {
    "f": "F {}",
    "interval": "every {} years",
    "btrigger": "trigger {}",
    "blim": "limit {}",
    "harvest_cap": "cap {}",
}


def for_kind(kind: str, text: str) -> str:
    """Never for a text that holds a user's words."""
    terms = _TERMS.get(kind, {})
    return re.sub(rf"\b({'|'.join(terms)})\b", lambda found: terms[found[0]], text) if terms else text


def rule_name(label: str, name: str, kind: str) -> str:
    """`ramp(f_fmsy=0.6)` as `ramp (60% of Fmsy)`."""
    settings = re.findall(r"(?:^|, )(\w+)=(.*?)(?=, \w+=|$)", label[len(name) + 1 : -1])
    name = _TYPES.get(name, name.replace("_", " ")) if name == kind else name
    return f"{name} ({', '.join(_setting(*pair) for pair in settings)})" if settings else name


def _setting(key: str, value: str) -> str:
    if (key, value) == ("interval", "1"):
        return "every year"
    if re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", value):
        if key in _SHARES:
            return _SHARES[key].format(f"{100 * float(value):,.12g}%")
        value = f"{float(value):,.12g}"
    return _AMOUNTS.get(key, f"{key.replace('_', ' ')} {{}}").format(value)
