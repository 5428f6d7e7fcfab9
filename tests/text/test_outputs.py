"""No command replaces a file of another kind than it writes, unless it is given `--force`."""

import pytest

import nucore

NOTES = b"a text that took a week to collect\n"


@pytest.fixture
def commands(train, write, tmp_path):
    """Each command that writes, up to the name of its output."""
    model = train(sentences=["a b", "b c", "c a"], kind="context").path
    nucore.export_arpa(model, tmp_path / "arpa")
    lists = write("lists.tsv", "".join(f"u{n}\t1\t-1\ta c\nu{n}\t2\t-2\ta b\n" for n in range(10)))
    references = write("references", "".join(f"u{n} a b\n" for n in range(10)))
    return {
        "train": ["train", write("corpus", "a b\n"), "--order", 2, "--estimator", "kneser-ney", "-o"],
        "mix": ["mix", model, model, "--weights", "1,1", "-o"],
        "import-arpa": ["import-arpa", tmp_path / "arpa", "-o"],
        "export-arpa": ["export-arpa", model, "-o"],
        "tune": ["tune", model, lists, "--ref", references, "-o"],
        "rescore": ["rescore", model, lists, "--ref", references, "--report"],
    }


@pytest.mark.parametrize("name", ["train", "mix", "import-arpa", "export-arpa", "tune", "rescore"])
@pytest.mark.slow
def test_only_force_replaces_another_kind_of_file(name, commands, command, write):
    output = write("notes.txt", NOTES)
    with pytest.raises(nucore.InputError, match="--force"):
        command(*commands[name], output)
    assert output.read_bytes() == NOTES
    command(*commands[name], output, "--force")
    assert output.read_bytes() != NOTES
    command(*commands[name], output)  # its own kind needs no flag, and nor does an empty file
    command(*commands[name], empty := write("empty", ""))
    assert empty.stat().st_size


def test_force_never_replaces_an_input(command, write):
    corpus = write("corpus/a.txt", NOTES)
    for named in corpus, corpus.parent:
        with pytest.raises(nucore.InputError, match="also an input"):
            command("train", named, "-o", corpus, "--force")
    assert corpus.read_bytes() == NOTES
