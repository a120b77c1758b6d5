"""An invented river, to be written in the layouts of real tables. A quarter of each run is caught."""

import pandas as pd

from operating_models.fitting.fit_file import read_fit_file
from tests.support import write_toml

YEARS = pd.Index(range(1990, 2006), name="year")
SPAWNERS = pd.Series([30, 51, 24, 42, 63, 36, 27, 57, 45, 33, 66, 21, 48, 39, 60, 54], YEARS) * 100.0
RECRUITS = pd.Series([81, 92, 60, 99, 76, 88, 70, 95, 84, 90, 72, 66, 97, 78, 86, 93], YEARS) * 100.0
CATCH = SPAWNERS / 3
AGES = pd.DataFrame({3: YEARS - 1980.0, 4: 90.0, 5: 2030.0 - YEARS}, YEARS)
"""140 fish a year."""


def table(**columns):
    return pd.DataFrame(columns)


def fit_file(folder, model, options, **tables):
    """Each table is a frame or a text, or that and the keys of its entry under [data]."""
    data = {}
    for name, given in tables.items():
        content, keys = given if isinstance(given, tuple) else (given, {})
        if content is not None:
            (folder / f"{name}.csv").write_text(content if isinstance(content, str) else content.to_csv())
            data[name] = {"file": f"{name}.csv", **keys}
    return write_toml(folder / "fit.toml", {"model": model, "data": data, "options": options or {}})


def salmon_file(folder, options=None, **tables):
    clean = {"escapement": table(escapement=SPAWNERS), "catch": table(catch=CATCH), "ages": AGES.add_prefix("age")}
    return fit_file(folder, "salmon_ipm", options, **clean | tables)


def salmon(folder, options=None, **tables):
    return read_fit_file(salmon_file(folder, options, **tables)).data


def broods(folder, content, options=None, **keys):
    return read_fit_file(fit_file(folder, "dynamic_ricker", options, brood_table=(content, keys)))


def warned(data, *texts):
    """Whether the warnings are just these, in any order."""
    return len(data.warnings) == len(texts) and all(any(text in x for x in data.warnings) for text in texts)
