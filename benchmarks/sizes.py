"""Models of the novels at the sizes of KenLM's pruned 8-bit tries.

python -m benchmarks.sizes perplexity    the table, and the plot docs/sizes.png
python -m benchmarks.sizes wer           word error rates at three sizes
python -m benchmarks.sizes speed         scoring from Python at two sizes

The first run builds the models, which takes about ten minutes.
"""

import argparse
import itertools
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import kenlm
import numpy as np

import nucore
from benchmarks import common
from benchmarks.wer import SETS, Kenlm, errors_after_tuning, perplexity_of_known_words
from nucore.speech.evaluation.wer import Reference

#: lmplz's `--prune` for each size, smallest first.
THRESHOLDS = ["0 30 40", "0 7 10", "0 2 3", "0 0 1", ""]
_PLOT = Path(__file__).resolve().parents[1] / "docs" / "sizes.png"
_ROUNDS = 15


def kenlm_trie(thresholds: str) -> Path:
    if not thresholds:
        return common.kenlm_model("quantised")
    path = common.bench_dir() / f"novels-{thresholds.replace(' ', '-')}.quantised"
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=path.parent) as name:
            arpa, trie = Path(name, "arpa"), Path(name, "trie")
            lmplz = common.lmplz_command(common.novels_text(), arpa, "--prune", *thresholds.split())
            for command in (lmplz, common.build_binary_command("quantised", arpa, trie)):
                subprocess.run(command, check=True, capture_output=True)
            trie.replace(path)
    return path


def model_beside(trie: Path) -> nucore.Model:
    """What `nucore train --max-size` gives for the size of a trie, without training again."""
    path = common.bench_dir() / f"novels-{trie.stat().st_size}.lmdb"
    if not path.exists():
        nucore.prune(common.novels_model(), path, max_size=trie.stat().st_size)
    return nucore.load(path)


def _megabytes(path: Path) -> float:
    return path.stat().st_size / 1e6


def perplexity() -> None:
    texts, rows, theirs, ours = common.references(), [], [], []
    for thresholds in THRESHOLDS:
        trie = kenlm_trie(thresholds)
        model = model_beside(trie)
        theirs.append((_megabytes(trie), perplexity_of_known_words(Kenlm(trie), texts)))
        ours.append((_megabytes(model.path), perplexity_of_known_words(model, texts)))
        (size, before), (_, after) = theirs[-1], ours[-1]
        figures = f"{before:.2f}", f"{after:.2f}", f"{after / before - 1:+.1%}"
        ngrams = f"{sum(model.info.ngram_counts) / 1e6:.1f}"
        rows.append([f"{size:.1f}", f"`{thresholds}`" if thresholds else "none", *figures, ngrams])
    common.print_table(["MB", "KenLM's `--prune`", "KenLM", "nucore", "Change", "Our n-grams, M"], rows)
    for points, path, load in (
        (theirs, common.kenlm_model(), Kenlm),
        (ours, common.novels_model(), nucore.load),
    ):
        points.append((_megabytes(path), perplexity_of_known_words(load(path), texts)))
        print(f"Unpruned with 32-bit values, {path.name}: {points[-1][0]:,.0f} MB, {points[-1][1]:.2f}")
    _plot({"KenLM: pruned by count, 8-bit trie": theirs, "nucore: --max-size": ours})


def _plot(curves: dict[str, list[tuple[float, float]]]) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for (label, points), marker in zip(curves.items(), "so", strict=True):
        axes.plot(*zip(*points, strict=True), marker=marker, label=label)
    ticks = [5, 10, 20, 50, 100, 200, 500, 1000]
    axes.set(xscale="log", xlabel="File size, MB (each curve ends with 32-bit values)", ylabel="Perplexity")
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(_PLOT, dpi=110)


def wer() -> None:
    folder = common.data_dir() / "librispeech-nbest"
    sets = [nucore.read_nbest(folder / f"{name}.nbest.tsv.gz") for name in SETS]
    utterances, references = list(itertools.chain(*sets)), {}
    for name in SETS:
        references |= nucore.read_references(folder / f"{name}.ref.txt")
    words = np.array([len(references[each.id].split()) for each in utterances])

    def rates(errors: np.ndarray) -> list[str]:
        parts = (np.split(each, [len(sets[0])]) for each in (errors, words))
        return [f"{100 * wrong.sum() / total.sum():.2f}" for wrong, total in zip(*parts, strict=True)]

    first = [Reference(references[each.id]).errors(each.hypotheses[0].text) for each in utterances]
    rows = [["", "First pass", *rates(np.array(first)), f"{sum(first):,}"]]
    for trie in map(kenlm_trie, ("0 30 40", "0 2 3", "0 0 1")):
        for name, model in ("KenLM", Kenlm(trie)), ("nucore", model_beside(trie)):
            held_out = errors_after_tuning(model, utterances, references, False)[2]
            rows.append([f"{_megabytes(trie):.1f}", name, *rates(held_out), f"{held_out.sum():,}"])
    common.print_table(["MB", "Model", *SETS, "Errors"], rows)


def _race(ours: Callable[[], object], theirs: Callable[[], object], tokens: int) -> list[str]:
    """Alternate the two, after a round that warms them up."""
    times = np.empty((_ROUNDS + 1, 2))
    for row, (column, side) in itertools.product(times, enumerate((ours, theirs))):
        started = time.process_time()
        side()
        row[column] = time.process_time() - started
    speeds, ratios = tokens / 1e6 / np.median(times[1:], axis=0), times[1:, 1] / times[1:, 0]
    return [*(f"{speed:.1f}" for speed in speeds), common.span(ratios)]


def _speed_rows(trie: Path) -> list[list[str]]:
    ours, theirs = model_beside(trie), kenlm.Model(str(trie))
    lists, sentences = common.nbest_lists(), common.references()
    batches = [sentences[first : first + 100] for first in range(0, len(sentences), 100)]

    def row(work: str, groups: list[list[str]], score: Callable[[list[str]], object]) -> list[str]:
        tokens = sum(len(text.split()) + 1 for group in groups for text in group)
        sides = (lambda: list(map(score, groups)), lambda: [list(map(theirs.score, g)) for g in groups])
        return [f"{_megabytes(trie):.1f}", work, *_race(*sides, tokens)]

    return [
        row("10-best lists, one a call", lists, lambda texts: ours.score_batch(texts).tolist()),
        row("Distinct sentences, 100 a call", batches, lambda texts: ours.score_batch(texts).tolist()),
        row("Distinct sentences, one a call", batches, lambda texts: list(map(ours.score, texts))),
    ]


def speed() -> None:
    rows = [row for thresholds in ("0 2 3", "0 0 1") for row in _speed_rows(kenlm_trie(thresholds))]
    common.print_table(["MB", "Work", "nucore, M tokens/s", "KenLM's trie", "Ratio"], rows)


if __name__ == "__main__":
    parts = {"perplexity": perplexity, "wer": wer, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
