"""What the scheduled flow adds to a re-evaluation: its events, its log and its status."""

import http.server
import time
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from prefect import get_client
from prefect.automations import Automation
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.exceptions import ParameterTypeError

from caolf import IncompleteRunError, InputError
from caolf.flows import plan_capacity, reevaluate
from caolf.flows.notifications import AUTOMATION, notify_through
from caolf.progress import LISTENER
from caolf.reevaluation.verdict import read_verdict
from caolf.store.cache import cache_entries
from tests.inline import ledger
from tests.reevaluation.test_changes import links, order, traffic
from tests.support import http_server, wait_for, write
from tests.timeline.test_deliveries import measured, planned


@pytest.fixture
def said():
    lines = []
    token = LISTENER.set(SimpleNamespace(say=lines.append, working=lambda *_: None))
    yield lines
    LISTENER.reset(token)


def wait_for_event(name, text):
    query = {"filter": {"event": {"name": [name]}}}
    with get_client(sync_client=True) as client:
        wait_for(lambda: text in client.request("POST", "/events/filter", json=query).text)


@pytest.mark.full_server
def test_a_proposal_and_a_failure_each_emit_their_event(said):
    links("P,Q,1,1,0")
    traffic(80, 80)
    standing = order()
    traffic(80, 80, 120)
    proposal = reevaluate(standing)
    assert proposal.name == read_verdict(standing).proposal
    assert any("reaches 120.0%" in line for line in said)
    wait_for_event("caolf.plan.proposed", str(proposal))

    traffic(80, 80, 120, more=["2025-01-04,P,Nowhere,1"])
    with pytest.raises(IncompleteRunError, match="Nowhere"):
        reevaluate(standing)
    assert any(line.startswith("Not scored") and "traffic.csv, line 5" in line for line in said)
    wait_for_event("caolf.reevaluation.failed", "Nowhere")


def test_an_overdue_delivery_emits_its_event_once(monkeypatch, server):
    events = []
    monkeypatch.setattr(
        "caolf.flows.reevaluation.emit", lambda *args, **sent: events.append((args[0], sent))
    )
    standing = planned(78, horizon="1y", yearly_growth="60%")
    measured(d2030_06_02=78, d2030_12_20=99)
    assert reevaluate(standing) is None
    assert reevaluate(standing) is None
    ((name, payload),) = events
    assert (name, payload["overdue"][0]["link"]) == ("caolf.delivery.due", "A-B")


def test_a_failure_without_a_message_still_names_its_cause(monkeypatch):
    events = []
    monkeypatch.setattr("caolf.flows.reevaluation.emit", lambda *_, **sent: events.append(sent))
    monkeypatch.setattr("caolf.flows.reevaluation.run_folder_at", Mock(side_effect=MemoryError))
    with pytest.raises(MemoryError):
        reevaluate("run")
    assert events == [{"problems": ["out of memory"]}]


def test_a_studys_newest_run_stands_and_nothing_new_adds_no_task():
    links("P,Q,1,1,0")
    traffic(80, 80)
    study = write("study.yaml", "network: links.csv\ndemands: traffic.csv\n")
    standing = plan_capacity(study)
    before = cache_entries()
    assert reevaluate(study=study) is None
    assert cache_entries() == before
    traffic(80, 80, 40)
    reevaluate(study=study)
    assert ledger(standing)["value"].tolist() == pytest.approx([0.4])


@pytest.mark.full_server
def test_every_failure_is_an_event_and_the_automation_notifies_of_it():
    received = []

    class Channel(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    with pytest.raises(InputError, match="no such block"):
        notify_through("custom-webhook/nobody")
    with http_server(Channel) as url:
        message = {"text": "{{subject}}: {{body}}"}
        channel = CustomWebhookNotificationBlock(name="planners", url=url, json_data=message)
        channel.save("planners", overwrite=True)
        for _ in range(2):
            notify_through("custom-webhook/planners")
        automation = Automation.read(name=AUTOMATION)
        try:
            # The server takes a moment to load a new automation.
            def fails_and_notifies():
                with pytest.raises(InputError, match="run the study first"):
                    reevaluate()  # As the deployment is shipped, with no study.
                time.sleep(1)
                return received

            wait_for(fails_and_notifies, seconds=60)
        finally:
            automation.delete()
    assert "the re-evaluation failed" in received[0]
    assert "run the study first" in received[0]

    with pytest.raises(ParameterTypeError):
        reevaluate(run_dir=["no", "folder"])
    wait_for_event("caolf.reevaluation.failed", "invalid parameters")


def test_a_proposal_that_lacks_its_report_is_kept_and_fails_the_run(monkeypatch):
    links("P,Q,1,1,0")
    traffic(80, 80)
    standing = order()
    traffic(80, 80, 120)
    monkeypatch.setattr("caolf.report.page.render_page", lambda *_: 1 / 0)
    with pytest.raises(IncompleteRunError, match="ZeroDivisionError"):
        reevaluate(standing)
    assert (standing / "proposals" / read_verdict(standing).proposal / "order.csv").exists()
