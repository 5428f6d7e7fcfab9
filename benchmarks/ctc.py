"""The CTC decoder beside pyctcdecode and flashlight with KenLM: `python -m benchmarks.ctc`.

All weights are tuned on dev, and errors are counted on test. The first run tunes the peers and takes about
20 minutes. Weights and the peers' transcripts are then cached, and a run takes about three minutes.
"""

import functools
import subprocess
import sys
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from unittest import mock

import numpy as np
from rapidfuzz.distance import Levenshtein

import nucore
from benchmarks import common, ctc_calibration, ctc_peers, ctc_sets, ctc_terms
from benchmarks.ctc_sets import SETS, Speech
from nucore.speech.ctc import vocabulary
from nucore.speech.ctc.decoder import DEFAULT_BEAM

#: Decodes utterances of the set with a name.
System = Callable[[str, Sequence[np.ndarray]], list[str]]

_PLOT = Path(__file__).resolve().parents[1] / "docs" / "ctc.png"
_BEAMS = {
    "nucore": (4, 8, 16, DEFAULT_BEAM, 64, 200, 1000),
    "pyctcdecode": (4, 16, 48, ctc_peers.BEAM),
    "flashlight": (8, 24, ctc_peers.BEAM, 300),
}
_ROUNDS = 3
# Speeds are taken on every fifth utterance, since the peers are slow.
_SAMPLE = 5
_HOUR = 3600 * ctc_sets.FRAMES_A_SECOND
_STARTING = """
import sys, time, nucore
model, make = nucore.load(sys.argv[1]), nucore.CtcDecoder
model.warm_up()
start = time.process_time()
make(model, sys.argv[2]).decode([[1.0] + [0.0] * 31])
print(time.process_time() - start)
"""


def test_set(name: str) -> Speech:
    return ctc_sets.speech(name, "test")


@functools.cache
def tuned_decoder(name: str, kind: str = "") -> nucore.CtcDecoder:
    """`kind` is that of `ctc_sets.other_model`."""
    model = ctc_sets.other_model(name, kind) if kind else ctc_sets.model(name)
    if not (
        path := common.bench_dir() / f"ctc-nucore-{name}-{kind}-{model.info.fingerprint[:8]}.json"
    ).exists():
        ids, emissions, references = ctc_sets.speech(name, "dev")
        truths = [text.upper() for text in references] if name == "librispeech" else references
        by_id = (dict(zip(ids, column, strict=True)) for column in (emissions, truths))
        nucore.tune_ctc(model, next(by_id), ctc_sets.labels(), next(by_id)).weights.save(path)
    return nucore.CtcDecoder(model, ctc_sets.labels(), nucore.Weights.load(path))


def ours(kind: str = "", *, tuned: bool = True, **options: object) -> System:
    def decode(name: str, emissions: Sequence[np.ndarray]) -> list[str]:
        decoder = tuned_decoder(name, kind)
        weights = None if tuned else decoder.default_weights(decoder.model)
        return [each.text for each in decoder.decode_batch(emissions, weights=weights, threads=1, **options)]

    return decode


def system_at(system: str, beam: int, **options: object) -> System:
    if system == "nucore":
        return ours(beam=beam)
    return lambda name, emissions: ctc_peers.decoder(system, name).decode(
        emissions, ctc_peers.tuned_weights(system, name), beam, **options
    )


def rates(system: System, cache: str = "", sets: Sequence[str] = SETS) -> np.ndarray:
    def texts(name: str) -> list[str]:
        decode = functools.partial(system, name, test_set(name).emissions)
        return ctc_sets.cached(f"{cache}-{name}-texts", decode) if cache else decode()

    return np.array([test_set(name).error_rate(texts(name)) for name in sets])


@functools.cache
def rates_at(system: str, beam: int) -> np.ndarray:
    return rates(system_at(system, beam), "" if system == "nucore" else f"{system}-{beam}")


def share_of_baseline(found: np.ndarray) -> float:
    """The geometric mean, over the first sets, of the errors over those of tuned pyctcdecode."""
    return float(np.exp(np.log(found / rates_at("pyctcdecode", ctc_peers.BEAM)[: len(found)]).mean()))


def error_row(title: str, found: np.ndarray) -> list[str]:
    return [title, *(f"{rate:.2f}" for rate in found), f"{share_of_baseline(found):.3f}"]


def sample_seconds(system: System) -> list[float]:
    return [
        common.seconds(lambda name=name: system(name, test_set(name).every(_SAMPLE).emissions))
        for name in SETS
    ]


def print_errors_and_speeds() -> None:
    systems = {(system, beam): system_at(system, beam) for system, beams in _BEAMS.items() for beam in beams}
    systems["defaults", DEFAULT_BEAM] = ours(tuned=False)
    for system in systems.values():
        for name in SETS:
            system(name, test_set(name).emissions[:1])
    rounds = [{key: sample_seconds(system) for key, system in systems.items()} for _ in range(_ROUNDS)]
    # (rounds, sets) for each system.
    seconds = {key: np.array([each[key] for each in rounds]) for key in systems}
    baseline = seconds["pyctcdecode", ctc_peers.BEAM]
    speeds = {key: baseline.sum(axis=1) / own.sum(axis=1) for key, own in seconds.items()}

    def untuned(name: str, emissions: Sequence[np.ndarray]) -> list[str]:
        return ctc_peers.decoder("pyctcdecode", name).decode(emissions, ctc_peers.Pyctcdecode.DEFAULTS)

    def timed_row(title: str, system: str, beam: int) -> list[str]:
        found = rates(systems[system, beam]) if system == "defaults" else rates_at(system, beam)
        return [*error_row(title, found), common.span(speeds[system, beam])]

    looser = system_at("pyctcdecode", ctc_peers.BEAM, token_min_logp=-9, beam_prune_logp=-12)
    rows = [
        [*error_row("Greedy", rates(lambda name, each: list(map(tuned_decoder(name).greedy, each)))), ""],
        [*error_row("pyctcdecode, its defaults", rates(untuned, "pyctcdecode-defaults")), ""],
        timed_row("pyctcdecode, tuned", "pyctcdecode", ctc_peers.BEAM),
        [*error_row("The same, trying labels down to −9", rates(looser, "pyctcdecode-looser")), ""],
        timed_row("flashlight, tuned", "flashlight", ctc_peers.BEAM),
        timed_row("nucore, its defaults", "defaults", DEFAULT_BEAM),
        timed_row("nucore, tuned", "nucore", DEFAULT_BEAM),
        timed_row("The same at `beam=8`", "nucore", 8),
        timed_row("The same at `beam=200`", "nucore", 200),
    ]
    common.print_table(["Word error rate, %", *SETS, "Over pyctcdecode", "Times its speed"], rows)
    own = seconds["nucore", DEFAULT_BEAM]
    audio = [
        sum(map(len, test_set(name).every(_SAMPLE).emissions)) / ctc_sets.FRAMES_A_SECOND for name in SETS
    ]
    rows = [
        ["Times pyctcdecode's speed", *map(common.span, (baseline / own).T)],
        ["Times real time", *(f"{each:,.0f}" for each in np.round(audio / np.median(own, axis=0), -2))],
    ]
    common.print_table(["nucore, tuned", *SETS], rows)
    plot({key: float(np.median(each)) for key, each in speeds.items()})


def plot(speeds: dict[tuple[str, int], float]) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for system, beams in _BEAMS.items():
        points = [(speeds[system, beam], share_of_baseline(rates_at(system, beam))) for beam in beams]
        axes.plot(*zip(*points, strict=True), marker="o", label=system)
        for beam, point in zip(beams, points, strict=True):
            axes.annotate(str(beam), point, xytext=(5, 5), textcoords="offset points", fontsize=8)
    axes.set(xscale="log", xlabel="Speed on one core, as a multiple of pyctcdecode's at beam 100")
    axes.set(ylabel="Word errors over pyctcdecode's", title="Errors against speed, with each point's beam")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(_PLOT, dpi=110)


def print_sources_of_gain() -> None:
    """LibriSpeech is left out, since each further model of the novels takes many minutes to build."""
    sets = SETS[:3]

    def adapted(name: str, emissions: Sequence[np.ndarray]) -> list[str]:
        peer = ctc_peers.decoder("pyctcdecode with nucore", name)
        return peer.decode(emissions, ctc_peers.tuned_weights("pyctcdecode", name))

    def without_list(name: str, emissions: Sequence[np.ndarray]) -> list[str]:
        tuned = tuned_decoder(name, "imported")
        # A model's tables are built once, so this decoder needs a model object of its own.
        with mock.patch.object(vocabulary, "general_words", return_value=([], np.empty(0))):
            decoder = nucore.CtcDecoder(nucore.load(tuned.model.path), tuned.labels, tuned.weights)
        return [each.text for each in decoder.decode_batch(emissions)]

    rows = {
        "pyctcdecode, KenLM's model": rates_at("pyctcdecode", ctc_peers.BEAM)[: len(sets)],
        "pyctcdecode, nucore's model": rates(adapted, "pyctcdecode-adapter", sets),
        "nucore, KenLM's model, without the language's word list": rates(without_list, sets=sets),
        "nucore, KenLM's model": rates(ours("imported"), sets=sets),
        "nucore, its own model": rates(ours(), sets=sets),
        "nucore, with word classes": rates(ours("classes"), sets=sets),
        "nucore, an order-8 model of characters": rates(ours("characters"), sets=sets),
    }
    common.print_table(
        ["Search and model", *sets, "Over pyctcdecode"], [error_row(*row) for row in rows.items()]
    )


def print_terms() -> None:
    def with_terms(name: str, emissions: Sequence[np.ndarray]) -> list[str]:
        return ours(terms=ctc_terms.as_terms(name))(name, emissions)

    def with_hotwords(name: str, emissions: Sequence[np.ndarray]) -> list[str]:
        return ctc_peers.with_hotwords(name, "test", emissions, ctc_peers.tuned_hotword_weight())

    def row(title: str, system: System, cache: str = "", without: System | None = None) -> list[str]:
        found, errors = np.zeros(3, int), 0
        for name in SETS:
            speech = test_set(name)
            decode = functools.partial(system, name, speech.emissions)
            texts = ctc_sets.cached(f"{cache}-{name}-texts", decode) if cache else decode()
            found += ctc_terms.count_found(ctc_terms.terms_of(name, "test"), speech.references, texts)
            errors += speech.errors(texts)
        rounds = range(0 if without is None else 1 if cache else _ROUNDS)
        times = [sum(sample_seconds(system)) / sum(sample_seconds(without)) for _ in rounds]
        said, hits, inserted = found
        return [
            title,
            f"{hits} of {said}, {hits / said:.0%}",
            inserted,
            f"{errors:,}",
            common.span(times or [1]),
        ]

    peer = system_at("pyctcdecode", ctc_peers.BEAM)
    rows = [
        row("pyctcdecode", peer, f"pyctcdecode-{ctc_peers.BEAM}"),
        row(
            f"With hotwords, at the weight {ctc_peers.tuned_hotword_weight()}",
            with_hotwords,
            "hotwords",
            peer,
        ),
        row("nucore", ours()),
        row("With terms", with_terms, without=ours()),
    ]
    common.print_table(
        ["1,000 terms", "Spoken ones found", "Unspoken ones written", "Word errors", "Time"], rows
    )


def _seconds_a_frame(decoder: nucore.CtcDecoder, emissions: np.ndarray) -> list[float]:
    return [common.seconds(lambda: decoder.decode(emissions)) / len(emissions) for _ in range(_ROUNDS)]


def print_long_input() -> None:
    """Join each set's utterances, and repeat them for an hour."""
    rows = []
    for name in SETS:
        speech, decoder = test_set(name), tuned_decoder(name)
        once = np.concatenate(speech.emissions)
        copies = -(-_HOUR // len(once))
        hour, truth = np.tile(once, (copies, 1)), " ".join(speech.references * copies).split()
        texts = [" ".join(ours()(name, speech.emissions) * copies), decoder.decode(hour).text]
        wers = [100 * Levenshtein.distance(truth, text.lower().split()) / len(truth) for text in texts]
        short, long = _seconds_a_frame(decoder, once), _seconds_a_frame(decoder, hour)
        tracemalloc.start()
        result = decoder.decode(hour)
        kept, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        del result
        times = f"{np.median(long) * _HOUR:.2f}", common.span(np.divide(long, short))
        rows.append([name, *(f"{wer:.2f}" for wer in wers), *times, f"{(most - kept) / 1e6:.1f}"])
    header = [
        "An hour",
        "Errors in utterances, %",
        "In one piece",
        "Seconds",
        "Time a frame, over 10 minutes'",
    ]
    common.print_table([*header, "Working memory, MB"], rows)


def print_confidences_and_starts() -> None:
    rows = []
    for name in SETS:
        speech, model = test_set(name), ctc_sets.model(name)
        results = nucore.CtcDecoder(model, ctc_sets.labels()).decode_batch(speech.emissions)
        pairs = zip(speech.references, results, strict=True)
        right = np.concatenate([ctc_calibration.are_right(truth, each.text.split()) for truth, each in pairs])
        chances = np.array([word.confidence for each in results for word in each.words])
        figures = chances.mean(), right.mean(), right[chances >= 0.9].mean()
        measures = (
            ctc_calibration.calibration_error(chances, right),
            ctc_calibration.area_under_curve(chances, right),
        )
        rows.append([name, *(f"{each:.2f}" for each in (*figures, *measures))])
    common.print_table(
        ["", "Mean confidence", "Words right", "Of those at 0.9 or more", "Calibration error", "AUC"], rows
    )
    for name in ("librispeech", "earnings"):
        command = [
            sys.executable,
            "-c",
            _STARTING,
            ctc_sets.model(name).path,
            ctc_sets.folder() / "vocab.json",
        ]
        seconds = [
            float(subprocess.run(command, check=True, capture_output=True).stdout) for _ in range(_ROUNDS)
        ]
        print(f"From the loaded model of {name} to a first result: {common.span(seconds)} s")


if __name__ == "__main__":
    print_errors_and_speeds()
    print_sources_of_gain()
    print_terms()
    print_long_input()
    print_confidences_and_starts()
