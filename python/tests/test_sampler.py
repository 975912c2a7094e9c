"""`qrun.qiskit.SamplerV2`, against the reference sampler, closed forms, and a client that we did not write."""

import copy

import numpy as np
import pytest
import qiskit
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import JobStatus
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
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
    depolarizing, misread = MANILA.target["cx"][3, 4].error * 4 / 3, MANILA.target["measure"][3,].error
    expected = (1 - (1 - depolarizing) ** gates * (1 - 2 * misread)) / 2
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

    calls = script(sampler := SamplerV2("quafu:Dongling", max_jobs=2))
    first = next(calls)
    assert first[0].get_counts() == {"001": 1000} and qrun.find_run(sampler.run_id).status == "finished"
    with pytest.raises(qrun.Stopped, match="max_jobs") as stopped:
        next(calls)
    assert stopped.value.run == sampler.run_id and qrun.find_run().status == "stopped"
    again, second = script(SamplerV2("quafu:Dongling", resume=sampler.run_id, max_jobs=3))
    assert again == first and second[0].get_counts() == {"110": 1000}
    ((status, jobs),) = [(run.status, run.details["sent"]["jobs"]) for run in qrun.runs()]
    assert (status, jobs) == ("finished", 3)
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
    with pytest.raises(qrun.InputError, match="rep_delay"):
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
        ("quafu:Dongling", {"max_cost": 1}, "max_shots"),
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


def test_a_circuit_that_is_moved_off_a_failed_coupler_is_named(caplog):
    target = copy.deepcopy(MANILA.target)
    for pair in [(0, 1), (1, 0)]:
        target.update_instruction_properties("cx", pair, InstructionProperties(3e-7, 1))
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.cx(0, 1)
    circuit.measure_all()
    sampler = SamplerV2(target)
    sampler.run([circuit, qiskit.transpile(circuit, target=target, initial_layout=[2, 3])]).result()
    assert not caplog.text
    sampler.run([qiskit.transpile(circuit, MANILA, initial_layout=[0, 1])]).result()
    assert "`cx` on [0, 1] as failed" in caplog.text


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
