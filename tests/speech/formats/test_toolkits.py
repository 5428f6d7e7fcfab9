import json

import pytest

from nucore import Hypothesis, InputError, Utterance, read_nbest, read_references

EXPECTED = [
    [Hypothesis("the cat", -1.5), Hypothesis("", -2.0)],
    [Hypothesis("a dog", -3.0), Hypothesis("é", -4.0)],
]
TSV = "b\t2\t-2\t\na\t1\t-3\ta dog\nb\t1\t-1.5\tthe cat\na\t10\t-4e0\té\n"
NEMO = "the cat\t-1.5\n\t-2\na dog\ttensor(-3.)\né\t-4\n"


def named(*ids):
    return [Utterance(id, hypotheses) for id, hypotheses in zip(ids, EXPECTED, strict=True)]


@pytest.mark.parametrize(
    "data",
    [
        TSV.encode(),
        TSV.replace("\n", "\r\n").encode("utf-16"),
        ("id\trank\tscore\ttext\n\n" + TSV.replace("\t\n", "\n")).encode("utf-8-sig"),
    ],
)
def test_tsv_is_grouped_by_id_and_sorted_by_rank(tmp_path, data):
    (tmp_path / "lists").write_bytes(data)
    assert read_nbest(tmp_path / "lists") == named("b", "a")


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ('u\t1\t0\t"a cat"', '"a cat"'),
        ('u\t1.0\t0\t"a ""cat"""', 'a "cat"'),
        ('"u"\t1\t0\t"a cat"', "a cat"),
        ('u\t1\t0\t"a" or "cat', '"a" or "cat'),
    ],
)
def test_only_a_writers_quoting_is_undone(write, line, text):
    assert read_nbest(write("lists", line)) == [Utterance("u", [Hypothesis(text, 0)])]


def test_nemo(write):
    assert read_nbest(write("beams.tsv", NEMO), "nemo", beam_size=2) == named("1", "2")


@pytest.mark.parametrize("jobs", [("", ""), ("logdir/output.1/", "logdir/output.2/")])
def test_espnet(write, tmp_path, jobs):
    files = {}
    for job, id, hypotheses in zip(jobs, "ab", EXPECTED, strict=True):
        for rank, each in zip((2, 10), hypotheses, strict=True):
            files.setdefault(f"{job}{rank}best_recog/text", []).append(f"{id} {each.text}\n")
            score = f"{id} tensor({each.score}, device='cuda:0')\n"
            files.setdefault(f"{job}{rank}best_recog/score", []).insert(0, score)
    for name, lines in files.items():
        write(name, "".join(lines))
    assert read_nbest(tmp_path) == named("a", "b")


@pytest.mark.parametrize("as_array", [False, True])
def test_vosk(write, as_array):
    results = [
        {"alternatives": [{"confidence": h.score, "result": [{}], "text": f" {h.text}"} for h in hypotheses]}
        for hypotheses in EXPECTED
    ]
    results = [{"partial": "the"}, *results, {"text": ""}]
    text = json.dumps(results) if as_array else "\n".join(json.dumps(each, indent=2) for each in results)
    assert read_nbest(write("v.json", text), "vosk") == [
        *named("1", "2"),
        Utterance("3", [Hypothesis("", 0)]),
    ]


def test_mlm_scoring_holds_lists_and_references(write):
    data = {
        id: {"ref": f"truth {id}"}
        | {f"hyp_{n}": {"score": h.score, "text": h.text} for n, h in ((10, b), (9, a))}
        for id, (a, b) in zip("xy", EXPECTED, strict=True)
    }
    path = write("m.json", json.dumps(data, indent=1))
    assert read_nbest(path, "mlm-scoring") == named("x", "y")
    assert read_references(path) == {"x": "truth x", "y": "truth y"}


@pytest.mark.parametrize(
    ("costs", "old_lm_scores"),
    [
        ({"lmwt.nolm": (1, 2), "lmwt.lmonly": (4, 5), "lmwt.withlm": (5, 7)}, (-4, -5)),
        ({"lmwt.nolm": (1, 2), "lmwt.withlm": (5, 7)}, (-4, -5)),
        ({"lm_cost": (5, 7)}, (-5, -7)),
    ],
)
def test_kaldi_costs_are_negated_and_the_acoustic_one_scaled(write, tmp_path, costs, old_lm_scores):
    write("words_text", "spk-u-10 \nspk-u-2 the cat \n")
    for name, (first, second) in {"acwt": (100, -40), **costs}.items():
        write(name, f"spk-u-2 {first} \nspk-u-10 {second}\n")
    hypotheses = [Hypothesis("the cat", -30, old_lm_scores[0]), Hypothesis("", 3, old_lm_scores[1])]
    for path in tmp_path, tmp_path / "words_text":
        assert read_nbest(path, "kaldi", acoustic_scale=0.25) == [Utterance("spk-u", hypotheses)]


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        ("tsv", "a\t1\t0\tx\n\na\t2\tnan\ty\n", "in, line 3: the score is nan"),
        ("tsv", "a\t1\t-inf\tx\n", "line 1: the score is -inf"),
        ("tsv", "a\t1\t-1,5\tx\n", "line 1: .* decimal point"),
        ("tsv", "a\t1\t0\tx\na\t1\t0\ty\n", "line 2: .* already has a hypothesis of rank 1"),
        ("tsv", "a\t-1.5\t1\tx\n", "line 1: the rank"),
        ("tsv", "a 1 0 x\n", "line 1: .*--format"),
        ("tsv", "\n", "has no hypotheses"),
        ("nemo", NEMO, "--beam-size"),
        ("nemo", TSV, "line 1: NeMo's beams have"),
        ("vosk", '{"alternatives": [{"text": "a",\n"confidence": NaN}]}', "line 2: the confidence is nan"),
        ("vosk", '{"job": 7}', "not Vosk's output"),
        ("vosk", '{"alternatives": [\n{"text": "a"}]}', "line 2: a hypothesis needs"),
        ("vosk", '{"alternatives": [\n', "line 2: expected JSON .* the end"),
        ("vosk", '{"x": ' + "[" * 100_000, "too deeply nested"),
        ("mlm-scoring", '{"u": {"hyp_1":\n{"score": null, "text": "a"}}}', "line 2: the score"),
        ("mlm-scoring", '{"u": {"hyp_1":\n{"score": 1, "text": "\\ud800"}}}', "line 2: .*surrogate"),
        ("mlm-scoring", '{"u": {"text": "a"}}', 'no "hyp_1"'),
        ("kaldi", "u-1 a\n", "--ac-cost"),
        ("kaldi", "u-1 17 4\n", "--words"),
        ("espnet", "", "no 1best_recog"),
        ("slf", "", "lattice format"),
        ("xml", "", "--format must be one of"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_lists_get_the_cause_and_the_line(write, format, text, message):
    with pytest.raises(InputError, match=message):
        read_nbest(write("in", text), format)


@pytest.mark.parametrize(
    ("text", "costs", "message"),
    [
        ("u-1 a\nu-2 b\n", "u-1 1\n", r"text, line 2: 'u-2' has no line in .*acwt"),
        ("u-1 a\n", "u-1 1\nu-2 1\n", r"acwt, line 2: 'u-2' has no line in .*text"),
        ("u-1 a\n", "u-1 -nan\n", "acwt, line 1: the cost is -nan"),
        ("u a\n", "u 1\n", "text, line 1: .* does not end in its rank"),
    ],
)
def test_kaldi_files_must_agree(write, text, costs, message):
    write("acwt", costs)
    with pytest.raises(InputError, match=message):
        read_nbest(write("text", text), "kaldi")


def test_a_short_last_nemo_list_is_refused(write):
    with pytest.raises(InputError, match="line 4: the last list has 1 of 3"):
        read_nbest(write("beams", NEMO), "nemo", beam_size=3)


@pytest.mark.parametrize(
    "text",
    [
        "a the cat (laughs)\nb\n",
        ";; a comment\nthe cat (laughs)\t(a)\n (b) \n",
        '{"audio_filepath": "a", "text": "the cat (laughs)"}\n{"text": "", "audio_filepath": "b"}',
    ],
)
def test_references(write, text):
    assert read_references(write("ref", text)) == {"a": "the cat (laughs)", "b": ""}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a x\na y\n", "line 2: 'a' is already in"),
        ("x (a)\ny (b)\nz\n", "line 3: .*trn"),
        ("", "no references"),
    ],
)
def test_bad_references(write, text, message):
    with pytest.raises(InputError, match=message):
        read_references(write("ref", text))


@pytest.mark.slow
def test_real_espnet_folders_hold_what_the_tsv_does(data_dir):
    whole = read_nbest(data_dir / "librispeech-nbest/dev_clean.nbest.tsv.gz")
    expected = [Utterance(each.id, each.hypotheses[:3]) for each in whole[:20]]
    assert read_nbest(data_dir / "formats/espnet") == expected


@pytest.mark.slow
def test_real_nemo_beams_with_nan_are_refused(data_dir):
    with pytest.raises(InputError, match=r"beams-with-nan\.tsv, line 1: the score is nan"):
        read_nbest(data_dir / "formats/nemo/beams-with-nan.tsv", "nemo")
