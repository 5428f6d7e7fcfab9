"""Recognize an audio file with Whisper, and let a running nuserve choose among its alternatives.

pip install torch transformers soundfile soxr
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

import soundfile
import soxr
from transformers import GenerationMixin, WhisperForConditionalGeneration, WhisperProcessor

SAMPLE_RATE = 16000
# Whisper hears 30 seconds at a time.
WINDOW = 30 * SAMPLE_RATE
TENTH_OF_A_SECOND = SAMPLE_RATE // 10


def pieces(samples):
    """Cut longer audio at the quietest moment in the last third of each window."""
    while len(samples) > WINDOW:
        starts = range(2 * WINDOW // 3, WINDOW, TENTH_OF_A_SECOND)
        quietest = min(starts, key=lambda start: abs(samples[start : start + TENTH_OF_A_SECOND]).sum())
        cut = quietest + TENTH_OF_A_SECOND // 2
        yield samples[:cut]
        samples = samples[cut:]
    if len(samples):
        yield samples


def alternatives(whisper, processor, samples, count):
    """Give the whole beam, best first. The generic `generate` does that; that of Whisper keeps only one."""
    features = processor(samples, sampling_rate=SAMPLE_RATE, return_tensors="pt").input_features
    prompt = features.new_tensor([processor.tokenizer.prefix_tokens]).long()
    beam = GenerationMixin.generate(
        whisper,
        features,
        decoder_input_ids=prompt,
        num_beams=count,
        num_return_sequences=count,
        # A language model's score is a sum over the tokens, so Whisper's must not be divided by their number.
        length_penalty=0.0,
        output_scores=True,
        return_dict_in_generate=True,
    )
    texts = processor.batch_decode(
        beam.sequences, skip_special_tokens=True, clean_up_tokenization_spaces=False
    )
    scores = beam.sequences_scores.tolist()
    return [{"text": text.strip(), "score": score} for text, score in zip(texts, scores, strict=True)]


def rescore(url, utterances, settings):
    headers = {"Content-Type": "application/json"}
    if key := os.environ.get("NUSERVE_API_KEY"):
        headers["Authorization"] = f"Bearer {key}"
    body = json.dumps({"utterances": utterances, **settings}).encode()
    request = urllib.request.Request(f"{url.rstrip('/')}/v1/rescore", body, headers)
    with urllib.request.urlopen(request, timeout=60) as reply:
        return [result["best"]["text"] for result in json.load(reply)["results"]]


def run(options):
    channels, rate = soundfile.read(options.audio, dtype="float32", always_2d=True)
    samples = soxr.resample(channels.mean(axis=1), rate, SAMPLE_RATE)
    whisper = WhisperForConditionalGeneration.from_pretrained(options.model)
    processor = WhisperProcessor.from_pretrained(options.model)
    if whisper.generation_config.is_multilingual:
        processor.tokenizer.set_prefix_tokens(language=options.language, task="transcribe")
    utterances = [
        {"id": str(number), "hypotheses": alternatives(whisper, processor, piece, options.alternatives)}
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
    parser.add_argument("audio", help="a WAV, FLAC, Ogg or MP3 file")
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="of nuserve")
    parser.add_argument("--model", default="openai/whisper-tiny", help="on Hugging Face, or a folder")
    parser.add_argument("--language", default="en")
    parser.add_argument("--alternatives", type=int, default=10, choices=range(2, 101), metavar="N")
    parser.add_argument("--lm-weight", type=float, default=0.5)
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the lists, for `nucore tune`")
    options = parser.parse_args()
    try:
        run(options)
    except urllib.error.HTTPError as error:
        sys.exit(f"nuserve answered {error.code}: {error.read().decode(errors='replace')}")
    except urllib.error.URLError as error:
        sys.exit(f"cannot reach {options.url} ({error.reason}); start `nuserve --demo` first")
    except soundfile.LibsndfileError as error:
        sys.exit(f"cannot read {options.audio}: {error.error_string}")


if __name__ == "__main__":
    main()
