"""`nucore.mix`: one model file from several."""

import collections
import dataclasses
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Sequence

from nucore.errors import InputError, InputWarning
from nucore.mixture.section import Cache, Member, Mixture, finish_mixture
from nucore.model import Model, load, parts_of
from nucore.outputs import check_destination
from nucore.store.header import VOCABULARY
from nucore.store.reader import ModelFile
from nucore.store.writer import ModelWriter, write_model
from nucore.text.advice import sampled, unknown_word_warning
from nucore.text.corpora.documents import list_files
from nucore.text.corpora.reading import CorpusLayout, read_sentences
from nucore.text.files import FilePath, display_name
from nucore.training.mixture.sources import InputModel, JointVocabulary
from nucore.training.mixture.tuning import USUAL_KEPT, Tuned, tune

MAX_COMPONENTS = 64


def mix(
    models: Iterable[Model | FilePath],
    output: FilePath,
    *,
    dev: FilePath | None = None,
    weights: str | Sequence[float] | None = None,
    encoding: str | None = None,
    field: str | None = None,
    drop_ids: bool = False,
    split_sentences: bool = False,
) -> Model:
    """Mix models into one over all their words. A token's probability is the weighted sum of theirs.

    Args:
        models: Two models or more, or their paths. They may differ in order, kind and vocabulary, and may be
            ARPA imports or mixtures. Their tables are copied, so the result needs none of them.
        output: The model file to write. A file there is replaced only by a whole model.
        dev: A text that no model has seen, to fit the weights on. It is read as `train` reads a corpus.
        weights: Instead of `dev`, a number above 0 for each model. They are scaled to add up to 1.
        encoding: The encoding of `dev`, if it is not UTF-8 and has no byte-order mark.
        field: The JSON key or the column that holds the sentences of `dev`.
        drop_ids: Leave out the first field of each line of `dev`.
        split_sentences: Take `dev` as prose, and cut it into sentences.

    Returns:
        The mixture at `output`, open. Its `info.components` has the weights.

    Raises:
        InputError: There are under two models or over 64 components, their text rules differ, or not just one
            of `dev` and `weights` is given.
        ModelFileError: One of the files is not a whole model.

    Warns:
        InputWarning: Many words of `dev` are unknown, or the joint text rules respell a model's words.

    Example:
        >>> farm = nucore.train(sentences=["the cow ate the hay"], output="farm.lmdb", order=2)
        >>> mixed = nucore.mix([model, farm], "mixed.lmdb", weights=[3, 1])
        >>> [(each["name"], each["weight"]) for each in mixed.info.components]
        [('pets', 0.75), ('farm', 0.25)]
        >>> "cat" in mixed and "cow" in mixed
        True
    """
    if (
        isinstance(models, str | os.PathLike)
        or not isinstance(models, Iterable)
        or len(given := list(models)) < 2
    ):
        raise InputError("a mixture needs a list of two models or more")
    if (dev is None) == (weights is None):
        raise InputError("give either --dev, a text to fit the weights on, or --weights, and not both")
    if not isinstance(dev, str | os.PathLike | None):
        raise InputError(f"dev is the path of a text file, not {dev!r:.40}")
    chosen = [] if weights is None else _checked_weights(weights, len(given))
    files = [parts_of(model).file if isinstance(model, Model) else ModelFile(model) for model in given]
    layout = CorpusLayout(encoding, field, drop_ids, split_sentences)
    dev_files = [] if dev is None else list_files(dev, output)
    check_destination(output, [*(file.path for file in files), *(file.path for file in dev_files)])
    if (count := sum(len(file.components) for file in files)) > MAX_COMPONENTS:
        raise InputError(
            f"the models have {count} components, and a mixture holds {MAX_COMPONENTS}; mix fewer"
        )
    for file in files:
        file.verify()  # or the copy's new checksums would hide any damage

    sources = list(map(InputModel, files, _names(files)))
    joint = JointVocabulary(sources)
    sample: list[str] = []
    if dev is None:
        tuned = Tuned(chosen, [USUAL_KEPT] * len(sources))
    else:
        batches = sampled(read_sentences(dev_files, layout, joint.lexicon.rules), sample)
        tuned = tune(sources, joint, batches, display_name(dev))
    with write_model(output) as writer:
        writer.add(VOCABULARY, joint.lexicon.letters)
        members = _copy_members(sources, joint, tuned, writer)
        term_length = max(source.mixture.term_length for source in sources)
        mixture = Mixture(members, _pool_caches(sources, tuned.weights), term_length, tuned.fit)
        finish_mixture(writer, joint.lexicon.rules, mixture)
    model = load(output, verify=False)
    if warning := unknown_word_warning(model, sample):
        warnings.warn(warning, InputWarning, stacklevel=2)
    return model


def _checked_weights(weights: str | Sequence[float], count: int) -> list[float]:
    try:
        values = list(map(float, weights.replace(",", " ").split()) if isinstance(weights, str) else weights)
        scaled = [float(value / math.fsum(values)) for value in values]
        valid = all(isinstance(value, numbers.Real) and value > 0 for value in [*values, *scaled])
    except (ValueError, TypeError, ArithmeticError):
        valid = False
    if not valid:
        raise InputError(
            f"weights takes numbers above 0 separated by commas, as in 0.7,0.3, not {weights!r:.40}"
        )
    if len(scaled) != count:
        raise InputError(f"weights has {len(scaled)} numbers for {count} models; give one for each")
    return scaled


def _names(files: Sequence[ModelFile]) -> list[str]:
    """A model is named after its file, and numbered too where two files have one name."""
    stems = [os.fsencode(file.path.stem).decode(errors="replace") for file in files]
    return [f"{stem}-{number}" if stems.count(stem) > 1 else stem for number, stem in enumerate(stems, 1)]


def _copy_members(
    sources: Sequence[InputModel], joint: JointVocabulary, tuned: Tuned, writer: ModelWriter
) -> list[Member]:
    """Copy every component's tables into the new file.

    The first member segments texts, so it is the heaviest model of words, and not an ARPA import if possible.
    """
    members: list[Member] = []
    for index, source in enumerate(sources):
        outer = joint.projection(index, tuned.kept[index])
        for member in source.mixture.members:
            old = member.component
            new = dataclasses.replace(old, prefix=str(len(members)))
            for name in source.file.header["arrays"]:
                if name.startswith(f"{old.prefix}/tables/") or name in (old.unigrams, old.shards):
                    writer.add(new.prefix + name.removeprefix(old.prefix), source.file.array(name))
            weight, projection = tuned.weights[index] * member.weight, outer.followed_by(member.projection)
            members.append(Member(member.name, weight, member.classes, new, projection))
    main = max(members, key=lambda m: (m.classes is None, m.component.kind != "backoff", m.weight))
    return [main, *(member for member in members if member is not main)]


def _pool_caches(sources: Sequence[InputModel], weights: Sequence[float]) -> list[Cache]:
    """Merge the caches that differ only in weight, since they would hold the same counts."""
    pooled: dict[Cache, float] = collections.defaultdict(float)
    for source, weight in zip(sources, weights, strict=True):
        for cache in source.mixture.caches:
            pooled[dataclasses.replace(cache, weight=0.0)] += weight * cache.weight
    return [dataclasses.replace(cache, weight=weight) for cache, weight in pooled.items()]
