import contextlib
import io
import json
import pickle
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from nucore import InputError
from nucore.speech.ctc.emission_files import EmissionFiles, holds_emissions

VALUES = np.random.default_rng(0).normal(size=(7, 5)).astype(np.float32)


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


def npy_claiming(shape):
    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header) + VALUES.tobytes()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def safetensors_of(data, names=("u",), dtype="F32", shape=(7, 5), offsets=None):
    entry = {"dtype": dtype, "shape": shape, "data_offsets": offsets or [0, len(data)]}
    header = json.dumps(dict.fromkeys(names, entry)).encode()
    return len(header).to_bytes(8, "little") + header + data


def read(tmp_path, content, name="talk.bin"):
    (tmp_path / name).write_bytes(content)
    return dict(EmissionFiles(tmp_path / name))


@pytest.mark.parametrize(
    "array",
    [
        VALUES.astype(np.float16),
        VALUES.astype(">f8"),
        np.asfortranarray(VALUES),
        VALUES[None],
        VALUES[:, None],
        VALUES[:0],
    ],
)
def test_numpys_layouts_are_read(tmp_path, array):
    for save in (np.save, np.savez, np.savez_compressed):
        [(id, found)] = read(tmp_path, saved(save, array), "talk.wav.npy").items()
        assert (id, found.dtype.isnative, found.flags.c_contiguous) == ("talk", True, True)
        np.testing.assert_array_equal(found, array.reshape(-1, 5))


def test_bfloat16_is_the_top_half_of_float32(tmp_path):
    content = safetensors_of(bytes.fromhex("803f 20c0 80ff 0000"), dtype="BF16", shape=(2, 2))
    assert read(tmp_path, content)["u"].tolist() == [[1, -2.5], [-np.inf, 0]]


@pytest.mark.slow
def test_what_the_safetensors_package_writes_is_read(tmp_path):
    torch = pytest.importorskip("torch", reason="run .ci/peers to install it")
    writer = pytest.importorskip("safetensors.torch", reason="run .ci/peers to install it")
    kinds = ("float16", "bfloat16", "float32", "float64")
    tensors = {kind: torch.tensor(VALUES, dtype=getattr(torch, kind)) for kind in kinds}
    found = read(tmp_path, writer.save(tensors, metadata={"made by": "a test"}))
    assert {id: each.tolist() for id, each in found.items()} == {k: v.tolist() for k, v in tensors.items()}


def test_a_folders_arrays_are_named_by_their_keys_or_else_their_files(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    np.savez(tmp_path / "b.npz", logits=VALUES)
    np.savez(tmp_path / "c.npz", z=VALUES[:2], y=VALUES)
    np.savez(tmp_path / "d.npz", mine=VALUES)
    np.savez(tmp_path / "e.npz", mine=VALUES)
    np.savez(tmp_path / "f.npz", last=VALUES)
    (tmp_path / "vocab.json").write_text("{}")
    files = EmissionFiles(tmp_path)
    assert list(dict(files)) == ["a", "b", "z", "y", "d", "e", "last"]
    assert (files.frames("z"), files.place("z")) == (2, f"{tmp_path / 'c.npz'}, array 'z'")
    assert holds_emissions(tmp_path)
    assert not holds_emissions(tmp_path / "vocab.json")

    np.save(tmp_path / "z.npy", VALUES)
    with pytest.raises(InputError, match="'z' is already the id of"):
        EmissionFiles(tmp_path)


def test_values_are_read_only_when_asked_for(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    files = EmissionFiles(tmp_path)
    np.save(tmp_path / "a.npy", -VALUES)
    np.testing.assert_array_equal(files["a"], -VALUES)
    np.save(tmp_path / "a.npy", VALUES[:1])
    with pytest.raises(InputError, match="cut short"):
        files["a"]


def test_standard_input_is_read(monkeypatch):
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=io.BytesIO(saved(np.savez, VALUES))))
    np.testing.assert_array_equal(EmissionFiles("-")["stdin"], VALUES)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


BAD_FILES = {
    "pickled objects": saved(np.save, np.array([Trap()], object)),
    "array 'u' holds pickled objects": saved(np.savez, u=np.array([Trap()], object)),
    "is a pickle": pickle.dumps(Trap()),
    "PyTorch's pickle": zipped({"archive/data.pkl": pickle.dumps(Trap())}),
    "takes 20,000,000,000,000 bytes, but there are 140": npy_claiming((10**12, 5)),
    "array 'u': its header claims": zipped({"u.npy": npy_claiming((10**12, 5))}),
    "impossible shape": npy_claiming((-7, -5)),
    "save one array in it": saved(np.save, VALUES) * 2,
    "does not compress this way": zipped({"u.npy": saved(np.save, VALUES)}, zipfile.ZIP_BZIP2),
    "cut short or damaged": saved(np.savez, VALUES)[:-30],
    "which is a batch": saved(np.save, np.stack([VALUES] * 2)),
    "frames by labels": saved(np.save, VALUES[0]),
    "before any argmax": saved(np.save, VALUES.argmax(1)),
    "holds I64 values": safetensors_of(b"", dtype="I64"),
    "claims a header of": (1 << 40).to_bytes(8, "little") + b"{}",
    "but there are 100": safetensors_of(VALUES.tobytes())[:-40],
    "no valid safetensors header": safetensors_of(bytes(4000), "abc", shape=(200, 5)),
    "has no arrays": saved(np.savez),
    "is not an .npy, .npz or safetensors file": b"u1\t1\t0\tthe cat\n",
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_is_refused_by_name(tmp_path, monkeypatch, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"talk\.bin") as refusal:
        read(tmp_path, BAD_FILES[message])
    assert message in str(refusal.value)
    assert not Path("unpickled").exists()


def test_a_zip_bomb_is_refused_before_it_is_expanded(tmp_path, monkeypatch):
    monkeypatch.setattr("nucore.speech.ctc.array_files.FREE_BYTES", 1 << 16)
    with pytest.raises(InputError, match="zip bomb"):
        read(tmp_path, saved(np.savez_compressed, np.zeros((10_000, 32), np.float32)))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::SyntaxWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    "content",
    [saved(np.save, VALUES), saved(np.savez_compressed, VALUES), safetensors_of(VALUES.tobytes())],
    ids=["npy", "npz", "safetensors"],
)
@pytest.mark.slow
def test_a_changed_byte_gives_a_refusal_or_as_many_values(tmp_path, content):
    random = np.random.default_rng(0)
    for position in range(len(content)):
        damaged = bytearray(content)
        damaged[position] = random.integers(256)
        with contextlib.suppress(InputError):
            assert [each.size for each in read(tmp_path, damaged).values()] == [VALUES.size]
