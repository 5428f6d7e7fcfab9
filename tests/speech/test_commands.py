import dataclasses
import json
import math

import jiwer
import pytest

from nucore import Weights
from tests.support.commands import run_command

LISTS = "a\t1\t-1\tthe mat sat on the zebra\na\t2\t-2\tthe cat sat on the mat\nb\t1\t0\t\nb\t2\t-90\ta dog\n"
REFERENCES = "b a dog\na the cat sat on the mat\n"
LATTICE = "J=0 S=0 E=1 W=the\nJ=1 S=1 E=2 W=zebra a=-1\nJ=2 S=1 E=2 W=cat a=-90\nJ=3 S=2 E=3 W=sat\n"


@pytest.fixture
def run(pets, monkeypatch, tmp_path):
    """Run a command on the small model, in the folder that `write` fills."""
    monkeypatch.chdir(tmp_path)
    return lambda command, *arguments, **options: run_command(command, pets.path, *arguments, **options)


@pytest.fixture
def files(write):
    write("lists", LISTS)
    write("ref", REFERENCES)


def test_rescore_prints_each_winner_and_the_rates_apart(run, files):
    output = run("rescore", "lists", "--ref", "ref")
    assert output.out == "a the cat sat on the mat\nb\n"
    assert "first pass 50.00%, rescored 25.00%, oracle 0.00% (8 words)" in output.err


def test_json_is_the_routes_reply_or_the_rates(run, files, pets):
    best = json.loads(run("rescore", "lists", "--json").out)["results"][0]["hypotheses"][0]
    assert best.keys() == {"index", "text", "total", "lm_logprob", "posterior"}
    assert best["total"] == pytest.approx(-2 + 0.5 * pets.score("the cat sat on the mat"))
    rates = json.loads(run("rescore", "lists", "--json", "--ref", "ref").out)
    assert rates == {"wer": 25, "first_pass_wer": 50, "oracle_wer": 0, "reference_words": 8}


def test_tuned_weights_repeat_their_rate_and_flags_override_them(run, files):
    tuned = json.loads(run("tune", "lists", "--ref", "ref", "-o", "w.json", "--json").out)
    assert (tuned["wer"], Weights(**tuned["weights"])) == (0, Weights.load("w.json"))
    assert run("rescore", "lists", "--weights", "w.json").out == "a the cat sat on the mat\nb a dog\n"
    off = ["--lm-weight", 0, "--word-bonus", 0, "--oov-penalty", 0, "--unigram-weight", 0]
    assert run("rescore", "lists", "--weights", "w.json", *off).out == "a the mat sat on the zebra\nb\n"


@pytest.mark.parametrize("output", ["ref", "missing/w.json", "."])
def test_tune_refuses_an_output_that_it_cannot_or_must_not_write(run, files, tmp_path, output):
    assert f"the output {output} " in run("tune", "lists", "--ref", "ref", "-o", output, status=1).err
    assert (tmp_path / "ref").read_text() == REFERENCES


def test_ids_must_match_the_references(run, files, write):
    write("fewer", "a the cat\n")
    write("more", REFERENCES + "c the rat\n")
    assert (
        "lists, line 3: utterance 'b' is not in fewer"
        in run("rescore", "lists", "--ref", "fewer", status=1).err
    )
    assert "more, line 3: 'c' has no hypotheses" in run("rescore", "lists", "--ref", "more", status=1).err
    assert "(8 words)" in run("rescore", "lists", "--ref", "more", "--partial").err


def test_letter_case_gets_a_warning(run, files, write):
    write("upper", "a\t1\t0\tTHE CAT SAT ON THE MAT\nb\t1\t0\tA DOG\n")
    warnings = run("rescore", "upper", "--ref", "ref").err
    assert "the letter case is why" in warnings
    assert "references and the hypotheses differ in letter case" in warnings
    assert "letter case" not in run("rescore", "lists", "--ref", "ref").err


def test_nemo_takes_its_ids_and_beam_size_from_the_references(run, files, write):
    write("beams", "a zebra\t-1\na dog\t-1.1\nthe cat\t-1\nzebra\t-9\n")
    assert run("rescore", "beams", "--format", "nemo", "--ref", "ref").out == "b a dog\na the cat\n"


def test_kaldi_costs_come_in_input_order_without_cost_files(run, write, pets):
    write("words", "u-2 1 2\nv-1\nu-1 2\n")
    write("words.txt", "<eps> 0\nthe 1\ncat 2\n")
    lines = run("rescore", "words", "--format", "kaldi", "--words", "words.txt", "--costs").out.splitlines()
    assert [line.split()[0] for line in lines] == ["u-2", "v-1", "u-1"]
    costs = [float(line.split()[1]) for line in lines]
    assert costs == pytest.approx(-pets.score_batch(["the cat", "", "cat"]), abs=1e-5)


def test_kaldi_costs_times_the_models_weight_give_the_totals(run, write):
    write("text", "u-1 the zebra sat\nu-2 a cat\n")
    write("lists", "u\t1\t0\tthe zebra sat\nv\t1\t0\ta cat\n")
    flags = ["--word-bonus", -3, "--oov-penalty", 2, "--unigram-weight", 0.8, "--lm-weight"]
    costs = ["rescore", "text", "--format", "kaldi", "--costs", *flags]

    results = json.loads(run("rescore", "lists", "--json", *flags, 0.7).out)["results"]
    weighted = [-0.7 * float(cost) for cost in run(*costs, 0.7).out.split()[1::2]]
    assert weighted == pytest.approx([each["hypotheses"][0]["total"] for each in results], abs=1e-5)
    assert "--lm-weight, which is 0" in run(*costs, 0, status=1).err


@pytest.mark.parametrize(
    ("name", "text"),
    [("lists", "u\t1\t0\tthe\nu\t2\t-1\tand\n"), ("u.slf", "J=0 S=0 E=1 W=the\nJ=1 S=0 E=1 W=and a=-1")],
)
def test_tune_searches_the_unigram_weight_unless_told_not_to(run, write, name, text):
    write(name, text)
    write("ref", "u and\n")
    command = ["tune", name, "--ref", "ref", "-o", "w.json", "--json"]

    plain = json.loads(run(*command, "--no-unigram").out)
    assert (plain["wer"], plain["weights"]["unigram_weight"]) == (100, 0)
    assert json.loads(run(*command).out)["wer"] == 0
    assert run("rescore", name, "--weights", "w.json").out == "u and\n"


@pytest.mark.slow
def test_real_kaldi_cost_files(run, write, data_dir):
    paths = [data_dir / "formats/kaldi-nbest" / name for name in ("acwt", "lmwt.nolm", "lmwt.lmonly")]
    acoustic, graph, lm = (dict(map(str.split, path.read_text().splitlines())) for path in paths)
    write("text", "".join(f"{key} {key}\n" for key in acoustic))
    flags = ["--ac-cost", paths[0], "--graph-cost", paths[1], "--lm-cost", paths[2], "--acoustic-scale", 0.08]
    output = run(
        "rescore", "text", "--format", "kaldi", *flags, "--lm-weight", 0, "--old-lm-weight", 0.25, "--json"
    )

    totals = {h["text"]: h["total"] for each in json.loads(output.out)["results"] for h in each["hypotheses"]}
    expected = {k: -(0.08 * float(acoustic[k]) + float(graph[k]) + 0.75 * float(lm[k])) for k in acoustic}
    assert totals == pytest.approx(expected)


@pytest.mark.slow
def test_real_espnet_output_against_its_sclite_references(run, data_dir):
    folder = data_dir / "formats"
    output = run(
        "rescore", folder / "espnet", "--ref", folder / "sclite/espnet-ref.trn", "--partial", "--json"
    )
    truths, firsts = (
        [line.split(maxsplit=1)[1] for line in (folder / "espnet" / name).read_text().splitlines()]
        for name in ("ref.text", "1best_recog/text")
    )
    assert json.loads(output.out)["first_pass_wer"] == pytest.approx(100 * jiwer.wer(truths, firsts))


def test_a_folder_of_lattices_is_tuned_and_rescored(run, write):
    write("lattices/one.slf", LATTICE)
    write("lattices/two.lat", "UTTERANCE=named\n" + LATTICE)
    write("lattices/notes.txt", "not a lattice")
    write("ref", "one the cat sat\nnamed the cat sat\n")
    source = ["lattices", "--format", "slf"]

    untuned = run("rescore", *source)
    assert untuned.out == "one the zebra sat\nnamed the zebra sat\n"
    assert "no language-model scores" in untuned.err
    rates = json.loads(run("tune", *source, "--ref", "ref", "-o", "w.json", "--json").out)
    assert (rates["wer"], rates["oracle_wer"]) == (0, 0)
    assert math.isclose(rates["first_pass_wer"], 100 / 3)
    assert run("rescore", *source, "--weights", "w.json").out == "one the cat sat\nnamed the cat sat\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["x.slf", "--max-links", 3], "over 3 links"),
        (["x.slf", "--max-paths", 0], "--max-paths must be"),
        (["x.slf", "--format", "kaldi-lattice"], "--words"),
        (["x.slf", "--lm-weight", "nan"], "lm_weight must be a finite number"),
        (["x.slf", "--acoustic-scale", 1], "do not apply to slf"),
        (["x.slf", "--costs"], "--costs needs --format kaldi"),
        (["missing"], "cannot read missing"),
        (["x.slf", "--scores", "probability"], "does not apply to slf"),
    ],
)
def test_mistakes_get_one_line(run, write, arguments, message):
    write("x.slf", LATTICE)
    [line] = run("rescore", *arguments, status=1).err.splitlines()
    assert message in line


def test_terms_alone_mend_the_recognizers_choice_and_a_weight_turns_reranking_on(run, write):
    write("terms", "GitHub\nmat sat => Matsat\n")
    write("lists", "a\t1\t-2\tthe mat sat on github\na\t2\t-1\tthe cat sat on the mat\n")
    assert run("rescore", "lists", "--terms", "terms").out == "a the Matsat on GitHub\n"
    assert run("rescore", "lists", "--terms", "terms", "--lm-weight", 0.5).out == "a the cat sat on the mat\n"

    unedited = run("rescore", "lists", "--terms", "terms", "--no-correct")
    assert unedited.out == "a the mat sat on github\n"
    assert "--terms has no effect" in unedited.err


def test_terms_alone_mend_a_lattices_own_best_path(run, write):
    write("terms", "zebra => Zebra Inc\n")
    write("u.slf", LATTICE.replace("-90", "-1.1"))
    assert run("rescore", "u.slf").out == "u the cat sat\n"
    assert run("rescore", "u.slf", "--terms", "terms").out == "u the Zebra Inc sat\n"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["u.tsv", "u.slf"])
@pytest.mark.parametrize("without", [{}, {"domain": None}], ids=["version 3", "version 2"])
def test_speech_on_another_subject_is_left_alone_and_counted(
    domain_model, corrected, write, tmp_path, name, without
):
    sentence = "my grandmother bakes wonderful apple pies every sunday morning before church"
    heard = sentence.split()
    links = [f"J={n} S={n} E={n + 1} W={word}" for n, word in enumerate(heard)]
    write("u.slf", "\n".join([*links, f"J={len(heard)} S=1 E=2 W=object a=-0.1"]))
    write("u.tsv", f"u\t1\t0\t{sentence}\nu\t2\t-0.1\tmy object {' '.join(heard[2:])}\n")
    dataclasses.replace(corrected.weights, **without).save(tmp_path / "w.json")
    command = ["rescore", domain_model.path, tmp_path / name, "--weights", tmp_path / "w.json"]
    command += ["--lm-weight", 1, "--oov-penalty", 20, "--no-correct"]

    output = run_command(*command)
    assert output.out.split() == ["u", *heard]
    assert "1 of 1 utterance is unlike the speech that the weights were tuned on" in output.err
    assert run_command(*command, "--no-check-domain").out.startswith("u my object")
