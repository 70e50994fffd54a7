import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from caolf.cli.checking import check_study
from caolf.cli.commands import app
from caolf.cli.pinning import save_reading
from caolf.errors import InputError
from caolf.inputs.reading import read_inputs
from caolf.inputs.sources import locate
from caolf.routing.ecmp import ecmp_loads
from caolf.routing.forwarding import Forwarding
from caolf.studies.loading import load_study
from tests.linkstate.listings import (
    ARCS,
    LAN,
    NUMBERS,
    PORTS,
    arcs_of,
    by_link,
    changed,
    interface_table,
    isis,
    of,
    ospf_cisco,
    read,
    text_of,
    without,
)
from tests.support import DATA, needs_data, write

SLOW, FAST, BACK = "bergen-oslo@192.0.2.0", "bergen-oslo@192.0.2.4", "narvik-oslo@192.0.2.8"
INTERFACE_LISTINGS = {
    "frr": (
        "Interface  Status  VRF      Addresses\n---------  ------  ---      ---------",
        "{name}  up  default  + 2001:db8::1/64\n             {address}/{length}",
    ),
    "ios": (
        "r#show ip interface brief\nInterface  IP-Address  OK? Method Status  Protocol",
        "{name}  {address}  YES NVRAM  up  up\nGi9  unassigned  YES unset  down  down",
    ),
    "xr": (
        "Mon Mar  3 04:05:06.789 UTC\nInterface  IP-Address  Status  Protocol Vrf-Name",
        "{name}  {address}  Up  Up  default",
    ),
    "junos": (
        "me@r> show interfaces terse\nInterface  Admin Link Proto  Local  Remote",
        "{name}  up  up  inet  {address}/{length}\n         iso\nbme0.0  up up inet 128.0.0.1/2",
    ),
}


@pytest.mark.parametrize("vendor", INTERFACE_LISTINGS)
def test_each_routers_own_listing_names_it_and_its_links_interfaces(vendor):
    heading, row = INTERFACE_LISTINGS[vendor]
    for router in NUMBERS:
        rows = [
            row.format(name=each.name, address=each.address, length=each.subnet.prefixlen)
            for each in of(router, PORTS)
        ]
        write(f"routers/{router}.txt", text_of([heading, *rows]).replace("\n", "\r\n"))
    for text in (ospf_cisco(), isis(te=False)):
        network, findings = read(text, interfaces="routers")
        assert arcs_of(network) == ARCS
        assert not findings.warnings()


def test_a_table_of_interfaces_may_have_other_headers_and_masks():
    rows = [f"{p.router};{p.name};{p.address} {p.subnet.netmask};fine" for p in PORTS]
    table = write("ports.csv", text_of(["Hostname;ifName;IP address;Remark", *rows, "oslo;x;;"]))
    assert arcs_of(read(ospf_cisco(), interfaces=table)[0]) == ARCS


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("oslo,et1,192.0.2", "line 2: '192.0.2' is no IP address"),
        ("rome,et1,10.9.9.9", "none of its names and addresses"),
        ("oslo,et1,192.0.2.1\nrome,et2,192.0.2.5", "'oslo' and 'rome' each have an address"),
        ("oslo,et1,192.0.2.1\noslo,et2,192.0.2.2", "'oslo' fits two routers"),
    ],
)
def test_interfaces_that_do_not_fit_are_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        read(ospf_cisco(), interfaces=write("bad.csv", f"node,interface,address\n{rows}\n"))


def test_a_router_without_interfaces_is_named_in_a_warning():
    ports = [each for each in PORTS if each.router != "molde"]
    table = write("few.csv", pd.read_csv(interface_table(ports)).to_csv(index=False))
    network, findings = read(ospf_cisco(), interfaces=table)
    assert "203.0.113.3" in network.nodes
    assert "203.0.113.3" in findings.warnings()[0]


def written_table():
    arguments = ["--network", write("database.txt", isis()), "--write-links", "links.csv"]
    done = CliRunner().invoke(
        app, ["check", *arguments, "--set", f"network.interfaces={interface_table()}"]
    )
    assert done.exit_code == 0, done.output
    return pd.read_csv("links.csv")


def test_the_written_table_reads_back_blank_and_filled_in():
    table = written_table()
    plain, _ = read(isis())
    network, findings = read(isis(), links="links.csv")
    assert arcs_of(network) == ARCS
    assert np.array_equal(network.owned, plain.owned)
    assert not findings.warnings()

    table["advance_cost"] = 3000
    table.loc[table.link == SLOW, ["owned (Gbit/s)", "length (km)"]] = 40, 460
    candidate = {"source": "Molde", "target": "oslo", "candidate": "yes", "igp_weight": 30}
    candidate |= {"link": "new", "setup_cost": 9, "advance_cost": 1000}
    filled = pd.concat([table, pd.DataFrame([candidate])]).to_csv(index=False)
    network, findings = read(isis(), links=write("filled.csv", filled))
    new = {("new", *ends): (30, "", "") for ends in (("molde", "oslo"), ("oslo", "molde"))}
    assert arcs_of(network) == ARCS | new
    assert by_link(network, network.owned) == by_link(plain, plain.owned) | {SLOW: 4e4, "new": 0}
    assert by_link(network, network.advance_cost)[FAST] == pytest.approx(3)
    assert by_link(network, network.length)[SLOW] == 460
    assert network.link_names(network.is_candidate) == ("new",)
    assert not findings.warnings()


def with_rows(text, database=None):
    return read(database or isis(te=False), links=write("links.csv", text))


def test_rows_match_by_interface_or_by_their_ends():
    network, _ = with_rows("a,z,a port,owned\noslo,bergen,ET2,7\noslo,narvik,,8\n")
    assert {k: v for k, v in by_link(network, network.owned).items() if v} == {FAST: 7, BACK: 8}


def test_a_candidate_port_on_a_lan_leaves_it_a_lan():
    network, _ = with_rows(f"source,target,candidate,setup_cost,metric\noslo,{LAN},yes,0,8\n")
    assert arcs_of(network)[f"oslo-{LAN}", "oslo", LAN][0] == 8
    assert network.is_lan[network.nodes.index(LAN)]


def test_the_databases_metric_wins_over_the_tables():
    network, findings = with_rows("source,target,metric\noslo,narvik,1\n")
    assert arcs_of(network) == ARCS
    assert "is not the database's metric" in findings.warnings()[0]
    assert not with_rows("source,target,metric\nnarvik,oslo,41\n")[1].warnings()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("source,target,owned\noslo,molde,1", "line 2: the database has no such link"),
        ("source,target,owned\noslo,narvic,1", "no node 'narvic' .did you mean 'narvik'"),
        ("source,target,owned\noslo,bergen,1", "line 2: parallel links join"),
        ("source,target,owned\noslo,narvik,1\noslo,narvik,2", "line 3: .* already has a row"),
        ("source,target,advance_cost\noslo,narvik,1", "these have no row: 'bergen-lan"),
        ("source,target,candidate\noslo,molde,yes", "candidate needs the igp_weight"),
        (f"link,source,target,candidate\n{BACK},oslo,narvik,yes", "if it has been built"),
        ("source,target,node,state\noslo,narvik,,\n,,molde,down", "says which nodes there are"),
    ],
)
def test_a_row_that_does_not_fit_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        with_rows(table + "\n")


def test_the_row_of_a_missing_link_does_not_pass_to_its_parallel_link():
    tonight = isis(without("192.0.2.0/30"), te=False)
    rows = f"link,source,target,owned,state\n{BACK},oslo,narvik,5,\n{SLOW},oslo,bergen,9,"
    for state in ("", "down"):
        network, findings = with_rows(f"{rows}{state}\n", tonight)
        assert by_link(network, network.owned)[FAST] == 0
        assert SLOW not in network.links
        assert any(f"lacks '{SLOW}'" in doubt for doubt in findings.doubts()) == (not state)


def counted(database, suffix=""):
    """bergen sends 30 to molde over the LAN, and narvik sends 20 to bergen."""
    loads = {
        ("bergen", "et3"): (20, 30),
        ("molde", "et1"): (30, 0),
        ("narvik", "et1"): (0, 20),
        ("bergen", "edge"): (30, 20),
        ("molde", "edge"): (0, 30),
        ("narvik", "edge"): (20, 0),
        ("oslo", "edge"): (0, 0),
    }
    loads = {(each.router, each.name): (0, 0) for each in PORTS} | loads
    rows = [f"1,{node},{name},{into},{out}" for (node, name), (into, out) in loads.items()]
    ports = pd.read_csv(interface_table())
    ports["interface"] += suffix
    settings = {
        "network.source": write("database.txt", database),
        "network.interfaces": write("ports.csv", ports.to_csv(index=False)),
        "counters.source": write("counters.csv", text_of(["period,node,interface,in,out", *rows])),
    }
    return load_study(None, settings)


@pytest.mark.parametrize("suffix", ["", ".0"])
def test_a_lan_is_measured_by_its_routers_ports_and_has_no_external_traffic(suffix):
    study = counted(isis(te=False, overloaded=["oslo"]), suffix)
    instance = read_inputs(study, locate(study))
    counters = instance.traffic.counters
    values = {counters.describe(at): value for at, value in enumerate(counters.values()[0])}
    assert values[f"link 'bergen-{LAN}' from 'bergen' to '{LAN}'"] == pytest.approx(30)
    assert values[f"link 'bergen-{LAN}' from '{LAN}' to 'bergen'"] == pytest.approx(20)
    assert values[f"the traffic entering at '{LAN}'"] == 0
    assert values[f"the traffic leaving at '{LAN}'"] == 0
    assert counters.network.overloaded == ("oslo",)
    assert not instance.warnings
    assert check_study(study).total_demand == pytest.approx(50, rel=0.03)


def test_the_ports_of_a_one_sided_adjacency_are_no_external_traffic():
    study = counted(isis(changed("192.0.2.8/30", "oslo", is_listed=False)))
    roles = {(each.device, each.name): each.role for each in check_study(study).interfaces}
    assert roles["oslo", "et3"] == roles["narvik", "et2"] == f"link {BACK}"


def test_a_study_with_a_link_table_can_be_saved(tmp_path):
    settings = {
        "network.source": write("database.txt", isis(te=False)),
        "network.links": write("links.csv", "from,to,metric,installed\noslo,narvik,40,5\n"),
        "demands.source": write("demands.csv", "source,target,demand\noslo,molde,4\n"),
        "plan.utilisation": 0.8,
    }
    study = load_study(None, settings)
    save_reading(study, check_study(study), tmp_path / "saved.yaml")
    saved = load_study(str(tmp_path / "saved.yaml"), {})
    assert saved.network.columns["igp_weight"] == "metric"
    assert saved.network.columns["owned"] == "installed"


@needs_data
@pytest.mark.parametrize("name", ["ospf-database.txt", "ospf-database.json", "isis-database.txt"])
def test_real_routers_give_their_link_table_and_every_port_its_role(name):
    folder = DATA / "routers" / "traffic"
    arguments = ["--network", folder / name, "--counters", folder / "prometheus-counters.json"]
    arguments += ["--set", f"network.interfaces={folder / 'interfaces'}"]
    arguments += ["--set", "history.periods=3", "--set", "history.holdout=0"]
    done = CliRunner().invoke(app, ["check", "--json", *map(str, arguments)])
    assert done.exit_code == 0, done.output
    roles = {(i["device"][:3], i["name"]): i["role"] for i in json.loads(done.stdout)["interfaces"]}

    network, _ = read("", source=str(folder / name), interfaces=str(folder / "interfaces"))
    arcs = {(*ends, *arc): link for (link, *ends), arc in arcs_of(network).items()}
    rows = pd.read_csv(folder / "links.csv").drop(columns="link").itertuples(index=False, name=None)
    assert set(arcs) == set(rows)
    on_links = {(arc[0], arc[3]): f"link {link}" for arc, link in arcs.items()}
    external = {(node, "cust0"): "external" for node in network.nodes}
    used = {port: role for port, role in roles.items() if not role.startswith("left over")}
    assert used == on_links | external


@needs_data
def test_a_drained_router_and_a_lan_in_real_databases():
    folder = DATA / "routers" / "drained"
    ospf, isis_network = (
        read("", source=str(folder / name), interfaces=str(folder / "interfaces"))[0]
        for name in ("ospf-database.txt", "isis-database.txt")
    )
    assert isis_network.overloaded == ("vie",)
    assert set(ospf.igp_weight[ospf.source == ospf.nodes.index("vie")]) == {65_535}
    for network in (ospf, isis_network):
        assert arcs_of(network)["lon-lan-10.2.0.0", "lon", "lan-10.2.0.0"] == (10, "lan0", "")
    assert set(isis_network.links) <= set(ospf.links)


@needs_data
@pytest.mark.parametrize("protocol", ["ospf", "isis"])
def test_the_loads_on_a_real_database_are_the_routers_own(protocol):
    folder = DATA / "routers" / "drained"
    settings = {
        "network.source": str(folder / f"{protocol}-database.txt"),
        "network.interfaces": str(folder / "interfaces"),
        "demands.source": str(folder / "demands.csv"),
    }
    study = load_study(None, settings)
    instance = read_inputs(study, locate(study))
    network = instance.network
    intact = np.zeros((1, network.arc_count), dtype=bool)
    rules = Forwarding.of_routers(network, network.igp_weight)
    (loads,) = ecmp_loads(network, network.igp_weight, instance.traffic.demand, intact, rules).peak
    ours = pd.DataFrame(network.arc_names(), columns=["link", "source", "target"]).assign(
        load=loads
    )
    ours = ours[~ours.link.str.contains("lan-") & (ours.load > 0)]
    theirs = pd.read_csv(folder / f"{protocol}-loads.csv", index_col=["source", "target"])
    assert ours.groupby(["source", "target"]).load.sum().to_dict() == pytest.approx(
        theirs.load.to_dict()
    )


def test_parallel_links_may_be_written_from_opposite_ends():
    rows = f"link,source,target,owned\n{FAST},oslo,bergen,7\n{SLOW},bergen,oslo,9\n"
    network, _ = with_rows(rows)
    for link, owned in ((FAST, 7), (SLOW, 9)):
        assert [network.owned[at] for at, name in enumerate(network.links) if name == link] == [
            owned
        ] * 2
