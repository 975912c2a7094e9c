"""`qrun.qiskit.EstimatorV2` and IBM's modes, against Qiskit's exact estimator, closed forms and the emulator."""

import copy

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator
from qiskit.quantum_info import SparseObservable, SparsePauliOp, random_pauli_list
from qiskit.transpiler import InstructionProperties
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import COBYLA
from qiskit_ibm_runtime import EstimatorOptions, fake_provider

import qrun
from qrun.qiskit import Batch, EstimatorV2, SamplerV2, Session, transpile

MANILA = fake_provider.FakeManilaV2()
IBM = "ibm:ibm_emulator"
CLOUDS = [IBM, "braket:Garnet", "quafu:Dongling", "quafu-sqc:Dongling"]
# The hydrogen molecule at 0.735 Å, on two qubits.
H2 = SparsePauliOp(["II", "IZ", "ZI", "ZZ", "XX"], [-1.0523732, 0.3979374, -0.3979374, -0.0112801, 0.1809312])


def ghz(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def random_observable(width, seed):
    return SparsePauliOp(random_pauli_list(width, 5, seed, phase=False), np.random.default_rng(seed).normal(size=5))


@pytest.mark.parametrize("device", ["sim", "line:6"])
def test_exact_means_have_the_reference_estimators_values_and_shapes(device):
    ansatz = library.efficient_su2(4, reps=1, entanglement="full")
    values = np.random.default_rng(0).uniform(-3, 3, (3, ansatz.num_parameters))
    observables = [random_observable(4, seed) for seed in range(3)]
    prepared = QuantumCircuit(2)
    prepared.initialize([0.6, 0, 0.8j, 0])
    pubs = [
        (ansatz, [[it] for it in observables[:2]], values),
        (ansatz, observables, values),
        (ansatz, observables[0], values[0]),
        (random_circuit(5, 5, max_operands=3, seed=1), [random_observable(5, 7), "IIIII", {"XIIIY": 2}]),
        (prepared, ["YI", "ZZ"]),
        (QuantumCircuit(3), ["ZIZ", "XII"]),
    ]
    estimator = EstimatorV2(device)
    assert isinstance(estimator, BaseEstimatorV2)
    ours, theirs = (it.run(pubs, precision=0).result() for it in (estimator, StatevectorEstimator()))
    for found, expected in zip(ours, theirs, strict=True):
        assert found.data.evs.shape == found.data.stds.shape == expected.data.evs.shape
        assert found.data.evs == pytest.approx(expected.data.evs, abs=1e-7) and not found.data.stds.any()


def test_projectors_closing_measurements_and_conditions_mean_what_they_do_at_ibm():
    measured = ghz(2)
    measured.measure_all()
    found = EstimatorV2().run([(measured, [SparseObservable("++"), SparseObservable("1Z"), "XX"])], precision=0)
    assert found.result()[0].data.evs == pytest.approx([0.5, -0.5, 1])

    corrected = QuantumCircuit(2, 1)
    corrected.h(0)
    corrected.cx(0, 1)
    corrected.measure(0, 0)
    with corrected.if_test((0, True)):
        corrected.x(1)
    assert EstimatorV2(seed=1).run([(corrected, ["ZI", "XX"])]).result()[0].data.evs == pytest.approx([1, 0], abs=0.08)
    with pytest.raises(qrun.InputError, match="precision above 0"):
        EstimatorV2().run([(corrected, "ZI")], precision=0).result()


def test_the_precision_sets_the_shots_and_the_scatter_as_at_ibm():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    pub = (circuit, {"Z": 3}, np.full((400, 1), 1.0))
    estimator = EstimatorV2(seed=1, options=EstimatorOptions(default_precision=0.1))
    result = estimator.run([pub]).result()
    assert (result.metadata["shots"], result[0].metadata["target_precision"]) == (100, 0.1)
    assert result[0].data.stds == pytest.approx(np.full(400, 3 * np.sin(1) / 10))
    assert np.std(result[0].data.evs) == pytest.approx(3 * np.sin(1) / 10, rel=0.15)
    assert np.mean(result[0].data.evs) == pytest.approx(3 * np.cos(1), abs=0.06)

    estimator.options.default_shots = 1000
    shots = [it.metadata["shots"] for it in estimator.run([pub, (*pub, 0.5)]).result()]
    assert shots + [estimator.run([pub], precision=0.25).result()[0].metadata["shots"]] == [1000, 4, 16]


def test_a_fake_backends_noise_is_that_of_its_shots():
    circuit = transpile(ghz(3), MANILA)
    observable = SparsePauliOp(["ZZI", "IZZ", "ZII"]).apply_layout(circuit.layout)
    raw, mitigated = (
        EstimatorV2(MANILA, {"resilience_level": level}).run([(circuit, observable)], precision=0).result()[0].data.evs
        for level in (0, 1)
    )
    circuit.measure_all()
    shots = SamplerV2(MANILA, seed=1).run([circuit], shots=100_000).result()[0].data.meas
    assert raw == pytest.approx(shots.expectation_values(observable), abs=0.015)
    assert raw + 0.1 < mitigated < 2.02


def test_level_2_has_ibms_fields_and_removes_most_of_the_bias():
    pub = (ghz(6), [["XXXXXX"], ["ZIIIIZ"]])
    raw, best = (EstimatorV2("sim-dongling", {"resilience_level": it}).run([pub], precision=0) for it in (0, 2))
    raw, best = raw.result()[0], best.result()[0]
    assert list(raw.data) == ["evs", "stds", "ensemble_standard_error"]
    assert (abs(1 - best.data.evs) < (1 - raw.data.evs) / 3).all()
    assert {name: value.shape[2:] for name, value in best.data.items()} == {
        "evs": (),
        "stds": (),
        "evs_noise_factors": (3,),
        "stds_noise_factors": (3,),
        "ensemble_stds_noise_factors": (3,),
        "evs_extrapolated": (2, 4),
        "stds_extrapolated": (2, 4),
    }
    assert (np.diff(best.data.evs_noise_factors) < 0).all()
    assert best.data.evs_extrapolated[..., 0, 0] == pytest.approx(best.data.evs)
    assert best.metadata["resilience"]["zne"]["extrapolators"].tolist() == [["exponential"]] * 2


@pytest.mark.filterwarnings("ignore")
def test_the_vqe_of_qiskit_algorithms_finds_the_ground_state_of_hydrogen():
    ansatz = library.real_amplitudes(2, reps=1)
    vqe = VQE(EstimatorV2(default_precision=0), ansatz, COBYLA(maxiter=150), initial_point=[0.1, 0.5, 2.5, 0.3])
    assert vqe.compute_minimum_eigenvalue(H2).eigenvalue == pytest.approx(min(np.linalg.eigvalsh(H2)), abs=1e-4)


@pytest.mark.parametrize(
    "pub",
    [
        (ghz(2), "ZZZ"),
        (ghz(2), SparsePauliOp("ZZ", 1j)),
        (library.real_amplitudes(2), "ZZ"),
        (library.real_amplitudes(2, reps=1), ["ZZ"] * 3, np.zeros((2, 4))),
        (ghz(2), "ZZ", None, -1),
        ghz(2),
    ],
)
def test_a_bad_pub_raises_what_qiskit_raises(pub):
    with pytest.raises(ValueError) as theirs:
        StatevectorEstimator().run([pub])
    with pytest.raises(theirs.type) as ours:
        EstimatorV2().run([pub])
    assert str(ours.value) == str(theirs.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resilience_level": 3}, "0, 1 or 2"),
        ({"resilience": {"pec_mitigation": True}}, "PEC"),
        ({"resilience_level": 2, "resilience": {"zne": {"noise_factors": [1]}}}, "noise factors"),
        ({"resilience_level": 2, "resilience": {"zne": {"extrapolator": "cubic"}}}, "cubic"),
        ({"resilience_level": 2, "resilience": {"zne": {"extrapolator": "double_exponential"}}}, "at least 4"),
        ({"twirling": {"num_randomizations": 0}}, "randomizations"),
        ({"default_shots": 0}, "default_shots"),
        ({"default_precision": 1e-9}, "precision"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(qrun.InputError, match=message):
        EstimatorV2("line:2", options).run([(ghz(2), "ZZ")]).result()


def test_a_native_circuit_on_a_failed_coupler_is_refused(emulate):
    target = copy.deepcopy(MANILA.target)
    target.update_instruction_properties("cx", (0, 1), InstructionProperties(3e-7, 1))
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.cx(0, 1)
    with pytest.raises(qrun.InputError, match=r"`cx` on \[0, 1\], which the target marks as failed"):
        EstimatorV2(target).run([(circuit, "ZZ")])
    assert EstimatorV2(target).run([(ghz(2), "ZZ")]).result()[0].data.evs > 0.9

    emulate()
    chip = qrun.device(IBM)
    apart = next(qubit for qubit in chip.qubits[1:] if {chip.qubits[0], qubit} not in map(set, chip.couplers))
    circuit = QuantumCircuit(chip.num_qubits)
    circuit.cz(chip.qubits[0], apart)
    circuit.measure_all()
    with pytest.raises(qrun.InputError, match="does not move it"):
        SamplerV2(IBM).run([circuit]).result()


@pytest.mark.parametrize("device", CLOUDS)
def test_on_every_cloud_a_call_is_one_job_and_is_resumed(device, emulate):
    emulate("--noiseless")
    circuit = ghz(2)
    circuit.rz(Parameter("a"), 0)
    pubs = [(circuit, [[{"XX": 1, "ZZ": 2}], ["XY"]], [[0.3], [1.1]]), (ghz(3), "XXX")]
    estimator = EstimatorV2(device, {"resilience_level": 1, "default_shots": 256})
    job = estimator.run(pubs)
    first = job.result()
    expected = [2 + np.cos([0.3, 1.1]), np.sin([0.3, 1.1])]
    assert (abs(first[0].data.evs - expected) < 5 * first[0].data.stds).all() and first[1].data.evs == 1
    # That service takes one circuit in a job.
    assert len(job.metrics()["jobs"]) == (16 if "sqc" in device else 1)
    assert (job.usage() > 0) == (device == IBM) and (job.metrics()["dollars"] > 0) == ("braket" in device)

    again = EstimatorV2(device, estimator.options, resume=estimator.run_id).run(pubs).result()
    assert (again[0].data.evs == first[0].data.evs).all()
    assert [run.details["sent"]["jobs"] for run in qrun.runs()] == [len(job.metrics()["jobs"])]
    with pytest.raises(qrun.InputError, match="only shots"):
        estimator.run(pubs, precision=0).result()


def test_level_2_works_on_a_cloud_that_has_none_of_its_own(emulate):
    emulate()
    raw, best = (
        EstimatorV2("quafu:Dongling", {"resilience_level": level, "default_shots": 16_000}, seed=1)
        .run([(ghz(6), "XXXXXX")])
        .result()[0]
        .data
        for level in (0, 2)
    )
    assert abs(1 - best.evs) < (1 - raw.evs) / 3 and best.stds > raw.stds > 0


@pytest.mark.parametrize(("device", "precision"), [(IBM, 0.002), ("braket:Garnet", 0.01)])
def test_the_default_caps_stop_a_costly_call_before_it_is_sent(device, precision, emulate):
    emulate("--noiseless")
    with pytest.raises(qrun.Error, match="--max-(cost|qpu-seconds)"):
        EstimatorV2(device).run([(ghz(2), ["ZZ", "XX"])], precision=precision).result()
    assert all(run.details["sent"]["jobs"] == 0 for run in qrun.runs())


@pytest.mark.parametrize("kind", [Session, Batch])
def test_on_ibm_a_mode_is_one_real_session_that_is_always_closed(kind, emulate):
    emulate("--noiseless")
    measured = ghz(2)
    measured.measure_all()

    def script(mode):
        counts = SamplerV2(mode=mode).run([measured, measured], shots=100).result()[1].data.meas.get_counts()
        return counts, EstimatorV2().run([(ghz(2), "XZ")])

    with kind(backend=IBM, max_time="5m") as mode:
        counts, job = script(mode)
    evs = job.result()[0].data.evs
    run = qrun.find_run(mode.run_id)
    assert [it["session"] for it in run.details["jobs"]] == [mode.session_id] * 2 and run.status == "finished"
    assert mode.status() == "Closed" and mode.usage() >= job.usage() > 0
    with pytest.raises(qrun.InputError, match="closed"):
        SamplerV2(mode).run([measured])

    with kind(IBM, resume=mode.run_id) as again:
        replayed, job = script(again)
        assert (replayed, job.result()[0].data.evs) == (counts, evs)
    assert len(qrun.find_run(mode.run_id).details["jobs"]) == 2

    with pytest.raises(ZeroDivisionError), kind(IBM) as broken:
        SamplerV2().run([measured]).result()
        raise ZeroDivisionError
    assert broken.status() == "Closed"


def test_elsewhere_a_mode_costs_nothing():
    with Batch(backend=MANILA) as batch:
        job = EstimatorV2(mode=batch).run([(ghz(2), "ZZ")])
        assert EstimatorV2().backend() is MANILA and batch.backend() == MANILA.name
    assert job.result()[0].data.evs > 0.9 and job.usage() == 0 and job.metrics()["timestamps"]["finished"]
    assert (batch.session_id, batch.usage(), qrun.runs()) == (None, None, [])
    with pytest.raises(qrun.InputError, match="max_time"):
        Session(MANILA, max_time="soon")
