#!/usr/bin/env python3
"""Runs a campaign on a real Slurm, cancels one of its tasks, and compares the rows with a local run's.

    python3 scripts/check_slurm.py target/release/qrun

The script starts a munge, a controller and a node of its own, with their key, socket and state in a temporary
folder and their ports on loopback, and stops them at the end. It never reads the machine's slurm.conf.
On Debian it needs the packages munge, slurmctld, slurmd and slurm-client.
"""

import argparse
import contextlib
import getpass
import ipaddress
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

PATIENCE = 300.0
PATH = os.environ.get("PATH", "") + ":/usr/sbin:/usr/bin:/sbin:/bin"

CONFIGURATION = """\
ClusterName=qrun
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
MaxArraySize=4
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=other Nodes=node Default=YES
PartitionName=study Nodes=node
"""

# The four tasks need two arrays under the MaxArraySize above.
# Task 2 is slowed to a crawl by the `stall` file, so that it is sure to be cancelled with its work half done.
CAMPAIGN = """\
problem = "mis"
instances = [{{ generate = "regular", nodes = 12, degree = 3, count = 4 }}]
repeats = 150
seed = 3

[[algorithms]]
name = ["pqa", "qls"]
layers = [1, 2]

[budget]
jobs = 1_000_000

[slurm]
tasks = 4
partition = "study"
time = "00:10:00"
cpus-per-task = 1
setup = [
    'crawl() {{ while kill -STOP $$; do sleep 0.2; kill -CONT $$; sleep 0.005; done; }}',
    'if [ $SLURM_ARRAY_TASK_ID = 2 ] && [ -e {stall} ]; then crawl & fi',
]
"""


def wait_until(what: str, condition: Callable[[], object]) -> None:
    """Polls until the condition holds."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.1)


def free_ports(count: int) -> list[int]:
    """Ports on loopback that nothing listens on just now."""
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


class Cluster:
    """Runs commands against the private Slurm."""

    def __init__(self, home: Path, qrun: Path) -> None:
        self.home, self.qrun = home, qrun
        self.environment = {"PATH": PATH, "HOME": str(home), "SLURM_CONF": str(home / "slurm.conf")}

    def call(self, *command: str) -> subprocess.CompletedProcess[str]:
        """Runs a command to its end."""
        return subprocess.run(
            command, cwd=self.home, env=self.environment, capture_output=True, text=True, timeout=PATIENCE, check=False
        )

    def campaign(self, verb: str, out: str, *flags: str) -> dict[str, Any]:
        """The JSON of a `qrun campaign` command that must succeed."""
        ended = self.call(str(self.qrun), "campaign", verb, "it's a study.toml", "--out", out, "--json", *flags)
        if ended.returncode != 0:
            raise RuntimeError(f"campaign {verb} ended with status {ended.returncode}: {ended.stderr}")
        document: dict[str, Any] = json.loads(ended.stdout)
        return document

    def queue(self, field: str) -> list[str]:
        """One field of each task that is waiting or running."""
        return self.call("squeue", "--noheader", "--array", f"--format={field}").stdout.split()

    @contextlib.contextmanager
    def daemon(self, *command: str) -> Iterator[None]:
        """Keeps a daemon running, in the foreground of a process of our own."""
        with (self.home / f"{command[0]}.out").open("w") as log:
            process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log, start_new_session=True)
        try:
            yield
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(20)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Starts the three daemons, and stops them after cancelling whatever is left."""
        home, user, host = self.home, getpass.getuser(), socket.gethostname().partition(".")[0]
        (home / "slurm.conf").write_text(CONFIGURATION.format(home=home, user=user, host=host, ports=free_ports(2)))
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed", "log")]
        with self.daemon("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files):
            wait_until("munge", (home / "munge.socket").exists)
            with self.daemon("slurmctld", "-D", "-i"), self.daemon("slurmd", "-D", "-N", "node"):
                wait_until("the node", lambda: "idle" in self.call("sinfo", "--noheader", "--format=%t").stdout.split())
                try:
                    yield
                finally:
                    self.call("scancel", f"--user={user}")
                    wait_until("the queue to empty", lambda: not self.queue("%i"))


def checks(cluster: Cluster) -> Iterator[tuple[str, bool]]:
    """Each claim, with whether it held."""
    home, slurm = cluster.home, ("--executor", "slurm")
    stall, log = home / "stall", home / "cluster/trials/2-of-4.jsonl"
    (home / "it's a study.toml").write_text(CAMPAIGN.format(stall=stall))
    trials = cluster.campaign("run", "local")["trials"]

    stall.touch()
    first = cluster.campaign("run", "cluster", *slurm)["submitted"]
    yield "two arrays hold every shard", first["tasks"] == [1, 2, 3, 4] and len(first["jobs"]) == 2
    yield "they have the file's partition and time", set(cluster.queue("%P,%l")) == {"study,10:00"}
    yield "tasks in the queue are not sent twice", cluster.campaign("run", "cluster", *slurm)["submitted"] is None
    cluster.environment["SQUEUE_PARTITION"] = "other"
    is_hidden, again = not cluster.queue("%i"), cluster.campaign("run", "cluster", *slurm)["submitted"]
    del cluster.environment["SQUEUE_PARTITION"]
    yield "nor are they when the user's settings hide them from squeue", is_hidden and again is None

    wait_until("task 2 to finish a trial", lambda: log.exists() and log.stat().st_size > 0)
    cluster.call("scancel", f"{first['job']}_2")
    wait_until("the other tasks", lambda: not cluster.queue("%i"))
    status, kept = cluster.campaign("status", "cluster"), log.read_bytes()
    yield "status merges the tasks, and misses part of one", 0 < status["pending"] < trials / 3
    partial = cluster.campaign("report", "cluster")
    rows = (home / "cluster/results.csv").read_text().count("\n") - 1
    yield "a report can be made meanwhile", rows == partial["done"] == status["done"]

    stall.unlink()
    second = cluster.campaign("run", "cluster", *slurm, "--wait")
    yield "only the cancelled task is sent again", second["submitted"]["tasks"] == [2]
    yield "it goes on where it was", log.read_bytes().startswith(kept[: kept.rfind(b"\n")])
    ran = sum(path.read_text().count("\n") for path in log.parent.iterdir())
    yield "every trial ran once", second["done"] == ran == trials
    for name in ("results.csv", "results.jsonl"):
        same = (home / "cluster" / name).read_bytes() == (home / "local" / name).read_bytes()
        yield f"{name} is that of the local run", same
    yield "a finished campaign submits nothing", cluster.campaign("run", "cluster", *slurm)["submitted"] is None


def main() -> None:
    """Runs the checks, and ends with their count."""
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("qrun", type=Path, help="the binary")
    qrun = parser.parse_args().qrun.resolve()
    for command in ("munged", "slurmctld", "slurmd", "sbatch"):
        if shutil.which(command, path=PATH) is None:
            sys.exit(f"{command} is missing; install munge, slurmctld, slurmd and slurm-client")
    # With NoInAddrAny, Slurm listens on the address of the machine's name.
    if not ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback:
        sys.exit("this machine's name must resolve to loopback, or Slurm would listen on the network")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))

    passed = []
    with tempfile.TemporaryDirectory(prefix="qrun-slurm-") as folder:
        cluster = Cluster(Path(folder), qrun)
        try:
            with cluster.running():
                for claim, held in checks(cluster):
                    print("ok    " if held else "FAILED", claim, flush=True)
                    passed.append(held)
        except (OSError, RuntimeError, subprocess.TimeoutExpired) as error:
            print("FAILED", error)
            passed.append(False)
        if not all(passed):
            for log in [*cluster.home.glob("*.out"), *cluster.home.glob("cluster/slurm/*.log")]:
                print(f"--- {log.name}", *log.read_text().splitlines()[-15:], sep="\n")
    print(f"{sum(passed)} passed, {passed.count(False)} failed")
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
