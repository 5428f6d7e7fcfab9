"""The frames of each word, and the chance that it is right.

A word's share of the beam alone is far too sure of itself, since the recognizer is. So the confidence is a
logistic regression on that share and other evidence. `python -m benchmarks.ctc_calibration` fits it.
"""

import math

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Ints
from nucore.kernels.jit import inline, kernel
from nucore.speech.ctc.trace import find_rivals, steps_of_path, words_of_path

# A rival less likely than this is no evidence against a word.
_LEAST_RIVAL = math.exp(-10)
#: The columns of the evidence, with their weights.
WEIGHTS = {
    "constant": -2.127,
    "log of the rival's share": -0.215,
    "root of the rival's share": -1.080,
    "log of the neighbours' best rival": -0.059,
    "log of the weakest letter": 0.205,
    "log of the doubt within the word": -0.385,
    "log of the doubt around the word": -0.511,
    "log probability of a token": 0.104,
    "log of the length": 0.774,
}
_WEIGHTS = np.array(list(WEIGHTS.values()))
_FRAMES_AROUND = 50
_USUAL_LETTERS, _MOST_LETTERS = 3, 15
# These keep the logarithms finite, and within the range that the weights were fitted on.
_LEAST_DOUBT, _LEAST_LETTER, _LEAST_LOGPROB = 1e-3, 1e-5, -15.0


@inline
def _doubt(peaks: Array, start: int, stop: int) -> float:
    """Sum, over frames, the probability that the likeliest label is not the right one."""
    doubt = 0.0
    for frame in range(max(start, 0), min(stop, len(peaks))):
        doubt += max(1.0 - peaks[frame]["probability"], 0.0)
    return doubt


@kernel
def describe_words(words: Array, peaks: Array, first_frame: int, blank: int) -> Doubles:
    """Fill in each `WORD`'s `end` and `confidence`. Return the evidence, as (words, WEIGHTS).

    `peaks` has the `PEAK` of each frame from `first_frame` on.
    """
    evidence = np.empty((len(words), len(_WEIGHTS)))
    for index in range(len(words)):
        word, row = words[index], evidence[index]
        start, end = word["start"] - first_frame, word["last_letter"] - first_frame + 1
        limit = words[index + 1]["start"] - first_frame if index + 1 < len(words) else len(peaks)
        # The last label lasts for as long as it stays the likeliest.
        while end < limit and peaks[end]["label"] == peaks[end - 1]["label"] != blank:
            end += 1
        word["end"] = end + first_frame

        before = words[index - 1]["rival"] if index else 0.0
        after = words[index + 1]["rival"] if index + 1 < len(words) else 0.0
        around = min(end + _FRAMES_AROUND, len(peaks)) - max(start - _FRAMES_AROUND, 0)
        row[0] = 1
        row[1] = math.log(max(word["rival"], _LEAST_RIVAL))
        row[2] = math.sqrt(word["rival"])
        row[3] = math.log(max(before, after, _LEAST_RIVAL))
        row[4] = math.log(max(word["weakest_letter"], _LEAST_LETTER))
        row[5] = math.log(_doubt(peaks, start - 1, end + 1) + _LEAST_DOUBT)
        row[6] = math.log(_doubt(peaks, start - _FRAMES_AROUND, end + _FRAMES_AROUND) / around + _LEAST_DOUBT)
        row[7] = max(word["logprob"] / max(word["tokens"], 1), _LEAST_LOGPROB)
        # A character of a script without spaces tells about as much as a short word.
        row[8] = math.log(
            _USUAL_LETTERS if word["is_unspaced"] else min(word["stop"] - word["first"], _MOST_LETTERS)
        )
        odds = 0.0
        for column in range(len(row)):
            odds += row[column] * _WEIGHTS[column]
        word["confidence"] = 1 / (1 + math.exp(-odds))
    return evidence


@kernel
def read_best_path(
    trace: Array, last: int, peaks: Array, first_frame: int, blank: int
) -> tuple[Array, Ints, float]:
    """Do `words_of_path` for the best path to a step, with every field of its words filled in."""
    steps = steps_of_path(trace, last, np.empty(0, np.int64))
    words, characters, logprob = words_of_path(trace, steps)
    find_rivals(trace, steps, words, _LEAST_RIVAL)
    describe_words(words, peaks, first_frame, blank)
    return words, characters, logprob
