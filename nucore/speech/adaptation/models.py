"""Training on the references: one model of them all, and for each fold one that has not seen it."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Array, Longs
from nucore.model import Model
from nucore.speech.adaptation.text_form import TextForm
from nucore.speech.tuning.folds import Folds
from nucore.training.mixture.mix import mix
from nucore.training.mixture.weights import fit_weights
from nucore.training.train import train

# A few hundred transcripts have almost no longer n-grams that repeat.
_ORDER = 4
# Each part of a mixture keeps this weight at least, so that its words stay usable.
_MIN_WEIGHT = 0.02


class Models(NamedTuple):
    final: Model
    #: For each fold, the model that was trained without it.
    by_fold: dict[int, Model]
    note: str


def train_models(
    references: Sequence[str], folds: Folds, form: TextForm, corpus_model: Model | None, folder: Path
) -> Models:
    """Write the models into `folder`. The corpus is mixed in, as its counts would drown the references."""
    # Each mixture is a copy of the corpus's model, which may be large, so there are only half as many.
    parts = folds.folds if corpus_model is None else folds.paired()

    def train_on(chosen: Array, name: str) -> Model:
        sentences = [text for text in itertools.compress(references, chosen) if text.strip()]
        if not sentences:
            raise InputError("too few of the references have words; adapt needs more true transcripts")
        (folder / name).mkdir()
        return train(
            sentences=sentences,
            output=folder / name / "references.lmdb",
            order=_ORDER,
            estimator="kneser-ney",  # on so little text it is as good as the default, and faster
            unit=form.unit,
            normalize=form.normalize,
            language=form.language,
        )

    final = train_on(np.ones(len(references), bool), "all")
    by_part = {part: train_on(parts != part, str(part)) for part in np.unique(parts).tolist()}
    note = f"the model is trained on the {len(references):,} references"
    if corpus_model is not None:
        share = _share_of_references(corpus_model, by_part, references, parts)

        def mixed(model: Model) -> Model:
            return mix([corpus_model, model], model.path.with_name("mixed.lmdb"), weights=[1 - share, share])

        final, by_part = mixed(final), {part: mixed(model) for part, model in by_part.items()}
        note = f"the model mixes the {len(references):,} references ({share:.0%}) with the corpus"
    by_fold = {fold: by_part[part] for fold, part in zip(folds.folds.tolist(), parts.tolist(), strict=True)}
    return Models(final, by_fold, note)


def _share_of_references(
    corpus_model: Model, by_part: dict[int, Model], references: Sequence[str], parts: Longs
) -> float:
    """Fit the mixture's weight on held-out references. A model gives nothing to a word that it lacks."""
    columns = []
    for part, model in by_part.items():
        held_out = list(itertools.compress(references, parts == part))
        scored = [each.tokens_batch(held_out) for each in (corpus_model, model)]
        columns.append(np.array([np.where(each.oov, 0.0, np.exp(each.logprob)) for each in scored]))
    probabilities = np.concatenate(columns, axis=1)
    share = fit_weights(probabilities[:, probabilities.any(axis=0)], _MIN_WEIGHT)[1]
    return round(float(share), 3)
