"""Tables and JSON Lines with named columns, confidences, and the lists of SRILM, Moses, HTK and NeMo."""

import csv
import gzip
import io
import json
from math import log

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nucore import Hypothesis, InputError, InputWarning, Utterance, read_nbest

LN10, BYTELOG = log(10), 1024 * log(1.0001)


def listed(path, *arguments, **options):
    found = read_nbest(path, *arguments, **options)
    return {each.id: [(h.text, round(h.score, 6)) for h in each.hypotheses] for each in found}


TEXTS = st.text("ab é'\",;1.-", max_size=8).map(lambda text: " ".join(text.split()))
LISTS = st.lists(
    st.lists(st.tuples(TEXTS, st.integers(-99, -1)), min_size=1, max_size=3), min_size=1, max_size=3
)


@pytest.mark.slow
@settings(max_examples=50, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(LISTS, st.sampled_from([",", ";", "\t", "json"]), st.booleans(), st.randoms(use_true_random=False))
def test_rows_in_any_order_with_columns_in_any_order_come_back(write, lists, layout, scored, rng):
    id, text = rng.choice(["id", "Utt ID", "file"]), rng.choice(["text", "hypothesis", "Transcript"])
    names = [id, text, "rank", "speaker", *["score"] * scored]
    rows = [
        {id: f"u{number}", text: said, "rank": rank, "score": score, "speaker": "A"}
        for number, pairs in enumerate(lists)
        for rank, (said, score) in enumerate(pairs)
    ]
    rng.shuffle(names)
    rng.shuffle(rows)
    file = io.StringIO()
    if layout == "json":
        file.writelines(json.dumps({name: row[name] for name in names}) + "\n" for row in rows)
    else:
        writer = csv.DictWriter(file, names, delimiter=layout, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    expected = {f"u{n}": [(said, score * scored) for said, score in pairs] for n, pairs in enumerate(lists)}
    assert listed(write("lists", file.getvalue())) == expected


@pytest.mark.parametrize(
    "text",
    [
        "u,1,-1,a b\nu,2,-2,c\n",
        "u\t-2\tc\nu\t-1\ta b\n",
        "Run 7\n# by beam search, 2 wide\nid;score;text\nu;-1;a b\nu;-2;c\n",
        ",cost,text,id\n0,2,c,u\n1,1,a b,u\n",
        "id,utt_id,logprob,text,ref\n7,u,-1,a b,x\n8,u,-2,c,x\n",
        '{"id": "u", "hypotheses": [{"text": "a b", "score": -1}, {"text": "c", "score": -2}]}',
        '[{"id": "u", "nbest": ["a b", "c"], "scores": [-1, -2]}]',
        '{"utterances": [{"id": "u", "hypotheses": [["a b", -1], ["c", -2]]}], "lm_weight": 1}',
        "u ||| a b |0-1| ||| Distortion0= 0 ||| -1 ||| 0-0\nu ||| c ||| Distortion0= 0 ||| -2\n",
        '#!MLF!#\n"*/u.rec"\n0 10 sil -0.25\n10 20 a -0.5\n20 30 b -0.25\n///\n0 30 c -2\n.\n',
    ],
)
def test_other_layouts_of_one_list(write, text):
    assert listed(write("lists", text)) == {"u": [("a b", -1), ("c", -2)]}


def test_without_ranks_or_scores_the_rows_keep_their_order(write):
    rows = [{"id": 7, "start": 0.5, "text": text} for text in "ba"]
    assert listed(write("x", "\n".join(map(json.dumps, rows)))) == {"7": [("b", 0), ("a", 0)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,score,words\nu,-1,a\n", "none of .* is the text"),
        ("who,score,text\nu,-1,a\nv,-1,b\n", "no column is the utterance's id"),
        ("id,score,text\nu,-1,a, b\n", "line 2: expected id, score, text"),
        ('id,score,text\nu,-1,"a\nu,-2,b\nu,-3,c\n', "line 2: a quoted cell runs on"),
        ("id,score,text\nu,-1,a\nu,,b\n", "line 3: this has no score"),
        ("segment_id,file,text\n1,a.wav,x\n1,b.wav,y\n", "line 3: the rows of '1' differ in their file"),
        ('{"id": "u", "nbest": ["a", "b"], "scores": [1]}', "another number of scores"),
        ("open the door (u1)\n", "sclite's trn format"),
        ("u1 A 0.1 0.2 open\n", "sclite's ctm format"),
        ("0:00:00.000,0:00:02.000\nopen\n", "SBV.*ffmpeg"),
        ("NBestList1.0\n(-1) a\nNBestList1.0\n(-1) b\n", "a second list starts"),
    ],
)
def test_unclear_lists_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_nbest(write("lists", text))


def test_a_score_under_an_unknown_name_gets_a_warning(write):
    with pytest.warns(InputWarning, match="without scores.*amscore"):
        read_nbest(write("lists", "id,am_score,text\nu,-1,a\n"))


def test_confidences_need_the_flag_or_get_a_warning(write, command):
    write("lists", "u1\t1\t0.98\tCALL DOCTOR SMITH TOMORROW MORNING\nu1\t2\t0.02\tCALL HIM\n")
    arguments = ["rescore", "lists"]

    as_logs = command(*arguments)
    assert as_logs.out == "u1 CALL HIM\n"
    assert "--scores probability" in as_logs.err
    assert "--scores" not in command(*arguments, "--scores", "log").err
    assert command(*arguments, "--scores", "probability").out == "u1 CALL DOCTOR SMITH TOMORROW MORNING\n"


@pytest.mark.parametrize(
    ("flags", "weight"), [([], 0.1), (["--lm-weight", 2], 2), (["--word-bonus", 0], 0.5)]
)
def test_confidences_lower_only_the_default_weights(write, command, doors, flags, weight):
    write("lists", "id,confidence,text\nu1,0.9,open the door\n")
    [result] = json.loads(command("rescore", "lists", "--json", *flags).out)["results"]
    assert result["hypotheses"][0]["total"] == pytest.approx(log(0.9) + weight * doors.score("open the door"))


def test_probabilities_become_logs_and_zero_stays_last(write):
    path = write("lists", "u\t1\t0.5\ta\nu\t2\t1e-9\tb\nu\t3\t0\tc\n")
    scores = [each.score for each in read_nbest(path, scores="probability")[0].hypotheses]
    assert scores == pytest.approx([log(0.5), log(1e-9), log(1e-10)])
    assert listed(write("named", "id,confidence,text\nu,0.5,a\n")) == {"u": [("a", round(log(0.5), 6))]}
    with pytest.raises(InputError, match="line 1: -1 is not a probability"):
        read_nbest(write("logs", "u\t1\t-1\ta\n"), scores="probability")
    with pytest.raises(InputError, match="must be log or probability"):
        read_nbest(path, scores="percent")


@pytest.mark.parametrize(
    ("text", "score", "old_lm_score"),
    [
        ("-100 -2.5 2 <s> a -pau- b </s>\n", -102.5 * LN10, -2.5 * LN10),
        ("NBestList1.0\n(-300) a b\n", -300 * BYTELOG, 0),
        (
            "NBestList2.0\n(-300) a ( st: 0.1 et: 0.5 g: -10 a: -90 ) ey ( st: 0.1 et: 0.5 g: 0 a: -90 ) "
            "b ( st: 0.51 et: 0.9 g: -20 a: -180 )\n",
            -300 * BYTELOG,
            -30 * BYTELOG,
        ),
    ],
)
def test_a_folder_of_srilm_lists(tmp_path, text, score, old_lm_score):
    for name in "u1.gz", "u2.gz":
        (tmp_path / name).write_bytes(gzip.compress(text.encode()))
    hypotheses = [Hypothesis("a b", pytest.approx(score), pytest.approx(old_lm_score))]
    assert read_nbest(tmp_path) == [Utterance("u1", hypotheses), Utterance("u2", hypotheses)]


@pytest.mark.parametrize("ids", ["01", "12", "ba"])
def test_moses_lists_meet_references_of_any_numbering(write, first_pass, ids):
    path = write(
        "lists", "0 ||| open  ||| LM0= -7.5 WordPenalty0= -1 ||| -3\n1 ||| the door ||| lm: -9 ||| -4\n"
    )
    assert [each.hypotheses[0].old_lm_score for each in read_nbest(path)] == [-7.5, -9]
    assert first_pass(path, "--ref", write("ref", f"{ids[0]} open\n{ids[1]} the door\n")) == (0, 3)


@pytest.mark.parametrize(
    ("scores", "options", "warning", "errors"),
    [
        ((-1, -2, -3, -1), [], "cut wherever the score rises", 0),
        ((-1, -2, -3, -4), [], "suggest otherwise", 3),
        ((-1, -2, -3, -1), ["--beam-size", 2], "suggest otherwise", 3),
    ],
)
def test_nemo_beams_of_three_lines_and_one(write, first_pass, scores, options, warning, errors):
    texts = ["open the door", "open the drawer", "open a drawer", "the oven"]
    write("beams", "".join(f"{text}\t{score}\n" for text, score in zip(texts, scores, strict=True)))
    write("ref", "a open the door\nb the oven\n")
    assert first_pass("beams", "--ref", "ref", *options, warning=warning) == (errors, 5)


def test_nemo_beams_that_are_not_sorted_stay_in_equal_lists(write, first_pass):
    write("beams", "open the door\t-2\nopen the drawer\t-1\noven\t-3\nan oven\t-4\n")
    write("ref", "a open the door\nb oven\n")
    assert first_pass("beams", "--ref", "ref", warning="suggest otherwise") == (0, 4)
