"""Emissions that spell a given text, for tests of the CTC decoder."""

import string

import numpy as np

LABELS = ["<blank>", " ", "'", *string.ascii_lowercase]


def spoken(text, labels=LABELS, *, rival=None, share=0.4, noise=1e-7):
    """Give each label a frame and then a blank one. Where `rival` differs from `text`, it has that share."""
    blank = labels.index("<blank>")
    frames = np.full((2 * len(text), len(labels)), noise)
    frames[1::2, blank] = 1
    for place, (own, other) in enumerate(zip(text, rival or text, strict=True)):
        frames[2 * place, labels.index(own) if own != "~" else blank] += 1 - share
        frames[2 * place, labels.index(other) if other != "~" else blank] += share
    return np.log(frames / frames.sum(axis=1, keepdims=True)).astype(np.float32)


def noisy(text, seed, spread=2.5):
    """Logits in which about one letter in ten is misheard."""
    clear = spoken(text).argmax(axis=1)
    logits = np.random.default_rng(seed).normal(0, spread, (len(clear), len(LABELS)))
    logits[np.arange(len(clear)), clear] += np.where(clear, 10, 16)
    return logits.astype(np.float32)
