"""Finding a network's nodes, and pairs of them, by the names that other files use."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from caolf.arrays import Indices, Mask
from caolf.errors import InputError, listed, suggestion
from caolf.network.network import Network
from caolf.routing.paths import connected
from caolf.tables.findings import Findings
from caolf.tables.headers import Header
from caolf.tables.sheets import UnsavedFormula
from caolf.tables.text import Context, clean_name

_LABEL = re.compile(r"""([\w.]+)\s*[=:]\s*(?:"([^"]*)"|'([^']*)'|([^,;}\s]+))""")
_BETWEEN = re.compile(r"\s*(?:-+>|=>|→|>|\bto\b|_to_|[-–_:|/,;]+)\s*|\s+")
_PREFIX = re.compile(r"(?i)(?:od|tm|demand|traffic|flow|pair|d)[ _:.(-]+")


class Nodes:
    def __init__(self, network: Network, findings: Findings, declared: Sequence[str] = ()) -> None:
        """`declared` is their order in the network's file, if that lists them."""
        self.names, self._network, self._findings, self._declared = (
            network.nodes,
            network,
            findings,
            declared,
        )
        self._index: dict[object, int] = {name: at for at, name in enumerate(network.nodes)}
        counts = Counter(name.casefold() for name in network.nodes)
        self._by_case = {
            n.casefold(): at for at, n in enumerate(self.names) if counts[n.casefold()] == 1
        }

    @cached_property
    def reachable(self) -> Mask:
        return connected(self._network)

    def find(self, cell: object) -> int | None:
        at = self._index.get(cell) if isinstance(cell, str) else None
        if at is None and (at := self._index.get(name := clean_name(cell))) is None:
            at = self._by_case.get(name.casefold())
            if at is not None:
                self._findings.note(
                    f"{name!r} counts as the node {self.names[at]!r}: they differ only in case."
                )
        return at

    def has(self, cell: object) -> bool:
        return self.find(cell) is not None

    def ends(self, source: object, target: object, place: str) -> tuple[int, int]:
        """Of a pair that a row or a command names."""
        first, second = self.find(source), self.find(target)
        if first is None or second is None:
            raise InputError(f"{place}: {self.unknown(source if first is None else target)}")
        if first == second:
            raise InputError(f"{place}: the source and the target are the same node")
        return first, second

    def find_router(self, cell: object) -> int | None:
        """Collectors add a port or a domain to a router's name."""
        device = clean_name(cell)
        host = re.sub(r":\d+$", "", device)
        shorter = [host.rsplit(".", cut)[0] for cut in range(host.count(".") + 1)]
        is_address = host.replace(".", "").isdigit()
        tried = [device, host] if is_address else [device, *shorter]
        return next((node for name in tried if (node := self.find(name)) is not None), None)

    def has_router(self, cell: object) -> bool:
        return self.find_router(cell) is not None

    def unknown(self, cell: object) -> str:
        if isinstance(cell, UnsavedFormula):
            return f"a node is {cell}"
        name = clean_name(cell)
        # A spreadsheet turns 007 into 7, which no spelling check would see.
        padded = [node for node in self.names if name and node.lstrip("0") == name]
        return (
            f"unknown node {name!r}{suggestion(name[:200], padded or self.names, cutoff=0)}"
            if name
            else "a node is missing"
        )

    def pair(self, cell: object) -> tuple[str, str] | None:
        """The ends in a name like A -> B, OD_1-2 or {src="A", dst="B"}, if only one way fits."""
        text = clean_name(cell)[:400]
        labelled = {
            end: value
            for key, *values in _LABEL.findall(text)
            for end in ("source", "target")
            if Header.of(key).rank(end) is not None and self.has(value := "".join(values))
        }
        if len(labelled) == 2:
            return labelled["source"], labelled["target"]
        bare = re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", text) if Header.of(text).unit else text
        prefix = _PREFIX.match(bare)
        for each in (text, bare, bare[prefix.end() if prefix else 0 :], text.strip("()")):
            splits = {(each[: m.start()], each[m.end() :]) for m in _BETWEEN.finditer(each)}
            if known := [ends for ends in splits if all(map(self.has, ends))]:
                return known[0] if len(known) == 1 else None
        return None

    def in_matrix_order(self, label: str, context: Context, as_declared: bool = False) -> Indices:
        """The node of each row of a matrix that names none."""
        given = getattr(context.format, "nodes", None)
        numbered = all(name.isdecimal() for name in self.names)
        natural = sorted(self.names, key=lambda name: (len(name) if numbered else 0, name))
        order = given or self._declared or natural
        if not given and (
            list(order) != natural if numbered and not as_declared else not self._declared
        ):
            raise InputError(
                f"{label}: nothing says which node each row and column is; "
                f"list them in order, as in demands.nodes=[{', '.join(natural[:3])}, ...]"
            )
        found = [self.find(name) for name in order]
        if sorted(-1 if at is None else at for at in found) != list(range(len(self.names))):
            raise InputError(f"demands.nodes: expected each node once: {listed(natural, 12)}")
        self._findings.note(f"rows and columns are the nodes {listed(list(order), 6)}.", label)
        return np.array(found)
