//! Shots against the model, twirled and folded circuits against their sources, and error bars against real scatter.

use qrun_backends::sim::{SimOptions, Simulation};
use qrun_backends::{Limits, RunnerOptions, Seed};
use qrun_transpile::compile::{CompileOptions, Preserve, check_native, compile};
use qrun_transpile::device::Device;
use qrun_transpile::metrics::Metrics;
use qrun_transpile::qasm;

use super::extrapolation::Sample;
use super::twirling::Twirl;
use super::*;

fn string(letters: &str) -> PauliString {
    let axis =
        |letter| [('X', Axis::X), ('Y', Axis::Y), ('Z', Axis::Z)].into_iter().find(|known| known.0 == letter);
    letters.chars().enumerate().filter_map(|(qubit, letter)| Some((qubit, axis(letter)?.1))).collect()
}

fn ghz(width: usize) -> Circuit {
    let ladder: String = (1..width).map(|qubit| format!("cx q[{}], q[{qubit}];", qubit - 1)).collect();
    qasm::parse(&format!("qubit[{width}] q; h q[0]; {ladder}"), None).unwrap()
}

/// The expectation of each observable, from the model or from shots.
fn expectations(
    circuit: &Circuit,
    observables: &[PauliSum],
    (shots, seed): (Option<u64>, u64),
    level: u8,
    models: Option<&Models>,
) -> Vec<Expectation> {
    let mut options = RunnerOptions::default();
    options.compile.preserve = Preserve::State;
    let runner = Runner::open("sim-dongling", options).unwrap();
    let mut measured = circuit.clone();
    measured.measure_all("c");
    let cases = (0..observables.len()).map(|observable| (0, observable)).collect();
    let questions = Questions { observables: observables.to_vec(), points: vec![Vec::new()], cases, shots };
    let task =
        Task::new(runner.prepare(&Step::root(), &measured).unwrap().circuit(), |qubit| qubit, &questions)
            .unwrap();
    estimate(&runner, &Step::root().child(seed), &[task], &Resilience::level(level), models)
        .unwrap()
        .remove(0)
}

#[test]
fn level_2_removes_two_thirds_of_the_bias_of_a_ghz_state_from_shots_and_in_the_model() {
    let observables = ["XXXXXX", "ZIIIIZ", "YYXXXX"]
        .map(|letters| vec![(string(letters), if letters.contains('Y') { -1.0 } else { 1.0 })]);
    let models = Models::default();
    let exact = [0, 1, 2].map(|level| expectations(&ghz(6), &observables, (None, 0), level, Some(&models)));
    let sampled = [0, 1, 2].map(|level| expectations(&ghz(6), &observables, (Some(20_000), 0), level, None));
    for observable in 0..observables.len() {
        for found in [&exact, &sampled] {
            let [raw, _, extrapolated] = found.each_ref().map(|level| 1.0 - level[observable].best.mean);
            assert!(raw > 0.05 && extrapolated.abs() < raw / 3.0, "{raw} and {extrapolated}");
        }
        for (exact, sampled) in
            exact.iter().zip(&sampled).map(|it| (it.0[observable].best, it.1[observable].best))
        {
            // Only the shots have the errors of the gates that change the basis.
            assert!(
                (exact.mean - sampled.mean).abs() < 4.0 * sampled.error + 0.015,
                "{exact:?} and {sampled:?}"
            );
            assert_eq!(exact.error, 0.0);
        }
    }
}

#[test]
fn error_bars_are_as_wide_as_the_scatter() {
    // These three strings vary together, so treating them as independent would understate the error by a third.
    let circuit = qasm::parse("qubit[3] q; ry(1) q[0]; cx q[0], q[1]; cx q[1], q[2];", None).unwrap();
    let observable = [["ZII", "IZI", "IIZ"].map(|letters| (string(letters), 1.0)).to_vec()];
    let models = Models::default();
    for (level, models) in [(1, None), (2, None), (2, Some(&models))] {
        let found: Vec<Figure> = (0..40)
            .map(|seed| expectations(&circuit, &observable, (Some(256), seed), level, models)[0].best)
            .collect();
        let average = |of: &dyn Fn(&Figure) -> f64| found.iter().map(of).sum::<f64>() / found.len() as f64;
        let centre = average(&|it| it.mean);
        let ratio = (average(&|it| (it.mean - centre).powi(2)) / average(&|it| it.error.powi(2))).sqrt();
        assert!((0.7..1.35).contains(&ratio), "level {level}: {ratio}");
    }
}

#[test]
fn twirling_and_folding_change_no_outcome_in_any_native_gates() {
    let source = "input float t; qubit[3] q; h q[0]; ry(t) q[1]; cx q[0], q[1]; rzz(t) q[1], q[2]; rx(0.4) q; rzz(0.9) q[0], q[1];
        sx q[2]; cz q[1], q[2]; rz(0.3) q;";
    let source = qasm::parse(source, None).unwrap();
    let axes = string("XYZ");
    for basis in
        ["rz sx x cz", "rz sx x ecr", "u cx", "rz sx x cz rzz", "prx cz", "rx rz iswap", "gpi gpi2 zz"]
    {
        let file = serde_json::json!({
            "name": basis, "num_qubits": 3, "basis": Vec::from_iter(basis.split(' ')),
            "qubits": [{"id": 0}, {"id": 1}, {"id": 2}], "couplers": [{"qubits": [0, 1]}, {"qubits": [1, 2]}],
        });
        let device = Device::from_json(&file.to_string()).unwrap();
        let body = compile(&source, &device, &CompileOptions::default()).unwrap().circuit;
        let outcomes = |circuit: &Circuit<PhysicalQubit>, twirl: Twirl| {
            let mut chances = [0.0; 8];
            for (bits, chance) in
                Simulation::ideal(circuit, &SimOptions::default()).unwrap().distribution(&[0.6]).unwrap()
            {
                chances[(0..3)
                    .map(|bit| usize::from(bits.get(bit) != twirl.flips(bit)) << bit)
                    .sum::<usize>()] += chance;
            }
            chances
        };
        let expected = outcomes(&Twirl::default().circuit(&body, &axes, None).unwrap(), Twirl::default());
        let mut resilience = Resilience::level(2);
        resilience.extrapolation.iter_mut().for_each(|it| it.factors = vec![1.0, 2.0, 3.0]);
        for folded in folding::at_every_factor(&body, Some(&device), &resilience, Seed::new(0)).unwrap() {
            for number in 0..4 {
                let twirl = Twirl::new(Seed::new(1), number, number > 0, true);
                let circuit = twirl.circuit(&folded.circuit, &axes, Some(&device)).unwrap();
                let written = qasm::write(&circuit.bind(&[0.6]).unwrap(), qasm::Version::Three).unwrap();
                check_native(&qasm::parse(&written, None).unwrap(), &device).unwrap();
                let gates = [&circuit, &body].map(|it| Metrics::of(it).two_qubit_gates as f64);
                assert!((gates[0] / gates[1] - folded.factor).abs() < 1e-12, "{basis}");
                let found = outcomes(&circuit, twirl);
                assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{basis}");
            }
        }
    }
}

#[test]
fn a_heisenberg_chain_takes_three_bases_in_any_order() {
    let bond = |first: usize, axis| vec![(first, axis), (first + 1, axis)];
    let axes = [Axis::X, Axis::Y, Axis::Z];
    let mut strings: Vec<_> =
        (0..9).flat_map(|first| (0..3).map(move |turn| bond(first, axes[(first + turn) % 3]))).collect();
    strings.extend((0..10).map(|qubit| vec![(qubit, Axis::Z)]));
    let bases = grouping::bases(&strings);
    assert_eq!(bases.len(), 3);
    assert_eq!(bases.iter().map(|basis| basis.strings.len()).sum::<usize>(), strings.len());
    for basis in bases {
        assert!(
            basis
                .strings
                .iter()
                .flat_map(|&string| &strings[string])
                .all(|factor| basis.axes.contains(factor))
        );
    }
}

#[test]
fn each_extrapolator_recovers_its_own_curve() {
    type Curve = fn(f64) -> f64;
    let cases: [(Extrapolator, Curve); 4] = [
        (Extrapolator::Exponential, |x| -0.9 * (-0.2 * x).exp()),
        (Extrapolator::DoubleExponential, |x| 0.5 * (-0.1 * x).exp() + 0.4 * (-0.7 * x).exp()),
        (Extrapolator::Polynomial(1), |x| 0.8 - 0.1 * x),
        (Extrapolator::Polynomial(3), |x| 0.8 - 0.1 * x + 0.002 * x.powi(3)),
    ];
    for (extrapolator, curve) in cases {
        let mut samples = [1.0, 2.0, 3.0, 4.0, 5.0].map(|factor| Sample {
            factor,
            value: curve(factor),
            error: 1e-4 * factor,
        });
        let (value, slopes) = extrapolator.fit(&samples).unwrap().at(0.0);
        assert!((value - curve(0.0)).abs() < 1e-6, "{extrapolator}: {value}");
        samples[1].value += 1e-6;
        let moved = extrapolator.fit(&samples).unwrap().at(0.0).0;
        assert!(((moved - value) / 1e-6 - slopes[1]).abs() < 0.02 * slopes[1].abs(), "{extrapolator}");
    }
    let noise = [(1.0, 0.02), (3.0, 0.001), (5.0, 0.0002)].map(|(factor, value)| Sample {
        factor,
        value,
        error: 0.015,
    });
    assert!(Extrapolator::Exponential.fit(&noise).is_none_or(|fit| !fit.is_sensible(&noise)));
    assert!(Extrapolator::Polynomial(1).fit(&noise).unwrap().is_sensible(&noise));
}

#[test]
fn twirls_add_no_job_and_no_shot_to_a_bill() {
    let twirls = |max_circuits, shot_step, settings| {
        let mut limits = Limits::default();
        (limits.max_circuits, limits.shot_step) = (max_circuits, shot_step);
        shots::twirls(&Resilience::level(1), &limits, 4096, settings)
    };
    assert_eq!(
        [twirls(None, 1, 500), twirls(Some(100), 1, 3), twirls(Some(100), 1, 20), twirls(Some(1), 1024, 3)],
        [32, 8, 4, 2]
    );
    assert_eq!(
        [0.015625, 0.1, 0.0].map(|precision| Questions::shots_for(precision).unwrap()),
        [Some(4096), Some(100), None]
    );
}
