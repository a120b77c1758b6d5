"""Write the simulated draws of the flounder example, and import them.

The stock is invented. Its dynamics are written out here apart from the package's, so the replay is a real check.

    python -m scripts.simulate_flounder
"""

import numpy as np

from scripts.simulate_age_structured import FOLDER, ROOT, columns, write_example

AGES = np.arange(1, 9)
PAST_F = [[0.21, 0.07], [0.21, 0.08], [0.20, 0.08], [0.19, 0.08]]
PAST_DEVIATIONS = [0.2, -0.3, 0.1, 0.0]
SPAWNING_TIME = 0.25


def simulate(weight: np.ndarray, maturity: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """One draw: a fished equilibrium, then four years. Arrays are [sex, age]."""
    m = rng.lognormal(0, 0.08) * np.outer([0.18, 0.24], 1 + 0.6 / AGES)
    r0, steepness, sd = rng.lognormal(np.log(90_000), 0.1), 0.2 + 0.8 * rng.beta(32, 8), rng.lognormal(-0.75, 0.1)
    selectivity = 1 / (1 + np.exp(-(AGES - rng.normal([[2.0], [4.6]], 0.1)) / 0.45))
    f = np.multiply(PAST_F, rng.lognormal(0, 0.12) * rng.lognormal(0, 0.04, np.shape(PAST_F)))

    def per_recruit(z: np.ndarray) -> np.ndarray:
        alive = 0.5 * np.exp(z - np.cumsum(z, axis=1))
        return np.column_stack([alive[:, :-1], alive[:, -1] / (1 - np.exp(-z[:, -1]))])

    def spawners(numbers: np.ndarray, z: np.ndarray) -> float:
        return float(numbers[0] * np.exp(-SPAWNING_TIME * z[0]) @ (weight[0] * maturity))

    ssb0, z = r0 * spawners(per_recruit(m), m), m + f[0] @ selectivity
    spr = spawners(per_recruit(z), z) * r0 / ssb0
    numbers = [per_recruit(z) * r0 * max((4 * steepness - (1 - steepness) / spr) / (5 * steepness - 1), 0.2)]
    for fs, deviation in zip(f, rng.normal(PAST_DEVIATIONS, 0.2), strict=True):
        z = m + fs @ selectivity
        survivors, ssb = numbers[-1] * np.exp(-z), spawners(numbers[-1], z)
        recruits = 4 * steepness * r0 * ssb / ((1 - steepness) * ssb0 + (5 * steepness - 1) * ssb) * np.exp(deviation)
        numbers.append(np.column_stack([[recruits / 2] * 2, survivors[:, :-2], survivors[:, -2:].sum(axis=1)]))
    return {"h": steepness, "R0": r0, "sigma_R": sd} | columns(M=m, sel=selectivity, F=f, N=np.array(numbers))


if __name__ == "__main__":
    write_example(simulate, ROOT / "scenarios/flounder_import.toml", FOLDER / "flounder_draws.csv", "flounder")
