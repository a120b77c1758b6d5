"""R's .rds and .RData files. They are parsed as data: nothing in them is run."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse_base.errors import InputError
from mse_base.limits import check_limit

_R_START = re.compile(rb"(RD[XA][23]\r?\n)?(X\n\0|A\r?\n[23]\r?\n)")


def is_r_file(start: bytes) -> bool:
    """Judged by the first unpacked bytes."""
    return _R_START.match(start) is not None


@dataclass(frozen=True)
class RValue:
    """An R object, of which only the parts that are asked for are converted. Code and raw vectors are NULL."""

    path: Path
    node: Any

    def attribute(self, name: str) -> "RValue | None":
        """An attribute, or a slot of an S4 object."""
        return RValue(self.path, self.node.attributes).get(name) if self.node.attributes else None

    def texts(self, attribute: str) -> list[str]:
        """An attribute that holds text, such as `class` or `names`. Empty if there is none."""
        found = self.attribute(attribute)
        return [str(text) for text in found.value()] if found and found.node.info.type.name == "STR" else []

    def items(self) -> list[tuple[str, "RValue"]]:
        """A list's entries, or the objects of an .RData file. Names can repeat, or be empty."""
        node, items = self.node, []
        if node.info.type.name == "VEC":
            names = chain(self.texts("names"), repeat(""))
            return [(name, RValue(self.path, entry)) for name, entry in zip(names, node.value, strict=False)]
        while node.info.type.name == "LIST":
            name = str(RValue(self.path, node.tag).value()) if node.tag else ""
            items.append((name, RValue(self.path, node.value[0])))
            node = node.value[1]
        return items

    def get(self, name: str) -> "RValue | None":
        return next((entry for its_name, entry in self.items() if its_name == name), None)

    def numbers(self) -> NDArray[np.float64] | None:
        """A vector or array of numbers in its shape, NaN where missing. None for anything else."""
        if self.node.info.type.name not in ("LGL", "INT", "REAL"):
            return None
        with _reading(self.path):
            values, dim = np.ma.filled(self.node.value.astype(float), np.nan), self.attribute("dim")
            return values.reshape(dim.node.value, order="F") if dim else values

    def value(self) -> Any:
        """As `rdata` converts it: a DataFrame, a DataArray, an array, a dict or a list."""
        from rdata.conversion import convert

        with _reading(self.path):
            return convert(self.node, default_encoding="utf-8")


def read_r(path: Path, raw: bytes) -> RValue:
    """The object of an .rds file, or the objects of an .RData file as its items. `raw` is unpacked."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    from operating_models.tables.r_parser import parse

    expanders, expanded = dict(DEFAULT_ALTREP_MAP), 0.0

    def expand(kind: bytes, state: Any) -> Any:
        """R stores 1:n as three numbers, whatever n is."""
        nonlocal expanded
        expanded += abs(state.value[0])
        check_limit("cells in a data table", expanded, path)
        return DEFAULT_ALTREP_MAP[kind](state)

    expanders |= {kind: partial(expand, kind) for kind in (b"compact_intseq", b"compact_realseq")}
    expanders[b"wrap_list"] = expanders[b"wrap_real"]
    with _reading(path):
        return RValue(path, parse(raw, expanders))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a tibble's classes are unknown to rdata, and do not matter
            yield
    except InputError:
        raise
    except Exception as error:  # damage shows under many names
        raise InputError(
            f"{path}: not a readable R file: it is damaged, or holds an object of a kind that is not known. Save only "
            'what is needed: saveRDS(as.data.frame(x), "table.rds") for a table; for draws, '
            'saveRDS(as.array(fit), "draws.rds") from Stan or saveRDS(coda::as.mcmc.list(fit), "draws.rds") from JAGS.'
        ) from error
