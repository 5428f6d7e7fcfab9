"""Finding weights, and corrections, that lower the error rate of text that they were not tuned on."""

from collections.abc import Iterable, Mapping, Sequence

from nucore.errors import InputError
from nucore.model import Model
from nucore.scoring.scorer import History
from nucore.speech.evaluation.equivalences import Equivalences
from nucore.speech.evaluation.segment_references import with_shares
from nucore.speech.evaluation.wer import Reference, error_rates
from nucore.speech.hypotheses import Utterance
from nucore.speech.nbest import list_of_utterances, rescore
from nucore.speech.tuning import selection
from nucore.speech.tuning.options import Options, Tuning
from nucore.speech.tuning.tuner import Tuner
from nucore.text.files import FilePath

__all__ = ["Options", "Tuning", "texts_for", "tune", "tune_lists"]


def tune(
    model: Model,
    utterances: Iterable[Utterance],
    references: Mapping[str, str],
    *,
    history: History = None,
    cer: bool = False,
    unigram: bool = True,
    correct: bool = False,
    normalize: bool = False,
    language: str | None = None,
    equivalences: FilePath | Iterable[str] | None = None,
    ignore_fillers: bool = False,
) -> Tuning:
    """Choose weights by cross-validation. Without a clear gain, they keep the recognizer's first choice.

    Utterances whose ids share a prefix, such as a speaker's or a recording's, are held out together.

    Args:
        model: Scores the hypotheses. Its corpus must not hold the references.
        utterances: The recognizer's lists, of the kind that will be rescored. A few hundred are enough.
        references: Each utterance's true text, by its id.
        history: As for `rescore`.
        cer: Count errors in characters, for a language written without spaces.
        unigram: False keeps to the first four weights, which are all that a decoder has.
        correct: Also learn how to edit the winners.
        normalize: Score and compare texts as they are spoken. The weights remember this.
        language: The language whose letter case and numbers `normalize` follows.
        equivalences: A file or lines such as `okay = ok`, whose sides count as equal in error rates.
        ignore_fillers: Do not count hesitations and noises as errors.

    Raises:
        InputError: An utterance has no reference, or the references have no words.

    >>> heard = [nucore.Hypothesis("the fish ate", -1.0), nucore.Hypothesis("the dog ate", -1.1)]
    >>> tuning = nucore.tune(model, [nucore.Utterance("u1", heard)], {"u1": "the dog ate"})
    >>> tuning.rates.wer
    0.0
    """
    batch = list_of_utterances(utterances)
    equal = Equivalences(equivalences, ignore_fillers)
    options = Options(history, cer, unigram, correct, normalize, language, equal)
    truths = [options.reference(model, text) for text in texts_for(batch, references)]
    return tune_lists(model, batch, truths, options)


def texts_for(utterances: Sequence[Utterance], references: Mapping[str, str]) -> list[str]:
    """Return each utterance's true text. A segment gets its share of its recording's."""
    if not isinstance(references, Mapping):
        raise InputError(f"references must map ids to texts, not be {references!r:.40}")
    references = with_shares(references, utterances)
    for utterance in utterances:
        if not isinstance(references.get(utterance.id), str):
            raise InputError(f"utterance {utterance.id!r:.60} has no reference text")
    return [references[utterance.id] for utterance in utterances]


def tune_lists(
    model: Model,
    utterances: Sequence[Utterance],
    references: Sequence[Reference],
    options: Options,
    fold_models: Mapping[int, Model] | None = None,
) -> Tuning:
    tuner = Tuner(model, utterances, references, options, selection.LIST_TERMS, fold_models)
    tuner.choose_weights()
    tuner.learn_corrections()
    tuner.learn_domain()
    rankings = rescore(model, utterances, tuner.weights, history=options.history)
    return tuner.result(error_rates(references, rankings))
