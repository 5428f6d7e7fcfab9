"""The paper's models in plain Python, by counting substrings and listing every generation path.

It shares no code with nucore, and follows the generation stories, not the recursion.
"""

import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from nucore.store.buckets import layout_for
from nucore.store.header import VOCABULARY, Component
from nucore.store.tables import RECORD, build_table, set_escapes
from nucore.store.writer import write_model
from nucore.text.lexicon import spell
from nucore.text.rules import TextRules
from nucore.text.split import RESERVED


@dataclass
class Tables:
    """`delta[h][w]` and `weights[h]`, for contexts as tuples. `persistence[m]` is for a span of m tokens."""

    order: int
    kind: str
    delta: dict
    weights: dict
    persistence: dict

    def weight(self, context):
        return self.weights.get(tuple(context), 0.0) if context else 1.0

    def predict(self, context, token):
        return self.delta.get(tuple(context), {}).get(token, 0.0)

    def pick(self, history, length, longest):
        passed = math.prod(1 - self.weight(history[-longer:]) for longer in range(length + 1, longest + 1))
        return passed * self.weight(history[len(history) - length :])

    def paths(self, tokens, start, span=None):
        """Yield each way to generate `tokens[start:]` as a list of (start, i, j, probability)."""
        if start == len(tokens):
            yield []
            return
        longest = min(start, self.order - 1, span if self.kind == "state" and span else self.order)
        for i in range(longest + 1):
            so_far = self.pick(tokens[:start], i, longest)
            j_max = min(self.order - i, len(tokens) - start) if self.kind == "nonuniform" else 1
            for j in range(1, j_max + 1):
                so_far *= self.predict(tokens[start - i : start + j - 1], tokens[start + j - 1])
                go_on = (
                    0 if j == j_max else self.persistence[i + j] * self.weight(tokens[start - i : start + j])
                )
                if so_far * (1 - go_on) > 0:
                    for rest in self.paths(tokens, start + j, i + j):
                        yield [(start, i, j, so_far * (1 - go_on)), *rest]
                so_far *= go_on

    def probability(self, tokens, start=0):
        return sum(map(path_probability, self.paths(tokens, start)))


def path_probability(path):
    return math.prod(segment[-1] for segment in path)


def count_ngrams(sentences, order):
    """`counts[h][w]`, for sentences that are lists of words."""
    counts = defaultdict(Counter)
    for words in sentences:
        tokens = ("<s>", *words, "</s>")
        for t in range(1, len(tokens)):
            for length in range(min(t, order - 1) + 1):
                counts[tokens[t - length : t]][tokens[t]] += 1
    return counts


def random_sentences(rng, words, count, longest=6):
    return [rng.choices(words, k=rng.randint(1, longest)) for _ in range(count)]


def random_tables(seed, order, kind, words="abc"):
    """Random δ, λ and κ on the n-grams of a random corpus, so that some contexts are missing."""
    rng = random.Random(seed)
    counts = count_ngrams(random_sentences(rng, words, 12), order)
    counts[()].update([*words, "<unk>"])
    delta = {}
    for context, successors in counts.items():
        shares = {token: rng.uniform(0.05, 1) for token in successors}
        delta[context] = {token: share / sum(shares.values()) for token, share in shares.items()}
    weights = {context: rng.uniform(0.05, 0.95) for context in counts if context}
    choose = (lambda: rng.choice([1.0, rng.random()])) if kind == "nonuniform" else float
    return Tables(order, kind, delta, weights, {span: choose() for span in range(1, order)})


def write_tables(tables, path):
    """Store tables that were made by hand as a model file with one shard."""
    words = sorted(set(tables.delta[()]) - set(RESERVED))
    ids = {word: number for number, word in enumerate([*RESERVED, *words])}
    masses = {(*h, w): tables.weight(h) * p for h, row in tables.delta.items() for w, p in row.items()}
    counts = [sum(len(gram) == length for gram in masses) for length in range(1, tables.order + 1)]
    component = Component("0", tables.kind, "paper", tables.order, counts, list(tables.persistence.values()))
    with write_model(path) as writer:
        writer.add(VOCABULARY, spell(words))
        unigrams = [(masses.get((word,), 0), 1 - tables.weight([word])) for word in ids]
        writer.add(component.unigrams, np.array(unigrams, np.float32))
        writer.add(component.shards, np.array([0, len(ids)]))
        slots, parents = {(word,): number for word, number in ids.items()}, len(ids)
        for length in range(2, tables.order + 1):
            grams = [gram for gram in masses if len(gram) == length]
            records = np.array([(slots[gram[1:]], ids[gram[0]], masses[gram]) for gram in grams], RECORD)
            table, found = build_table(records, layout_for(False, length == tables.order), parents, len(ids))
            if length < tables.order:
                records["value"] = [1 - tables.weight(gram) for gram in grams]
                set_escapes(table, records)
            writer.add(component.table(0, length), table.cells)
            slots, parents = dict(zip(grams, found, strict=True)), table.slot_count
        writer.finish(TextRules(), [component])
    return path
