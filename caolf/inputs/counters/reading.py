"""A source of counters as a range for each measurement in each period."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.errors import Complaints, InputError, listed
from caolf.input_settings import CounterInput
from caolf.inputs.counters.conservation import without_impossible_readings
from caolf.inputs.counters.matching import Matching, match_hops, match_lans, match_ports
from caolf.inputs.counters.measured_arcs import network_of
from caolf.inputs.counters.names import EXTERNAL, Hop, Port, Side
from caolf.inputs.counters.out_of_service import set_aside_where_down, warn_of_traffic
from caolf.inputs.counters.polls import PollReader
from caolf.inputs.counters.scrapes import ScrapeReader
from caolf.inputs.counters.shapes import add_file
from caolf.inputs.counters.tabulation import Polls
from caolf.inputs.entries import Series
from caolf.inputs.nodes import Nodes
from caolf.inputs.scale import check_scale, doubt_size
from caolf.inputs.sources import Fetched, Input
from caolf.network.counters import HELLOS, Counters, Interface, node_imbalance, ranges
from caolf.network.network import Network
from caolf.network.times import period_key
from caolf.network.topology import Link
from caolf.tables.files import members
from caolf.tables.findings import Findings
from caolf.tables.text import Context, clean_name


@dataclass(frozen=True, eq=False)
class CounterSeries:
    label: str
    periods: list[str]
    counters: Counters
    interfaces: tuple[Interface, ...]

    def places(self, names: list[str]) -> Indices:
        place_of = {name: at for at, name in enumerate(self.periods)}
        return np.array([place_of[name] for name in names], dtype=np.intp)

    def digests(self, names: list[str]) -> dict[str, str]:
        places = self.places(names).tolist()
        return {name: self.counters.digest(at) for name, at in zip(names, places, strict=True)}


class _Ends(Nodes):
    """What a counter's name can join."""

    def has(self, cell: object) -> bool:
        return clean_name(cell).casefold() == EXTERNAL or super().has(cell)


def read_counters(
    source: Input,
    network: Network,
    arcs: Sequence[Link],
    settings: CounterInput,
    findings: Findings,
) -> CounterSeries:
    """`arcs` are all that may have counters. One that is out of service stays only if it has."""
    columns = {"device" if name == "node" else name: at for name, at in settings.columns.items()}
    context = Context("counters", settings.model_copy(update={"columns": columns}), findings)
    nodes, label = Nodes(network, findings), source.label
    if nodes.has(EXTERNAL):
        raise InputError(f"{label}: in counters, {EXTERNAL!r} is the outside; rename that node")
    former = {end for arc in arcs for end in (arc.source, arc.target)} - set(network.nodes)
    arcs = [arc for arc in arcs if not {arc.source, arc.target} & former]
    counted = network_of(network, arcs), [not arc.state for arc in arcs]
    if isinstance(source, Fetched):
        polls = ScrapeReader(source.window, label, nodes, context).polls(*counted)
    else:
        reader = PollReader(context, settings, nodes)
        _add_files(source, _Ends(network, findings), reader)
        polls = reader.polls(label, *counted)
    matching = _match(polls, network, arcs, former, nodes, settings.tolerance, label)
    if unmeasured := _without_counters(network_of(network, arcs), arcs, matching):
        arcs = [arc for at, arc in enumerate(arcs) if at not in unmeasured]
        matching = _match(polls, network, arcs, former, nodes, settings.tolerance, label)

    measured = network_of(network, arcs)
    in_service = np.array([not arc.state for arc in arcs])
    matching.readings = without_impossible_readings(
        matching.readings, measured, polls.periods, label, findings
    )
    lower, upper = _ranges(matching, len(polls.periods), measured, settings.tolerance)
    down = np.zeros((len(polls.periods), measured.arc_count), dtype=bool)
    for arc, is_down in matching.down:
        down[:, arc] |= is_down
    set_aside_where_down(measured, in_service, lower, upper, down)
    warn_of_traffic(measured, arcs, down, polls.periods, findings)
    counters = Counters.of(measured, in_service, lower, upper, down, settings.tolerance)
    _doubt_one_way_links(measured, matching, HELLOS * lower.max(axis=1), polls.periods, findings)
    _forget_unbalanced_sums(counters, matching, findings)
    _note_what_is_missing(counters, matching, findings, label)
    peaks = counters.stored_lower.max(axis=0)
    check_scale(peaks, "counters", network, findings)
    doubt_size("module size", network.module_size.max(), peaks, "counters", findings)
    return CounterSeries(label, polls.periods, counters, tuple(matching.interfaces))


def with_measured_flows(read: CounterSeries, flows: Series, findings: Findings) -> CounterSeries:
    """`flows` gives NaN for a pair that it does not list. Periods are joined by their names."""
    place_of = {period_key(name): at for at, name in enumerate(read.periods)}
    place = {name: place_of.get(period_key(name)) for name in flows.periods}
    if len(read.periods) == len(flows.periods) == 1:
        place = {flows.periods[0]: 0}
    shared = [name for name, at in place.items() if at is not None]
    if not shared:
        raise InputError(
            f"{flows.label}: none of its periods, such as {listed(flows.periods, 1)}, is one of "
            f"the counters', such as {listed(read.periods, 1)}; set demands.interval and "
            "counters.interval alike"
        )
    problems = Complaints()
    problems.add(*flows.problems)
    found: list[tuple[int | None, Indices, Vector]] = []
    for name, matrix in flows.read(shared):
        if isinstance(matrix, InputError):
            problems.add(*matrix.problems)
            continue
        is_listed = ~np.isnan(matrix) & ~np.eye(len(matrix), dtype=bool)
        found.append((place[name], np.flatnonzero(is_listed), matrix[is_listed]))
    problems.check()

    pairs = np.unique(np.concatenate([listed_pairs for _, listed_pairs, _ in found]))
    values = np.full((len(read.periods), len(pairs)), np.nan)
    for period, listed_pairs, amounts in found:
        values[period, np.searchsorted(pairs, listed_pairs)] = amounts
    findings.note(
        f"its {len(pairs):,} pairs count as measured flows in {len(shared):,} of the counters' "
        f"{len(read.periods):,} periods. Other pairs are unknown, not 0.",
        flows.label,
    )
    return replace(read, counters=read.counters.with_flows(pairs, values))


def _add_files(source: Input, nodes: Nodes, reader: PollReader) -> None:
    collection = source.collection
    problems = Complaints()
    for file in members(collection) if collection else [source.file()]:
        with problems.gathering():
            unpacked = file.unpacked()
            reader.file_name = clean_name(unpacked.name.name.partition(".")[0]) or "1"
            add_file(unpacked, nodes, reader)
    problems.check()


def _match(
    polls: Polls,
    planned: Network,
    arcs: Sequence[Link],
    former_nodes: Collection[str],
    nodes: Nodes,
    tolerance: float,
    label: str,
) -> Matching:
    network = network_of(planned, arcs)
    in_service = np.array([not arc.state for arc in arcs])
    hops: dict[Hop, Vector] = {}
    ports: dict[Port, dict[Side, Vector]] = {}
    # Where an interface has several counters of one thing, the best comes last and stands.
    order = sorted(range(len(polls.keys)), key=lambda at: polls.keys[at][1].is_64_bit)
    for at in order:
        place, metric = polls.keys[at]
        values = polls.values[:, at]
        if isinstance(place, Hop):
            if place.source not in former_nodes and place.target not in former_nodes:
                hops[place] = _completed(values, hops.get(place))
        else:
            sides = ports.setdefault(place, {})
            # What a 32-bit total gave may have wrapped unseen, so it fills no gaps of its twin.
            if metric.is_64_bit and metric.is_running_total and not np.isnan(values).all():
                sides.pop(metric.side, None)
            sides[metric.side] = _completed(values, sides.get(metric.side))
    matching = Matching()
    match_hops(network, in_service, nodes, hops, label, matching)
    if ports:
        ports = _renumbered_as_one(ports)
        match_ports(network, in_service, nodes, ports, tolerance, label, matching)
    match_lans(network, len(polls.periods), matching)
    return matching


def _renumbered_as_one(ports: dict[Port, dict[Side, Vector]]) -> dict[Port, dict[Side, Vector]]:
    """After a reboot, an interface can have another ifIndex."""
    joined: dict[Port, dict[Side, Vector]] = {}
    first_of: dict[tuple[str, ...], Port] = {}
    for port, sides in ports.items():
        first = first_of.setdefault((port.device, *port.names[:1]), port)
        known = joined.setdefault(first, {})
        if any(np.any(~np.isnan(sides[side] + known[side])) for side in sides.keys() & known):
            joined[port] = sides
        else:
            known |= {side: _completed(values, known.get(side)) for side, values in sides.items()}
    return joined


def _completed(values: Vector, others: Vector | None) -> Vector:
    return values if others is None else np.where(np.isnan(values), others, values)


def _without_counters(network: Network, arcs: Sequence[Link], matching: Matching) -> set[int]:
    """The arcs of links that are out of service, and that no counter measures."""
    has_counter = np.isin(np.arange(len(arcs)), [at for at, _ in matching.readings])
    has_counter |= has_counter[network.opposite()]
    return {at for at, arc in enumerate(arcs) if arc.state and not has_counter[at]}


def _ranges(
    matching: Matching, periods: int, network: Network, tolerance: float
) -> tuple[Matrix, Matrix]:
    """Both ends of a link measure it, so its load is within the ranges of both."""
    shape = periods, network.arc_count + 2 * network.node_count
    lower, upper = np.zeros(shape, order="F"), np.full(shape, np.inf, order="F")
    for measurement, values in matching.readings:
        least, most = ranges(values, tolerance)
        lower[:, measurement] = np.maximum(lower[:, measurement], least)
        upper[:, measurement] = np.minimum(upper[:, measurement], most)
    # Two ends may differ by their own hellos.
    hellos = HELLOS * lower.max(axis=1)
    for least, most in zip(lower.T, upper.T, strict=True):
        swapped = (least > most) & (least - most < hellos)
        least[swapped], most[swapped] = most[swapped], least[swapped]
    return lower, upper


def _doubt_one_way_links(
    network: Network, matching: Matching, hellos: Vector, periods: list[str], findings: Findings
) -> None:
    """Traffic in a direction that the network lacks is read as if it had left and entered again."""
    latest: dict[int, int] = {}
    for arc, values in matching.ways_back:
        for period in np.flatnonzero(values > hellos)[-1:].tolist():
            latest[arc] = max(period, latest.get(arc, 0))
    said = [
        f"{network.links[arc]!r} has no direction from {network.nodes[network.target[arc]]!r} to "
        f"{network.nodes[network.source[arc]]!r}, but its counters show traffic that way until "
        f"{periods[period]}"
        for arc, period in latest.items()
    ]
    if said:
        findings.doubt(
            f"Link {listed(said, 3)}. That traffic gets no capacity on the other links. Give that "
            "direction the metric that it had then, or leave out those periods."
        )


def _forget_unbalanced_sums(counters: Counters, matching: Matching, findings: Findings) -> None:
    """A node's other interfaces are its external traffic only if they balance with its links."""
    network = counters.network
    imbalance = np.abs(node_imbalance(counters))
    is_known = ~np.isnan(imbalance)
    is_off = np.nan_to_num(imbalance) > counters.tolerance + 1e-9
    off = [node for node in matching.summed if 2 * is_off[:, node].sum() > is_known[:, node].sum()]
    if not off:
        return
    findings.warn(
        f"At {listed([repr(network.nodes[node]) for node in off])}, the other interfaces do not "
        "balance with the links, so the external traffic counts as unknown, and the order is the "
        "larger for it. caolf check shows the interfaces; see also counters.tolerance."
    )
    columns = network.arc_count + np.append(off, np.add(off, network.node_count))
    counters.stored_lower[columns] = 0
    counters.stored_upper[columns] = np.inf


def _note_what_is_missing(
    counters: Counters, matching: Matching, findings: Findings, label: str
) -> None:
    network = counters.network
    is_missing = np.isinf(counters.stored_upper).T
    is_missing[:, np.flatnonzero(~counters.in_service)] = False
    is_absent = is_missing.sum(axis=0) == len(counters)
    arcs = np.flatnonzero(is_absent[: network.arc_count])
    if len(arcs):
        names = listed([network.describe_arc(arc) for arc in arcs], 3)
        findings.warn(f"there is no counter for {names}; such a load counts as unknown.", label)
    nodes = np.flatnonzero(is_absent[network.arc_count :].reshape(2, -1).any(axis=0))
    if len(nodes):
        names = listed([repr(network.nodes[node]) for node in nodes])
        findings.note(
            f"the external traffic at {names} is not measured, and counts as unknown.", label
        )
    if matching.unsure:
        names = listed(
            [f"{link!r} at {network.nodes[node]!r}" for node, link in matching.unsure.items()]
        )
        findings.warn(
            f"no interface was found for link {names}; see the link table's source_interface and "
            "target_interface.",
            label,
        )
    if gaps := int(is_missing[:, ~is_absent].sum()):
        findings.note(f"{gaps:,} values are missing, and count as unknown, not as 0.", label)
