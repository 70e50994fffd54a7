"""The sections of a run's summary, each with its findings in the order in which they are said."""

from caolf.report.gamma.finding import GammaFinding
from caolf.report.gamma.topics import grid, guarantees, inputs, recommendation

SECTIONS: dict[str, list[type[GammaFinding]]] = {
    "headline": [
        inputs.EstimatedTraffic,
        grid.Ranking,
        grid.BestCompared,
        recommendation.CapacityBought,
        recommendation.WorstPeriod,
        recommendation.AtMaximum,
        recommendation.Unrounded,
        recommendation.LeastGamma,
        recommendation.TimeLimitReached,
        recommendation.WorstHeldOut,
        grid.BreakEven,
        grid.NoBreakEven,
        guarantees.OwnGammaExceeded,
        guarantees.StabilityBound,
        grid.Unsolved,
    ],
    "provenance": [inputs.InputOrigins],
    "budget": [grid.BudgetStep],
    "total_cost": [grid.Cheapest],
    "held_out": [grid.BaselineWins],
    "outages": [recommendation.LinkOutages],
}
