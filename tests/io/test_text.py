import bz2
import gzip
import lzma

import pytest

from qiskit_rsd.io.text import read_text
from qiskit_rsd.runtime import limits


def test_lines_keep_their_numbers_past_blanks_and_comments(save):
    text = read_text(save("\r\n a \r\n\r\n# b\r\nc\x0c d # e\r\n\x1a"))
    assert list(text.lines(comments="#")) == [(2, "a"), (5, "c\x0c d")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n\t\n", "line 1: the file is empty"),
        (gzip.compress(b""), "line 1: the file is empty"),
        (gzip.compress(b"0.5 XX\n" * 99)[:-9], "damaged or cut short"),
        (gzip.compress(b"0.5 XX\n")[:-8] + bytes(8), "damaged or cut short"),
        (b"0.5 XX\n\0\0\0\0", "line 2: found binary data"),
        (bz2.compress(b"0.5 XX"), "bzip2"),
        (lzma.compress(b"0.5 XX"), "xz"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
    ids=range(8),
)
def test_what_is_not_text_is_named(save, content, message):
    with pytest.raises(ValueError, match=message):
        read_text(save(content))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit_counts_decompressed_bytes(save, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    assert len(read_text(save(pack(b"x" * 2**20))).content) == 2**20
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        read_text(save(pack(b"x" * (2**20 + 1))))


def test_an_endless_line_is_refused(save):
    with pytest.raises(ValueError, match="line 2: the line is longer"):
        list(read_text(save("a\n" + "1" * 100_001)).lines())
