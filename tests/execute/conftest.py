import pytest


@pytest.fixture
def start_worker(start):
    def run(address, **options):
        flags = "--no-nanny --no-dashboard --nthreads 1 --host 127.0.0.1 --dashboard-address 127.0.0.1:0"
        return start("-m", "distributed.cli.dask_worker", address, *flags.split(), **options)

    return run


@pytest.fixture
def start_scheduler(start, wait_until):
    def run(*arguments, dashboard=False, **options):
        flags = f"--host 127.0.0.1 --port 0 --{'' if dashboard else 'no-'}dashboard"
        flags += " --dashboard-address 127.0.0.1:0"
        scheduler = start("-m", "distributed.cli.dask_scheduler", *flags.split(), *arguments, **options)
        line = wait_until(lambda: scheduler.text.partition("Scheduler at:")[2])
        return scheduler, line.split()[0]

    return run
