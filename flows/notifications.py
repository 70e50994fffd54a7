"""The events of a re-evaluation, and the automation that sends a notification for each."""

from datetime import timedelta

from prefect import get_client
from prefect.automations import Automation, EventTrigger, Posture, SendNotification
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.exceptions import ObjectNotFound

from caolf.errors import CaolfError, InputError
from caolf.flows.runtime.connection import configured_server

PROPOSAL_EVENT = "caolf.plan.proposed"
FAILURE_EVENT = "caolf.reevaluation.failed"
DELIVERY_EVENT = "caolf.delivery.due"
AUTOMATION = "caolf: a proposal or a failure"
_SUBJECT = (
    "caolf: {% if event.payload.proposal %}a new order is proposed"
    "{% elif event.payload.findings %}capacity is overdue or has to be ordered"
    "{% else %}the re-evaluation failed{% endif %}"
)
_BODY = """\
Run: {{ event.payload.run_dir or "not found" }}
{% if event.payload.proposal %}Proposal: {{ event.payload.proposal }}
{% endif %}{% for line in event.payload.findings or event.payload.problems or [] %}{{ line }}
{% endfor %}"""


def notify_through(block: str) -> None:
    """Create the automation on the configured server, or point it at this block."""
    if not configured_server():
        raise CaolfError("no Prefect server is configured to notify from; set PREFECT_API_URL")
    try:
        channel = Block.load(block)
    except (ValueError, ObjectNotFound):
        raise InputError(
            f"{block}: the server has no such block; name one as TYPE/NAME, "
            "such as slack-webhook/planners, which `prefect block ls` lists"
        ) from None
    if not isinstance(channel, NotificationBlock):
        raise InputError(f"{block}: this block sends no notifications")
    kind, _, name = block.partition("/")
    with get_client(sync_client=True) as client:
        document = client.read_block_document_by_name(name, kind, include_secrets=False)
        earlier = client.read_automations_by_name(AUTOMATION)
    action = SendNotification(block_document_id=document.id, subject=_SUBJECT, body=_BODY)
    trigger = EventTrigger(
        expect={PROPOSAL_EVENT, FAILURE_EVENT, DELIVERY_EVENT},
        posture=Posture.Reactive,
        threshold=1,
        within=timedelta(0),
    )
    automation = Automation(name=AUTOMATION, trigger=trigger, actions=[action])
    if earlier:
        automation.id = earlier[0].id
        automation.update()
    else:
        automation.create()
