"""The failures that a study names: of links, nodes, members, and shared-risk groups from files."""

from collections import defaultdict

import numpy as np

from caolf.arrays import Mask
from caolf.errors import Complaints, InputError
from caolf.input_settings import TableFormat
from caolf.inputs.capacities import ArcFinder
from caolf.inputs.document import Document
from caolf.inputs.networks import format_of
from caolf.inputs.sources import Sources
from caolf.network.failures import KINDS, MEMBERS, Failures
from caolf.network.network import Network
from caolf.settings import Study
from caolf.tables.columns import Schema
from caolf.tables.files import File
from caolf.tables.findings import Findings
from caolf.tables.table import find_table
from caolf.tables.text import Context, likeness

_SCHEMA = Schema(required=("group",), optional=("link", "source", "target"), numeric=())


def read_failures(study: Study, sources: Sources, network: Network, findings: Findings) -> Failures:
    # The groups name the network's links, so they are most likely saved as its file is.
    context = Context("network", TableFormat(encoding=study.network.encoding), findings)
    kinds = []
    for name in study.plan.failures:
        if name in KINDS:
            kinds.append(KINDS[name](network))
        elif name != MEMBERS:
            kinds.append(
                _read_groups(sources.risk_groups[name].file().unpacked(), network, context)
            )
    return Failures.of(network, kinds, members=MEMBERS in study.plan.failures)


def _read_groups(file: File, network: Network, context: Context) -> dict[str, Mask]:
    if read_document := format_of(file):
        return _of_a_network_file(read_document(file, context), network)
    table = find_table(file, _SCHEMA, context)
    arcs, problems = ArcFinder(network, table), Complaints()
    closed: defaultdict[str, Mask] = defaultdict(lambda: np.zeros(network.arc_count, dtype=bool))
    spellings: dict[str, str] = {}
    for row in table.rows():
        with problems.gathering():
            members = arcs.named_by(row, as_link=True)
            # A group that a slip of the keyboard split in two would no longer fail together.
            name = spellings.setdefault(likeness(typed := row.name("group")), typed)
            if name != typed:
                context.findings.note(f"{typed!r} counts as the group {name!r}.", table.sheet.label)
            closed[f"group {name}"][[*members, *network.opposite()[members]]] = True
    problems.check()
    if not closed:
        raise InputError(f"{table.sheet.label}: holds no groups")
    return dict(closed)


def _of_a_network_file(document: Document, network: Network) -> dict[str, Mask]:
    members = {link for links in document.groups.values() for link in links}
    if not members or not members <= set(network.links):
        raise InputError(f"{document.label}: holds no shared-risk groups of this network's links")
    return {
        f"group {name}": np.isin(network.links, links) for name, links in document.groups.items()
    }
