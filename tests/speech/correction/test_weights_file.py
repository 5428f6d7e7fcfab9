import copy
import dataclasses
import json
import random

import pytest

from nucore import Hypothesis, InputError, InputWarning, Utterance, Weights, rescore
from nucore.speech.weights.ctc import CtcWeights
from nucore.speech.weights.file_format import VERSION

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


@pytest.mark.slow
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
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": VERSION + 1}))
    with pytest.raises(InputError, match="upgrade nucore"):
        Weights.load(path)


def test_a_file_that_is_cut_short_is_refused(path):
    whole = path.read_bytes()
    for size in random.Random(0).sample(range(len(whole) - 2), 20):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"weights\.json"):
            Weights.load(path)


@pytest.mark.slow
def test_any_changed_value_is_refused_or_usable(path, domain_model):
    document, rng = json.loads(path.read_text()), random.Random(0)
    for name in ("rules", "phrases", "trees"):
        del document["corrections"][name][4:]
    strange = [None, True, -1, 0, 1e308, 10**400, float("nan"), "", " ", "\ud800", "a " * 99, [], [[]], {}]
    refused = 0
    for _ in range(600):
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
    assert 200 < refused < 600


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('{"lm_wieght": 0.5}', "unknown field lm_wieght; did you mean lm_weight"),
        ('{"colour": 1}', "unknown field colour; the fields are lm_weight, word_bonus"),
        ('{"word_bonus": "1"}', "word_bonus: input should be a valid number; it is '1'"),
        (
            '{"format": "nucore-weights", "version": 3, "ctc": {"speling_weight": 1}}',
            "ctc: unknown field speling_weight; did you mean spelling_weight",
        ),
        ('{"format": "nucore-weights", "version": 2, "corrections": {}}', "corrections.unit is missing"),
    ],
)
def test_a_fault_is_named(tmp_path, text, fault):
    (tmp_path / "w.json").write_text(text)
    with pytest.raises(InputError, match=fault):
        Weights.load(tmp_path / "w.json")


def test_a_misspelt_key_of_a_rule_is_named_with_its_place(path):
    path.write_text(path.read_text().replace('"helped"', '"helpd"', 1))
    with pytest.raises(InputError, match="rules, item 1: unknown field helpd; did you mean helped"):
        Weights.load(path)


def test_weights_are_equal_only_if_they_give_the_same_results(corrected, path):
    weights = corrected.weights
    fewer_rules = dataclasses.replace(weights.corrections, rules=weights.corrections.rules[1:])
    changes = [
        {"corrections": None},
        {"corrections": fewer_rules},
        {"normalize": True},
        {"language": "en"},
        {"ctc": CtcWeights()},
        {"domain": None},
    ]
    assert all(dataclasses.replace(weights, **change) != weights for change in changes)
    assert len({weights, Weights.load(path), dataclasses.replace(weights, tuned_for=None)}) == 1


@pytest.mark.slow
def test_a_file_gets_the_lowest_version_that_holds_it(corrected, tmp_path):
    released = dataclasses.replace(corrected.weights.corrections, spellings=(), language=None)
    spelt = dataclasses.replace(released, spellings=("TWA",))
    for weights, version in [
        (Weights(language="en"), None),
        (Weights(corrections=released), 2),
        (Weights(corrections=spelt), 3),
        (Weights(ctc=CtcWeights(blank_penalty=1)), 3),
    ]:
        weights.save(tmp_path / "w.json")
        assert json.loads((tmp_path / "w.json").read_text()).get("version") == version
        assert Weights.load(tmp_path / "w.json") == weights


def test_the_fields_of_a_file_without_corrections_are_arguments_for_weights(corrected, tmp_path):
    weights = dataclasses.replace(corrected.weights, corrections=None)
    weights.save(tmp_path / "weights.json")
    fields = json.loads((tmp_path / "weights.json").read_text("utf-8"))
    assert fields["domain"]["groups"]
    assert Weights(**fields) == weights
