"""Where the library's steps run."""

from caolf.execution import Executor
from caolf.settings import Study
from caolf.threads import core_count


def executor_for(study: Study) -> Executor:
    return Executor(threads=study.execution.workers or core_count())
