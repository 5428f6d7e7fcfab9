import itertools

from hypothesis import given
from hypothesis import strategies as st

from nucore.speech.formats.origins import TimedWord
from nucore.speech.writing.cues import LINE_COLUMNS, MAX_CUE_SECONDS, cues_from_words
from nucore.speech.writing.revisions import Revision
from nucore.speech.writing.word_timings import Timing, follow_edits

WORDS = st.sampled_from(["a", "A,", "an", "and", "Music", "e-mail", "email", "mail.", "北京", "北", "-", "é"])
TEXTS = st.lists(WORDS, max_size=8).map(" ".join)
GAPS = [" ", "  ", "\n", " [Music] ", " <s> ", "\u00a0"]


@given(TEXTS, TEXTS, st.randoms(use_true_random=False))
def test_the_new_words_stand_among_the_files_own_tags_and_line_breaks(heard, transcript, random):
    written = "".join(random.choice(GAPS) + word for word in heard.split())
    revised = Revision(heard, transcript).applied_to(written)
    assert revised.replace("[Music]", "").replace("<s>", "").split() == transcript.split()
    for kept in ("\n", "[Music]", "<s>"):
        assert revised.count(kept) == written.count(kept)


@given(TEXTS, TEXTS)
def test_single_spaces_stay_single(heard, transcript):
    assert Revision(heard, transcript).applied_to(heard) == transcript


@given(TEXTS.filter(bool), TEXTS, st.sampled_from([2, 99]))
def test_timed_words_and_tokens_spell_the_new_text_in_order_of_time(heard, transcript, token_length):
    tokens = [
        " " * (not start) + word[start : start + token_length]
        for word in heard.split()
        for start in range(0, len(word), token_length)
    ]
    entries = [Timing(token, index, index + 0.8, index) for index, token in enumerate(tokens)]
    revised = follow_edits(entries, [Revision(heard, transcript).words()])
    assert "".join(each.text for each in revised) == "".join(f" {word}" for word in transcript.split())
    times = [0, *(time for each in revised for time in (each.start, each.end)), entries[-1].end]
    assert all(earlier <= later + 1e-9 for earlier, later in itertools.pairwise(times))


@given(st.lists(st.tuples(WORDS, st.floats(0, 1), st.floats(0.1, 1)), max_size=80))
def test_cues_hold_every_word_at_its_time_and_can_be_read(spoken):
    words, time = [], 0
    for text, pause, length in spoken:
        words.append(TimedWord(text, time + pause, time := time + pause + length))
    cues = cues_from_words(" ".join(word.text for word in words), words)
    for cue in cues:
        inside = [word.text for word in words if cue.start <= word.start and word.end <= cue.end]
        assert "".join(cue.text.split()) == "".join(inside)
        assert cue.end - cue.start <= MAX_CUE_SECONDS
        assert cue is cues[-1] or cue.end - cue.start > 0.69
        assert max(map(len, cue.text.splitlines())) <= LINE_COLUMNS
    assert "".join("".join(cue.text for cue in cues).split()) == "".join(word.text for word in words)
