"""A simulated recognizer with habits: errors that repeat, beside noise that does not."""

import random
from typing import NamedTuple

import jiwer

import nucore

#: Every hypothesis has these, so no reranking can mend them.
HABITS = {"value": "valley", "object": "objet", "cannot": "can not", "is": "his", "class": "glass"}


class Speech(NamedTuple):
    lists: list[nucore.Utterance]
    references: dict[str, str]

    def rate(self, texts):
        """jiwer's error rate for one text an utterance."""
        return 100 * jiwer.wer([self.references[each.id] for each in self.lists], list(texts))

    def rate_with(self, model, weights, **options):
        return self.rate(each.best.text for each in nucore.rescore(model, self.lists, weights, **options))

    def first_pass(self):
        return self.rate(each.hypotheses[0].text for each in self.lists)

    def firsts_only(self):
        return self._replace(lists=[nucore.Utterance(each.id, each.hypotheses[:1]) for each in self.lists])

    def as_tsv(self):
        return "".join(
            f"{each.id}\t{rank}\t{hypothesis.score}\t{hypothesis.text}\n"
            for each in self.lists
            for rank, hypothesis in enumerate(each.hypotheses, 1)
        )

    def as_references(self):
        return "".join(f"{id} {text}\n" for id, text in self.references.items())


def hear(sentences, habits=HABITS, seed=0):
    """Return five hypotheses for each sentence, whose scores know a little of their errors."""
    rng, words = random.Random(seed), " ".join(sentences).split()

    def hypothesis(sentence):
        said = [habits.get(word, word) for word in sentence.split()]
        heard = [rng.choice(words) if rng.random() < 0.06 else word for word in said]
        errors = sum(map(str.__ne__, said, heard))
        return nucore.Hypothesis(" ".join(heard), round(rng.gauss(-errors, 2), 3))

    references = {f"speaker{number // 10}-{number}": text for number, text in enumerate(sentences)}
    lists = [
        nucore.Utterance(id, sorted((hypothesis(text) for _ in range(5)), key=lambda each: -each.score))
        for id, text in references.items()
    ]
    return Speech(lists, references)


class Domain(NamedTuple):
    """A corpus, and speech that is not in it."""

    corpus: list[str]
    dev: Speech
    test: Speech

    @classmethod
    def of(cls, path, habits=HABITS):
        lines = path.read_text().splitlines()
        short = [line for line in lines if line.count(" ") < 14]
        spoken = random.Random(0).sample(short, 400)
        return cls(
            sorted({*lines} - {*spoken}), hear(spoken[:250], habits), hear(spoken[250:], habits, seed=1)
        )
