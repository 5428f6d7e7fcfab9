"""Prometheus metrics that add up over workers.

Each worker counts in a memory-mapped array of its own, and a scrape sums the arrays. Those of dead workers
stay, so counters never fall. Every series has a fixed slot, which bounds the labels and takes no lock.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, count

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from nuserve.http.answer import Summary
from nuserve.settings import ATTACHMENTS
from nuserve.workers.roster import Roster

OTHER = "other"
_STATUSES = (200, 304, 307, 400, 401, 403, 404, 405, 408, 413, 415, 422, 429, 499, 500, 503, OTHER)
_BUCKETS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 2.5, 10.0, 60.0)
_WORK_COUNTERS = {
    "tokens": "Tokens scored, with </s>.",
    "unknown_tokens": "Scored tokens that the model does not know.",
    "utterances": "Utterances rescored or decoded.",
    "out_of_domain_utterances": "Utterances left alone as unlike those that the weights were tuned on.",
    "frames": "Frames of CTC emissions decoded.",
}
_MODEL_COUNTERS = _WORK_COUNTERS | {
    f"{kind}_{counter}": f"Replacement {kind} files that a worker {verb}."
    for kind in ("model", *ATTACHMENTS)
    for counter, verb in (("reloads", "took up"), ("reload_failures", "refused"))
}


class Metrics(Collector):
    def __init__(self, roster: Roster, routes: Sequence[str], models: Sequence[str]) -> None:
        self._roster = roster
        slots = count()
        routes = [*routes, OTHER]
        self._requests = {route: {status: next(slots) for status in _STATUSES} for route in routes}
        self._buckets = {route: [next(slots) for _ in range(len(_BUCKETS) + 1)] for route in routes}
        self._seconds = {route: next(slots) for route in routes}
        self._by_model = {name: {model: next(slots) for model in models} for name in _MODEL_COUNTERS}
        self._work = {model: [self._by_model[name][model] for name in _WORK_COUNTERS] for model in models}
        self._values = roster.own_counters(next(slots))

    def count_request(self, route: str, status: int, seconds: float, summary: Summary | None) -> None:
        values, statuses = self._values, self._requests[route]
        values[statuses[status if status in statuses else OTHER]] += 1
        values[self._buckets[route][bisect_left(_BUCKETS, seconds)]] += 1
        values[self._seconds[route]] += seconds
        if summary:
            tokens, unknown, utterances, out_of_domain, frames = self._work[summary.model]
            values[tokens] += summary.tokens
            values[unknown] += summary.unknown_tokens
            if summary.utterances:
                values[utterances] += summary.utterances
                values[out_of_domain] += summary.out_of_domain_utterances
                values[frames] += summary.frames

    def count(self, counter: str, model: str) -> None:
        self._values[self._by_model[counter][model]] += 1

    def collect(self) -> Iterator[Metric]:
        totals = self._roster.summed_counters()
        yield from self._request_metrics(totals)
        for name, description in _MODEL_COUNTERS.items():
            family = CounterMetricFamily(f"nuserve_{name}", description, labels=["model"])
            for model, slot in self._by_model[name].items():
                family.add_metric([model], totals[slot])
            yield family
        yield from self._worker_metrics()

    def _request_metrics(self, totals: list[float]) -> Iterator[Metric]:
        requests = CounterMetricFamily("nuserve_requests", "Requests answered.", labels=["route", "status"])
        latency = HistogramMetricFamily(
            "nuserve_request_duration_seconds", "From a request's headers to its reply.", labels=["route"]
        )
        bounds = [*map(str, _BUCKETS), "+Inf"]
        for route, statuses in self._requests.items():
            for status, slot in statuses.items():
                if totals[slot] or status == 200:
                    requests.add_metric([route, str(status)], totals[slot])
            cumulative = accumulate(totals[slot] for slot in self._buckets[route])
            buckets = list(zip(bounds, cumulative, strict=True))
            latency.add_metric([route], buckets, totals[self._seconds[route]])
        yield requests
        yield latency

    def _worker_metrics(self) -> Iterator[Metric]:
        workers = self._roster.ready_workers().values()
        versions = Counter((name, held["fingerprint"]) for models in workers for name, held in models.items())
        serving = GaugeMetricFamily(
            "nuserve_model_workers", "Workers that serve each model file.", labels=["model", "fingerprint"]
        )
        for labels, number in sorted(versions.items()):
            serving.add_metric(labels, number)
        yield serving
        yield GaugeMetricFamily(
            "nuserve_models_loaded", "Models served.", len({name for name, _ in versions})
        )
        yield GaugeMetricFamily("nuserve_workers_ready", "Workers with their models loaded.", len(workers))
