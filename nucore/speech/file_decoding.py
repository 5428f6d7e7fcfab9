"""Decoding files of CTC emissions: what `nucore decode-ctc` does between parsing and printing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from nucore.progress import Progress
from nucore.speech.ctc.decoder import CtcDecoder
from nucore.speech.ctc.emission_files import EmissionFiles
from nucore.speech.ctc.results import CtcResult
from nucore.speech.evaluation.references import References
from nucore.speech.evaluation.wer import case_warning, error_rates
from nucore.speech.file_rescoring import Transcripts
from nucore.speech.formats.fields import Placed
from nucore.speech.hypotheses import Hypothesis, Ranked, Ranking, Utterance
from nucore.speech.tuning.options import Options

# Utterances are read and decoded in batches of about this many values, which bounds the memory.
_BATCH_VALUES = 1 << 22
_FEWEST_IN_A_BATCH = 8


@dataclass(frozen=True)
class DecodingJob:
    """With `partial`, references that have no emissions are left out. `warn` takes each warning, or None."""

    decoder: CtcDecoder
    emissions: EmissionFiles
    warn: Callable[[str | None], None]
    options: Options
    references: References | None = None
    partial: bool = False

    def decode(
        self, top: int, threads: int | None, progress: Progress
    ) -> tuple[Transcripts, list[CtcResult]]:
        """Decode every utterance. With references, greedy decoding stands for the first pass."""
        results: list[CtcResult] = []
        first_passes: list[str] = []
        done, total = 0, sum(map(self.emissions.frames, self.emissions))
        progress("decoding frames", done, total)
        for ids in self._batches():
            arrays = [self.emissions[id] for id in ids]
            results += self.decoder.decode_batch(arrays, ids=ids, top=top, threads=threads, warn=False)
            if self.references:
                first_passes += map(self.decoder.greedy, arrays)
            progress("decoding frames", done := done + sum(map(len, arrays)), total)
        self._warn_of(results)
        rankings = [result.ranking(id) for id, result in zip(self.emissions, results, strict=True)]
        if self.references is None:
            return Transcripts(rankings, [], None, []), results
        return self._compared(self.references, rankings, first_passes), results

    def _batches(self) -> Iterator[list[str]]:
        batch: list[str] = []
        values = 0
        for id in self.emissions:
            batch.append(id)
            values += self.emissions.frames(id) * len(self.decoder.labels)
            # A few long recordings still go together, so that the cores have work.
            if values > _BATCH_VALUES * (1 if len(batch) >= _FEWEST_IN_A_BATCH else 16):
                yield batch
                batch, values = [], 0
        if batch:
            yield batch

    def _warn_of(self, results: list[CtcResult]) -> None:
        """Give each warning once, and say which utterances it is about unless it is about all."""
        ids_of: dict[str, list[str]] = {}
        for id, result in zip(self.emissions, results, strict=True):
            for warning in result.warnings:
                ids_of.setdefault(warning, []).append(id)
        for warning, ids in ids_of.items():
            share = f"in {len(ids):,} of {len(results):,} utterances, such as {ids[0]!r:.60}: "
            self.warn(warning if len(ids) == len(results) else share + warning)

    def _compared(
        self, references: References, rankings: list[Ranking], first_passes: list[str]
    ) -> Transcripts:
        model = self.decoder.model
        found = [
            Placed(Utterance(id, [Hypothesis(text, 0.0)]), self.emissions.place(id))
            for id, text in zip(self.emissions, first_passes, strict=True)
        ]
        references.meet(found)
        truths = [self.options.reference(model, references.take(each.id, place)) for each, place in found]
        if not self.partial:
            references.check_all_taken()
        if not self.options.normalizer(model):
            self.warn(case_warning(truths, [each.best.text for each in rankings]))
        rates = error_rates(truths, map(_after_first_pass, rankings, first_passes))
        return Transcripts(rankings, first_passes, rates, truths)


def _after_first_pass(ranking: Ranking, first_pass: str) -> Ranking:
    """Put the greedy transcript where error rates look for the recognizer's own choice."""
    decoded = [replace(each, index=each.index + 1) for each in ranking.hypotheses]
    return replace(ranking, hypotheses=[*decoded, Ranked(0, first_pass, 0.0, 0.0, 0.0)])
