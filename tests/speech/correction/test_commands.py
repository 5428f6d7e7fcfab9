import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run(domain, domain_model, tmp_path_factory):
    """Runs a command in a folder with the domain's lists, and with `w.json` from `tune --correct`."""
    folder = tmp_path_factory.mktemp("commands")
    for name, speech in ("dev", domain.dev), ("test", domain.test):
        (folder / f"{name}.tsv").write_text(speech.as_tsv())
        (folder / f"{name}.ref").write_text(speech.as_references())

    def run(command, *arguments, model=domain_model.path, status=0):
        line = [sys.executable, "-m", "nucore", command, model, *arguments]
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done

    run.folder, run.tuning = folder, run("tune", "dev.tsv", "--ref", "dev.ref", "--correct", "-o", "w.json")
    return run


def test_tune_tells_the_cross_validated_rate_and_what_helps(run, corrected):
    assert f"cross-validated: {corrected.cv_wer:.2f}% ± " in run.tuning.stdout
    assert "correcting helps" in run.tuning.stdout


def test_rescore_prints_the_corrected_text_and_writes_the_report(run, domain, domain_model, corrected):
    done = run("rescore", "test.tsv", "--weights", "w.json", "--ref", "test.ref", "--report", "out.html")
    rate = domain.test.rate(line.partition(" ")[2] for line in done.stdout.splitlines())
    assert rate == domain.test.rate_with(domain_model, corrected.weights)
    assert f"rescored {rate:.2f}%" in done.stderr
    assert all(part in (run.folder / "out.html").read_text() for part in (f"{rate:.2f}", "valley"))


@pytest.mark.parametrize("flags", [["--no-correct"], ["--min-confidence", "1"]])
def test_corrections_can_be_turned_off(run, flags):
    results = json.loads(run("rescore", "test.tsv", "--weights", "w.json", "--json", *flags).stdout)[
        "results"
    ]
    assert all(each["best"] == {"text": each["hypotheses"][0]["text"], "edits": []} for each in results)


def test_another_model_gets_a_warning_and_a_damaged_file_an_error(run, model_path):
    assert "another model" in run("rescore", "test.tsv", "--weights", "w.json", model=model_path).stderr
    (run.folder / "cut.json").write_bytes((run.folder / "w.json").read_bytes()[:5000])
    error = run("rescore", "test.tsv", "--weights", "cut.json", status=1).stderr
    assert error.startswith("error: cut.json is not a weights file")


def test_lists_without_scores_or_weights_get_a_warning(run):
    (run.folder / "bare.csv").write_text("id,text\nu,the value\nu,the valley\n")
    assert "the lists have no scores" in run("rescore", "bare.csv").stderr


def test_lattices_are_tuned_and_corrected(run, domain):
    (run.folder / "lattices").mkdir()
    for utterance in domain.dev.lists[:100]:
        links, nodes = [], 2
        for hypothesis in utterance.hypotheses[:2]:
            words = hypothesis.text.split()
            path, nodes = [0, *range(nodes, nodes + len(words) - 1), 1], nodes + len(words) - 1
            score = hypothesis.score / len(words)
            links += [f"S={path[at]} E={path[at + 1]} W={word} a={score}" for at, word in enumerate(words)]
        slf = "".join(f"J={number} {link}\n" for number, link in enumerate(links))
        (run.folder / "lattices" / f"{utterance.id}.slf").write_text(slf)
    common = ["lattices", "--ref", "dev.ref", "--partial", "--json"]
    tuned = json.loads(run("tune", *common, "--correct", "-o", "l.json").stdout)
    assert tuned["cv_wer"] < tuned["oracle_wer"]
    assert json.loads(run("rescore", *common, "--weights", "l.json").stdout)["wer"] == tuned["wer"]
