"""Seeded text of any length, whose vocabulary and n-gram counts keep growing much as natural text's do.

Each word is drawn from the favourites of its last 0 to 3 words. A context's favourites come from a hash, and
both they and the choice among them follow power laws, so old n-grams recur while new ones never run out.
"""

from pathlib import Path

import numpy as np

_SENTENCES_AT_ONCE = 20_000
_MEAN_LENGTH = 18
#: How often a word depends on its last 0, 1, 2 and 3 words.
_CONTEXT_SHARES = (0.10, 0.55, 0.25, 0.10)
_LETTERS = 5
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def write_text(path: Path, words: int, seed: int = 0) -> None:
    """Write whole sentences, up to the first that reaches this many words."""
    rng = np.random.default_rng(seed)
    with path.open("wb") as file:
        while words > 0:
            lengths = rng.negative_binomial(3, 3 / (2 + _MEAN_LENGTH), _SENTENCES_AT_ONCE) + 1
            lengths = lengths[np.cumsum(lengths) - lengths < words]
            file.write(_spell(_draw(rng, lengths), lengths))
            words -= int(lengths.sum())


def _draw(rng: np.random.Generator, lengths: np.ndarray) -> np.ndarray:
    """Draw all the sentences' first words, then all their second words, and so on."""
    ranks, starts = np.empty(lengths.sum(), np.int64), np.cumsum(lengths) - lengths
    longest_first = np.argsort(-lengths, kind="stable")
    starts, lengths = starts[longest_first], lengths[longest_first]
    # Row k is a hash of each sentence's last k words.
    hashes = np.zeros((len(_CONTEXT_SHARES), len(lengths)), np.uint64)
    for position in range(lengths[0]):
        count = np.count_nonzero(lengths > position)
        hashes = hashes[:, :count]
        depth = rng.choice(len(_CONTEXT_SHARES), count, p=_CONTEXT_SHARES)
        favourite = np.minimum((1 - rng.random(count)) ** -3.0, 2.0**60).astype(np.uint64)
        chosen = _mix(hashes[depth, np.arange(count)] + favourite) >> np.uint64(11)
        rank = _rank(np.where(depth == 0, rng.random(count), chosen / 2.0**53))
        ranks[starts[:count] + position] = rank
        hashes[1:] = _mix(hashes[:-1] + rank.astype(np.uint64) + np.uint64(1))
    return ranks


def _mix(values: np.ndarray) -> np.ndarray:
    values = values * _MIXER
    return (values ^ values >> np.uint64(29)) * _MIXER


def _rank(uniform: np.ndarray) -> np.ndarray:
    """Zipf's law for the 5,000 commonest words, and a steeper tail that has no end."""
    common = 1.5 * (5000 / 1.5) ** (uniform / 0.93) - 1.5
    rare = 5000 * (0.07 / (1 - uniform)) ** 0.8
    return np.minimum(np.where(uniform < 0.93, common, rare), 26**_LETTERS - 1).astype(np.int64)


def _spell(ranks: np.ndarray, lengths: np.ndarray) -> bytes:
    """Write each rank in base 26."""
    cells = np.zeros((len(ranks), _LETTERS + 1), np.uint8)
    rest = ranks.astype(np.uint32)
    for place in range(_LETTERS):
        cells[:, place] = (rest % 26 + ord("a")) * ((rest > 0) | (place == 0))
        rest //= 26
    cells[:, -1] = ord(" ")
    cells[np.cumsum(lengths) - 1, -1] = ord("\n")
    return cells[cells > 0].tobytes()
