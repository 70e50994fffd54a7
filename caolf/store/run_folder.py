"""The run folder: written in a hidden draft, then renamed, so it appears whole or not at all."""

import errno
import itertools
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pyarrow
import yaml
from pyarrow import parquet

from caolf.addresses import address_of, resolved
from caolf.arrays import Matrix
from caolf.errors import InputError
from caolf.network.network import Network
from caolf.purchase.on_order import with_deliveries
from caolf.settings import Study
from caolf.store.manifest import FORMAT_VERSION, MANIFEST, Manifest
from caolf.store.migrations import migrate_manifest, migrate_tables
from caolf.store.mirror import local_path, mirrored, scratch_folder
from caolf.store.network_tables import (
    deliveries_from,
    network_from,
    order_table,
    with_units,
    write_csv,
    write_link_table,
)
from caolf.store.run_tables import Tables
from caolf.store.state import check_free_folder, check_writable, draft_of, mirror_dir, runs_dir
from caolf.store.uploads import check_free_address, is_run, upload_run
from caolf.tables.files import shown

STUDY, PLAN, ORDER, REPORT = "study.yaml", "plan.csv", "order.csv", "report.html"
WEIGHTS = "weights.csv"
HEADROOM = "headroom.csv"
LINKS = "links.csv"
INSTANCE = "instance.yaml"
_ROWS_AT_A_TIME = 2**19


@dataclass(frozen=True, eq=False)
class Run:
    manifest: Manifest
    study_text: str
    tables: Tables

    @property
    def network(self) -> Network:
        """With what was on order, and with its leases priced for the run's stages."""
        tables = self.tables
        network = network_from(self.manifest.network, tables.nodes, tables.arcs, tables.catalogue)
        network = self.with_its_stages(network)
        return with_deliveries(network, deliveries_from(tables.deliveries, network.arc_count))

    def with_its_stages(self, network: Network) -> Network:
        yearly = self.manifest.asked.yearly if self.manifest.asked else None
        if network.catalogue is None or yearly is None or not yearly.months_left:
            return network
        dated = replace(network.catalogue, months_left=yearly.months_left, discount=yearly.discount)
        return replace(network, catalogue=dated)

    @property
    def stages(self) -> Matrix | None:
        """Stage × arc: a schedule's capacities."""
        return None if self.tables.stages.empty else self.tables.by_stage("capacity")

    @property
    def largest_members(self) -> Matrix | None:
        """Stage × arc, of an order for which members may fail."""
        tables = self.tables
        if "largest_member" in tables.stages:
            return tables.by_stage("largest_member")
        if "largest_member" not in tables.capacities or (plan := tables.recommended) is None:
            return None
        rows = tables.capacities[tables.capacities["plan_id"] == plan["plan_id"]]
        return rows["largest_member"].to_numpy()[None]

    @property
    def order(self) -> pd.DataFrame | None:
        """The recommended plan by arc, if there is one."""
        plan = self.tables.recommended
        if plan is None:
            return None
        capacity = self.tables.capacity(plan["plan_id"])
        order = order_table(self.network, capacity, self.stages, self.largest_members)
        if "cost" in self.tables.capacities:  # A given order says what it costs.
            order["cost"] = self.tables.capacities["cost"].to_numpy()
        return with_units(order, self.manifest.traffic_unit, self.manifest.money_unit)

    @property
    def purchases(self) -> pd.DataFrame | None:
        """The order as it is placed, if the run has one."""
        if not len(self.tables.order.columns):
            return None
        return with_units(self.tables.order, self.manifest.traffic_unit, self.manifest.money_unit)

    @property
    def demand_digests(self) -> dict[str, str]:
        """Of every period that the run read."""
        periods = self.tables.periods
        if "demand_digest" not in periods:
            return self.manifest.demand_digests
        in_the_table = periods.set_index("period")["demand_digest"].dropna().to_dict()
        return self.manifest.demand_digests | in_the_table


def destination(out: str | Path | None, study: Study, suffix: str = "") -> Path:
    """Where a run will go. A folder that holds anything is refused before any work is done."""
    if out is None:
        check_writable(runs_dir())
        name = re.sub(r"[^\w-]+", "-", study.name)[:60].strip("-") or "study"
        parts = name, suffix, f"{datetime.now(UTC):%Y%m%d-%H%M%S}"
        return runs_dir() / "-".join(filter(None, parts))
    return check_free(out)


def check_free(out: str | Path, argument: str = "--out") -> Path:
    """The place for a new run folder, unless something would have to make way for it."""
    location = resolved(out)
    if isinstance(location, Path):
        check_free_folder(location, f"{argument} {out}")
    else:
        check_writable(mirror_dir())
        check_free_address(location, argument)
    return local_path(location)


def run_folder_at(name: str | Path) -> Path:
    """The folder of a run or a sweep that a user names. One at an address is fetched."""
    location = resolved(name)
    # Without this check, a mistyped address could fetch a whole bucket.
    if isinstance(location, str) and not is_run(location):
        raise InputError(f"{location}: not a run folder: it has no {MANIFEST}")
    return mirrored(location)


@dataclass
class Draft:
    folder: Path
    """The hidden draft while it is being written, and the run folder afterwards."""


@contextmanager
def drafting(path: Path) -> Iterator[Draft]:
    """If another run takes `path` in the meantime, this one gets a number added."""
    if address := address_of(path):
        with scratch_folder(address) as folder:
            draft = Draft(folder)
            yield draft
            draft.folder = local_path(upload_run(folder, address))
        return
    draft = Draft(hidden := draft_of(path))
    hidden.mkdir(parents=True)
    try:
        yield draft
        for number in itertools.count(1):
            draft.folder = path if number == 1 else path.with_name(f"{path.name}-{number}")
            with suppress(OSError):  # Windows renames onto no folder, not even an empty one.
                draft.folder.rmdir()
            try:
                hidden.rename(draft.folder)
                return
            except OSError as error:
                if error.errno not in (errno.ENOTEMPTY, errno.EEXIST, errno.ENOTDIR):
                    raise
    finally:
        shutil.rmtree(hidden, ignore_errors=True)


def dump_study(study: Study) -> str:
    return yaml.safe_dump(study.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def write_run(folder: Path, run: Run, order: pd.DataFrame | None) -> None:
    """`order` is the recommended plan, as `plan.csv` gives it."""
    for name, table in run.tables.present().items():
        _write_parquet(table, folder / f"{name}.parquet")
    write_link_table(
        run.tables.arcs,
        folder / LINKS,
        nodes=run.network.nodes,
        overloaded=run.network.overloaded,
        unit=run.manifest.traffic_unit,
        currency=run.manifest.money_unit,
    )
    if order is not None:
        write_csv(order, folder / PLAN)
    if run.purchases is not None:
        write_csv(run.purchases, folder / ORDER)
    if len(run.tables.weights.columns):
        write_weights(run.tables.weights, folder)
    if len(headroom := run.tables["headroom"]):
        write_csv(with_units(headroom, run.manifest.traffic_unit, ""), folder / HEADROOM)
    (folder / STUDY).write_text(run.study_text, encoding="utf-8")
    (folder / MANIFEST).write_text(run.manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")


def write_weights(weights: pd.DataFrame, folder: Path) -> None:
    """In the order of their steps. Routers take whole weights without a decimal point."""
    if "step" in weights:
        weights = weights.sort_values("step", kind="stable")
    write_csv(weights.convert_dtypes(), folder / WEIGHTS)


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    """Categories are stored as text, a part of the rows at a time."""
    as_text = dict.fromkeys(table.select_dtypes("category"), "str")
    if not as_text:
        table.to_parquet(path, index=False)
        return
    schema = pyarrow.Schema.from_pandas(table[:0].astype(as_text), preserve_index=False)
    with parquet.ParquetWriter(path, schema) as writer:
        for start in range(0, len(table), _ROWS_AT_A_TIME):
            rows = table[start : start + _ROWS_AT_A_TIME].astype(as_text)
            writer.write_table(pyarrow.Table.from_pandas(rows, schema, preserve_index=False))


def _read_parquet(path: Path) -> pd.DataFrame:
    """As text, the names of a large network's loads would take a gigabyte."""
    if path.stem == "loads" and parquet.read_metadata(path).num_rows > _ROWS_AT_A_TIME:
        names = ["failure", "link", "source", "target", "period"]
        return pd.read_parquet(path, read_dictionary=names)
    return pd.read_parquet(path)


def as_read(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A copy with the types that it would have once it was stored and read again."""
    table = table.reset_index(drop=True)
    if name == "loads" and len(table) > _ROWS_AT_A_TIME:
        return table
    return table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))


def read_run(folder: Path) -> Run:
    manifest = _read_manifest(folder)
    with stored_file(folder / STUDY) as path:
        study_text = path.read_text(encoding="utf-8")
    tables = {}
    for name in filter(str.isidentifier, manifest.tables):
        with stored_file(folder / f"{name}.parquet") as path:
            tables[name] = _read_parquet(path)
    with stored_file(folder / MANIFEST):
        migrate_tables(tables, manifest.format_version)
        return Run(manifest, study_text, Tables.of(tables))


def latest_run(study: Study) -> Path:
    """The newest of a study's runs and orders that recommends a plan."""
    found = []
    for plan in runs_dir().glob(f"[!.]*/{PLAN}"):
        try:
            manifest = _read_manifest(plan.parent)
        except InputError:
            continue
        if manifest.study == study.name and (plan.parent / STUDY).exists():
            found.append((manifest.created, plan.parent))
    if not found:
        raise InputError(
            f"{shown(runs_dir())}: no run of {study.name!r} has a plan yet; run the study first"
        )
    return max(found)[1]


def check_format(stored: object, path: Path) -> None:
    if stored not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{shown(path)}: has format version {stored}, and this caolf reads up to "
            f"{FORMAT_VERSION}; upgrade caolf"
        )


def _read_manifest(folder: Path) -> Manifest:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{shown(folder)}: not a run folder: it has no {MANIFEST}")
    with stored_file(folder / MANIFEST) as path:
        content = json.loads(path.read_text(encoding="utf-8"))
        check_format(content["format_version"], path)
        return Manifest.model_validate(migrate_manifest(content))


@contextmanager
def stored_file(path: Path) -> Iterator[Path]:
    try:
        yield path
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"{shown(path)}: missing or damaged: {cause}") from None
