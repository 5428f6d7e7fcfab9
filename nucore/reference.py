"""The algorithms of Ristad and Thomas's *Nonuniform Markov Models*, to be read beside the paper.

Names and line numbers are the paper's, and "Corrected" marks each departure from what it prints. The tests
hold the fast kernels to this module, and nothing else uses it. It does not rescale: long strings underflow.

There is one addition. The first `t0` symbols of a string are history, and are not predicted: `t0` is 1 for
a sentence that starts with `<s>`, and 0 in the paper.

>>> δ = {(): {"a": 0.5, "b": 0.5}, ("a",): {"a": 0.2, "b": 0.8}}
>>> φ = Parameters(n=2, A=("a", "b"), deltas=δ, lambdas={("a",): 0.6})
>>> round(evaluate(("a", "b"), φ), 3)  # the bigram formula of Theorem 1
0.376
>>> decode(("a", "b"), φ)  # no context, and one prediction of both symbols
[(0, 2)]
"""

# ruff: noqa: E741 (the paper counts with l)

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from random import Random

String = tuple[str, ...]
#: A value for each (t, i, j): at time t, a context of i symbols predicts j symbols.
Transitions = dict[tuple[int, int, int], float]
Expected = defaultdict[String, float]


@dataclass
class Parameters:
    """The model φ = ⟨n, A, δ, λ⟩. Whatever the tables lack is 0."""

    n: int
    A: String
    deltas: dict[String, dict[str, float]]
    lambdas: dict[String, float]

    def δ(self, y: String, c: String) -> float:
        """δ(y | c), symbol by symbol."""
        return prod(self.deltas.get(c + y[:l], {}).get(y[l], 0.0) for l in range(len(y)))

    def λ(self, c: String) -> float:
        """λ(c), which is 1 for the empty context."""
        return self.lambdas.get(c, 0.0) if c else 1.0


def sub(x: String, i: int, j: int) -> String:
    """The paper's x_i^j: positions i to j, counted from 1."""
    return x[i - 1 : j]


def up(first: int, last: int) -> range:
    """The paper's "for first to last", which includes both."""
    return range(first, last + 1)


def down(first: int, last: int) -> range:
    """The same, counting down."""
    return range(first, last - 1, -1)


def pbar_c(i: int, x: String, t: int, φ: Parameters) -> float:
    """Line 3 of NONUNIFORM-GENERATE: the probability of picking a context of i symbols at time t."""
    longer = down(min(t, φ.n - 1), i + 1)
    return φ.λ(sub(x, t - i + 1, t)) * prod(1 - φ.λ(sub(x, t - l + 1, t)) for l in longer)


def pbar_v(y: String, c: String, j_max: int, φ: Parameters) -> float:
    """Line 5 of NONUNIFORM-GENERATE: the probability of predicting y in the context c, and no more."""
    j = len(y)
    stop = 1 - φ.λ(c + y) if j < j_max else 1
    return stop * φ.δ(y, c) * prod(φ.λ(c + sub(y, 1, l)) for l in up(1, j - 1))  # Corrected: not to i − 1


# fmt: off
def generate(T: int, φ: Parameters, random: Random, history: String = ()) -> String:
    """NONUNIFORM-GENERATE: draw a string of T symbols that starts with `history`."""
    t, x = len(history), history                                                # 1
    while t < T:                                                                # 2
        lengths = up(0, min(t, φ.n - 1))                                        # 3
        [i] = random.choices(lengths, [pbar_c(i, x, t, φ) for i in lengths])
        c, j_max = sub(x, t - i + 1, t), min(φ.n - i, T - t)                    # 4  Corrected: not max
        ys = [y for j in up(1, j_max) for y in product(φ.A, repeat=j)]          # 5
        [y] = random.choices(ys, [pbar_v(y, c, j_max, φ) for y in ys])
        x, t = x + y, t + len(y)                                                # 6
    return x                                                                    # 7


def evaluate(x: String, φ: Parameters, t0: int = 0) -> float:
    """NONUNIFORM-EVALUATE: the probability of x, summed over its generation paths."""
    T, n = len(x), φ.n
    α = [float(t == t0) for t in up(0, T)]                                      # 1  Corrected: not α₁ = 1
    for t in up(t0, T - 1):                                                     # 2  Corrected: not from 1
        p_c = 1.0                                                               # 3
        for i in down(min(t, n - 1), 0):                                        # 4
            c, j_max = sub(x, t - i + 1, t), min(T - t, n - i)
            pbar_c, p_v = φ.λ(c) * p_c, 1.0                                     # 5
            for j in up(1, j_max):                                              # 6
                λ = φ.λ(sub(x, t - i + 1, t + j)) if j < j_max else 0
                pbar_v = (1 - λ) * φ.δ(sub(x, t + 1, t + j), c) * p_v           # 7
                α[t + j] += α[t] * pbar_c * pbar_v                              # 8
                p_v = λ * p_v                                                   # 9
            p_c = (1 - φ.λ(c)) * p_c                                            # 10 Corrected: times p_c
    return α[T]                                                                 # 11


def decode(x: String, φ: Parameters, t0: int = 0) -> list[tuple[int, int]]:
    """NONUNIFORM-DECODE: the likeliest generation path of x, as pairs ⟨i, j⟩. x must be possible."""
    T, n, s = len(x), φ.n, {}
    α = [float(t == t0) for t in up(0, T)]                                      # 1  Corrected: not α₁ = 1
    for t in up(t0, T - 1):                                                     # 2  Corrected: not from 1
        p_c = 1.0                                                               # 3
        for i in down(min(t, n - 1), 0):                                        # 4
            c, j_max = sub(x, t - i + 1, t), min(T - t, n - i)
            pbar_c, p_v = φ.λ(c) * p_c, 1.0                                     # 5
            for j in up(1, j_max):                                              # 6
                λ = φ.λ(sub(x, t - i + 1, t + j)) if j < j_max else 0
                pbar_v = (1 - λ) * φ.δ(sub(x, t + 1, t + j), c) * p_v           # 7
                if α[t] * pbar_c * pbar_v > α[t + j]:                           # 8
                    s[t + j], α[t + j] = (i, j), α[t] * pbar_c * pbar_v
                p_v = λ * p_v                                                   # 9
            p_c = (1 - φ.λ(c)) * p_c                                            # 10 Corrected: times p_c
    s_hat: list[tuple[int, int]] = []                                           # 11
    t = T
    while t > t0:                                                               # 12 Corrected: not t > 1
        s_hat, t = [s[t], *s_hat], t - s[t][1]
    return s_hat                                                                # 13


def transition(x: String, t: int, i: int, j: int, φ: Parameters) -> float:
    """The product of `pbar_c` and `pbar_v` that FORWARD and BACKWARD share."""
    j_max = min(len(x) - t, φ.n - i)
    return pbar_c(i, x, t, φ) * pbar_v(sub(x, t + 1, t + j), sub(x, t - i + 1, t), j_max, φ)


def forward(x: String, φ: Parameters, t0: int = 0) -> Transitions:
    """FORWARD: α_t(i, j), the probability of the first t symbols and then that transition."""
    T, n = len(x), φ.n
    α: Transitions = {}
    for i in up(0, min(t0, n - 1)):                                             # 1
        for j in up(1, min(T - t0, n - i)):                                     #    Corrected: not past T
            α[t0, i, j] = transition(x, t0, i, j, φ)
    for t in up(t0 + 1, T):                                                     # 2
        α_t = sum(α[t - j, i, j]                                                # 3
                  for j in up(1, min(t - t0, n))
                  for i in up(0, min(n - j, t - j)))
        for i in up(0, min(t, n - 1)):                                          # 4
            for j in up(1, min(T - t, n - i)):                                  # 5
                α[t, i, j] = α_t * transition(x, t, i, j, φ)                    # 6
    return α


def backward(x: String, φ: Parameters, t0: int = 0) -> dict[int, float]:
    """BACKWARD: β_t, the probability of the symbols after the first t."""
    T, n = len(x), φ.n
    β = {T: 1.0}                                                                # 1
    for t in down(T - 1, t0):                                                   # 2
        β[t] = sum(transition(x, t, i, j, φ) * β[t + j]                         # 3
                   for i in up(0, min(t, n - 1))
                   for j in up(1, min(T - t, n - i)))
    return β


def gamma(x: String, φ: Parameters, t0: int = 0) -> Transitions:
    """γ_t(i, j): the posterior probability of each transition."""
    α, β, p = forward(x, φ, t0), backward(x, φ, t0), evaluate(x, φ, t0)
    return {(t, i, j): α[t, i, j] * β[t + j] / p for t, i, j in α}


def expectation_step(x: String, φ: Parameters, λ_plus: Expected, λ_minus: Expected, t0: int = 0) -> None:
    """EXPECTATION-STEP: add how often each context was used to λ⁺, and how often it was passed over to λ⁻."""
    T, n, γ = len(x), φ.n, gamma(x, φ, t0)
    for t in up(t0, T):                                                         # 1  Corrected: not from 1
        for i in up(0, min(t, n - 1)):                                          # 2
            for j in up(1, j_max := min(T - t, n - i)):                         # 3
                λ_plus[sub(x, t - i + 1, t)] += γ[t, i, j]                      # 4
                if j < j_max:                                                   # 5  Corrected: not always
                    λ_minus[sub(x, t - i + 1, t + j)] += γ[t, i, j]
                for l in up(i + 1, min(t, n - 1)):                              # 6
                    λ_minus[sub(x, t - l + 1, t)] += γ[t, i, j]
                for l in up(1, j - 1):                                          # 7  Corrected: not l > j
                    λ_plus[sub(x, t - i + 1, t + l)] += γ[t, i, j]


def maximization_step(φ: Parameters, λ_plus: Expected, λ_minus: Expected) -> None:
    """MAXIMIZATION-STEP: set each λ to the share of its chances that were taken, if it had any."""
    for y in φ.lambdas:                                                         # 1
        if λ_plus[y] + λ_minus[y] > 0:
            φ.lambdas[y] = λ_plus[y] / (λ_plus[y] + λ_minus[y])                 # 2


def deleted_estimation(B: Sequence[Sequence[String]], φ: Parameters, iterations: int, t0: int = 0) -> None:
    """DELETED-ESTIMATION: fit φ to the blocks B, each of which is a list of strings."""
    for _ in range(iterations):                                                 # 1
        λ_plus: Expected = defaultdict(float)                                   # 2
        λ_minus: Expected = defaultdict(float)
        for i in range(len(B)):                                                 # 3
            initialize_δ([*B[:i], *B[i + 1 :]], φ, t0)                          # 4
            for x in B[i]:                                                      # 5
                expectation_step(x, φ, λ_plus, λ_minus, t0)
        maximization_step(φ, λ_plus, λ_minus)                                   # 6
    initialize_δ(B, φ, t0)                                                      # 7
# fmt: on


def initialize_δ(B: Iterable[Sequence[String]], φ: Parameters, t0: int = 0) -> None:
    """Set δ to the frequencies in B. A symbol that B lacks counts once, so that no string is impossible."""
    counts: defaultdict[String, Counter[str]] = defaultdict(Counter)
    for x in (x for block in B for x in block):
        for t in up(t0, len(x) - 1):
            for i in up(0, min(t, φ.n - 1)):
                counts[sub(x, t - i + 1, t)].update(sub(x, t + 1, t + 1))
    counts[()].update(set(φ.A) - set(counts[()]))
    φ.deltas = {c: {y: count / row.total() for y, count in row.items()} for c, row in counts.items()}
