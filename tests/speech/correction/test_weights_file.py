import copy
import json
import random

import pytest

from nucore import Hypothesis, InputError, InputWarning, Utterance, Weights, rescore

HEARD = [Utterance("u", [Hypothesis("the valley of the glass", 0)])]


@pytest.fixture
def path(corrected, tmp_path):
    corrected.weights.save(tmp_path / "weights.json")
    return tmp_path / "weights.json"


def test_a_saved_file_makes_the_same_edits(path, domain, domain_model, corrected):
    loaded, tuned = (
        rescore(domain_model, domain.test.lists, w) for w in (Weights.load(path), corrected.weights)
    )
    assert [each.best for each in loaded] == [each.best for each in tuned]


def test_a_rule_is_a_line_that_can_be_deleted(path, domain_model):
    assert rescore(domain_model, HEARD, Weights.load(path))[0].best.text == "the value of the class"
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if not ('{"before"' in line and "valley" in line)))
    [ranking] = rescore(domain_model, HEARD, Weights.load(path))
    assert ranking.best.text == "the valley of the class"


def test_deleting_the_last_rule_leaves_a_comma_that_is_forgiven(path):
    count, lines = len(Weights.load(path).corrections.rules), path.read_text().splitlines(keepends=True)
    del lines[max(at for at, line in enumerate(lines) if '{"before"' in line)]
    path.write_text("".join(lines))
    assert len(Weights.load(path).corrections.rules) == count - 1


def test_weights_for_another_model_get_a_warning(corrected, domain_model, model):
    corrected.weights.check_model(domain_model)
    with pytest.warns(InputWarning, match="another model"):
        corrected.weights.check_model(model)


def test_a_later_version_is_refused(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 3}))
    with pytest.raises(InputError, match="upgrade nucore"):
        Weights.load(path)


def test_a_file_that_is_cut_short_is_refused(path):
    whole = path.read_bytes()
    for size in random.Random(0).sample(range(len(whole) - 2), 20):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"weights\.json"):
            Weights.load(path)


def test_any_changed_value_is_refused_or_usable(path, domain_model):
    document, rng = json.loads(path.read_text()), random.Random(0)
    for name in ("rules", "phrases", "trees"):
        del document["corrections"][name][4:]
    strange = [None, True, -1, 0, 1e308, 10**400, float("nan"), "", " ", "\ud800", "a " * 99, [], [[]], {}]
    refused = 0
    for _ in range(1500):
        holder = changed = copy.deepcopy(document)
        key = "corrections" if rng.random() < 0.8 else rng.choice(list(holder))
        while isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.85:
            holder = holder[key]
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        if rng.random() < 0.2:
            del holder[key]
        else:
            holder[key] = rng.choice(strange)
        path.write_text(json.dumps(changed))
        try:
            assert rescore(domain_model, HEARD, Weights.load(path))[0].best.text
        except InputError:
            refused += 1
    assert 500 < refused < 1500
