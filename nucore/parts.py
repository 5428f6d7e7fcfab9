"""Opening a model file's lexicon, scorer and description."""

import dataclasses
import itertools
from typing import NamedTuple

from nucore.mixture.section import SECTION, Mixture, describe, read_mixture
from nucore.results import ModelInfo
from nucore.scoring.ngrams import Ngrams
from nucore.scoring.scorer import NgramScorer, Scorer
from nucore.scoring.states import STAMP_BYTES
from nucore.store.header import VOCABULARY
from nucore.store.reader import ModelFile
from nucore.text.lexicon import Lexicon
from nucore.text.split import FIRST_PREDICTED


class Parts(NamedTuple):
    """What a model is made of. nucore's other modules get them from `nucore.model.parts_of`."""

    file: ModelFile
    lexicon: Lexicon
    scorer: Scorer
    #: The bytes that each state of this model starts with.
    stamp: bytes
    info: ModelInfo


def open_parts(file: ModelFile) -> Parts:
    stamp = bytes.fromhex(file.fingerprint)[:STAMP_BYTES]
    component = file.components[0]
    is_imported = component.kind == "backoff" and SECTION not in file.header
    lexicon = Lexicon(file.array(VOCABULARY, verify=True), file.rules, predicts_markers=is_imported)
    info = ModelInfo(
        kind=component.kind,
        estimator=component.estimator,
        order=component.order,
        unit=lexicon.rules.unit,
        case=lexicon.rules.case,
        vocabulary_size=lexicon.id_count - FIRST_PREDICTED,
        ngram_counts=component.ngram_counts,
        format_version=file.header["format_version"],
        fingerprint=file.fingerprint,
        size_bytes=file.size,
        compact=component.compact,
        prune=component.prune,
        persistence=component.persistence,
        fit=component.fit,
        components=[],
        normalize=lexicon.rules.spoken,
        language=lexicon.rules.language,
        packed_bits=component.packed_bits,
    )
    if SECTION not in file.header:
        return Parts(file, lexicon, NgramScorer(Ngrams(file, component), lexicon, stamp), stamp, info)
    from nucore.mixture.scorer import MixtureScorer  # a plain model starts without its kernels

    mixture = read_mixture(file)
    return Parts(
        file, lexicon, MixtureScorer(file, mixture, lexicon, stamp), stamp, _mixture_info(info, mixture)
    )


def _mixture_info(main: ModelInfo, mixture: Mixture) -> ModelInfo:
    components = [member.component for member in mixture.members]
    counts = itertools.zip_longest(*(component.ngram_counts for component in components), fillvalue=0)
    return dataclasses.replace(
        main,
        kind="mixture",
        order=max(component.order for component in components),
        ngram_counts=list(map(sum, counts)),
        compact=all(component.compact for component in components),
        fit=mixture.fit,
        components=describe(mixture),
    )
