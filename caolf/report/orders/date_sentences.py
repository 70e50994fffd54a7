"""The findings about time as sentences."""

from caolf.orders.exhaustion import YEARS_AHEAD
from caolf.report.orders import findings as found
from caolf.report.orders.saying import say
from caolf.report.orders.setting import Setting
from caolf.report.words import arc_name, counted, joined, percent, share


@say.register
def _in_stages(finding: found.InStages, setting: Setting) -> str:
    assert setting.asked.yearly is not None
    return (
        f"It is bought in {finding.stages_with_purchases:,} of {counted(finding.stages, 'stage')}. "
        f"At a discount of {share(setting.asked.yearly.discount)} a year, "
        f"its present cost is {setting.money(finding.present_cost)}."
    )


@say.register
def _late_orders(finding: found.LateOrders, setting: Setting) -> str:
    assert setting.asked.yearly is not None
    stages = f"stage{'s' * (len(finding.stages) > 1)} {joined(list(map(str, finding.stages)))}"
    if finding.is_for_the_lead_time:
        return (
            f"The order date has already passed for {stages}, first on {finding.first_date}. "
            "That capacity comes late unless it is on order."
        )
    return (
        f"The schedule counts from the last period, {setting.asked.yearly.start}, "
        f"so the order dates of {stages} lie in the past."
    )


@say.register
def _first_passed(finding: found.FirstPassed, setting: Setting) -> str:
    assert setting.asked.yearly is not None
    opening = "In the worst failure"
    if finding.is_intact:
        opening = f"With traffic {setting.yearly_growth} and nothing down"
    if not finding.is_exact:
        opening += ", in the routing found"
    limit = share(setting.asked.limit)
    if finding.date is None:
        return f"{opening}, no link passes {limit} within {YEARS_AHEAD} years."
    arc = arc_name(*finding.arc)
    if finding.date == setting.asked.yearly.start:
        return f"{opening}, {arc} {'can be' if setting.is_robust else 'is'} above {limit} at once."
    verb = "can pass" if setting.is_robust else "passes"
    return f"{opening}, {arc} {verb} {limit} first, on {finding.date}."


@say.register
def _historical_growth(finding: found.HistoricalGrowth, setting: Setting) -> str:
    trend, yearly = finding.trend, setting.asked.yearly
    total = "estimated total" if setting.asked.counters else "total"
    sentence = f"Since {trend.since}, the {total} traffic has grown by {percent(trend.rate)} a year"
    sentence += ", which is the trend used here." if yearly and yearly.is_fitted else "."
    if trend.median_error is None:
        return f"{sentence} A backtest of that trend takes two years of traffic."
    return (
        f"{sentence} In {counted(trend.trials, 'backtest')}, such a trend missed the next year's "
        f"peak by a median of {percent(trend.median_error)}."
    )
