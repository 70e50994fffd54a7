"""The IGP weights that a given plan rests on: the weights.csv that its run wrote beside it."""

import re
from pathlib import Path

import numpy as np

from caolf.arrays import is_same
from caolf.errors import InputError
from caolf.input_settings import TableFormat
from caolf.inputs.capacities import ArcFinder
from caolf.inputs.dates import Days
from caolf.inputs.sources import Input
from caolf.network.network import Network
from caolf.network.weights import Reweighting
from caolf.tables.columns import Schema
from caolf.tables.files import File
from caolf.tables.findings import Findings
from caolf.tables.table import find_table
from caolf.tables.text import Context

_SCHEMA = Schema(
    required=("old", "new"),
    optional=("link", "source", "target", "needed_by"),
    numeric=("old", "new"),
    expected_extras=("step", "stage", "interface", "utilisation"),
)


def weights_beside(plan: Path) -> Input | None:
    """A file of that name with other columns is the user's own, and an empty one says nothing."""
    path = plan.with_name("weights.csv")
    if not path.is_file():
        return None
    header, _, rows = File.at(path).head.lower().partition(b"\n")
    return Input.at(path) if re.search(rb"\bold\W+new\b", header) and rows.strip() else None


def read_new_weights(source: Input, network: Network, findings: Findings) -> Reweighting | None:
    """None if the network has the new ones, or others than the old."""
    table = find_table(source.file(), _SCHEMA, Context("weights", TableFormat(), findings))
    arcs = ArcFinder(network, table)
    in_file = np.nan_to_num(network.igp_weight, nan=1.0)
    old = in_file.copy()
    new = in_file.copy()
    days = np.zeros(network.arc_count, "U10")
    dates = Days(table, ["needed_by"])
    for row in table.rows():
        try:
            chosen = arcs.named_by(row)
        except InputError as error:
            findings.warn(f"The plan's weights are not applied: {error.problems[0]}.")
            return None
        old[chosen] = row.amount("old")
        new[chosen] = row.amount("new")
        days[chosen] = dates.first_of(row, "needed_by")

    if is_same(in_file, new).all():
        findings.note(f"The network's file has the new IGP weights of {source.label}.")
        return None
    is_other = ~is_same(in_file, old) & ~is_same(in_file, new)
    if is_other.any():
        findings.warn(
            f"The IGP weights of {source.label} are not applied: "
            f"{network.describe_arc(is_other.argmax())} has neither its old nor its new weight. "
            "The plan is scored on the weights in the network's file."
        )
        return None
    findings.warn(
        f"The plan is scored with the new IGP weights of {source.label}, which are not all in the "
        "network's file yet. To score it on the file's, copy the plan to another folder."
    )
    return Reweighting(in_file, new, days)
