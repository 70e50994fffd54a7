"""Whether a database has every router and LAN that its routers list."""

from caolf.errors import InputError, listed
from caolf.inputs.linkstate.database import Database
from caolf.inputs.linkstate.pairing import Pairing


def main_part(database: Database, pairing: Pairing) -> set[str]:
    """The largest set of connected vertices. The others' entries may be left from an outage."""
    part_of = {name: {name} for name in database.vertices}
    for segment in pairing.segments:
        names = [*segment.ends, segment.lan] if segment.lan else list(segment.ends)
        largest = max((part_of[name] for name in names), key=len)
        for name in names:
            if (part := part_of[name]) is not largest:
                largest |= part
                part_of |= dict.fromkeys(part, largest)
    return max(part_of.values(), key=len, default=set())


def check_complete(database: Database, pairing: Pairing, connected: set[str]) -> None:
    """A stale entry may list neighbours that are gone, so only `connected` ones count."""
    present = database.vertices.keys() | database.withdrawn
    missing = [
        (vertex, adjacency)
        for vertex, adjacency in pairing.one_sided
        if adjacency.neighbour not in present and (vertex.id in connected or len(connected) < 2)
    ]
    if missing:
        vertex, adjacency = missing[0]
        others = sorted({each.neighbour for _, each in missing} - {adjacency.neighbour})
        more = f", nor for {listed(others, 3)}" if others else ""
        raise InputError(
            f"{adjacency.place}: {vertex.id} lists the neighbour {adjacency.neighbour}, but the "
            f"listing has no entry for it{more}. It is cut short, or a command is missing; "
            f"{database.advice}"
        )
    for vertex, adjacency in pairing.one_sided:
        if adjacency.neighbour == database.open_end:
            raise InputError(
                f"{database.vertices[adjacency.neighbour].place}: the listing may be cut short: "
                f"its last entry does not list {vertex.id}, which lists it. If it is complete, "
                "save the prompt that follows it too"
            )
    if not any(len(segment.ends) > 1 for segment in pairing.segments):
        raise InputError(f"{database.label}: no two routers list each other in {database.area}")
