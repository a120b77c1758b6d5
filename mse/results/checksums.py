"""How damage to a store is noticed.

Each chunk ends in Zarr's own CRC32C, which any reader checks. That cannot show a chunk that is lost, or is in another's
place, nor a change to the metadata. So the attributes of the group `checksums` list every file, with its checksum.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import google_crc32c
from numcodecs import Blosc
from zarr.storage import WrapperStore

from mse_base.errors import InputError

METADATA = "zarr.json"
MANIFEST = f"checksums/{METADATA}"
_COMPRESSION = {"cname": "lz4", "clevel": 3}
_MOST_NAMED = 5

Checksums = dict[str, str]
"""By path within the store."""


def codecs(itemsize: int = 8) -> tuple[dict[str, Any], ...]:
    """Fast, and enough for the repeats in probabilities. Of noisy numbers only the first byte shrinks, which is worth
    a shuffle where it is one of four.
    """
    layout = {"shuffle": "shuffle" if itemsize == 4 else "noshuffle", "typesize": itemsize, "blocksize": 0}
    return {"name": "blosc", "configuration": _COMPRESSION | layout}, {"name": "crc32c"}


def encode(values: Any) -> bytes:
    """An array's bytes as `codecs` would store them."""
    packed = bytes(Blosc(**_COMPRESSION, shuffle=int(values.itemsize == 4)).encode(values))
    return packed + google_crc32c.value(packed).to_bytes(4, "little")


def checksum(name: str, contents: bytes) -> str:
    """SIZE:HEX. Metadata counts by its meaning, since Git changes line ends and Zarr may consolidate it."""
    if name.endswith(METADATA):
        try:
            meaning = json.loads(contents) | {"consolidated_metadata": None}
        except (ValueError, TypeError):
            return ""
        return _of_json(meaning)
    # All bytes that end in their own CRC have the same CRC, so the last four are kept apart.
    return f"{len(contents)}:{google_crc32c.value(contents[:-4]):08x}{contents[-4:].hex()}"


def _of_json(value: Any) -> str:
    return f":{google_crc32c.value(json.dumps(value, sort_keys=True).encode()):08x}"


def write_list(checksums: Checksums) -> bytes:
    """As an empty Zarr group, with a checksum of its own."""
    attributes = {"files": checksums, "checksum": _of_json(checksums)}
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}).encode()


def read_list(contents: bytes | None) -> Checksums | None:
    """None if it is missing or damaged."""
    try:
        attributes = json.loads(contents or b"")["attributes"]
        return attributes["files"] if attributes["checksum"] == _of_json(attributes["files"]) else None
    except (ValueError, KeyError, TypeError):
        return None


def listing_faults(sizes: Mapping[str, int], checksums: Checksums | None) -> Iterator[str]:
    """What shows without reading a file."""
    if checksums is None:
        yield from (f"{name} is empty" for name, size in sizes.items() if not size)
        yield from (f"{name} is missing" for name in sorted(_metadata_of(sizes) - sizes.keys()))
        return
    for name, own in checksums.items():
        if name not in sizes:
            yield f"{name} is missing"
        elif (size := own.partition(":")[0]) and int(size) != sizes[name]:
            yield f"{name} has {sizes[name]:,} bytes for {int(size):,}"


def _metadata_of(names: Mapping[str, int]) -> set[str]:
    """Each folder has some, but for the folder `c` of an array's chunks."""
    folders = {tuple(name.partition("/c/")[0].split("/")[: None if "/c/" in name else -1]) for name in names}
    return {"/".join([*folder[:i], METADATA]) for folder in folders for i in range(len(folder) + 1)}


def damaged(store: str, faults: list[str], checksums: Checksums | None) -> InputError:
    cure = "with --overwrite" if checksums is None else "there, which redoes what is bad"
    more = f"; and {len(faults) - _MOST_NAMED:,} more" * (len(faults) > _MOST_NAMED)
    return InputError(
        f"{store}: the results are damaged: {'; '.join(faults[:_MOST_NAMED])}{more}. "
        f"Restore a whole copy, or run the scenario again {cure}."
    )


class Checked(WrapperStore):
    """Checks each file as it is read, which for a large node is long after the store was opened."""

    def __init__(self, store: Any, url: str, checksums: Checksums) -> None:
        super().__init__(store)
        self.url, self.checksums = url, checksums

    def _with_store(self, store: Any) -> "Checked":
        return Checked(store, self.url, self.checksums)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if key not in self.checksums:  # never written, whatever has been put there since
            return None
        found = await self._store.get(key, prototype)
        if found is None:
            raise damaged(self.url, [f"{key} is missing"], self.checksums)
        if checksum(key, found.to_bytes()) != self.checksums[key]:
            raise damaged(self.url, [f"{key} fails its checksum"], self.checksums)
        return found if byte_range is None else await self._store.get(key, prototype, byte_range)

    async def list_dir(self, prefix: str) -> Any:
        async for name in self._store.list_dir(prefix):
            if (key := f"{prefix}/{name}".strip("/")) in self.checksums or f"{key}/{METADATA}" in self.checksums:
                yield name
