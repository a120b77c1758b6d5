"""`rdata`'s parser, taught to step over R's code. All that rests on the insides of `rdata` is here.

By itself it stops at raw vectors, at some environments and at nested bytecode, all of which fitted models hold.
Here functions, calls, environments and pointers become NULL. The codes are those of R's serialize.c.
"""

import struct
import sys
from typing import Any

from rdata.parser import RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._parser import Parser, parse_r_object_info
from rdata.parser._xdr import ParserXDR

_BYTECODE, _WEAK_REFERENCE, _RAW = 21, 23, 24
_REFERENCE, _BY_NAME, _SINGLETONS = 255, (247, 248, 249), (241, 242, 250, 251, 252, 253, 254)
_REPEATED, _REPEATABLE, _CELLS, _CELLS_WITH_ATTRIBUTES = 243, 244, (2, 6), (239, 240)
_INTEGER = struct.Struct(">i")
_HAS_ATTRIBUTES = 1 << 9
_DATA = {"NILVALUE", "SYM", "LIST", "CHAR", "LGL", "INT", "REAL", "CPLX", "STR", "VEC", "S4"}
_NULL = RObject(parse_r_object_info(254), None, None)
_DEPTH = 20_000
"""`rdata` recurses once for each cell of a pairlist, such as the objects of a workspace."""


def parse(raw: bytes, expanders: dict[bytes, Any]) -> RObject:
    """The top object of an unpacked .rds or .RData file."""
    start = raw.index(b"\n") + 1 if raw.startswith(b"RD") else 0
    kind = _Ascii if raw[start : start + 1] == b"A" else _Binary
    parser = kind(memoryview(raw)[raw.index(b"\n", start) + 1 :], expand_altrep=True, altrep_constructor_dict=expanders)
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEPTH))
    try:
        top = parser.parse_all().object
    finally:
        sys.setrecursionlimit(limit)
    parser.check_complete()
    return top


class _DataOnly:
    _put_back: int | None = None

    def parse_int(self: Any) -> int:
        value, self._put_back = self._put_back, None
        return self._next_int() if value is None else value

    def parse_R_object(self: Any, *given: Any, **_: Any) -> RObject:
        references = given[0] if given else []
        flags = self.parse_int()
        kind = flags & 255
        if kind in _SINGLETONS:
            return _NULL
        if kind == _REFERENCE:
            found = references[(flags >> 8 or self.parse_int()) - 1]
            return found if found.info.type is RObjectType.SYM else _NULL
        if kind == _BYTECODE:
            self.parse_int()  # the number of repeated cells
            self._skip_bytecode(references)
        elif kind == _RAW:
            self._skip_bytes(self.parse_int())
        elif kind in _BY_NAME:
            self.parse_int()
            for _name in range(self.parse_int()):
                self.parse_R_object(references)
            references.append(_NULL)
        elif kind == _WEAK_REFERENCE:
            references.append(_NULL)
        else:
            self._put_back = flags
            found = Parser.parse_R_object(self, references)
            return found if found.info.type.name in _DATA else _NULL
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return _NULL

    def _skip_bytecode(self: Any, references: list[RObject]) -> None:
        self.parse_R_object(references)
        for _constant in range(self.parse_int()):
            if (kind := self.parse_int()) == _BYTECODE:
                self._skip_bytecode(references)
            else:
                self._skip_call(kind, references)

    def _skip_call(self: Any, kind: int, references: list[RObject]) -> None:
        while kind in (_REPEATABLE, *_CELLS, *_CELLS_WITH_ATTRIBUTES):
            if kind == _REPEATABLE:
                _position, kind = self.parse_int(), self.parse_int()
            if kind in _CELLS_WITH_ATTRIBUTES:
                self.parse_R_object(references)
            self.parse_R_object(references)  # the tag
            self._skip_call(self.parse_int(), references)
            kind = self.parse_int()
        if kind == _REPEATED:
            self.parse_int()
        else:
            self.parse_R_object(references)


class _Binary(_DataOnly, ParserXDR):
    def _next_int(self) -> int:
        return _INTEGER.unpack(self.file.read(4))[0]  # a stanfit has millions, too many to read through NumPy

    def _skip_bytes(self, size: int) -> None:
        self.file.read(size)


class _Ascii(_DataOnly, ParserASCII):
    def _next_int(self) -> int:
        return ParserASCII.parse_int(self)

    def _skip_bytes(self, size: int) -> None:
        for _byte in range(size):
            if not self.file.readline():
                raise EOFError("the file ends early")
