"""Draws split by variable over several tables. Each value spells its chain and iteration, so a wrong pair shows."""

import numpy as np
import pandas as pd
import pytest

from mse_base.errors import InputError
from operating_models.importing import read_draws

ALL = pd.DataFrame([(chain, i) for chain in (1, 2) for i in (10, 20, 30)], columns=["chain", "Iter"])
ALL = ALL.assign(cost=ALL.chain * 100 + ALL.Iter)
ALL = ALL.assign(**{"a": ALL.cost + 0.1, "N[1]": ALL.cost + 0.2, "N[2]": ALL.cost + 0.3})
ONE, TWO = (ALL[ALL.chain == chain] for chain in (1, 2))
LEFT, RIGHT = ["Iter", "cost", "a", "N[2]"], ["Iter", "cost", "N[1]"]


def read(folder, frames):
    for n, frame in enumerate(frames):
        frame.to_csv(folder / f"part{n}.txt", sep=" ", index=False)
    return read_draws(sorted(folder.glob("part*")))


@pytest.mark.parametrize(
    ("frames", "costs", "warning"),
    [
        ([ONE[LEFT], ONE[RIGHT]], [[110, 120, 130]], ""),
        ([ONE[LEFT], ONE[RIGHT][::-1]], [[110, 120, 130]], ""),
        ([ONE[LEFT], ONE[RIGHT][1:]], [[120, 130]], "share only 2 of 3"),
        ([ONE[["a", "N[2]"]], ONE[["cost", "N[1]"]]], [[110, 120, 130]], "row by row"),
        ([ONE[LEFT], ONE[RIGHT], TWO[LEFT], TWO[RIGHT]], [[110, 120, 130], [210, 220, 230]], ""),
        ([ALL[["chain", *LEFT]], ALL[["chain", "Iter", "N[1]"]][::-1]], [[110, 120, 130], [210, 220, 230]], ""),
    ],
)
def test_tables_are_joined_by_draw(tmp_path, frames, costs, warning):
    draws = read(tmp_path, frames)
    np.testing.assert_allclose(draws.variables["a"], np.add(costs, 0.1))
    np.testing.assert_allclose(draws.variables["N"], np.array(costs)[..., None] + [0.2, 0.3])
    assert warning in "".join(draws.warnings) and len(draws.warnings) == bool(warning)


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        ([ONE[LEFT], TWO[RIGHT]], "values of 'cost' differ"),
        ([ONE[LEFT], ONE[RIGHT].assign(Iter=[1, 2, 3])], "share no iteration"),
        ([ONE[["a", "N[2]"]], ONE[RIGHT][1:]], "3 and 2 draws"),
        ([ONE[LEFT], TWO[LEFT], ONE[RIGHT]], "2 and 1 chains"),
    ],
)
def test_tables_of_other_runs_are_refused(tmp_path, frames, reason):
    with pytest.raises(InputError, match=reason):
        read(tmp_path, frames)
