//! Requests that share jobs and the chip, through each protocol.

use qrun_backends::emulator::{Emulator, EmulatorOptions, Faults};
use qrun_backends::journal::JobStatus;
use qrun_backends::{Bits, Budget, Counts, RunError, Runner, Sampling, Sharing, Step, Stop, cancel};
use qrun_transpile::qasm;
use serde_json::json;

use crate::support::*;

/// Three circuits of different widths and registers, none of which reads the same backwards or like another.
const LOPSIDED: [&str; 3] = [
    "qubit[3] q; bit[3] c; ry(t) q[0]; cx q[0], q[1]; x q[1]; ry(0.6) q[2]; cz q[1], q[2]; ry(0.3) q[2]; c = measure q;",
    "qubit[2] q; bit a; bit[2] b; ry(t + 1.2) q[1]; ctrl @ ry(1.1) q[1], q[0]; b[1] = measure q[0]; a = measure q[1];",
    "qubit q; bit c; rx(2 * t + 0.4) q; c = measure q;",
];

fn requests(runner: &Runner, shots: [u64; 3], sharing: Sharing) -> Vec<Sampling> {
    let request = |(step, (body, shots)): (u64, (&str, u64))| {
        let text = format!("OPENQASM 3.0; include \"stdgates.inc\"; input float t; {body}");
        let step = Step::root().child(sharing as u64).child(step);
        let program = runner.prepare(&step, &qasm::parse(&text, None).unwrap()).unwrap();
        Sampling::new(step, &program, vec![vec![0.8], vec![1.9]], shots).sharing(sharing)
    };
    (0..).zip(LOPSIDED.into_iter().zip(shots)).map(request).collect()
}

fn sample_all(runner: &Runner, sharing: Sharing) -> Result<Vec<Vec<Counts>>, RunError> {
    runner.sample_all(&requests(runner, [1024; 3], sharing))
}

/// A noisy line of twelve like qubits, by each protocol.
fn noisy_lab() -> Lab {
    let chip = |name: &str, basis: &[&str]| {
        let qubit = |id| json!({"id": id, "gate_error": 0.002, "readout_error": [0.02, 0.06]});
        let qubits: Vec<_> = (0..12).map(qubit).collect();
        let couplers: Vec<_> = (0..11).map(|id| json!({"qubits": [id, id + 1], "error": 0.02})).collect();
        let file = json!({"num_qubits": 12, "basis": basis, "qubits": qubits, "couplers": couplers});
        (name.to_owned(), serde_json::from_value(file).unwrap())
    };
    let mut options = EmulatorOptions::default();
    options.chips = vec![
        chip("Line", &["h", "rx", "ry", "rz", "cz"]),
        chip("ibm_line", &["rz", "sx", "x", "cz"]),
        chip("iqm_line", &["prx", "cz"]),
    ];
    let mut lab = Lab::new(Faults::default());
    lab.emulator = Emulator::start(options).unwrap();
    lab
}

#[test]
fn packed_and_unpacked_requests_agree_in_distribution_under_noise() {
    const SHOTS: [u64; 3] = [4096, 2048, 6144];
    for_each_device(|device| {
        let lab = noisy_lab();
        let runner = Runner::open(device, lab.options()).unwrap();
        let packed = runner.sample_all(&requests(&runner, SHOTS, Sharing::Chip)).unwrap();
        let used = runner.resources();
        assert!(used.side_by_side >= Some(3) && used.shots < 2 * SHOTS.iter().sum::<u64>(), "{used:?}");
        let served = lab.emulator.statistics().jobs;
        assert_eq!((used.jobs, used.shots), (served.len() as u64, served.iter().map(|job| job.shots).sum()));
        for (request, packed) in requests(&runner, SHOTS, Sharing::Jobs).iter().zip(packed) {
            let alone =
                runner.sample(&request.step, &request.program, &request.points, request.shots).unwrap();
            for (alone, packed) in alone.iter().zip(&packed) {
                assert_eq!((packed.shots(), packed.width()), (alone.shots(), alone.width()));
                let outcomes: Vec<&Bits> = alone.iter().chain(packed.iter()).map(|(bits, _)| bits).collect();
                for bits in outcomes {
                    // The difference of two counts has a variance of at most their sum.
                    let (a, b) = (alone.get(bits) as f64, packed.get(bits) as f64);
                    assert!((a - b).abs() <= 5.0 * (a + b).sqrt(), "{device}: {alone:?} against {packed:?}");
                }
            }
        }
    });
}

#[test]
fn different_circuits_with_different_shots_share_one_job() {
    for (device, shots) in [(QUAFU, [1024; 3]), (IBM, [100, 257, 1000]), (BRAKET, [100, 257, 1000])] {
        let lab = Lab::new(Faults::default());
        let runner = Runner::open(device, lab.options()).unwrap();
        let counts = runner.sample_all(&requests(&runner, [100, 257, 1000], Sharing::Jobs)).unwrap();
        let sizes: Vec<_> = counts.iter().map(|counts| (counts[1].shots(), counts[1].width())).collect();
        assert_eq!(sizes, [(shots[0], 3), (shots[1], 3), (shots[2], 1)]);
        assert_eq!((lab.jobs(), runner.resources().jobs, runner.resources().side_by_side), (1, 1, None));
    }
}

#[test]
fn a_replay_finds_each_request_whatever_is_asked_beside_it() {
    for_each_device(|device| {
        let lab = Lab::new(Faults::default());
        let sitting = || Runner::open(device, lab.options()).unwrap();
        let first = sample_all(&sitting(), Sharing::Chip).unwrap();
        let sent = lab.jobs();
        let runner = sitting();
        let mut again = requests(&runner, [1024; 3], Sharing::Chip);
        let Sampling { step, program, points, .. } = &again[1];
        assert_eq!(runner.sample(step, program, points, 1024).unwrap(), first[1]);
        again.reverse();
        assert!(runner.sample_all(&again).unwrap().iter().eq(first.iter().rev()));
        again[0].points[0][0] += 0.1;
        assert!(matches!(runner.sample_all(&again), Err(RunError::Diverged { .. })));
        assert_eq!(lab.jobs(), sent);
    });
}

#[test]
fn a_request_that_was_sent_alone_is_not_sent_again_with_others() {
    let lab = Lab::new(Faults::default());
    let runner = Runner::open(IBM, lab.options()).unwrap();
    let all = requests(&runner, [1024; 3], Sharing::Jobs);
    let alone = runner.sample_all(&all[..1]).unwrap();
    assert_eq!(runner.sample_all(&all).unwrap()[0], alone[0]);
    let circuits: Vec<_> = lab.emulator.statistics().jobs.iter().map(|job| job.circuits).collect();
    assert_eq!(circuits, [2, 4]);
}

#[test]
fn a_shared_job_that_failed_is_sent_again_only_in_its_missing_circuits() {
    for device in [QUAFU, BRAKET] {
        let lab = Lab::new(faults(|faults| faults.failed_jobs = 1.0));
        let sitting = || sample_all(&Runner::open(device, lab.options()).unwrap(), Sharing::Jobs);
        assert!(matches!(sitting(), Err(RunError::JobFailed { .. })));
        lab.emulator.set_faults(Faults::default());
        sitting().unwrap();
        let circuits: Vec<_> = lab.emulator.statistics().jobs.iter().map(|job| job.circuits).collect();
        assert_eq!(circuits, [6, 1]);
    }
}

#[test]
fn a_cap_refuses_a_shared_job_whole() {
    let lab = Lab::new(Faults::default());
    let mut options = lab.options();
    options.budget = Budget::new(None, Some(6 * 1024 - 1));
    let stopped = sample_all(&Runner::open(QUAFU, options).unwrap(), Sharing::Jobs);
    assert!(matches!(stopped, Err(RunError::Stopped(Stop::Budget { .. }))) && lab.jobs() == 0);
}

#[test]
fn cancelling_keeps_the_counts_of_a_shared_job_that_has_ended() {
    let lab = Lab::new(Faults::default());
    let mut options = lab.options();
    options.detach = true;
    assert!(sample_all(&Runner::open(IBM, options).unwrap(), Sharing::Jobs).unwrap_err().stopped());
    while lab.emulator.statistics().jobs[0].status != "finished" {
        std::thread::yield_now();
    }
    cancel(&lab.journal, lab.run.id(), &lab.environment()).unwrap();
    let job = lab.journal.jobs(lab.run.id()).unwrap().remove(0);
    let mut widths: Vec<_> = job.counts.iter().flatten().map(Counts::width).collect();
    widths.sort_unstable();
    assert_eq!((job.status, widths), (JobStatus::Finished, vec![1, 1, 3, 3, 3, 3]));
}
