"""Finding the weights with the fewest word errors on a development set."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nucore.errors import InputError
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.lattice.graph import Lattice
from nucore.speech.lattice.search import best_strings
from nucore.speech.nbest import Hypothesis, Lists, Utterance, list_of_utterances, rescore, score_lists
from nucore.speech.shares import with_shares
from nucore.speech.tuning.mert import minimize_errors
from nucore.speech.weights import FIRST_PASS, Weights
from nucore.speech.wer import ErrorRates, Errors, Reference, error_rates

_STRINGS_A_ROUND = 20
_LATTICE_ROUNDS = 4
# The new model in place of the old one, and at the scale of a lattice with acoustic scores alone.
_LATTICE_STARTS = [FIRST_PASS, Weights(lm_weight=1, old_lm_weight=1), Weights(lm_weight=10)]


@dataclass(frozen=True)
class Tuning:
    """The best weights found, and the error rates with them on the text they were tuned on."""

    weights: Weights
    rates: ErrorRates


def tune(
    model: Model,
    utterances: Iterable[Utterance],
    references: Mapping[str, str],
    *,
    history: History = None,
    cer: bool = False,
    unigram: bool = True,
) -> Tuning:
    """Find the weights that minimise the error rate. `references` maps each utterance's id to its true text.

    With `cer`, errors are counted in characters, for a language written without spaces.
    `unigram=False` leaves `unigram_weight` at 0, for a decoder that has no such term.
    """
    batch = list_of_utterances(utterances)
    if not isinstance(references, Mapping):
        raise InputError(f"references must map ids to texts, not be {references!r:.40}")
    references = with_shares(references, batch)
    for utterance in batch:
        if not isinstance(references.get(utterance.id), str):
            raise InputError(f"utterance {utterance.id!r:.60} has no reference text")
    truths = [Reference(references[each.id], cer) for each in batch]
    return tune_lists(model, batch, truths, history, unigram)


def tune_lists(
    model: Model,
    utterances: Sequence[Utterance],
    references: Sequence[Reference],
    history: History,
    unigram: bool,
) -> Tuning:
    weights = best_weights(score_lists(model, utterances, history, unigrams=unigram), references)
    rankings = rescore(model, utterances, weights, history=history)
    return Tuning(weights, error_rates(references, rankings))


def best_weights(lists: Lists, references: Sequence[Reference]) -> Weights:
    owners = np.repeat(np.arange(len(references)), np.diff(lists.offsets)).tolist()
    errors = [references[owner].errors(text) for owner, text in zip(owners, lists.texts, strict=True)]
    return Weights(*minimize_errors(lists, np.array(errors, np.int64)).tolist())


def tune_lattices(
    model: Model,
    lattices: Sequence[Lattice],
    references: Sequence[Reference],
    history: History,
    beam: int | None,
    unigram: bool,
) -> Tuning:
    """Tune on lists drawn from the lattices, and draw more with each round's weights."""
    pools: list[dict[Hypothesis, None]] = [{} for _ in lattices]
    pairs = list(zip(lattices, references, strict=True))
    tried = list(_LATTICE_STARTS)

    def draw(weights: Weights) -> None:
        for lattice, pool in zip(lattices, pools, strict=True):
            found = best_strings(model, lattice, weights, top=_STRINGS_A_ROUND, history=history, beam=beam)
            pool.update(dict.fromkeys(found.hypotheses))

    def winner(lattice: Lattice, weights: Weights) -> str:
        return best_strings(model, lattice, weights, history=history, beam=beam).hypotheses[0].text

    for weights in tried:
        draw(weights)
    # Without the unigram term first, so that adding it can never do worse.
    for unigrams in (False, True) if unigram else (False,):
        for _ in range(_LATTICE_ROUNDS):
            lists = score_lists(model, [Utterance("", list(p)) for p in pools], history, unigrams=unigrams)
            weights = best_weights(lists, references)
            if weights in tried:
                break
            tried.append(weights)
            draw(weights)
    # Judged by the search that `nucore rescore` will run, so that it repeats these rates.
    winners = {weights: [winner(lattice, weights) for lattice in lattices] for weights in tried}
    best = min(tried, key=lambda weights: sum(map(Reference.errors, references, winners[weights])))
    errors = (tally_lattice(model, *pair, text) for pair, text in zip(pairs, winners[best], strict=True))
    return Tuning(best, ErrorRates.of(errors))


def tally_lattice(model: Model, lattice: Lattice, reference: Reference, winner: str) -> Errors:
    first_pass = best_strings(model, lattice, FIRST_PASS, beam=1).hypotheses[0].text
    oracle = reference.fewest_errors(lattice, model)
    return reference.compare(first_pass, winner, oracle)
