"""Deterministic studies on the example's files, which combine the features.

Each is the name of a command and its arguments, which the flows and the library take alike.
"""

MATRICES = {"network": "backbone.csv", "demands": "traffic.csv"}
COUNTERS = {"network": "backbone.csv", "counters": "counters.csv"}
RENTED = {"network": "links.csv", "demands": "traffic.csv"}
SURVIVABLE = {"utilisation": 0.8, "failures": ["links"]}
SCHEDULE = {"catalogue": "catalogue.csv", "horizon": "2y", "yearly_growth": "30%"}
NO_BACKTEST = {"plan.backtest": False}

STUDIES = {
    "grid": (
        "run",
        {
            "study": "study.yaml",
            "overrides": {"grid.budget_fractions": [0.6, 1.2], "history.periods": 4},
        },
    ),
    "drawn": (
        "run",
        MATRICES
        | {
            "overrides": {
                "metrics": ["mccf"],
                "grid": {"methods": ["caolf"], "budget_fractions": [0.5, 1]},
                "recommend.method": None,
                "demands.drop_probability": 0.4,
                "capacities.rule": "uniform",
                "history.periods": 3,
            }
        },
    ),
    "given-gamma": (
        "evaluate",
        {"plan": "capacities.csv", "study": "study.yaml", "overrides": {"history.periods": 3}},
    ),
    "growth": ("plan", MATRICES | SURVIVABLE | {"growth": 1.3}),
    "budget-coverage": (
        "plan",
        MATRICES
        | {
            "budget": 150_000,
            "utilisation": 0.8,
            "failures": ["links", "nodes"],
            "overrides": {"plan.coverage": 0.9, "purchase.module_size": 10},
        },
    ),
    "cost": (
        "plan",
        RENTED
        | {"capacities": "capacities.csv", "routing": "ecmp", "overrides": {"plan.risk": 0.25}},
    ),
    "any-paths": ("plan", RENTED | {"utilisation": 0.7, "overrides": {"history.periods": 1}}),
    "schedule": (
        "plan",
        MATRICES
        | SURVIVABLE
        | SCHEDULE
        | {"overrides": {"plan": {"step": "6mo", "lead_time": "3mo", "discount": "10%"}}},
    ),
    "counters": ("plan", COUNTERS | SURVIVABLE | {"growth": "20%"}),
    "estimate": (
        "plan",
        COUNTERS | {"budget": 50_000, "overrides": {"counters.method": "estimate"}},
    ),
    "candidates": (
        "plan",
        COUNTERS
        | SURVIVABLE
        | SCHEDULE
        | {"network": "candidates.csv", "overrides": NO_BACKTEST | {"history.periods": 2}},
    ),
    "tuned": (
        "plan",
        MATRICES | {"tune": 2, "overrides": NO_BACKTEST | {"history.periods": 2}},
    ),
    "owned": ("evaluate", COUNTERS | SURVIVABLE | {"yearly_growth": "30%"}),
    "given": ("evaluate", RENTED | SURVIVABLE | {"plan": "capacities.csv", "routing": "ecmp"}),
}
