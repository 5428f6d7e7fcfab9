import math
import random
import re

import pytest

import nucore
from nucore.arpa import import_arpa

SMALL = """\\data\\
ngram 1=6
ngram 2=4
ngram 3=2

\\1-grams:
-1.5\t<unk>
-99\t<s>\t-0.5
-0.75\t</s>
-0.5\tthe\t-0.25
-1\tcafé\t-0.125
-1.25\t42\t0.5

\\2-grams:
-0.2\t<s> the\t-0.1
-0.3\tthe café\t-0.4
-0.6\tcafé </s>
-0.7\tthe 42

\\3-grams:
-0.05\t<s> the café
-0.01\tthe café </s>

\\end\\
"""


@pytest.fixture
def small():
    return SMALL


@pytest.fixture
def imported(tmp_path):
    """Import text or bytes, saved as in.arpa."""

    def run(content, **options):
        (tmp_path / "in.arpa").write_bytes(content.encode() if isinstance(content, str) else content)
        return import_arpa(tmp_path / "in.arpa", tmp_path / "in.lmdb", **options)

    return run


@pytest.fixture(scope="session")
def kenlm():
    return pytest.importorskip("kenlm")


@pytest.fixture(scope="session")
def assert_equals_kenlm(kenlm):
    """Compare every token's score with KenLM's for an ARPA file or its binary."""

    def check(model, path, texts, spell=str):
        peer = kenlm.Model(str(path))
        for bos in (True, False):
            theirs = [score for text in texts for score, *_ in peer.full_scores(spell(text), bos=bos)]
            ours = model.tokens_batch(texts, bos=bos).logprob / math.log(10)
            assert ours.tolist() == pytest.approx(theirs, abs=2e-5, rel=0)

    return check


@pytest.fixture(scope="session")
def split_corpus(corpus_path):
    """Sentences to train on, and some of them with unseen ones to score."""
    lines = corpus_path.read_text().splitlines()
    return lines[200:], [*lines[:300], "", "zzz the zzz"]


@pytest.fixture(scope="session")
def context_model(split_corpus, tmp_path_factory):
    path = tmp_path_factory.mktemp("context") / "context.lmdb"
    return nucore.train(sentences=split_corpus[0], output=path, order=3, kind="context")


@pytest.fixture(scope="session")
def mixture(split_corpus, tmp_path_factory):
    """Two models that differ in order, kind and vocabulary."""
    folder, lines = tmp_path_factory.mktemp("mixture"), split_corpus[0]
    models = [
        nucore.train(sentences=part, output=folder / kind, kind=kind, order=order, estimator="kneser-ney")
        for part, kind, order in [(lines[:500], "state", 2), (lines[500:1200], "nonuniform", 3)]
    ]
    return nucore.mix(models, folder / "mixture", weights=[0.3, 0.7])


@pytest.fixture(scope="session")
def entries_of():
    """Parse ARPA text to {n-gram: (log10 probability, back-off weight)}, plainly."""

    def parse(text):
        rows = re.findall(r"^(\S+)\t([^\t\n]+)(?:\t(\S+))?$", text, re.MULTILINE)
        return {tuple(words.split(" ")): (float(p), float(weight or 0)) for p, words, weight in rows}

    return parse


@pytest.fixture(scope="session")
def random_arpa():
    """Make a file whose n-grams are drawn freely, so that prefixes and suffixes are often missing."""

    def make(seed, order):
        rng = random.Random(seed)
        words = ["a", "b", "c", "<unk>"]
        levels = [[(word,) for word in [*words, "<s>", "</s>"]]]
        for length in range(2, order + 1):
            drawn = (
                (rng.choice([*words, "<s>"]), *rng.choices(words, k=length - 2), rng.choice([*words, "</s>"]))
                for _ in range(rng.randrange(1, 40))
            )
            levels.append(list(dict.fromkeys(drawn)))
        lines = ["\\data\\", *(f"ngram {n}={len(level)}" for n, level in enumerate(levels, 1))]
        for length, level in enumerate(levels, 1):
            lines += ["", f"\\{length}-grams:"]
            for ngram in level:
                weight = f"\t{rng.uniform(-1, 0):.4f}" if length < order and rng.random() < 0.7 else ""
                lines.append(f"{rng.uniform(-3, 0):.4f}\t{' '.join(ngram)}{weight}")
        texts = [" ".join(rng.choices(["a", "b", "c", "zzz"], k=rng.randrange(9))) for _ in range(60)]
        texts += [" ".join(ngram) for ngram in levels[-1] if "<s>" not in ngram and "</s>" not in ngram]
        return "\n".join([*lines, "", "\\end\\", ""]), texts

    return make
