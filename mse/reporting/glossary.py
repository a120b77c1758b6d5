"""The report's terms, with this run's own thresholds."""

from collections.abc import Iterable

from mse.reporting.study import Study
from mse.reporting.wording import f_meaning, heading, limit
from mse.scenario.metrics import METRICS

_BEHIND = {
    **dict.fromkeys(("risk1", "risk2", "risk3"), ("Limit", "SSBmsy")),
    **dict.fromkeys(("p_green", "p_yellow", "p_orange", "p_red"), ("Kobe zones",)),
    "p_quasi_extinction": ("Quasi-extinction level",),
    "p_rebuilt": ("Rebuilding target", "SSBmsy"),
    "p_decline": ("Decline",),
}


def key_terms(study: Study) -> list[str]:
    """Those that a reader needs for the answer itself."""
    metrics = [x.metric for x in study.objectives] or [study.risk]
    return list(dict.fromkeys(term for metric in metrics for term in _BEHIND.get(metric, ())))


def glossary(study: Study, metrics: Iterable[str]) -> dict[str, str]:
    performance = study.run.performance
    level = f"{performance.quasi_extinction:.0%} of the mean fitted spawning stock"
    if performance.quasi_extinction_ssb is not None:
        level = f"{performance.quasi_extinction_ssb:,g}, in the stock's units"
    terms = {
        "Harvest rule": "A recipe, agreed in advance, that turns each year's estimate of the stock into a catch.",
        "Operating model": "One account of how the stock behaves, against which the rules are tested.",
        "Reference set": "The plausible operating models. Objectives are judged on their weighted results.",
        "Robustness model": "A what-if that tests the rules. It carries no weight in the verdict.",
        "Draw, future": "One simulated future, with its own parameters and luck. Every rule faces the same ones. "
        "A draw-year is one year of one future.",
        "SSB": "Spawning stock: the biomass or number of mature fish; for salmon, the spawners.",
        "F": "Fishing mortality: how hard the stock is fished. An F of 0.2 takes about a fifth in a year."
        + (f" Here it is the {meaning}." if (meaning := f_meaning(study)) else ""),
        "MSY, Fmsy": "Maximum sustainable yield, the greatest catch that can be taken year after year, and its F.",
        "SSBmsy": "The spawning stock that gives the greatest lasting yield, or a stand-in where a model has none.",
        "Limit": f"The spawning stock to stay above: here {limit(study).replace(' SSB', ' times SSB')}.",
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
    if "fleets" in study.results:
        terms["Yield, discards"] = "Yield is what is landed. Discards are the fish that are thrown back and die."
    return terms | {
        f"{heading(name)} ({name})": METRICS[name].definition.replace("`decline`", "that decline") for name in metrics
    }
