"""Amazon's SDK against the emulator, and its signer, schemas, validator and simulator against qrun's requests."""

import json
import math
import os
import re
from collections import Counter
from typing import Any

import botocore.session
from botocore.auth import S3SigV4Auth, SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from botocore.exceptions import ClientError
from botocore.validate import validate_parameters
from braket.aws import AwsDevice, AwsQuantumTask
from braket.circuits import Circuit
from braket.devices import LocalSimulator
from braket.emulation.passes.circuit_passes import GateValidator
from braket.program_sets import ProgramSet
from braket.schema_common import BraketSchemaBase
from vendor_support import Request, Tap, expect

TASKS = "/quantum-task"
ARNS = {
    "Garnet": "arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet",
    "Cepheus-1-108Q": "arn:aws:braket:us-west-1::device/qpu/rigetti/Cepheus-1-108Q",
    "Forte-1": "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-1",
    "Ibex-Q1": "arn:aws:braket:eu-north-1::device/qpu/aqt/Ibex-Q1",
    "SV1": "arn:aws:braket:::device/quantum-simulator/amazon/sv1",
}
# One circuit in two languages. No two of its qubits have the same distribution, and its phases matter.
SOURCE = (
    "OPENQASM 3.0; qubit[3] q; bit[3] c; ry(1.0) q[0]; h q[1]; rx(2.2) q[2]; rzz(-2.3) q[0], q[1]; cx q[1], q[2];"
    "rzz(0.7) q[0], q[2]; rx(0.5) q[0]; ry(-0.9) q[1]; c = measure q;"
)
REFERENCE = Circuit().ry(0, 1.0).h(1).rx(2, 2.2).zz(0, 1, -2.3).cnot(1, 2).zz(0, 2, 0.7).rx(0, 0.5).ry(1, -0.9)
SHOTS = 4000
# Five standard deviations of an outcome's share.
TOLERANCE = 5 * math.sqrt(0.25 / SHOTS)


def is_signed(request: Request, secret: str) -> bool:
    """Whether botocore, given the same request and time, makes the same signature."""
    found = re.search(
        r"=([^/]+)/\d+/([^/]+)/([^/]+)/.*SignedHeaders=([^,]+), Signature=(\w+)", request.headers["authorization"]
    )
    assert found
    key, region, service, names, signature = found.groups()
    headers = {name: request.headers[name] for name in names.split(";")}
    same = AWSRequest(request.method, f"http://{headers['host']}{request.path}", headers, request.body)
    same.context["timestamp"] = headers["x-amz-date"]
    signer = (S3SigV4Auth if service == "s3" else SigV4Auth)(Credentials(key, secret), service, region)
    return bool(signer.signature(signer.string_to_sign(same, signer.canonical_request(same)), same) == signature)


def programs(tap: Tap, device: AwsDevice) -> list[Any]:
    """The programs that qrun has sent, once their signatures, schemas, gates and couplers have been checked."""
    secret = os.environ["AWS_SECRET_ACCESS_KEY"]
    services = {request.headers["authorization"].split("/")[3] for request in tap.requests}
    signed = [all(is_signed(request, key) for request in tap.requests) for key in (secret, "wrong")]
    expect(f"signatures of {len(tap.requests)} requests", (services, signed), ({"braket", "s3", "sts"}, [True, False]))
    shape = botocore.session.get_session().get_service_model("braket").operation_model("CreateQuantumTask").input_shape
    found: list[Any] = []
    for task in tap.take(TASKS):
        validate_parameters(task, shape)
        action = BraketSchemaBase.parse_raw_schema(task["action"])
        found += getattr(action, "programs", [action])
    supported = device.properties.action["braket.ir.openqasm.program"].supportedOperations
    for circuit in map(Circuit.from_ir, found):
        GateValidator(supported, getattr(device.properties.paradigm, "nativeGateSet", None)).validate(circuit)
        pairs = [step.target for step in circuit.instructions if len(step.target) == 2]
        assert device.topology_graph is None or all(device.topology_graph.has_edge(*pair) for pair in pairs)
    return found


def is_near(counts: Counter[str], exact: dict[str, float]) -> bool:
    return all(abs(counts[outcome] / SHOTS - share) < TOLERANCE for outcome, share in exact.items())


def check_vendors(tap: Tap) -> None:
    simulator = LocalSimulator()
    shares = simulator.run(REFERENCE.copy().probability(), shots=0).result().values[0]
    # Braket writes the first qubit leftmost, and qrun rightmost.
    exact = {format(outcome, "03b")[::-1]: share for outcome, share in enumerate(shares)}
    for name, arn in ARNS.items():
        command = f"submit - --device braket:{name} --shots {SHOTS} --seed 1 --max-cost 1000"
        counts = Counter(tap.qrun(command, SOURCE)["counts"])
        run = tap.qrun("runs show last")
        (program,) = programs(tap, AwsDevice(arn))
        order = sorted(re.findall(r"c\[(\d)\] = measure \$(\d+)", run["programs"][0]["qasm"]), reverse=True)
        read_from = [int(qubit) for _, qubit in order]
        columns = [sorted(read_from).index(qubit) for qubit in read_from]

        def as_qrun(result: Any, columns: list[int] = columns) -> Counter[str]:
            return Counter("".join(str(row[column]) for column in columns) for row in result.measurements)

        local = as_qrun(simulator.run(program, shots=SHOTS).result())
        expect(
            f"{name}: qrun's program on Amazon's simulator",
            (is_near(local, exact), is_near(counts, exact)),
            (True, True),
        )
        theirs = as_qrun(AwsQuantumTask(run["jobs"][0]["id"], poll_interval_seconds=0.05).result())
        # The SDK rounds each share down when it rebuilds shots from probabilities.
        expect(f"{name}: qrun's task", all(abs(theirs[outcome] - counts[outcome]) <= 1 for outcome in exact), True)


def check_program_sets(tap: Tap, garnet: AwsDevice) -> None:
    loop = "--problem maxcut --algorithm qaoa --train device --pack=false --max-evals 4 --shots 50 --seed 1"
    tap.qrun(f"submit - --device braket:Garnet {loop}", "a b\nb c\nc a\nc d\n")
    jobs = tap.qrun("runs show last")["jobs"]
    expect("programs of a whole loop", len(programs(tap, garnet)), sum(len(job["points"]) for job in jobs))
    job = next(job for job in jobs if len(job["points"]) > 1)
    result = AwsQuantumTask(job["id"], poll_interval_seconds=0.05).result()
    theirs = [sorted(entry[0].counts.values()) for entry in result]
    expect("qrun's program set", theirs, [sorted(counts.values()) for counts in job["counts"]])


def check_sdk(garnet: AwsDevice) -> None:
    destination = ("amazon-braket-check", "sdk")
    flip = Circuit().add_verbatim_box(Circuit().prx(1, math.pi, 0).cz(1, 2))
    task = garnet.run(flip, destination, shots=10, disable_qubit_rewiring=True)
    expect("verbatim circuit", dict(task.result().measurement_counts), {"10": 10})
    both = garnet.run(ProgramSet([Circuit().x(0).h(1).h(1), Circuit().x(0).cnot(0, 1)]), destination, shots=20)
    expect("program set", [dict(entry[0].counts) for entry in both.result()], [{"10": 10}, {"11": 10}])
    refusal = None
    try:
        garnet.run(Circuit().add_verbatim_box(Circuit().h(1)), destination, shots=10, disable_qubit_rewiring=True)
    except ClientError as error:
        refusal = error.response["Error"]["Code"]
    expect("foreign gate in a verbatim box", refusal, "ValidationException")
    expect("price", json.loads(garnet.properties.json())["service"]["deviceCost"], {"price": 0.00145, "unit": "shot"})


def check(run: dict[str, Any]) -> None:
    tap, garnet = Tap("AWS_ENDPOINT_URL"), AwsDevice(ARNS["Garnet"])
    expect(
        "qrun's task is listed", AwsQuantumTask(run["jobs"][0]["id"]).metadata()["tags"]["qrun"], run["jobs"][0]["name"]
    )
    check_sdk(garnet)
    check_vendors(tap)
    check_program_sets(tap, garnet)
