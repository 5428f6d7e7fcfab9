"""What the report counts, against jiwer and against cases that are worked out by hand."""

import re

import jiwer
from hypothesis import given
from hypothesis import strategies as st

from nucore import Edit
from nucore.speech.report import Compared
from nucore.speech.report.alignment import columns, differences
from nucore.speech.report.findings import Findings

tokens = st.lists(st.sampled_from(["a", "b", "cd", "é"]), max_size=8)


def edit(start, end, before, after, source="rule", confidence=0.75):
    return Edit(start, end, before, after, source, confidence)


@given(tokens, tokens)
def test_differences_turn_one_text_into_the_other(one, other):
    changed = list(one)
    for start, end, replacement in reversed(list(differences(one, other))):
        assert one[start:end] != replacement
        changed[start:end] = replacement
    assert changed == other


@given(tokens, tokens, tokens)
def test_each_row_of_an_alignment_spells_its_text(reference, first, second):
    found = columns(reference, [first, second])
    for place, text in enumerate([reference, first, second]):
        assert " ".join(column[place] for column in found).split() == text


@given(st.lists(st.tuples(tokens.filter(bool), tokens, tokens, tokens), min_size=1, max_size=4))
def test_errors_at_each_stage_equal_jiwer(utterances):
    rows = [Compared("u", *map(" ".join, texts)) for texts in utterances]
    findings = Findings(rows, characters=False)
    for stage in ("first_pass", "winner", "best"):
        theirs = jiwer.process_words([row.reference for row in rows], [getattr(row, stage) for row in rows])
        assert (
            getattr(findings, stage).kinds.total()
            == theirs.substitutions + theirs.deletions + theirs.insertions
        )


def test_each_change_is_judged_alone():
    edits = [edit(4, 8, "fair", "fare"), edit(8, 11, " to", "", "list", 1.0), edit(12, 14, "dc", "d c")]
    rows = [
        Compared("u1", "the fare to d c", "a fair to dc", "the fair to dc", "the fare d c", edits),
        Compared("u2", "a fair day", "a fair day", "a fair day", "a fare day", [edit(2, 6, "fair", "fare")]),
    ]
    findings = Findings(rows, characters=False)
    assert [outcome[1:] for outcome in findings.outcomes] == [(4, 3, 1), (0, 0, 1)]
    assert {key: (each.count, each.errors_removed) for key, each in findings.edits.items()} == {
        ("fair", "fare"): (2, 0),
        ("to", ""): (1, -1),
        ("dc", "d c"): (1, 2),
    }
    assert (findings.edits["fair", "fare"].helped_in, findings.edits["fair", "fare"].harmed_in) == (
        "u1",
        "u2",
    )
    assert (findings.sources["rule"].helped, findings.sources["rule"].harmed) == (2, 1)
    assert {band: each.count for band, each in findings.confidences.items()} == {7: 3, 9: 1}
    assert {key: each.errors_removed for key, each in findings.reranked.items()} == {("a", "the"): 1}
    assert findings.remaining == {("to", ""): 1, ("fair", "fare"): 1}


def test_characters_are_counted_without_spaces_and_after_composing():
    findings = Findings(
        [Compared("u", "天气 很好é", "天汽很好e\u0301", "天汽很好é", "天汽很好é")], characters=True
    )
    assert (findings.reference_tokens, findings.first_pass.kinds.total()) == (5, 1)
    assert findings.remaining == {("气", "汽"): 1}


def test_edits_are_applied_as_sent_and_judged_as_normalised():
    winner, best = "Well, ... Fair to Boston?", "Well, ... Fare to Boston?"
    row = Compared("u", "Well fare to Boston.", winner, winner, best, [edit(10, 14, "Fair", "Fare")])
    findings = Findings([row], False, lambda text: " ".join(re.findall(r"\w+", text.lower())))
    assert findings.outcomes[0][1:] == (1, 1, 0)
    assert findings.edits["fair", "fare"].errors_removed == 1
