"""IBM's client, schemas and ISA check against qrun's requests and the emulator's replies."""

import json
import os
from collections import Counter
from importlib.resources import files
from typing import Any

from ibm_quantum_schemas.executor import version_2_0 as executor
from ibm_quantum_schemas.sampler import version_0_1 as sampler
from qiskit import qasm3
from qiskit.primitives import BitArray
from qiskit_ibm_runtime import QiskitRuntimeService, Session
from qiskit_ibm_runtime.utils.utils import is_isa_circuit
from vendor_support import Answer, Request, Tap, expect

JOBS = "/api/v1/jobs"
SNAPSHOTS = ["fez", "brisbane", "kingston", "miami"]
HEADER = 'OPENQASM 3.0; include "stdgates.inc"; qubit[4] q; bit[2] a; bit[2] b; '
# The angles of rzz lie on both sides of IBM's range.
STATIC = HEADER + (
    "input float t; h q; rzz(t) q[0], q[1]; rzz(-2 * t) q[1], q[2]; rzz(2.9) q[0], q[2]; rx(t) q; ccx q[0], q[1], q[3];"
    "a = measure q[0:1]; b = measure q[2:3];"
)
# Qiskit's importer has none of these operators.
DYNAMIC = HEADER + (
    "h q[0]; h q[1]; a = measure q[0:1]; reset q[0]; if (a != 2) x q[2]; else h q[2];"
    "if (a[0] && !a[1]) x q[3]; if (a[0] ^ a[1]) cx q[2], q[3]; b = measure q[2:3];"
)
FLIPS = HEADER + "x q[0]; cx q[0], q[3]; a = measure q[0:1]; if (a == 1) x q[2]; x q[2]; b = measure q[2:3];"


def snapshot(chip: str, document: str) -> Any:
    """A document of a real chip, as IBM's client ships it."""
    found = json.loads(
        (files("qiskit_ibm_runtime") / f"fake_provider/backends/{chip}/{document}_{chip}.json").read_text()
    )
    # The client removed the fractional gates from the configuration that it saved, and left their calibration.
    if chip == "kingston" and document == "conf":
        pairs, singles = found["coupling_map"], [[qubit] for qubit in range(found["n_qubits"])]
        for gate, places in (("rzz", pairs), ("rx", singles)):
            found["basis_gates"].append(gate)
            found["supported_instructions"].append(gate)
            found["gates"].append({"name": gate, "parameters": ["theta"], "qasm_def": None, "coupling_map": places})
    return found


def serve_snapshots(request: Request) -> Answer | None:
    """Adds the real chips to the emulator's. Their jobs are kept by the tap and refused."""
    route = request.path.partition("?")[0].removeprefix("/api/v1/").split("/")
    if route == ["backends"]:
        return 200, {"devices": [{"name": f"ibm_{chip}"} for chip in SNAPSHOTS]}
    if route[0] == "backends" and (chip := route[1].removeprefix("ibm_")) in SNAPSHOTS:
        document = {"configuration": "conf", "properties": "props"}.get(route[2])
        return 200, snapshot(chip, document) if document else {"state": True, "status": "active"}
    if (request.method, request.path) == ("POST", JOBS) and json.loads(request.body)["backend"] != "ibm_emulator":
        return 400, {"errors": [{"code": 1007, "message": "kept by the tap"}]}
    return None


def connect(url: str) -> QiskitRuntimeService:
    return QiskitRuntimeService(
        channel="ibm_quantum_platform",
        token="test",
        instance=os.environ["QISKIT_IBM_INSTANCE"],
        url_resolver=lambda *_: url + "/api/v1",
    )


def faults(jobs: list[Any], target: Any) -> list[str]:
    """What IBM's ISA check says of each circuit, once IBM's schema has taken its job."""
    texts = []
    for job in jobs:
        if job["program_id"] == "sampler":
            texts += [entry.root[0] for entry in sampler.ParamsModel.model_validate(job["params"]).pubs]
        else:
            program = executor.ParamsModel.model_validate(job["params"]).quantum_program
            texts += program.circuits.data
            assert all(item.circuit_arguments.to_numpy().shape == (0,) for item in program.items)
    circuits = [qasm3.loads(text, num_qubits=target.num_qubits) for text in texts]
    return [is_isa_circuit(circuit, target) for circuit in circuits]


def check_real_chips(tap: Tap) -> None:
    service = connect(tap.environment["QRUN_IBM_URL"])
    suppressed = "--ibm-decoupling xy4 --twirling all --rep-delay 0.0002"
    for chip, circuit, options in [
        ("fez", STATIC, f"--angles 0.8 {suppressed}"),
        ("fez", DYNAMIC, "--ibm-program executor --rep-delay 0.0002"),
        ("brisbane", DYNAMIC, ""),
        ("kingston", STATIC, "--angles 1.1 --fractional-gates --ibm-program executor"),
        ("kingston", STATIC, "--angles 1.1 --decouple"),
        ("miami", STATIC, "--angles 0.3"),
    ]:
        is_fractional = "--fractional-gates" in options
        target = service.backend(f"ibm_{chip}", use_fractional_gates=is_fractional).target
        tap.qrun(f"submit - --device ibm:ibm_{chip} --effort fast {options}", circuit, status=1)
        jobs = tap.take(JOBS)
        found = faults(jobs, target), "rzz(" in json.dumps(jobs)
        expect(f"schema, importer and ISA on ibm_{chip} {options}", found, ([""], is_fractional))
    tap.qrun("submit - --device ibm:ibm_fez --effort fast", DYNAMIC, status=1)
    # The same check must be able to fail, and qrun must know where it would.
    expect("ISA check of a dynamic circuit on ibm_miami", faults(tap.take(JOBS), target) == [""], False)
    refusal = tap.qrun("submit - --device ibm:ibm_miami --effort fast", DYNAMIC, status=2)
    expect("qrun's refusal on ibm_miami", ("the chip has no" in refusal, tap.take(JOBS)), (True, []))


def check_emulated_chip(service: QiskitRuntimeService, run: dict[str, Any]) -> None:
    backend, chip = service.backend("ibm_emulator"), run["calibration"]
    expect("status", backend.status().operational, True)
    edges = {frozenset(edge) for edge in backend.coupling_map}
    expect("coupling map", edges, {frozenset(coupler["qubits"]) for coupler in chip["couplers"]})
    expect("T1", round(backend.target.qubit_properties[0].t1 * 1e6, 6), chip["qubits"][0]["t1_us"])
    coupler = chip["couplers"][0]
    expect("gate error", backend.target["cz"][tuple(coupler["qubits"])].error, coupler["error"])

    job = service.job(run["jobs"][0]["id"])
    samples = job.result()["results"][0]["data"]["c"]["samples"]
    counts = Counter(format(int(sample, 16), "03b") for sample in samples)
    expect("qrun's job", (job.status(), dict(counts)), ("DONE", run["result"]["counts"]))
    expect("its usage", job.usage(), run["qpu_seconds"])
    tagged = service.jobs(job_tags=[run["jobs"][0]["name"]])
    expect("search by tag", [found.job_id() for found in tagged], [job.job_id()])


def check_executor_and_session(service: QiskitRuntimeService, tap: Tap) -> None:
    counts = tap.qrun("submit - --device ibm:ibm_emulator --ibm-program executor --shots 5", FLIPS)["counts"]
    result = service.job(tap.qrun("runs show last")["jobs"][0]["id"]).result()
    theirs = [BitArray.from_bool_array(result[0][name], order="little").get_counts() for name in ("c1", "c0")]
    expect("the executor's bits", (counts, theirs), ({"1001": 5}, [{"10": 5}, {"01": 5}]))

    tap.take(JOBS)
    loop = "--problem maxcut --algorithm qaoa --train device --max-evals 5 --shots 50 --seed 1 --fractional-gates"
    tap.qrun(f"submit - --device ibm:ibm_emulator {loop}", "a b\nb c\nc a\nc d\n")
    jobs, run = tap.take(JOBS), tap.qrun("runs show last")
    target = service.backend("ibm_emulator", use_fractional_gates=True).target
    expect("schema, importer and ISA of a whole loop", set(faults(jobs, target)), {""})
    session = Session.from_id(run["sessions"][0]["id"], service)
    found = session.status(), session.usage(), len(service.jobs(session_id=session.session_id, limit=None))
    expect("its session", found, ("Closed", run["qpu_seconds"], len(jobs)))


def check(run: dict[str, Any]) -> None:
    """IBM's client submits only QPY, so here it reads what qrun submitted."""
    service, tap = connect(os.environ["QRUN_IBM_URL"]), Tap("QRUN_IBM_URL", serve_snapshots)
    check_emulated_chip(service, run)
    check_executor_and_session(service, tap)
    check_real_chips(tap)
