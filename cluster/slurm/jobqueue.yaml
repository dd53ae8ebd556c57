# What each job asks of SLURM. Set the first three for your site.
jobqueue:
  slurm:
    queue: null     # The partition; null is the default one.
    account: null
    interface: ib0  # A network interface that both the submitting host and the compute nodes have.

    # One worker a job: dask-jobqueue replaces an expired worker only if it had its job to itself.
    cores: 1
    processes: 1
    memory: 2GiB

    # Each worker retires after 51 to 59 minutes, before SLURM would kill it.
    walltime: "01:05:00"
    worker-extra-args: [--lifetime=55m, --lifetime-stagger=4m, --no-dashboard, "--dashboard-address=127.0.0.1:0"]

    log-directory: slurm-logs
    shared-temp-directory: "~"  # Where the jobs find their TLS key.
    scheduler-options:
      dashboard_address: 127.0.0.1:8787  # The dashboard has no login.
