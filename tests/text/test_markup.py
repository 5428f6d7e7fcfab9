import gzip

import pytest

import nucore

LINES = ["i think that is right", "we went to the store", "they talk about gardens", "you have 2 desks"] * 3


def rows(pattern, header=""):
    return header + "".join(pattern.format(n=n, line=line) + "\n" for n, line in enumerate(LINES, 1))


READ = {
    "srt": rows("{n}\n00:00:{n:02},000 --> 00:00:{n:02},900\n{line}\n"),
    "styled srt": rows(
        "{n}\r\n00:00:{n:02},000 --> 00:00:{n:02},900\r\n{{\\an8}}<i>{line}</i> [music]\r\n\r"
    ),
    "vtt": rows("00:{n:02}.000 --> 00:{n:02}.900 align:start\n<v Ann>{line}\n", "WEBVTT\n\nNOTE by me\n\n"),
    "wikiextractor": rows(
        '<doc id="{n}" url="https://example.org/?curid={n}" title="A > B">\n{line}\n</doc>'
    ),
    "newswire": rows('<DOC id="X{n}" type="story" >\n<TEXT>\n<P>\n{line}\n</P>\n</TEXT>\n</DOC>').replace(
        '" >', '">'
    ),
}


@pytest.mark.parametrize("kind", READ)
def test_known_markup_gives_the_model_of_its_text(kind, train, write):
    expected = train(sentences=LINES).info.fingerprint
    assert train(write("corpus", READ[kind])).info.fingerprint == expected
    assert train(write("folder/a.gz", gzip.compress(READ[kind].encode())).parent).info.fingerprint == expected


def test_a_sentence_may_run_over_several_cues(train, write):
    cues = "1\n00:00:01,000 --> 00:00:02,000\nIt was\nlate and\n\n"
    cues += "2\n00:00:02,000 --> 00:00:03,000\ndark. We left.\n"
    model = train(write("a.srt", cues), split_sentences=True)
    assert model.info.fingerprint == train(sentences=["It was late and dark.", "We left."]).info.fingerprint


def test_verbatim_keeps_markup(train, write):
    with pytest.warns(nucore.InputWarning, match="markup"):
        assert "</doc>" in train(write("corpus", READ["wikiextractor"]), verbatim=True)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (rows("<p>{line}</p>", "<html><body>\n"), "markup"),
        (rows('<seg id="{n}">{line}</seg>'), "markup"),
        (rows("{line} [[Link|there]] {{{{cite}}}}"), "markup"),
        (rows("[00:00:{n:02}.000 --> 00:00:{n:02}.900]  {line}"), "cue times"),
        (rows("00:00:{n:02},000 --> 00:00:{n:02},900 {line}"), "cue times"),
        (rows("0:00:{n:02}.000,0:00:{n:02}.900\n{line}\n"), "cue times"),
        (rows("[00:{n:02}.00]{line}"), "cue times"),
        (rows("0:{n:02}\n{line}"), "cue times"),
        (rows("Dialogue: 0,0:00:{n:02}.00,0:00:{n:02}.90,Default,,0,0,0,,{line}"), "cue times"),
        (rows("{n}. {line}"), "--drop-ids"),
        (rows("{n:6}\t{line}"), "--drop-ids"),
        (rows("{n} {line}") * 2, "--drop-ids"),
        (rows("{n}\n{line}"), "row numbers"),
    ],
    ids=range(13),
)
def test_other_markup_gets_a_warning(content, advice, train, write):
    with pytest.warns(nucore.InputWarning, match=advice):
        train(write("corpus", content))


def test_markup_inside_records_gets_a_warning(train, write):
    with pytest.warns(nucore.InputWarning, match="markup"):
        train(write("corpus", rows('{{"text": "<b>{line}</b>"}}')), field="text")


def test_a_transcripts_own_tokens_are_no_markup(train, write):
    assert "<noise>" in train(
        write("corpus", rows("<s> <noise> {line} [laughter] at 10:30 &apos;s <unk> </s>"))
    )


def test_ids_at_the_ends_of_lines_get_a_warning(train, write):
    with pytest.warns(nucore.InputWarning, match="end with ids"):
        train(write("corpus", rows("{line} (spk1_{n})")))
