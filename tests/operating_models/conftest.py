import pytest
from hypothesis import strategies as st

_SPLINTERS = [b"", b"\n", b",", b";", b" ", b'"', b"#", b".", b"-", b"[", b"]", b"0", b"99999999999", b"e400", b"NA"]


@pytest.fixture(scope="session")
def damaged():
    """A strategy for a file's bytes after a few cuts, insertions and repeats."""

    @st.composite
    def damaged(draw, content):
        raw = content.encode() if isinstance(content, str) else content
        for _ in range(draw(st.integers(1, 3))):
            at, length = draw(st.integers(0, len(raw))), draw(st.sampled_from([0, 1, 2, 10, len(raw)]))
            inserted = draw(st.sampled_from([*_SPLINTERS, raw[at : at + 30] * 2]) | st.binary(max_size=3))
            raw = raw[:at] + inserted + raw[at + length :]
        return raw

    return damaged
