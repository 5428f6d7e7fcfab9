"""`nucore.adapt`: decide on the text's form, train the models, tune, and write the folder."""

import contextlib
import dataclasses
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nucore.errors import InputError, InputWarning, ResourceError
from nucore.model import Model, load
from nucore.outputs import check_destination
from nucore.progress import Progress, silent
from nucore.speech.adaptation.models import train_models
from nucore.speech.adaptation.speech import Speech, speech_of
from nucore.speech.adaptation.text_form import TextForm, choose_form, unit_of
from nucore.speech.evaluation.equivalences import Equivalences
from nucore.speech.formats.markers import without_markers
from nucore.speech.formats.transcript import plain_text
from nucore.speech.hypotheses import Utterance
from nucore.speech.tuning.folds import FEWEST_LONG_UTTERANCES, FEWEST_UTTERANCES, Folds, can_cross_validate
from nucore.speech.tuning.leakage import SUSPECT_SHARE, share_in_corpus
from nucore.speech.tuning.options import Options, Tuning
from nucore.speech.weights.domain_profile import words_of
from nucore.store.temporary import temporary_folder
from nucore.text.corpora.documents import CorpusFile, list_files
from nucore.text.corpora.reading import CorpusLayout, read_sentences
from nucore.text.files import FilePath
from nucore.text.rules import TextRules
from nucore.training.train import train

MODEL_NAME, WEIGHTS_NAME = "model.lmdb", "weights.json"


@dataclass(frozen=True)
class Adaptation(Tuning):
    """What `adapt` wrote: the `weights` and the `model`, which is open.

    The model has seen the references, so `rates.wer` is the cross-validated rate, like `cv_wer`. The `notes`
    start with what `adapt` decided.
    """

    model: Model = dataclasses.field(kw_only=True)


def adapt(
    heard: FilePath | Iterable[Utterance] | Mapping[str, Any],
    references: FilePath | Mapping[str, str],
    output: FilePath,
    *,
    corpus: FilePath | Iterable[FilePath] | None = None,
    labels: Any = None,
    blank: int | str | None = None,
    normalize: bool | None = None,
    language: str | None = None,
    cer: bool = False,
    equivalences: FilePath | Iterable[str] | None = None,
    ignore_fillers: bool = False,
) -> Adaptation:
    """Learn from a recognizer's output and its true transcripts, and write `model.lmdb` and `weights.json`.

    The references become part of the model. Each fold is tuned with a model that has not seen it, so that
    `cv_wer` is the rate to expect on new speech.

    Args:
        heard: N-best lists or single hypotheses, as utterances or a path. With `labels`, a CTC network's
            emissions: an array for each id, or a path.
        references: Each utterance's true text by its id, or a path. Spare ones are ignored.
        output: The folder to write to. It is made if need be.
        corpus: More text for the model, one sentence a line: a path or a list of paths.
        labels: The CTC network's labels, as `CtcDecoder` takes them.
        blank: The blank's label or index, if it is not found.
        normalize: Whether to take text as it is spoken. By default, the texts decide.
        language: Normalise, and spell out numbers in this language. By default, the texts decide.
        cer: Count errors in characters. Text without spaces is counted so anyway.
        equivalences: A file or lines such as `okay = ok`, whose sides count as equal in error rates.
        ignore_fillers: Do not count hesitations and noises as errors.

    Raises:
        InputError: There are under 10 utterances, one has no reference, or an input cannot be read.
        ResourceError: The folder cannot be written.

    >>> said = {f"u{n}": f"the {word} sat" for n, word in enumerate(["cat", "dog", "rat"] * 20)}
    >>> heard = [nucore.Utterance(id, [nucore.Hypothesis(said[id][:-1] + "d", 0)]) for id in said]
    >>> adapted = nucore.adapt(heard, said, "adapted")
    >>> nucore.rescore(adapted.model, heard[:1], adapted.weights)[0].best.text
    'the cat sat'
    """
    speech = speech_of(heard, references, labels, blank)
    inputs = [
        each for each in (heard, references, labels, equivalences) if isinstance(each, str | os.PathLike)
    ]
    options = Options(cer=cer, language=language, equivalences=Equivalences(equivalences, ignore_fillers))
    return adapt_speech(speech, output, inputs, corpus, CorpusLayout(), normalize, options)


def adapt_speech(
    speech: Speech,
    output: FilePath,
    inputs: Iterable[FilePath | None],
    corpus: FilePath | Iterable[FilePath] | None,
    layout: CorpusLayout,
    normalize: bool | None,
    options: Options,
    progress: Progress = silent,
) -> Adaptation:
    """`inputs` are the files that must not be replaced. `options` are the caller's, to which this adds."""
    truths = [without_markers(plain_text(text)) for text in speech.references]
    if not can_cross_validate(len(truths), sum(len(words_of(text)) for text in truths)):
        raise InputError(
            f"adapt needs {FEWEST_UTTERANCES} utterances or more, or {FEWEST_LONG_UTTERANCES} long ones, to "
            f"cross-validate. There are {len(truths)}, and a few hundred are best"
        )
    files = [] if corpus is None else list_files(corpus)
    batches = read_sentences(files, layout, TextRules(unit_of(truths)))
    sample = next(batches, [])
    form = choose_form(speech.first_pass(), truths, sample, normalize, options.language)
    options = options._replace(
        cer=options.cer or form.unit == "char", correct=True, normalize=form.normalize, language=form.language
    )
    with _output_folder(output, inputs, files) as folder, temporary_folder(folder) as drafts:
        corpus_model = None
        if files:
            sentences = itertools.chain(sample, itertools.chain.from_iterable(batches))
            corpus_model = _train_on_corpus(sentences, form, drafts, progress)
            _warn_if_in_corpus(corpus_model, speech, options)
        progress("training on the references", 0, None)
        models = train_models(truths, Folds.of(speech.ids), form, corpus_model, drafts)
        tuning = speech.tune(models.final, options, models.by_fold, progress)
        if tuning.cv_wer is None:
            raise InputError(
                f"these are too few to cross-validate; give {FEWEST_UTTERANCES} utterances or more"
            )
        tuning.weights.save(drafts / WEIGHTS_NAME)
        # Both files are whole before either is replaced, since each is useless with another run's.
        for draft, name in ((models.final.path, MODEL_NAME), (drafts / WEIGHTS_NAME, WEIGHTS_NAME)):
            draft.replace(folder / name)
    return Adaptation(
        tuning.weights,
        dataclasses.replace(tuning.rates, wer=tuning.cv_wer),
        tuning.cv_wer,
        tuning.cv_standard_error,
        (*form.notes, models.note, *tuning.notes),
        model=load(folder / MODEL_NAME, verify=False),
    )


@contextlib.contextmanager
def _output_folder(
    output: FilePath, inputs: Iterable[FilePath | None], corpus: list[CorpusFile]
) -> Iterator[Path]:
    """Make the folder if need be, and remove it again if the run fails."""
    if not isinstance(output, str | os.PathLike) or os.fspath(output) in ("", "-"):
        raise InputError(f"the output is the path of a folder, not {output!r:.60}")
    folder, kept = Path(output), [*inputs, *(file.path for file in corpus)]
    try:
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"the output {output} is a file; name a folder") from None
    except OSError as error:
        raise ResourceError(f"cannot make the folder {output}: {error.strerror}") from None
    try:
        for name in (MODEL_NAME, WEIGHTS_NAME):
            check_destination(folder / name, kept)
        yield folder
    except BaseException:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise


def _train_on_corpus(sentences: Iterable[str], form: TextForm, folder: Path, progress: Progress) -> Model:
    return train(
        sentences=sentences,
        output=folder / "corpus.lmdb",
        unit=form.unit,
        normalize=form.normalize,
        language=form.language,
        progress=progress,
    )


def _warn_if_in_corpus(corpus_model: Model, speech: Speech, options: Options) -> None:
    references = [options.reference(corpus_model, text) for text in speech.references]
    share = share_in_corpus(corpus_model, references, options.normalizer(corpus_model))
    if share > SUSPECT_SHARE:
        warnings.warn(
            f"about {share:.0%} of the references seem to be in the corpus, so the estimate will be too good "
            "and the weights wrong. Leave them out of the corpus: adapt adds them itself",
            InputWarning,
            stacklevel=2,
        )
