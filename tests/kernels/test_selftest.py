import json
import math

import pytest

import nucore
from nucore import selftest
from nucore.kernels.jit import lean_kernel
from nucore.kernels.self_testing import SelfTested
from tests.support.make_selftest import MADE_UP

ANSWERS = json.loads((selftest.FOLDER / "answers.json").read_text())


@pytest.mark.parametrize("question", selftest.QUESTIONS)
def test_the_kernels_give_the_known_answers(question):
    assert any(ANSWERS[question].values())
    assert selftest.find_fault(question) is None


@pytest.mark.slow
@pytest.mark.parametrize("name", MADE_UP)
def test_the_known_scores_are_the_sums_of_all_paths(name):
    for text, known in list(zip(selftest.TEXTS, ANSWERS["scores"][name], strict=True))[2:6]:
        tokens = ("<s>", *text.replace("unheard-of", "<unk>").split(), "</s>")
        assert known == pytest.approx(math.log(MADE_UP[name].probability(tokens, 1)), abs=1e-5)


@pytest.mark.parametrize("error", [0.0, 1e-4, math.nan])
def test_a_kernel_is_cached_and_used_only_if_it_passes(error, tmp_path, monkeypatch):
    def shift(value):
        return value + error

    kernel = SelfTested(lean_kernel(shift), "line")
    nucore.load(selftest.FOLDER / "state.lmdb").score("a")
    monkeypatch.setitem(
        selftest.QUESTIONS, "line", lambda model: map(kernel, map(model.score, selftest.TEXTS))
    )
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for call in (kernel, kernel.unchecked, kernel):
        if error:
            with pytest.raises(nucore.ResourceError, match="wrong answers"):
                call(1.0)
        else:
            assert call(1.0) == 1.0
    assert bool(list(tmp_path.rglob("shift-*.nbc"))) == (not error)
