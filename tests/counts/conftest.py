import collections

import pytest

import nucore


@pytest.fixture(scope="session")
def lines(corpus_path):
    return corpus_path.read_text().splitlines()[:500]


@pytest.fixture(scope="session")
def count():
    """Count as `ngram-count` does: every n-gram up to the order, in sentences with both markers."""

    def run(sentences, order):
        counts = collections.Counter()
        for sentence in sentences:
            words = ("<s>", *sentence.split(), "</s>")
            for length in range(1, order + 1):
                counts.update(zip(*(words[start:] for start in range(length)), strict=False))
        return counts

    return run


@pytest.fixture
def trained(tmp_path):
    """Train on a dictionary of counts, or on the content of a file, saved as in.counts."""

    def run(content, **options):
        if isinstance(content, dict):
            content = "".join(f"{' '.join(ngram)}\t{times}\n" for ngram, times in content.items())
        (tmp_path / "in.counts").write_bytes(content.encode() if isinstance(content, str) else content)
        return nucore.train(counts=tmp_path / "in.counts", output=tmp_path / "counts.lmdb", **options)

    return run


@pytest.fixture
def assert_is_model_of(tmp_path, corpus_path):
    """Compare a model with the one that Kneser-Ney makes from the sentences themselves."""
    others = corpus_path.read_text().splitlines()[-60:]

    def check(model, sentences, **options):
        direct = nucore.train(
            sentences=sentences, output=tmp_path / "text", estimator="kneser-ney", **options
        )
        assert sorted(model.vocabulary) == sorted(direct.vocabulary)
        assert model.info.ngram_counts == direct.info.ngram_counts[: model.order]
        texts = [*sentences[:60], *others, ""]
        tolerance = 2e-3 if options.get("compact") else 1e-5
        assert model.tokens_batch(texts).logprob == pytest.approx(
            direct.tokens_batch(texts).logprob, abs=tolerance
        )

    return check
