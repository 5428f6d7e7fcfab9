import json
import random
import shlex
import subprocess
import sys

import numpy as np
import pytest

import nucore
from nucore import Hypothesis, InputError, InputWarning, Utterance
from nucore.speech.adaptation.text_form import choose_form
from tests.support.recognizer import Speech

PLAIN = ["the cat sat on the mat", "we paid twenty five dollars for the dog", "it is in the house"]
WRITTEN = ["The cat sat on the mat.", "We paid $25 for the dog.", "It is in the house."]
LABELS = ["<pad>", "|", *"abcdefghijklmnopqrstuvwxyz'"]


def nucore_command(folder, *arguments, status=0):
    done = subprocess.run(
        [sys.executable, "-m", "nucore", *arguments], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == status, done.stderr
    return done


@pytest.mark.parametrize(
    ("heard", "references", "corpus", "expected"),
    [
        (PLAIN, PLAIN, [], (False, None)),
        ([text.upper() for text in PLAIN], [text.upper() for text in PLAIN], [], (False, None)),
        (["we paid 25 dollars"] * 3, PLAIN, [], (False, None)),
        (PLAIN, [text.upper() for text in PLAIN], [], (True, None)),
        (WRITTEN, WRITTEN, [], (True, None)),
        (WRITTEN, PLAIN, [], (True, "en")),
        (PLAIN, PLAIN, WRITTEN, (True, "en")),
        (None, PLAIN, [], (False, None)),
        (None, WRITTEN, [], (True, "en")),
    ],
)
def test_the_texts_decide_whether_to_normalise(heard, references, corpus, expected):
    form = choose_form(heard, references, corpus, None, None)
    assert (form.normalize, form.language) == expected
    assert form.notes[0].startswith("normalising, since" if form.normalize else "not normalising, since")


def test_the_caller_may_decide_instead():
    assert not choose_form(WRITTEN, PLAIN, [], False, None).normalize
    assert choose_form(PLAIN, PLAIN, [], None, "de-AT").language == "de"
    with pytest.raises(InputError, match="--no-normalize"):
        choose_form(PLAIN, PLAIN, [], False, "en")


@pytest.mark.slow
def test_single_hypotheses_without_a_corpus_get_better_and_the_estimate_holds(domain, tmp_path):
    test = domain.test.firsts_only()
    adapted = nucore.adapt(*domain.dev.firsts_only(), tmp_path / "new" / "folder")
    assert sorted(path.name for path in adapted.model.path.parent.iterdir()) == ["model.lmdb", "weights.json"]
    weights = nucore.Weights.load(tmp_path / "new/folder/weights.json")
    assert weights.tuned_for == adapted.model.info.fingerprint
    assert all(word in adapted.model for text in domain.dev.references.values() for word in text.split())
    rate = test.rate_with(adapted.model, weights)
    assert rate < 0.7 * test.first_pass()
    assert abs(rate - adapted.cv_wer) < 3 * adapted.cv_standard_error


@pytest.mark.slow
def test_a_model_that_has_seen_the_references_does_not_flatter_the_estimate(tmp_path):
    """Nothing tells the right hypothesis from the wrong one, except having been trained on it."""
    rng, words = random.Random(0), [f"{n * 7919**3:x}" for n in range(300)]
    pairs = [[" ".join(rng.choices(words, k=6)) for _ in range(2)] for _ in range(80)]
    lists = [Utterance(f"u{n}", [Hypothesis(text, 0) for text in pair]) for n, pair in enumerate(pairs)]
    adapted = nucore.adapt(lists, {f"u{n}": rng.choice(pair) for n, pair in enumerate(pairs)}, tmp_path)
    assert adapted.rates.wer == adapted.cv_wer > 0.8 * adapted.rates.first_pass_wer


@pytest.mark.slow
def test_the_command_with_a_corpus_matches_train_and_tune(domain, domain_model, corrected, tmp_path):
    (tmp_path / "corpus.txt").write_text("\n".join(domain.corpus))
    (tmp_path / "dev.tsv").write_text(domain.dev.as_tsv())
    (tmp_path / "dev.ref").write_text(domain.dev.as_references())
    (tmp_path / "NEW").write_text(domain.test.as_tsv())
    done = nucore_command(
        tmp_path, "adapt", "dev.tsv", "--ref", "dev.ref", "--corpus", "corpus.txt", "-o", "my out"
    )
    *_, estimate, _, rescore, serve = done.stdout.splitlines()
    assert estimate.startswith("expect a word error rate of")
    assert shlex.split(serve) == ["nuserve", "my out/model.lmdb", "--weights", "my out/weights.json"]
    lines = nucore_command(tmp_path, *shlex.split(rescore)[1:]).stdout.splitlines()
    rate = domain.test.rate(line.partition(" ")[2] for line in lines)
    assert rate < domain.test.rate_with(domain_model, corrected.weights) + 0.3 < domain.test.first_pass() / 2


@pytest.mark.slow
def test_references_in_the_corpus_get_a_warning(domain, tmp_path):
    few = Speech(domain.dev.lists[:40], domain.dev.references)
    (tmp_path / "corpus.txt").write_text("\n".join(few.references.values()))
    with pytest.warns(InputWarning, match="adapt adds them itself"):
        nucore.adapt(*few, tmp_path / "out", corpus=tmp_path / "corpus.txt")


def test_bad_input_is_named_and_nothing_is_lost(domain, tmp_path):
    lists, references = domain.dev
    with pytest.raises(InputError, match="10 utterances or more"):
        nucore.adapt(lists[:9], references, tmp_path / "out")
    with pytest.raises(InputError, match="has no reference"):
        nucore.adapt(lists, {}, tmp_path / "out")
    with pytest.raises(InputError, match="references have words"):
        nucore.adapt(lists, dict.fromkeys(references, ""), tmp_path / "out")
    assert not (tmp_path / "out").exists()
    (corpus := tmp_path / "weights.json").write_text("my only copy")
    with pytest.raises(InputError, match="is a file; name a folder"):
        nucore.adapt(lists, references, corpus)
    with pytest.raises(InputError, match="also an input"):
        nucore.adapt(lists, references, tmp_path, corpus=corpus)
    assert corpus.read_text() == "my only copy"


@pytest.mark.slow
def test_the_commands_take_emissions(domain, domain_model, tmp_path):
    rng, references = np.random.default_rng(0), dict(list(domain.dev.references.items())[:20])

    def noisy_logits(text):
        frames = [index for letter in text.replace(" ", "|") for index in (LABELS.index(letter), 0)]
        return (9 * np.eye(len(LABELS))[frames] + rng.normal(0, 2, (len(frames), len(LABELS)))).astype("f4")

    np.savez(tmp_path / "dev.npz", **{id: noisy_logits(text) for id, text in references.items()})
    (tmp_path / "labels.json").write_text(json.dumps(LABELS))
    (tmp_path / "dev.ref").write_text(Speech([], references).as_references())
    given = ["dev.npz", "--ref", "dev.ref", "--json"]
    assert "--labels" in nucore_command(tmp_path, "adapt", *given, "-o", "out", status=1).stderr
    given += ["--labels", "labels.json"]
    for command, file in [
        (["adapt", *given, "-o", "out"], "out/weights.json"),
        (["tune", domain_model.path, *given, "-o", "w.json"], "w.json"),
    ]:
        result = json.loads(nucore_command(tmp_path, *command).stdout)
        assert result["cv_wer"] < 0.8 * result["first_pass_wer"]
        assert (
            nucore.Weights.load(tmp_path / file).ctc.spelling_weight == result["weights"]["spelling_weight"]
        )
