"""Models, rules and short cuts that the tests share."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mse.cli import main
from mse.loop.projection import run_rules
from mse.scenario.file import load_scenario
from mse.scenario.metrics import ON_REQUEST, TRAJECTORIES
from operating_models.posterior import read_posterior, write_posterior

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"


def _entry(file, **options):
    return {"posterior": str(DATA / file), **options}


# Every family, and every compiled step. A test checks that no registered family is missing.
MODELS = {
    "walleye": _entry("walleye/beverton_holt.nc"),
    "walleye ricker": _entry("walleye/ricker.nc"),
    "catch and release": _entry("walleye/beverton_holt.nc", capture_rate=0.5, release_mortality=0.1),
    "steelhead": _entry("steelhead/ar1.nc"),
    "chinook": _entry("chinook/plausible.nc"),
    "sockeye": _entry("sockeye/kvichak.nc"),
    "yukon": _entry("yukon/yukon.nc"),
    "skate": _entry("skate/skate.nc", fishing_share=0.6),
    "cod": _entry("age_structured/cod.nc"),
    "flounder": _entry("age_structured/flounder.nc"),
    "swordfish": _entry("swordfish/swordfish.nc"),
}
SALMON = ("steelhead", "chinook", "sockeye", "yukon")
ONE_OF_EACH = [name for name in MODELS if name not in ("walleye ricker", "chinook")]
AGED = [name for name in ONE_OF_EACH if name not in SALMON]
every_model = pytest.mark.parametrize("model", ONE_OF_EACH)

FMSY = {"type": "constant_f", "f_fmsy": 1.0}
RAMP = {"type": "hockey_stick", "f_fmsy": 0.8, "limit": 0.1, "trigger": 0.8}
LIGHT = {"type": "constant_f", "f": 0.15}


def tables(model, rules=(FMSY,), management=None, options=None, **top):
    entry = {"name": "model", **(MODELS[model] if isinstance(model, str) else model), **(options or {})}
    named = [{"name": f"rule {i}", **rule} for i, rule in enumerate(rules)]
    return {"draws": 37, "years": 12, "operating_model": [entry], "management": management or {}, "rule": named} | top


def world_of(model, **arguments):
    scenario = load_scenario(tables(model, **arguments))
    return scenario.world(scenario.cases[0])


def project(model, rules=(FMSY,), management=None, options=None, **top):
    """One case with every trajectory kept, as [rule, draw, year]."""
    scenario = load_scenario(tables(model, rules, management, options, **top))
    case = scenario.cases[0]
    return run_rules(scenario.world(case), scenario.batch(case), (*TRAJECTORIES, *ON_REQUEST, "size"), by_draw=True)


def course(*arguments, **keywords):
    return project(*arguments, **keywords).trajectories


def size_of(model):
    """The stock's present exploitable abundance."""
    return float(np.median(world_of(model).model.history.abundance[-1]))


def own_rule(folder, body, parameters="", returns="catch", compiled=True, **keys):
    path = folder / f"rules{len(list(folder.glob('rules*.py')))}.py"
    lines = "".join(f"    {line}\n" for line in body.split("\n"))
    head = f"import math\nimport numpy as np\nimport mse\n@mse.rule(returns='{returns}', compiled={compiled})\n"
    path.write_text(f"{head}def mine(seen, {parameters}):\n{lines}")
    return {"type": "python", "file": str(path), "function": "mine", **keys}


def edited(model, path, change):
    """The model, on a copy of its posterior that `change(draws, constant, attrs)` has altered in place."""
    tree = read_posterior(Path(MODELS[model]["posterior"])).tree.copy(deep=True)
    draws, constant = tree["posterior"].to_dataset().astype(float), tree["constant_data"].to_dataset()
    change(draws, constant, tree.attrs)
    tree["posterior"], tree["constant_data"] = draws, constant
    write_posterior(tree, path)
    return MODELS[model] | {"posterior": str(path)}


def with_run(world, **changes):
    return replace(world, run=world.run.model_copy(update=changes))


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {toml(x)}" for key, x in value.items()) + " }"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def write_toml(path, contents):
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in contents.items()), "utf-8")
    return path


def command(capsys, *arguments):
    """Run `mse` in this process: its exit code, stdout and stderr."""
    with pytest.raises(SystemExit) as stop:
        main([str(x) for x in arguments])
    return stop.value.code, *capsys.readouterr()


def python(*arguments, **keywords):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **keywords)


def one_of_each_rule(model):
    """Every built-in rule, with settings under which it fishes this stock."""
    size = size_of(model)
    return [
        LIGHT,
        {"type": "constant_catch", "catch": 0.1 * size},
        {"type": "linear", "slope": 0.2, "threshold": 0.1 * size},
        {"type": "hockey_stick", "f": 0.2, "trigger": 0.8},
        {"type": "precautionary", "limit": 0.01},
        {"type": "ices", "btrigger": 0.8, "blim": 0.01},
        {"type": "forty_ten", "limit": 0.005},
        {"type": "tier3", "alpha": 0.005},
        {"type": "escapement_goal", "goal": 0.5 * size, "max_rate": 0.3},
        {"type": "tiered", "up_to": [0.5 * size, size], "rates": [0.05, 0.1, 0.2]},
        {"type": "index_slope"},
        {"type": "index_target"},
        {"type": "two_over_three"},
    ]
