//! Means of Pauli observables on any device, with the error mitigation of IBM's resilience levels.
//!
//! | Module | Does |
//! |---|---|
//! | `grouping` | Sorts strings into bases that one circuit each measures |
//! | `folding`, `twirling` | Amplify the noise of two-qubit gates, and make it Pauli noise |
//! | `shots` | Runs every circuit of a call as one job |
//! | `model` | On a simulator, computes the means and adds the scatter of those shots |
//! | `readings` | What either gives: each string's mean, and the error of any weighted sum |
//! | `mitigation`, `extrapolation` | Undo readout errors, and take each string to zero noise |
//!
//! Readout mitigation follows van den Berg, Minev and Temme (arXiv:2012.09738), and extrapolation by folding
//! Giurgica-Tiron et al. (arXiv:2005.10921).

mod extrapolation;
mod folding;
mod grouping;
mod mitigation;
mod model;
mod paulis;
mod readings;
mod resilience;
mod shots;
#[cfg(test)]
mod tests;
mod twirling;

pub use extrapolation::Extrapolator;
pub use mitigation::{Amplified, Expectation, Figure};
pub(crate) use model::Models;
use qrun_backends::sim::Basis;
pub use qrun_backends::sim::{Axis, PauliString};
use qrun_backends::{BackendError, RunError, Runner, Step};
use qrun_transpile::circuit::{Circuit, Clbit, Instruction, Operation, PhysicalQubit, Wire};
pub use resilience::{Extrapolation, Folding, Resilience};
use rustc_hash::FxHashMap;

/// The shots of a precision finer than this would not fit in any quota.
const FINEST_PRECISION: f64 = 1e-6;

/// A weighted sum of Pauli strings. The empty string is the identity.
pub type PauliSum = Vec<(PauliString, f64)>;

/// Which means are wanted of one circuit.
#[derive(Clone, Debug, Default)]
pub struct Questions {
    /// Observables on the circuit's qubits.
    pub observables: Vec<PauliSum>,
    /// Values of the circuit's parameters. A circuit without any has one empty point.
    pub points: Vec<Vec<f64>>,
    /// The pairs of a point and an observable, by their places, whose means are wanted.
    pub cases: Vec<(usize, usize)>,
    /// The shots of each point in each basis. `None` asks a simulator for exact means.
    pub shots: Option<u64>,
}

impl Questions {
    /// The shots that IBM takes for a precision, which the observable's weights play no part in. `None` for 0.
    pub fn shots_for(precision: f64) -> Result<Option<u64>, RunError> {
        if precision != 0.0 && !(FINEST_PRECISION..f64::INFINITY).contains(&precision) {
            return Err(refusal(format!(
                "a precision is 0, or at least {FINEST_PRECISION:e}, not {precision}"
            )));
        }
        // The margin keeps 0.1 at 100 shots, although its square is not exactly 0.01.
        Ok((precision > 0.0).then(|| (precision.powi(-2) * (1.0 - 1e-12)).ceil() as u64))
    }

    /// Refuses questions that are not about this circuit.
    pub(crate) fn check(&self, circuit: &Circuit) -> Result<(), RunError> {
        let terms = || self.observables.iter().flatten();
        let fault =
            if let Some(qubit) = self.qubits().into_iter().find(|&qubit| qubit >= circuit.num_qubits()) {
                format!("an observable acts on qubit {qubit}, and the circuit has {}", circuit.num_qubits())
            } else if terms().any(|(string, _)| !string.is_sorted_by(|a, b| a.0 < b.0)) {
                "a Pauli string must name each of its qubits once, in ascending order".into()
            } else if let Some((_, weight)) = terms().find(|term| !term.1.is_finite()) {
                format!("an observable has the weight {weight}; give finite numbers")
            } else if self
                .cases
                .iter()
                .any(|case| case.0 >= self.points.len() || case.1 >= self.observables.len())
            {
                "a case names a point or an observable that is not there".into()
            } else {
                return Ok(());
            };
        Err(refusal(fault))
    }

    /// The qubits that some observable acts on, in ascending order.
    pub(crate) fn qubits(&self) -> Vec<usize> {
        let strings = self.observables.iter().flatten().flat_map(|(string, _)| string);
        let mut qubits: Vec<usize> = strings.map(|&(qubit, _)| qubit).collect();
        qubits.sort_unstable();
        qubits.dedup();
        qubits
    }
}

/// A circuit on the device's qubits, with the strings to be read from its final state.
#[derive(Debug)]
pub(crate) struct Task<'a> {
    /// It has no closing measurements.
    body: Circuit<PhysicalQubit>,
    /// All different, and none of them the identity.
    strings: Vec<PauliString>,
    bases: Vec<Basis>,
    observables: Vec<Sum>,
    questions: &'a Questions,
}

/// An observable as weights on a task's strings.
#[derive(Debug, Default)]
struct Sum {
    constant: f64,
    weights: Vec<(usize, f64)>,
}

impl<'a> Task<'a> {
    /// `circuit` ends by measuring the observables' qubits, each into the bit that `bit_of` gives, in ascending order.
    /// Those measurements say where the qubits have gone, and are left out. A qubit whose bit is never written is in |0⟩.
    pub(crate) fn new(
        circuit: &Circuit<PhysicalQubit>,
        bit_of: impl Fn(usize) -> usize,
        questions: &'a Questions,
    ) -> Result<Self, RunError> {
        let (body, site_of) = without_readout(circuit, bit_of(0))?;
        let mut places: FxHashMap<PauliString, usize> = FxHashMap::default();
        let mut strings = Vec::new();
        let mut observables = Vec::new();
        for observable in &questions.observables {
            let mut sum = Sum::default();
            for (string, weight) in observable.iter().filter(|term| term.1 != 0.0) {
                let site = |qubit: usize| site_of.get(bit_of(qubit)).copied().flatten();
                if string.iter().any(|&(qubit, axis)| axis != Axis::Z && site(qubit).is_none()) {
                    continue;
                }
                let mut placed: PauliString =
                    string.iter().filter_map(|&(qubit, axis)| Some((site(qubit)?, axis))).collect();
                placed.sort_unstable();
                if placed.is_empty() {
                    sum.constant += weight;
                    continue;
                }
                let place = places.entry(placed).or_insert_with_key(|placed| {
                    strings.push(placed.clone());
                    strings.len() - 1
                });
                sum.weights.push((*place, *weight));
            }
            observables.push(sum);
        }
        let bases = grouping::bases(&strings);
        Ok(Self { body, strings, bases, observables, questions })
    }
}

/// The circuit without the measurements that nothing follows, from `first_bit` on, and the qubit that each bit reads.
pub(crate) fn without_readout<Q: Wire>(
    circuit: &Circuit<Q>,
    first_bit: usize,
) -> Result<(Circuit<Q>, Vec<Option<usize>>), RunError> {
    let mut is_used_later = vec![false; circuit.num_qubits()];
    let mut is_tested_later = vec![false; circuit.num_clbits()];
    let mut qubit_of = vec![None; circuit.num_clbits()];
    let mut kept: Vec<&Instruction<Q>> = Vec::new();
    for instruction in circuit.instructions().iter().rev() {
        match &instruction.operation {
            Operation::Measure(qubit, clbit)
                if instruction.condition.is_none()
                    && clbit.index() >= first_bit
                    && !is_used_later[qubit.index()]
                    && !is_tested_later[clbit.index()] =>
            {
                qubit_of[clbit.index()].get_or_insert(qubit.index());
                continue;
            }
            Operation::Barrier(qubits) if !qubits.iter().any(|qubit| is_used_later[qubit.index()]) => {
                continue;
            }
            _ if instruction.is_idle() => {}
            _ => instruction.qubits().iter().for_each(|qubit| is_used_later[qubit.index()] = true),
        }
        let tested = instruction.condition.iter().flat_map(|condition| condition.clbits());
        tested.for_each(|clbit| is_tested_later[clbit.index()] = true);
        kept.push(instruction);
    }
    let mut body = Circuit::new(circuit.num_qubits());
    circuit.parameters().iter().for_each(|name| _ = body.add_parameter(name));
    if kept.iter().any(|it| it.condition.is_some() || matches!(it.operation, Operation::Measure(..))) {
        circuit.registers().iter().for_each(|register| _ = body.add_register(&register.name, register.size));
    }
    kept.into_iter().rev().try_for_each(|instruction| body.push(instruction.clone()))?;
    Ok((body, qubit_of))
}

/// Measures each of `qubits` into a new register, in order, and returns the first of its bits.
pub(crate) fn measure<Q: Wire>(circuit: &mut Circuit<Q>, qubits: &[usize]) -> Result<usize, RunError> {
    let mut name = String::from("c");
    while circuit.registers().iter().any(|register| register.name == name) {
        name.push('c');
    }
    let first = circuit.add_register(name, qubits.len()).index();
    for (bit, &qubit) in (first..).zip(qubits) {
        circuit.push(Operation::Measure(Q::at(qubit), Clbit::at(bit)))?;
    }
    Ok(first)
}

/// For each task, the mean of each of its cases. A simulator works them out with `models`, where it can. Without those,
/// and on a cloud, they come from shots, which all go out together.
pub(crate) fn estimate(
    runner: &Runner,
    step: &Step,
    tasks: &[Task],
    resilience: &Resilience,
    models: Option<&Models>,
) -> Result<Vec<Vec<Expectation>>, RunError> {
    resilience.check()?;
    let models = models.filter(|_| !runner.is_hardware());
    let mut evidence = Vec::new();
    for (number, task) in (0..).zip(tasks) {
        let found = match models {
            _ if task.strings.is_empty() || task.questions.cases.is_empty() => {
                Some(readings::Evidence::of_nothing(task, resilience))
            }
            Some(models) => models.evidence(runner, &step.child(number), task, resilience)?,
            None => None,
        };
        if found.is_none() && task.questions.shots.is_none() {
            return Err(refusal(match models {
                Some(_) => {
                    "no engine can work out the means of this circuit exactly; give a precision above 0"
                        .into()
                }
                None => format!("{} has only shots, so give a precision above 0", runner.name()),
            }));
        }
        evidence.push(found);
    }
    let left: Vec<&Task> =
        tasks.iter().zip(&evidence).filter(|(_, found)| found.is_none()).map(|(task, _)| task).collect();
    let mut sampled = shots::evidence(runner, step, &left, resilience)?.into_iter();
    let evidence = evidence.into_iter().filter_map(|found| found.or_else(|| sampled.next()));
    Ok(tasks
        .iter()
        .zip(evidence)
        .map(|(task, found)| mitigation::expectations(task, &found, resilience))
        .collect())
}

fn refusal(reason: String) -> RunError {
    BackendError::Unsupported(reason).into()
}
