"""The deployments, served from the installed package."""

from typing import cast

from prefect import Flow, serve
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from caolf.addresses import Location
from caolf.errors import InputError
from caolf.flows.planning import plan_capacity
from caolf.flows.reevaluation import SERVED, reevaluate
from caolf.flows.study import run_study
from caolf.flows.sweep import run_sweep

STUDY, PLAN, REEVALUATION = "caolf-study/study", "caolf-plan/plan", "caolf-reevaluation/scheduled"
SWEEP = "caolf-sweep/sweep"


def deployments(
    study: str | None, run_dir: Location | None, cron: str, timezone: str
) -> list[RunnerDeployment]:
    try:
        scheduled = reevaluate.to_deployment(
            REEVALUATION.partition("/")[2],
            parameters={"run_dir": run_dir and str(run_dir), "study": study},
            tags=[SERVED],
            schedule=Cron(cron, timezone=timezone),
            # A run that falls due while one is going is dropped: the next reads the same files.
            concurrency_limit=ConcurrencyLimitConfig(
                limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
            ),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    except ValueError:
        raise InputError(
            f"--cron {cron!r} --timezone {timezone!r}: expected five cron fields, "
            "as in '0 6 * * *', and a time zone such as Europe/Berlin"
        ) from None
    flows: dict[str, Flow[..., Location]] = {
        STUDY: run_study,
        SWEEP: run_sweep,
        PLAN: plan_capacity,
    }
    on_demand = [
        flow.to_deployment(
            name.partition("/")[2],
            parameters={"study": study},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for name, flow in flows.items()
    ]
    return cast("list[RunnerDeployment]", [*on_demand, scheduled])


def serve_forever(served: list[RunnerDeployment]) -> None:
    serve(*served, print_starting_message=False)
