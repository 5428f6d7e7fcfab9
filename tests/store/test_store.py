import json
import mmap
import random

import lmdb
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nucore
from nucore.store.buckets import layout_for
from nucore.store.pages import locate_values
from nucore.store.tables import RECORD, build_table, list_entries
from nucore.training.execution import job


def open_lmdb(path, **options):
    return lmdb.open(
        str(path), **{"subdir": False, "lock": False, "lib_version": 0, "map_size": 1 << 28, **options}
    )


@pytest.fixture
def tiny(tmp_path):
    return nucore.train(sentences=["a b c", "b c a a"], output=tmp_path / "tiny.lmdb", order=3).path


def test_our_index_walk_finds_what_liblmdb_finds(tmp_path):
    rng = random.Random(0)
    items = {rng.randbytes(30): rng.randbytes(rng.choice([0, 10, 3000, 20_000])) for _ in range(2000)}
    with open_lmdb(tmp_path / "f") as environment:
        for part in (list(items)[:700], list(items)[700:], []):
            with environment.begin(write=True) as transaction:
                transaction.cursor().putmulti([(key, items[key]) for key in part])
        assert environment.stat()["depth"] > 1
    with (tmp_path / "f").open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        assert {key: data[span] for key, span in locate_values(data).items()} == items


@given(
    st.integers(0, 3000),
    st.integers(1, 10**6),
    st.sampled_from([5, 1000, 1 << 24]),
    st.booleans(),
    st.booleans(),
)
def test_a_table_lists_exactly_its_entries(count, parent_count, id_count, compact, top):
    rng = np.random.default_rng(count)
    keys = np.unique([rng.integers(parent_count, size=count), rng.integers(1, id_count, size=count)], axis=1)
    records = np.zeros(keys.shape[1], RECORD)
    records["parent"], records["word"], records["value"] = *keys, 10 ** rng.uniform(-9, 0, len(records))
    table, slots = build_table(records, layout_for(compact, top), parent_count, id_count)
    entries = list_entries(table)
    assert np.count_nonzero(entries.word) == len(records)
    assert np.array_equal([entries.parent[slots], entries.word[slots]], keys)
    np.testing.assert_allclose(entries.mass[slots], records["value"], rtol=2.5e-4 * compact)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["learned", "kneser-ney"])
@pytest.mark.parametrize(
    ("partition_tokens", "compact", "tolerance"), [(700, False, 1e-5), (10**6, True, 2e-3), (700, True, 2e-3)]
)
def test_storage_variants_agree(
    partition_tokens, compact, tolerance, estimator, corpus_path, tmp_path, monkeypatch
):
    lines = corpus_path.read_text().splitlines()
    texts = lines[::7] + [" ".join(reversed(line.split())) for line in lines[::20]]
    plain = nucore.train(corpus_path, tmp_path / "plain", estimator=estimator, iterations=1)
    monkeypatch.setattr(job, "PARTITION_TOKENS", partition_tokens)
    variant = nucore.train(
        corpus_path, tmp_path / "variant", estimator=estimator, iterations=1, compact=compact
    )
    expected, found = plain.tokens_batch(texts), variant.tokens_batch(texts)
    assert np.array_equal(found.ngram_length, expected.ngram_length)
    # The fit adds its examples up partition by partition, so its rounding depends on them.
    np.testing.assert_allclose(
        found.logprob, expected.logprob, atol=max(tolerance, 1e-3 * (estimator == "learned"))
    )


def test_truncated_files_are_refused(tiny):
    data = tiny.read_bytes()
    for size in [0, 10, 100, 200, *range(4096, len(data), 2048), len(data) - 1]:
        tiny.write_bytes(data[:size])
        with pytest.raises(nucore.ModelFileError, match="truncated" if size >= 200 else "not a nucore model"):
            nucore.load(tiny)


def test_a_changed_byte_is_refused_or_changes_nothing(tiny):
    data, expected = tiny.read_bytes(), nucore.load(tiny).report(["a b c a"], tokens=True)
    with tiny.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        values = locate_values(mapped).values()
    index = [at for at, byte in enumerate(data) if byte and not any(v.start <= at < v.stop for v in values)]
    inside = [at for value in values for at in (value.start, (value.start + value.stop) // 2, value.stop - 1)]
    for position in index + inside:
        changed = tiny.with_name(f"changed-{position}")
        changed.write_bytes(data[:position] + bytes([data[position] ^ 0x41]) + data[position + 1 :])
        try:
            answers = nucore.load(changed).report(["a b c a"], tokens=True)
        except nucore.ModelFileError:
            continue
        assert position not in inside
        assert answers == expected


def test_damaged_tables_cannot_crash_an_unverified_model(model_path, corpus_path, tmp_path):
    data = bytearray(model_path.read_bytes())
    with model_path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        for key, span in locate_values(mapped).items():
            if b"tables" in key:
                data[span] = b"\xff" * (span.stop - span.start)
    (tmp_path / "m").write_bytes(data)
    damaged = nucore.load(tmp_path / "m", verify=False)
    assert damaged.tokens_batch(corpus_path.read_text().splitlines()).ngram_length.max() == 1


@pytest.mark.parametrize(
    ("head", "advice"),
    [
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM binary.*import-arpa"),
        (b"\n\\data\\\nngram 1=3\n", "an ARPA file; convert it"),
        (b"SRILM_BINARY_NGRAM_002\n", "SRILM binary.*-write-lm"),
        (b"Trie Language Model\x03", "Sphinx binary.*lm_convert"),
        (b"\xd6\xfd\xb2\x7e\x06\0\0\0vector", "OpenFst"),
    ],
)
def test_another_toolkits_model_is_refused_with_the_way_to_convert_it(head, advice, tmp_path):
    (tmp_path / "model.bin").write_bytes(head + bytes(9000))
    with pytest.raises(nucore.ModelFileError, match=advice):
        nucore.load(tmp_path / "model.bin")


def test_foreign_and_newer_files_are_named(tiny, tmp_path):
    (tmp_path / "text").write_text("just some text\n" * 1000)
    for name, version in [("other", 0), ("lmdb-1", 1)]:
        with (
            open_lmdb(tmp_path / name, lib_version=version) as environment,
            environment.begin(write=True) as transaction,
        ):
            transaction.put(b"header", b"someone else's")
    for name in ["text", "other", "lmdb-1"]:
        with pytest.raises(nucore.ModelFileError, match="not a nucore model"):
            nucore.load(tmp_path / name)
    with pytest.raises(nucore.ModelFileError, match="not a regular file"):
        nucore.load(tmp_path)
    with pytest.raises(nucore.ModelFileError, match="No such file"):
        nucore.load(tmp_path / "missing")
    with open_lmdb(tiny) as environment, environment.begin(write=True) as transaction:
        header = json.loads(transaction.get(b"header")) | {"format_version": 99}
        transaction.put(b"header", json.dumps(header).encode())
    with pytest.raises(nucore.ModelFileError, match=r"version 99.*upgrade"):
        nucore.load(tiny)
