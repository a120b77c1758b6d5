"""The models' parameters, as a manager would call them."""

_SHARED = {
    "ln_alpha": "productivity at low stock size",
    "alpha": "productivity at low stock size",
    "b": "the strength of density dependence",
    "R0": "unfished recruitment",
    "steepness": "the steepness of the recruitment curve",
    "phi": "the persistence of good and bad years",
    "recruitment_autocorrelation": "the persistence of good and bad years",
    "recruitment_sd": "the variability of recruitment",
    "process_variance": "the variability of recruitment",
    "last_deviation": "the strength of the last year class",
    "natural_mortality": "natural mortality",
    "numbers": "starting numbers",
    "weight": "weight at age",
    "maturity": "maturity at age",
    "selectivity": "the fishery's selectivity",
    "landed_share": "the share of the catch that is landed",
    "fleet_f": "each fleet's fishing",
    "q": "survey catchability",
    "starting SSB / SSBmsy": "the stock's starting status",
}
_OWN = {
    "berta": {
        "F_early": "fishing in the early years",
        "F_late": "fishing in the recent years",
        "G": "how far the stock started from equilibrium",
        "compensation_ratio": "the rise in juvenile survival at low stock size",
        "spr": "recent spawning potential",
        "depletion": "the stock's starting depletion",
        "f_fmsy": "recent fishing pressure",
    },
    "salmon_ipm": {
        "capacity_spawners": "the river's capacity for spawners",
        "capacity_smolts": "the river's capacity for smolts",
        "smolts_per_spawner": "smolts per spawner at low stock size",
        "smolt_survival": "survival from smolt to adult",
        "gamma": "the effect of a covariate",
        "theta": "the carry-over of one year's luck",
        "escapement_variance": "the error in counts of spawners",
        "smolt_variance": "the error in counts of smolts",
        "age_mean": "the mean age at return",
        "age_concentration": "the steadiness of age at return",
        "forecast_run": "next year's run",
    },
    "dynamic_ricker": {
        "a": "productivity at low stock size",
        "a_start": "productivity in the first brood",
        "r": "the variability of recruitment",
        "q": "how fast productivity changes",
    },
    "mixed_stock": {"sigma": "the variability of recruitment"},
    "stage_structured": {
        "Z": "total mortality",
        "recruitment_rate": "recruits per adult",
        "transition": "how fast juveniles mature",
        "process_sd": "the variability of abundance",
        "observation_sd": "the survey's error",
    },
    "surplus_production": {
        "r": "the stock's rate of growth",
        "K": "the unfished biomass",
        "psi": "depletion in the first year",
        "sigma": "the variability of biomass",
        "process_precision": "the steadiness of biomass",
    },
}


def plain_parameter(family: str, label: str) -> str:
    """`label` may name an element, as `Z[adult, 1990]` does."""
    name, _, element = label.removesuffix("]").partition("[")
    words = _OWN.get(family, {}).get(name) or _SHARED.get(name) or name.replace("_", " ")
    return f"{words} ({element})" if element else words
