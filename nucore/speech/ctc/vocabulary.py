"""A model's vocabulary, and a recognizer's labels, as the tables that the search reads."""

import math
import unicodedata
import weakref
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Array, Doubles, Floats, Longs
from nucore.model import Model
from nucore.speech.ctc.general_words import general_words
from nucore.speech.ctc.labels import CtcLabels
from nucore.speech.ctc.spelling import estimate_spelling
from nucore.speech.ctc.trie import ROOT, Spelt, build_trie, look_aheads, spell_out
from nucore.text.scripts import is_unspaced
from nucore.text.split import FIRST_PREDICTED, FIRST_WORD, NOTHING, UNK

Form: TypeAlias = Literal["NFC", "NFD"]

#: A trie node's `entry` is the first of the tokens that are spelt so. They differ only in letter case.
#: A general word has the id UNK, and its `unigram` is its log probability among the unknown words.
TOKEN = np.dtype([("id", np.int32), ("unigram", np.float32), ("is_last", np.bool_)], align=True)

#: One character of a label. `symbol` is its number in the model's alphabet, and `term_symbol` in the labels'.
#: `spelling_class` and `spelling_share` are for the spelling model.
LETTER = np.dtype(
    [(name, np.uint32) for name in ("kind", "character", "symbol", "term_symbol", "spelling_class")]
    + [("spelling_share", np.float32)]
)
#: The kinds of letter. UNSPACED is a word by itself. PUNCTUATION is written, but is hidden from the model.
ORDINARY, SPACE, UNSPACED, PUNCTUATION = range(4)

_LONGEST_WORD = 100
_MOST_CASES = 3
_WITHIN_WORDS = "'-"
# A model is taken to have punctuation if this share of its tokens hold the character.
_PUNCTUATION_SHARE = 0.001
# Words this close to the rarest, in nats, were probably seen once. By Good-Turing, their share of the corpus
# is the rate of unknown words. Their unigram probabilities overstate that share about 2.5 times.
_RARE_PERCENTILE, _RARE_MARGIN, _RARE_SHARE = 5, 0.3, 0.4
# Word classes spread out the probabilities of equally rare words.
_MIXTURES_RARE_MARGIN = 1.0
_UNKNOWN_RATES = 0.002, 0.2
_LEAST_SPELT = 0.5
_POOR_FIT = (
    "the labels cannot spell most of the model's text; check that the model and the recognizer "
    "are of one language and script"
)


class Tables(NamedTuple):
    """What the kernels know of the model's vocabulary and of the labels."""

    #: The trie of the tokens' folded spellings, and the `TOKEN`s that its entries point to.
    nodes: Array
    tokens: Array
    #: The `logprobs` of the `SpellingModel`.
    spelling: Floats
    #: Label i has the `LETTER`s `letters[label_offsets[i] : label_offsets[i + 1]]`. The last is a space.
    letters: Array
    label_offsets: Longs
    #: For each label, whether it can make the model score a token, and whether it spells no letter.
    ends_token: Array
    is_quiet: Array
    #: The blank, and the other labels that spell nothing.
    silent_labels: Longs
    is_of_characters: bool
    #: The id of the space in a model of characters that has one, and otherwise NOTHING.
    space_id: int
    #: The log of the expected rate of unknown tokens, and the model's own unigram for `<unk>`.
    unknown_logprob: float
    unknown_unigram: float


def fold(text: str, *, is_turkish: bool = False, form: Form = "NFD") -> str:
    """Remove the differences of letter case and of Unicode's forms, by which labels and words may differ."""
    if text.isascii() and not is_turkish:
        return text.lower()
    text = unicodedata.normalize("NFC", text).replace("İ", "i")
    text = (text.replace("I", "ı") if is_turkish else text).lower().replace("ς", "σ").replace("’", "'")
    return unicodedata.normalize(form, text)


class Vocabulary:
    """The part of `Tables` that depends on the model alone. Get one from `vocabulary_of`."""

    def __init__(self, model: Model) -> None:
        self.is_of_characters = model.info.unit == "char"
        # A model of characters has a token for each composed character. Words match in either form.
        self.form: Form = "NFC" if self.is_of_characters else "NFD"
        words = model.vocabulary[FIRST_WORD - FIRST_PREDICTED :]
        unigrams = model.unigram_logprobs[FIRST_WORD - FIRST_PREDICTED :]
        self.space_id = FIRST_WORD + words.index(" ") if self.is_of_characters and " " in words else NOTHING
        self.unknown_unigram = float(model.unigram_logprobs[0])
        self.unknown_logprob = math.log(_unknown_rate(model))
        self.is_upper = sum(map(str.isupper, words)) > 9 * sum(map(str.islower, words))

        own = "".join(words)
        #: Whether a token may be written otherwise than the labels spell it.
        self.has_own_spellings = not (
            self.is_of_characters or (own.isascii() and own in (own.lower(), own.upper()))
        )

        general, frequencies = general_words(model, math.exp(self.unknown_logprob))
        lines = "\n".join([*words, *general, ""])
        if lines.count("\n") > len(words) + len(general):  # a token list may have put anything into a token
            lines = "".join(word.replace("\n", " ") + "\n" for word in (*words, *general))
        is_turkish = "İ" in lines and (self.is_upper or "ı" in lines)
        self._spelt = spell_out(fold(lines, is_turkish=is_turkish, form=self.form))
        self._probabilities = np.concatenate([np.exp(unigrams), np.zeros(len(general))])
        self.symbols = {character: symbol for symbol, character in enumerate(self._spelt.alphabet)}
        self.spelling = estimate_spelling(self._spelt)
        self.nodes, self.tokens = _index_tokens(
            self._spelt, np.concatenate([unigrams, frequencies]), len(words)
        )

    def share_with(self, characters: set[str]) -> float:
        """Return the share of the model's text whose tokens hold one of these folded characters."""
        if not (symbols := [self.symbols[each] for each in characters if each in self.symbols]):
            return 0.0
        spelt = self._spelt
        is_wanted = np.isin(spelt.symbols, symbols)
        is_wanted[spelt.starts + spelt.lengths] = False
        holds = np.logical_or.reduceat(is_wanted, spelt.starts)
        return float(self._probabilities[holds].sum() / self._probabilities.sum())


def _index_tokens(spelt: Spelt, logprobs: Doubles, own: int) -> tuple[Array, Array]:
    """Return the trie's `NODE`s and `TOKEN`s. The model's `own` strings come before the general words."""
    kept = np.flatnonzero((spelt.lengths > 0) & (spelt.lengths <= _LONGEST_WORD))
    nodes, parents, ends = build_trie(spelt._replace(starts=spelt.starts[kept], lengths=spelt.lengths[kept]))
    is_new = (kept < own) | ~np.isin(ends, ends[kept < own])
    order = np.lexsort((-logprobs[kept[is_new]], ends[is_new]))
    kept, ends = kept[is_new][order], ends[is_new][order]
    is_general, unigrams = kept >= own, logprobs[kept]
    unigrams[is_general] -= np.logaddexp.reduce(unigrams[is_general])
    nodes["look_ahead"] = look_aheads(parents, ends, np.exp(unigrams) * ~is_general)
    nodes["general_look_ahead"] = look_aheads(parents, ends, np.exp(unigrams) * is_general)
    nodes["entry"][ends] = firsts = np.searchsorted(ends, ends)
    tokens = np.zeros(len(kept), TOKEN)
    tokens["id"], tokens["unigram"] = np.where(is_general, UNK, FIRST_WORD + kept), unigrams
    tokens["is_last"] = (ends != np.append(ends[1:], ROOT)) | (
        np.arange(len(kept)) - firsts >= _MOST_CASES - 1
    )
    return nodes, tokens


_VOCABULARIES: weakref.WeakKeyDictionary[Model, Vocabulary] = weakref.WeakKeyDictionary()


def vocabulary_of(model: Model) -> Vocabulary:
    """Two threads may both build it at first. A lock would prevent that, but could be held during a fork."""
    if (vocabulary := _VOCABULARIES.get(model)) is None:
        vocabulary = _VOCABULARIES[model] = Vocabulary(model)
    return vocabulary


def _unknown_rate(model: Model) -> float:
    unknown_unigram, unigrams = (
        model.unigram_logprobs[0],
        model.unigram_logprobs[FIRST_WORD - FIRST_PREDICTED :],
    )
    margin = _MIXTURES_RARE_MARGIN if model.info.kind == "mixture" else _RARE_MARGIN
    rarest = np.percentile(unigrams, _RARE_PERCENTILE) if len(unigrams) else 0.0
    rare = unigrams[unigrams < rarest + margin]
    rate = max(_RARE_SHARE * float(np.exp(rare).sum()), math.exp(unknown_unigram))
    return min(max(rate, _UNKNOWN_RATES[0]), _UNKNOWN_RATES[1])


class Alphabet:
    """A recognizer's labels, matched to a model's vocabulary."""

    def __init__(self, model: Model, labels: CtcLabels) -> None:
        self._vocabulary = vocabulary = vocabulary_of(model)
        written = "".join(labels.texts)
        self.has_spaces = " " in written
        if not (self.has_spaces or vocabulary.is_of_characters):
            raise InputError(
                "no label is a space or marks the start of a word, so a model of words cannot be used; "
                "name the space `|`, or for a language without spaces train with --unit char"
            )
        self._is_turkish = "İ" in written or "ı" in written
        # Labels of both cases decide the case of the text. Otherwise the model does.
        self._keeps_case = _has_both_cases(set(written))
        #: Whether a known word must be looked up to be written as the model has it.
        self.takes_spellings = vocabulary.has_own_spellings and not self._keeps_case
        texts = [unicodedata.normalize(vocabulary.form, text) for text in self._in_output_case(labels.texts)]
        #: Each label's text, in the letter case of the output.
        self._texts = texts
        characters = sorted({" ", *"".join(texts)})
        folded = {character: self.fold(character)[0] for character in characters}
        #: The characters that terms can be spelt with, and the punctuation that is left out of them.
        self.spoken = "".join(sorted(set(folded.values()), key=lambda each: (each != " ", each)))
        self.hidden = {each for each in self.spoken if self._is_hidden(each)}
        term_symbols = {character: symbol for symbol, character in enumerate(self.spoken)}

        def letter(character: str) -> tuple[int, int, int, int, int, float]:
            plain = folded[character]
            symbol = vocabulary.symbols.get(plain, len(vocabulary.symbols))
            spelling = vocabulary.spelling.classes[symbol], vocabulary.spelling.shares[symbol]
            return self._kind_of(plain), ord(character), symbol, term_symbols[plain], *spelling

        rows = np.array(list(map(letter, characters)), LETTER)
        codes = np.frombuffer("".join([*texts, " "]).encode("utf-32-le"), np.uint32)
        lengths = np.array(list(map(len, texts)))
        self.tables = Tables(
            vocabulary.nodes,
            vocabulary.tokens,
            vocabulary.spelling.logprobs,
            rows[np.searchsorted(rows["character"], codes)],
            np.concatenate([[0], np.cumsum(lengths)]),
            np.array([vocabulary.is_of_characters or " " in text for text in texts]),
            np.array([not text.strip() for text in texts]),
            np.flatnonzero(lengths == 0),
            vocabulary.is_of_characters,
            vocabulary.space_id,
            vocabulary.unknown_logprob,
            vocabulary.unknown_unigram,
        )
        missing = {each for each in vocabulary.symbols.keys() - term_symbols.keys() if each.isalpha()}
        self.warnings: tuple[str, ...] = (
            (_POOR_FIT,) if vocabulary.share_with(missing) > 1 - _LEAST_SPELT else ()
        )

    def fold(self, text: str) -> str:
        return fold(text, is_turkish=self._is_turkish, form=self._vocabulary.form)

    def text_of(self, labels: Array) -> str:
        """Spell a sequence of labels' indexes."""
        return unicodedata.normalize(
            "NFC", " ".join("".join(map(self._texts.__getitem__, labels.tolist())).split())
        )

    def has_space(self, labels: Array) -> bool:
        return any(" " in self._texts[label] for label in labels.tolist())

    def is_word_alone(self, character: str) -> bool:
        """Tell whether a character counts as a word by itself."""
        return self._vocabulary.is_of_characters and (not self.has_spaces or is_unspaced(character))

    def _kind_of(self, character: str) -> int:
        if character == " ":
            return SPACE
        if character in self.hidden:
            return PUNCTUATION
        return UNSPACED if self.is_word_alone(character) else ORDINARY

    def _is_hidden(self, character: str) -> bool:
        is_punctuation = unicodedata.category(character).startswith("P") and character not in _WITHIN_WORDS
        return is_punctuation and self._vocabulary.share_with({character}) < _PUNCTUATION_SHARE

    def _in_output_case(self, texts: tuple[str, ...]) -> list[str]:
        if self._keeps_case:
            return list(texts)
        if not self._vocabulary.is_upper:
            return [text if text.islower() else self.fold(text) for text in texts]
        texts = tuple(text.replace("i", "İ") for text in texts) if self._is_turkish else texts
        # "ß" stays, since "SS" would be other letters.
        return ["".join(each if len(each.upper()) > 1 else each.upper() for each in text) for text in texts]


def _has_both_cases(characters: set[str]) -> bool:
    paired = [each for each in characters if each.islower() and each.upper() in characters]
    return len(paired) > sum(map(str.islower, characters)) / 2
