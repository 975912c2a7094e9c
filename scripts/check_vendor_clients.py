#!/usr/bin/env python3
"""Runs the vendors' own Python clients against `qrun emulate`.

qrun's clients and its emulator were written from the same reading of each protocol, so they could
agree on a mistake. The vendors' clients cannot share it. Each one submits a circuit where it can, and
reads back a job that qrun submitted. IBM's and Amazon's schemas, circuit checks and signer also judge
qrun's requests.

    python3 scripts/check_vendor_clients.py target/release/qrun

A client that this Python lacks is installed in a virtual environment of its own, since two are named `quafu`.
A client runs with none of the caller's environment, and with every address but loopback refused.
"""

import argparse
import importlib
import importlib.metadata
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from vendor_support import expect

# Of three bits only c[0] and c[1] are set, so a reversed order shows. Dongling's qubits 2, 3, 4 are a chain.
HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
PHYSICAL = (
    HEADER + "qreg q[130];\ncreg c[3];\nrx(ANGLE) q[4];\nh q[3];\ncz q[4],q[3];\nh q[3];\n"
    "measure q[4] -> c[0];\nmeasure q[3] -> c[1];\nmeasure q[2] -> c[2];\n"
)
FLIPPED = PHYSICAL.replace("ANGLE", "pi")
LOGICAL = HEADER + "qreg q[3];\ncreg c[3];\nx q[0];\ncx q[0],q[1];\nmeasure q -> c;\n"
EXPECTED = {"011": 1024}
URLS = ["QUAFU_BASE_URL", "QRUN_QUAFU_SQC_URL", "QRUN_IBM_URL", "IAM_URL", "AWS_ENDPOINT_URL"]


def check_quafu(run: dict[str, Any]) -> None:
    quafu = importlib.import_module("quafu")
    expect("identity", quafu.whoami()["name"], "emulator")
    expect("devices", [row["name"] for row in quafu.devices()], ["sim", "Dongling", "Dongling-sim"])
    calibration = quafu.device("Dongling").calibration()
    expect("calibration", round(calibration.coupler(3, 2)["cz_fidelity"], 6), 0.989)

    result = quafu.submit(FLIPPED, "Dongling", compiler="none").result()
    expect("physical circuit", result.counts, EXPECTED)
    expect("bit order by qubit", result.counts_by_qubit([4, 3, 2]), {"110": 1024})
    expect("circuit compiled by the server", quafu.submit(LOGICAL, "Dongling").result().counts, EXPECTED)

    client = quafu.Client()
    template, parameters = PHYSICAL.replace("ANGLE", "{{theta}}"), [("theta", "rad")]
    sweep = client.sweep(template, parameters, [[0.0], [math.pi]] * 105, "Dongling", compiler="none")
    expect("sweep, read in pages", list(sweep.table().counts), [{"000": 1024}, EXPECTED] * 105)
    loop = client.open_job("Dongling", template, parameters, compiler="none")
    for iteration, angle in enumerate([0.0, math.pi]):
        loop.append(points=[[angle]], iteration=iteration)
        loop.wait()
    loop.close()
    expect("iterative job", [task.counts for task in loop.results()], [{"000": 1024}, EXPECTED])

    refusal = None
    try:
        quafu.submit(FLIPPED.replace("-> c[0]", "-> c[2]", 1), "Dongling", compiler="none")
    except quafu.PrecheckError as error:
        refusal = error.vars["reason"]
    expect("precheck", refusal, "measurement_order")
    expect("qrun's job", quafu.job(run["jobs"][0]["id"]).result().counts, run["result"]["counts"])


def check_quafu_sqc(run: dict[str, Any]) -> None:
    task_class = importlib.import_module("quafu").Task
    # Before the constructor, which calls the service. `backend()` ignores this URL, so it is never called.
    task_class.URL = os.environ["QRUN_QUAFU_SQC_URL"]
    client = task_class("test")
    expect("queues", client.status(), {"Dongling": 0})
    task = {"chip": "Dongling", "name": "vendor", "shots": 1024}
    tid = client.run({**task, "circuit": FLIPPED, "compile": False, "options": {"compiler": None}})
    expect("physical circuit", client.result(tid, timeout=60)["count"], EXPECTED)
    expect("status", client.status(tid), "Finished")
    tid = client.run({**task, "circuit": LOGICAL})
    expect("circuit compiled by the server", client.result(tid, timeout=60)["count"], EXPECTED)
    expect("refusal", isinstance(client.run({**task, "circuit": LOGICAL, "shots": 1000}), int), False)
    expect("qrun's job", client.result(int(run["jobs"][0]["id"]))["count"], run["result"]["counts"])


def check_ibm(run: dict[str, Any]) -> None:
    importlib.import_module("vendor_ibm").check(run)


def check_braket(run: dict[str, Any]) -> None:
    importlib.import_module("vendor_braket").check(run)


class Vendor(NamedTuple):
    device: str
    packages: list[str]
    # Of the emulator's variables, the beginnings of those that this client may see.
    variables: list[str]
    check: Callable[[dict[str, Any]], None]


VENDORS = {
    "quafu": Vendor("quafu:Dongling", ["quafu-sdk==0.2.7"], ["QUAFU_BASE_URL", "QUAFU_API_KEY"], check_quafu),
    "quafu-sqc": Vendor(
        "quafu-sqc:Dongling",
        # It declares Python 3.12, but its one file runs on 3.11 too.
        ["--ignore-requires-python", "--no-deps", "quafusqc==3.3.9"],
        ["QRUN_QUAFU_SQC_URL"],
        check_quafu_sqc,
    ),
    "ibm": Vendor(
        "ibm:ibm_emulator",
        ["qiskit-ibm-runtime==0.52.1", "qiskit-qasm3-import==0.6.0", "ibm-quantum-schemas==0.13.20261016"],
        ["QRUN_IBM_URL", "IAM_URL", "QISKIT_IBM_"],
        check_ibm,
    ),
    "braket": Vendor("braket:Garnet", ["amazon-braket-sdk==1.127.5"], ["AWS_", "AMZN_"], check_braket),
}


def refuse_other_hosts(event: str, arguments: tuple[Any, ...]) -> None:
    """An audit hook: several of the clients turn to the real service unless told twice."""
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    elif event == "socket.connect":
        host = arguments[1][0]
    else:
        return
    if host != "127.0.0.1":
        print(f"  FAILED: the client tried to reach {host}", flush=True)
        os._exit(1)


def is_installed(package: str) -> bool:
    name, _, version = package.partition("==")
    try:
        return importlib.metadata.version(name) == version
    except importlib.metadata.PackageNotFoundError:
        return False


def install(name: str, folder: Path) -> Path:
    """The Python of a virtual environment that holds the vendor's client."""
    python, ready = folder / name / "bin" / "python", folder / name / "installed"
    packages = VENDORS[name].packages
    if all(map(is_installed, packages)):
        return Path(sys.executable)
    if not ready.exists() or ready.read_text() != str(packages):
        subprocess.run([sys.executable, "-m", "venv", folder / name], check=True)
        for wanted in (["requests"], packages):
            subprocess.run([python, "-m", "pip", "install", "--quiet", *wanted], check=True)
        ready.write_text(str(packages))
    return python


def run_check(name: str, python: Path, qrun: Path, variables: dict[str, str]) -> bool:
    vendor = VENDORS[name]
    print(name, flush=True)
    with tempfile.TemporaryDirectory() as home:
        private = {"HOME": home, "QRUN_HOME": home, "QUAFU_CONFIG_DIR": home}

        def call(*arguments: str, text: str = "") -> str:
            command = [str(qrun), *arguments, "--json", "--quiet"]
            return subprocess.check_output(command, input=text, env=private | variables, text=True)

        result = call("submit", "-", "--device", vendor.device, text=LOGICAL)
        expect("qrun's own submission", json.loads(result)["counts"], EXPECTED)
        # Without QISKIT_FUNCTIONS_EXPERIMENTAL, IBM's client asks IBM Cloud's catalogue about the instance.
        shown = {key: value for key, value in variables.items() if key.startswith(tuple(vendor.variables))}
        shown |= {"QISKIT_FUNCTIONS_EXPERIMENTAL": "1", "AWS_EC2_METADATA_DISABLED": "true", "QRUN": str(qrun)}
        command = [str(python), __file__, "--inside", name, str(qrun)]
        run = call("runs", "show", "last")
        return subprocess.run(command, input=run, env=private | shown, text=True, check=False).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("qrun", type=Path, help="the qrun binary")
    parser.add_argument("--venvs", type=Path, default=Path("target/vendor-clients"), help="where to install")
    parser.add_argument("--only", choices=VENDORS, action="append", help="check this vendor alone")
    parser.add_argument("--inside", choices=VENDORS, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.inside:
        sys.addaudithook(refuse_other_hosts)
        VENDORS[arguments.inside].check(json.load(sys.stdin))
        return

    qrun = arguments.qrun.resolve()
    pythons = {name: install(name, arguments.venvs.absolute()) for name in arguments.only or VENDORS}
    command = [str(qrun), "emulate", "--port", "0", "--noiseless", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            variables: dict[str, str] = {}
            for line in emulator.stdout or []:
                key, _, value = line.strip().removeprefix("export ").partition("=")
                variables[key] = value
                if key == "AMZN_BRAKET_TASK_RESULTS_S3_URI":
                    break
            urls = [variables.get(key, "") for key in URLS]
            if not all(url.startswith("http://127.0.0.1:") for url in urls):
                sys.exit("the emulator did not start")
            passed = [run_check(name, python, qrun, variables) for name, python in pythons.items()]
        finally:
            emulator.terminate()
    print(f"{sum(passed)} passed, {passed.count(False)} failed")
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
