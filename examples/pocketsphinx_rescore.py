"""Recognize a WAV file with PocketSphinx, and let a running nuserve choose among its alternatives.

pip install pocketsphinx
nuserve --demo &
python examples/pocketsphinx_rescore.py speech.wav
"""

import argparse
import itertools
import json
import math
import os
import sys
import urllib.error
import urllib.request
import wave

from pocketsphinx import Decoder

# PocketSphinx divides its log scores by this before it turns them into probabilities.
SCORE_SHIFT = 1024


def recognize(path: str, count: int) -> tuple[str, list[dict[str, object]]]:
    """Return the recognizer's transcript, and its alternatives with natural-log scores."""
    with wave.open(path) as audio:
        if (audio.getnchannels(), audio.getsampwidth()) != (1, 2) or audio.getframerate() < 16000:
            sys.exit(f"{path} must be 16-bit mono, at 16 kHz or more: sox {path} -c 1 -b 16 -r 16000 new.wav")
        decoder = Decoder(samprate=audio.getframerate(), loglevel="FATAL")
        samples = audio.readframes(audio.getnframes())
    if not samples:
        return "", []
    decoder.start_utt()
    decoder.process_raw(samples, full_utt=True)
    decoder.end_utt()
    if decoder.hyp() is None:
        return "", []
    # Dividing by the recognizer's language weight puts the score on the scale of a language model's.
    scale = SCORE_SHIFT / decoder.config["lw"]
    alternatives: list[dict[str, object]] = [
        {"text": each.hypstr, "score": scale * math.log(each.score)}
        for each in itertools.islice(decoder.nbest(), count)
        if each is not None and each.score > 0
    ]
    return decoder.hyp().hypstr, alternatives


def rescore(url: str, alternatives: list[dict[str, object]], lm_weight: float) -> str:
    body = {"utterances": [{"id": "speech", "hypotheses": alternatives}], "lm_weight": lm_weight}
    headers = {"Content-Type": "application/json"}
    if key := os.environ.get("NUSERVE_API_KEY"):
        headers["Authorization"] = f"Bearer {key}"
    request = urllib.request.Request(f"{url.rstrip('/')}/v1/rescore", json.dumps(body).encode(), headers)
    with urllib.request.urlopen(request, timeout=60) as reply:
        return str(json.load(reply)["results"][0]["hypotheses"][0]["text"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("wav", help="one utterance, 16-bit mono")
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="of nuserve, with a lower-case model")
    parser.add_argument("--alternatives", type=int, default=500)
    parser.add_argument("--lm-weight", type=float, default=1.0)
    options = parser.parse_args()
    try:
        before, alternatives = recognize(options.wav, options.alternatives)
        print("before:", before)
        print("after: ", rescore(options.url, alternatives, options.lm_weight) if alternatives else before)
    except urllib.error.HTTPError as error:
        sys.exit(f"nuserve answered {error.code}: {error.read().decode(errors='replace')}")
    except urllib.error.URLError as error:
        sys.exit(f"cannot reach {options.url} ({error.reason}); start `nuserve --demo` first")
    except (OSError, EOFError, wave.Error) as error:
        sys.exit(f"cannot read {options.wav}: {error}")


if __name__ == "__main__":
    main()
