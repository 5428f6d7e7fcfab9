import json

import pytest


def words(*timed, key="word", **fields):
    return [{key: text, "start": start, "end": end, **fields} for text, start, end in timed]


def whisper(*segments):
    """OpenAI's layout, from each segment's timed words."""
    return {
        "text": "".join(word[0] for timed in segments for word in timed),
        "segments": [
            {
                "id": number,
                "start": 10.0 * number,
                "end": 10.0 * number + 9,
                "text": "".join(word[0] for word in timed),
                "tokens": [50364, 6895],
                "words": words(*timed, probability=0.5),
            }
            for number, timed in enumerate(segments)
        ],
        "language": "en",
    }


HEARD = [
    [
        (" Show", 0.0, 0.5),
        (" uh", 0.5, 1.0),
        (" fairs,", 1.0, 2.0),
        (" tothe", 2.0, 3.0),
        (" cafe.", 3.0, 4.0),
    ],
    [(" Naïve", 10.0, 11.0), (" [Music]", 11.0, 12.0)],
    [
        (" Call", 20.0, 21.0),
        (" pager", 21.0, 22.0),
        (" duty,", 22.0, 23.0),
        (" going", 23.0, 24.0),
        (" Denver", 25.0, 26.0),
    ],
]
EDITED = [
    [(" Show", 0.0, 0.5), (" fares,", 1.0, 2.0), (" to", 2.0, 2.4), (" the", 2.4, 3.0), (" café.", 3.0, 4.0)],
    HEARD[1],
    [
        (" Call", 20.0, 21.0),
        (" PagerDuty,", 21.0, 23.0),
        (" going", 23.0, 24.0),
        (" to", 24.7, 25.0),
        (" Denver", 25.0, 26.0),
    ],
]


@pytest.mark.parametrize(
    "layout", [{}, {"indent": 2, "ensure_ascii": False}, {"separators": (",", ":")}, {"indent": "\t"}]
)
def test_whispers_words_and_whole_text_follow_the_edits_in_the_files_layout(rewrite, layout):
    assert rewrite("a.json", json.dumps(whisper(*HEARD), **layout)) == json.dumps(whisper(*EDITED), **layout)


def test_whisperx_has_bare_words_twice_and_some_without_times(rewrite):
    def whisperx(segments):
        timed = [words(*((t.strip(), s, e) for t, s, e in each), speaker="SPEAKER_00") for each in segments]
        timed[1].append({"word": "2014"})
        texts = [" ".join(word["word"] for word in each) for each in timed]
        parts = [{"start": 0, "end": 1, "text": t, "words": w} for t, w in zip(texts, timed, strict=True)]
        return json.dumps({"segments": parts, "word_segments": [word for each in timed for word in each]})

    assert rewrite("a.json", whisperx(HEARD)) == whisperx(EDITED)


def test_the_apis_words_stay_without_punctuation(rewrite):
    def reply(segments):
        content = whisper(*segments)
        timed = [word for segment in content["segments"] for word in segment.pop("words")]
        bare = [word | {"word": word["word"].strip(" ,.")} for word in timed]
        return json.dumps(content | {"text": content["text"].strip(), "words": bare})

    assert rewrite("a.json", reply(HEARD)) == reply(EDITED)


def test_faster_whispers_segments_as_lines_or_as_tuples(rewrite):
    def lines(segments):
        return "".join(json.dumps(each) + "\r\n" for each in whisper(*segments)["segments"])

    def tuples(segments):
        parts = whisper(*segments)["segments"]
        timed = [[[w["start"], w["end"], w["word"], 0.5] for w in each["words"]] for each in parts]
        return json.dumps([[1, 0, 0.0, 9.0, p["text"], [7], w] for p, w in zip(parts, timed, strict=True)])

    for dump in (lines, tuples):
        assert rewrite("a.json", dump(HEARD)) == dump(EDITED)


def whisper_cpp(*tokens):
    def times(start, end):
        stamps = {"from": f"00:00:0{start / 1000:.3f}", "to": f"00:00:0{end / 1000:.3f}"}
        stamps = {side: stamp.replace(".", ",") for side, stamp in stamps.items()}
        return {"timestamps": stamps, "offsets": {"from": start, "to": end}}

    text = "".join(token[0] for token in tokens).encode(errors="surrogateescape").decode()
    timed = [{"text": text, **times(*span), "p": 0.5} for text, *span in [("[_BEG_]", 0, 0), *tokens]]
    segment = {**times(0, 9000), "text": text, "tokens": timed}
    return json.dumps({"systeminfo": "", "transcription": [segment]}, ensure_ascii=False)


def test_whisper_cpps_tokens_follow_in_both_forms_of_their_times(rewrite):
    heard = [
        (" fair", 0, 500),
        ("s", 500, 600),
        (" tothe", 1000, 2000),
        (" pager", 2000, 2500),
        (" duty", 2500, 3000),
    ]
    edited = [
        (" fare", 0, 500),
        ("s", 500, 600),
        (" to", 1000, 1400),
        (" the", 1400, 2000),
        (" PagerDuty", 2000, 3000),
    ]
    assert rewrite("a.json", whisper_cpp(*heard)) == whisper_cpp(*edited)


def test_whisper_cpps_tokens_may_split_a_characters_bytes(rewrite):
    start = [("我是", 0, 500), ("\udce5\udcbc", 500, 600), ("\udca0", 600, 700)]
    heard = whisper_cpp(*start, ("\udce5", 700, 800), ("\udcb1\udcb1", 800, 900))
    assert rewrite("a.json", heard) == whisper_cpp(*start, ("三", 700, 900))


def test_escapes_numbers_and_unknown_fields_stay_as_they_are_written(rewrite):
    text = (
        '\ufeff{ "id" : "u", "n": [1.50, 1E3, NaN], "text": "fairs",\t'
        '"pred_text":"a\\/b \\u00E9\\ud83d\\ude00 fairs"}'
        '\r\n\r\n{"id":"v","pred_text":"arrow"}'
    )
    edited = text.replace("0 fairs", "0 fares").replace("arrow", r"a --> <b> & {\\an8} \"c\", d")
    assert rewrite("a.jsonl", text) == edited


def test_the_winner_takes_the_place_of_a_lists_first_hypothesis(rewrite):
    text = '{"id": "u", "hypotheses": [["%s", -1], ["the cat sat", -1.1]]}\n{"id": "v", "hypotheses": []}\n'
    for first in ("sat the the", ""):
        assert rewrite("a.jsonl", text % first, "--word-bonus", 3, "--lm-weight", 1) == text % "the cat sat"


def test_a_whole_text_that_lacks_the_edited_word_stays_and_is_reported(rescore, write):
    write("a.json", json.dumps({"text": "A summary.", "segments": [{"start": 0, "end": 1, "text": "fairs"}]}))
    output = rescore("a.json", "--output-format", "input")
    assert json.loads(output.out) == {
        "text": "A summary.",
        "segments": [{"start": 0, "end": 1, "text": "fares"}],
    }
    assert "differs from its segments" in output.err


def test_json_output_keeps_times_and_speakers(rescore, write):
    write("a.json", json.dumps({"segments": [{"start": 0.0, "end": 2.5, "text": "fairs", "speaker": "A"}]}))
    [result] = json.loads(rescore("a.json", "--json").out)["results"]
    assert (result["start"], result["end"], result["speaker"], result["best"]["text"]) == (
        0,
        2.5,
        "A",
        "fares",
    )
