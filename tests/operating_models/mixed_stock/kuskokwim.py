"""The published draws for 13 Kuskokwim Chinook populations (Staton et al. 2020), as a posterior."""

import json

import mse
from tests.support import write_toml

FOLDER = "data/mixed_stock/kuskokwim_chinook"


def answers(reference_dir):
    return json.loads((reference_dir / "reference/mixed_stock.json").read_text("utf-8"))


def import_kuskokwim(reference_dir, folder):
    """With the closed loop's stand-ins: seven years at Smsy, no deviation in brood 3, and fishing from year 8."""
    source, inputs = reference_dir / FOLDER, answers(reference_dir)["closed_loop"]["inputs"]
    file = {
        "model": "mixed_stock",
        "data": {
            "population_table": {"file": str(source / "populations.csv"), "ignore": ["vulnerability_alternative"]},
            "correlation": str(source / "correlation.csv"),
        },
        "options": {"stock": "Kuskokwim", "ages": [4, 5, 6, 7], "age_shares": inputs["age_shares_4_to_7"]},
        "variables": {"phi": inputs["phi"], "last_deviation": 0},
    }
    path = folder / "kuskokwim.nc"
    mse.import_posterior(write_toml(folder / "kuskokwim.toml", file), source / "posterior_umsy_smsy.csv", path)
    return path
