"""Every format of draws gives the same values, each under its own indices."""

import gzip

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mse_base.errors import InputError
from mse_base.limits import LIMITS
from operating_models.importing import read_draws

# Out of order, and with index 10 before 2, so that neither reshaping nor sorting the names can pass.
ELEMENTS = [(i, j) for i in (10, *range(1, 10)) for j in (2, 1)]
NAMES = ["sigma.r", *(f"N[{i},{j}]" for i, j in ELEMENTS)]


def row(chain, draw):
    return [1000 * chain + draw + 0.5, *(1000 * chain + draw + i / 16 + j / 64 for i, j in ELEMENTS)]


def check(draws):
    base = 1000 * np.array([1, 2])[:, None] + np.arange(4)
    np.testing.assert_array_equal(draws.variables["sigma.r"], base + 0.5)
    elements = np.arange(1, 11)[:, None] / 16 + np.arange(1, 3) / 64
    np.testing.assert_array_equal(draws.variables["N"], base[..., None, None] + elements)


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, cells)) + "\n" for cells in rows)


def stan(chain, settings, warmup_rows=0, marked=False):
    header = [name.replace("[", ".").replace(",", ".").rstrip("]") for name in NAMES]
    comments = "".join(f"#     {line}\n" for line in ["stan_version_major = 2", *settings.split(";")])
    warmup = lines([header, *[[-1] * len(NAMES)] * warmup_rows]) + "# Adaptation terminated\n" * marked
    return comments + warmup + lines(row(chain, draw) for draw in range(4)) + "# \n#  Elapsed Time: 1 seconds\n"


def coda():
    index = lines([[name, 4 * k + 1, 4 * k + 4] for k, name in enumerate(NAMES)], " ")
    chains = [lines([[10 * d + 10, row(c, d)[k]] for k in range(len(NAMES)) for d in range(4)], "  ") for c in (1, 2)]
    return [chains[0], index, chains[1]]


FRAME = pd.DataFrame([[c, d, *row(c, d)] for d in (3, 0, 1, 2) for c in (1, 2)], columns=[".chain", ".draw", *NAMES])
CMDSTAN = "method = sample (Default);num_samples = 10;num_warmup = 7;thin = 3;save_warmup = "
TEXTS = {
    "CmdStan, true": [stan(c, CMDSTAN + "true", 3) for c in (1, 2)],
    "CmdStan, 1": [stan(c, CMDSTAN + "1", 3, marked=True) for c in (1, 2)],
    "CmdStan, false": [stan(c, CMDSTAN + "false (Default)") for c in (1, 2)],
    "CmdStan, fixed_param": [stan(c, CMDSTAN + "1;algorithm = fixed_param") for c in (1, 2)],
    "RStan": [stan(c, "iter=17;warmup=7;save_warmup=1;thin=3", 3).replace("\n", "\r\n") for c in (1, 2)],
    "gzip": [gzip.compress(stan(c, CMDSTAN + "0").encode()) for c in (1, 2)],
    "CODA": coda(),
    "table": [FRAME.to_csv()],
    "table, title and units": ["Run of 2024,,\n\n" + FRAME.to_csv().replace("\n", "\n" + "fish," * 23 + "fish\n", 1)],
    "table, unquoted names": [FRAME.to_csv(index=False).replace('"', "")],
    "table, decimal commas": [FRAME.to_csv(sep=";", decimal=",").encode("utf-16")],
    "table, R's names and row names": [
        FRAME.rename(columns=lambda name: name.translate(str.maketrans("[,]", "..."))).to_csv(
            sep=" ", index_label=False
        )
    ],
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("draws")

    def read(contents):
        paths = [folder / f"file{n}" for n in range(1, len(contents) + 1)]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_draws(paths)

    return read


@pytest.mark.parametrize("form", TEXTS)
def test_text_formats(read, form):
    check(read(TEXTS[form]))


def test_data_frame_and_workbook(tmp_path):
    rdata.write_rds(tmp_path / "draws.rds", FRAME.astype(float))
    FRAME.to_excel(tmp_path / "draws.xlsx", index=False)
    check(read_draws(tmp_path / "draws.rds"))
    check(read_draws(tmp_path / "draws.xlsx"))


def r_array(values, names, classes=(), chains=None):
    """An R array with names along its last dimension, in R's ASCII serialisation."""

    def strings(items):
        return [16, len(items), *(part for item in items for part in (262153, len(item), item))]

    def attribute(name, value):
        return [1026, 1, 262153, len(name), name, *value]

    attributes = attribute("dim", [13, values.ndim, *values.shape])
    attributes += attribute("dimnames", [19, values.ndim, *[254] * (values.ndim - 1), *strings(names)])
    attributes += attribute("nchains", [13, 1, chains]) if chains else []
    attributes += attribute("class", strings(classes)) if classes else []
    return [782 if classes else 526, values.size, *values.ravel("F"), *attributes, 254]


@pytest.mark.parametrize("form", ["mcmc.list", "draws_matrix", "array"])
def test_r_arrays(read, form):
    values = np.array([[row(c, d) for d in range(4)] for c in (1, 2)])
    content = {
        "mcmc.list": [19, 2, *r_array(values[0], NAMES, ["mcmc"]), *r_array(values[1], NAMES, ["mcmc"])],
        "draws_matrix": r_array(np.vstack(values), NAMES, ["draws_matrix", "draws", "matrix"], chains=2),
        "array": r_array(values.swapaxes(0, 1), NAMES),
    }[form]
    check(read([lines([["A", 2, 262144, 131840, *content]], "\n")]))


def test_arviz_in_memory_and_on_disk(read, tmp_path):
    import arviz

    posterior = xr.Dataset(read(TEXTS["CODA"]).variables).transpose("draw", ..., "chain")
    tree = xr.DataTree.from_dict({"posterior": posterior, "warmup_posterior": posterior * 0})
    tree.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    for source in (tree, [tmp_path / "draws.nc"], arviz.from_netcdf(tmp_path / "draws.nc")):
        check(read_draws(source))
    with pytest.raises(InputError, match="no posterior group"):
        read_draws(xr.DataTree.from_dict({"prior": posterior}))


ONE = stan(1, CMDSTAN + "1", 3, marked=True)
CHAIN, INDEX, _ = coda()


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([ONE[: ONE.index("1003.5")]], "truncated.*3 whole draws of the 4"),
        ([ONE[: ONE.index("\n# \n") - 2]], "truncated.*3 whole draws of the 4"),
        ([ONE[: ONE.index("# Adapt")]], "truncated.*0 whole draws"),
        ([ONE.replace("1002.5,", "")], "line 14 has 20 values for 21"),
        ([ONE.replace("1002.5", "10x2.5")], "line 14 is damaged"),
        ([ONE + ONE], "one file for each chain"),
        ([ONE, ONE], "repeat those of"),
        ([ONE, stan(2, CMDSTAN + "0").replace("N.10.2", "N.11.2")], "'N' does not have the same elements"),
        ([ONE.replace("= sample", "= variational")], "method=sample"),
        ([INDEX, CHAIN[: CHAIN.rindex("40  ")]], "truncated.*83 whole lines of 84"),
        ([INDEX, CHAIN[:-3]], "truncated"),
        ([INDEX, CHAIN + "50 1\n"], "index ends at 84"),
        ([INDEX.replace("81 84", "81 83"), CHAIN], "has 3 draws"),
        ([INDEX, CHAIN.replace("10  ", "11  ", 1)], "iterations"),
        ([CHAIN], "CODAindex"),
        ([INDEX], "CODAchain"),
        (["a,a\n1,2\n"], "stands twice"),
        (["a,b\n1,2\n3\n"], "line 3 has 1 values"),
        (["1.5,2\n3,4\n"], "no names"),
        (["a;b\n1,234;2\n"], "decimal mark"),
    ],
)
def test_refusals_name_the_cause(read, contents, message):
    with pytest.raises(InputError, match=rf"file\d.*{message}"):
        read(contents)


def test_a_short_chain_in_a_table_is_reported(read):
    draws = read([FRAME.iloc[1:].to_csv()])
    assert draws.shape == (2, 3)
    assert "chain 2 has 3 draws" in draws.warnings[0]


def test_limits(read, monkeypatch):
    diagonal = [f"x.{i}.{i}.{i}" for i in range(1, 1001)]
    with pytest.raises(InputError, match="8,000,000,000 bytes"):
        read([lines([diagonal, [1] * 1000])])
    monkeypatch.setitem(LIMITS, "draws", 7)
    with pytest.raises(InputError, match="8 draws is past the limit of 7"):
        read(TEXTS["CODA"])


@pytest.mark.parametrize(("form", "which"), [("CmdStan, 1", 0), ("RStan", 1), ("CODA", 0), ("CODA", 1), ("table", 0)])
@given(data=st.data())
def test_damage_gives_only_our_error(read, damaged, form, which, data):
    contents = list(TEXTS[form])
    contents[which] = data.draw(damaged(contents[which]))
    try:
        draws = read(contents)
    except InputError as error:
        assert "file" in str(error)
    else:
        assert {values.shape[:2] for values in draws.variables.values()} == {draws.shape}
