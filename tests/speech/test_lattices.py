import math
import random

import jiwer
import pytest

from nucore import InputError, Weights, rescore_lattice
from nucore.speech.evaluation.wer import Reference
from nucore.speech.formats.kaldi import KaldiOptions
from nucore.speech.lattice.search import best_strings
from nucore.speech.recognizer_output import RecognizerOutput

WORDS = ["the", "cat", "sat", "on", "a", "dog", "zebra", "!NULL"]
WEIGHTS = Weights(lm_weight=1.3, word_bonus=0.4, oov_penalty=0.8, old_lm_weight=0.6, unigram_weight=0.7)
AS_IT_IS = Weights(lm_weight=0)


def random_links(seed, nodes=7):
    rng = random.Random(seed)
    spans = [(n, n + 1) for n in range(nodes - 1)] + [sorted(rng.sample(range(nodes), 2)) for _ in range(12)]
    rng.shuffle(spans)
    return [(*span, rng.choice(WORDS), -4 * rng.random(), -2 * rng.random()) for span in spans]


def slf(links):
    return "\n".join(f"J={n} S={s} E={e} W={w} a={a} l={lm}" for n, (s, e, w, a, lm) in enumerate(links))


def every_path(links, node=0):
    leaving = [link for link in links if link[0] == node]
    if not leaving:
        yield []
    for link in leaving:
        yield from ([link, *rest] for rest in every_path(links, link[1]))


def exhaustive(model, links, history=None):
    """Total every path by the formula; give each word string with its best total, best first."""
    totals = {}
    for path in every_path(links):
        text = " ".join(link[2] for link in path if link[2] != "!NULL")
        tokens = model.tokens(text)
        total = sum(a + lm - 0.6 * lm for *_, a, lm in path) + 1.3 * model.score(text, history=history)
        total += 0.4 * (len(tokens) - 1) - 0.8 * sum(token.oov for token in tokens)
        total -= 0.7 * sum(model.step(model.start(bos=False), token.token)[0] for token in tokens)
        totals[text] = max(total, totals.get(text, -math.inf))
    return sorted(totals.items(), key=lambda item: -item[1])


def found(model, text, weights=WEIGHTS, **options):
    return [(each.text, each.total) for each in rescore_lattice(model, text, weights, **options).hypotheses]


def close_to(pairs):
    return [(text, pytest.approx(total, abs=1e-4)) for text, total in pairs]


@pytest.mark.parametrize("name", ["pets", "letters"])
def test_the_exact_search_equals_enumeration(request, name):
    model = request.getfixturevalue(name)
    for links in map(random_links, range(25)):
        assert found(model, slf(links), top=8, exact=True) == close_to(exhaustive(model, links)[:8])


@pytest.mark.parametrize("history", [None, ["a zebra sat", "the dog"]])
def test_the_search_of_a_mixture_equals_enumeration(train_small, history):
    model = train_small(order=3, kind="context", classes=[3], cache=True)
    for links in map(random_links, range(15)):
        truth = close_to(exhaustive(model, links, history)[:3])
        assert found(model, slf(links), top=3, exact=True, history=history) == truth
        assert found(model, slf(links), top=3, beam=999, history=history) == truth


def test_merging_paths_is_exact_for_the_context_kind(train_small):
    model = train_small(order=3, kind="context")
    for links in map(random_links, range(40)):
        for top in 1, 3:
            assert found(model, slf(links), top=top, beam=999) == close_to(exhaustive(model, links)[:top])


def test_the_default_search_nearly_always_finds_the_best_string_and_gives_its_true_total(pets):
    agreements = 0
    for links in map(random_links, range(100)):
        truth = exhaustive(pets, links)
        [(text, total)] = found(pets, slf(links))
        assert total == pytest.approx(dict(truth)[text], abs=1e-4)
        agreements += text == truth[0][0]
    assert agreements >= 98


def test_the_oracle_is_the_best_of_all_paths(pets, write):
    truth = "the cat sat on a dog"
    for links in map(random_links, range(15)):
        [(lattice, _)] = RecognizerOutput(write("x.slf", slf(links)), "slf").lattices()
        fewest = min(jiwer.wer(truth, text) for text, _ in exhaustive(pets, links)) * 6
        assert Reference(truth).fewest_errors(lattice, pets) == pytest.approx(fewest)


def test_words_on_nodes_with_fillers_variants_and_escapes(pets):
    labels = ["the(2)", "!NULL", "<s>", "<sil>", "[NOISE]", "++UM++", "sil", "'em", r"\'tis", r"caf\303\251"]
    labels += ['"cat"', "<unk>", "!SENT_END"]
    lines = [f"I={n}\tt=0.1\tW={label}\tv=1" for n, label in enumerate(labels)]
    lines += [f"J={n} START={n} END={n + 1} acoustic=-1" for n in range(len(labels) - 1)]
    text = "\ufeff# comment\r\nVERSION=1.0\r\nUTTERANCE='my talk'\r\n" + "\r\n".join(lines)

    assert found(pets, text, AS_IT_IS) == [("the 'em 'tis café cat <unk>", -12)]
    assert rescore_lattice(pets, text).id == "my talk"


@pytest.mark.parametrize("base", [None, 10, 1.0001, 0])
def test_any_base_gives_natural_logs_divided_by_lmscale(pets, base):
    def log(p):
        return p if base == 0 else math.log(p, base or math.e)

    header = f"lmscale=4 acscale=2 wdpenalty={math.log(0.5)}"
    header += "" if base is None else f" base={base}"
    text = f"{header}\nJ=0 S=0 E=1 W=cat a={log(0.1)} l={log(0.3)}"
    acoustic = (2 * math.log(0.1) + math.log(0.5)) / 4

    assert found(pets, text, AS_IT_IS) == close_to([("cat", acoustic + math.log(0.3))])
    assert found(pets, text, Weights(lm_weight=0, old_lm_weight=1)) == close_to([("cat", acoustic)])


def test_dead_ends_are_ignored_and_one_node_is_a_lattice(pets):
    text = "start=0 end=1\nJ=0 S=0 E=1 W=cat a=-9\nJ=1 S=0 E=2 W=dog\nJ=2 S=3 E=1 W=rat\nJ=3 S=1 E=4 W=a"
    assert found(pets, text, AS_IT_IS, top=5) == [("cat", -9)]
    assert found(pets, "N=1 L=0\nI=0 W=!NULL", AS_IT_IS) == [("", 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("J=0 S=0 E=1\nJ=1 S=1 E=2\nJ=2 S=2 E=1\nJ=3 S=2 E=3", "cycle through node [12]"),
        ("J=0 S=0 E=1\nJ=1 S=1 E=0", "cycle"),
        ("start=0 end=1\nJ=0 S=0 E=1\nJ=1 S=1 E=1", "cycle through node 1"),
        ("N=2 L=999999999999", "line 1: .* over 100,000 links"),
        ("L=2\nJ=0 S=0 E=1", "cut short"),
        ("J=0 S=0 E=1\nJ=1 S=0 E=2", "2 nodes could be the end"),
        ("start=0 end=7\nJ=0 S=0 E=1", "no path"),
        ("I=0\nJ=0 S=0 E=1", "line 2: node 1 is not defined"),
        ("I=0\nI=0", "line 2: node 0 is defined twice"),
        ("\nJ=0 S=0 E=1 a=nan", "line 2: the score is nan"),
        ("J=0 S=0 E=1 a=1e308\nJ=1 S=1 E=2 a=1e308", "overflows"),
        ("base=10\nJ=0 S=0 E=1 a=1e308 l=-1e308", "overflows|no path"),
        ("J=0 S=0", "needs its start"),
        ("J=0 S=-1 E=1", "not a whole number"),
        ("base=1\nJ=0 S=0 E=1", "base must be"),
        ("SUBLAT=digits", "sub-lattices"),
        (r"J=0 S=0 E=1 W=caf\351", "not UTF-8"),
        ("J=0 S=0 E=1 W=\ud800", "surrogate"),
        ("J=0 S=0 E=1\nVERSION=1.0\nJ=0 S=0 E=1", "line 2: a second lattice"),
        ("hello world", "line 1: .*name=value"),
        ("# nothing", "empty"),
    ],
    ids=ascii,
)
def test_bad_lattices_are_refused(pets, text, message):
    with pytest.raises(InputError, match=message):
        rescore_lattice(pets, text)


def sausage(length):
    return slf([(n, n + 1, word, 0, 0) for n in range(length) for word in WORDS[:6]])


def test_limits(pets, monkeypatch):
    monkeypatch.setattr("nucore.speech.lattice.search._MAX_STEPS", 2000)
    with pytest.raises(InputError, match=r"line 11: .* over 10 links"):
        rescore_lattice(pets, sausage(2), max_links=10)
    with pytest.raises(InputError, match="too many word strings"):
        rescore_lattice(pets, sausage(30), exact=True)
    with pytest.raises(InputError, match="over 2,000 tokens"):
        rescore_lattice(pets, sausage(400))
    with pytest.raises(InputError, match="top must be"):
        rescore_lattice(pets, sausage(2), top=0)


def test_the_beam_narrows_to_bound_the_work(pets, monkeypatch):
    wide = found(pets, sausage(50), top=100)
    monkeypatch.setattr("nucore.speech.lattice.search._MAX_STEPS", 2000)
    narrow = found(pets, sausage(50), top=100)

    assert narrow == found(pets, sausage(50), top=100, beam=2000 // 300)
    assert (len(wide), len(narrow)) == (100, 6 * 6)


def test_a_beam_may_be_of_any_width(pets):
    assert found(pets, sausage(40), beam=10**18) == found(pets, sausage(40), beam=999)


def test_the_text_that_comes_out_is_bounded(pets, monkeypatch):
    monkeypatch.setattr("nucore.speech.lattice.search._MAX_CHARACTERS", 2500)
    links = [(0, 1, "x" * 1000, 0, 0), *((1, 2, word, 0, 0) for word in WORDS)]
    assert len(found(pets, slf(links), top=8)) == 3


def kaldi_lattices(write, text):
    options = KaldiOptions(acoustic_scale=0.5, words=write("words.txt", "<eps> 0\ncat 1\ndog 2\n!SIL 3\n"))
    return [
        lattice
        for lattice, _ in RecognizerOutput(write("lat", text), "kaldi-lattice", kaldi=options).lattices()
    ]


def test_kaldi_lattices_compact_plain_and_empty(pets, write):
    text = "compact \n4\t1\t1\t1,10,7_7_8\n4 2 2 2,2,\n1 2 3\n1 0.5,1,\n2\n\n"
    text += "plain\n0 1 77 2 3,4\n1 2 78 0\n2 1,0\n\nempty\n\n"
    strings = [best_strings(pets, lattice, AS_IT_IS, top=9) for lattice in kaldi_lattices(write, text)]

    assert {each.id: [(h.text, h.score, h.old_lm_score) for h in each.hypotheses] for each in strings} == {
        "compact": [("dog", -3, -2), ("cat", -6, -1)],
        "plain": [("dog", -6, -4)],
        "empty": [("", 0, 0)],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u\n0 1 9 0,0,\n1\n", "line 2: word 9 is not in"),
        ("u\n0 1 1 nan,0,\n1\n", "line 2: the cost is nan"),
        ("u\n0 1 1 0,0,\n1 0 1 0,0,\n1\n", "cycle"),
        ("u\n0 1 1 0,0,\n", "no path"),
        ("0 1 1 0,0,\n1\n", "starts with its key"),
        ("u\n0\n\nu\n0\n", "line 4: 'u' is already the id"),
        ("u \0B", "lattice-copy"),
    ],
    ids=ascii,
)
def test_bad_kaldi_lattices_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        kaldi_lattices(write, text)


@pytest.mark.slow
def test_one_real_lattice_reads_the_same_in_both_formats(data_dir, model):
    folder = data_dir / "formats/lattice"
    options = KaldiOptions(acoustic_scale=1 / 12.3, words=folder / "theanolm-words.txt")
    [(lattice, _)] = RecognizerOutput(
        folder / "theanolm-kaldi-text.lat", "kaldi-lattice", kaldi=options
    ).lattices()
    text = (folder / "theanolm.slf").read_text().replace("wdpenalty=0.7", "")
    from_kaldi = [
        (each.text, each.score) for each in best_strings(model, lattice, AS_IT_IS, top=99).hypotheses
    ]

    assert len(from_kaldi) > 10
    assert found(model, text, AS_IT_IS, top=99) == close_to(from_kaldi)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pocketsphinx-0880", "pocketsphinx-0930", "sphinx4-correct"])
def test_on_real_lattices_the_default_beam_finds_what_a_wide_one_does(data_dir, model, name):
    text = (data_dir / f"formats/lattice/{name}.slf").read_text()
    [best] = found(model, text, Weights(lm_weight=9.5))

    assert best[0].replace(" ", "").replace("'", "").isalpha()
    assert [best] == close_to(found(model, text, Weights(lm_weight=9.5), beam=300))


@pytest.mark.slow
def test_terms_without_weights_keep_the_recognizers_own_path(pets):
    slf = (
        "N=3 L=3\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W=thy a=-1\nJ=1 S=0 E=1 W=the a=-1.1\nJ=2 S=1 E=2 W=github a=-1"
    )
    warnings = []
    assert rescore_lattice(pets, slf, terms=["GitHub"], warn=warnings.append).best.text == "thy GitHub"
    assert rescore_lattice(pets, slf, Weights(), terms=["GitHub"]).best.text == "the GitHub"
    assert len(warnings) == 1
