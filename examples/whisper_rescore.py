"""Recognize an audio file with faster-whisper, and let a running nuserve choose among its alternatives.

pip install faster-whisper
nuserve --demo &
python examples/whisper_rescore.py speech.wav
"""

import argparse
import json
import os
import sys
import urllib.error
import urllib.request
from pathlib import Path

import av
from faster_whisper import WhisperModel, decode_audio
from faster_whisper.audio import pad_or_trim
from faster_whisper.tokenizer import Tokenizer
from faster_whisper.vad import VadOptions, get_speech_timestamps

# Whisper hears this much at a time.
WINDOW_SECONDS = 30
SAMPLE_RATE = 16000


def pieces(samples):
    """Cut longer audio at its pauses."""
    if len(samples) <= WINDOW_SECONDS * SAMPLE_RATE:
        return [samples] if len(samples) else []
    spans = get_speech_timestamps(samples, VadOptions(max_speech_duration_s=WINDOW_SECONDS))
    return [samples[span["start"] : span["end"]] for span in spans]


def alternatives(whisper, samples, language, count):
    """Give the whole beam, best first. `transcribe` keeps only the first, so this goes beneath it."""
    tokenizer = Tokenizer(whisper.hf_tokenizer, whisper.model.is_multilingual, "transcribe", language)
    [result] = whisper.model.generate(
        whisper.encode(pad_or_trim(whisper.feature_extractor(samples))),
        [whisper.get_prompt(tokenizer, [], without_timestamps=True)],
        beam_size=count,
        num_hypotheses=count,
        return_scores=True,
    )
    # A score is a mean over the tokens. A language model's is a sum, so this must be one too.
    return [
        {"text": tokenizer.decode(tokens).strip(), "score": score * len(tokens)}
        for tokens, score in zip(result.sequences_ids, result.scores, strict=True)
    ]


def rescore(url, utterances, settings):
    headers = {"Content-Type": "application/json"}
    if key := os.environ.get("NUSERVE_API_KEY"):
        headers["Authorization"] = f"Bearer {key}"
    body = json.dumps({"utterances": utterances, **settings}).encode()
    request = urllib.request.Request(f"{url.rstrip('/')}/v1/rescore", body, headers)
    with urllib.request.urlopen(request, timeout=60) as reply:
        return [result["best"]["text"] for result in json.load(reply)["results"]]


def run(options):
    samples = decode_audio(options.audio, SAMPLE_RATE)
    whisper = WhisperModel(options.model, compute_type="int8")
    utterances = [
        {
            "id": str(number),
            "hypotheses": alternatives(whisper, piece, options.language, options.alternatives),
        }
        for number, piece in enumerate(pieces(samples), 1)
    ]
    if options.save:
        lines = (json.dumps(each | {"id": f"{Path(options.audio).stem}#{each['id']}"}) for each in utterances)
        options.save.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    print("before:", *(each["hypotheses"][0]["text"] for each in utterances))
    # Whisper writes capitals, punctuation and digits, so the model scores each text as it is spoken.
    settings = {"normalize": True, "language": options.language, "lm_weight": options.lm_weight}
    print("after: ", *(rescore(options.url, utterances, settings) if utterances else []))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("audio", help="a WAV file, or any other audio")
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="of nuserve")
    parser.add_argument("--model", default="tiny.en", help="a Whisper model's name, or its folder")
    parser.add_argument("--language", default="en")
    parser.add_argument("--alternatives", type=int, default=10)
    parser.add_argument("--lm-weight", type=float, default=0.5)
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the lists, for `nucore tune`")
    options = parser.parse_args()
    try:
        run(options)
    except urllib.error.HTTPError as error:
        sys.exit(f"nuserve answered {error.code}: {error.read().decode(errors='replace')}")
    except urllib.error.URLError as error:
        sys.exit(f"cannot reach {options.url} ({error.reason}); start `nuserve --demo` first")
    except av.FFmpegError as error:
        sys.exit(f"cannot read {options.audio}: {error.strerror}")


if __name__ == "__main__":
    main()
