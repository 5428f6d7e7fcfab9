import dataclasses
import gc
import multiprocessing
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import nucore
from nucore import CtcDecoder, InputError, Weights
from nucore.speech.ctc import beam, search, sentences
from tests.support.emissions import LABELS, noisy, spoken

pytestmark = pytest.mark.slow

TRUTH = "the cat sat on the mat"
DOUBTFUL = spoken("the cat sad on the map", rival=TRUTH)


def test_the_model_mends_what_greedy_decoding_gets_wrong(decoder, pets):
    result = decoder.decode(DOUBTFUL)
    assert decoder.greedy(DOUBTFUL) == "the cat sad on the map"
    assert (result.text, result.frames, result.token_count, result.oov_count) == (TRUTH, 44, 7, 0)
    assert result.hypotheses[0].old_lm_score == pytest.approx(pets.score(TRUTH), abs=1e-4)


def test_without_weight_for_the_model_the_recognizer_decides(decoder):
    assert decoder.decode(DOUBTFUL, weights=Weights(lm_weight=0)).text == "the cat sad on the map"


def test_clearly_heard_unknown_words_are_kept_apart_and_whole(decoder):
    text = "the xylophonist zqxjk sat on kowalczyk's " + "ab" * 100
    result = decoder.decode(spoken(text))
    assert (result.text, result.oov_count) == (text, 4)


def test_a_common_word_that_the_model_lacks_beats_a_misspelling(decoder):
    assert decoder.decode(spoken("the cat sat becauze", rival="the cat sat because")).text.endswith("because")


def test_words_have_their_frames_and_doubtful_ones_a_lower_confidence(decoder):
    words = decoder.decode(np.repeat(spoken("the cat sat", rival="the rat sat"), 2, axis=0)).words
    assert [(word.text, word.start, word.end) for word in words] == [
        ("the", 0, 10),
        ("cat", 16, 26),
        ("sat", 32, 42),
    ]
    assert 0 < words[1].confidence < min(words[0].confidence, words[2].confidence) <= 1


def test_subwords_give_a_word_the_frames_of_its_own_labels(pets):
    labels = ["<blank>", "▁the", "▁c", "at", "▁s", "ad"]
    heard = spoken(["▁the", "~", "▁c", "at", "▁s", "ad"], labels, rival=["▁the", "~", "▁c", "at", "▁s", "at"])
    words = CtcDecoder(pets, labels).decode(heard).words
    assert [(word.text, word.start, word.end) for word in words] == [
        ("the", 0, 1),
        ("cat", 4, 7),
        ("sat", 8, 11),
    ]


def test_subwords_get_defaults_that_keep_a_word_which_is_only_fairly_sure(pets):
    labels = ["<blank>", "▁the", "▁cat", "▁sat", "▁log"]
    heard = spoken(["▁the", "▁cat", "▁log", "▁sat"], labels, rival=["▁the", "▁cat", "~", "▁sat"], share=0.06)
    decoder = CtcDecoder(pets, labels)
    assert decoder.decode(heard).text == "the cat log sat"
    assert decoder.decode(heard, weights=decoder.default_weights(pets)).text == "the cat sat"


def test_the_list_starts_with_the_best_text_and_goes_into_rescore(decoder, pets):
    heard = noisy(TRUTH, 1)
    result = decoder.decode(heard, top=20)
    texts, scores = zip(*((each.text, each.score) for each in result.hypotheses), strict=True)
    assert result.hypotheses[:1] == decoder.decode(heard).hypotheses
    assert len(set(texts)) == len(texts) == 20
    assert list(scores) == sorted(scores, reverse=True)
    assert sum(each.posterior for each in result.ranking("u").hypotheses) == pytest.approx(1)
    [ranking] = nucore.rescore(pets, [result.utterance("u")], Weights(lm_weight=1, old_lm_weight=1))
    assert ranking.best.text == result.text


@pytest.mark.parametrize(("model_case", "label_case"), [("upper", str.lower), ("lower", str.upper)])
def test_the_text_has_the_models_letter_case(train_on, model_case, label_case):
    model = train_on(["the cat sat"] * 3, case=model_case)
    decoder = CtcDecoder(model, ["<blank>", *map(label_case, LABELS[1:])])
    text = decoder.decode(spoken("the cat sad zyx", rival="the cat sat zyx")).text
    assert text == getattr(str, model_case)("the cat sat zyx")


def test_a_cased_model_chooses_the_case_by_the_context(train_on):
    decoder = CtcDecoder(train_on(["The bill is for Bill", "I paid the bill"] * 3), LABELS)
    assert decoder.decode(spoken("the bill is for bill")).text == "The bill is for Bill"


def test_labels_with_case_and_punctuation_keep_them_and_are_still_corrected(pets):
    labels = [*LABELS, *map(str.upper, LABELS[3:]), ",", "."]
    heard = spoken("The cat sad, on the map.", labels, rival="The cat sat, on the mat.")
    result = CtcDecoder(pets, labels).decode(heard)
    assert (result.text, result.oov_count) == ("The cat sat, on the mat.", 0)


@pytest.mark.parametrize(
    ("sentence", "capitals", "misheard"),
    [
        ("ёж съел йогурт", "ЁЖ СЪЕЛ ЙОГУРТ", "ЁЖ СЪЕЛ ЙОГУРД"),
        ("ο καλός φίλος", "Ο ΚΑΛΌΣ ΦΊΛΟΣ", "Ο ΚΑΛΌΣ ΦΊΛΑΣ"),
        ("ılık bir içki", "ILIK BİR İÇKİ", "ILIK BİR İÇKE"),
        ("나는 학교에 간다", "나는 학교에 간다", "나는 학교에 간도"),
    ],
)
def test_other_scripts(train_on, sentence, capitals, misheard):
    labels = ["<blank>", *sorted(set(capitals + misheard))]
    result = CtcDecoder(train_on([sentence] * 3), labels).decode(spoken(misheard, labels, rival=capitals))
    assert (result.text, result.oov_count) == (sentence, 0)


def test_a_language_without_spaces_with_many_labels(train_on):
    rare = "".join(map(chr, range(0x5000, 0x5100)))
    model = train_on(["我们去学校", "他们去学校", rare] * 3, unit="char")
    labels = ["<blank>", *rare, *"我们他去学校效"]
    decoder = CtcDecoder(model, labels)
    result = decoder.decode(spoken("我们去学效", labels, rival="我们去学校"))
    assert (result.text, [word.text for word in result.words]) == ("我们去学校", list("我们去学校"))
    assert decoder.decode(spoken(rare[-9:], labels)).oov_count == 0
    assert decoder.decode(spoken("他们效去", labels), terms=["效去"]).words[-1].is_term


def test_a_model_of_characters_with_spaces(letters):
    result = CtcDecoder(letters, LABELS).decode(spoken(" the cat  sad ", rival=" the cat  sat "))
    assert [word.text for word in result.words] == result.text.split(" ") == ["the", "cat", "sat"]


def test_labels_that_cannot_suit_the_model(pets):
    with pytest.raises(InputError, match="no label is a space"):
        CtcDecoder(pets, ["<blank>", "a", "b"])
    assert "one language and script" in CtcDecoder(pets, ["<blank>", " ", "я"]).warnings[0]


def test_weights_that_were_tuned_on_lists_get_a_warning(decoder, pets):
    with pytest.warns(nucore.InputWarning, match="tuned on N-best lists"):
        decoder.decode(DOUBTFUL, weights=dataclasses.replace(Weights(), tuned_for=pets.info.fingerprint))


def test_a_batch_padded_or_not_equals_single_calls(decoder):
    batch = [noisy(TRUTH[:size], size) for size in (22, 0, 7, 11)]
    padded = np.full((4, 44, len(LABELS)), np.nan)
    for row, each in zip(padded, batch, strict=True):
        row[: len(each)] = each
    singles = list(map(decoder.decode, batch))
    assert decoder.decode_batch(batch, threads=3) == singles
    assert decoder.decode_batch(padded, np.array([44, 0, 14, 22])) == singles
    assert decoder.decode_batch([]) == []
    with pytest.raises(InputError, match=r"utterance 'b': frame 0 .* NaN"):
        decoder.decode_batch(padded, ids="abcd")
    with pytest.raises(InputError, match=r"length of utterance 0 must be .* from 0 to 44"):
        decoder.decode_batch(padded, [45, 0, 0, 0])


@pytest.mark.parametrize(
    "options",
    [
        {"beam": 0},
        {"beam": 1001},
        {"top": 0},
        {"top": True},
        {"weights": 1},
        {"weights": Weights(1e9)},
        {"terms": "cat"},
    ],
)
def test_bad_options_are_named(decoder, options):
    with pytest.raises(InputError, match=next(iter(options))):
        decoder.decode(DOUBTFUL, **options)


def test_decode_beams_has_what_transformers_reads(decoder):
    best = decoder.decode_beams(DOUBTFUL, beam_width=8, hotwords=["Zed"])[0]
    assert (best[0], best[2][1]) == (TRUTH, ("cat", (8, 13)))
    with pytest.raises(InputError, match="no option token_min_logp"):
        decoder.decode_beams(DOUBTFUL, token_min_logp=-5)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_decoder_is_shared_by_threads_forks_and_pickles(decoder):
    batch = [noisy(TRUTH * 3, seed) for seed in range(20)]
    expected = decoder.decode_batch(batch)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(decoder.decode, batch)) == expected
    assert pickle.loads(pickle.dumps(decoder)).decode(batch[0]) == expected[0]
    context = multiprocessing.get_context("fork")
    queue = context.SimpleQueue()
    child = context.Process(target=lambda: queue.put(decoder.decode_batch(batch, threads=2)))
    child.start()
    assert queue.get() == expected
    child.join()


def test_a_stream_keeps_its_model_alive_and_nothing_else_does(train_on):
    model, terms = train_on([TRUTH]), nucore.Terms(["Zed"])
    stream, alive = CtcDecoder(model, LABELS, terms=terms).stream(), weakref.ref(model)
    del model
    gc.collect()
    assert stream.finish(DOUBTFUL).text == TRUTH
    del stream
    gc.collect()
    assert alive() is None


def test_the_unchecked_kernels_always_get_the_same_types(monkeypatch, decoder, letters, train_on):
    def checked(kernel):
        def call(*arguments):
            assert kernel.signature_of(arguments) == kernel.kernel.signatures[0]
            calls.append(numba.typeof(arguments[0]))
            return kernel(*arguments)

        return call

    calls = []
    monkeypatch.setattr(search, "read_frames", checked(beam.read_frames))
    monkeypatch.setattr(search, "end_texts", checked(sentences.end_texts))
    for model in (decoder.model, letters, train_on([TRUTH, "a cat"] * 3, cache=True)):
        own = CtcDecoder(model, LABELS, terms=["Zed"])
        own.decode(
            DOUBTFUL[:1], history=["the cat"], weights=Weights(1, 2), beam=np.int32(3), terms=["um =>"]
        )
        CtcDecoder(model, LABELS).decode(np.asfortranarray(DOUBTFUL, ">f8"))
    assert len(calls) == 12
