"""Sound tags: what captions write for things that nobody said, such as `[Music]`, `(laughs)` or `♪`."""

import re
from collections.abc import Container, Iterator

_ENCLOSED = re.compile(
    r"\[[^\[\]]{1,100}\]|【[^【】]{1,100}】|\([^()]{1,100}\)|\uff08[^\uff08\uff09]{1,100}\uff09"
    r"|(?<![\w*])(\*{1,2})[^\s*][^*]{0,99}(?<!\s)\1(?![\w*])|[♩♪♫♬🎵🎶]+|(?<!\S)¶+(?!\S)"
)
_OPENING = re.compile("[\\[【(\uff08*♩♪♫♬🎵🎶¶]")
_SOUND_WORD = re.compile(
    r"\b(music\b|applau|laugh|chuckl|giggl|cough|sneez|sniff|gasp|groan|grunt|inaudib|unintellig|indistinct"
    r"|crosstalk|cheering|clapping|musik|musique|m[uú]sica|muziek|muzyka|aplauso|музык|аплодисм)"
    r"|\b(sigh(s|ing)?|sob(s|bing)|cheers|silence|noise|beep(s|ing)?|bleep|clears throat"
    r"|blank audio|no speech"
    r"|mumbl(es|ing)|foreign language|rires?|risas?|risos|risate|lach(t|en)|gelächter|beifall|смех)\b"
    r"|音楽|音乐|音樂|拍手|掌声|掌聲|(\b|[爆苦大])笑|음악|박수|웃음",
    re.IGNORECASE,
)
# These show a remark to be part of a sentence, as in "(or noise)" and "(The Music Man)".
_FUNCTION_WORD = re.compile(
    r"\W*(a|an|the|and|or|but|not|no(?! speech)|for|with|like|as|of|to)\s", re.IGNORECASE
)
# A longer remark in parentheses is more likely speech that happens to have a word such as "music".
_MOST_TAG_WORDS = 4
_MOST_DESCRIPTION_WORDS = 7
_SENTENCE_END = ".!?…。\uff01\uff1f])\uff09】*♩♪♫♬->:\n"
# These stand for words that were spoken, but not recognized or redacted.
_HIDDEN_WORDS = re.compile(r"\[((?i:unk|redacted)|PII|NAME|ADDRESS|EMAIL|PHONE|SSN|PIN|[A-Z]+(_[A-Z]+)+)\]")


def sound_tag_spans(text: str, captions: bool = True) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of each sound tag.

    Brackets, parentheses or asterisks around the name of a common sound are a tag. In `captions` (subtitles,
    and text from Whisper or a service) so are other brackets, and short remarks between sentences. In
    other text, a toolkit's filler such as `[noise]` or `[NOISE]` is left alone, since a model may have it.
    """
    for match in _ENCLOSED.finditer(text):
        if _is_tag(match, captions):
            yield match.span()


def may_have_sound_tags(text: str) -> bool:
    """A quick test that most texts fail."""
    return bool(_OPENING.search(text))


def without_sound_tags(text: str, captions: bool = True, vocabulary: Container[str] = ()) -> str:
    """Drop the sound tags, except those that a model's `vocabulary` has as words. A text that has none comes
    back as it is.

    >>> without_sound_tags("(door slams) The WHO (World Health Organization) *laughs* said so. [Music]")
    'The WHO (World Health Organization) said so.'
    """
    kept, position = [], 0
    for start, end in sound_tag_spans(text, captions):
        if text[start:end] in vocabulary:
            continue
        kept.append(text[position:start])
        position = end
        # Punctuation after a tag stays with the word before it.
        if text[end : end + 1] in tuple(".,:;!?"):
            kept[-1] = kept[-1].rstrip()
            position += not kept[-1][-1:].isalnum()
    return " ".join("".join([*kept, text[position:]]).split()) if kept else text


def _is_tag(match: re.Match[str], captions: bool) -> bool:
    tag = match[0]
    if tag[0] not in "[【(\uff08*":
        return captions or tag[0] != "¶"
    before, after = (
        match.string[max(match.start() - 20, 0) : match.start()],
        match.string[match.end() : match.end() + 20],
    )
    # As in `a[i]` or `friend(s)`.
    is_in_word = before[-1:].isascii() and before[-1:].isalnum()
    names_sound = bool(_SOUND_WORD.search(tag.replace("_", " "))) and len(tag.split()) <= _MOST_TAG_WORDS
    names_sound = names_sound and not _FUNCTION_WORD.match(tag)
    if tag[0] in "[【" and captions:
        is_text = is_in_word or not any(map(str.isalpha, tag)) or _HIDDEN_WORDS.fullmatch(tag)
        return names_sound or not is_text
    if tag[0] == "[":
        return names_sound and (" " in tag or (tag.istitle() and tag[1:-1].isalpha()))
    if not any(map(str.isalpha, tag)):
        return False
    starts_sentence = before.rstrip(" ")[-1:] in _SENTENCE_END
    # A whole sentence in parentheses or asterisks was spoken, perhaps in a whisper or with emphasis.
    is_sentence = len(tag.split()) > _MOST_DESCRIPTION_WORDS or tag.rstrip("*)\uff09")[-1:] in tuple(".!?。")
    # Lower case after it suggests that it starts a sentence, unless it is like "(wind blowing)".
    is_apart = not after.lstrip(" ")[:1].islower() or (
        tag.endswith(("ing)", "s)")) and not _FUNCTION_WORD.match(tag)
    )
    return names_sound or (captions and starts_sentence and not is_sentence and is_apart)
