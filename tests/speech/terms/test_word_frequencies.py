"""The compact word lists against wordfreq's own look-up, and telling a corpus's language."""

import pytest
import wordfreq

from nucore.speech.word_frequencies import frequencies_of, language_of, language_of_words


@pytest.mark.parametrize(
    ("language", "words"),
    [("en-US", "The cooler, hydralazine don't gitub"), ("tr", "IŞIK İstanbul kitap"), ("hr", "što kuća")],
)
def test_frequencies_equal_wordfreqs(language, words):
    frequencies = frequencies_of(language)
    expected = [wordfreq.zipf_frequency(word, frequencies.language) for word in words.split()]
    assert frequencies.zipfs(words.split()) == pytest.approx(expected, abs=0.011)


def test_one_list_serves_every_spelling_of_a_code():
    assert frequencies_of("EN") is frequencies_of("en_GB")
    assert frequencies_of("sw") is frequencies_of(None) is None


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("THE OF <unk> AND TO FLIGHTS 12", "en"),
        ("och att det som inte jag", "sv"),
        ("na ya wa kwa katika kwamba alisema lakini watu sana", None),
        ("ACG TTGA GGCAT", None),
        ("", None),
    ],
)
def test_a_language_is_told_from_common_words(words, expected):
    assert language_of_words(words.split()) == expected


def test_a_stated_language_comes_first(model):
    assert (language_of(model), language_of(model, "de")) == ("en", "de")
