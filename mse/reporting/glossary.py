"""The report's terms, with this run's own thresholds."""

from mse.reporting.study import Study
from mse.reporting.vocabulary import SALMON
from mse.reporting.wording import definition, f_meaning, heading, limit
from mse.scenario.metrics import POPULATIONS

_BEHIND = {
    **dict.fromkeys(("risk1", "risk2", "risk3"), ("Limit", "SSBmsy")),
    **dict.fromkeys(("p_green", "p_yellow", "p_orange", "p_red"), ("Kobe zones",)),
    "p_quasi_extinction": ("Quasi-extinction level",),
    "p_rebuilt": ("Rebuilding target", "SSBmsy"),
    "p_decline": ("Decline",),
    **dict.fromkeys(("p_above_sgen", "share_below_sgen", "worst_population_risk"), ("Sgen",)),
    **dict.fromkeys(("p_above_upper", "share_below_upper"), ("SSBmsy",)),
    **dict.fromkeys(("share_lost", "worst_population_lost"), ("Lost",)),
    **dict.fromkeys(("p_below_goal", "p_within_goal", "p_above_goal"), ("Escapement goal",)),
}


def key_terms(study: Study) -> list[str]:
    """Those that a reader needs for the answer itself."""
    metrics = [*([x.metric for x in study.objectives] or [study.risk]), *study.leading]
    return list(dict.fromkeys(study.say(term) for metric in metrics for term in _BEHIND.get(metric, ())))


def glossary(study: Study) -> dict[str, str]:
    performance, units = study.run.performance, " or ".join(dict.fromkeys(x.units for x in study.views))
    level = f"{performance.quasi_extinction:.0%} of the mean fitted spawning stock"
    if performance.quasi_extinction_ssb is not None:
        level = f"{performance.quasi_extinction_ssb:,g} {units}"
    terms = {
        "Harvest rule": "A recipe, agreed in advance, that turns each year's estimate of the stock into a catch.",
        "Operating model": "One account of how the stock behaves, against which the rules are tested.",
        "Reference set": "The plausible operating models. Objectives are judged on their weighted results.",
        "Robustness model": "A what-if that tests the rules. It carries no weight in the verdict.",
        "Draw, future": "One simulated future, with its own parameters and luck. Every rule faces the same ones. "
        "A draw-year is one year of one future.",
        "SSB": "Spawning stock: the biomass or number of mature fish; for salmon, the spawners.",
        "F": "Fishing mortality: how hard the stock is fished. An F of 0.2 takes about a fifth in a year.",
        "MSY, Fmsy": "Maximum sustainable yield, the greatest catch that can be taken year after year, and its F.",
        "SSBmsy": "The spawning stock that gives the greatest lasting yield, or a stand-in where a model has none.",
        "Limit": "The spawning stock to stay above: here ",
        "Quasi-extinction level": f"A spawning stock too small to count on recovery: here {level}.",
        "Rebuilding target": f"Here {performance.rebuild_target:g} times SSBmsy.",
        "Decline": f"Here a fall of {performance.decline:.0%} from the last fitted spawning stock.",
        "Kobe zones": "Green: neither overfished (SSB below SSBmsy) nor overfishing (F above Fmsy). Yellow: overfished "
        "only. Orange: overfishing only. Red: both.",
        "Frontier": "The rules that no other beats on both yield and risk.",
        "Regret": "The most mean yield that a rule gives up, against the best rule, in any one operating model.",
        "Simulation noise": "Monte Carlo error: how far a number would move with other random futures. Numbers are "
        "rounded to match. It says nothing of whether the models are right.",
        "Prior": "What was assumed of a parameter before seeing the data. A prior-driven result rests on that "
        "assumption more than on the data.",
        "Stand-in reference points": "Substitutes for Fmsy, SSBmsy and MSY in a model that has none.",
        "Unconverged fit": "The fitting did not settle, so its draws may misstate what the data say.",
    }
    terms = {study.say(term): study.say(text) for term, text in terms.items()}
    times = performance.limit_point.of != "one"
    terms["Limit"] += f"{limit(study).replace(' ', ' times ', times)}."
    if study.kind == SALMON:
        exposed = " of a fully vulnerable population" * ("populations" in study.results)
        terms["S"] = "Spawners: the fish that escape the fishery."
        terms["U"] = f"The harvest rate: the share that is caught of the run{exposed}."
    elif meaning := f_meaning(study):
        terms["F"] += f" Here it is the {meaning}."
    if "B" in terms:
        terms["B"] = "Biomass: the weight of the stock."
    if "p_above_sgen" in study.measures:
        terms["Sgen"] = "The lower benchmark: the spawners that would return Smsy in one generation with no fishing."
    if goal := performance.goal_range:
        terms["Escapement goal"] = f"Here {goal[0]:,.10g} to {goal[1]:,.10g} spawners, in {units}."
    if "populations" in study.results:
        terms["Lost"] = (
            f"A population's spawners average under {performance.lost_level:.0%} of their unfished number, before any "
            "stress, over the period's last generation."
        )
        terms["U > own Umsy"] = POPULATIONS["p_above_umsy"].definition
    if "fleets" in study.results:
        terms["Yield, discards"] = "Yield is what is landed. Discards are the fish that are thrown back and die."
    return terms | {f"{heading(study, name)} ({name})": definition(study, name) for name in study.measures}
