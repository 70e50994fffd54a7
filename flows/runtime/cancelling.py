"""What a flow does when Prefect cancels it, which it does by SIGTERM."""

import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from typing import TypeVar

from prefect.context import FlowRunContext
from prefect.exceptions import TerminationSignal

from caolf.progress import STOP, STOP_SIGNALS, stopping_gently

_Result = TypeVar("_Result")
_SECONDS_TO_REPORT = 2.0


def keeping_the_best_so_far(work: Callable[[], _Result]) -> _Result:
    """Ctrl-C or a cancellation only ends the searches of `work`, which goes on to store its result.

    Prefect takes SIGTERM for a crash unless its own handler gets it. So that handler stays, and
    interrupts this thread, while another does the work.
    """
    with stopping_gently():
        if signal.SIGTERM in STOP_SIGNALS.get():
            return work()
        future: Future[_Result] = Future()
        threading.Thread(target=copy_context().run, args=(_do, work, future), daemon=True).start()
        try:
            return future.result()
        except TerminationSignal:
            if stop := STOP.get():
                stop.set()
            wait([future])
            raise


def _do(work: Callable[[], _Result], future: Future[_Result]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)


def leave_solvers_behind() -> None:
    """End a cancelled deployment's process soon: at exit, Python would wait for every solver."""
    context = FlowRunContext.get()
    # A subflow that shares its parent's process has no deployment of its own.
    if context and context.flow_run and context.flow_run.deployment_id:
        timer = threading.Timer(_SECONDS_TO_REPORT, os._exit, [128 + signal.SIGTERM])
        timer.daemon = True
        timer.start()
