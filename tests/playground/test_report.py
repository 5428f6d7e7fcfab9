"""The rescoring report, in a real browser."""

import random
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

import nucore
from nucore.outputs import refuse_other_kind
from nucore.speech.report import Compared, write_report
from tests.playground.pages import assert_accessible

MARKUP = '"><img/src=x/onerror=alert(1)></style>&amp;'
RATES = nucore.ErrorRates(wer=12.5, first_pass_wer=50, oracle_wer=25, reference_words=8)


def corrected(id, reference, first_pass, winner, before, after, source="rule"):
    start = winner.index(before)
    edit = nucore.Edit(
        start=start, end=start + len(before), before=before, after=after, source=source, confidence=0.8
    )
    return Compared(id, reference, first_pass, winner, winner.replace(before, after, 1), [edit])


ROWS = [
    corrected("u1", "the fare to d c", "a fair to dc", "the fare to dc", "dc", "d c"),
    corrected("u2", "a fair day", "a fair day", "a fair day", "fair", "fare"),
]


@pytest.fixture
def show(visit, tmp_path):
    def open_report(rows, characters=False, **options):
        write_report(tmp_path / "report.html", rows, RATES, characters=characters)
        return visit(SimpleNamespace(url=(tmp_path / "report.html").as_uri()), "", **options)

    return open_report


def cells(scope):
    return [row.locator("td").all_inner_texts() for row in scope.locator("tbody tr").all()]


@pytest.mark.slow
def test_the_page_has_the_rates_edits_errors_and_examples(show):
    page = show(ROWS)
    assert [row[:4] for row in cells(page.get_by_role("table", name="Errors by word"))] == [
        ["First pass", "50.00%", "", "4"],
        ["Reranked", "25.00%", "−50.0%", "2"],
        ["Corrected", "12.50%", "−75.0%", "1"],
        ["Best of each list", "25.00%", "−50.0%", "2"],
    ]
    for name, expected in {
        "Utterances after each step": [["Reranking", "1", "1", "0", "0"], ["Edits", "1", "0", "1", "1"]],
        "Edits that helped most": [["dc", "d c", "u1", "1", "−2"]],
        "Edits that harmed most": [["fair", "fare", "u2", "1", "+1"]],
        "By confidence": [["0.8 to 0.9", "2", "1", "1", "−1"]],
        "Substitutions": [["fair", "fare", "1"]],
    }.items():
        assert cells(page.get_by_role("table", name=name)) == expected
    harmed = page.locator("h3:text('Most harmed') + article")
    assert cells(harmed) == [["a", "fair", "day"]] * 3 + [["a", "fare", "day"]]
    expect(harmed.locator("mark")).to_have_text(["fare"])


@pytest.mark.slow
def test_without_edits_it_shows_what_reranking_changed(show):
    page = show([row._replace(best=row.winner, edits=[]) for row in ROWS])
    expect(page.locator("h2")).to_have_text(["Error rates", "Reranking", "Remaining errors", "Examples"])
    assert cells(page.get_by_role("table", name="Changes that helped most")) == [
        ["a fair", "the fare", "u1", "1", "−2"]
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 320)])
def test_any_text_stays_text_and_the_page_fits_and_is_accessible(show, scheme, width):
    rows = [
        *ROWS,
        corrected(MARKUP, f"{MARKUP} b", "x", f"{MARKUP}x b", f"{MARKUP}x", MARKUP, source=MARKUP),
        Compared("\udcff\0", "שלום עולם", "long" * 500, "\ud800", "\ud800"),
        Compared("", "", "", "", ""),
    ]
    page = show(rows, color_scheme=scheme, viewport={"width": width, "height": 800})
    expect(page.locator("img")).to_have_count(0)
    assert [f"{MARKUP}x", MARKUP, MARKUP, "1", "−1"] in cells(
        page.get_by_role("table", name="Edits that helped")
    )
    assert_accessible(page)


@pytest.mark.slow
def test_a_long_transcript_is_cut_to_where_it_changed(show):
    words = " ".join(f"w{place}" for place in range(3000))
    page = show([corrected("talk", words, words, words, "w2000", "slip")])
    expect(page.locator("article").first).to_contain_text("An excerpt: 60 of 3,000")
    expect(page.locator("article mark").first).to_have_text("slip")


@pytest.mark.slow
def test_thousands_of_different_errors_make_a_small_page(tmp_path):
    rng = random.Random(1)
    texts = [" ".join(f"w{rng.randrange(500)}" for _ in range(10)) for _ in range(3003)]
    rows = [corrected(f"u{at}", *texts[at : at + 3], texts[at + 2].split()[0], "w1") for at in range(3000)]
    write_report(tmp_path / "report.html", rows, RATES, characters=False)
    assert (tmp_path / "report.html").stat().st_size < 80_000
    assert [file.name for file in tmp_path.iterdir()] == ["report.html"]
    refuse_other_kind(tmp_path / "report.html", "a report", force=False)


@pytest.mark.slow
def test_the_edits_of_terms_are_shown_as_written_even_if_no_error_changes(visit, tmp_path):
    rows = [*ROWS, corrected("u3", "on github", "on github", "on github", "github", "GitHub", "terms")]
    write_report(tmp_path / "report.html", rows, RATES, characters=False, normalizer=str.lower)
    page = visit(SimpleNamespace(url=(tmp_path / "report.html").as_uri()), "")
    assert cells(page.get_by_role("table", name="Edits from terms")) == [["github", "GitHub", "1", "0"]]


@pytest.mark.slow
def test_words_stay_whole_on_a_phone(show):
    heard, said = "faircode seventeenth", "hundred international"
    rows = [corrected("an-id-of-a-real-utterance-0001", said, heard, heard, heard, said)]
    page = show(rows, viewport={"width": 375, "height": 800})
    lines_of_each_word = """all => all.flatMap(cell => [...cell.textContent.matchAll(/\\S+/g)].map(word => {
        const range = new Range();
        range.setStart(cell.firstChild, word.index);
        range.setEnd(cell.firstChild, word.index + word[0].length);
        return range.getClientRects().length;
    }))"""
    table = page.get_by_role("table", name="Edits that helped most")
    assert table.locator("td > bdi").evaluate_all(lines_of_each_word) == [1] * 4
    assert table.evaluate("table => table.offsetWidth <= table.parentElement.clientWidth")
