"""A made-up network, and its databases as each vendor prints them.

oslo and bergen have two parallel links, whose metrics differ by direction, and which they list in
opposite orders. bergen, molde and narvik share a LAN. narvik has a link back to oslo.
"""

import json
from dataclasses import dataclass, replace
from ipaddress import IPv4Network

from caolf.inputs.networks import read_links
from caolf.inputs.sources import locate
from caolf.studies.loading import load_study
from caolf.tables.findings import Findings
from tests.support import write

NUMBERS = {"oslo": 1, "bergen": 2, "molde": 3, "narvik": 4}


@dataclass(frozen=True)
class Port:
    router: str
    name: str
    subnet: IPv4Network
    host: int
    metric: int
    gigabits: int = 10
    is_lan: bool = False
    is_listed: bool = True

    @property
    def address(self):
        return self.subnet[self.host]

    @property
    def index(self):
        return 10 * NUMBERS[self.router] + int(self.name[-1])


def port(router, name, subnet, *more, **named):
    return Port(router, name, IPv4Network(subnet), *more, **named)


PORTS = (
    port("oslo", "et1", "192.0.2.0/30", 1, 10),
    port("oslo", "et2", "192.0.2.4/30", 1, 20, 100),
    port("oslo", "et3", "192.0.2.8/30", 1, 40),
    port("bergen", "et1", "192.0.2.4/30", 2, 15, 100),
    port("bergen", "et2", "192.0.2.0/30", 2, 25),
    port("bergen", "et3", "198.51.100.0/24", 2, 5, is_lan=True),
    port("molde", "et1", "198.51.100.0/24", 3, 6, is_lan=True),
    port("narvik", "et1", "198.51.100.0/24", 4, 7, is_lan=True),
    port("narvik", "et2", "192.0.2.8/30", 2, 41),
)
LAN = "lan-198.51.100.0"
ARCS = {
    ("bergen-oslo@192.0.2.0", "oslo", "bergen"): (10, "et1", "et2"),
    ("bergen-oslo@192.0.2.0", "bergen", "oslo"): (25, "et2", "et1"),
    ("bergen-oslo@192.0.2.4", "oslo", "bergen"): (20, "et2", "et1"),
    ("bergen-oslo@192.0.2.4", "bergen", "oslo"): (15, "et1", "et2"),
    ("narvik-oslo@192.0.2.8", "oslo", "narvik"): (40, "et3", "et2"),
    ("narvik-oslo@192.0.2.8", "narvik", "oslo"): (41, "et2", "et3"),
    (f"bergen-{LAN}", "bergen", LAN): (5, "et3", ""),
    (f"bergen-{LAN}", LAN, "bergen"): (0, "", "et3"),
    (f"molde-{LAN}", "molde", LAN): (6, "et1", ""),
    (f"molde-{LAN}", LAN, "molde"): (0, "", "et1"),
    (f"narvik-{LAN}", "narvik", LAN): (7, "et1", ""),
    (f"narvik-{LAN}", LAN, "narvik"): (0, "", "et1"),
}


def changed(subnet, router=None, ports=PORTS, **changes):
    """The ports, with those on a subnet changed."""
    return tuple(
        replace(each, **changes)
        if str(each.subnet) == subnet and router in (None, each.router)
        else each
        for each in ports
    )


def without(subnet):
    return tuple(each for each in PORTS if str(each.subnet) != subnet)


def router_id(router):
    return f"203.0.113.{NUMBERS[router]}"


def system_id(router):
    return f"0000.0000.000{NUMBERS[router]}"


def peer(own, ports):
    """The other end, or the LAN's designated router, which is its first."""
    same = [each for each in ports if each.subnet == own.subnet]
    return same[0] if own.is_lan else next(each for each in same if each.router != own.router)


def lans(ports):
    subnets = dict.fromkeys(each.subnet for each in ports if each.is_lan)
    return [[each for each in ports if each.subnet == subnet] for subnet in subnets]


def of(router, ports):
    return [each for each in ports if each.router == router]


def listed_by(router, ports):
    return [each for each in of(router, ports) if each.is_listed]


def text_of(lines):
    return "".join(f"{line}\n" for line in lines)


def ospf_links(router, ports):
    """The type, the ID, the data and the metric of each."""
    links = [("stub", router_id(router), "255.255.255.255", 0)]
    for own in of(router, ports):
        other = peer(own, ports)
        if own.is_listed and own.is_lan:
            links.append(("transit", other.address, own.address, own.metric))
            continue
        if own.is_listed:
            links.append(("point", router_id(other.router), own.address, own.metric))
        links.append(("stub", own.subnet[0], own.subnet.netmask, own.metric))
    return links


_WORDS = {
    "point": ("another Router (point-to-point)", "Neighboring Router ID"),
    "transit": ("a Transit Network", "Designated Router address"),
    "stub": ("a Stub Network", "Network/subnet number"),
}


def ospf_cisco(ports=PORTS, vendor="ios", area="0"):
    """FRR's differs in a few words."""
    is_frr = vendor == "frr"
    process = f"   OSPF Router with ID (203.0.113.1){'' if is_frr else ' (Process ID 7)'}"

    def header(kind, state_id, router, length):
        return [
            "",
            "  LS age: 77",
            f"  LS Type: {kind}",
            f"  Link State ID: {state_id}",
            f"  Advertising Router: {router_id(router)}",
            "  LS Seq Number: 80000004",
            "  Checksum: 0x1A2B",
            f"  Length: {length}",
        ]

    lines = [process, f"        Router Link States (Area {area})"]
    for router in NUMBERS:
        links = ospf_links(router, ports)
        kind = "router-LSA" if is_frr else "Router Links"
        lines += header(kind, router_id(router), router, 24 + 12 * len(links))
        lines.append(f"   Number of Links: {len(links)}")
        for kind, link_id, data, metric in links:
            of_data = "Network Mask" if kind == "stub" else "Router Interface address"
            lines += [
                f"    Link connected to: {_WORDS[kind][0]}",
                f"     (Link ID) {_WORDS[kind][1]}: {link_id}",
                f"     (Link Data) {of_data}: {data}",
                f"      Number of {'MTID' if vendor == 'ios' else 'TOS'} metrics: 0",
                f"       TOS 0 Metric{'' if is_frr else 's'}: {metric}",
            ]
    lines += [process, f"        Net Link States (Area {area})"]
    for lan in lans(ports):
        state_id = f"{lan[0].address} (address of Designated Router)"
        kind = "network-LSA" if is_frr else "Network Links"
        lines += header(kind, state_id, lan[0].router, 24 + 4 * len(lan))
        lines.append(f"  Network Mask: /{lan[0].subnet.prefixlen}")
        lines += [f"\tAttached Router: {router_id(each.router)}" for each in lan]
    lines += [process, f"        Type-10 Opaque Link Area Link States (Area {area})"]
    for own in ports:
        other = peer(own, ports)
        link_id = other.address if own.is_lan else router_id(other.router)
        lines += header("Opaque Area Link", f"1.0.0.{own.index}", own.router, 124)
        if is_frr:
            lines += [f"  Link-ID: {link_id}", "  Local Interface IP Address(es): 1"]
            lines.append(f"    #0: {own.address}")
            lines.append(f"  Maximum Bandwidth: {own.gigabits * 1.25e8:g} (Bytes/sec)")
        else:
            lines += [f"      Link ID : {link_id}", f"      Interface Address : {own.address}"]
            lines.append(f"      Maximum bandwidth : {own.gigabits * 125_000_000 - 64}")
            lines.append("      Maximum reservable bandwidth : 1000")
    return text_of(lines)


def ospf_junos(ports=PORTS):
    types = {"point": "PointToPoint (1)", "transit": "Transit (2)", "stub": "Stub (3)"}

    def header(kind, state_id, router, length):
        mark = "*" if router == "oslo" else " "
        return (
            f"{kind:<8}{mark}{state_id}  {router_id(router)}  0x80000004  77  0x22 0x1a2 {length}"
        )

    lines = ["    OSPF database, Area 0.0.0.0", " Type   ID   Adv Rtr   Seq   Age  Opt  Cksum  Len"]
    for router in NUMBERS:
        links = ospf_links(router, ports)
        lines.append(header("Router", router_id(router), router, 24 + 12 * len(links)))
        lines.append(f"  bits 0x0, link count {len(links)}")
        for kind, link_id, data, metric in links:
            lines.append(f"  id {link_id}, data {data}, Type {types[kind]}")
            lines.append(f"    Topology count: 0, Default metric: {metric}")
        lines += ["  Topology default (ID 0)", "    Type: Transit, Node ID: 198.51.100.2"]
        lines += ["      Metric: 99, Bidirectional", "  Aging timer 00:40:00"]
    for lan in lans(ports):
        lines.append(header("Network", lan[0].address, lan[0].router, 24 + 4 * len(lan)))
        lines.append(f"  mask {lan[0].subnet.netmask}")
        lines += [f"  attached router {router_id(each.router)}" for each in lan]
    for own in ports:
        other = peer(own, ports)
        lines += [
            header("OpaqArea", f"1.0.0.{own.index}", own.router, 136),
            "  Link (2), length 112:",
            "    LinkID (2), length 4:",
            f"      {other.address if own.is_lan else router_id(other.router)}",
            "    LocIfAdr (3), length 4:",
            f"      {own.address}",
            "    MaxBW (6), length 4:",
            f"      {own.gigabits}Gbps",
            "    MaxRsvBW (7), length 4:",
            "      1Mbps",
        ]
    return text_of(lines)


def ospf_json(ports=PORTS):
    ids = {"point": "neighborRouterId", "transit": "designatedRouterAddress"}

    def lsa(kind, state_id, router, length):
        named = {"linkStateId": str(state_id), "advertisingRouter": router_id(router)}
        return {"lsaAge": 7, "lsaType": kind, "lsaSeqNumber": "80000004", "length": length} | named

    routers = []
    for router in NUMBERS:
        links = {
            f"link{at}": {
                "linkType": _WORDS[kind][0],
                ids.get(kind, "networkAddress"): str(link_id),
                "networkMask" if kind == "stub" else "routerInterfaceAddress": str(data),
                "tos0Metric": metric,
            }
            for at, (kind, link_id, data, metric) in enumerate(ospf_links(router, ports))
        }
        entry = lsa("router-LSA", router_id(router), router, 24 + 12 * len(links))
        routers.append(entry | {"numOfLinks": len(links), "routerLinks": links})
    networks = [
        lsa("network-LSA", lan[0].address, lan[0].router, 24 + 4 * len(lan))
        | {"networkMask": lan[0].subnet.prefixlen}
        | {"attchedRouters": {router_id(each.router): {} for each in lan}}
        for lan in lans(ports)
    ]
    documents = {"routerLinkStates": routers, "networkLinkStates": networks}
    return text_of(
        json.dumps({"routerId": "203.0.113.1", key: {"areas": {"0.0.0.0": lsas}}}, indent=1)
        for key, lsas in documents.items()
    )


def _isis_neighbour(vendor, node, metric):
    return {
        "frr": f"  Extended Reachability: {node} (Metric: {metric})",
        "junos": f"    IS extended neighbor: {node}, Metric: default {metric} SubTLV len: 30",
    }.get(vendor, f"  Metric: {metric:<10} IS-Extended {node}")


def _isis_sub_tlvs(vendor, own):
    if vendor == "frr":
        bandwidth = f"Maximum Bandwidth: {own.gigabits * 1.25e8:g} (Bytes/sec)"
        return [f"    Local Interface IP Address(es): {own.address}", f"    {bandwidth}"]
    if vendor == "junos":
        return [f"      IP address: {own.address}", f"      Maximum bandwidth: {own.gigabits}Gbps"]
    bandwidth = f"Physical BW: {own.gigabits * 10**6} kbits/sec"
    return [f"    Interface IP Address: {own.address}", f"    {bandwidth}"]


def _isis_lsp(vendor, lsp_id, tlvs, is_overloaded=False):
    bits = f"0/0/{int(is_overloaded)}"
    if vendor == "frr":
        return [f"{lsp_id:<22} 120   0x00000004  0x1a2b    900    {bits}", *tlvs, ""]
    if vendor != "junos":
        return [f"{lsp_id:<22} 0x00000004   0x1A2B   900 /1200    {bits}", *tlvs]
    neighbours = [each.replace(",", "").split() for each in tlvs if "IS extended" in each]
    prefixes = [each.split() for each in tlvs if "IP extended" in each]
    attributes = "0x7 <L1 L2 Overload>" if is_overloaded else "0x3 <L1 L2>"
    return [
        f"{lsp_id} Sequence: 0x4, Checksum: 0x1a2b, Lifetime: 900 secs",
        *(f"   IS neighbor: {words[3]:<20} Metric: {words[6]:>8}" for words in neighbours),
        *(f"   IP prefix: {words[3]:<20} Metric: {words[5]:>8} Internal Up" for words in prefixes),
        f"  Header: LSP ID: {lsp_id}, Length: 120 bytes",
        f"    Checksum: 0x1a2b, Sequence: 0x4, Attributes: {attributes}",
        "  TLVs:",
        *tlvs,
        "  No queued transmissions",
    ]


def isis(ports=PORTS, vendor="frr", te=True, overloaded=(), level=2):
    """A router's first neighbour is in its fragment 0, and the others are in fragment 1."""
    name = system_id if vendor == "frr" else str
    margin = "    " if vendor == "junos" else "  "
    lsps = []
    for router in NUMBERS:
        first = [f"{margin}Hostname: {router}"]
        second = []
        for own in of(router, ports):
            first.append(
                {
                    "frr": f"  Extended IP Reachability: {own.subnet} (Metric: {own.metric})",
                    "junos": f"    IP extended prefix: {own.subnet} metric {own.metric} up",
                }.get(vendor, f"  Metric: {own.metric:<10} IP-Extended {own.subnet}")
            )
        for at, own in enumerate(listed_by(router, ports)):
            other = peer(own, ports)
            node = f"{name(other.router)}.{f'{other.index:02x}' if own.is_lan else '00'}"
            tlvs = second if at else first
            tlvs.append(_isis_neighbour(vendor, node, own.metric))
            tlvs += _isis_sub_tlvs(vendor, own) if te else []
        lsps.append(_isis_lsp(vendor, f"{router}.00-00", first, router in overloaded))
        lsps.append(_isis_lsp(vendor, f"{router}.00-01", second))
        for lan in (lan for lan in lans(ports) if lan[0].router == router):
            tlvs = [_isis_neighbour(vendor, f"{name(each.router)}.00", 0) for each in lan]
            lsps.append(_isis_lsp(vendor, f"{router}.{lan[0].index:02x}-00", tlvs))
    hostnames = [f"2      {system_id(router)} {router}" for router in NUMBERS]
    opening = {
        "frr": [*hostnames, "Area core:", f"IS-IS Level-{level} link-state database:"],
        "ios": ["Tag core:", f"IS-IS Level-{level} Link State Database:"],
        "xr": [f"IS-IS core (Level-{level}) Link State Database"],
        "junos": [f"IS-IS level {level} link-state database:"],
    }
    closing = {
        "frr": [f"    {len(lsps)} LSPs"],
        "xr": [f" Total Level-{level} LSP count: {len(lsps)}     Local Level-{level} LSP count: 2"],
    }
    lines = [line for lsp in lsps for line in lsp]
    return text_of([*opening[vendor], *lines, *closing.get(vendor, [])])


LISTINGS = {
    "ospf-frr": lambda ports=PORTS: ospf_cisco(ports, "frr", "0.0.0.0"),
    "ospf-json": ospf_json,
    "ospf-ios": ospf_cisco,
    "ospf-xr": lambda ports=PORTS: ospf_cisco(ports, "xr"),
    "ospf-junos": ospf_junos,
    "isis-frr": isis,
    "isis-ios": lambda ports=PORTS: isis(ports, "ios"),
    "isis-xr": lambda ports=PORTS: isis(ports, "xr"),
    "isis-junos": lambda ports=PORTS: isis(ports, "junos"),
    "isis-without-te": lambda ports=PORTS: isis(ports, te=False),
}


def interface_table(ports=PORTS):
    rows = [f"{each.router},{each.name},{each.address}/{each.subnet.prefixlen}" for each in ports]
    return write("interfaces.csv", text_of(["node,interface,address", *rows]))


def read(text, **settings):
    """The network, and what was noticed. `settings` are those of the section `network`."""
    settings = {"source": write("database.txt", text), "interfaces": interface_table()} | settings
    study = load_study(None, {f"network.{key}": value for key, value in settings.items()})
    findings = Findings()
    return read_links(study, locate(study), findings)[1], findings


def arcs_of(network):
    ports = network.interfaces or [("", "")] * network.arc_count
    rows = zip(network.arc_names(), network.igp_weight, ports, strict=True)
    return {name: (weight, *ends) for name, weight, ends in rows}


def by_link(network, values):
    return dict(zip(network.links, values.tolist(), strict=True))
