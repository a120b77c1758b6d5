"""What a reader must know of a scenario's models and settings, before any of it is run."""

from collections import defaultdict

from mse.scenario.case import Case
from mse.scenario.expanded import Scenario
from mse.scenario.metrics import METRICS, STOCK
from mse_base.schema import Settings
from operating_models.dynamics.operating_model import model_class

_SHARES = {
    *("limit", "trigger", "btrigger", "blim", "rebuild_target", "suspend_below", "max_increase", "f_fmsy"),
    *("productivity", "natural_mortality", "unreported_catch", "observation_bias", "implementation_bias"),
}
_TAGS = {
    "did not converge": "unconverged fit",
    "rests mainly on a prior": "prior-driven Fmsy",
    "prior sets": "prior-driven MSY",
}


def tags(scenario: Scenario, case: Case) -> str:
    """A few words, for every row of a table that rests on the case."""
    posterior = scenario.posteriors[case.model.digest]
    found = [next((tag for key, tag in _TAGS.items() if key in text), "see warnings") for text in posterior.warnings]
    return "; ".join(dict.fromkeys([*found, *model_class(posterior).tags]))


def model_caveats(scenario: Scenario) -> list[str]:
    """Each fit's warnings and each model's assumptions, once, after the names of the models that they concern."""
    concerned: dict[str, dict[str, None]] = defaultdict(dict)
    for case in scenario.cases:
        posterior = scenario.posteriors[case.model.digest]
        for text in (*posterior.warnings, *model_class(posterior).assumptions(case.model.options)):
            concerned[text][case.name] = None
    return [f"{', '.join(names)}: {text}" for text, names in concerned.items()] + _likely_slips(scenario)


def _likely_slips(scenario: Scenario) -> list[str]:
    """Values that are allowed, but were more probably meant in another unit."""
    performance, cases = scenario.run.performance, scenario.cases
    tables: dict[str, Settings] = {"performance": performance}
    tables |= {x.name: x.rule for x in scenario.rules}
    tables |= {"management": cases[-1].management} | {f"model {x.name}": x.model.options for x in cases}
    slips = [
        f"{place}: {key} is {value:g}. It is a share or multiple, not a percentage or an amount: check it."
        for place, table in tables.items()
        for key, value in table
        if key in _SHARES and value is not None and value >= 5 and getattr(table, "relative_to", "") != "absolute"
    ]
    slips += [
        f"{place}: goal is {goal:g} fish. For a multiple of Smsy, use goal_smsy."
        for place, table in tables.items()
        if 0 < (goal := getattr(table, "goal", None) or 0) < 5 and {x.units for x in cases} == {"fish"}
    ]
    if len({x.units for x in cases}) > 1:
        slips += [
            f"The objective {x} is applied as it stands to stocks in different units."
            for x in performance.objectives
            if STOCK in METRICS[x.metric].units
        ]
    return slips
