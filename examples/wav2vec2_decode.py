"""Recognize an audio file with wav2vec2, with a language model inside the search.

pip install torch transformers soundfile soxr
nucore train corpus.txt -o model.lmdb --order 4
python examples/wav2vec2_decode.py model.lmdb speech.wav
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import soundfile
import soxr
import torch
from transformers import AutoModelForCTC, AutoProcessor

import nucore

SAMPLE_RATE = 16000
# The network's memory grows with the square of the audio's length, so it hears this many frames at a time,
# with some more on either side for context.
WINDOW_FRAMES, CONTEXT_FRAMES = 1000, 100


def emissions_of(samples, network, processor):
    """Return the network's logits, of shape (frames, labels)."""
    frame = network.config.inputs_to_logits_ratio
    parts = [np.zeros((0, network.config.vocab_size), np.float32)]
    # The network needs more than one frame's samples to give any output.
    for start in range(0, len(samples) // frame - 1, WINDOW_FRAMES):
        before = min(start, CONTEXT_FRAMES)
        window = samples[(start - before) * frame : (start + WINDOW_FRAMES + CONTEXT_FRAMES) * frame]
        with torch.inference_mode():
            logits = network(**processor(window, sampling_rate=SAMPLE_RATE, return_tensors="pt")).logits
        parts.append(logits[0, before : before + WINDOW_FRAMES].numpy())
    return np.concatenate(parts)


def run(options):
    model = nucore.load(options.model)
    channels, rate = soundfile.read(options.audio, dtype="float32", always_2d=True)
    samples = soxr.resample(channels.mean(axis=1), rate, SAMPLE_RATE)
    network = AutoModelForCTC.from_pretrained(options.network)
    processor = AutoProcessor.from_pretrained(options.network)
    emissions, labels = emissions_of(samples, network, processor), processor.tokenizer.get_vocab()
    if options.save:
        options.save.mkdir(parents=True, exist_ok=True)
        np.save(options.save / f"{Path(options.audio).stem}.npy", emissions)
        (options.save / "vocab.json").write_text(json.dumps(labels), encoding="utf-8")

    decoder = nucore.CtcDecoder(model, labels, terms=options.term)
    print("greedy: ", processor.decode(emissions.argmax(axis=1).tolist()))
    print("decoded:", decoder.decode(emissions).text)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", help="from `nucore train` or `nucore import-arpa`")
    parser.add_argument("audio", help="a WAV, FLAC, Ogg or MP3 file")
    parser.add_argument(
        "--network", default="facebook/wav2vec2-base-960h", help="on Hugging Face, or a folder"
    )
    parser.add_argument("--term", action="append", help="a word or a name to favour; may be repeated")
    parser.add_argument(
        "--save", type=Path, metavar="FOLDER", help="keep the logits, for `nucore decode-ctc`"
    )
    options = parser.parse_args()
    try:
        run(options)
    except nucore.Error as error:
        sys.exit(str(error))
    except soundfile.LibsndfileError as error:
        sys.exit(f"cannot read {options.audio}: {error.error_string}")


if __name__ == "__main__":
    main()
