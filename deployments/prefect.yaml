# The deployments of `caolf serve` and the paper's experiments, for a work pool.
# See docs/deployments.md.
# Workers run the installed package, so there is no code to build, push or pull.
name: caolf

definitions:
  work_pool: &work_pool
    name: caolf
    job_variables:
      env:
        # Without it, the cache and the runs would go into each run's temporary folder.
        CAOLF_DATA_DIR: "{{ $CAOLF_DATA_DIR }}"

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $CAOLF_DATA_DIR }}"

deployments:
  - name: study
    entrypoint: caolf.flows.study.run_study
    work_pool: *work_pool

  - name: paper-mccf
    description: The paper's first experiment, on the cost of carrying the traffic.
    entrypoint: caolf.flows.study.run_study
    parameters: {study: paper-mccf}
    work_pool: *work_pool

  - name: paper-metrics
    description: The paper's second experiment, with maximum flow and algebraic connectivity too.
    entrypoint: caolf.flows.study.run_study
    parameters: {study: paper-metrics}
    work_pool: *work_pool

  - name: paper-seeds
    description: The first experiment over ten seeds, with means and 95% intervals.
    entrypoint: caolf.flows.sweep.run_sweep
    parameters: {study: paper-mccf, vary: {seed: 0..9}}
    work_pool: *work_pool

  - name: sweep
    entrypoint: caolf.flows.sweep.run_sweep
    work_pool: *work_pool

  - name: plan
    entrypoint: caolf.flows.planning.plan_capacity
    work_pool: *work_pool

  - name: scheduled
    entrypoint: caolf.flows.reevaluation.reevaluate
    work_pool: *work_pool
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC
    # A run that falls due while one is going is dropped: the next reads the same files.
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
