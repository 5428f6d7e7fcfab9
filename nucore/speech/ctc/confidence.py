"""The frames of each word, and the chance that it is right.

A word's share of the beam alone is far too sure of itself, since the recognizer is. So the confidence is a
logistic regression on that share and other evidence. `python -m benchmarks.ctc_calibration` fits it.
"""

import math

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Longs
from nucore.kernels.jit import inline, kernel

#: A rival less likely than this is no evidence against a word.
LEAST_RIVAL = math.exp(-10)
#: The columns of the evidence, with their weights.
WEIGHTS = {
    "constant": 0.0,
    "log of the rival's share": -0.4,
    "root of the rival's share": 0.0,
    "log of the neighbours' best rival": 0.0,
    "log of the weakest letter": 0.0,
    "log of the doubt within the word": 0.0,
    "log of the doubt around the word": 0.0,
    "is unknown": 0.0,
    "log probability of a token": 0.0,
    "log of the length": 0.0,
}
_WEIGHTS = np.array(list(WEIGHTS.values()))
_FRAMES_AROUND = 50
# These keep the logarithms finite, and within the range that the weights were fitted on.
_LEAST_DOUBT, _LEAST_LETTER, _LEAST_LOGPROB = 1e-3, 1e-5, -15.0


def confidences(evidence: Doubles) -> Doubles:
    chances: Doubles = 1 / (1 + np.exp(-evidence @ _WEIGHTS))
    return chances


@inline
def _doubt(peaks: Array, start: int, stop: int) -> float:
    """Sum, over frames, the probability that the likeliest label is not the right one."""
    doubt = 0.0
    for frame in range(max(start, 0), min(stop, len(peaks))):
        doubt += max(1.0 - peaks[frame]["probability"], 0.0)
    return doubt


@kernel
def describe_words(words: Array, peaks: Array, first_frame: int, blank: int) -> tuple[Longs, Doubles]:
    """Return the frame after each `WORD`, and its evidence as (words, WEIGHTS).

    `peaks` has the `PEAK` of each frame from `first_frame` on.
    """
    ends, evidence = np.empty(len(words), np.int64), np.empty((len(words), len(_WEIGHTS)))
    for index in range(len(words)):
        word, row = words[index], evidence[index]
        start, end = word["start"] - first_frame, word["last_letter"] - first_frame + 1
        limit = words[index + 1]["start"] - first_frame if index + 1 < len(words) else len(peaks)
        # The last label lasts for as long as it stays the likeliest.
        while end < limit and peaks[end]["label"] == peaks[end - 1]["label"] != blank:
            end += 1
        ends[index] = end + first_frame

        before = words[index - 1]["rival"] if index else 0.0
        after = words[index + 1]["rival"] if index + 1 < len(words) else 0.0
        around = min(end + _FRAMES_AROUND, len(peaks)) - max(start - _FRAMES_AROUND, 0)
        row[0] = 1
        row[1] = math.log(max(word["rival"], LEAST_RIVAL))
        row[2] = math.sqrt(word["rival"])
        row[3] = math.log(max(before, after, LEAST_RIVAL))
        row[4] = math.log(max(word["weakest_letter"], _LEAST_LETTER))
        row[5] = math.log(_doubt(peaks, start - 1, end + 1) + _LEAST_DOUBT)
        row[6] = math.log(_doubt(peaks, start - _FRAMES_AROUND, end + _FRAMES_AROUND) / around + _LEAST_DOUBT)
        row[7] = word["unknown_tokens"] > 0
        row[8] = max(word["logprob"] / max(word["tokens"], 1), _LEAST_LOGPROB)
        row[9] = math.log(word["stop"] - word["first"])
    return ends, evidence
