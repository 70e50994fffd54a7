"""A study's settings: the one source of their names, defaults and descriptions."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from caolf.competitive.norms import NORMS, Norm, as_norm

MOST_NODES = 1_000
MOST_PERIODS = 250_000
MOST_BYTES = 2 * 2**30
"""Of any one thing that is held in memory."""
DAYS_A_YEAR = 365.25
GRAVITY = "generated:gravity"
OWN_MODULES = "network"
"""In place of a catalogue's file."""
_MATCHER = r"""\s*([A-Za-z_]\w*)\s*(=~|!~|!=|=)\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')\s*"""
"""PromQL's label matcher."""


def _distinct(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _as_share(value: object) -> object:
    if isinstance(value, str) and (match := re.fullmatch(r"\s*([+-]?\d*[.,]?\d+)\s*%\s*", value)):
        return float(match[1].replace(",", ".")) / 100
    return value


def _as_factor(value: object) -> object:
    share = _as_share(value)
    return 1 + share if share is not value and isinstance(share, float) else value


def _as_limit(limit: float) -> float:
    if limit > 10:
        raise ValueError(f"is a share of the capacity; write {limit:g}% or {limit / 100:g}")
    return limit


def _as_failures(value: object) -> object:
    return [] if value in (None, "none", ["none"]) else _as_list(value)


def _as_risk(value: object) -> object:
    if value in ("mean", "worst"):
        return value
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and 0 < (share := float(str(_as_share(value)))) <= 1:
            return share
    raise ValueError("should be mean, worst, or a share above 0 and up to 1, such as 0.1")


def _as_imbalance(value: object) -> object:
    if value == "auto":
        return value
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and 0 <= (share := float(str(_as_share(value)))) < 1:
            return share
    raise ValueError("should be auto, or a share from 0 to below 100%, such as 10%")


def _as_tune(value: object) -> object:
    text = str(value).strip().lower()
    if text == "all":
        return text
    if re.fullmatch(r"[0-9]+", text):
        return int(text)
    raise ValueError("should be all, or the most links whose weights may change, such as 5")


def _as_stretch(factor: float) -> float:
    if factor < 1:
        raise ValueError(f"is a factor on a path's length; write {factor:.0%} or {1 + factor:g}")
    return factor


def _as_window(value: object) -> str:
    text = str(value).strip().lower()
    if text in ("auto", "all") or re.fullmatch(r"0*[1-9][0-9]*", text) or seconds_in(text):
        return text
    raise ValueError("should be auto, all, a span such as 7d, 12h or 4w, or a count of periods")


def _as_pattern(text: str) -> str:
    try:
        groups = re.compile(text).groupindex.keys()
    except re.error as error:
        raise ValueError(f"is no regular expression: {error}") from None
    if not {"node", "interface"} <= groups <= {"node", "interface", "direction"}:
        raise ValueError(
            "should have the groups (?P<node>…), (?P<interface>…) and at most direction"
        )
    return text


def _as_span(value: object) -> str:
    span = f"{value}s" if isinstance(value, int | float) else str(value).lower()
    if not seconds_in(span):
        raise ValueError("should be a span such as 30s, 5min, 1h or 1d")
    return span


def _as_moment(value: object) -> str:
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if seconds_in(text.lower()):
        return text.lower()
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"[0-9]{10}(\.[0-9]*)?", text):
            time = datetime.fromtimestamp(float(text), UTC)
        else:
            time = datetime.fromisoformat(text)
        return f"{time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    raise ValueError("should be a span back such as 21d, or a time such as 2031-03-01T00:00Z")


def _as_selector(value: object) -> str:
    """Without quotes around it, YAML reads {job="routers"} as a mapping without values."""
    if isinstance(value, dict) and all(each is None for each in value.values()):
        is_whole = all(re.fullmatch(_MATCHER, str(each)) for each in value)
        value = ",".join(value) if is_whole else None
    text = re.sub(r"(?s)^\{(.*)\}$", r"\1", str(value).strip())
    if not re.fullmatch(rf"(?:{_MATCHER}(?:,|$))*\s*", text):
        raise ValueError("""should be label matchers, written as '{job="routers"}'""")
    matchers = re.findall(_MATCHER, text)
    if any(label == "__name__" for label, _, _ in matchers):
        raise ValueError("should have no __name__, since the metrics to fetch are fixed")
    return f"{{{','.join(map(''.join, matchers))}}}"


def _as_months(value: object) -> str:
    if not years_in(span := str(value).strip().lower()):
        raise ValueError("should be a span such as 3y, 18mo, 6w or 90d")
    return span


def _as_lead_time(value: object) -> str:
    return "0d" if years_in(f"{value}d") == 0 or years_in(str(value)) == 0 else _as_months(value)


def _as_yearly_growth(value: object) -> str:
    return "trend" if value == "trend" else f"{100 * growth_rate(value):.12g}%"


def growth_rate(value: object) -> float:
    """Of 30%, of a share such as 0.3, or of a factor such as 1.3."""
    with suppress(TypeError, ValueError):
        share = _no_truth_value(_as_share(value))
        rate = float(str(share))
        is_bare = share is value
        if is_bare and 1 <= rate < 2:
            return rate - 1
        if -1 < rate < (1 if is_bare else 100):
            return rate
    raise ValueError("should be a yearly rate above -100%, written as 30%")


def years_in(span: str) -> float | None:
    """The length of a span such as 3y, 18mo, 6w or 90d; None if the text is no such span."""
    units = {"y": 1, "mo": 1 / 12, "w": 7 / DAYS_A_YEAR, "d": 1 / DAYS_A_YEAR}
    match = re.fullmatch(r"([0-9]*\.?[0-9]+) ?(y|mo|w|d)(?:ears?|nths?|eeks?|ays?)?", span)
    return float(match[1]) * units[match[2]] if match else None


def seconds_in(span: str) -> float | None:
    """The length of a span such as 30s, 5min, 12h, 7d or 4w; None if the text is no span."""
    units = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
    match = re.fullmatch(r"([0-9]*\.?[0-9]+) ?(s|m|min|h|d|w)", span.strip())
    return (float(match[1]) * units[match[2]] or None) if match else None


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Count = Annotated[int, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
NormName = Annotated[Norm, BeforeValidator(as_norm)]
QuestionName = Literal["run", "plan"]
GoalName = Literal["cost", "utilisation"]
CounterMethod = Literal["robust", "estimate"]
Imbalance = Literal["auto"] | float
RoutingName = Literal["any", "ecmp"]
_AS_SET = (BeforeValidator(_as_list), AfterValidator(_distinct))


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
    ignore: Annotated[list[str], BeforeValidator(_as_list)] = []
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
    in_service: Annotated[list[str], BeforeValidator(_as_list)] = []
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
    """Chance that a demand is zeroed. By default 0, or 0.4 where one matrix makes many periods."""
    both_ways: bool = False
    """Whether each demand also flows in the opposite direction."""
    interval: Annotated[str, BeforeValidator(_as_span)] | None = None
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


class CounterInput(TableFormat):
    """Interface counters, from which the traffic is inferred. `demands` are then measured flows."""

    source: str | None = None
    """A file, folder or archive of link and external counters, or `prometheus:URL`."""
    selector: Annotated[str, BeforeValidator(_as_selector)] | None = None
    """For Prometheus: which series to fetch, as {job="routers"}."""
    since: Annotated[str, BeforeValidator(_as_moment)] | None = None
    """For Prometheus: from when, as a span back such as 21d, or a time."""
    until: Annotated[str, BeforeValidator(_as_moment)] | None = None
    """For Prometheus: up to when. By default now."""
    pattern: Annotated[str, AfterValidator(_as_pattern)] | None = None
    """A regular expression with the groups `node`, `interface` and, if needed, `direction`."""
    method: CounterMethod = "robust"
    """`robust` covers every traffic matrix that fits them, and `estimate` one for each period."""
    tolerance: Annotated[Number, Field(ge=0, lt=1), BeforeValidator(_as_share)] = 0.02
    """By what share of itself a counter or a measured flow may be off, as 0.02 or 2%."""
    max_tolerance: Annotated[Number, Field(ge=0, lt=1), BeforeValidator(_as_share)] = 0.25
    """A period that contradicts itself is read at the least tolerance that fits, up to this."""
    interval: Annotated[str, BeforeValidator(_as_span)] | None = None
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


class Prices(Section):
    """Prices that the network's file lacks."""

    flow_cost_scale: Positive = 1.0
    """Multiplies `flow_cost`, wherever it comes from."""
    advance_scale: Positive | None = None
    """C in `advance_cost` = C/√`flow_cost` × U[9, 11]. By default makes the means 5 to 1."""


class History(Section):
    """Which periods take part."""

    periods: Annotated[Count, Field(ge=1, le=MOST_PERIODS)] | None = None
    """The number of training periods. By default all that are not held out."""
    holdout: Annotated[Count, Field(ge=0, le=MOST_PERIODS)] = 0
    """The number of further periods, the latest of those chosen, that no method sees."""
    rule: Literal["first", "last", "spaced", "busiest"] = "last"
    """How to choose from a longer series."""
    outliers: Literal["drop", "keep"] | None = None
    """Periods of over 10 times the traffic around them. By default `plan` drops, `run` keeps."""


class Purchase(Section):
    """What every plan must respect. A link table's columns override the sizes link by link."""

    minimum: NonNegative = 0.0
    """The least capacity of an arc."""
    maximum: Positive | None = None
    """The most capacity of an arc."""
    module_size: Positive | None = None
    """The recommended plan buys whole multiples of this."""
    catalogue: str | None = None
    """For `caolf plan`: a table of the modules on offer, or `network` for an SNDlib file's own."""
    symmetric: bool = False
    """Whether both directions of a link get the same capacity."""
    use_owned: bool = True
    """Whether owned (in SNDlib: pre-installed) capacity counts, free and as a floor."""


class Lipschitz(Section):
    """The constants that the methods `caolf`, `t2` and `approx` use."""

    constants: Literal["fitted", "certified"] = "fitted"
    """`fitted` are the steepest slopes seen; `certified` are proven but loose."""
    samples: Annotated[Count, Field(ge=0, le=100)] = 3
    """Further evaluations of each training period for the fit, when a method uses it."""
    distortion: Annotated[Number, Field(ge=1, le=1000)] = 1.0
    """K, for Theorem 2: each constant is multiplied by a log-uniform draw from 1/K to K."""


class Grid(Section):
    """The plans to compare: each method at each budget, and in each norm if it uses one."""

    methods: Annotated[list[str], *_AS_SET] = [
        "caolf",
        "replay",
        "scaled_history",
        "peak_load",
    ]
    """`caolf`, `t2`, `approx`, `replay`, `exact`, `scaled_history`, `peak_load`, `module:Class`."""
    norms: Annotated[list[NormName], *_AS_SET, Field(min_length=1)] = list(NORMS)
    """Any of 1, 2 and inf."""
    budget_fractions: Annotated[list[NonNegative], *_AS_SET] = [
        (3 + 5 * step) / 30 for step in range(10)
    ]
    """Budgets as multiples of the mean past spend. By default the paper's ten, 0.1 to 1.6."""


class Exact(Section):
    """When the method `exact` stops."""

    gap: Annotated[Number, Field(ge=1e-6)] = 1e-3
    """The proven distance in γ from the best possible plan."""
    time_limit: NonNegative = 120.0
    """Seconds for one budget, after which the best plan so far is returned with its gap."""


class Recommend(Section):
    """The one plan to order."""

    method: str | None = "exact"
    """Its method, or null for no recommendation."""
    norm: NormName = "2"
    """Its norm, if the method uses one."""
    budget: NonNegative | None = None
    """In the unit of the prices. By default the mean past spend, and for `plan` none."""
    failures: bool = True
    """Whether to test it against the loss of each single link."""


class PlanSettings(Section):
    """What `caolf plan` plans for. Its budget, if it has one, is `recommend.budget`."""

    goal: GoalName | None = None
    """By default `utilisation` given a limit or failures, or no `rental_cost`; else `cost`."""
    routing: RoutingName | None = None
    """By default `ecmp` if the links have an `igp_weight` or there are counters, else `any`."""
    imbalance: Annotated[Imbalance, BeforeValidator(_as_imbalance)] = "auto"
    """How far a next hop may be from its even share, as 10%. `auto` is as counters show, or 0."""
    growth: Annotated[Positive, BeforeValidator(_as_factor)] = 1.0
    """A factor on every demand, as 1.3 or 30%."""
    horizon: Annotated[str, BeforeValidator(_as_months)] | None = None
    """How far to plan from the last period, as 3y or 18mo. The order is then a schedule."""
    step: Annotated[str, BeforeValidator(_as_months)] = "1y"
    """The time between a schedule's purchases, as 3mo."""
    yearly_growth: Annotated[str, BeforeValidator(_as_yearly_growth)] | None = None
    """A rate such as 30%, on top of `growth`, or `trend` to fit it to the history."""
    growth_by: str | None = None
    """A table of other yearly rates: `node, growth` or `source, target, growth`."""
    discount: Annotated[Number, Field(ge=0, le=1), BeforeValidator(_as_share)] = 0.0
    """The yearly rate by which later purchases count less, as 10%."""
    lead_time: Annotated[str, BeforeValidator(_as_lead_time)] = "0d"
    """From order to service, as 6mo."""
    utilisation: Annotated[
        Annotated[Positive, AfterValidator(_as_limit)] | None, BeforeValidator(_as_share)
    ] = None
    """The highest load ÷ capacity allowed, as 0.8 or 80%. By default 0.8."""
    failures: Annotated[list[str], BeforeValidator(_as_failures), AfterValidator(_distinct)] = []
    """Any of `links`, `nodes`, `members` (of bundles) and files of shared-risk groups."""
    tune: Annotated[int | Literal["all"], BeforeValidator(_as_tune)] = 0
    """Under `ecmp`: the most links whose IGP weights the order may change, or `all`."""
    tune_directions: Literal["alike", "apart"] = "alike"
    """Whether a changed link's two directions get the same weight."""
    max_weight: Annotated[Count, Field(ge=1, le=2**24 - 2)] | None = None
    """The highest weight that tuning may set. By default 65,535, unless today's are wider."""
    max_stretch: Annotated[
        Annotated[Positive, AfterValidator(_as_stretch)] | None, BeforeValidator(_as_factor)
    ] = None
    """How much longer, in `length`, tuning may make any intact path, as 1.2 or 20%."""
    coverage: Annotated[Positive, Field(le=1), BeforeValidator(_as_share)] = 1.0
    """For `utilisation`: the share of periods in which each arc must hold, as 0.95 for P95."""
    risk: Annotated[Literal["mean", "worst"] | float, BeforeValidator(_as_risk)] = "mean"
    """For `cost`: `mean`, `worst`, or a share such as 0.1 for the mean of the costliest tenth."""
    window: Annotated[str, BeforeValidator(_as_window)] = "auto"
    """For `cost`: `auto`, `all`, or only the latest, as a span (7d) or a count of periods (20)."""
    gap: Annotated[Number, Field(ge=1e-6, lt=1), BeforeValidator(_as_share)] = 0.005
    """The proven relative distance from the best possible plan."""
    time_limit: NonNegative = 300.0
    """Seconds for one solve, after which the best order so far is kept with its gap."""
    backtest: bool = True
    """Whether to try the method on earlier periods, beside simple rules."""


class Reevaluate(Section):
    """How `caolf reevaluate` judges the standing plan."""

    window: Annotated[Count, Field(ge=1, le=MOST_PERIODS)] | None = None
    """The number of latest periods to plan on. By default as many as the run trained on."""
    threshold: NonNegative = 0.05
    """How much better a new plan must be to be proposed: in γ, or as a share of its value."""


class Sndlib(Section):
    """Downloads for `sndlib:` sources."""

    base_url: Annotated[str, Field(pattern=r"^https?://")] = "https://sndlib.put.poznan.pl/download"
    """The site's download address, or a mirror's."""
    verify: bool = True
    """Whether to compare files with their known checksums."""


class Execution(Section):
    """Where tasks run. The numbers do not depend on it."""

    workers: Annotated[Count, Field(ge=1)] | None = None
    """Local threads. By default one for each core."""
    dask_address: str | None = None
    """The scheduler of an existing Dask cluster, such as tcp://host:8786."""


class Study(Section):
    """Everything that decides a run's numbers."""

    name: Annotated[str, Field(min_length=1)] = "study"
    """Names the run folder and the report."""
    question: QuestionName | None = None
    """Which one `check` and `evaluate` answer. By default `plan`, given keys that only it uses."""
    seed: Annotated[Count, Field(ge=0)] = 0
    """Seeds everything that is drawn."""
    metrics: Annotated[list[str], *_AS_SET, Field(min_length=1)] = [
        "mccf",
        "max_flow",
        "lambda2",
    ]
    """What must not get worse: any of `mccf`, `max_flow`, `lambda2` and your `module:Class`."""
    network: NetworkInput = NetworkInput()
    demands: DemandInput = DemandInput()
    counters: CounterInput = CounterInput()
    capacities: CapacityInput = CapacityInput()
    catalogue: CatalogueInput = CatalogueInput()
    growth: GrowthInput = GrowthInput()
    prices: Prices = Prices()
    history: History = History()
    purchase: Purchase = Purchase()
    lipschitz: Lipschitz = Lipschitz()
    grid: Grid = Grid()
    exact: Exact = Exact()
    recommend: Recommend = Recommend()
    plan: PlanSettings = PlanSettings()
    reevaluate: Reevaluate = Reevaluate()
    sndlib: Sndlib = Sndlib()
    execution: Execution = Execution()

    @property
    def drops_outliers(self) -> bool:
        choice = self.history.outliers
        return self.question == "plan" if choice is None else choice == "drop"

    def asking(self, question: QuestionName) -> "Study":
        return self.model_copy(update={"question": question})

    def about_inputs(self) -> "Study":
        """Only what decides the network and its periods, so that other changes keep them cached."""
        kept = (
            "seed",
            "network",
            "demands",
            "capacities",
            "catalogue",
            "prices",
            "history",
            "purchase",
        )
        later = CounterInput().model_dump(include={"method", "max_tolerance"})
        counters = self.counters.model_copy(update=later)
        return Study(counters=counters, **{name: getattr(self, name) for name in kept})

    def about_reading(self) -> "Study":
        """Without what is drawn or scaled later, so that a sweep's runs read their files once."""
        study = self.about_inputs()
        later = DemandInput().model_dump(include={"scale", "drop_probability"})
        seed = self.seed if self.demands.source == GRAVITY else 0
        return study.model_copy(
            update={"seed": seed, "demands": self.demands.model_copy(update=later)}
        )
