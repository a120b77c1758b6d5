"""Write the manual's reference pages from the schemas and registries, and draw each rule's shape.

python -m scripts.write_reference
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np

from harvest_rules.batch import RuleBatch
from harvest_rules.registry import RULES
from harvest_rules.rule import Constraints, TargetF
from mse.scenario import metrics
from mse.scenario.settings import Management, ModelEntry, Objective, Performance, Run
from mse.sweep.cluster import Queue
from mse_base.limits import LIMITS
from operating_models.dynamics.stress import ModelOptions
from operating_models.family import FAMILIES, part
from operating_models.fitting.fit_file import FitFile, Sampler
from operating_models.fitting.priors import Prior
from operating_models.tables import TableSource

DOCS = Path(__file__).parent.parent / "docs"
NOTICE = "<!-- Written by scripts/write_reference.py. Edit the descriptions in the code. -->"

# What each plot shows: a label and the settings of each line.
SHAPES: dict[str, dict[str, dict[str, Any]]] = {
    "constant_f": {"f_fmsy = 1": {"f_fmsy": 1}},
    "constant_catch": {"catch_msy = 0.8": {"catch_msy": 0.8}},
    "linear": {"slope = 0.4, threshold = 40": {"slope": 0.4, "threshold": 40}},
    "hockey_stick": {"f_fmsy = 0.8, limit = 0.3, trigger = 1": {"f_fmsy": 0.8, "limit": 0.3, "trigger": 1}},
    "precautionary": {"defaults": {}},
    "ices": {
        f'below_blim = "{x}"': {"btrigger": 1, "blim": 0.5, "below_blim": x} for x in ("zero", "continue", "hold")
    },
    "forty_ten": {f'ramp = "{x}"': {"ramp": x} for x in ("catch", "f")},
    "tier3": {"defaults": {}},
    "escapement_goal": {"goal = 60": {"goal": 60}, "goal = 60, upper_goal = 90": {"goal": 60, "upper_goal": 90}},
    "tiered": {"three bands": {"up_to": [80, 160], "rates": [0.04, 0.15, 0.25]}},
    "index_slope": {"defaults": {}},
    "index_target": {"defaults": {}},
    "two_over_three": {"defaults": {}},
}
KNOWN = {"fmsy": 0.3, "ssbmsy": 100, "ssb0": 250, "msy": 26, "last_advice": 20, "index_mean": 100}
KNOWN |= {"f_spr:0.4": 0.25, "b_spr:0.4": 110}


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [list(header), ["---"] * len(list(header)), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def keys(schema: Any, without: Any = None) -> str:
    """A schema's keys, less those that it takes unchanged from `without`."""
    rows = []
    for name, field in schema.model_fields.items():
        inherited = without.model_fields.get(name) if without else None
        if inherited is None or inherited.description != field.description:
            plain = (
                not field.is_required() and field.default_factory is None and field.default not in (None, "", [], {})
            )
            default = f"`{json.dumps(field.default)}`" if plain else "required" if field.is_required() else ""
            literal = next(
                (x for x in (field.annotation, *get_args(field.annotation)) if get_origin(x) is Literal), None
            )
            choices = f" One of {', '.join(f'`{x}`' for x in get_args(literal))}." if len(get_args(literal)) > 1 else ""
            rows.append([f"`{field.alias or name}`", default, f"{field.description}{choices}"])
    return table(["Key", "Default", "Meaning"], rows) if rows else "None."


def reference_page() -> list[str]:
    page = [
        "# File keys and limits",
        "Paths in a file are relative to that file. An unknown key is an error. `mse check FILE` validates one.",
        "## Scenario file",
        "Any single setting of an operating model, a rule or the management can be swept: write "
        "`{ sweep = [1, 3] }` or `{ from = 0.5, to = 1.2, steps = 8 }` in its place. The keys of each `[[rule]]` are "
        "under [Rules](rules.md).",
        keys(Run),
        *("### `[performance]`", keys(Performance), "Each of `objectives`:", keys(Objective)),
        *(
            "### `[management]`",
            keys(Management, Constraints),
            "It also takes [every rule's keys](rules.md#every-rule).",
        ),
        *(
            "### `[[operating_model]]`",
            keys(ModelEntry),
            "Process error and stresses, for every family:",
            keys(ModelOptions),
        ),
    ]
    for family in FAMILIES:
        page += [f"Further keys of `{family}`:", keys(part(family, "model").Model.Options, ModelOptions)]
    page += ["## Fit file", keys(FitFile), "### `[sampler]`", keys(Sampler), "### `[priors]`", keys(Prior)]
    page += ["### A data table", "Each entry of `[data]` is a path, or a table of these keys.", keys(TableSource)]
    for family in FAMILIES:
        module = part(family, "data")
        page += [f"### `{family}`", "`[data]`:", keys(module.Files), "`[options]`:", keys(module.Options)]
    page += ["## Cluster file", keys(Queue), "## Limits", "Past one of these, input is refused before any work starts."]
    return [*page, table(["What", "At most"], [[name, f"{most:,}"] for name, most in LIMITS.items()])]


def rules_page() -> list[str]:
    page = [
        "# Rules",
        "Each `[[rule]]` has a `type`, a `name` (by default its type) and the keys below. SSB, abundance and reference "
        "points here are the manager's estimates: see [the closed loop](loop.md). The plots are for a stock with "
        "SSBmsy 100, SSB0 250, Fmsy 0.3 and a last advice of 20, whose abundance equals its SSB and was 100 before.",
        *("## Every rule", Constraints.__doc__ or "", keys(Constraints)),
        *(
            "## Target F",
            "A rule with a target takes one of these. The agencies' rules have a default.",
            keys(TargetF, Constraints),
        ),
    ]
    for name, kind in RULES.items():
        aimed = issubclass(kind, TargetF)
        own = keys(kind, TargetF if aimed else Constraints)
        page += [
            f"## `{name}`",
            f"{kind.formula()}." + " It takes a [target F](#target-f)." * aimed,
            *[own] * (own != "None."),
        ]
        page.append(
            f"![Catch advised by {name}](images/rules/{name}.png)"
            if name in SHAPES
            else "See [Your own rules](own-rules.md)."
        )
    return page


def metrics_page() -> list[str]:
    def variables(own: Mapping[str, metrics.Variable]) -> str:
        return table(["Name", "Units", "Meaning"], [[f"`{name}`", x.units, x.definition] for name, x in own.items()])

    return [
        "# Metrics",
        "`stock` stands for the stock's own unit. [Results](results.md) explains the cubes and Monte Carlo error.",
        *("## `metrics`", "Each has its standard error beside it, as `NAME_se`.", variables(metrics.metrics_with(()))),
        *(
            text
            for name, group in metrics.GROUPS.items()
            for text in (
                f"With {group.needs}:",
                variables({k: x for k, x in metrics.metrics_with([name]).items() if k not in metrics.metrics_with(())}),
            )
        ),
        *("With an assessment in the loop:", variables(metrics.BIASES)),
        *("## `yearly`", f"The same quantities for one year: {', '.join(f'`{name}`' for name in metrics.YEARLY)}."),
        *(
            "## `trajectories`",
            variables(metrics.TRAJECTORIES),
            "On request, through `record`:",
            variables(metrics.ON_REQUEST),
        ),
        *("## `fleets`", "Each has its standard error too.", variables(metrics.FLEETS)),
        *("## `populations`", "Each has its standard error too.", variables(metrics.POPULATIONS)),
        *("## `reference_points`", variables(metrics.REFERENCE_POINTS)),
    ]


def pages() -> dict[str, str]:
    parts = {"reference.md": reference_page(), "rules.md": rules_page(), "metrics.md": metrics_page()}
    return {name: "\n\n".join([page[0], NOTICE, *page[1:]]) + "\n" for name, page in parts.items()}


def draw_shape(name: str) -> None:
    from matplotlib.figure import Figure

    from harvest_rules.shape import advice_for

    size = np.linspace(0.5, 250, 500)
    history, figure = np.stack([0 * size + 100, size]), Figure((7, 2.3), layout="constrained")
    catch_axis, rate_axis = figure.subplots(1, 2)
    for (label, settings), style in zip(SHAPES[name].items(), ("-", "--", ":"), strict=False):
        rule = RULES[name](**settings)
        advice = advice_for(RuleBatch.of([name], [rule], Constraints()), history, history, KNOWN)
        rate = {"f": -np.expm1(-advice), "rate": advice, "catch": advice / size}[rule.returns]
        catch_axis.plot(size, rate * size, style, label=label)
        rate_axis.plot(size, np.minimum(rate, 1), style)
    for axis, label in ((catch_axis, "Catch"), (rate_axis, "Harvest rate")):
        axis.set(xlabel="This year's estimated stock", ylabel=label, ylim=(0, axis.get_ylim()[1] * 1.25))
        axis.spines[["top", "right"]].set_visible(False)
    catch_axis.legend(frameon=False, fontsize=8, loc="upper left")
    (DOCS / "images/rules").mkdir(parents=True, exist_ok=True)
    figure.savefig(DOCS / f"images/rules/{name}.png", dpi=90)


if __name__ == "__main__":
    for file, text in pages().items():
        (DOCS / file).write_text(text, "utf-8")
    for rule_type in SHAPES:
        draw_shape(rule_type)
