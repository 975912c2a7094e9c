"""`qrun.qiskit.SamplerV2`, against the reference sampler, closed forms, and a client that we did not write."""

import contextlib
import copy
import runpy
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import JobStatus
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_algorithms import QAOA
from qiskit_algorithms.optimizers import COBYLA
from qiskit_ibm_runtime import SamplerOptions, Session, fake_provider

import qrun
from qrun.qiskit import SamplerV2, generate_preset_pass_manager

MANILA = fake_provider.FakeManilaV2()


def flipped(*qubits, width=3):
    circuit = QuantumCircuit(width)
    circuit.x(qubits)
    circuit.measure_all()
    return circuit


def rotation():
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("a"), 0)
    circuit.ch(0, 1)
    circuit.measure_all()
    return circuit


@pytest.mark.parametrize("device", ["sim", "line:12"])
def test_registers_and_parameter_arrays_have_the_reference_samplers_shape_and_bits(device):
    wide, flag, unused = ClassicalRegister(10, "wide"), ClassicalRegister(1, "flag"), ClassicalRegister(2, "unused")
    circuit = QuantumCircuit(QuantumRegister(11), flag, unused, wide)
    a, b = Parameter("a"), Parameter("b")
    circuit.rx(a * b / np.pi, 0)
    circuit.rx(b, 9)
    circuit.ccx(0, 9, 10)
    circuit.x(3)
    circuit.measure(range(11), [*wide, flag[0]])
    grid = np.pi * np.array([[[0, 0], [0, 1], [1, 1]], [[1, 0], [1, 1], [0, 1]]])
    pubs = [(circuit, grid, 5), (circuit, {b: np.pi, a: 0}), flipped(0)]
    sampler = SamplerV2(device)
    assert isinstance(sampler, BaseSamplerV2)
    ours, theirs = (it.run(pubs, shots=7).result() for it in (sampler, StatevectorSampler()))
    for found, expected in zip(ours, theirs, strict=True):
        assert found.data.shape == expected.data.shape and found.metadata == expected.metadata
        assert dict(found.data.items()) == dict(expected.data.items())


def test_shots_follow_the_state_in_any_slice_and_repeat_only_with_the_seed():
    shots, circuit = 20_000, rotation()
    sampler = SamplerV2("ring:4", seed=5, default_shots=shots)
    first, second = (sampler.run([(circuit, [1.9])]).result()[0].data.meas for _ in range(2))
    assert first != second and first == SamplerV2("ring:4", seed=5).run([(circuit, 1.9, shots)]).result()[0].data.meas
    state = Statevector(circuit.remove_final_measurements(inplace=False).assign_parameters([1.9]))
    counts = first.slice_shots(range(shots // 4)).get_counts()
    for outcome, chance in state.probabilities_dict().items():
        assert counts[outcome] / (shots / 4) == pytest.approx(chance, abs=5 * (chance / (shots / 4)) ** 0.5)


def test_a_native_circuit_runs_as_written_with_the_backends_errors():
    # Compiling would cancel these gates, and with them their errors.
    gates, shots = 30, 20_000
    circuit = QuantumCircuit(5, 1)
    for _ in range(gates):
        circuit.cx(3, 4)
    circuit.measure(3, 0)
    flipped = (1 - (1 - MANILA.target["cx"][3, 4].error * 4 / 3) ** gates) / 2
    up, down = (MANILA.properties().qubit_property(3, name)[0] for name in ("prob_meas1_prep0", "prob_meas0_prep1"))
    expected = flipped * (1 - down) + (1 - flipped) * up
    counts = SamplerV2.from_backend(MANILA, seed=1).run([circuit], shots=shots).result()[0].data.c.get_counts()
    assert counts["1"] / shots == pytest.approx(expected, abs=5 * (expected / shots) ** 0.5)


def test_a_script_from_ibms_guides_runs(caplog):
    isa = generate_preset_pass_manager(backend=MANILA, optimization_level=1).run(flipped(0, 1))
    with Session(backend=MANILA) as session:
        sampler = SamplerV2(mode=session, options=SamplerOptions(default_shots=300))
        sampler.options.simulator.seed_simulator = 42
        sampler.options.twirling.enable_gates = True
        job = sampler.run([isa])
        assert SamplerV2().backend() is MANILA
    counts = job.result()[0].data.meas.get_counts()
    assert sum(counts.values()) == 300 and 200 < counts["011"] < 300 and job.result().metadata["seed"] == 42
    assert job.job_id() and job.status() is JobStatus.DONE and job.done() and not job.cancel()
    assert "twirling.enable_gates has no effect" in caplog.text
    with pytest.raises(AttributeError):
        sampler.options.default_shot = 1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("device", ["sim", "sim-dongling"])
def test_the_qaoa_of_qiskit_algorithms_finds_the_best_cut(device):
    cost = SparsePauliOp.from_sparse_list([("ZZ", [k, (k + 1) % 4], 1) for k in range(4)], 4)
    qaoa = QAOA(SamplerV2(device, seed=1, effort="fast"), COBYLA(maxiter=20), initial_point=[-0.2, 0.2])
    result = qaoa.compute_minimum_eigenvalue(cost)
    # One layer on a ring gives at best half of the ground energy.
    assert result.best_measurement["value"] == -4 and -2.2 < result.eigenvalue < -1.5


def test_a_circuit_that_measures_nothing_gives_zeros_or_a_warning():
    assert SamplerV2().run([QuantumCircuit(1, 2)], shots=3).result()[0].data.c.get_counts() == {"00": 3}
    with pytest.warns(UserWarning, match="no classical register"):
        assert len(SamplerV2().run([QuantumCircuit(1)]).result()[0].data) == 0


def test_on_a_cloud_a_budget_spans_the_calls_and_a_script_resumes(emulate):
    emulate("--noiseless")

    def script(sampler):
        for pubs in ([flipped(0), (rotation(), [[0], [1.0]])], [flipped(1, 2)]):
            yield [it.data.meas for it in sampler.run(pubs, shots=1000).result()]

    calls = script(sampler := SamplerV2("quafu:Dongling", max_jobs=1))
    first = next(calls)
    assert first[0].get_counts() == {"001": 1000} and qrun.find_run(sampler.run_id).status == "finished"
    with pytest.raises(qrun.Stopped, match="--max-jobs") as stopped:
        next(calls)
    assert stopped.value.run == sampler.run_id and qrun.find_run().status == "stopped"
    again, second = script(SamplerV2("quafu:Dongling", resume=sampler.run_id, max_jobs=2))
    assert again == first and second[0].get_counts() == {"110": 1000}
    ((status, jobs),) = [(run.status, run.details["sent"]["jobs"]) for run in qrun.runs()]
    assert (status, jobs) == ("finished", 2)
    with pytest.raises(qrun.InputError, match="SamplerV2"):
        qrun.resume(sampler.run_id)
    with pytest.raises(qrun.RunError, match="replays"):
        SamplerV2("quafu:Dongling", resume=sampler.run_id).run([flipped(2)], shots=1000).result()


def test_ibms_options_reach_its_service(emulate, caplog):
    emulate("--noiseless")
    sampler = SamplerV2("ibm:ibm_emulator", {"default_shots": 50})
    sampler.options.dynamical_decoupling.enable = True
    sampler.options.dynamical_decoupling.sequence_type = "XY4"
    sampler.options.twirling.enable_gates = True
    assert sampler.run([flipped(2)]).result()[0].data.meas.get_counts() == {"100": 50}
    assert "no effect" not in caplog.text and "emulator" in caplog.text
    sampler.options.execution.rep_delay = 3.0
    with pytest.raises(qrun.InputError, match="--rep-delay"):
        sampler.run([flipped(2)]).result()


def test_a_queued_job_can_be_cancelled(emulate, wait_for):
    emulate("--queue", "90")
    job = SamplerV2("quafu:Dongling").run([flipped(0)])
    run = job.job_id().split("/")[0]
    wait_for(lambda: any(it["status"] == "submitted" for it in qrun.find_run(run).details["jobs"]))
    assert job.running() and job.cancel() and job.status() is JobStatus.CANCELLED
    assert [it["status"] for it in qrun.find_run(run).details["jobs"]] == ["cancelled"]


@pytest.mark.parametrize(
    ("device", "options", "message"),
    [
        ("sim-donglin", {}, "sim-dongling"),
        (7, {}, "not a int"),
        (AerSimulator(noise_model=NoiseModel()), {}, "noise models"),
        ("quafu:Dongling", {"max_cost": 1}, "--max-shots"),
        ("sim", {"layers": 2}, "layers"),
        ("sim", {"shots": 2}, "each pub"),
        ("sim", {"resume": "last"}, "same seed"),
        ("sim", {"options": {"twirling": {"on": True}}}, "twirling.on"),
        ("line:2", {}, "3 qubits"),
    ],
)
def test_bad_input_says_what_is_wrong(device, options, message):
    with pytest.raises(qrun.InputError, match=message):
        SamplerV2(device, **options).run([flipped(0, 1, 2)]).result()


def test_identities_leave_a_native_circuit_in_place_and_take_their_time():
    target = copy.deepcopy(MANILA.target)
    target.update_instruction_properties("id", (0,), InstructionProperties(target.qubit_properties[0].t1 / 2, 0))
    target.update_instruction_properties("measure", (0,), InstructionProperties(1e-9, 0))
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.id([0, 0])
    circuit.measure_all()
    counts = SamplerV2(target, seed=1).run([circuit]).result()[0].data.meas.get_counts()
    assert counts["1"] / 4096 == pytest.approx(np.exp(-1), abs=0.03)


def test_max_execution_time_is_the_limit_of_ibms_job(emulate, caplog):
    emulate("--noiseless")
    sampler = SamplerV2("ibm:ibm_emulator", {"max_execution_time": 20})
    sampler.run([flipped(0)], shots=100).result()
    with contextlib.closing(sqlite3.connect(Path("home", "journal.sqlite"))) as journal:
        assert journal.execute("SELECT time_limit FROM jobs").fetchall() == [(20,)] and "no effect" not in caplog.text
    with pytest.raises(qrun.InputError, match="max_execution_time"):
        sampler.run([flipped(0)], shots=100_000).result()


def test_shots_of_a_truncated_network_say_so():
    # A chain that is too deep for any exact engine, and so weakly entangled that a network does well.
    circuit = QuantumCircuit(60)
    for _ in range(16):
        circuit.rx(0.3, range(60))
        for first in (0, 1):
            circuit.rzz(0.02, range(first, 59, 2), range(first + 1, 60, 2))
        circuit.ry(0.1, range(60))
        for first in (0, 1):
            circuit.rzz(0.02, range(first, 59, 2), range(first + 1, 60, 2))
    circuit.rx(0.3, range(60))
    circuit.measure_all()
    wide, small = (SamplerV2(seed=1).run([it], shots=10).result() for it in (circuit, flipped(0)))
    assert wide[0].metadata["approximation"] == wide.metadata["approximation"] and "approximation" not in small.metadata


def test_ibms_other_options_are_ignored_with_a_warning(caplog):
    sampler = SamplerV2(options=SamplerOptions(experimental={"execution_path": "gen3-turbo"}))
    sampler.options.execution.scheduler_timing = True
    assert sampler.run([flipped(0)], shots=5).result()[0].data.meas.get_counts() == {"001": 5}
    assert "experimental has no effect" in caplog.text and "scheduler_timing has no effect" in caplog.text


def test_a_private_job_is_not_sent_as_an_ordinary_one(emulate):
    emulate()
    with pytest.raises(qrun.InputError, match="private"):
        SamplerV2("ibm:ibm_emulator", {"environment": {"private": True}}).run([flipped(0)])
    assert qrun.runs() == []


def test_a_generator_can_be_the_seed():
    first, second = (SamplerV2(MANILA, seed=np.random.default_rng(1)).run([flipped(0)]).result() for _ in range(2))
    assert first[0].data.meas == second[0].data.meas


def test_a_fake_backend_misreads_0_and_1_at_their_own_rates():
    zero, one = QuantumCircuit(5, 1), QuantumCircuit(5, 1)
    one.x(2)
    for circuit in (zero, one):
        circuit.measure(2, 0)
    results = SamplerV2(MANILA, seed=1).run([zero, one], shots=40_000).result()
    misread = [it.data.c.get_counts()[wrong] / 40_000 for it, wrong in zip(results, "10", strict=True)]
    assert misread == pytest.approx([0.0702, 0.1226], abs=0.008)


def test_an_aer_simulators_noise_and_seed_apply_or_are_refused():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.5, 1), ["x"])
    small = fake_provider.FakeArmonkV2()
    for backend in (
        AerSimulator(noise_model=model, coupling_map=[[0, 1], [1, 2]]),
        AerSimulator.from_backend(small, noise_model=model),
    ):
        with pytest.raises(qrun.InputError, match="noise models"):
            SamplerV2(backend)

    def shots(**options):
        sampler = SamplerV2(AerSimulator.from_backend(small, **options))
        return sampler.run([flipped(0, width=1)]).result()[0].data.meas

    assert shots(noise_model=None).get_counts() == {"1": 4096}
    assert shots(seed_simulator=1) == shots(seed_simulator=1) != shots(seed_simulator=2)


def test_a_run_that_the_last_release_stored_resumes(emulate):
    stored = Path(__file__).parents[2] / "fixtures" / "stored" / "v2"
    shutil.copytree(stored / "home", "home")
    emulate("--noiseless")
    (run,) = [it for it in qrun.runs(limit=100) if "sampler" in it.title]
    paid = qrun.find_run(run.run).details["jobs"]
    counts = runpy.run_path(str(stored / "sampler.py"))["make_calls"](SamplerV2(run.device, resume=run.run))
    assert [sum(it.values()) for it in counts] == [50] * 3
    now = qrun.find_run(run.run)
    names = [[job["name"] for job in jobs] for jobs in (paid, now.details["jobs"])]
    assert now.status == "finished" and len(names[1]) == 3 and names[1][: len(paid)] == names[0]
