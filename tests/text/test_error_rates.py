import pytest

import nucore
from nucore.speech.evaluation.equivalences import Equivalences
from nucore.speech.evaluation.wer import Reference
from nucore.text.normalize import fixed_normalizer, normalizer_for

PAIRS = [
    ("we'll we're i'll", "Well, were ill.", 3),
    ("long term", "Long-term", 0),
    ("strasse", "Straße", 1),
    ("a hundred and twenty in two thousand and twenty one", "120 in 2021", 0),
    ("It costs 5¢ or ¥500.", "It costs 5€ or ₹500.", 2),
    ("good morning [laughter]", "(upbeat music) Good morning. *laughs* [MUSIC PLAYING]", 0),
    ("你好 世界", "你好，世界", 0),
]


@pytest.mark.parametrize(
    ("corpus", "options"),
    [
        ("well were ill", {}),
        ("WE'LL LONG-TERM", {}),
        ("one hundred and twenty two thousand and twenty one", {"order": 5}),
        ("你好世界", {"unit": "char"}),
        ("a", {"language": "en", "case": "upper"}),
    ],
)
def test_an_error_rate_never_depends_on_the_model(corpus, options, train):
    normalizer = normalizer_for(train(sentences=[corpus] * 9, **options), True, "en").for_error_rates
    assert [Reference(truth, False, normalizer).errors(text) for truth, text, _ in PAIRS] == [
        errors for *_, errors in PAIRS
    ]


def test_the_region_that_is_asked_for_counts_and_not_the_models(train):
    normalizer = normalizer_for(train(sentences=["a"], language="es"), True, "es-MX")
    assert normalizer.for_error_rates("1.5") == "uno punto cinco"


def test_sound_tags_are_no_words_without_normalising_either():
    assert Reference("good (laughs) day").errors("[Music] good day") == 0


@pytest.mark.parametrize(
    ("language", "lines", "fillers", "truth", "text", "errors"),
    [
        (None, [], True, "uh we go %HESITATION [noise]", "Um, we go", 0),
        (None, [], False, "uh we go", "um we go", 1),
        (None, [], True, "<unk> 25 mm", "25", 2),
        ("de", [], True, "äh er kommt um acht", "Kommt acht.", 2),
        ("zh", ["帐号 = 账号"], True, "嗯我的帐号", "我的账号", 0),
        ("en", ["# mine", "", "OK = okay", "Dr. => doctor"], False, "okay doctor", "OK, Dr.", 0),
        ("en", ["gonna = going to", "you know ="], False, "you know it's going to", "It's gonna", 0),
        (None, ["a = b", "c = d", "b = d"], False, "a b c d", "d c b a", 0),
        (None, ["ok = okay"], False, "okay", "okra", 1),
    ],
)
def test_fillers_and_equivalences(language, lines, fillers, truth, text, errors):
    respell = Equivalences(lines, fillers).after(language and fixed_normalizer(language=language))
    assert Reference(truth, False, respell).errors(text) == errors


def test_equivalences_from_a_file(write):
    assert Equivalences(write("f", "colour = color\r\n".encode("utf-16"))).after(None)("color") == "colour"
    with pytest.raises(nucore.InputError, match="f, line 2: expected a line such as"):
        Equivalences(write("f", "a = b\ncolour color\n"))
