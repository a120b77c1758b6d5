"""The simulated example's tables, and fit files made from changed copies of them."""

import pandas as pd

from operating_models.fitting.fit_file import read_fit_file
from tests.support import DATA, write_toml

CATCH, CPUE, SE = (
    pd.read_csv(DATA / f"swordfish/simulated_{x}.csv", index_col="Year") for x in ("catch", "cpue", "se")
)


def fit_file(folder, catch=CATCH, indices=CPUE, errors=SE, sources=None, **tables):
    """A table is a frame, the text of a file, or None."""
    data = {}
    for name, table in {"catch": catch, "indices": indices, "errors": errors}.items():
        if table is not None:
            (folder / f"{name}.csv").write_text(table if isinstance(table, str) else table.to_csv())
            data[name] = {"file": f"{name}.csv"} | (sources or {}).get(name, {})
    return write_toml(folder / "fit.toml", {"model": "surplus_production", "data": data, **tables})


def spec_of(folder, **arguments):
    return read_fit_file(fit_file(folder, **arguments))
