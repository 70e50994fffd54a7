"""The findings of a re-evaluation, in the order in which they are said."""

from caolf.reevaluation.outcome import ReviewFinding
from caolf.reevaluation.topics import arrivals, delivery, proposals, rollout, verdicts

OUTLINE: list[type[ReviewFinding]] = [
    arrivals.FromCounters,
    delivery.Overdue,
    delivery.OnWhatIsOwned,
    delivery.OrderNow,
    rollout.WeightsPending,
    rollout.WeightsSet,
    rollout.OtherWeights,
    rollout.LinksInService,
    rollout.LinksPending,
    rollout.LinksGone,
    rollout.JudgedAsPlanned,
    arrivals.NetworkChanged,
    arrivals.Unreadable,
    arrivals.Mismatch,
    arrivals.PeriodsLeftOut,
    arrivals.Scored,
    arrivals.MeasuredOnly,
    arrivals.NoneUsable,
    arrivals.NoNewPeriod,
    verdicts.LastVerdictStands,
    verdicts.StageInForce,
    verdicts.LimitBreached,
    verdicts.MeasuredAbove,
    verdicts.LimitKept,
    verdicts.ScheduleEnded,
    verdicts.OwnPeriodsShrink,
    verdicts.TrafficAhead,
    verdicts.BesideANewPlan,
    rollout.OnTheFilesRouting,
    proposals.EvidenceGone,
    proposals.PlanningFailed,
    proposals.Proposed,
]
