import dataclasses
import itertools

import pytest

import nucore
from nucore import Hypothesis, Utterance, Weights, rescore, tune
from nucore.speech.correction.written_form import WrittenForms, spellings_in

NAMES = {
    "Kubernetes": "cooper netties",
    "PostgreSQL": "post grass",
    "GitHub": "get hub",
    "AWS": "a double yes",
}
# The references spell these letter by letter.
ACRONYMS = {"t w a": "TWA", "u s air": "US Air", "ten a m": "10am"}


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    parts = ["We", "They", "You", "I"], ["use", "like", "tested", "chose"], ["today", "at work", "again"]
    frames = [f"{who} {verb} {{}} {when}." for who, verb, when in itertools.product(*parts)]
    pairs = [
        (frame.format(heard), frame.format(said))
        for frame in frames
        for said, heard in (NAMES | ACRONYMS).items()
    ]
    folder = tmp_path_factory.mktemp("names")
    model = nucore.train(
        sentences=[said for _, said in pairs[::3]], output=folder / "m.lmdb", order=3, language="en"
    )
    dev = pairs[1::3] + pairs[2::3]
    lists = [Utterance(f"u{number}", [Hypothesis(heard, 0)]) for number, (heard, _) in enumerate(dev)]
    references = {f"u{number}": said for number, (_, said) in enumerate(dev)}
    tune(model, lists, references, correct=True, language="en").weights.save(folder / "w.json")
    return model, Weights.load(folder / "w.json")


def corrected(model, weights, text):
    return rescore(model, [Utterance("u", [Hypothesis(text, 0)])], weights)[0].best.text


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_name_is_spelt_as_the_references_spell_it(tuned, name):
    assert corrected(*tuned, f"We use {NAMES[name]} today.") == f"We use {name} today."
    assert corrected(*tuned, f"we use {NAMES[name]} today") == f"we use {name} today"


@pytest.mark.slow
@pytest.mark.parametrize("written", ACRONYMS.values())
def test_an_acronym_stays_whole_even_with_weights_that_have_no_spellings(tuned, written):
    model, weights = tuned
    older = dataclasses.replace(weights, corrections=dataclasses.replace(weights.corrections, spellings=()))
    for each in (weights, older):
        assert corrected(model, each, f"We use {written} today.") == f"We use {written} today."
    assert corrected(model, older, "We use twa today.") == "We use t w a today."


def test_only_capitals_that_belong_to_a_word_are_learnt():
    references = [
        "The iPhone is new. Will you go?",
        "We will go to New York with Anna's new GPT-4.",
        "ALL IN CAPITALS",
    ]
    assert spellings_in(references) == ("Anna", "GPT-4", "New York", "York", "iPhone")


@pytest.mark.parametrize(
    ("hypotheses", "after", "expected"),
    [
        (["Fly [TWA flight] now."], "t w a flights", "TWA flights"),
        (["Fly to [DC] now."], "d", "DC"),
        (["Fly [PWA] now."], "t w a", "TWA"),
        (["Use [AWX] now."], "aws", "AWS"),
        (["Fly [U S] Air."], "us", "US"),
        (["Take [TWA] bus."], "the", "the"),
        (["Take [I] bus."], "the", "the"),
        (["Fly [Twa] now."], "t w a", "T W A"),
        (["Fly to [Austin]."], "boston", "Boston"),
        (["Fly to [bossed in].", "Fly to Boston."], "boston", "Boston"),
        (["Take [a] bus.", "The bus."], "the", "the"),
        (["Go. [Fairs] rose."], "fares", "Fares"),
        (["[Eye phone] sales rose."], "iphone", "iPhone"),
        (["The [eye phones] screen."], "iphone's", "iPhone's"),
        (["Use the [why fie]."], "wi fi", "Wi-Fi"),
        (["Fly to [knew] York."], "new", "New"),
        (["A [knew] car."], "new", "new"),
        (["FLY TO [AUSTIN] NOW"], "boston", "BOSTON"),
    ],
)
def test_an_edit_gets_its_capitals(hypotheses, after, expected):
    marked, *others = hypotheses
    start, end, sent = marked.index("["), marked.index("]") - 1, marked.replace("[", "").replace("]", "")
    forms = WrittenForms(["iPhone", "Wi-Fi", "New York"])
    assert forms.write(after, start, end, [sent, *others], False) == expected
