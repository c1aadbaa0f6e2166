"""`/healthz` for load balancers, and `/metrics` for Prometheus."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import accumulate

import prometheus_client
from aiohttp import web
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    InfoMetricFamily,
    Metric,
)

from broker.access import parse_address
from broker.configuration.reloading import RELOADER
from broker.runtime.listeners import Listener
from broker.search.core.monitor import LATENCY_BOUNDS, TargetReport, TargetState
from broker.web.callers import address_of
from broker.web.state import DISPATCHER, SETTINGS

_HEADERS = {"Cache-Control": "no-store"}
_PROXY_HEADERS = ("X-Forwarded-For", "X-Real-IP", "Forwarded")
_BUCKETS = [*map(str, map(float, LATENCY_BOUNDS)), "+Inf"]

_TargetMetric = tuple[str, str, Callable[[TargetReport], float]]
_COUNTERS: Sequence[_TargetMetric] = (
    ("requests", "Results, those from the cache included.", lambda r: r.statistics.requests),
    ("errors", "Results that had an error.", lambda r: r.statistics.errors),
    ("records", "Records delivered.", lambda r: r.statistics.records),
)
_GAUGES: Sequence[_TargetMetric] = (
    ("replicas", "Configured addresses.", lambda r: len(r.replicas)),
    ("replicas_in_service", "Addresses that are not suspended.", lambda r: sum(r.replicas)),
    ("connections", "Open connections.", lambda r: r.connections),
    ("running", "Requests under way.", lambda r: r.running),
    ("waiting", "Requests in the queue.", lambda r: r.waiting),
)


@dataclass
class ServerStatus:
    """The server's listeners, and whether it is draining them before it stops."""

    listeners: Sequence[Listener]
    is_draining: bool = False


SERVER_STATUS = web.AppKey("server status", ServerStatus)


def add_routes(app: web.Application) -> None:
    app.router.add_get("/healthz", _health)
    app.router.add_get("/metrics", _metrics)


async def _health(http: web.Request) -> web.Response:
    """Neither targets nor Redis fail it: all brokers would be taken out of service together."""
    report = {"status": "ok"}
    if shared := http.app[DISPATCHER].shared:
        is_there = await shared.check()
        report = report | {"redis": "ok"} if is_there else {"status": "degraded", "redis": "away"}
    if http.app[SERVER_STATUS].is_draining:
        return web.json_response(report | {"status": "draining"}, status=503, headers=_HEADERS)
    return web.json_response(report, headers=_HEADERS)


async def _metrics(http: web.Request) -> web.Response:
    if not _may_read_metrics(http):
        raise web.HTTPForbidden(text="Your address is not among http.metrics_clients.")
    families = [*_of_targets(http.app[DISPATCHER].monitor.reports()), *_of_broker(http.app)]
    if shared := http.app[DISPATCHER].shared:
        is_there = await shared.check()
        families.append(GaugeMetricFamily("elektra_redis_up", "Whether Redis answers.", is_there))
    families += prometheus_client.PROCESS_COLLECTOR.collect()
    headers = _HEADERS | {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    return web.Response(body=prometheus_client.generate_latest(_Scrape(families)), headers=headers)


@dataclass
class _Scrape:
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


def _may_read_metrics(http: web.Request) -> bool:
    """A proxy on this machine must not lend its address to all who come through it."""
    settings, address = http.app[SETTINGS].value.http, address_of(http)
    if any(name in http.headers for name in _PROXY_HEADERS):
        peer = parse_address(http.remote) if http.remote else None
        is_trusted = any(pattern.matches(peer) for pattern in settings.trusted_frontends)
        if not (is_trusted and "X-Forwarded-For" in http.headers):
            address = None
    return any(pattern.matches(address) for pattern in settings.metrics_clients)


def _of_targets(reports: Sequence[TargetReport]) -> Iterator[Metric]:
    for kind, metrics in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
        for name, meaning, read in metrics:
            family = kind(f"elektra_target_{name}", meaning, labels=["target"])
            for report in reports:
                family.add_metric([report.target.path], read(report))
            yield family
    states = GaugeMetricFamily(
        "elektra_target_state", "1 for the present state.", labels=["target", "state"]
    )
    durations = HistogramMetricFamily(
        "elektra_target_duration_seconds", "Time to a result, with its wait.", labels=["target"]
    )
    for report in reports:
        path, statistics = report.target.path, report.statistics
        for state in TargetState:
            states.add_metric([path, state], state is report.state)
        buckets = list(zip(_BUCKETS, accumulate(statistics.latencies), strict=True))
        durations.add_metric([path], buckets, statistics.seconds)
    yield from (states, durations)


def _of_broker(app: web.Application) -> Iterator[Metric]:
    connections = GaugeMetricFamily(
        "elektra_connections", "Clients' open connections.", labels=["listener"]
    )
    refused = CounterMetricFamily(
        "elektra_connections_refused", "Connections past a limit.", labels=["listener"]
    )
    for listener in app[SERVER_STATUS].listeners:
        connections.add_metric([listener.name], listener.connections)
        refused.add_metric([listener.name], listener.refused)
    yield from (connections, refused)
    monitor = app[DISPATCHER].monitor
    yield GaugeMetricFamily("elektra_requests_running", "Requests under way.", len(monitor.active))
    yield CounterMetricFamily(
        "elektra_requests_refused", "Requests past one of [limits].", monitor.refused
    )
    yield CounterMetricFamily(
        "elektra_requests_shed", "Requests refused for want of CPU time.", monitor.shedder.shed
    )
    yield GaugeMetricFamily(
        "elektra_cpu_wait_seconds", "How long work waits for the CPU.", monitor.shedder.delay
    )
    yield GaugeMetricFamily(
        "elektra_configuration_problems", "Found by the last reload.", len(app[RELOADER].problems)
    )
    yield InfoMetricFamily("elektra_build", "The release.", {"version": version("elektra-broker")})
