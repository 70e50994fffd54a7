"""The nodes' places on the map, from a table of `node`, `latitude` and `longitude`."""

from dataclasses import replace

import numpy as np

from caolf.errors import Complaints, InputError, listed
from caolf.input_settings import NetworkInput, TableFormat
from caolf.inputs.nodes import Nodes
from caolf.inputs.sources import Input
from caolf.network.network import Network
from caolf.tables.columns import Schema
from caolf.tables.findings import Findings
from caolf.tables.headers import Header
from caolf.tables.numbers import has_no_value
from caolf.tables.table import TOO_MANY_CELLS, Table, TableRow, find_table
from caolf.tables.text import Context, clean_name

_AXES = ("latitude", "longitude")
_SCHEMA = Schema(required=_AXES, optional=(), numeric=_AXES)
_STATES = ("status", "state", "enabled", "disabled", "active", "inservice", "lifecycle")


def with_coordinates(
    network: Network, source: Input | None, settings: NetworkInput, findings: Findings
) -> Network:
    """The table replaces any positions in the network's own file, which may be on another scale."""
    if source is None:
        return network
    columns = {axis: settings.columns[axis] for axis in _AXES if axis in settings.columns}
    context = Context("network", TableFormat(encoding=settings.encoding, columns=columns), findings)
    table = find_table(source.file(), _SCHEMA, context)
    label, nodes = table.sheet.label, Nodes(network, findings)
    name_column = _name_column(table, nodes)
    _warn_of_states(table, settings, findings)

    positions = np.full((network.node_count, 2), np.nan)
    problems, unknown = Complaints(), []
    for row in table.rows():
        name = clean_name(row.cells[name_column])
        if (node := nodes.find(name)) is None:
            unknown.append(repr(name))
        elif not all(has_no_value(row.cell(axis)) for axis in _AXES):
            with problems.gathering():
                position = _position(row)
                if not np.isnan(positions[node, 0]) and tuple(positions[node]) != position:
                    raise InputError(f"{row.place}: {name!r} already has other coordinates")
                positions[node] = position
    problems.check()

    is_missing = np.isnan(positions[:, 0])
    if is_missing.all():
        raise InputError(f"{label}: gives no coordinates for any of the network's nodes")
    if unknown:
        findings.note(
            f"rows of nodes that the network lacks are ignored: {listed(unknown)}.", label
        )
    if missing := [network.nodes[node] for node in np.flatnonzero(is_missing)]:
        findings.note(f"no coordinates for {listed(missing)}; the map makes them up.", label)
    # A swap that stays within range shows only to someone who knows where the network is.
    west, south = np.nanmin(positions, axis=0)
    east, north = np.nanmax(positions, axis=0)
    findings.note(
        f"the nodes lie at latitudes {south:g} to {north:g} and longitudes {west:g} to {east:g}.",
        label,
    )
    return replace(network, positions=positions, geographic=True)


def _name_column(table: Table, nodes: Nodes) -> int:
    """The one called `node`, or else the one that names most of the network's nodes."""
    axes = [table.columns[axis][0] for axis in _AXES]
    others = [at for at, cell in enumerate(table.header) if at not in axes and clean_name(cell)]
    others = [at for at in others if Header.of(table.header[at]).word == "node"] or others
    known = {at: {nodes.find(row.cells[at]) for row in table.rows()} - {None} for at in others}
    if not any(known.values()):
        raise InputError(
            f"{table.place}: no column names the network's nodes, such as {nodes.names[0]!r}; "
            "network.nodes takes a table of node, latitude and longitude"
        )
    return max(known, key=lambda at: len(known[at]))


def _warn_of_states(table: Table, settings: NetworkInput, findings: Findings) -> None:
    ignored = {Header.of(name).word for name in settings.ignore}
    for name in map(clean_name, table.header):
        word = Header.of(name).word
        if word.endswith(_STATES) and word not in ignored:
            findings.warn(
                f"the column {name!r} is not used: this table only places nodes on the map. Take "
                f"nodes out of service in the network's file, or set network.ignore=[{name}].",
                table.sheet.label,
            )


def _position(row: TableRow) -> tuple[float, float]:
    """Longitude first, as x."""
    if row.overflows:
        raise InputError(f"{row.place}: {TOO_MANY_CELLS}")
    latitude, longitude = (_degrees(row, axis) for axis in _AXES)
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        fits_swapped = abs(latitude) <= 180 and abs(longitude) <= 90
        hint = "; are the two columns swapped?" if fits_swapped else ""
        raise InputError(
            f"{row.place}: latitude {latitude:g} and longitude {longitude:g} are not within "
            f"±90 and ±180 degrees{hint}"
        )
    return longitude, latitude


def _degrees(row: TableRow, axis: str) -> float:
    text = row.name(axis)
    try:
        # No angle reaches 1,000, so a comma can only be a decimal mark.
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-").removesuffix("°"))
    except ValueError:
        raise InputError(
            f"{row.place}: the {axis} {text!r} is not in decimal degrees, as -3.7 is"
        ) from None
