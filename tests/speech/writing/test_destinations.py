import gzip
import json
from pathlib import Path

import pytest

TALK = json.dumps({"segments": [{"start": 0, "end": 1, "text": " Show fairs."}]})
EDITED = TALK.replace("fairs", "fares")
SRT = "1\n00:00:00,000 --> 00:00:01,000\nShow fares.\n\n"


def contents(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes().decode("latin-1") for path in files}


def test_a_folder_gives_a_file_for_each_and_may_be_written_again(rescore, write):
    silence = json.dumps({"text": "", "segments": []})
    write("heard/monday/a.json", TALK)
    write("heard/tuesday/a.json", silence).with_name("b.json.gz").write_bytes(gzip.compress(TALK.encode()))
    for _ in range(2):
        assert rescore("heard", "--output-dir", "out/new") == (b"", "wrote 3 files in out/new\n")
    assert contents("out/new") == {
        "monday/a.json": EDITED,
        "tuesday/a.json": silence,
        "tuesday/b.json": EDITED,
    }
    rescore("heard", "--output-dir", "srt", "--output-format", "srt")
    assert contents("srt") == {"monday/a.srt": SRT, "tuesday/a.srt": "", "tuesday/b.srt": SRT}


def test_standard_input_comes_back_on_standard_output(rescore):
    assert rescore("-", "--output-format", "input", stdin=TALK.encode()).out == EDITED
    rescore("-", "--output-dir", "out", stdin=TALK.encode())
    assert contents("out") == {"stdin.json": EDITED}


def test_an_id_cannot_lead_out_of_the_folder(rescore, write):
    write("a.csv", "id,start,end,text\n../../x,0,1,Show fairs.\n/tmp/y,0,1,Show fairs.\n")
    rescore("a.csv", "--output-format", "srt", "--output-dir", "a/b")
    assert contents("a") == {"b/x.srt": SRT, "b/tmp/y.srt": SRT}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("heard --output-dir heard --force", "is also an input"),
        ("heard --output-dir linked --force", "linked/b.json is also an input"),
        ("heard --output-dir truth --ref truth --output-format srt --force", "is also an input"),
        ("heard --output-dir heard --output-format srt", "heard/b.srt exists beside the input"),
        ("heard --output-dir rules/out", "rules is a file"),
        ("heard --output-format input", "name a folder for them with --output-dir"),
        ("heard --output-format srt --json", "do not go with --json"),
        ("lists.tsv --output-format vtt --output-dir out", "no start and end for 'u'"),
        ("lists.nbest --format moses --output-dir out", "can't write moses"),
        ("u.slf --output-format srt", "not made from lattices"),
    ],
)
def test_a_refusal_changes_no_file(rescore, write, arguments, message):
    for name in "ab":
        write(f"heard/{name}.json", TALK)
        write(f"truth/{name}.srt", SRT + "\n")
    write("heard/b.srt", "the recognizer's own")
    write("linked/notes", "").with_name("b.json").hardlink_to("heard/b.json")
    write("lists.tsv", "u\t1\t0\tfairs\n")
    write("lists.nbest", "0 ||| fairs ||| lm= 0 ||| 0\n")
    write("u.slf", "J=0 S=0 E=1 W=fairs\n")
    before = contents()
    output = rescore(*arguments.split(), status=1)
    assert message in output.err
    assert (output.out, contents()) == ("", before)


def test_a_full_disk_leaves_the_earlier_outputs_whole(rescore, write, monkeypatch):
    for name in "ab":
        write(f"heard/{name}.json", TALK)
        write(f"out/{name}.json", "earlier")
    write_bytes, written = Path.write_bytes, []

    def fill_up(path, content):
        written.append(write_bytes(path, content[:5] if written else content))
        if len(written) > 1:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert "No space left" in rescore("heard", "--output-dir", "out", status=1).err
    assert contents("out") == {"a.json": "earlier", "b.json": "earlier"}
