"""Finding an FLStock or a SAM fit among the objects of an R file."""

from collections.abc import Iterator
from pathlib import Path

from mse_base.errors import InputError, suggest
from mse_base.files import check_file
from operating_models.age_structured.ices.flstock import read_flstock
from operating_models.age_structured.ices.sam import read_sam
from operating_models.age_structured.ices.stock import AtAge
from operating_models.posterior import SIZE
from operating_models.tables.compressed import unpacked
from operating_models.tables.r_files import RValue, is_r_file, read_r

_DEEPEST = 3


def stocks_in(path: Path) -> dict[str, RValue]:
    """By name. Empty for any other kind of file."""
    check_file(path, SIZE)
    raw = unpacked(path, SIZE)
    if not is_r_file(raw) or not (b"FLStock" in raw or b"keyLogFsta" in raw):
        return {}
    found = list(_search(read_r(path, raw), "", 0))
    names = [name or path.name.split(".")[0] for name, _ in found]
    return {f"{x}.{i + 1}" if names.count(x) > 1 else x: found[i][1] for i, x in enumerate(names)}


def _search(value: RValue, name: str, depth: int) -> Iterator[tuple[str, RValue]]:
    if "sam" in value.texts("class") or value.attribute("stock.n"):
        if "sam" in value.texts("class") or value.attribute("harvest.spwn"):  # not an FLSAM or a4a fit
            yield name, value
    elif inner := value.attribute("stock"):  # an FLom
        yield from _search(inner, name, depth + 1)
    elif depth < _DEEPEST:
        for i, (key, entry) in enumerate(value.items(), 1):
            yield from _search(entry, f"{name}${key or i}" if name else key or str(i), depth + 1)


def read_stock(path: Path, stocks: dict[str, RValue], wanted: str | None) -> AtAge:
    """`wanted` is the option `object`."""
    if wanted is None and len(stocks) > 1:
        raise InputError(
            f"{path}: it holds several assessments ({', '.join(list(stocks)[:10])}). Save one alone, or name it in a "
            f'fit file\'s [options], as in object = "{next(iter(stocks))}".'
        )
    if wanted is not None and wanted not in stocks:
        raise InputError(f"{path}: options.object: there is no assessment '{wanted}'. {suggest(wanted, stocks)}")
    value = stocks[wanted or next(iter(stocks))]
    read = read_sam if "sam" in value.texts("class") else read_flstock
    return read(path, path.name.split(".")[0], value)
