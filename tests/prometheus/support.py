"""Made-up routers, and a stand-in for Prometheus's API that can be made to fail."""

import contextlib
import http.server
import json
import re
from dataclasses import dataclass, field
from urllib.parse import parse_qs, urlsplit

import numpy as np

from tests.support import http_server

START = 1_740_787_200
"""2025-03-01T00:00Z"""
HOUR = 3600
SNMP = "ifHCInOctets", "ifHCOutOctets", "ifOperStatus"
NODE = "node_network_receive_bytes_total", "node_network_transmit_bytes_total", "node_network_up"


@dataclass(eq=False)
class Series:
    labels: dict
    seconds: np.ndarray
    values: np.ndarray

    def keep(self, rows):
        self.seconds = self.seconds[rows]
        self.values = self.values[rows]


def scraped(network, octets, span, scrape=60, names=SNMP):
    """Each router at an offset of its own. `octets(measurement, seconds)` is a running total."""
    arcs, nodes, opposite = network.arc_count, network.node_count, network.opposite()
    found = []
    for node, name in enumerate(network.nodes):
        seconds = np.round(START + np.arange(0, span, scrape) + scrape * (node + 0.3) / nodes, 3)
        ones = np.ones(len(seconds))
        router = {"instance": f"{name}.example.net:9100", "job": "routers"}
        ports = {
            network.interfaces[arc][0]: (opposite[arc], arc)
            for arc in np.flatnonzero(network.source == node)
        }
        ports["et-9/0/0"] = arcs + node, arcs + nodes + node
        for index, (port, measurements) in enumerate(ports.items()):
            values = [*(np.round(octets(each, seconds - START)) for each in measurements), ones]
            metrics = dict(zip(names, values, strict=True))
            if names == SNMP:
                labels = {"ifName": port, "ifIndex": str(index), "ifAlias": 'to "X", {y}'}
                metrics["ifHighSpeed"] = np.broadcast_to(100_000.0, len(seconds))
            else:
                labels = {"device": port}
                metrics["node_network_speed_bytes"] = 12.5e9 * ones
            found += [
                Series({"__name__": metric} | router | labels, seconds, each)
                for metric, each in metrics.items()
            ]
        if names == SNMP:
            found.append(Series({"__name__": "sysUpTime"} | router, seconds, seconds % 4e7 * 100))
        else:
            boot = 1e9 + np.arange(len(seconds)) % 2  # It moves when the clock is adjusted.
            found.append(Series({"__name__": "node_boot_time_seconds"} | router, seconds, boot))
    return found


@dataclass
class FakePrometheus:
    series: list
    now: int = 2**40
    """Later samples do not exist yet."""
    faults: list = field(default_factory=list)
    """For the next requests: None, or a status, a body and headers."""
    most_samples: float = np.inf
    url: str = ""
    asked: list = field(default_factory=list)
    tokens: list = field(default_factory=list)
    samples_sent: int = 0

    def find(self, metric, node, port=None):
        (found,) = [
            each
            for each in self.series
            if each.labels["__name__"] == metric
            and each.labels["instance"].startswith(f"{node}.")
            and port in (None, each.labels.get("ifName"), each.labels.get("device"))
        ]
        return found

    def reply(self, path):
        parameters = parse_qs(urlsplit(path).query)
        selector, length = re.fullmatch(r"\{(.*)\}\[(\d+)s\]", parameters["query"][0]).groups()
        end = int(parameters["time"][0])
        self.asked.append((end - int(length), end))
        if self.faults and (fault := self.faults.pop(0)):
            return fault
        matchers = re.findall(r'(\w+)=~?"([^"]*)"', selector)
        result = []
        for each in self.series:
            if all(re.fullmatch(value, each.labels.get(key, "")) for key, value in matchers):
                first = np.searchsorted(each.seconds, end - int(length))
                rows = slice(first, np.searchsorted(each.seconds, min(end, self.now), "right"))
                pairs = zip(each.seconds[rows].tolist(), each.values[rows].tolist(), strict=True)
                if values := [(time, f"{value:.0f}") for time, value in pairs]:
                    result.append({"metric": each.labels, "values": values})
        count = sum(len(each["values"]) for each in result)
        if count > self.most_samples:
            return error(422, "execution", "query processing would load too many samples")
        self.samples_sent += count
        return success(result)


def success(result, **more):
    data = {"resultType": "matrix", "result": result}
    return 200, json.dumps({"status": "success", "data": data} | more), {}


def error(status, kind, text):
    return status, json.dumps({"status": "error", "errorType": kind, "error": text}), {}


@contextlib.contextmanager
def serving(prometheus):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            prometheus.tokens.append(self.headers.get("Authorization"))
            status, body, headers = prometheus.reply(self.path)
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                self.wfile.write(body.encode())

        def log_message(self, *arguments):
            pass

    with http_server(Handler) as prometheus.url:
        yield prometheus
