"""Where a study's inputs are, and what is in them right now."""

import hashlib
import io
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import resources
from importlib.metadata import version
from pathlib import Path, PurePosixPath

from caolf.addresses import address_of, is_address, resolved
from caolf.errors import Complaints, InputError, suggestion
from caolf.inputs.prometheus.address import PROMETHEUS
from caolf.inputs.prometheus.fetching import Request, fetch_counters
from caolf.inputs.prometheus.windows import Window, open_window
from caolf.network.failures import FAILURE_NAMES
from caolf.network.instance import Source
from caolf.settings import GRAVITY, OWN_MODULES, Sndlib, Study
from caolf.store.download import SNDLIB, download_sndlib, local_copy, verify
from caolf.store.mirror import local_path, mirrored
from caolf.tables.files import File, content_digest, shown

TOPOHUB = "topohub:"
MEMORY = "memory:"
"""It comes before the place in the run folder that such an input gets when the run is saved."""


@dataclass(frozen=True)
class Input:
    """One source of a study, as it was when it was located. This kind is a file or a folder."""

    location: str
    digest: str

    @staticmethod
    def at(path: Path) -> "Input":
        return Input(str(resolved(path)), content_digest(path))

    @property
    def source(self) -> Source:
        """As the manifest records it."""
        return Source(self.location, self.digest)

    @property
    def path(self) -> Path | None:
        """None unless it is on disk. For an address, it is the local copy."""
        return local_path(self.location)

    @property
    def label(self) -> str:
        """How messages name it."""
        return shown(local_path(self.location))

    @property
    def collection(self) -> Path | None:
        """Its path, if it is a folder or an archive."""
        path = self.path
        is_collection = path and (path.is_dir() or self.file().unpacked().kind == "archive")
        return path if is_collection else None

    def file(self) -> File:
        return File.at(local_path(self.location))

    def check_unchanged(self) -> None:
        if self.path and content_digest(self.path) != self.digest:
            raise InputError(f"{self.label}: changed while it was being read; run again")


class Topohub(Input):
    """A network of the package topohub, whose version stands for its digest."""

    @property
    def path(self) -> None:
        return None


@dataclass(frozen=True)
class Fetched(Input):
    """Counters from Prometheus, as a window of their snapshot."""

    window: Window

    @staticmethod
    def of(window: Window) -> "Fetched":
        return Fetched(window.location, window.digest(), window)

    @property
    def path(self) -> None:
        return None

    @property
    def label(self) -> str:
        return f"Prometheus at {self.window.server}"


@dataclass(frozen=True)
class InMemory(Input):
    """A table or a graph that was handed to the library, as the file that would hold it."""

    content: bytes = field(repr=False)

    @staticmethod
    def of(name: str, content: bytes) -> "InMemory":
        """`name` is that of the file, such as demands.parquet."""
        return InMemory(f"{MEMORY}inputs/{name}", hashlib.sha256(content).hexdigest(), content)

    @property
    def place(self) -> PurePosixPath:
        return PurePosixPath(self.location.removeprefix(MEMORY))

    @property
    def path(self) -> None:
        return None

    @property
    def label(self) -> str:
        return f"the given {self.place.stem}"

    def save(self, folder: Path) -> None:
        (folder / self.place).parent.mkdir(exist_ok=True)
        (folder / self.place).write_bytes(self.content)

    def file(self) -> File:
        return File(self.label, PurePosixPath(self.place.name), partial(io.BytesIO, self.content))


@dataclass(frozen=True)
class Sources:
    network: Input
    demands: Input | None = None
    capacities: Input | None = None
    fallback: Input | None = None
    nodes: Input | None = None
    interfaces: Input | None = None
    links: Input | None = None
    counters: Input | None = None
    catalogue: Input | None = None
    growth: Input | None = None
    deliveries: Input | None = None
    extra: Input | None = None
    risk_groups: Mapping[str, Input] = field(default_factory=dict)
    """By their names in `plan.failures`."""

    def about_inputs(self) -> "Sources":
        """Only what decides the network and its periods, so that other changes keep them cached."""
        return replace(self, growth=None, deliveries=None, extra=None, risk_groups={})

    def present(self) -> dict[str, Source]:
        """Those of the network and its periods, by role."""
        return {role: each.source for role, each in self._of_the_instance().items()}

    def about_the_future(self) -> dict[str, Source]:
        """The others, by role."""
        tables = {"growth": self.growth, "deliveries": self.deliveries, "extra": self.extra}
        found = {role: each.source for role, each in tables.items() if each}
        for number, groups in enumerate(self.risk_groups.values(), start=1):
            found[f"failures {number}"] = groups.source
        return found

    def check_unchanged(self) -> None:
        """What was read must be what was digested, or the cache would keep it under a false key."""
        for each in self._of_the_instance().values():
            each.check_unchanged()

    def _of_the_instance(self) -> dict[str, Input]:
        roles = vars(self.about_inputs())
        return {role: each for role, each in roles.items() if isinstance(each, Input)}


def bundle() -> Path:
    """The folder of the studies and the example that come with caolf."""
    return Path(str(resources.files("caolf.conf"))).resolve()


def is_bundled(location: str) -> bool:
    return Path(location).is_relative_to(bundle())


def is_path(source: str) -> bool:
    """Whether it names a file or a folder, here or at an address."""
    if source.startswith(PROMETHEUS):
        return False
    is_special = source == GRAVITY or source.startswith((SNDLIB, TOPOHUB, MEMORY))
    return is_address(source) or not is_special


def mirror_order_beside(file: Path) -> None:
    """If the file belongs to an order that changes the routing, readers look at that run too."""
    if address_of(file) and mirrored(file.with_name("routing_changes.parquet")).exists():
        mirrored(file.parent)


def locate(
    study: Study,
    fetch: Callable[[str, Sndlib], object] = download_sndlib,
    in_memory: Collection[InMemory] = (),
    fetch_samples: Callable[[Request], object] = fetch_counters,
    *,
    needs_news: bool = False,
) -> Sources:
    """Find and digest every input, calling `fetch` for SNDlib files that are not here yet.

    `fetch_samples` and `needs_news` are those of `open_window`, for counters from Prometheus.
    """
    if study.network.source is None:
        raise InputError("no network: give one with --network (network.source)")
    named = {
        "network": study.network.source,
        "demands": None if study.demands.source == GRAVITY else study.demands.source,
        "capacities": study.capacities.source,
        "fallback": study.capacities.fallback,
        "nodes": study.network.nodes,
        "interfaces": study.network.interfaces,
        "links": study.network.links,
        "counters": study.counters.source,
        "catalogue": None if study.purchase.catalogue == OWN_MODULES else study.purchase.catalogue,
    }
    is_fetched = has_prometheus(study)
    if is_fetched:
        del named["counters"]
    group_files = []
    if study.question != "run":
        named["growth"] = study.plan.growth_by
        named["deliveries"] = study.purchase.deliveries
        named["extra"] = study.demands.extra
        group_files = [name for name in study.plan.failures if name not in FAILURE_NAMES]
    at_hand = {each.location: each for each in in_memory}
    problems = Complaints()
    found: dict[str, Input] = {}
    for role, source in named.items():
        if source is not None:
            with problems.gathering():
                found[role] = at_hand.get(source) or _located(role, source, study.sndlib, fetch)
    groups: dict[str, Input] = {}
    for name in group_files:
        with problems.gathering():
            groups[name] = at_hand.get(name) or _groups_at(mirrored(name))
    problems.check()
    if is_fetched:  # Last, since it can take minutes.
        found["counters"] = Fetched.of(open_window(study, fetch_samples, needs_news=needs_news))
    return Sources(**found, risk_groups=groups)


def has_prometheus(study: Study) -> bool:
    settings = study.counters
    if (settings.source or "").startswith(PROMETHEUS):
        return True
    for key in ("selector", "since", "until"):
        if settings.source and getattr(settings, key):
            raise InputError(
                f"counters.{key} is only for a source such as {PROMETHEUS}http://host:9090; set "
                "it to null, and choose a file's periods with history.periods"
            )
    return False


def _located(
    role: str, source: str, settings: Sndlib, fetch: Callable[[str, Sndlib], object]
) -> Input:
    if source.startswith(TOPOHUB):
        if role != "network":
            raise InputError(f"{source}: only a network can come from topohub")
        return Topohub(source, f"topohub {version('topohub')}")
    if source.startswith(SNDLIB):
        name = source.removeprefix(SNDLIB)
        if not local_copy(name).exists():
            fetch(name, settings)
        found = Input(str(local_copy(name)), content_digest(local_copy(name)))
        verify(name, found.digest, found.label, settings)
        return found
    path = mirrored(source)
    if role == "network" and path.name == "links.csv":
        mirror_order_beside(path)
    return Input(source, content_digest(path))


def _groups_at(path: Path) -> Input:
    if not path.exists():
        hint = suggestion(path.name, FAILURE_NAMES)
        raise InputError(f"--failures {shown(path)}: neither links, nodes nor a file{hint}")
    return Input.at(path)
