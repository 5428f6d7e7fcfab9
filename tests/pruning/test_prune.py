import math
import re
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import nucore
from nucore.model import parts_of
from nucore.pruning.sizes import checked_size
from nucore.training import sizing
from nucore.training.execution import job, workspace

CONTEXTS = ["", "if the object is", "zzz of", "the value of the expression", "the"]
KNESER_NEY = {"estimator": "kneser-ney", "kind": "context", "order": 4}


@pytest.fixture(scope="module")
def split(corpus_path):
    lines = corpus_path.read_text().splitlines()
    return [line for number, line in enumerate(lines) if number % 10], lines[::10]


@pytest.fixture(scope="module")
def large(split, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(job, "PARTITION_TOKENS", 9000)  # several shards
        return nucore.train(sentences=split[0], output=tmp_path_factory.mktemp("large") / "m", **KNESER_NEY)


@pytest.fixture(scope="module")
def small(large):
    return nucore.prune(large, large.path.with_name("small"), max_size="100K")


def perplexity(model, texts):
    tokens = model.tokens_batch(texts)
    return math.exp(-tokens.logprob[~tokens.oov].mean())


def assert_sums_to_one(model, contexts=CONTEXTS):
    for context in contexts:
        assert sum(math.exp(c.logprob) for c in model.next(context, top=10**6)) == approx(1, abs=1e-5)


def smallest_in(error):
    return int(re.search(r"smallest that can be met is (\d+) bytes", str(error.value))[1])


@pytest.mark.slow
def test_more_room_is_used_and_gives_a_better_model(large, split, tmp_path):
    perplexities = []
    for size in (70_000, 90_000, 130_000, 200_000):
        model = nucore.prune(large, tmp_path / "m", max_size=size)
        assert size - 16_384 < model.path.stat().st_size <= size
        assert_sums_to_one(model)
        perplexities.append(perplexity(model, split[1]))
    assert perplexities == sorted(perplexities, reverse=True)


@pytest.mark.slow
def test_it_beats_count_thresholds_with_no_more_ngrams(large, split, tmp_path):
    counted = nucore.train(sentences=split[0], output=tmp_path / "m", prune="0,0,1", **KNESER_NEY)
    pruned = (nucore.prune(large, tmp_path / "small", max_size=size) for size in range(180_000, 0, -4096))
    small = next(each for each in pruned if sum(each.info.ngram_counts) <= sum(counted.info.ngram_counts))
    assert perplexity(small, split[1]) < perplexity(counted, split[1])


def test_with_room_for_every_ngram_only_rounding_changes_a_score(large, split, tmp_path):
    packed = nucore.prune(large, tmp_path / "m", max_size=large.info.size_bytes - 1)
    assert (packed.info.ngram_counts, packed.info.packed_bits) == (large.info.ngram_counts, 12)
    before, after = large.tokens_batch(split[1]), packed.tokens_batch(split[1])
    assert np.array_equal(before.ngram_length, after.ngram_length)
    assert after.logprob == approx(before.logprob, abs=0.02)


def test_a_model_that_fits_is_copied(large, tmp_path):
    assert (
        nucore.prune(large.path, tmp_path / "m", max_size="1G").path.read_bytes() == large.path.read_bytes()
    )


def test_every_way_of_scoring_agrees(small, split):
    texts = [*split[1][:40], " ".join(split[1])]  # the last is longer than a window
    for text, total in zip(texts, small.score_batch(texts), strict=True):
        state, stepped = small.start(), 0
        for word in [*text.split(), "</s>"]:
            logprob, state = small.step(state, word)
            stepped += logprob
        assert total == approx(stepped) == small.segment(text).logprob
    assert all(math.isfinite(sample.logprob) for sample in small.generate(count=5, seed=0))


def test_kenlm_gives_the_exported_model_the_same_scores(small, split, tmp_path):
    kenlm = pytest.importorskip("kenlm")
    nucore.export_arpa(small, tmp_path / "m.arpa")
    peer = kenlm.Model(str(tmp_path / "m.arpa"))
    assert small.score_batch(split[1]) == approx([peer.score(t) * math.log(10) for t in split[1]], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"order": 3},
        {"kind": "state", "estimator": "paper", "iterations": 1, "order": 3},
        {"unit": "char", "order": 9, "estimator": "kneser-ney"},
        {"classes": [8], "cache": True, **KNESER_NEY},
        {"compact": True, "prune": "0,0,1", **KNESER_NEY},
    ],
    ids=lambda options: next(iter(options)),
)
def test_training_to_a_size_is_training_and_pruning(options, split, tmp_path):
    whole = nucore.train(sentences=split[0], output=tmp_path / "whole", **options)
    sized = nucore.train(sentences=split[0], output=tmp_path / "sized", max_size="120K", **options)
    assert sized.info.fingerprint == nucore.prune(whole, tmp_path / "m", max_size=120_000).info.fingerprint
    assert sized.info.size_bytes <= 120_000
    assert (sized.info.kind, sized.info.persistence) == (whole.info.kind, whole.info.persistence)
    assert sized.info.format_version == 2 > whole.info.format_version
    assert perplexity(sized, split[1]) < 2 * perplexity(whole, split[1])
    assert_sums_to_one(sized)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m", "sized", "whole"]


@pytest.mark.parametrize("order", [1, 2, 16])
def test_the_smallest_size_is_named_before_any_counting_and_can_be_met(order, split, tmp_path):
    options = {"sentences": split[0][:400], "output": tmp_path / "m", **KNESER_NEY, "order": order}
    stages = set()
    with pytest.raises(nucore.InputError) as early:
        nucore.train(max_size=50, progress=lambda stage, *_: stages.add(stage), **options)
    assert stages == {"Reading"}
    assert not list(tmp_path.iterdir())
    smallest, whole = smallest_in(early), nucore.train(**options)
    with pytest.raises(nucore.InputError) as late:
        nucore.prune(whole, tmp_path / "small", max_size=min(smallest, whole.info.size_bytes) - 1)
    assert smallest_in(late) == smallest
    model = nucore.prune(whole, tmp_path / "small", max_size=smallest)
    assert model.info.size_bytes <= smallest
    assert_sums_to_one(model)


def test_a_packed_model_is_pruned_again_and_mixed(large, small, tmp_path):
    smaller = nucore.prune(small, tmp_path / "smaller", max_size="70K")
    mixed = nucore.mix([smaller, large], tmp_path / "mixed", weights=[1, 3])
    assert_sums_to_one(smaller)
    first = [math.exp(model.tokens("the")[0].logprob) for model in (mixed, smaller, large)]
    assert first[0] == approx(first[1] / 4 + 3 * first[2] / 4)


def test_an_imported_model_is_pruned_as_its_source_is(large, small, split, tmp_path):
    nucore.export_arpa(large, tmp_path / "m.arpa")
    model = nucore.prune(
        nucore.import_arpa(tmp_path / "m.arpa", tmp_path / "m"), tmp_path / "s", max_size="100K"
    )
    assert (model.info.kind, model.info.estimator) == ("context", "arpa")
    assert perplexity(model, split[1]) == approx(perplexity(small, split[1]), rel=0.01)
    assert_sums_to_one(model)


def test_ngrams_that_are_less_likely_than_backing_off_leave_the_others_as_they_were(tmp_path):
    words = [f"w{number}" for number in range(3000)]
    lines = [f"{math.log10(0.3 / len(words))}\t{word}" for word in words]
    # After a: b has 0.5, and a has 0.02 where backing off would give it 0.16.
    lines += [f"{math.log10(0.2)}\t{word}" for word in (f"a\t{math.log10(0.8)}", "b", "</s>")]
    lines += ["-99\t<s>", "-1\t<unk>"]
    bigrams = [f"{math.log10(0.5)}\ta b", f"{math.log10(0.02)}\ta a"]
    head = ["\\data\\", f"ngram 1={len(lines)}", "ngram 2=2", "", "\\1-grams:"]
    (tmp_path / "m.arpa").write_text(
        "\n".join([*head, *lines, "", "\\2-grams:", *bigrams, "", "\\end\\", ""])
    )
    whole = nucore.import_arpa(tmp_path / "m.arpa", tmp_path / "m")
    model = nucore.prune(whole, tmp_path / "s", max_size=whole.info.size_bytes - 1)
    assert math.exp(model.tokens("a b")[1].logprob) == approx(0.5, rel=0.01)
    assert_sums_to_one(model, ["", "a"])


def test_arrays_on_disk_give_the_same_model(large, small, tmp_path, monkeypatch):
    monkeypatch.setattr(sizing, "BYTES_AN_NGRAM", 1 << 40)
    monkeypatch.setattr(workspace, "_SMALL_BYTES", 1)
    assert nucore.prune(large, tmp_path / "m", max_size="100K").info.fingerprint == small.info.fingerprint


def test_damage_to_any_array_is_found_even_without_verifying(small, tmp_path):
    whole, file = small.path.read_bytes(), parts_of(small).file
    for name in file.header["arrays"]:
        data = bytearray(whole)
        data[file._values[name.encode()].start + 60] ^= 0x40
        (tmp_path / "m").write_bytes(data)
        with pytest.raises(nucore.ModelFileError, match=name):
            nucore.load(tmp_path / "m", verify=False)


@pytest.mark.parametrize(
    ("given", "size"),
    [("50M", 50_000_000), ("16.7 mb", 16_700_000), ("2MiB", 2 << 20), ("123", 123), (np.int64(9), 9)],
)
def test_sizes(given, size):
    assert checked_size(given) == size


@pytest.mark.parametrize("size", ["", "big", "-5M", "5X", "1e9", "9" * 5000, -1, 2.5, None, True, [1]])
def test_a_bad_size_is_refused(size, large, tmp_path):
    with pytest.raises(nucore.InputError, match="--max-size takes"):
        nucore.prune(large, tmp_path / "m", max_size=size)


@pytest.mark.slow
def test_the_command_prunes_and_spares_other_files(large, tmp_path):
    def run(output):
        command = [sys.executable, "-m", "nucore", "prune", large.path, "--max-size", "100K", "-o", output]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    (tmp_path / "notes.txt").write_text("mine")
    assert "packed with 8-bit masses" in run(tmp_path / "m").stdout
    assert "also an input" in run(large.path).stderr
    assert "--force" in run(tmp_path / "notes.txt").stderr
    assert (tmp_path / "notes.txt").read_text() == "mine"
