"""Inputs that look like something else: words like tags, lists like segments, and logs like transcripts."""

import pytest

import nucore
from nucore import InputError, InputWarning, read_references


@pytest.mark.parametrize(
    "text", ["the show (The Music Man) opens", "a (static) method", "a hum (or noise) came", "他说(玩笑)了"]
)
def test_spoken_words_in_parentheses_stay(write, command, text):
    assert command("rescore", write("lists", f"u\t1\t-1\t{text}\n")).out == f"u {text}\n"


def test_a_lists_sound_tag_goes_only_if_a_model_lacks_it(write, heard, command, tmp_path):
    path = write("lists", "u\t1\t-1\topen (laughs) it (coughs)\n")
    assert heard(path) == {"u": ["open (laughs) it (coughs)"]}
    model = nucore.train(
        sentences=["open (laughs) it"], output=tmp_path / "m", order=2, estimator="kneser-ney"
    )
    assert command("rescore", path, model=model).out == "u open (laughs) it\n"


def test_one_masked_word_does_not_make_a_file_one_of_pieces(write, heard):
    rows = "".join(f"u{n}\t1\t-1\topen the door now\n" for n in range(60))
    assert heard(write("lists", f"{rows}v\t1\t-1\tthe f@@ door\n"))["v"] == ["the f@@ door"]


def test_a_sound_tag_cut_between_segments_is_dropped(write_json, command):
    parts = [" Open.", " (door", " slams)", " [MU", "SIC", " PLAYING]", " it"]
    path = write_json("talk.json", {"transcription": [{"text": each} for each in parts]})
    assert command("rescore", path, "--by-recording").out == "talk Open. it\n"


@pytest.mark.parametrize(
    "text",
    [
        "id,text,score,start,end\nu,a,-1,0.1,2\nu,b,-2,1.5,2\n",
        "id,text,score,start\nu,a,-1,0.10\nu,b,-2,0.12\n",
        "id,rank,text,channel\nu,1,a,0\nu,2,b,1\n",
        "id,text,completed\nu,a,false\nu,b,true\n",
        '{"id": "u", "text": "a", "confidence": 0.9, "status": "completed", "words": []}\n'
        '{"id": "u", "text": "b", "confidence": 0.5, "status": "completed", "words": []}\n',
    ],
)
def test_alternatives_stay_one_list(write, heard, text):
    assert heard(write("lists", text)) == {"u": ["a", "b"]}


@pytest.mark.parametrize(
    "text",
    [
        "id,text,score,start,end\nu,a,-1,0,2.1\nu,b,-2,2,4\n",
        "text,confidence,is_final\nx,0.1,false\na,0.8,true\nb,0.9,true\n",
        "id,text,status\nu,x,partial\nu,a,final\nu,y,partial\nu,b,final\n",
        "a,0.38,1.08\nb,1.28,1.5\n",
    ],
)
def test_segments_are_no_alternatives(write, heard, text):
    assert heard(write("u", text)) == {"u#1": ["a"], "u#2": ["b"]}


def test_numbers_as_ids_and_ranks_are_no_times(write, heard):
    assert heard(write("lists", "0\t1\topen it\n1\t2\tno\n")) == {"0": ["open it"], "1": ["no"]}


@pytest.mark.parametrize("text", ["id,text,final\n1,a,1\n1,b,0\n", '{"text": "a"}\n{"partial": "b"}\n'])
def test_an_interim_result_that_nothing_replaces_gets_a_warning(write, heard, text):
    with pytest.warns(InputWarning, match="left out"):
        assert heard(write("lists", text)) == {"1": ["a"]}


def test_whispers_segments_keep_their_channels(write_json, heard):
    segments = [{"text": " open", "channel": 1}, {"text": " no", "channel": 2}]
    assert heard(write_json("u.json", {"segments": segments})) == {"u-A": ["open"], "u-B": ["no"]}


def test_a_jobs_random_id_does_not_name_its_recording(write_json, heard):
    job = {"id": "6a9z", "status": "completed", "audio_url": "https://example.org/a", "text": "open"}
    assert heard(write_json("u.json", job)) == {"u": ["open"]}


@pytest.mark.parametrize(
    "files",
    [
        {
            "u.jsonl": '{"id": "u", "text": "Open."}',
            "manifest.jsonl": '{"audio_filepath": "u.wav", "text": "Oh"}',
        },
        {"u.csv": "id,text\nu,Open.\n", "metadata.csv": "file_name,transcription\nu.wav,Oh\n"},
        {"u.txt": "Open.\n", "log.txt": "Started.\n"},
    ],
)
def test_bookkeeping_in_a_transcripts_layout_is_skipped(write, heard, tmp_path, files):
    for name, text in files.items():
        write(f"out/{name}", text)
    with pytest.warns(InputWarning, match="named as a job's own file"):
        assert heard(tmp_path / "out") == {"u": ["Open."]}


@pytest.mark.parametrize(
    "text",
    [
        "WEBVTT\n\n00:00.000 --> 00:01.000\nAnn McKay (she/her): Open it.\n\n"
        "00:01.000 --> 00:02.000\nBo de la Cruz - Head of Sales: No.\n",
        "[Ann Lee] 10:01:02\nOpen it.\n\n[Bo] 10:01:09\nNo.\n",
        "Ann Lee  0:02\nOpen it.\n\nSpeaker 2  0:09\nNo.\n",
        "0:03\nOpen it.\n0:08\nNo.\n",
        "[00:00 - 00:05] [SPEAKER_00]: Open it.\n[00:05 - 00:12] [SPEAKER_01]: No.\n",
        "[0.00s -> 5.00s] Open it.\n[5.00s -> 6.00s] No.\n",
    ],
)
def test_a_meetings_names_and_times_are_not_words(write, heard, text):
    assert heard(write("u", text)) == {"u#1": ["Open it."], "u#2": ["No."]}
    assert read_references(write("u", text)) == {"u": "Open it. No."}


@pytest.mark.parametrize(
    "texts",
    [
        {"Ann": "Open it.", "Bo": "No."},
        {"音声一": "今日は。", "音声二": "明日は。"},
        {"u1": "wake me at 7:30", "u2": "no", "u3": "at 8:15"},
    ],
)
def test_references_keep_ids_that_could_be_words(write, texts):
    assert read_references(write("ref", "".join(f"{id} {text}\n" for id, text in texts.items()))) == texts


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{\\rtf1\\ansi open it.}", "Rich Text Format"),
        ("@UTF8\n@Begin\n*CHI:\topen it .\n", "CHAT"),
        ("u:\tref=['open']\nu:\thyp=['oven']\n", "icefall"),
        ("T-0\topen\nH-0\t-0.3\topen\nD-0\t-0.3\topen\nP-0\t-0.1 -0.2\n", "fairseq"),
        ('{"mode": "2pass-offline", "wav_name": "a", "text": "open", "is_final": false}', "FunASR"),
        ('{"err_msg": "success.", "corpus_no": "1", "result": ["open"]}', "Baidu"),
        ('{"speakers": [{"time": "0.1"}], "words": [{"name": "open"}]}', "Speechmatics v1"),
        ("id,small,large\nu,open,oven\n", "none of 'id, small, large' is the text"),
    ],
)
def test_a_refusal_names_its_cause(write, heard, text, cause):
    with pytest.raises(InputError, match=cause):
        heard(write("u", text))
