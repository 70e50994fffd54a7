"""A link aggregation group (LAG), by the names that counters may know it and its members by."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Member:
    name: str
    source_interface: str
    target_interface: str
    is_up: bool


@dataclass(frozen=True)
class Bundle:
    """One direction of it."""

    lag: str
    members: tuple[Member, ...]

    def reversed(self) -> "Bundle":
        members = (
            Member(each.name, each.target_interface, each.source_interface, each.is_up)
            for each in self.members
        )
        return replace(self, members=tuple(members))
