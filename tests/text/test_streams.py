import bz2
import gzip
import lzma

import pytest

import nucore
from nucore.text import decompression
from nucore.text.decompression import zstd
from nucore.text.files import read_lines

PARTS = [[f"{name} line {n} ends here" for n in range(100)] for name in ("first", "second", "third")]
LINES = [line for part in PARTS for line in part]
COMPRESSORS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: zstd.compress(data, options={zstd.CompressionParameter.checksum_flag: 1}),
}


def streams_of(ending):
    return [COMPRESSORS[ending]("".join(f"{line}\n" for line in part).encode()) for part in PARTS]


@pytest.mark.parametrize("read_bytes", [7, 1 << 17])
@pytest.mark.parametrize("padding", [0, 4, 4096])
@pytest.mark.parametrize("ending", COMPRESSORS)
def test_every_stream_is_read(ending, padding, read_bytes, write, monkeypatch):
    monkeypatch.setattr(decompression, "_READ_BYTES", read_bytes)
    streams = [*streams_of(ending), COMPRESSORS[ending](b""), b""]
    assert list(read_lines(write("corpus", bytes(padding).join(streams)))) == LINES


@pytest.mark.parametrize("ending", COMPRESSORS)
def test_damage_in_a_later_stream_never_loses_text_in_silence(ending, write):
    first, second, third = streams_of(ending)
    damaged = [second[:at] + bytes([second[at] ^ 0x55]) + second[at + 1 :] + third for at in range(40)]
    damaged += [bytes(30) + second[30:] + third, *(second[:end] for end in (1, 2, 3, 9, 30, -1))]
    refused = 0
    for rest in damaged:
        try:
            lines = list(read_lines(write("corpus", first + rest)))
        except nucore.InputError as error:
            refused += "cut short or damaged" in str(error) or "line" in str(error)
        else:  # a header has bytes that nothing depends on, such as gzip's time
            assert lines == LINES
    assert refused >= len(damaged) - 7


@pytest.mark.parametrize("ending", ["bz2", "xz"])
def test_text_after_the_last_stream_gets_a_warning(ending, write):
    whole = b"".join(streams_of(ending))
    assert list(read_lines(write("corpus", whole + b"\n"))) == LINES
    with pytest.warns(nucore.InputWarning, match="ignored 12 bytes of text"):
        assert list(read_lines(write("corpus", whole + b"signed by me"))) == LINES
    with pytest.raises(nucore.InputError, match="not the start of another"):
        list(read_lines(write("corpus", whole + gzip.compress(b"more"))))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lzma.compress(b"a b\n", lzma.FORMAT_ALONE), "compressed in another way"),
        (b"\x04\x22\x4d\x18d@\xa7\x04\0\0\x80a b\n\0\0\0\0", "compressed in another way"),
        (lzma.compress(bz2.compress(b"a b\n")), "compressed twice"),
    ],
    ids=["lzma", "lz4", "twice"],
)
def test_other_compression_is_not_taken_for_an_encoding(content, cause, train, write):
    with pytest.raises(nucore.InputError, match=cause):
        train(write("corpus", content))
