"""What the columns of a table, or the names in a JSON record, mean."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from nucore.speech.formats.json_values import fold_name


def _names(spaced: str) -> list[str]:
    return [fold_name(name) for name in spaced.split()]


# In each list, the first name that a file has wins.
_ID_NAMES = _names(
    "utt_id utterance_id id utt key segment_id seg_id sent_id sentence_id sample_id clip_id uid audio_id "
    "file_id recording_id audio_filepath audio_file audio_path file_path wav_path file filename path "
    "audio wav recording name utterance segment"
)
# Other names that can be the id. Speakers, channels and requests have ids too, but those span utterances.
_LIKE_AN_ID = re.compile(r"(audio|wav|clip|call|video|media|input|source)(id|file|filename|name|path|ur[il])")
# If two rows differ in one of these, they cannot be of one utterance.
_SOURCE_NAMES = _names(
    "audio_filepath audio_file audio_path file filename recording recording_id segment utterance"
)
_HYPOTHESIS_NAMES = _names("hypothesis hyp hyp_text pred_text prediction predicted_text")
_REFERENCE_NAMES = _names("reference ref ref_text truth ground_truth")
# These can be either side. Where a file has two, the recognizer's is more often the `transcription`.
_TEXT_NAMES = _names("text transcript transcription sentence")
_TEXT_NAMES_AS_REFERENCE = _names("text sentence transcript transcription output")
# NeMo writes `pred_text_conformer` when it adds one model's output to another's.
_NAMED_PREDICTION = re.compile("predtext.+")
_LIKE_A_HYPOTHESIS = re.compile(
    "pred|predicted(transcript(ion)?|sentence)|hyp(othesis)?[01]|(asr|recognized|decoded)(text|output|transcript)?"
)
_LIKE_A_REFERENCE = re.compile(
    "(ref(erence)?|gold|target|true|(ground)?truth|corrected)(text|transcript(ion)?)?|label"
)
_RANK_NAMES = _names("rank nbest_rank hyp_rank position nbest")
_LOG_NAMES = _names("logprob log_probability logp log_likelihood log_score sum_logprob avg_logprob")
_PROBABILITY_NAMES = _names("confidence conf probability prob posterior")
_SCORE_NAMES = [*_names("score total_score total asr_score"), *_LOG_NAMES, *_PROBABILITY_NAMES, "cost"]
_UNITS = ("", "time", "s", "sec", "seconds", "ms", "timems")
_START_NAMES = [*(word + unit for word in ("start", "begin") for unit in _UNITS), "offset"]
_END_NAMES = [word + unit for word in ("end", "stop") for unit in _UNITS]
_SPEAKER_NAMES = _names("speaker speaker_id speaker_label spk")
_CHANNEL_NAMES = _names("channel channel_id channel_tag channel_label")
KNOWN_NAMES = frozenset(
    [*_ID_NAMES, *_HYPOTHESIS_NAMES, *_TEXT_NAMES, *_RANK_NAMES, *_SCORE_NAMES, "oldlmscore"]
)


class Columns(NamedTuple):
    """The folded name of the column for each purpose, or "" if there is none."""

    #: Every column that could be the id, the likeliest first.
    ids: tuple[str, ...]
    text: str
    reference: str
    rank: str
    score: str
    old_lm_score: str
    #: Says where the speech is from, beside the id.
    source: str
    start: str
    end: str
    duration: str
    speaker: str
    channel: str

    @property
    def id(self) -> str:
        return self.ids[0] if self.ids else ""


@lru_cache(maxsize=256)
def columns_of(names: tuple[str, ...], taken: str = "") -> Columns:
    """`names` are folded. `taken` is the column that is read as the references, and so is not the text."""
    free = [name for name in names if name != taken]
    text = (
        _first_of(_HYPOTHESIS_NAMES, free)
        or _first_like(_NAMED_PREDICTION, free)
        or _first_of(_TEXT_NAMES, free)
        or _first_like(_LIKE_A_HYPOTHESIS, free)
    )
    ids = [*(name for name in _ID_NAMES if name in names), *filter(_LIKE_AN_ID.fullmatch, names)]
    if not text and "utterance" in ids[1:] and taken != "utterance":
        text = "utterance"
    ids = [name for name in dict.fromkeys(ids) if name != text]
    reference = _first_of([*_REFERENCE_NAMES, *_TEXT_NAMES_AS_REFERENCE], names)
    return Columns(
        tuple(ids),
        text,
        reference or _first_like(_LIKE_A_REFERENCE, [name for name in names if name != "label"]),
        rank=_first_of(_RANK_NAMES, names),
        score=_first_of(_SCORE_NAMES, names),
        old_lm_score=_first_of(["oldlmscore"], names),
        source=_first_of(_SOURCE_NAMES, ids[1:]),
        start=_first_of(_START_NAMES, names),
        end=_first_of(_END_NAMES, names),
        duration=_first_of(["duration"], names),
        speaker=_first_of(_SPEAKER_NAMES, names),
        channel=_first_of(_CHANNEL_NAMES, names),
    )


def may_be_the_reference(name: str, text_name: str) -> bool:
    """Beside a column that is plainly the hypothesis, such as `pred_text`, even `text` is the reference."""
    is_either = name in _TEXT_NAMES_AS_REFERENCE and text_name not in _TEXT_NAMES
    return is_either or bool(_LIKE_A_REFERENCE.fullmatch(name))


def may_be_the_hypothesis(name: str) -> bool:
    return name in _HYPOTHESIS_NAMES or any(
        pattern.fullmatch(name) for pattern in (_NAMED_PREDICTION, _LIKE_A_HYPOTHESIS)
    )


def score_kind(score_name: str) -> str | None:
    """Return "log" or "probability" if a column's name says which its scores are."""
    if score_name in _PROBABILITY_NAMES:
        return "probability"
    return "log" if score_name in _LOG_NAMES or score_name == "cost" else None


def _first_of(choices: Sequence[str], names: Sequence[str]) -> str:
    return next((choice for choice in choices if choice in names), "")


def _first_like(pattern: re.Pattern[str], names: Sequence[str]) -> str:
    return next(filter(pattern.fullmatch, names), "")
