"""The charts of an order's page, as plotly.js takes them."""

from html import escape
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from caolf.network.times import seconds_of
from caolf.planning.designs.design import Obstacle
from caolf.planning.objectives import TotalCost
from caolf.report.planning.facts import DesignFacts, OrderFacts, spend_by_stage
from caolf.report.planning.terms import OrderTerms
from caolf.report.planning.topics.designs import ChangeWorth
from caolf.setting_values import DAYS_A_YEAR
from caolf.store.run_folder import Run
from caolf.words import amount, percent, period_name

Chart = dict[str, Any]
_BLUE, _GREY, _VERMILION = "#1f87c9", "#888", "#D55E00"


def charts_of(
    run: Run, facts: OrderFacts, changes: list[ChangeWorth], terms: OrderTerms
) -> dict[str, Chart]:
    charts = {}
    if len(facts.curve) > 1:
        charts["curve"] = _curve(run, facts, terms)
    if facts.design and (chart := _changes(facts.design, changes, terms)):
        charts["changes"] = chart
    if len(run.tables.periods) > 1:
        charts["traffic"] = _traffic(run)
    if len(run.tables.stages):
        stages = spend_by_stage(run)
        bars = _trace(
            "spend", stages["needed_by"], stages["cost"], "", type="bar", marker={"color": _BLUE}
        )
        axes = (
            _axis("the date that it is needed by") | {"type": "category"},
            _axis("spend", run.manifest.money_unit),
        )
        charts["stages"] = _chart([bars], *axes)
    return charts


def _curve(run: Run, facts: OrderFacts, terms: OrderTerms) -> Chart:
    curve, own, money = facts.curve, run.tables.plans.head(1), run.manifest.money_unit
    if facts.objective is TotalCost:
        x, y = "spend", "value"
        axes = _axis("spend", money), _axis("total cost", money)
    else:
        x, y = "utilisation", "spend"
        axes = _axis("utilisation limit") | {"tickformat": ".0%"}, _axis("spend", money)
    scope = f" for {terms.design}" if terms.chosen else ""
    name = f"the best found{scope}"
    traces = [_trace(name, curve[x], curve[y], "lines+markers", line={"color": _BLUE})]
    if y == "spend" and (curve["lower_bound"] < 0.99 * curve["spend"]).any():
        dashed = {"color": _GREY, "dash": "dash"}
        traces.append(
            _trace(f"none is cheaper{scope}", curve[x], curve["lower_bound"], "lines", line=dashed)
        )
    marker = {"color": _VERMILION, "size": 14, "symbol": "diamond"}
    return _chart([*traces, _trace("this order", own[x], own[y], "markers", marker=marker)], *axes)


def _changes(design: DesignFacts, changes: list[ChangeWorth], terms: OrderTerms) -> Chart | None:
    """The saving against the number of changes, or the value itself where that says more."""
    values = {count: each.so_far for count, each in enumerate(changes, start=1)}
    if not design.needed_today:  # Else today's value is not that of no change.
        values = {0: design.today} | values
    known = pd.Series({count: value for count, value in values.items() if _is_known(value)})
    if len(known) < 2:
        return None
    if terms.minimises_utilisation:
        y = _axis("utilisation") | {"tickformat": ".0%"}
    elif _is_known(design.today):
        known = design.today - known
        y = _axis("saving", terms.money_unit)
    else:
        y = _axis(terms.objective.name, terms.money_unit)
    counts = known.index.to_series()
    trace = _trace("with these changes", counts, known, "lines+markers", line={"color": _BLUE})
    x = _axis("number of changes") | {"dtick": len(changes) // 10 + 1}
    return _chart([trace], x, y | {"rangemode": "tozero"})


def _is_known(value: float | Obstacle) -> bool:
    return not isinstance(value, Obstacle) and bool(np.isfinite(value))


def _traffic(run: Run) -> Chart:
    periods = run.tables.periods
    seconds = seconds_of(periods["period"].to_numpy(str))
    # plotly reads tags in any text, so names that are not times stay out of the chart.
    x = periods["period"] if seconds is not None else pd.Series(np.arange(len(periods)) + 1)
    dropped = periods["split"] == "dropped"
    total = periods["total_demand"].mask(dropped)
    line = pd.DataFrame({"x": x, "y": total.map(lambda value: float(f"{value:.5g}"))})
    if seconds is not None:  # A point without a value breaks the line at a gap.
        gaps = np.flatnonzero(np.diff(seconds) > 10 * np.median(np.diff(seconds)))
        line = pd.concat([line, line.iloc[gaps].assign(y=np.nan)]).sort_index(kind="stable")
    traces = [
        _trace("total traffic", line["x"], line["y"], "lines", line={"color": _BLUE, "width": 1})
    ]
    if seconds is not None and run.manifest.asked and (trend := run.manifest.asked.trend):
        trained = np.flatnonzero(periods["split"] == "train")
        since = trained[seconds[trained] >= seconds[np.argmax(periods["period"] == trend.since)]]
        shown = since[np.linspace(0, len(since) - 1, 30).astype(int)]
        years = (seconds[shown] - seconds[shown[-1]]) / (DAYS_A_YEAR * 86_400)
        fitted = pd.Series(trend.level * (1 + trend.rate) ** years)
        name = f"trend: {trend.rate:+.1%} a year"
        traces.append(_trace(name, x.iloc[shown], fitted, "lines", line={"color": _VERMILION}))
    if dropped.any():
        names = periods[dropped]
        hover = [
            f"{escape(name)}: {size:,.5g}"
            for name, size in zip(names["period"], names["total_demand"], strict=True)
        ]
        top, marker = (
            pd.Series([1.05 * total.max()] * len(hover)),
            {"color": _VERMILION, "size": 9, "symbol": "x"},
        )
        traces.append(
            _trace(
                "dropped, and off the scale",
                x[dropped],
                top,
                "markers",
                marker=marker,
                hovertext=hover,
                hoverinfo="text",
            )
        )
    return _chart(
        traces,
        _axis("" if seconds is not None else "period"),
        _axis("traffic", run.manifest.traffic_unit) | {"rangemode": "tozero"},
    )


def _trace(name: str, x: pd.Series, y: pd.Series, mode: str, **style: object) -> Chart:
    xs, ys = (
        each.astype(object).where(each.notna() & (each != np.inf), None).tolist() for each in (x, y)
    )
    return {"name": name, "x": xs, "y": ys, "mode": mode, **style}


def _axis(title: str, unit: str = "") -> Chart:
    return {"title": {"text": f"{title} ({unit})" if unit else title}, "automargin": True}


def _chart(traces: list[Chart], x: Chart, y: Chart) -> Chart:
    frame = {
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "font": {"family": "system-ui, sans-serif"},
    }
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom"}
    layout = {"xaxis": x, "yaxis": y, "legend": legend, **frame}
    return {"data": traces, "layout": layout, "description": _description(traces[0], x, y)}


def _description(trace: Chart, x: Chart, y: Chart) -> str:
    """Of the first trace, for a reader who cannot see the chart."""
    points = [each for each in zip(trace["x"], trace["y"], strict=True) if None not in each]
    title = f"A chart of {y['title']['text']} against {x['title']['text'] or 'time'}."
    if not points:
        return title
    first, last, highest = (
        f"{_tick(point[1], y)} at {_tick(point[0], x)}"
        for point in (points[0], points[-1], max(points, key=itemgetter(1)))
    )
    return f"{title} It goes from {first} to {last}, and its highest value is {highest}."


def _tick(value: float | str, axis: Chart) -> str:
    if isinstance(value, str):
        return period_name(value)
    return percent(value) if "tickformat" in axis else amount(value)
