"""Parts of a corpus, spread evenly over it, for the work whose cost must not grow with the corpus."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from nucore.kernels.arrays import Ints
from nucore.text.split import BOS, EOS
from nucore.training.stages.corpus import Corpus

_STRETCHES = 10
_HELD_OUT_SHARE = 0.1
_MAX_HELD_OUT_TOKENS, _MAX_TRIAL_TOKENS = 200_000, 8_000_000
_MAX_CLUSTERED_TOKENS, _CLUSTERED_STRETCHES = 128_000_000, 128


def hold_out(corpus: Corpus, path: Path) -> tuple[Corpus, Ints]:
    """Return a corpus for a trial run, written to `path`, and text that is not in it."""
    stride = corpus.length // _STRETCHES
    held = min(int(stride * _HELD_OUT_SHARE), _MAX_HELD_OUT_TOKENS // _STRETCHES)
    kept = min(stride - held, _MAX_TRIAL_TOKENS // _STRETCHES)
    starts = np.arange(_STRETCHES) * stride
    held_out = np.concatenate(list(_sentences(corpus, starts + stride - held, held)))
    return _write(corpus, _sentences(corpus, starts, kept), path), held_out


def enough_to_cluster(corpus: Corpus, path: Path) -> Corpus:
    """Return the corpus, or of a very large one an excerpt that is written to `path`."""
    if corpus.length <= _MAX_CLUSTERED_TOKENS:
        return corpus
    starts = np.arange(_CLUSTERED_STRETCHES) * (corpus.length // _CLUSTERED_STRETCHES)
    return _write(corpus, _sentences(corpus, starts, _MAX_CLUSTERED_TOKENS // _CLUSTERED_STRETCHES), path)


def _sentences(corpus: Corpus, starts: Iterable[int], length: int) -> Iterator[Ints]:
    """Yield `length` tokens from each start, as whole sentences.

    A sentence that is cut is kept and gets the marker that it lacks, since one line may be the whole corpus.
    """
    for start in map(int, starts):
        ids = corpus.read(start, start + length)
        inner = ids[int(ids[0] == EOS) : len(ids) - int(ids[-1] == BOS)]
        opening, closing = [] if inner[0] == BOS else [BOS], [] if inner[-1] == EOS else [EOS]
        yield np.concatenate([opening, inner, closing]).astype(np.int32)


def _write(corpus: Corpus, pieces: Iterable[Ints], path: Path) -> Corpus:
    counts = np.zeros_like(corpus.counts)
    with path.open("wb") as file:
        for piece in pieces:
            file.write(piece.data)
            counts += np.bincount(piece, minlength=len(counts))
    return Corpus(path, np.arange(len(counts), dtype=np.int32), counts)
