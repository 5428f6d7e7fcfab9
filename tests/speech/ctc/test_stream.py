import itertools

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from nucore import CtcDecoder, InputError
from tests.speech.conftest import SENTENCES
from tests.support.emissions import LABELS, noisy, spoken

pytestmark = pytest.mark.slow

LONG = " ".join(SENTENCES * 30)


@pytest.mark.parametrize("options", [{}, {"top": 5, "terms": ["Rat Sat", "the log => a tree"]}, {"beam": 2}])
def test_a_stream_equals_the_whole_however_it_is_cut(decoder, options):
    heard = noisy(LONG, 0)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(heard), 60))
    stream = decoder.stream(**options)
    for chunk in np.split(heard, [0, 1, *cuts, cuts[-1]]):
        stream.feed(chunk)
    result = stream.finish()
    assert result == decoder.decode(heard, **options)
    assert result.text == " ".join(word.text for word in result.words)
    assert len({each.text for each in result.hypotheses}) == options.get("top", 1)
    assert all(one.start < one.end <= other.start for one, other in itertools.pairwise(result.words))


def test_settling_words_loses_none_and_keeps_the_models_score(decoder, pets):
    heard = noisy(LONG, 1)
    result = decoder.decode(heard, top=3)
    errors = [
        Levenshtein.distance(LONG.split(), text.split()) for text in (result.text, decoder.greedy(heard))
    ]
    assert errors[0] < errors[1] / 2
    assert result.token_count == len(result.words) + 1
    for each in result.hypotheses:
        assert each.old_lm_score == pytest.approx(pets.score(each.text), rel=1e-3)


def test_a_long_utterance_may_start_a_sentence_at_a_pause(train_on):
    decoder = CtcDecoder(train_on(["cat sat on a mat", "cat ran", "the hat", "a hat", "on hat"] * 5), LABELS)
    first = np.repeat(spoken("cat ran")[::2], 150, axis=0)
    heard = np.vstack([first, spoken(" " + "~" * 15), spoken("hat sat", rival="cat sat", share=0.45)])
    result = decoder.decode(heard, warn=False)
    assert result.text == "cat ran cat sat"
    expected = decoder.model.score("cat ran") + decoder.model.score("cat sat")
    assert result.hypotheses[0].old_lm_score == pytest.approx(expected, abs=1e-3)


def test_partial_results_show_the_unfinished_word(decoder):
    stream, heard = decoder.stream(), spoken("the cat sat")
    assert [stream.feed(chunk).text for chunk in np.split(heard, [4, 12, 16])] == [
        "th",
        "the ca",
        "the cat",
        "the cat sat",
    ]


def test_a_bad_chunk_is_not_taken_and_a_finished_stream_takes_none(decoder):
    stream, heard = decoder.stream(), noisy(LONG, 2)
    stream.feed(heard[:10])
    with pytest.raises(InputError, match=f"frame {len(heard)} .* NaN"):
        stream.feed(np.vstack([heard[10:], np.full(len(LABELS), np.nan)]))
    assert stream.finish(heard[10:]) == decoder.decode(heard)
    with pytest.raises(InputError, match="has finished"):
        stream.feed(heard)


@pytest.mark.parametrize("spread", [0.1, 3])
def test_the_trace_stays_small_on_noise(decoder, spread):
    stream, rng, sizes = decoder.stream(warn=False), np.random.default_rng(0), []
    for _ in range(4):
        stream.feed(rng.normal(0, spread, (2000, len(LABELS))))
        sizes.append(stream._search.trace.nbytes)
    assert max(sizes) < 4 << 20
