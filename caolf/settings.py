"""A study's settings. This and `input_settings` are the source of their defaults and texts."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from caolf import setting_values as values
from caolf.competitive.norms import NORMS, Norm, as_norm
from caolf.input_settings import (
    CapacityInput,
    CatalogueInput,
    Count,
    CounterInput,
    DeliveriesInput,
    DemandInput,
    ExtraInput,
    GrowthInput,
    NetworkInput,
    NonNegative,
    Number,
    Positive,
    Section,
)

MOST_NODES = 1_000
MOST_PERIODS = 250_000
MOST_BYTES = 2 * 2**30
"""Of any one thing that is held in memory."""
GRAVITY = "generated:gravity"
OWN_MODULES = "network"
"""In place of a catalogue's file."""

NormName = Annotated[Norm, BeforeValidator(as_norm)]
QuestionName = Literal["run", "plan"]
GoalName = Literal["cost", "utilisation"]
Imbalance = Literal["auto"] | float
RoutingName = Literal["any", "ecmp"]
_AS_SET = (BeforeValidator(values.as_list), AfterValidator(values.distinct))


class Prices(Section):
    """Prices that the network's file lacks."""

    flow_cost_scale: Positive = 1.0
    """Multiplies `flow_cost`, wherever it comes from."""
    advance_scale: Positive | None = None
    """C in `advance_cost` = C/√`flow_cost` × U[9, 11]. By default it makes their means 5 to 1."""


class History(Section):
    """Which periods take part."""

    periods: Annotated[Count, Field(ge=1, le=MOST_PERIODS)] | None = None
    """The number of training periods. By default all that are not held out."""
    holdout: Annotated[Count, Field(ge=0, le=MOST_PERIODS)] = 0
    """The number of further periods, the latest of those chosen, that no method sees."""
    rule: Literal["first", "last", "spaced", "busiest"] = "last"
    """Which periods to take from a longer series."""
    outliers: Literal["drop", "keep"] | None = None
    """Whether to `drop` or `keep` faulty periods. `caolf plan` drops them, and `run` keeps them."""


class Purchase(Section):
    """What every plan must respect. A link table's columns override the sizes link by link."""

    minimum: NonNegative = 0.0
    """The least capacity of an arc."""
    maximum: Positive | None = None
    """The most capacity of an arc."""
    module_size: Positive | None = None
    """Capacity is bought in whole multiples of this amount."""
    catalogue: str | None = None
    """For `caolf plan`: a table of the modules on offer, or `network` for an SNDlib file's own."""
    deliveries: str | None = None
    """For `caolf plan`: the orders in flight, in the form of order.csv. They cost nothing more."""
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
    """The norms for the methods that use one: any of 1, 2 and inf."""
    budget_fractions: Annotated[list[NonNegative], *_AS_SET] = [
        (3 + 5 * step) / 30 for step in range(10)
    ]
    """Budgets as multiples of the mean past spend. By default the paper's ten, 0.1 to 1.6."""


class Exact(Section):
    """When the method `exact` stops."""

    gap: Annotated[Number, Field(ge=1e-6)] = 1e-3
    """The search stops once its γ is proven to be within this distance of the best."""
    time_limit: NonNegative = 120.0
    """Seconds for one budget, after which the best plan so far is returned with its gap."""


class Recommend(Section):
    """The one plan to order."""

    method: str | None = "exact"
    """The method of the recommended plan, or null for no recommendation."""
    norm: NormName = "2"
    """The norm of that method, if it uses one."""
    budget: NonNegative | None = None
    """The most to spend. `caolf run` takes the mean past spend, and `plan` has no budget."""
    failures: bool = True
    """Whether to try the recommended plan in each single link failure."""


class PlanSettings(Section):
    """What `caolf plan` plans for. Its budget, if it has one, is `recommend.budget`."""

    goal: GoalName | None = None
    """It is `utilisation` with a limit, with failures or without a `rental_cost`, else `cost`."""
    routing: RoutingName | None = None
    """By default `ecmp` if the links have an `igp_weight` or there are counters, else `any`."""
    imbalance: Annotated[Imbalance, BeforeValidator(values.as_imbalance)] = "auto"
    """How far a next hop may be from its even share, as 10%. `auto` is as counters show, or 0."""
    growth: Annotated[Positive, BeforeValidator(values.as_factor)] = 1.0
    """How much every demand grows at once, as 30% or 1.3."""
    horizon: Annotated[str, BeforeValidator(values.as_months)] | None = None
    """How far to plan from the last period, as 3y or 18mo. The order is then a schedule."""
    step: Annotated[str, BeforeValidator(values.as_months)] = "1y"
    """The time between a schedule's purchases, as 3mo."""
    yearly_growth: Annotated[str, BeforeValidator(values.as_yearly_growth)] | None = None
    """A rate such as 30%, on top of `growth`, or `trend` to fit it to the history."""
    growth_by: str | None = None
    """A table of other yearly rates: `node, growth` or `source, target, growth`."""
    discount: Annotated[Number, Field(ge=0, le=1), BeforeValidator(values.as_share)] = 0.0
    """The yearly cost of capital, as 10%. Later purchases count less by that rate."""
    lead_time: Annotated[str, BeforeValidator(values.as_lead_time)] = "0d"
    """The time from placing an order until its capacity is in service, as 6mo."""
    utilisation: Annotated[
        Annotated[Positive, AfterValidator(values.as_limit)] | None,
        BeforeValidator(values.as_share),
    ] = None
    """The highest load ÷ capacity allowed, as 0.8 or 80%. By default 0.8."""
    failures: Annotated[
        list[str], BeforeValidator(values.as_failures), AfterValidator(values.distinct)
    ] = []
    """Any of `links`, `nodes`, `members` (of bundles) and files of shared-risk groups."""
    down: Annotated[list[str], *_AS_SET] = []
    """Links, nodes or shared-risk groups that are out of service in every scenario."""
    headroom: Annotated[Literal["all"] | list[str] | None, BeforeValidator(values.as_pair)] = None
    """For `caolf headroom`: `all` pairs, or a source and a target."""
    tune: Annotated[int | Literal["all"], BeforeValidator(values.as_tune)] = 0
    """Under `ecmp`: the most links whose IGP weights the order may change, or `all`."""
    tune_directions: Literal["alike", "apart"] = "alike"
    """Whether a changed link's two directions get the same weight."""
    max_weight: Annotated[Count, Field(ge=1, le=2**24 - 2)] | None = None
    """The highest weight that tuning may set. By default 65,535, unless today's are wider."""
    max_stretch: Annotated[
        Annotated[Positive, AfterValidator(values.as_stretch)] | None,
        BeforeValidator(values.as_factor),
    ] = None
    """How much longer, in `length`, tuning may make any intact path, as 1.2 or 20%."""
    coverage: Annotated[Positive, Field(le=1), BeforeValidator(values.as_share)] = 1.0
    """For `utilisation`: the share of periods in which each arc must hold, as 0.95 for P95."""
    risk: Annotated[Literal["mean", "worst"] | float, BeforeValidator(values.as_risk)] = "mean"
    """For `cost`: `mean`, `worst`, or a share such as 0.1 for the mean of the costliest tenth."""
    window: Annotated[str, BeforeValidator(values.as_window)] = "auto"
    """For `cost`: `auto`, `all`, or only the latest, as a span (7d) or a count of periods (20)."""
    gap: Annotated[Number, Field(ge=1e-6, lt=1), BeforeValidator(values.as_share)] = 0.005
    """The search stops once its order is proven to be within this share of the best."""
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
    """The number of local threads. By default there is one for each core."""
    dask_address: str | None = None
    """The scheduler of an existing Dask cluster, such as tcp://host:8786."""


class Study(Section):
    """Everything that decides a run's numbers."""

    name: Annotated[str, Field(min_length=1)] = "study"
    """Names the run folder and the report."""
    question: QuestionName | None = None
    """The question for `check` and `evaluate`. It is `plan` if a key that only it uses is set."""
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
    deliveries: DeliveriesInput = DeliveriesInput()
    extra: ExtraInput = ExtraInput()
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
        kept = ("seed", "network", "capacities", "catalogue", "prices", "history")
        later = CounterInput().model_dump(include={"method", "max_tolerance"})
        return Study(
            counters=self.counters.model_copy(update=later),
            demands=self.demands.model_copy(update={"extra": None}),
            purchase=self.purchase.model_copy(update={"deliveries": None}),
            **{name: getattr(self, name) for name in kept},
        )

    def about_reading(self) -> "Study":
        """Without what is drawn or scaled later, so that a sweep's runs read their files once."""
        study = self.about_inputs()
        later = DemandInput().model_dump(include={"scale", "drop_probability"})
        seed = self.seed if self.demands.source == GRAVITY else 0
        return study.model_copy(
            update={"seed": seed, "demands": study.demands.model_copy(update=later)}
        )
