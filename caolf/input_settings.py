"""The sections of a study that say where its tables are, and how to read them."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from caolf import setting_values as values

Number = Annotated[float, BeforeValidator(values.no_truth_value)]
Count = Annotated[int, BeforeValidator(values.no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
CounterMethod = Literal["robust", "estimate"]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


class TableFormat(Section):
    """What decides the reading of a table that is ambiguous. Each input has its own."""

    encoding: str | None = None
    """Text encoding, such as cp1250. By default UTF-8, UTF-16 or else Windows-1252."""
    separator: Annotated[str, Field(min_length=1)] | None = None
    """What stands between cells: one character, `tab` or `spaces`. By default what fits."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. By default the one that the file's numbers show."""
    date_order: Literal["dmy", "mdy"] | None = None
    """How to read 01/02/2024. By default the only order that fits every period."""
    sheet: str | None = None
    """The worksheet of an xlsx file. By default the one with the right columns."""

    header: bool | None = None
    """Whether the table has a row of column names. By default what its first rows show."""
    columns: dict[str, Count | str] = {}
    """Columns by name or number where ours do not fit, as in {source: Site A, owned: 3}."""
    ignore: Annotated[list[str], BeforeValidator(values.as_list)] = []
    """Columns or attributes to pass over without a word, whatever they are called."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "text".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not a text encoding") from None
        return name


class NetworkInput(TableFormat):
    """The nodes and links."""

    source: str | None = None
    """A file, `topohub:GROUP/NAME`, or `sndlib:PATH` below SNDlib's download address."""
    directed: bool | None = None
    """Whether each row is one arc. By default a row and its reverse are one link."""
    in_service: Annotated[list[str], BeforeValidator(values.as_list)] = []
    """Further states in which a link or a node carries traffic, as in [planned]."""
    nodes: str | None = None
    """A table of `node`, `latitude` and `longitude`, for the map."""
    interfaces: str | None = None
    """For a link-state database: a table of `node, interface, address`, or a folder of listings."""
    links: str | None = None
    """For a link-state database: a link table with what it lacks, such as owned capacity."""
    area: str | None = None
    """The OSPF area or IS-IS level to plan, where the network has several."""
    max_paths: Annotated[Count, Field(ge=1)] | None = None
    """The most equal-cost next hops that the routers use. By default more than 4 are a warning."""


class DemandInput(TableFormat):
    """The traffic history."""

    source: str | None = None
    """A file, folder, archive, `sndlib:PATH` or `generated:gravity`. By default the network's."""
    scale: Positive = 1.0
    """Multiplies every demand."""
    drop_probability: Annotated[Number, Field(ge=0, lt=1)] | None = None
    """The chance that a demand is dropped. It is 0, or 0.4 where one matrix makes many periods."""
    both_ways: bool = False
    """Whether each demand also flows in the opposite direction."""
    interval: Annotated[str, BeforeValidator(values.as_span)] | None = None
    """A period's length, as 5min. Times are binned by it, and bytes become bits a second."""
    repeats: Literal["sum", "max"] | None = None
    """What to do with a pair that is given twice in a period, where that is in doubt."""
    cumulative: bool | None = None
    """Whether amounts are running totals, to be differenced. By default if their name says so."""
    sampling_rate: Positive | None = None
    """Multiplies sampled amounts, in place of the file's own rate; 1 if they are scaled already."""
    unroutable: Literal["stop", "drop"] = "stop"
    """What to do with a demand whose end is blank, unknown or out of reach."""
    nodes: list[str] | None = None
    """The order of the nodes in a matrix without names, where that is in doubt."""
    extra: str | None = None
    """For `caolf plan`: known traffic on top, as `source, target, demand, from, until`."""


class CounterInput(TableFormat):
    """Interface counters, from which the traffic is inferred. `demands` are then measured flows."""

    source: str | None = None
    """A file, folder or archive of link and external counters, or `prometheus:URL`."""
    selector: Annotated[str, BeforeValidator(values.as_selector)] | None = None
    """For Prometheus: which series to fetch, as {job="routers"}."""
    since: Annotated[str, BeforeValidator(values.as_moment)] | None = None
    """For Prometheus: from when, as a span back such as 21d, or a time."""
    until: Annotated[str, BeforeValidator(values.as_moment)] | None = None
    """For Prometheus: up to when. By default now."""
    pattern: Annotated[str, AfterValidator(values.as_pattern)] | None = None
    """A regular expression with the groups `node`, `interface` and, if needed, `direction`."""
    method: CounterMethod = "robust"
    """`robust` covers every traffic matrix that fits them, and `estimate` one for each period."""
    tolerance: Annotated[Number, Field(ge=0, lt=1), BeforeValidator(values.as_share)] = 0.02
    """By what share of itself a counter or a measured flow may be off, as 0.02 or 2%."""
    max_tolerance: Annotated[Number, Field(ge=0, lt=1), BeforeValidator(values.as_share)] = 0.25
    """A period that contradicts itself is read at the least tolerance that fits, up to this."""
    interval: Annotated[str, BeforeValidator(values.as_span)] | None = None
    """A period's length, as 5min. Times are binned by it, and bytes become bits a second."""
    cumulative: bool | None = None
    """Whether values are running totals, to be differenced. By default if their name says so."""


class CapacityInput(TableFormat):
    """The capacities in force in past periods."""

    source: str | None = None
    """A table, for each period or for all. Without one, `rule` generates them."""
    fallback: str | None = None
    """A plan that counts as in force in periods for which `source` has nothing."""
    rule: Literal["sized", "uniform"] = "sized"
    """`sized` follows the previous period's loads; `uniform` is the paper's `level` × U[0.6, 1]."""
    level: Positive | None = None
    """For `uniform`. By default the mean arc load of the training periods on cheapest paths."""
    headroom: NonNegative = 0.2
    """For `sized`: spare capacity as a share of the load."""


class CatalogueInput(TableFormat):
    """How to read the table `purchase.catalogue`. Encoding and decimal default to the network's."""


class GrowthInput(TableFormat):
    """How to read the table `plan.growth_by`. Encoding and decimal default to the network's."""


class DeliveriesInput(TableFormat):
    """How to read `purchase.deliveries`. Encoding and decimal default to the network's."""


class ExtraInput(TableFormat):
    """How to read the table `demands.extra`. Encoding and decimal default to the network's."""
