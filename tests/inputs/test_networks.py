import contextlib
import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from caolf import InputError
from caolf.network.topology import Link
from caolf.store.network_tables import arc_table, network_from, node_table, write_link_table
from caolf.tables.text import clean_name
from tests.inputs.test_formats import OTHER_FORMATS
from tests.support import DATA, example, instance_of, needs_data, network_of, write

NATIVE = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
  origin = somebody (or other
)
NODES (
  a.x ( 1.0 2.0 )
  2 ( 300 4 ) () ()
  c
)
LINKS (
  L1 ( a.x 2 ) 5.00 0.00 0.00 0.00 ( 40.00 80.00 160.00 100.00 )
  L2 ( a.x 2 ) 0.00 0.00 0.00 0.00 ( 10.00 30.00 )
  L3 ( 2 c ) 0.00 0.00 0.00 0.00 ( 10.00 50.00 )
)
DEMANDS (
  D1 ( a.x c ) 1 3.00 4
  D2 ( a.x c ) 1 4.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P1 ( L1 L3 )
  )
)"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="a"/><node id="b"><coordinates><x>1</x><y>2</y></coordinates></node></nodes>
<links><link id="L"><source>a</source><target>b</target>
<routingCost>2.5</routingCost></link></links>
</networkStructure><demands>
<demand id="D"><source>b</source><target>a</target><demandValue> 4 </demandValue></demand>
</demands></network>"""
GML = """graph [
  node [ id 0 label "Köln" Longitude 6.9 Latitude 50.9 ]
  node [ id 1 label "None" ]
  node [ id 2 label "None" ]
  edge [ source 0 target 1 LinkSpeed "10" ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 2 ]
]"""


def graphml():
    graph = nx.MultiGraph()
    graph.add_edge("a", "b", key="first", length=3.0)
    graph.add_edge("a", "b", key="second", length=4.0)
    return "\n".join(nx.generate_graphml(graph))


def read(name, **settings):
    return instance_of({"network": name, "demands": "generated:gravity"} | settings)


def test_native_oddities():
    found = read(write("odd.txt", NATIVE), demands=None)
    network = found.network
    assert network.links == ("L1", "L1", "L2", "L2", "L3", "L3")
    assert network.flow_cost.tolist() == [2, 2, 3, 3, 5, 5]
    assert network.owned.tolist() == [5, 5, 0, 0, 0, 0]
    assert not network.geographic
    assert found.periods[0].demand.sum() == 7
    for ignored in ("hop limits", "admissible paths"):
        assert ignored in " ".join(found.warnings)
    assert "added up" in " ".join(found.notes)


def test_xml():
    found = read(write("small.xml", XML), demands=None)
    assert found.network.flow_cost.tolist() == [2.5, 2.5]
    assert found.periods[0].demand.tolist() == [[0, 0], [4, 0]]


def test_topology_zoo_gml_with_parallel_links_and_repeated_labels():
    network = read(write("zoo.gml", GML)).network
    assert network.nodes == ("Köln", "None (1)", "None (2)")
    assert len(set(network.links)) == 3
    assert network.positions[0].tolist() == [6.9, 50.9]


def test_graphml():
    network = read(write("two.graphml", graphml())).network
    assert network.links == ("first", "first", "second", "second")
    assert network.flow_cost.tolist() == [3, 3, 4, 4]


def test_topohub():
    found = read("topohub:sndlib/geant", demands=None)
    assert (found.network.node_count, found.network.arc_count) == (22, 72)
    with pytest.raises(InputError, match="did you mean 'sndlib/geant'"):
        read("topohub:sndlib/gaent")
    with pytest.raises(InputError, match="holds no demands; give them with --demands"):
        read("topohub:topozoo/Abilene", demands=None)


@pytest.mark.parametrize(
    ("rows", "directed", "arcs"),
    [
        ("ab bc", None, 4),
        ("ab ba", None, 2),
        ("ab ba bc", None, 4),
        ("ab ba", False, 4),
        ("ab bc", True, 2),
    ],
)
def test_a_link_is_two_arcs_unless_its_reverse_is_listed(rows, directed, arcs):
    assert network_of([Link(*ends) for ends in rows.split()], directed).arc_count == arcs


def test_generated_prices():
    network = read("topohub:sndlib/germany50").network
    assert network.advance_cost.mean() / network.flow_cost.mean() == pytest.approx(5, rel=0.02)
    markup = network.rental_cost / network.advance_cost
    assert 1.05 <= markup.min() < markup.max() <= 1.15


@pytest.mark.parametrize("root", ["network", "graphml"])
def test_xml_entities_are_not_expanded(root):
    text = f'<?xml version="1.0"?>\n<!DOCTYPE x [<!ENTITY a "aaa">]><{root}>&a;</{root}>'
    with pytest.raises(InputError, match="line 2: declares an XML entity"):
        read(write("entity.xml", text))


def test_a_file_cut_short_is_refused():
    with pytest.raises(InputError, match="line 16: DEMANDS is never closed"):
        read(write("cut.txt", NATIVE[: NATIVE.index("  D2")]))


names = st.one_of(
    st.sampled_from(
        ["NA", "007", "=1+1", "'=x", "-", "@a", "a,b", 'q"', "1e3", "#1", "a;b", "source"]
    ),
    st.text(st.characters(exclude_categories=["C"]), min_size=1, max_size=6).filter(
        lambda name: clean_name(name) == name
    ),
)
amounts = st.floats(1e-9, 1e12)


@settings(max_examples=100)
@given(st.data(), st.lists(names, min_size=2, max_size=5, unique_by=str.casefold), st.booleans())
@pytest.mark.slow
def test_writing_then_reading_a_network_changes_nothing(data, nodes, directed):
    links = [
        Link(
            *data.draw(st.permutations(nodes))[:2],
            name,
            flow_cost=data.draw(amounts),
            owned=data.draw(st.none() | amounts),
            maximum=data.draw(st.sampled_from([None, 2e12])),
        )
        for name in data.draw(st.lists(names, min_size=1, max_size=6, unique=True))
    ]
    network = network_of(links, directed)
    arcs = arc_table(network)
    pd.testing.assert_frame_equal(arc_table(network_from("", node_table(network), arcs)), arcs)
    write_link_table(arcs, Path("written.csv"))
    again = read("written.csv", **{"network.directed": True}).network
    pd.testing.assert_frame_equal(arc_table(again), arcs, check_exact=True)


def _samples():
    """Sound files of every kind, each with the settings that read it."""
    base = example() | {"history.periods": 2}
    pd.read_csv("traffic.csv").head(30).to_excel("traffic.xlsx", index=False)
    pd.read_csv("traffic.csv").head(30).to_parquet("traffic.parquet")
    write("days/1.csv", ",Alder,Elm\nAlder,0,1\nElm,2,0\n")
    demands = ["traffic.xlsx", "traffic.parquet", "days/1.csv"]
    np.save("traffic.npy", np.ones((2, 8, 8)))
    pd.read_csv("traffic.csv").head(30).to_csv("traffic.csv.gz", index=False)
    demands += [
        "traffic.npy",
        "traffic.csv.gz",
        write("wide.csv", "time,Elm -> Alder\n1930089600,1 Gb/s"),
    ]
    base["demands.nodes"] = sorted(pd.read_csv("traffic.csv")["source"].unique())
    demands += [shutil.make_archive("days", packing, "days") for packing in ("zip", "gztar")]
    graphs = [write("a.gml", GML), write("a.graphml", graphml())]
    graphs += [write(name, text) for name, text in OTHER_FORMATS.items()]
    return [
        *((name, base) for name in ("links.csv", "traffic.csv", "capacities.csv")),
        *((name, base | {"demands.source": name}) for name in demands),
        *((name, {"network": name}) for name in (write("a.txt", NATIVE), write("a.xml", XML))),
        *((name, {"network": name, "demands": "generated:gravity"}) for name in graphs),
    ]


@pytest.mark.parametrize("sample", range(19))
@pytest.mark.slow
def test_damaged_input_only_ever_raises_our_own_error(sample):
    name, overrides = _samples()[sample]
    sound = Path(name).read_bytes()
    assert instance_of(overrides).periods
    scraps = st.sampled_from(
        [b"", b"\n", b",", b'"', b"(", b")", b"-", b"nan", b"1e999", b"\0", b"<"]
    )
    wounds = st.tuples(
        st.integers(0, len(sound)),
        st.sampled_from([0, 1, 9, 10**6]),
        scraps | st.binary(max_size=3),
    )

    @settings(max_examples=3 * settings.default.max_examples)
    @given(st.lists(wounds, min_size=1, max_size=3))
    def read_damaged(edits):
        content = sound
        for start, size, scrap in edits:
            content = content[:start] + scrap + content[start + size :]
        Path(name).write_bytes(content)
        with contextlib.suppress(InputError):
            found = instance_of(overrides)
            assert all(np.isfinite(p.demand).all() and p.demand.min() >= 0 for p in found.periods)

    read_damaged()


@needs_data
def test_all_of_sndlibs_networks_read_alike_from_both_formats():
    files = sorted((DATA / "sndlib/sndlib-networks-native").glob("*.txt"))
    assert len(files) == 26
    for path in files:
        sections = dict(
            re.findall(r"(?ms)^(NODES|LINKS|DEMANDS) \(\s*?\n(.*?)^\)", path.read_text())
        )
        nodes, links, demands = (
            sections[name].splitlines() for name in ("NODES", "LINKS", "DEMANDS")
        )
        found = instance_of({"network": str(path)})
        both_listed = path.stem in ("brain", "giul39", "janos-us", "janos-us-ca", "sun")
        assert found.network.node_count == len(nodes)
        assert found.network.arc_count == len(links) * (1 if both_listed else 2)
        total = sum(float(line.split()[-2]) for line in demands)
        assert found.periods[0].demand.sum() == pytest.approx(total)
        if path.stem != "pioro40":
            twin = instance_of(
                {"network": str(DATA / f"sndlib/sndlib-networks-xml/{path.stem}.xml")}
            )
            pd.testing.assert_frame_equal(arc_table(twin.network), arc_table(found.network))
            np.testing.assert_allclose(twin.periods[0].demand, found.periods[0].demand)
