"""References in every form, and the error rates against them."""

import itertools
import json
import random

import pytest
from rapidfuzz.distance import Levenshtein

import nucore
from nucore import InputError, read_references
from nucore.speech.evaluation.wer import Reference
from nucore.speech.formats.word_lattice import Lattice, Link

LISTS = "u1\t1\t-1\topen the door\nu2\t1\t-1\topen the drawer\n"


def both(template, header=""):
    """Fill in a template for the two utterances of `LISTS`."""
    return header + "".join(
        template.replace("ID", id).replace("LAST", last) for id, last in [("u1", "door"), ("u2", "drawer")]
    )


FORMS = {
    "trn with markers": both("<s> open the LAST </s> (ID)\n"),
    "trn with comments and tags": both("open;tag the @ LAST (ID)\n", ";; a (b)\n** c\n"),
    "trn with alternations": both("{ um / uh / @ } open {a/the} { LAST / { x / y } z } (ID)\n"),
    "Sphinx's transcription": both("<s>open <sil> the(2) ++UM++ LAST</s> (speaker/ID)\n"),
    "Sphinx's hypotheses": both("open the LAST (ID -4711)\n"),
    "stm": both("ID A ID-a 0.10 2.03 <O,F,00> open the LAST\n", ';; LABEL "F" "Female" "Female talkers"\n'),
    "stm out of order": both("ID 1 spk 2 3 LAST\nID 1 inter_segment_gap 1 2\nID 1 spk 0 1 open the\n"),
    "stm in whole seconds": both("ID left spk 0 2 <o,f0,male> open the LAST\n"),
    "ctm": both("ID A 0.9 0.2 LAST -6.7\nID A 0.1 0.2 open 0.9\nID A 0.3 0.1 <sil>\nID A 0.4 0.2 the\n"),
    "ctm with alternations": both(
        "ID 1 0.1 0.2 open\nID 1 * * <ALT_BEGIN>\nID 1 0.3 0.1 a\nID 1 * * <ALT>\nID 1 0.3 0.1 the\n"
        "ID 1 * * <ALT_END>\nID 1 0.5 0.2 LAST\n"
    ),
    "MLF": both('"*/ID.lab"\nSENT-START\nopen\nsp\nthe\nLAST\nSENT-END\n.\n', "#!MLF!#\n"),
    "MLF with times": both(
        '"/d/ID.rec"\n0 10 sil -1.0\n10 20 open -2.5\n20 30 the -1\n30 40 LAST -9.0\n.\n', "#!MLF!#\n"
    ),
    "MLF of phones": both(
        '"*/ID.lab"\n0 1 ow -1.0 open -3.0\n1 2 p -2.0\n2 3 dh -1.0 the\n3 4 d -1.0 LAST\n4 5 sp -1.0\n.\n',
        "#!MLF!#\n",
    ),
    "SRILM": both("ID <s> open -pau- the LAST </s>\n"),
    "Kaldi with pauses": both("ID sil open the sp LAST sil\n"),
    "Switchboard": both("ID 0.00 2.50 [silence] open the LAST\n"),
    "named columns": both("A\topen the LAST\tID.wav\n", "speaker\tsentence\tpath\n"),
    "a table with a title": both("ID,open the LAST\n", "Calls\nid,reference\n"),
    "JSON Lines": both('{"text": "open the LAST", "id": "ID"}\n'),
    "a manifest with ids": both('{"audio_filepath": "LAST.wav", "text": "open the LAST", "id": "ID"}\n'),
    "a manifest with other ids": both('{"audio_filepath": "ID", "text": "open the LAST", "id": "LAST"}\n'),
}


@pytest.mark.parametrize("form", FORMS)
def test_only_words_are_counted(write, first_pass, form):
    assert first_pass(write("lists", LISTS), "--ref", write("ref", FORMS[form])) == (0, 6)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("ID.lab", "0 1000 sil\n1000 2000 open\n2000 3000 the\n3000 4000 LAST\n"),
        ("ID.lab", "open the LAST\n"),
        ("ID.txt", "0 46797 open the LAST\n"),
        ("ID.trans.txt", "ID open the LAST\n"),
        ("ID.stm", "ID A spk 0 2 open the LAST\n"),
    ],
)
def test_a_folder_of_references(write, first_pass, name, text):
    for id, last in ("u1", "door"), ("u2", "drawer"):
        write(f"truth/{name.replace('ID', id)}", text.replace("ID", id).replace("LAST", last))
    assert first_pass(write("lists", LISTS), "--ref", "truth") == (0, 6)


def test_markers_in_hypotheses_are_not_words(write, first_pass, command):
    write("lists", both("ID\t1\t-1\t<s> open the LAST </s>\n"))
    assert first_pass("lists", "--ref", write("ref", both("ID open the LAST\n"))) == (0, 6)
    assert command("rescore", "lists").out == both("ID open the LAST\n")


def test_digits_are_words_and_not_times(write):
    assert read_references(write("ref", "u1 1 2 3 4\nu2 2 0 0 7\n")) == {"u1": "1 2 3 4", "u2": "2 0 0 7"}
    assert read_references(write("ref", '#!MLF!#\n"u.rec"\n0 9 s -1.0 7\n9 12 v -2.0\n.\n')) == {"u": "7"}


def test_an_stm_files_lines_can_be_the_utterances(write, first_pass):
    write("ref", "call A x 0.5 1.0 open the door\ncall A x 1.25 2.0 the oven\n")
    write("lists", "call-A_000050-000100\t1\t0\topen the door\ncall-A_000125-000200\t1\t0\tthe oven\n")
    write("beams", "open the door\t-1\nthe oven\t-1\n")
    assert (
        first_pass("lists", "--ref", "ref") == first_pass("beams", "--beam-size", 1, "--ref", "ref") == (0, 5)
    )


@pytest.mark.parametrize(
    ("text", "warning", "errors"),
    [
        (both("ID open the [noise] LAST\n"), "'[noise]' is only in ref", (2, 8)),
        (both("ID open the sp LAST\n"), "'sp' in ref is taken as a pause", (0, 6)),
        (both("ID A: open the LAST\n"), "start with a speaker", (2, 8)),
        (both("ID\tspk\topen the LAST\n"), "every column", (2, 8)),
        (
            both("ID A s 0.0 1.0 open the LAST\nID A s 1.0 2.0 IGNORE_TIME_SEGMENT_IN_SCORING\n"),
            "no times",
            (0, 6),
        ),
    ],
)
def test_a_doubtful_rate_gets_a_warning(write, first_pass, text, warning, errors):
    write("ref", text)
    assert first_pass(write("lists", LISTS), "--ref", "ref", warning=warning) == errors


def test_a_model_that_knows_sil_keeps_it_only_where_it_is_heard(write, first_pass, tmp_path):
    model = nucore.train(
        sentences=["open the sil door"], output=tmp_path / "m", order=2, estimator="kneser-ney"
    )
    framed = write("ref", both("ID sil open the LAST sil\n"))
    assert first_pass(write("lists", LISTS), "--ref", framed, model=model) == (0, 6)
    assert first_pass(
        write("phones", both("ID\t1\t0\tsil open the LAST sil\n")), "--ref", framed, model=model
    ) == (0, 10)
    assert first_pass("lists", "--ref", write("word", both("ID open sil the LAST\n")), model=model) == (2, 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u1 spk 0.5 1.5 open it\n", "times among its words"),
        ("0.5\t1.5\topen\n", "times among its words"),
        ("u1 rec 0.5 1.5\n", "Kaldi's `segments`"),
        (LISTS, "N-best lists, not references"),
        ("VERSION=1.0\nN=2 L=1\n", "a lattice, not references"),
        ("a { b / c (u1)\n", "do not pair up"),
        ("{ a / " * 21 + "b" + " }" * 21 + " (u1)\n", "nested over 20 deep"),
        ("(a) " * 50_001 + "(u1)\n", "may have 50,000 words"),
        ('#!MLF!#\n"*/u1.lab"\nopen\n', "may be cut short"),
        ('#!MLF!#\n"*/*.lab" -> labels\n', "points to a folder"),
        ('#!MLF!#\n"*/u?.lab"\nopen\n.\n', "for many files"),
        ('#!MLF!#\n"*/u1.lab"\nopen the big door\n.\n', "one word on each line"),
        ("u1 S 0 T -9 A -5 L -4 0 -5 -4 open 30\n", "-hypseg"),
        ("SPEAKER u1 1 0.5 1.0 <NA> <NA> a <NA>\n", "RTTM"),
        ('<SYSTEM title="h.trn">\n', "a report of sclite's"),
        ("[Script Info]\nTitle: doors\n", "SubStation Alpha.*ffmpeg"),
    ],
    ids=lambda value: value[:20],
)
def test_other_files_are_refused_by_name(write, text, message):
    with pytest.raises(InputError, match=message):
        read_references(write("ref", text))


IN_ORDER = [" ".join(pair) for pair in itertools.permutations(["open", "the", "door", "oven"], 2)][:11]


@pytest.mark.parametrize("line", ['{"alternatives": [{"confidence": 100.0, "text": "%s"}]}\n', "%s\t-1.0\n"])
def test_lists_without_ids_follow_the_references_order_and_not_their_numbers(write, first_pass, line):
    ids = sorted(map(str, range(1, 12)))
    write("lists", "".join(line % text for text in IN_ORDER))
    write("ref", "".join(f"{id} {text}\n" for id, text in zip(ids, IN_ORDER, strict=True)))
    write("by-number", "".join(f"{id} {IN_ORDER[int(id) - 1]}\n" for id in ids))

    assert first_pass("lists", "--ref", "ref") == (0, 22)
    assert first_pass("lists", "--ref", "by-number", warning="sorted by the numbers in its ids")[0] > 0


def test_references_without_ids_are_refused(write, command):
    write("beams", "open the door\t-1\nthe oven\t-1\n")
    write("ref", "open the door\nthe oven\n")
    assert "have no ids" in command("rescore", "beams", "--ref", "ref", status=1).err


def test_an_id_in_another_form_must_fit_one_reference_alone(write, command):
    write("ref", "a/u1.wav open\nb/u1.wav the\n")
    write("clear", "data/b/U1\t1\t0\tthe\n")
    write("unclear", "u1\t1\t0\tthe\n")
    assert json.loads(command("rescore", "clear", "--ref", "ref", "--partial", "--json").out)["wer"] == 0
    assert "is not in ref" in command("rescore", "unclear", "--ref", "ref", "--partial", status=1).err


def random_reference(rng, depth=0):
    """Return a text in sclite's notation, and the words of each of its readings."""
    pieces, readings = [], [[]]
    for _ in range(rng.randint(1, 2 if depth else 4)):
        word, kind = rng.choice("abcd"), rng.random()
        piece, choices = (f"({word})", [[word], []]) if kind > 0.8 else (word, [[word]])
        if kind < 0.3 and depth < 2:
            branches = [random_reference(rng, depth + 1) if rng.random() < 0.7 else ("@", [[]]) for _ in "ab"]
            piece = f"{{ {branches[0][0]} / {branches[1][0]} }}"
            choices = branches[0][1] + branches[1][1]
        pieces.append(piece)
        readings = [before + after for before in readings for after in choices]
    return " ".join(pieces), readings


def test_errors_against_alternations_are_those_of_the_nearest_reading(write):
    rng = random.Random(0)
    cases = [random_reference(rng) for _ in range(150)]
    texts = read_references(write("ref", "".join(f"{text} (u{n})\n" for n, (text, _) in enumerate(cases))))
    for text, (_, readings) in zip(texts.values(), cases, strict=True):
        slots = [[" ".join(rng.choices("abcx", k=rng.randint(0, 2))) for _ in "ab"] for _ in "ab"]
        heard = [" ".join(choice) for choice in itertools.product(*slots)]
        errors = [min(Levenshtein.distance(each.split(), words) for words in readings) for each in heard]
        lattice = Lattice(
            "", [[], *([Link(n, n + 1, each, 0, 0) for each in slot] for n, slot in enumerate(slots))]
        )

        assert list(map(Reference(text).errors, heard)) == errors
        assert Reference(text).fewest_errors(lattice, ()) == min(errors)


def test_an_optional_word_counts_as_right_whether_heard_or_not(write, first_pass):
    write("lists", "u1\t1\t0\topen uh the door\nu2\t1\t0\topen the drawer\n")
    assert first_pass("lists", "--ref", write("ref", both("open (uh) the LAST (ID)\n"))) == (0, 8)
