"""The tasks that measure the past, one period each: the paper's v_i and M_i."""

from caolf.gamma import constants, history
from caolf.tasks.cache import cached_task

evaluate_period = cached_task(history.evaluate_period, "evaluate period {period.name}")
fit_constants = cached_task(
    constants.fit_constants, "fit the Lipschitz constants of period {record.period.name}"
)
