"""Reading a vocabulary, and keeping it between calls."""

import gzip
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

import nucore
from nucore import InputError
from nucore.speech.terms import Rule, Terms, as_terms, recent, term_list
from nucore.speech.terms.index import TermIndex

TEXT = "# ours\nGitHub\n\n Anna  Kowalski \nC#\n\\#MeToo\ncube control=>kubectl\num =>\narrow => =>\nJosé\n"


def test_lines_are_terms_rules_comments_or_blank():
    terms = Terms(TEXT.splitlines())
    assert terms.words == ("GitHub", "Anna Kowalski", "C#", "#MeToo", "José")
    assert terms.rules == (Rule("cube control", "kubectl"), Rule("um", ""), Rule("arrow", "=>"))
    assert Terms(terms) == terms == pickle.loads(pickle.dumps(terms))
    assert len({terms, Terms(terms)}) == 1


@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        (TEXT.replace("\n", "\r\n").encode("utf-8-sig"), None),
        (TEXT.encode("utf-16"), None),
        (TEXT.replace("é", "e\u0301").encode(), None),
        (gzip.compress(TEXT.encode(), mtime=0), None),
        (TEXT.encode("cp1252"), "cp1252"),
    ],
    ids=["windows", "utf-16", "decomposed", "gzip", "code page"],
)
def test_a_file_is_read_however_it_was_saved(tmp_path, data, encoding):
    (tmp_path / "terms.txt").write_bytes(data)
    assert Terms.load(tmp_path / "terms.txt", encoding) == Terms(TEXT.splitlines())


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("GitHub", "must be a list"),
        ({"heard": "written"}, "must be a list"),
        (["a", 7], "line 2: a term is a string"),
        (["a", ["b"]], "line 2: a term is a string"),
        (["a => \ud800"], "line 1: it holds a lone surrogate"),
        (["a" * 101 + " => b"], "line 1: over 100 characters stand before"),
        (["=> b"], "line 1: nothing stands before"),
        (["a\nb"], "line 1: it holds several lines"),
        (["x" * 1001], "line 1: over 1,000 characters"),
    ],
)
def test_a_bad_line_is_named(best, lines, message):
    with pytest.raises(InputError, match=message):
        best("a", lines)


def test_an_endless_vocabulary_is_refused(monkeypatch):
    monkeypatch.setattr(term_list, "MAX_TERMS", 10)
    with pytest.raises(InputError, match="over 10 terms"):
        Terms(iter(lambda: "term", None))


def test_a_sum_equals_its_lines_and_the_later_line_wins(best):
    general, own = Terms(["Github", "foo => general", "Kowalski"]), Terms(["GitHub", "foo => own"])
    assert general + own == Terms([*general, *own])
    for terms in (general + own, [*general, *own]):
        assert best("foo on github for kovalski", terms).text == "own on GitHub for Kowalski"


def test_terms_are_indexed_once(best, monkeypatch):
    lines, served = ["Zendesk", "Velinski"], Terms(["Grafana"])
    best("a", lines), best("a", served)
    monkeypatch.setattr(TermIndex, "of_terms", None)
    assert best("zendesk", list(lines)).text == "Zendesk"
    assert best("grafana zendesk", served + as_terms(lines)).text == "Grafana Zendesk"


def test_a_list_that_changes_in_place_is_read_again(best):
    lines = ["GitHub"]
    assert best("github", lines).text == "GitHub"
    lines[0] = "GITHUB"
    assert best("github", lines).text == "GITHUB"


def test_few_lists_are_kept(monkeypatch):
    monkeypatch.setattr(recent, "_MAX_CHARACTERS", 1000)
    for size, kept in (1, 64), (299, 3), (1000, 0):
        made = []
        cache = recent.RecentLists(made.append)
        lists = [[chr(0x100 + number) * size] for number in range(100)]
        for lines in lists + lists[::-1]:
            cache.get(lines)
        assert len(made) == 200 - kept


def test_each_thread_gets_its_own_terms_alone(best):
    def call(number):
        return best("ask for it", [f"it => caller {number % 80}", "Kowalski"]).text

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(call, range(240))) == [f"ask for caller {n % 80}" for n in range(240)]


def test_any_text_is_survived_and_a_batch_equals_single_calls(model):
    rng = random.Random(0)
    pieces = [
        "kovalski",
        "git",
        "hub",
        "s",
        "c",
        "++",
        ".",
        "net",
        "um",
        " ",
        " ",
        " ",
        "\n",
        ",",
        "'",
        "-",
        "12",
    ]
    pieces += [
        "e\u0301",
        "\u0301",
        "İ",
        "ß",
        "ﬁ",
        "ı",
        "…",
        "½",
        "北",
        "京",
        "ก",
        "ิ",
        "\0",
        "😀",
        "<unk>",
        "x" * 70,
    ]

    def text(most):
        return "".join(rng.choices(pieces, k=rng.randrange(most)))

    for _ in range(15):
        lines = ["Kowalski", "GitHub", "C++", "um =>", *(text(4) for _ in range(20))]
        lines += [f"{text(2)}{rng.choice(pieces[:9])}{text(2)} => {text(3)}" for _ in range(5)]
        lines += [f"{rng.choice(pieces[16:])} => {text(3)}"]
        terms = [line.replace("\n", " ") for line in lines]
        lists = [nucore.Utterance("u", [nucore.Hypothesis(text(14), 0) for _ in range(3)]) for _ in range(20)]
        for utterance, ranking in zip(lists, nucore.rescore(model, lists, terms=terms), strict=True):
            edited = ranking.hypotheses[0].text
            for edit in reversed(ranking.best.edits):
                assert edited[edit.start : edit.end] == edit.before != edit.after
                edited = edited[: edit.start] + edit.after + edited[edit.end :]
            assert edited == ranking.best.text
            assert nucore.rescore(model, [utterance], terms=terms)[0].best == ranking.best
