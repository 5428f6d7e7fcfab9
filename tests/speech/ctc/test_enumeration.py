"""A wide beam gives the texts and totals that enumerating every alignment gives."""

import collections
import itertools
import math

import numpy as np
import pytest

import nucore
from nucore.speech.ctc.vocabulary import vocabulary_of

pytestmark = pytest.mark.slow

SENTENCES = ["a b ab", "ab ba a", "b b a", "a ab", "ba b aab", "a a b ab"] * 3
WEIGHTS = nucore.Weights(
    0.7, 0.4, 0.5, character_bonus=0.2, ctc=nucore.CtcWeights(spelling_weight=0, blank_penalty=0.3)
)
# Each label with its text, written out here so that the test does not rest on the decoder's reading of them.
LABEL_SETS = {
    "characters": {"<pad>": "", "|": " ", "A": "a", "B": "b"},
    "sentencepiece": {"<blk>": "", "▁a": " a", "b": "b", "▁ba": " ba", "▁": " "},
    "wordpiece": {"[PAD]": "", "a": " a", "##b": "b", "ab": " ab", "##a": "a"},
    "subword-nmt": {"<blank>": "", "a@@": "a", "b": "b ", "ab": "ab ", "a": "a "},
}


@pytest.fixture(scope="module", params=["words", "characters", "classes", "imported", "pruned", "history"])
def setting(request, train_on, tmp_path_factory):
    """A model, and the history to decode with."""
    options = {"characters": {"unit": "char"}, "classes": {"classes": [2]}, "history": {"cache": True}}
    options |= {"pruned": {"prune": [0, 3]}, "imported": {"kind": "context"}}
    model = train_on(SENTENCES, **options.get(request.param, {}))
    if request.param == "imported":
        folder = tmp_path_factory.mktemp("arpa")
        nucore.export_arpa(model, folder / "model.arpa")
        model = nucore.import_arpa(folder / "model.arpa", folder / "model.lmdb")
    return model, ["ba ba b"] if request.param == "history" else None


def enumerated(model, history, texts, logprobs):
    acoustic = collections.defaultdict(float)
    for path in itertools.product(range(len(texts)), repeat=len(logprobs)):
        text = " ".join("".join(texts[label] for label, _ in itertools.groupby(path)).split())
        logprob = logprobs[np.arange(len(path)), path].sum() - WEIGHTS.ctc.blank_penalty * path.count(0)
        acoustic[text] += math.exp(logprob)
    vocabulary, found = vocabulary_of(model), model.totals_batch(list(acoustic), history=history)
    unknown = (
        WEIGHTS.lm_weight * (vocabulary.unknown_logprob - vocabulary.unknown_unigram) - WEIGHTS.oov_penalty
    )
    totals = np.log(list(acoustic.values())) + WEIGHTS.lm_weight * found.logprob + unknown * found.oov_count
    totals += WEIGHTS.word_bonus * (found.token_count - 1)
    totals += [WEIGHTS.character_bonus * len(text.replace(" ", "")) for text in acoustic]
    return sorted(zip(totals.tolist(), acoustic, found.logprob.tolist(), strict=True), reverse=True)


@pytest.mark.parametrize("labels", LABEL_SETS.values(), ids=LABEL_SETS)
def test_a_wide_beam_ranks_the_texts_as_enumeration_does(setting, labels):
    model, history = setting
    decoder = nucore.CtcDecoder(model, list(labels), WEIGHTS, beam=1000)
    for seed in range(3):
        logits = np.random.default_rng(seed).normal(0, 1.5, (9 - len(labels), len(labels)))
        logprobs = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
        expected = enumerated(model, history, list(labels.values()), logprobs)[:8]
        found = decoder.decode(logits, top=8, history=history).hypotheses
        assert [(each.score, each.text, each.old_lm_score) for each in found] == [
            (pytest.approx(total, abs=2e-3), text, pytest.approx(logprob, abs=1e-4))
            for total, text, logprob in expected
        ]


def test_merging_texts_keeps_the_best_and_lists_the_others(train_on):
    """At the default beam, texts that end alike are merged, and the N-best list recovers them."""
    model, labels = train_on(SENTENCES, order=2, kind="context"), LABEL_SETS["characters"]
    slots = [{"A": 0.6, "B": 0.4}, {"|": 1}, {"A": 0.3, "B": 0.7}, {"|": 1}] * 3
    probabilities = np.array([[slot.get(label, 0) for label in labels] for slot in slots])
    totals = {}
    for words in itertools.product("ab", repeat=6):
        heard = sum(math.log(slot[word.upper()]) for slot, word in zip(slots[::2], words, strict=True))
        totals[" ".join(words)] = heard + 0.7 * model.score(" ".join(words))
    found = (
        nucore.CtcDecoder(model, list(labels), nucore.Weights(0.7)).decode(probabilities, top=40).hypotheses
    )
    assert [each.score for each in found] == pytest.approx(
        sorted(totals.values(), reverse=True)[:40], abs=1e-3
    )
    assert [each.score for each in found] == pytest.approx([totals[each.text] for each in found], abs=1e-3)
