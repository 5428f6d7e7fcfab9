"""What ARPA exports and cut-off counts cost: `python -m benchmarks.arpa [export] [counts]`.

`export` needs kenlm, kaldilm and pocketsphinx. Nothing here is timed.
"""

import collections
import math
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import nucore
from benchmarks.common import data_dir, novels_text, print_table
from benchmarks.mixtures import ptb_lines, run_parts
from nucore.perplexity import evaluate
from nucore.text.files import read_lines


def perplexity(model: nucore.Model, lines: list[str]) -> float:
    return evaluate([model.tokens_batch(lines)]).perplexity


def exported_models(folder: Path) -> Iterator[tuple[str, nucore.Model]]:
    train = ptb_lines("train")
    for label, options in {
        "`--kind context` (exact)": {"kind": "context"},
        "`--kind state`": {"kind": "state"},
        "`--classes 200`, which are left out": {"classes": "200"},
        "The default": {},
    }.items():
        yield label, nucore.train(sentences=train, output=folder / "ptb", **options)
    novels = nucore.train(
        sentences=map(str.lower, read_lines(novels_text(1_000_000))), output=folder / "novels"
    )
    dev = data_dir() / "ptb" / "valid.txt.gz"
    yield (
        "The default, mixed with 1 M words of novels",
        nucore.mix([folder / "ptb", novels], folder / "mix", dev=dev),
    )


def export(folder: Path) -> None:
    import kenlm
    import pocketsphinx

    test, arpa, rows = ptb_lines("test"), folder / "lm.arpa", []
    tokens = sum(len(line.split()) + 1 for line in test)
    for label, model in exported_models(folder):
        nucore.export_arpa(model, arpa, approximate=True)
        before = perplexity(model, test)
        after = 10 ** (-math.fsum(map(kenlm.Model(str(arpa)).score, test)) / tokens)
        rows.append([label, f"{before:.1f}", f"{after:.1f}", f"{after / before - 1:+z.1%}"])
        if label.startswith("The default"):
            assert pocketsphinx.NGramModel.readfile(str(arpa)).size() == model.order
            command = [sys.executable, "-m", "kaldilm", "--disambig-symbol=#0", arpa, folder / "G.fst"]
            run = subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
            assert b"skipped" not in run.stderr
    print_table(["Penn Treebank test perplexity", "The model", "Its export, in KenLM", "Change"], rows)
    print("PocketSphinx and Kaldi's compiler loaded the last two.\n")


def counts(folder: Path) -> None:
    train, test, found = ptb_lines("train"), ptb_lines("test"), collections.Counter()
    for line in train:
        words = ["<s>", *line.split(), "</s>"]
        for length in range(1, 6):
            found.update(" ".join(words[at : at + length]) for at in range(len(words) - length + 1))
    rows = []
    for least in (1, 2, 3, 10, 40):
        kept = (f"{ngram}\t{n}\n" for ngram, n in found.items() if n >= least or " " not in ngram)
        (folder / "counts").write_text("".join(kept))
        model = nucore.train(counts=folder / "counts", output=folder / "from-counts", kind="context")
        options = {"kind": "context", "estimator": "kneser-ney", "prune": [0, least - 1]}
        pruned = nucore.train(sentences=train, output=folder / "pruned", **options)
        figures = (f"{perplexity(each, test):.2f}" for each in (model, pruned))
        rows.append([least, f"{sum(model.info.ngram_counts):,}", *figures])
    print_table(["Least count listed", "N-grams", "From the counts", "From the text, pruned alike"], rows)


if __name__ == "__main__":
    run_parts([export, counts], __doc__)
