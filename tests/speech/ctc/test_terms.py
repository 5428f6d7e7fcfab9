import pytest

import nucore
from nucore.speech.ctc import term_tries
from tests.support.emissions import LABELS, spoken

pytestmark = pytest.mark.slow


def test_a_term_that_the_model_lacks_wins_where_the_audio_allows_it(decoder):
    heard = spoken("the kovalski sat", rival="the kowalzki sat", share=0.05)
    result = decoder.decode(heard, terms=["Kowalzki"])
    assert decoder.decode(heard).text != "the kowalzki sat"
    assert result.text == result.hypotheses[0].text == "the Kowalzki sat"
    assert [word.is_term for word in result.words] == [False, True, False]
    assert decoder.decode(spoken("the kovalski sat"), terms=["Kowalzki"]).text == "the kovalski sat"


@pytest.mark.parametrize(
    ("heard", "terms", "written"),
    [
        ("on pager duty", ["PagerDuty"], "on PagerDuty"),
        ("the a w s log", ["AWS"], "the AWS log"),
        ("on node js", ["Node.js"], "on Node.js"),
        ("on gpt four", ["GPT-4"], "on GPT-4"),
        ("zoe sat", ["Zoë"], "Zoë sat"),
        ("the new york times", ["New York", "New York Times", "York"], "the New York Times"),
        ("the cat sat", ["CAT", "The Cat"], "the cat sat"),
        ("the scatter", ["cat => dog"], "the scatter"),
        ("um the cat um sat um", ["um =>", "cat => big dog"], "the big dog sat"),
        ("on cube control", ["cube control => kubectl"], "on kubectl"),
    ],
)
def test_terms_and_rules_are_written_in_their_own_spelling(decoder, heard, terms, written):
    result = decoder.decode(spoken(heard), terms=terms)
    assert result.text == " ".join(word.text for word in result.words) == written


def test_a_phrase_is_favoured_only_as_a_whole(decoder):
    heard = spoken("a blorf zap", rival="a glorf zap", share=0.1)
    assert decoder.decode(heard, terms=["Glorf Zap"]).text == "a Glorf Zap"
    assert decoder.decode(heard, terms=["Glorf Zip"]).text == decoder.decode(heard).text


def test_a_calls_terms_are_added_to_the_decoders_and_prepared_once(pets, monkeypatch):
    decoder, asked = nucore.CtcDecoder(pets, LABELS, terms=["Zorg", "GitHub"]), nucore.Terms(["GITHUB"])
    heard = spoken("zorg on github")
    assert decoder.decode(heard, terms=asked).text == "Zorg on GITHUB"
    monkeypatch.delattr(term_tries, "TermTrie")
    assert [decoder.decode(heard, terms=each).text for each in (asked, None)] == [
        "Zorg on GITHUB",
        "Zorg on GitHub",
    ]


@pytest.mark.parametrize(
    ("heard", "rival", "term"),
    [
        ("take fift~~y milligrams", "take fifteen milligrams", "fifteen milligrams"),
        ("he has hypo~tension", "he has hypertension", "hypertension"),
        ("he is asymptomatic", "he is ~symptomatic", "symptomatic"),
        ("he is a~symptomatic", "he is a symptomatic", "symptomatic"),
        ("it is not refundable", "it is now refundable", "now refundable"),
    ],
)
def test_a_term_changes_no_number_or_negation_that_was_clearly_heard(decoder, heard, rival, term):
    result = decoder.decode(spoken(heard, rival=rival, share=0.1), terms=[term], top=3)
    assert result.text == heard.replace("~", "")
    assert not any(word.is_term for word in result.words)


def test_a_misspelt_number_is_still_mended(decoder):
    heard = spoken("take fiftean", rival="take fifteen", share=0.1)
    assert decoder.decode(heard, terms=["fifteen"]).text == "take fifteen"


def test_a_term_that_the_labels_cannot_spell_gets_a_warning(decoder):
    with pytest.warns(nucore.InputWarning, match="cannot spell"):
        assert decoder.decode(spoken("a c"), terms=["C++", "東京"]).text == "a c"
