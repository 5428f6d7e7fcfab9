"""Write the synthetic sample that the tutorial uses.

python examples/make_sample.py sample

Nobody spoke these sentences, and no recognizer heard them. They come from a small grammar, and their errors
are put in by the rules below. The files have the form of Whisper's, but their error rates say nothing about
real speech.
"""

import argparse
import json
import random
import re
from pathlib import Path

SENTENCES = [
    "The {system} was slow {when}, so we cleared the cache.",
    "We {did} the {system} {when}.",
    "Can someone {do} the {system} {soon}?",
    "I think the queue for the {system} is full again.",
    "The root cause was a stale cache in the {system}.",
    "There were {count} alerts from the {system} {when}.",
    "Please do not {do} the {system} {soon}.",
    "We need to sync with the {team} team about the {system}.",
    "The {team} team {did} {count} nodes {when}.",
    "I will {do} the {system} and watch the queue {soon}.",
    "The logs show {count} failed writes to the {system}.",
    "Has the {team} team looked at the logs of the {system}?",
]
CHOICES = {
    "system": ["billing service", "search index", "login page", "mail server", "backup job", "gateway"],
    "when": ["last night", "this morning", "on Monday", "after lunch", "over the weekend"],
    "soon": ["today", "before Friday", "this afternoon", "after the release"],
    "do": ["restart", "patch", "roll back", "upgrade", "check"],
    "did": ["restarted", "patched", "rolled back", "upgraded", "checked"],
    "count": ["two", "three", "five", "nine", "twelve"],
    "team": ["network", "security", "database", "support"],
}
# The simulated recognizer makes these errors nine times in ten, and also drops a word now and then.
HABITS = {
    "cache": "cash",
    "queue": "cue",
    "root": "route",
    "sync": "sink",
    "nodes": "notes",
    "logs": "locks",
    "writes": "rights",
    "mail": "male",
    "roll": "role",
}
# These names occur only in the new recordings, so no tuning can learn them.
NAMES = {"PagerDuty": "pager duty", "GitHub": "github", "Kubernetes": "Kubernetis", "Grafana": "graph on a"}
TERMS = "PagerDuty\nGitHub\nKubernetes\ngraph on a => Grafana\n"
SENTENCES_WITH_NAMES = [
    "There were {count} alerts from PagerDuty {when}.",
    "The root cause is on GitHub.",
    "The {team} team {did} the Kubernetes nodes {when}.",
    "Can someone check the queue in Grafana {soon}?",
]


def say(template, rng):
    return re.sub(r"\{(\w+)\}", lambda slot: rng.choice(CHOICES[slot[1]]), template)


def hear(sentence, rng):
    def mishear(match):
        word = match[0]
        return NAMES.get(word) or (HABITS.get(word, word) if rng.random() < 0.9 else word)

    first, *middle, last = re.sub(r"\w+", mishear, sentence).split()
    return " ".join([first, *(word for word in middle if rng.random() > 0.01), last])


def whisper_json(texts):
    """Lay the texts out as Whisper does with word timestamps, at about three words a second."""
    segments, time = [], 0.0
    for number, text in enumerate(texts):
        words = []
        for word in text.split():
            start, time = time, round(time + 0.1 + 0.05 * len(word), 2)
            words.append({"word": f" {word}", "start": start, "end": time, "probability": 0.9})
        times = {"start": words[0]["start"], "end": time}
        segments.append({"id": number, **times, "text": f" {text}", "avg_logprob": -0.3, "words": words})
        time = round(time + 0.8, 2)
    whole = "".join(segment["text"] for segment in segments)
    return json.dumps({"text": whole, "segments": segments, "language": "en"})


def write_recording(folder, name, templates, rng):
    sentences = [say(template, rng) for template in templates]
    for path, content in [
        (folder / "heard" / f"{name}.json", whisper_json([hear(each, rng) for each in sentences])),
        (folder / "truth" / f"{name}.txt", "\n".join(sentences)),
    ]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{content}\n", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a new or empty folder")
    folder, rng = parser.parse_args().folder, random.Random(0)
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        parser.error(f"{folder} exists and is not an empty folder; name a new one")
    for number in range(1, 21):
        write_recording(folder / "past", f"meeting{number:02}", rng.choices(SENTENCES, k=15), rng)
    for name in ("monday", "tuesday"):
        write_recording(folder / "new", name, SENTENCES_WITH_NAMES + rng.choices(SENTENCES, k=16), rng)
    (folder / "terms.txt").write_text(TERMS, encoding="utf-8")
    (folder / "README.txt").write_text(__doc__.split("\n\n")[-1], encoding="utf-8")
    print(f"wrote 20 past and 2 new synthetic recordings, and a list of terms, in {folder}")


if __name__ == "__main__":
    main()
