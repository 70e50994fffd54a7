"""FRR routers that run OSPF, each with a customer and node_exporter, and their Prometheus."""

import json
import os
import shutil
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import yaml

from tests.lab import sender
from tests.lab.namespaces import connect, namespace, why_no_namespaces
from tests.support import wait_for

PROMETHEUS = "http://127.0.0.1:9090"
"""In the monitor's namespace."""
_ZEBRA, _OSPFD = "/usr/lib/frr/zebra", "/usr/lib/frr/ospfd"
_PROGRAMS = _ZEBRA, _OSPFD, "vtysh", "prometheus", "promtool", "prometheus-node-exporter"
_TOOLS = "ip", "unshare", "nsenter"
_KERNEL = """
cd /proc/sys/net
echo 1 > ipv4/ip_forward
echo 1 > ipv4/fib_multipath_hash_policy
[ ! -e ipv4/fib_multipath_hash_seed ] || echo "$0" > ipv4/fib_multipath_hash_seed
for each in all default; do echo 0 > ipv4/conf/$each/rp_filter; done
"""
# A link that goes down loses its carrier, so the dead interval can be long enough for any load.
_INTERFACE = """
interface {port}
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 40
 ip ospf cost {weight}
"""
_OSPF = """
interface cust0
 ip ospf passive
router ospf
 ospf router-id 10.255.0.{number}
 timers throttle spf 0 50 500
 timers throttle lsa all 0
 timers lsa min-arrival 0
 network 10.0.0.0/15 area 0
 network 10.255.0.0/24 area 0
"""


def why_no_lab():
    if sys.platform != "linux" or os.geteuid():
        return "needs root on Linux, to make network namespaces"
    if missing := [name for name in (*_PROGRAMS, *_TOOLS) if not shutil.which(name)]:
        return f"needs {', '.join(missing)}, which .ci/run installs"
    return why_no_namespaces()


@contextmanager
def lab_of(links, folder):
    """`links` is a link table, with a row for each link and its interfaces."""
    with ExitStack() as stack:
        yield Lab(links, folder, lambda name: stack.enter_context(namespace(name, folder)))


class Lab:
    def __init__(self, links, folder, new_namespace):
        names = sorted({*links["source"], *links["target"]})
        self.monitor = new_namespace("monitor")
        self.routers = {name: new_namespace(name) for name in names}
        self._customers = {name: new_namespace(f"{name}-customer") for name in names}
        self._numbers = {name: number for number, name in enumerate(names, start=1)}
        self._weights = {name: {} for name in names}
        for name in names:
            self._wire_router(name)
        for number, link in enumerate(links.itertuples()):
            self._wire_link(number, link)
        for name in names:
            self._start_router(name)
        self._start_prometheus(folder)

    def vtysh(self, router, *commands):
        return self.routers[router].run("vtysh", *(f"--command={each}" for each in commands))

    def full_adjacencies(self):
        """Each counts at both of its ends."""
        return sum(
            self.vtysh(name, "show ip ospf neighbor").count("Full/") for name in self.routers
        )

    def set_weight(self, router, port, weight):
        self.vtysh(router, "configure terminal", f"interface {port}", f"ip ospf cost {weight}")

    def take_down(self, router, port):
        self.routers[router].ip(f"link set {port} down")

    def next_hops(self):
        """By source and target: the interfaces on which the source's kernel forwards."""
        found = {}
        for source, router in self.routers.items():
            routes = {each["dst"]: each for each in json.loads(router.run("ip", "-json", "route"))}
            for target, number in self._numbers.items():
                if target != source and (route := routes.get(f"10.1.{number}.0/24")):
                    hops = route.get("nexthops", [route])
                    found[source, target] = {
                        hop["dev"] for hop in hops if "dead" not in hop["flags"]
                    }
        return found

    def send(self, packets_a_second):
        """By source and target, from now on."""
        for name, customer in self._customers.items():
            flows = [
                f"10.1.{self._numbers[target]}.2={rate}"
                for (source, target), rate in packets_a_second.items()
                if source == name
            ]
            customer.start(sys.executable, "-I", "-S", sender.__file__, *flows)

    def is_scraped(self):
        """Whether Prometheus has reached every router."""
        asking = f'promtool query instant {PROMETHEUS} "up == 1" || true'
        return self.monitor.run("sh", "-c", asking).count("=> 1") == len(self.routers)

    def _wire_router(self, name):
        router, customer, number = self.routers[name], self._customers[name], self._numbers[name]
        router.run("sh", "-ec", _KERNEL, number)
        connect(router, "cust0", customer, "eth0")
        connect(router, "mgmt0", self.monitor, name)
        router.ip(
            f"address add 10.255.0.{number}/32 dev lo",
            *_addressed("cust0", f"10.1.{number}.1/24"),
            *_addressed("mgmt0", f"10.9.{number}.1/24"),
        )
        customer.ip(
            *_addressed("eth0", f"10.1.{number}.2/24"), f"route add default via 10.1.{number}.1"
        )
        self.monitor.ip(*_addressed(name, f"10.9.{number}.2/24"))

    def _wire_link(self, number, link):
        ends = (link.source, link.source_interface), (link.target, link.target_interface)
        connect(self.routers[link.source], ends[0][1], self.routers[link.target], ends[1][1])
        for host, (name, port) in enumerate(ends, start=1):
            self.routers[name].ip(*_addressed(port, f"10.0.{number}.{host}/30"))
            self._weights[name][port] = link.igp_weight

    def _start_router(self, name):
        router, number = self.routers[name], self._numbers[name]
        ports = (_INTERFACE.format(port=p, weight=w) for p, w in self._weights[name].items())
        # With the kernel's next-hop objects, zebra does not use a link again after an outage.
        router.write("/etc/frr/zebra.conf", "no zebra nexthop kernel enable\n")
        router.write("/etc/frr/ospfd.conf", "".join([*ports, _OSPF.format(number=number)]))
        router.start(_ZEBRA, "--vty_port=0")
        # If zebra is not there yet, ospfd tries again only after ten seconds.
        wait_for(lambda: "zserv.api" in router.run("ls", "/run/frr"))
        router.start(_OSPFD, "--vty_port=0")
        router.start(
            "prometheus-node-exporter",
            f"--web.listen-address=10.9.{number}.1:9100",
            "--web.disable-exporter-metrics",
            "--collector.disable-defaults",
            *(f"--collector.{each}" for each in ("netdev", "netclass", "stat")),
        )

    def _start_prometheus(self, folder):
        targets = [
            {"targets": [f"10.9.{number}.1:9100"], "labels": {"instance": f"{name}.lab:9100"}}
            for name, number in self._numbers.items()
        ]
        job = {"job_name": "routers", "scrape_interval": "1s", "static_configs": targets}
        Path(folder, "prometheus.yml").write_text(yaml.safe_dump({"scrape_configs": [job]}))
        self.monitor.start(
            "prometheus",
            f"--config.file={folder}/prometheus.yml",
            f"--storage.tsdb.path={folder}/tsdb",
            f"--web.listen-address={PROMETHEUS.removeprefix('http://')}",
        )


def _addressed(port, address):
    return f"address add {address} dev {port}", f"link set {port} mtu 9000 up"
