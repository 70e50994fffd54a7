"""What is asked of the server, what is kept, and what its faults do."""

import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from caolf import CaolfError, InputError
from caolf.inputs.prometheus import api, fetching
from caolf.inputs.prometheus.address import TOKEN_VARIABLE
from caolf.inputs.prometheus.fetching import Request, fetch_counters
from caolf.inputs.prometheus.snapshot import Span
from caolf.store.download import PassingFaultError
from caolf.studies.loading import load_plan, parse_assignments
from tests.prometheus.support import HOUR, START, FakePrometheus, error, serving, success
from tests.support import write

TOKEN = "s3cr3t-t0ken"


def request(routers, first=0, last=8):
    return Request(routers.prometheus.url, "{}", Span(START + first * HOUR, START + last * HOUR))


def stored(routers):
    return pd.concat(pd.read_parquet(part.path) for part in request(routers).snapshot.parts())


def assert_holds_each_sample_once(routers, hours=8):
    rows = stored(routers)
    expected = [
        each.values[each.seconds <= START + hours * HOUR] for each in routers.prometheus.series
    ]
    assert np.array_equal(np.sort(rows["value"]), np.sort(np.round(np.concatenate(expected))))
    assert not rows.duplicated(["timestamp", "series"]).any()


def test_a_later_fetch_appends_only_what_is_new_or_was_late(routers):
    prometheus = routers.prometheus
    late = prometheus.find("ifHCInOctets", "n0", "et-9/0/0")
    whole = late.seconds, late.values
    late.keep(late.seconds < START + 7.5 * HOUR)
    first = routers.read()
    assert np.isnan(first.rates).any()

    late.seconds, late.values = whole
    prometheus.now += 2 * HOUR
    prometheus.asked.clear()
    assert not np.isnan(routers.read(since="10h").rates).any()
    assert min(prometheus.asked)[0] == START + 7 * HOUR
    assert_holds_each_sample_once(routers, hours=10)

    prometheus.asked.clear()
    again = routers.read(until=START + 8 * HOUR)
    assert (again.digest, again.periods, prometheus.asked) == (first.digest, first.periods, [])
    assert np.array_equal(again.rates, first.rates, equal_nan=True)


def test_the_spans_before_and_between_earlier_fetches_are_filled_in(routers):
    for first, last in ((2, 3), (6, 7), (0, 8)):
        fetch_counters(request(routers, first, last))
    assert_holds_each_sample_once(routers)


def test_two_fetches_at_once_lose_nothing(routers):
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(fetch_counters, [request(routers, 0, last) for last in (8, 5, 8)]))
    assert_holds_each_sample_once(routers)


@pytest.mark.parametrize("limit", ["samples", "time", "bytes"])
def test_a_query_that_is_too_large_is_split(routers, monkeypatch, limit):
    monkeypatch.setattr(fetching, "SAMPLES_A_PART", 5000)
    if limit == "samples":
        routers.prometheus.most_samples = 5000
    elif limit == "time":
        routers.prometheus.faults = [None, error(503, "timeout", "query timed out")]
    else:
        monkeypatch.setattr(api, "MOST_ANSWER_BYTES", 200_000)
    fetch_counters(request(routers))
    assert len(request(routers).snapshot.parts()) > 1
    assert_holds_each_sample_once(routers)


@pytest.mark.parametrize(
    ("fault", "cause", "may_pass"),
    [
        (error(503, "unavailable", "TSDB not ready"), "HTTP 503: TSDB not ready", True),
        ((429, "slow down", {}), "HTTP 429", True),
        (success([], warnings=["remote read failed"]), "incomplete.*remote read failed", True),
        ((200, '{"status":"success","data":{"res', {}), "cut short", True),
        ((200, "{", {"Content-Length": 99}), "closed connection", True),
        (error(400, "bad_data", "parse error"), "HTTP 400: parse error", False),
        ((200, "<html>Sign in</html>", {}), "no answer of Prometheus's API", False),
        ((200, '{"status":"success","data":[]}', {}), "no range vector", False),
        ((401, "", {}), f"needs a token, see {TOKEN_VARIABLE}", False),
    ],
)
def test_a_failed_fetch_keeps_what_came_before_it(routers, fault, cause, may_pass):
    routers.prometheus.faults = [None, fault]
    with pytest.raises(CaolfError, match=f"from {routers.prometheus.url}: .*{cause}") as failure:
        fetch_counters(request(routers))
    assert isinstance(failure.value, PassingFaultError) == may_pass
    assert_holds_each_sample_once(routers, hours=1)
    fetch_counters(request(routers))
    assert_holds_each_sample_once(routers)


def test_a_server_that_is_silent_or_gone_may_be_tried_again(monkeypatch):
    monkeypatch.setattr(api, "QUERY_SECONDS", 0.05)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        asked = Request(f"http://127.0.0.1:{silent.getsockname()[1]}", "{}", Span(0, 60))
        with pytest.raises(PassingFaultError, match="refused"):
            fetch_counters(asked)
        silent.listen()
        with pytest.raises(PassingFaultError, match="no answer in time"):
            fetch_counters(asked)


def test_an_empty_answer_is_no_idle_network_and_is_asked_again(routers):
    with pytest.raises(InputError, match=r'has no ifHCInOctets .*selector \{job="none"\} from'):
        routers.read(selector='{job="none"}')
    routers.prometheus.faults = [None, success([])]
    read = routers.read()
    assert read.periods[-1] == "2025-03-01T00:55"
    assert "no counters after 2025-03-01T00:59" in read.warnings
    read = routers.read()
    assert read.periods[-1] == "2025-03-01T07:55"
    assert read.rates == approx(routers.true_rates(read.periods), rel=0.002)


def test_a_history_that_is_shorter_than_was_asked_for_is_a_warning(routers):
    assert "no counters before 2025-03-01T00:00:04Z" in routers.read(since="2d").warnings


def test_a_damaged_part_is_named_and_can_be_fetched_again(routers):
    first = routers.read()
    (part,) = [Path(part.path) for part in request(routers).snapshot.parts()]
    content = bytearray(part.read_bytes())
    content[len(content) // 3] ^= 1
    part.write_bytes(content)
    with pytest.raises(InputError, match=f"{part.name}: this part of the snapshot is damaged"):
        routers.read()
    part.unlink()
    assert routers.read().digest == first.digest


def test_the_token_reaches_the_server_and_no_error_or_redirect(routers, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, f"{TOKEN}\n")
    with serving(FakePrometheus([])) as elsewhere:
        routers.prometheus.faults = [
            (302, "", {"Location": f"{elsewhere.url}/{TOKEN}?next=1"}),
            error(403, "denied", f"Bearer {TOKEN} has expired"),
        ]
        for cause in ("no redirect is followed", "has expired; it refuses the token"):
            with pytest.raises(CaolfError, match=cause) as failure:
                routers.read()
            assert TOKEN not in str(failure.value)
    assert (routers.prometheus.tokens, elsewhere.tokens) == ([f"Bearer {TOKEN}"] * 2, [])

    monkeypatch.setenv(TOKEN_VARIABLE, f"{TOKEN}\nmore")
    with pytest.raises(InputError, match="has a line break") as failure:
        routers.read()
    assert TOKEN not in str(failure.value)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"source": f"prometheus:http://me:{TOKEN}@127.0.0.1"}, "no user, password or parameters"),
        ({"source": f"prometheus:http://127.0.0.1/?key={TOKEN}"}, "no user, password"),
        ({"source": "prometheus:127.0.0.1:9090"}, "as in prometheus:http://host:9090"),
        ({"source": "links.csv"}, "counters.since is only for a source such as prometheus:"),
        ({"selector": "{job=routers}"}, "counters.selector: should be label matchers"),
        ({"selector": '{job="a"} or up{}'}, "should be label matchers"),
        ({"selector": '{__name__="up"}'}, "no __name__"),
        ({"since": "last week"}, "counters.since: should be a span back"),
        ({"since": "2025-03-02"}, "not before the present"),
        ({"since": "4min", "interval": "5min"}, "hold no whole period of 5 minutes"),
        ({"since": "50s"}, "a rate takes two"),
    ],
)
def test_bad_settings_are_named(routers, settings, cause):
    with pytest.raises(InputError, match=cause) as failure:
        routers.read(**settings)
    assert TOKEN not in str(failure.value)


def test_a_selector_and_times_need_no_quotes():
    text = 'counters:\n  selector: {job="a", site=~"x|y"}\n  since: 2025-03-01\n'
    until = parse_assignments(["counters.until=2025-03-02T02:00+02:00"])
    counters = load_plan(write("study.yaml", text), until).counters
    assert counters.selector == '{job="a",site=~"x|y"}'
    assert (counters.since, counters.until) == ("2025-03-01T00:00:00Z", "2025-03-02T00:00:00Z")
    given = parse_assignments(['counters.selector={site=~"a{1,2}, b"}'])
    assert load_plan("study.yaml", given).counters.selector == '{site=~"a{1,2}, b"}'
