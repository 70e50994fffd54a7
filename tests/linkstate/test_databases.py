import re

import pytest

from caolf.errors import InputError
from tests.linkstate.listings import (
    ARCS,
    LAN,
    LISTINGS,
    PORTS,
    arcs_of,
    by_link,
    changed,
    interface_table,
    isis,
    ospf_cisco,
    ospf_json,
    ospf_junos,
    port,
    read,
    without,
)
from tests.support import write

every_listing = pytest.mark.parametrize("kind", LISTINGS)
FAST = "bergen-oslo@192.0.2.4"


def arcs_without(*links):
    return {name: arc for name, arc in ARCS.items() if name[0] not in links}


@every_listing
def test_each_vendors_listing_gives_the_same_network(kind):
    network, findings = read(LISTINGS[kind]())
    assert arcs_of(network) == ARCS
    assert [network.nodes[node] for node in network.is_lan.nonzero()[0]] == [LAN]
    assert not findings.warnings()
    if kind in ("ospf-json", "isis-without-te"):
        assert not network.owned.any()
    else:
        assert findings.traffic_unit == "Mbit/s"
        assert network.owned.tolist() == [1e5 if link == FAST else 1e4 for link in network.links]


@every_listing
def test_a_terminals_log_is_ordinary(kind):
    command = "RP/0/RP0/CPU0:oslo#show it\nMon Mar  3 04:05:06.789 UTC\n"
    listing = LISTINGS[kind]()
    log = "Authorised use only\n" * 600 + f"{command}{listing}\n{command}{listing}me@oslo> "
    assert arcs_of(read(log.replace("\n", "\r\n"))[0]) == ARCS
    assert arcs_of(read("", source=write("wide.txt", log, "utf-16"))[0]) == ARCS


@every_listing
def test_names_last_while_a_parallel_link_is_missing_and_the_designated_router_changes(kind):
    network, findings = read(LISTINGS[kind](without("192.0.2.0/30")[::-1]))
    assert arcs_of(network) == arcs_without("bergen-oslo@192.0.2.0")
    (warning,) = findings.warnings()
    assert "et2 of 'bergen' and et1 of 'oslo'" in warning


@every_listing
@pytest.mark.parametrize("subnet", ["192.0.2.0", "192.0.2.4"])
def test_an_adjacency_of_one_end_carries_nothing(kind, subnet):
    network, findings = read(LISTINGS[kind](changed(f"{subnet}/30", "oslo", is_listed=False)))
    assert arcs_of(network) == arcs_without(f"bergen-oslo@{subnet}")
    assert "carries nothing: 'bergen' to 'oslo'" in findings.warnings()[0]


@every_listing
def test_a_listing_that_is_cut_anywhere_is_refused_or_has_every_link(kind):
    text = LISTINGS[kind]()
    ends = [match.end() for match in re.finditer("\n", text)]
    refused = 0
    for cut in sorted({*ends[::13], *(end - 2 for end in ends[2::17]), *ends[-12:]}):
        try:
            assert arcs_of(read(text[:cut])[0]) == ARCS, text[:cut][-200:]
        except InputError:
            refused += 1
    assert refused > 3


@pytest.mark.parametrize("vendor", ["frr", "ios", "xr", "junos"])
def test_the_overload_bit_and_the_highest_metrics_are_passed_on(vendor):
    ports = changed("192.0.2.8/30", metric=16_777_214)
    network, _ = read(isis(ports, vendor, overloaded=["molde"]))
    assert network.overloaded == ("molde",)
    assert by_link(network, network.igp_weight)["narvik-oslo@192.0.2.8"] == 16_777_214


def test_max_metric_in_ospf_is_a_cost():
    network, _ = read(ospf_cisco(changed("192.0.2.8/30", metric=65_535)))
    assert network.overloaded == ()
    assert by_link(network, network.igp_weight)["narvik-oslo@192.0.2.8"] == 65_535


@pytest.mark.parametrize(
    ("text", "pattern", "withdrawn"),
    [
        (ospf_cisco(), r"77(\n.*Router Links\n.*113\.3)", r"MAXAGE(3602)\1"),
        (ospf_cisco(vendor="frr"), r"77(\n.*router-LSA\n.*113\.3)", r"3600\1"),
        (ospf_junos(), r"(Router .*113\.3 .*) 77", r"\1 3600"),
        (isis(), r"(molde.00-00.*) 900", r"\1 (  42)"),
        (isis(vendor="ios"), r"(molde.00-00.*) 900 ", r"\1 0 (1100)"),
        (isis(vendor="junos"), r"(molde.00-00 Seq.*) 900", r"\1 0"),
    ],
    ids=range(6),
)
def test_a_withdrawn_entry_counts_for_nothing(text, pattern, withdrawn):
    network, findings = read(re.sub(pattern, withdrawn, text))
    assert arcs_of(network) == arcs_without(f"molde-{LAN}")
    assert "molde" not in network.nodes
    assert any("purged or at MaxAge" in note for note in findings.notes())


def test_a_failed_routers_lingering_entry_leaves_it_without_links():
    text = isis(vendor="xr").replace("  Metric: 0          IS-Extended molde.00\n", "")
    network, findings = read(text.replace("6          IS-Extended bergen.17", "6 IS gone.00"))
    assert arcs_of(network) == arcs_without(f"molde-{LAN}")
    assert "molde" in network.nodes
    assert "no adjacency leads from the other routers to molde" in findings.warnings()[1]


@every_listing
def test_a_broadcast_circuit_with_room_for_two_routers_is_one_link(kind):
    assert arcs_of(read(LISTINGS[kind](changed("192.0.2.8/30", is_lan=True)))[0]) == ARCS


def test_without_interfaces_routers_keep_their_hostname_or_id():
    assert set(read(isis(), interfaces=None)[0].nodes) == {name[1] for name in ARCS}
    assert read(ospf_cisco(), interfaces=None)[0].nodes[:2] == ("203.0.113.1", "203.0.113.2")


def test_shortened_hostnames_that_start_alike_stay_apart():
    text = isis()
    for router in ("oslo", "bergen"):
        text = text.replace(f"\n{router}.", "\nbackbone-route.")
        text = text.replace(f" {router}\n", f" backbone-router-{router}\n")
    network, _ = read(text, interfaces=None)
    assert network.nodes[:2] == ("backbone-router-bergen", "backbone-router-oslo")
    assert sorted(network.igp_weight) == sorted(arc[0] for arc in ARCS.values())


def test_narrow_metrics_count_only_without_wide_ones():
    text = isis(vendor="ios", te=False)
    narrow = re.sub(r"IP-Extended (\S+)/30", r"IP \1 255.255.255.252", text)
    assert arcs_of(read(narrow.replace("IS-Extended", "IS"))[0]) == ARCS
    both = re.sub(r"(.*IS-Extended (\S+)\n)", r"  Metric: 63 IS \2\n\1", text)
    assert arcs_of(read(both)[0]) == ARCS


def unnumbered(ids):
    """oslo and bergen's parallel links have no subnets, and perhaps link identifiers."""
    text = re.sub(r".*IP-Extended 192.0.2.[04]/.*\n|.*Physical BW.*\n", "", isis(vendor="xr"))
    for host, (local, remote) in {1: (11, 22), 2: (22, 11), 5: (12, 21), 6: (21, 12)}.items():
        sub_tlv = f"Local Interface ID: {local}, Remote Interface ID: {remote}" if ids else ""
        text = text.replace(f"Interface IP Address: 192.0.2.{host}\n", f"{sub_tlv}\n")
    return text


def test_link_identifiers_pair_and_name_unnumbered_links():
    network, findings = read(unnumbered(ids=True), interfaces=None)
    arcs = arcs_of(network)
    assert arcs["bergen-oslo@22", "oslo", "bergen"][0] == 10
    assert arcs["bergen-oslo@22", "bergen", "oslo"][0] == 25
    assert not findings.warnings()


def test_parallel_links_that_differ_and_cannot_be_paired_are_a_doubt():
    _, findings = read(unnumbered(ids=False), interfaces=None)
    assert "parallel links between 'bergen' and 'oslo' differ" in findings.doubts()[0]
    alike = re.sub(r"Metric: [12]5 ", "Metric: 10 ", unnumbered(ids=False))
    _, findings = read(alike, interfaces=None)
    assert not findings.doubts()
    assert "only their order" in findings.warnings()[0]


def test_a_subnet_is_not_guessed_when_one_of_two_like_adjacencies_is_down():
    ports = changed("192.0.2.4/30", ports=changed("192.0.2.0/30", metric=9), metric=9)
    network, findings = read(isis(changed("192.0.2.0/30", ports=ports, is_listed=False), te=False))
    assert any("nothing shows which subnet" in note for note in findings.notes())
    assert arcs_of(network)["bergen-oslo", "oslo", "bergen"] == (9, "", "")


def test_a_customers_lan_is_not_taken_for_the_link_beside_it():
    shared = [
        port("oslo", "et4", "10.1.0.0/24", 1, 40, is_listed=False),
        port("narvik", "et4", "10.1.0.0/24", 2, 41, is_listed=False),
    ]
    assert arcs_of(read(isis((*PORTS, *shared), te=False))[0]) == ARCS


def test_interfaces_give_the_subnets_that_routers_suppress():
    text = re.sub(r".*IP Reachability: 192.0.2.8.*\n", "", isis(te=False))
    assert arcs_of(read(text)[0]) == ARCS


@pytest.mark.parametrize(
    ("backbone", "other", "setting"),
    [
        (ospf_cisco(), ospf_cisco(without("192.0.2.4/30"), area="5"), "0.0.0.5"),
        (isis(), isis(without("192.0.2.4/30"), level=1), "level-1"),
    ],
    ids=["ospf", "isis"],
)
def test_several_areas_are_a_doubt_until_one_is_chosen(backbone, other, setting):
    network, findings = read(other + backbone)
    assert arcs_of(network) == ARCS
    assert "network.area=" in findings.doubts()[0]
    network, findings = read(other + backbone, area=setting)
    assert arcs_of(network) == arcs_without(FAST)
    assert not findings.doubts()
    with pytest.raises(InputError, match="is '9', but it has only"):
        read(other + backbone, area=9)


def test_two_processes_are_not_merged():
    text = ospf_cisco() + ospf_cisco(without("192.0.2.4/30")).replace("ID 7", "ID 8")
    assert "(7/0.0.0.0, 8/0.0.0.0)" in read(text, area=0)[1].doubts()[0]
    assert arcs_of(read(text, area="8/0")[0]) == arcs_without(FAST)


def test_a_border_router_shows_that_there_are_other_areas():
    text = ospf_junos().replace("bits 0x0", "bits 0x1", 1)
    assert "203.0.113.1" in read(text)[1].doubts()[0]
    assert not read(text, area=0)[1].doubts()


def test_another_topology_is_refused_unless_it_is_the_same_or_ignored():
    text = isis(vendor="xr", te=False)
    same = re.sub(r"(.*) IS-Extended (.*)\n", r"\g<0>\1 MT (IPv6 Unicast) IS-Extended \2\n", text)
    assert arcs_of(read(same)[0]) == ARCS
    other = same.replace("40         MT", "10         MT")
    with pytest.raises(InputError, match=r"line \d+: multi-topology"):
        read(other)
    assert arcs_of(read(other, ignore=["other_topologies"])[0]) == ARCS


def test_junos_in_less_detail_is_in_doubt_without_its_summary():
    detail = re.sub(r"(?s)  Header:.*?transmissions\n", "", isis(vendor="junos"))
    assert "does not show the overload bit" in read(detail)[1].doubts()[0]
    rows = [f"{r}.00-00   0x4   0x1a2b   900 L1 L2" for r in ("oslo", "bergen", "narvik", "molde")]
    summary = "IS-IS level 2 link-state database:\n" + "\n".join(rows) + " Overload\n  4 LSPs\n"
    network, findings = read(summary + detail)
    assert network.overloaded == ("molde",)
    assert not findings.doubts()


def test_bandwidth_can_be_ignored_and_its_lack_on_some_links_warns():
    assert not read(isis(), ignore=["bandwidth"])[0].owned.any()
    _, findings = read(re.sub(r".*1.25e\+10.*\n", "", isis()))
    assert f"{FAST!r} have no known capacity" in findings.warnings()[0]


REFUSED = {
    "a pager or a key": isis().replace("bergen.00-00", " --More-- \nbergen.00-00"),
    "line 4: a pager": ospf_junos().replace("  bits", "---(more 12%)---\n  bits", 1),
    "may be cut short: its last entry": isis(vendor="junos").partition("narvik.00-01")[0],
    "filters the database": "oslo#show isis database detail | include Metric\n" + isis(),
    "counts 10 LSPs, and 9": isis().replace("9 LSPs", "10 LSPs"),
    "lacks the count": isis(vendor="xr").rpartition(" Total")[0],
    "show isis hostname": isis().partition("Area core:\n")[2],
    "no entry for it": ospf_cisco().partition("Net Link States")[0],
    "has 8 links, and 7": ospf_cisco().replace("Links: 7", "Links: 8"),
    "states 36 bytes, and 32": ospf_cisco().replace("\tAttached Router: 203.0.113.3\n", ""),
    "JSON is damaged": ospf_json()[:900],
    "not as FRR writes": ospf_json().replace("tos0Metric", "metric"),
    "does not show the routers' links": re.sub(r"(?m)^  .*[^0]\n", "", ospf_junos()),
    "shows no router's neighbours": re.sub(r"(?m)^  .*\n", "", isis(vendor="ios")),
    "listing's start is missing": isis(vendor="ios").partition("Database:\n")[2],
    "OSPFv3": "OSPFv3 Router with ID (203.0.113.1) (Process ID 1)\n  LS age: 4\n",
    "both OSPF and IS-IS": isis() + ospf_cisco(),
    "as JSON is not read": '{"areas": [{"area": {"name": "core"}}]}',
    "virtual link": ospf_cisco().replace("another Router (point-to-point)", "a Virtual Link", 1),
    "in no known form": isis(vendor="ios").replace("IS-Extended", "IS-Wide", 1),
    "same hostname": isis(vendor="xr").replace("molde", "oslo"),
    "'192.0.2.300' is no IPv4": ospf_cisco().replace(
        "address: 192.0.2.1\n", "address: 192.0.2.300\n"
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_damaged_or_unknown_listing_is_refused(cause):
    with pytest.raises(InputError, match=f"database.txt.*{cause}"):
        read(REFUSED[cause])


def test_the_settings_of_a_database_are_refused_for_a_link_table():
    with pytest.raises(InputError, match=r"network\.interfaces adds to an OSPF"):
        read("source,target\na,b\n", interfaces=interface_table())
