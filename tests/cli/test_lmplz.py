import psutil
import pytest

import nucore
from nucore.cli.lmplz import translated

OWN = {"-o", "--output", "--order", "--prune", "--memory"}


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("c --prune 0 0 1 -o m", "--prune 0,0,1 -o m -- c"),
        ("--prune=0 1 c --compact -om", "--prune 0,1 --compact -o m -- c"),
        ("-o 3 --text c --output m", "--order 3 --output m -- c"),
        ("c -o3 -o m -S 4G -T /", "--order 3 -o m --memory 4G --temp-dir / -- c"),
        ("- -o m -S 900000 --temp_prefix=/lm", "-o m --memory 900000K --temp-dir / -- -"),
        ("c --order 2 -o 3", "--order 2 -o 3 -- c"),
        ("-o --text -- -S", "-o --text -- -S"),
        ("-h", "--help --"),
    ],
)
def test_options_are_respelt(given, meant, capsys):
    assert translated(given.split(), OWN) == meant.split()
    assert not capsys.readouterr().err


def test_a_share_of_memory_and_a_corpus_with_a_number_for_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "2024").touch()
    _, size, *rest = translated(["-S", "50%", "--prune", "0", "1", "2024"], OWN)
    assert 0 < int(size) <= psutil.virtual_memory().total / 2
    assert rest == ["--prune", "0,1", "--", "2024"]


@pytest.mark.parametrize(
    "option",
    [
        *(
            "--discount_fallback",
            "--discount_fallback 0.5 1 1.5",
            "--skip_symbols",
            "--interpolate_unigrams 1",
        ),
        *("--verbose_header", "--renumber", "--minimum_block 8K", "--sort_block 64M", "--block_count=2"),
        "--vocab_estimate 1000",
    ],
)
def test_an_option_that_is_not_needed_is_ignored_with_a_warning(option, capsys):
    assert translated([*option.split(), "c", "-o", "m"], OWN) == ["-o", "m", "--", "c"]
    assert "is ignored" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ("-o 3", "--order 3 -o MODEL, and - to read standard input"),
        ("-o 3 --text c", "--order 3 -o MODEL"),
        ("-o 3 --text c --arpa a", "export-arpa"),
        ("c -o m --limit_vocab_file v", "--vocab FILE"),
        ("c -o m --vocab_pad 9", "--vocab FILE"),
        ("c -o m --intermediate i", "nucore mix"),
        ("c -o m --collapse_values", "--compact"),
    ],
)
def test_the_rest_get_advice(given, advice):
    with pytest.raises(nucore.InputError, match=advice):
        translated(given.split(), OWN)


def test_a_model_may_still_be_named_3(capsys):
    assert translated(["c", "-o", "3"], OWN) == ["-o", "3", "--", "c"]
    assert "--order 3" in capsys.readouterr().err


def test_thresholds_without_commas(tmp_path):
    options = {"sentences": ["a b"] * 200, "output": tmp_path / "m", "estimator": "kneser-ney", "threads": 1}
    with pytest.raises(nucore.InputError, match="write 0,1,1,1,1"):
        nucore.train(prune="01111", **options)
    with pytest.warns(nucore.InputWarning, match="write 1,1,2"):
        nucore.train(prune="112", **options)
