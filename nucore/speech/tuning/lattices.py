"""Tuning on lattices, through lists of word strings that are drawn from them."""

from collections.abc import Sequence

from nucore.model import Model
from nucore.speech.evaluation.wer import ErrorRates, Errors, Reference
from nucore.speech.formats.word_lattice import Lattice
from nucore.speech.hypotheses import Hypothesis, Utterance
from nucore.speech.lattice.search import STRINGS_FOR_CORRECTIONS, best_strings, strings_to_draw
from nucore.speech.nbest import rescore
from nucore.speech.tuning.options import Options, Tuning
from nucore.speech.tuning.selection import LATTICE_TERMS
from nucore.speech.tuning.tuner import Tuner
from nucore.speech.weights import FIRST_PASS, Weights

_STRINGS_A_ROUND = 20
_ROUNDS = 3
# The first strings are drawn with these weights: the recognizer's own scores, the new model in place of its
# old one, and the weight that suits a lattice with acoustic scores alone.
_STARTS = [FIRST_PASS, Weights(lm_weight=1, old_lm_weight=1), Weights(lm_weight=10)]


def tune_lattices(
    model: Model,
    lattices: Sequence[Lattice],
    references: Sequence[Reference],
    options: Options,
    beam: int | None,
) -> Tuning:
    """Fit weights to the strings so far, draw more with those weights, and at last cross-validate on all."""
    pools: list[dict[Hypothesis, None]] = [{} for _ in lattices]
    normalizer = options.normalizer(model)

    def draw(weights: Weights, top: int) -> list[Utterance]:
        return [
            best_strings(
                model, each, weights, top=top, history=options.history, beam=beam, normalizer=normalizer
            )
            for each in lattices
        ]

    def tuner_after(*tried: Weights) -> Tuner:
        for weights in tried:
            for pool, found in zip(pools, draw(weights, _STRINGS_A_ROUND), strict=True):
                pool.update(dict.fromkeys(found.hypotheses))
        lists = [Utterance(each.id, list(pool)) for each, pool in zip(lattices, pools, strict=True)]
        return Tuner(model, lists, references, options, LATTICE_TERMS)

    tuner = tuner_after(*_STARTS)
    for _ in range(_ROUNDS):
        tuner = tuner_after(tuner.fit_unchecked())
    tuner.choose_weights()
    tuner.learn_corrections(STRINGS_FOR_CORRECTIONS)
    tuner.learn_domain()
    # The rates come from the search that `nucore rescore` runs, so that it gives the same ones.
    weights = tuner.weights
    rankings = rescore(model, draw(weights, strings_to_draw(1, weights)), weights, history=options.history)
    winners = (
        first_pass_of(model, lattice) if ranking.out_of_domain else ranking.best.text
        for lattice, ranking in zip(lattices, rankings, strict=True)
    )
    return tuner.result(
        ErrorRates.of(map(tally_lattice, [model] * len(lattices), lattices, references, winners))
    )


def first_pass_of(model: Model, lattice: Lattice) -> str:
    return best_strings(model, lattice, FIRST_PASS, beam=1).hypotheses[0].text


def tally_lattice(model: Model, lattice: Lattice, reference: Reference, winner: str) -> Errors:
    return reference.compare(first_pass_of(model, lattice), winner, reference.fewest_errors(lattice, model))
