"""The models that `mix` takes, and their joint vocabulary."""

import dataclasses
import functools
import itertools
import unicodedata
import warnings
from collections.abc import Sequence

import numpy as np

from nucore.errors import InputError, InputWarning
from nucore.kernels.arrays import Doubles, Ints
from nucore.mixture.scorer import MixtureScorer
from nucore.mixture.section import Member, Mixture, Projection, identity
from nucore.parts import open_parts
from nucore.store.reader import ModelFile
from nucore.text.lexicon import MAX_IDS, Lexicon, spell
from nucore.text.rules import TextRules
from nucore.text.split import FIRST_WORD, NOTHING, UNK

_NFC = functools.partial(unicodedata.normalize, "NFC")
_LEAST_FREQUENCY = 1e-12


class InputModel:
    """One model to mix. A plain model is read as a mixture of one."""

    def __init__(self, file: ModelFile, name: str) -> None:
        self.file, self.name = file, name
        _, self.lexicon, self.scorer, _, _ = open_parts(file)
        if isinstance(self.scorer, MixtureScorer):
            members = [dataclasses.replace(m, name=f"{name}/{m.name}") for m in self.scorer.mixture.members]
            self.mixture = dataclasses.replace(self.scorer.mixture, members=members)
        else:
            self.mixture = Mixture(
                [Member(name, 1.0, None, file.components[0], identity(self.lexicon.id_count))]
            )

    def words(self, rules: TextRules) -> list[str]:
        """Return the words as the joint text rules would change them, unless two would then be equal."""
        words = list(self.lexicon.words[FIRST_WORD:])
        if self.lexicon.rules.verbatim and not rules.verbatim:
            taken = set(words)
            for index in itertools.compress(itertools.count(), map(str.__ne__, words, map(_NFC, words))):
                if (composed := _NFC(words[index])) not in taken:
                    taken.add(composed)
                    words[index] = composed
            self._warn_of_respelling(words)
        return words

    def _warn_of_respelling(self, words: list[str]) -> None:
        before = self.lexicon.words[FIRST_WORD:]
        if changed := list(
            itertools.compress(zip(before, words, strict=True), map(str.__ne__, before, words))
        ):
            warnings.warn(
                "beside a model that is not verbatim, Unicode normalisation (NFC) respells words of "
                f"{self.name} ({len(changed):,} in all), such as {changed[0][0]!a:.40}; "
                "if another tool's word list depends on them, train the other models with --verbatim",
                InputWarning,
                stacklevel=2,
            )

    def frequencies(self) -> Doubles:
        """Each word's probability after no context."""
        blank = self.scorer.state_after(np.array([NOTHING], np.int32), None)
        return np.maximum(self.scorer.distribution(blank)[FIRST_WORD:], _LEAST_FREQUENCY)


class JointVocabulary:
    """Every source's words, by falling frequency. `ids[s]` maps its ids to those of source s."""

    def __init__(self, sources: Sequence[InputModel]) -> None:
        rules = joint_rules(sources)
        lists = [source.words(rules) for source in sources]
        words = list(dict.fromkeys(itertools.chain(*lists)))
        if FIRST_WORD + len(words) > MAX_IDS:
            raise InputError(
                f"the models have {len(words):,} words together, and a model holds {MAX_IDS - FIRST_WORD:,}; "
                "train them with --max-vocab"
            )
        place_of = dict(zip(words, itertools.count()))
        own_ids, frequencies = np.full((len(sources), len(words)), UNK, np.int32), np.zeros(len(words))
        for source, own_words, row in zip(sources, lists, own_ids, strict=True):
            places = np.fromiter(map(place_of.__getitem__, own_words), np.int64)
            row[places] = FIRST_WORD + np.arange(len(places))
            frequencies[places] += source.frequencies()
        order = np.argsort(-frequencies, kind="stable")
        self.lexicon = Lexicon(spell(list(map(words.__getitem__, order.tolist()))), rules)
        self.ids: list[Ints] = [
            np.concatenate([np.arange(FIRST_WORD, dtype=np.int32), row[order]]) for row in own_ids
        ]
        self._frequencies = np.concatenate([np.zeros(FIRST_WORD), frequencies[order]])

    def projection(self, source: int, kept: float) -> Projection:
        """`<unk>` keeps the part `kept` of its probability. The words that it lacks share the rest."""
        lacked = np.where(self.ids[source] == UNK, self._frequencies, 0)
        shares = np.ones(len(lacked))
        if lacked.any():
            np.copyto(shares, (1 - kept) * lacked / lacked.sum(), where=lacked > 0)
            shares[UNK] = kept
        return Projection(self.ids[source], shares)


def joint_rules(sources: Sequence[InputModel]) -> TextRules:
    """Return the mixture's text rules: verbatim only if every model is. Other differences are refused."""
    rules = [source.lexicon.rules for source in sources]
    languages = [own.language and own.language.partition("-")[0] for own in rules]
    settings: list[tuple[str, Sequence[object], str]] = [
        ("unit", [own.unit for own in rules], "their tokens are different things"),
        ("normalize", [own.spoken for own in rules], "one text would be different words to each"),
        ("language", languages, "one number would be different words to each"),
        ("case", [own.case for own in rules], "one text would be different words to each"),
    ]
    for option, values, reason in settings:
        for source, value in zip(sources, values, strict=True):
            if value != values[0]:
                raise InputError(
                    f"the text rules differ: {sources[0].name} has {option} {values[0]} and {source.name} "
                    f"has {option} {value}, so {reason}; train them with the same --{option}"
                )
    if len({(own.language, own.numbers_in_context) for own in rules}) > 1:
        warnings.warn(
            "the models spell some numbers differently, having another region or format version; "
            f"the mixture spells them as {sources[0].name} does",
            InputWarning,
            stacklevel=2,
        )
    return dataclasses.replace(rules[0], verbatim=all(own.verbatim for own in rules))
