"""The recipes in cluster/, as far as loopback can show them."""

import json
import os
import re
import socket
import ssl
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
import xarray as xr
import yaml
from dask.utils import parse_bytes, parse_timedelta
from distributed.cli import dask_scheduler, dask_worker

import gendiff
from gendiff._cli.simulated import write_inputs

CLUSTER = Path(__file__).parents[1] / "cluster"
HOSTS = CLUSTER / "hosts"
PATIENCE = 300

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the recipes are for POSIX hosts")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return write_inputs(tmp_path_factory.mktemp("inputs"))


@pytest.fixture(scope="module")
def local(inputs):
    store, sets = inputs
    return gendiff.compare(
        gendiff.open_cohort(store), by="subtype", gene_sets=sets, method="crossfit", splits=2
    )


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    """An empty folder, with its own commands and those of this Python first on the path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{Path(sys.executable).parent}:{os.environ['PATH']}")


def run(*command):
    subprocess.run(command, check=True, timeout=PATIENCE)


@contextmanager
def daemon(*command):
    with subprocess.Popen(command) as process:
        try:
            yield process
        finally:
            process.terminate()


def address_of(scheduler, file):
    deadline = time.monotonic() + PATIENCE
    while not (file.exists() and file.read_text().endswith("}")):
        assert scheduler.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return json.loads(file.read_text())["address"]


def admits(address, credentials):
    """Whether the scheduler greets a client that shows these credentials, or none."""
    context = ssl.create_default_context(cafile="tls/client/ca.pem")
    context.check_hostname = False
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if credentials:
        context.load_cert_chain(f"{credentials}/cert.pem", f"{credentials}/key.pem")
    with socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])), PATIENCE) as plain:
        try:
            with context.wrap_socket(plain) as secure:
                return bool(secure.recv(1))
        except (ssl.SSLError, ConnectionError):
            return False


def test_hosts_compute_over_tls_and_admit_nobody_else(inputs, local):
    store, sets = inputs
    for folder in ("tls", "other"):
        run(HOSTS / "certificates.sh", folder)
    free_ports = ["--port=0", "--dashboard-address=127.0.0.1:0", "--scheduler-file=scheduler.json"]
    with daemon(
        HOSTS / "scheduler.sh", "tls/scheduler", "127.0.0.1", "--no-dashboard", *free_ports
    ) as scheduler:
        address = address_of(scheduler, Path("scheduler.json"))
        with daemon(HOSTS / "workers.sh", "tls/worker", "127.0.0.1", address, "--nworkers=1", "--no-nanny"):
            screen = [
                store,
                "--by=subtype",
                "--gene-sets",
                sets,
                "--splits=2",
                "--method=crossfit",
                "--output=run.zarr",
            ]
            cluster = ["--scheduler", address, f"--worker-timeout={PATIENCE}"]
            run(HOSTS / "client.sh", "tls/client", "gendiff", "compare", *screen, *cluster)
        assert admits(address, "tls/client")
        assert not admits(address, "other/client")
        assert not admits(address, None)
    xr.testing.assert_equal(gendiff.open_result("run.zarr"), local)


def test_certificates_are_private_and_never_replaced():
    run(HOSTS / "certificates.sh", "tls")
    key = Path("tls/worker/key.pem")
    before = key.read_bytes()
    with pytest.raises(subprocess.CalledProcessError):
        run(HOSTS / "certificates.sh", "tls")
    assert key.read_bytes() == before
    assert not key.stat().st_mode & 0o077


@pytest.fixture
def jobqueue():
    return yaml.safe_load((CLUSTER / "slurm/jobqueue.yaml").read_text())


@pytest.fixture
def slurm(jobqueue, tmp_path, monkeypatch):
    """Stand-ins run each job on this machine, in a process group that is its id. The first few can die."""
    pytest.importorskip("dask_jobqueue")
    stand_ins = {
        "sbatch": 'cp "$1" job.sh; echo >>submitted; set -m\n'
        "if (( $(wc -l <submitted) <= DYING )); then false &\n"
        "else bash job.sh >job.log 2>&1 & echo $! >>queue; fi\n"
        "echo $!",
        "squeue": "cat queue 2>/dev/null || { echo 'error: Invalid job id specified' >&2; exit 1; }",
        "scancel": 'kill -- "-$1"',
    }
    for name, script in stand_ins.items():
        Path(name).write_text(f"#!/usr/bin/env bash\n{script}\n")
        Path(name).chmod(0o755)
    jobqueue["jobqueue"]["slurm"] |= {
        "interface": "lo" if "lo" in psutil.net_if_addrs() else "lo0",
        "shared-temp-directory": str(tmp_path),
        "scheduler-options": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    Path("jobqueue.yaml").write_text(yaml.safe_dump(jobqueue))
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))
    script = (CLUSTER / "slurm/screen.py").read_text()
    script = script.replace("WATCH_SECONDS = 5", "WATCH_SECONDS = 0.1")
    Path("screen.py").write_text(script.replace("RETRY_SECONDS = 60", "RETRY_SECONDS = 0.5"))
    monkeypatch.setenv("DASK_DISTRIBUTED__ADAPTIVE__INTERVAL", "100ms")

    def screen(inputs, *more, dying=0, **variables):
        command = [sys.executable, "screen.py", *inputs, "--by=subtype", "--workers=1", "--splits=2", *more]
        env = os.environ | {"DYING": str(dying)} | variables
        return subprocess.run(command, env=env, timeout=PATIENCE, capture_output=True, text=True)

    return screen


def test_slurm_jobs_that_keep_dying_stop_the_run(slurm, inputs):
    ended = slurm(inputs, dying=99)
    assert ended.returncode == 1
    assert re.search(r"Error: Job (\d+) ended .* See slurm-logs/dask-worker-\1.err. .* 3 jobs", ended.stderr)


def refuse(condition, saying):
    """Have the stand-in for sbatch fail whenever a condition of bash holds, and count those times."""
    first, rest = Path("sbatch").read_text().split("\n", 1)
    refusal = f"if {condition}; then echo >>refused; printf '{saying}\\n' >&2; exit 1; fi"
    Path("sbatch").write_text(f"{first}\n{refusal}\n{rest}")


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("refuses", "Invalid account"),
        ("refuses in a code page", "Acc.s refus"),
        ("refuses after one job", "Invalid account"),
        ("gives no id", "Could not parse job id"),
        ("is missing", "No such file or directory: 'sbatch'"),
    ],
)
def test_slurm_stops_when_sbatch_takes_no_job(slurm, inputs, fault, reason, tmp_path):
    variables = {}
    if fault == "is missing":
        variables["PATH"] = str(tmp_path / "empty")
    elif fault == "gives no id":
        Path("sbatch").write_text("#!/bin/sh\necho maintenance\n")
    else:
        saying = r"Acc\350s refus\351" if "code page" in fault else "sbatch: error: Invalid account"
        refuse("[[ -e submitted ]]" if "after" in fault else "true", saying)
    ended = slurm(inputs, dying=1, **variables)
    assert ended.returncode == 1
    assert re.search(f"Error: sbatch did not take a job: .*{reason}", ended.stderr)
    assert "Traceback" not in ended.stderr


def test_slurm_goes_on_with_the_jobs_that_a_limit_allows(slurm, inputs, local):
    refuse("! mkdir only-one 2>/dev/null", "sbatch: error: QOSMaxSubmitJobPerUserLimit")
    ended = slurm(inputs, "--workers=2")
    assert ended.returncode == 0, ended.stderr
    assert ended.stderr.count("QOSMaxSubmitJobPerUserLimit") == 1 < Path("refused").read_text().count("\n")
    xr.testing.assert_equal(gendiff.open_result("run.zarr"), local)


def test_slurm_names_a_network_interface_that_is_not_there(slurm, inputs):
    ended = slurm(inputs, DASK_JOBQUEUE__SLURM__INTERFACE="absent0")
    assert ended.returncode == 1
    assert re.match("Error: .*absent0", ended.stderr)


def test_slurm_jobs_compute_the_screen_and_one_that_dies_is_replaced(slurm, inputs, local):
    ended = slurm(inputs, dying=1)
    assert ended.returncode == 0, ended.stderr
    assert ended.stderr.count("ended before its worker connected") == 1
    xr.testing.assert_equal(gendiff.open_result("run.zarr"), local)
    assert " tls://127.0.0.1:" in Path("job.sh").read_text()


def test_slurm_workers_retire_before_their_walltime(jobqueue):
    job = jobqueue["jobqueue"]["slurm"]
    worker = dask_worker.main.make_context("worker", job["worker-extra-args"]).params
    hours, minutes, seconds = map(int, job["walltime"].split(":"))
    longest = parse_timedelta(worker["lifetime"]) + parse_timedelta(worker["lifetime_stagger"])
    assert longest + 120 < 3600 * hours + 60 * minutes + seconds


@pytest.fixture
def manifest():
    documents = yaml.safe_load_all((CLUSTER / "kubernetes/cluster.yaml").read_text())
    return {document["kind"]: document for document in documents}


def test_kubernetes_containers_run_commands_that_dask_accepts(manifest):
    spec = manifest["DaskCluster"]["spec"]
    options = {}
    for role, command in {"scheduler": dask_scheduler.main, "worker": dask_worker.main}.items():
        (container,) = spec[role]["spec"]["containers"]
        assert container["args"][:2] == ["dask", role]
        options[role] = command.make_context(role, container["args"][2:]).params
    (worker,) = spec["worker"]["spec"]["containers"]
    assert options["worker"]["nthreads"] == 1
    assert parse_bytes(options["worker"]["memory_limit"]) <= parse_bytes(
        worker["resources"]["limits"]["memory"]
    )


def test_the_image_copies_files_that_exist():
    lines = (CLUSTER / "kubernetes/Dockerfile").read_text().splitlines()
    copied = [name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]]
    assert "gendiff" in copied
    assert all((CLUSTER.parent / name).exists() for name in copied)


def test_kubernetes_exposes_nothing(manifest):
    assert set(manifest) == {"DaskCluster", "NetworkPolicy"}
    cluster, policy = manifest["DaskCluster"], manifest["NetworkPolicy"]["spec"]
    ours = {"dask.org/cluster-name": cluster["metadata"]["name"]}
    service = cluster["spec"]["scheduler"]["service"]
    assert service["type"] == "ClusterIP"
    assert service["selector"] == ours | {"dask.org/component": "scheduler"}
    assert policy["podSelector"] == {"matchLabels": ours}
    assert all(rule["from"] for rule in policy["ingress"])
    for way_out in ("hostNetwork", "hostPort", "nodePort", "externalIPs", "ipBlock"):
        assert way_out not in json.dumps(manifest)
