import gc
import gzip
import json
import random
import unicodedata
import weakref

import jiwer
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nucore
from nucore.text.advice import unknown_word_warning
from nucore.text.normalize import fixed_normalizer, normalizer_for

FRAGMENTS = [*"aIİıßΣé\u0301大，न् ़'’ʼ`-‐—._&/%$€[]<>()!?:,  \n\xa0\xad\u200d\ufe0f0159½٣", "st", "s", "the"]
# Left out is one deprecated letter, whose upper case starts with an apostrophe.
TEXTS = st.lists(
    st.sampled_from([*FRAGMENTS, " million", " 000", "₿", "June ", "<unk>", "[ab]"]), max_size=25
).map("".join) | st.text(st.characters(codec="utf-8", exclude_characters="ŉ"))


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        (" “Don’t,” said Mr. O'Neil—twice…", "don't said mr o'neil twice"),
        ("'State-of-the-art' (U.S.) and/or co\xadop", "state of the art u s and or coop"),
        ("<S> [Laughter], <UNK>. [1] ♪ ❤️", "<s> [laughter] <unk> 1"),
        ("11.7% of 50,000, at 3:05.", "11.7 of 50,000 at 3:05"),
        ("¿Cafe\u0301? ΟΔΟΣ.", "café οδος"),
        ("नमस्ते, दुनिया। தமிழ்!", "नमस्ते दुनिया தமிழ்"),
        ("مَرْحَبًا، می\u200cخواهم؟", "مَرْحَبًا می\u200cخواهم"),
        ("“น้ำที่นี่ๆ”", "น้ำที่นี่ๆ"),
    ],
)
def test_case_and_punctuation_go_and_marks_stay(written, spoken):
    assert fixed_normalizer()(written) == spoken


@pytest.mark.parametrize(
    ("language", "written", "spoken"),
    [
        ("en", "0, 21 and 1,200", "zero twenty one and one thousand two hundred"),
        ("en", "11.07% -5 .5", "eleven point zero seven percent minus five point five"),
        ("en", "1984, 2005, 2021", "nineteen eighty four two thousand five twenty twenty one"),
        ("en", "the 21st, 1990s, '80s", "the twenty first nineteen nineties eighties"),
        ("en", "$1 $5.50 £0.01", "one dollar five dollars fifty cents one penny"),
        ("en", "($1.3 million), €5bn", "one point three million dollars five billion euros"),
        ("en", "3:05 Q4 R&D 2-3 007", "three oh five q four r and d two three zero zero seven"),
        ("en", "9" * 5000, " ".join(["nine"] * 5000)),
        ("de", "1.021 und 3,5 %", "eintausendeinundzwanzig und drei komma fünf prozent"),
        ("fr", "80,5", "quatre vingts virgule cinq"),
        ("tr", "IŞIK İzmir'de 5'te [NOISE]", "ışık izmir'de beş'te [noise]"),
        ("hi", "२१", "इक्कीस"),
    ],
    ids=range(12),
)
def test_numbers_are_spelt_out(language, written, spoken):
    assert fixed_normalizer(language=language)(written) == spoken


@pytest.mark.parametrize(
    ("known", "written", "spoken"),
    [
        ("I DON'T KNOW STRASSE", "I don’t know, Straße zebra.", "I DON'T KNOW STRASSE ZEBRA"),
        ("I saw London and the the The", "i SAW london. The", "I saw London the"),
        ("i don’t", "I don't, won't", "i don’t won’t"),
        ("i dont can t", "I don't, can't", "i dont can t"),
        ("do n't it 's mr. u.s. N", "Don't! It's Mr Lee, U.S.", "do n't it 's mr. lee u.s."),
        ("l' eau", "L’eau", "l' eau"),
        ("long-term well known email", "Long‑term, well-known e-mail", "long-term well known email"),
        (
            "'em 'em em boys th- %hesitation",
            "'Em, boys' 'boys' th- %HESITATION",
            "'em boys boys th- %hesitation",
        ),
        (
            "so [LAUGHTER] <noise> ++um++ a b c",
            "So [laughter], <NOISE> ++UM++.",
            "so [LAUGHTER] <noise> ++um++",
        ),
    ],
)
def test_words_are_spelt_as_the_model_has_them(known, written, spoken, train):
    assert train(sentences=[known]).tokenize(written, normalize=True) == spoken.split()


def test_numbers_are_read_as_the_model_reads_them(train):
    others = "one hundred twenty two thousand and mp3"
    for reading in ("twenty twenty one", "two thousand and twenty one"):
        model = train(sentences=[others, *[reading] * 30], order=5)
        assert model.tokenize("2021 MP3", language="en-US") == [*reading.split(), "mp3"]


def test_a_model_of_characters_sees_no_space_for_a_chinese_comma(train):
    model = train(sentences=["你好世界 ok"], unit="char")
    assert model.tokenize("“你好，世界。” O,K!", normalize=True) == list("你好世界 o k")


@pytest.mark.parametrize("language", [None, "en", "tr", "de", "zh", "ru"])
@given(text=TEXTS)
@pytest.mark.slow
def test_alignment_agrees_with_the_text_and_a_second_pass_changes_nothing(model, language, text):
    for normalizer in normalizer_for(model, True, language), fixed_normalizer("char", "upper", language):
        spoken, aligned = normalizer(text), normalizer.aligned(text)
        assert [word for word, _, _ in aligned] == spoken.split()
        assert all(0 <= start < end <= len(text) for _, start, end in aligned)
        assert [start for _, start, _ in aligned] == sorted(start for _, start, _ in aligned)
        assert unicodedata.is_normalized("NFC", spoken)
        assert normalizer(spoken) == spoken


def test_spans_leave_out_the_punctuation():
    text = " “Well-known,” 21."
    spans = [(word, text[start:end]) for word, start, end in fixed_normalizer(language="en").aligned(text)]
    assert spans == [("well", "Well"), ("known", "known"), ("twenty", "21"), ("one", "21")]


def test_case_and_punctuation_change_no_score(model, corpus_path):
    plain, rng = corpus_path.read_text().splitlines()[:300], random.Random(0)
    forms = ["{}", "{}", "{},", "“{}”", "({})", "{}.", "{}?!", "'{}'", "— {}", "{}..."]
    cases = [str.lower, str.upper, str.capitalize]
    written = [
        " ".join(rng.choice(forms).format(rng.choice(cases)(word.replace("'", "’"))) for word in line.split())
        for line in plain
    ]
    options = {"tokens": True, "segments": True}
    assert model.report(written, normalize=True, **options) == model.report(plain, **options)
    assert model.score_batch(written, normalize=True).tolist() == model.score_batch(plain).tolist()
    for method in model.score, model.tokens, model.segment, model.next:
        assert method(written[0], normalize=True) == method(plain[0]) != method(written[0])


def test_a_stored_rule_needs_no_flag(train, write):
    model = train(write("corpus", "It cost $2, didn’t it?\n***\nWell-known.\n"), language="en")
    plain = train(sentences=["it cost two dollars didn't it", "well known"])
    assert (model.info.format_version, plain.info.format_version) == (3, 1)
    assert (model.info.normalize, model.info.language) == (True, "en")
    assert model.vocabulary == plain.vocabulary
    assert model.score_batch(["Well, $2!", "IT\ncost"]).tolist() == [
        plain.score("well two dollars"),
        plain.score("it cost"),
    ]
    assert "Cost," in model
    with pytest.raises(nucore.InputError, match="trained with --language en"):
        model.score("2", language="de")
    with pytest.raises(nucore.InputError, match="same --normalize"):
        nucore.mix([model, plain], model.path.with_name("mixed"), weights=[1, 1])


@pytest.mark.parametrize("case", ["lower", "upper"])
def test_turkish_case(case, train):
    corpus, queries = ["İzmir çok sıcak", "Işık çok parlak"], ["izmir çok sıcak", "ışık çok parlak"]
    assert train(sentences=corpus, case=case, language="tr").totals_batch(queries).oov_count.sum() == 0
    without = train(sentences=corpus, case=case)
    assert without.totals_batch(queries).oov_count.sum() > 0
    assert without.totals_batch(queries, language="tr").oov_count.sum() == 0


@pytest.mark.parametrize("language", ["english", "xx", "", "../en", 7])
def test_a_wrong_language_is_refused(model, language):
    with pytest.raises(nucore.InputError, match="no rules for the language"):
        model.score("a", language=language)


def test_advice_names_the_option_that_would_help(train):
    plain = "i do not know what you mean said the old man"
    model, written = (
        train(sentences=[plain, "two"], case="lower"),
        "I do not know what you mean, said the old man.",
    )
    assert "--normalize" in unknown_word_warning(model, [written, *[plain] * 4])
    assert unknown_word_warning(model, [written], normalize=True) is None
    assert unknown_word_warning(model, [f"{plain} zebra"]) is None
    assert "--language" in unknown_word_warning(model, [f"{written} 2"], normalize=True)
    assert unknown_word_warning(model, [f"{written} 2"], language="en") is None
    assert unknown_word_warning(train(sentences=[written]), [f"{written} know,"]) is None


def test_score_and_eval_normalize_or_advise_it(model, command, write):
    written, plain = (
        write("written", "The object, is a class.\n...\n"),
        write("plain", "the object is a class\n\n"),
    )
    for name in "score", "eval":
        assert command(name, model.path, written, "--normalize") == command(name, model.path, plain)
        assert "--normalize" in command(name, model.path, written)[1]
    assert (
        json.loads(command("score", model.path, write("two", "2"), "--language", "en")[0])["oov_count"] == 0
    )


@pytest.mark.slow
def test_whispers_first_pass_has_the_error_rate_of_its_words(data_dir, train):
    folder = data_dir / "recognizers/earnings"
    normalizer = normalizer_for(train(folder / "train.txt.gz"), True, "en").for_error_rates
    references = dict(line.split(" ", 1) for line in (folder / "test.ref").read_text().splitlines())
    rows = [
        line.split("\t")
        for line in gzip.decompress((folder / "test.tsv.gz").read_bytes()).decode().splitlines()
    ]
    first = {name: text for name, rank, _, text in rows if rank == "1"}
    rate = jiwer.wer(normalizer.batch(references.values()), normalizer.batch(map(first.get, references)))
    assert rate == pytest.approx(0.244, abs=0.01)


def test_a_models_normalizer_is_freed_with_it_without_the_collector(model_path):
    model = nucore.load(model_path)
    normalizer = weakref.ref(normalizer_for(model, True, None))
    assert model.tokenize("The value.", normalize=True) == ["the", "value"]
    gc.disable()
    try:
        del model
        assert normalizer() is None
    finally:
        gc.enable()
