//! Checks a compiled circuit against its source and its device, sharing no logic with the compiler.
//!
//! No method can compare all large circuits, so the check goes as far as it can and says how far that was.

pub(crate) mod dense;
mod pauli;
mod phase;
mod stages;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use dense::Dense;
use pauli::Propagator;
pub use phase::lost_phase;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde::Serialize;
pub(crate) use stages::same_pauli_form;

use crate::circuit::{AppliedGate, Circuit, CircuitError, Gate, Operation, PhysicalQubit, Qubit, Wire};
use crate::compile::{CompileError, CompileOptions, Compiled, Promise, check_physical};
use crate::device::Device;
use crate::matrix::Complex;

/// The largest difference that passes: rounding stays far below it, and any wrong gate far above.
const TOLERANCE: f64 = 1e-6;
const MOST_QUBITS: usize = 23;
/// Amplitudes times instructions: some ten seconds of work.
const MOST_WORK: usize = 1 << 33;
const PARITY_STEPS: usize = 50_000_000;

/// How far a successful check went. Every level includes native gates, live qubits and couplers.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "level", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verification {
    /// The whole outcome distributions agree, to this total variation distance.
    #[allow(missing_docs, reason = "documented with the variant")]
    Distribution { distance: f64 },
    /// The outcomes agree, and so do the final states from all zeros, to this Euclidean distance.
    #[allow(missing_docs, reason = "documented with the variant")]
    State { distance: f64 },
    /// The operators agree on a random input state, to this Euclidean distance.
    #[allow(missing_docs, reason = "documented with the variant")]
    Operator { distance: f64 },
    /// This many expectations of one- and two-bit parities agree, out of those tried.
    #[allow(missing_docs, reason = "documented with the variant")]
    Parities { checked: usize, tried: usize },
    /// The circuit is too large to compare with its source.
    Legality,
    /// The same, but every route was replayed, and every resynthesis compared with the gates that it replaces.
    Route,
    /// The operators are equal on every input, by exact cancellation of each stage of the compiler against
    /// the one before. The differences put down to rounding add up to this distance.
    #[allow(missing_docs, reason = "documented with the variant")]
    Equivalent { distance: f64 },
}

impl fmt::Display for Verification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("native gates on live couplers; ")?;
        match self {
            Self::Distribution { distance } => {
                write!(f, "the whole outcome distribution matches (distance {distance:.1e})")
            }
            Self::State { distance } => write!(f, "the final state matches (distance {distance:.1e})"),
            Self::Operator { distance } => {
                write!(f, "the operator matches on a random state (distance {distance:.1e})")
            }
            Self::Equivalent { distance } => {
                write!(f, "equivalent to the source on every input, stage by stage (distance {distance:.1e})")
            }
            Self::Route => f.write_str(
                "routing and resynthesis are right, but it is too large to compare with the source as a whole, so its outcomes were NOT checked",
            ),
            Self::Parities { checked, tried } => {
                write!(
                    f,
                    "too large to simulate, but {checked} of {tried} one- and two-bit parities were computed and match"
                )
            }
            Self::Legality => {
                f.write_str("too large to compare with the source, so its outcomes were NOT checked")
            }
        }
    }
}

/// A compiled circuit that is wrong, which is a defect in the compiler.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum VerifyError {
    #[error("the compiled circuit does not fit its device: {0}")]
    Illegal(#[from] CompileError),
    #[error(
        "the compiled circuit differs from its source in {what}, by {difference:.3e}; do not run it, and please report this"
    )]
    Differs { what: String, difference: f64 },
    #[error("the compiled circuit's classical registers, parameters or layouts do not belong to this source")]
    Unrelated,
    #[error(
        "the compiled circuit's gates differ from those that were routed; do not run it, and please report this"
    )]
    Mistranslated,
}

impl From<CircuitError> for VerifyError {
    fn from(error: CircuitError) -> Self {
        Self::Illegal(error.into())
    }
}

/// Checks that `compiled` fits `device` and preserves what `options` promised of `source`.
/// Parameters are given random values. Wide circuits are followed best if compiled with [`CompileOptions::check`].
pub fn verify(
    source: &Circuit,
    compiled: &Compiled,
    device: &Device,
    options: &CompileOptions,
) -> Result<Verification, VerifyError> {
    check_physical(&compiled.circuit, device)?;
    if source.registers() != compiled.circuit.registers()
        || source.parameters() != compiled.circuit.parameters()
    {
        return Err(VerifyError::Unrelated);
    }
    let mut rng = Pcg64Mcg::seed_from_u64(options.seed);
    let point: Vec<f64> = source.parameters().iter().map(|_| rng.random_range(0.2..1.4)).collect();
    let (wanted, got) = (source.bind(&point)?, compiled.circuit.bind(&point)?);
    let promise = options.promise(source);
    let verification = if promise.is_whole_program() {
        let outcomes = match compare_outcomes(&wanted, None, &got, None)? {
            None => compare_parities(&wanted, &got)?,
            exact => exact,
        };
        match promise {
            Promise::State => compare_states(&wanted, &got, compiled, device, &mut rng)?.or(outcomes),
            _ => outcomes,
        }
    } else {
        let (qubits, first, last) = layouts(&wanted, compiled, device, options.spare_qubits)?;
        match compare_operators(&wanted, &got, &qubits, [&first, &last], promise, &mut rng)? {
            None => stages::compare(&wanted, &got, compiled, &point)?
                .map(|distance| Verification::Equivalent { distance }),
            exact => exact,
        }
    };
    Ok(verification.unwrap_or(if options.check && compiled.trail.is_kept() {
        Verification::Route
    } else {
        Verification::Legality
    }))
}

type Layouts = (Vec<Qubit>, Vec<PhysicalQubit>, Vec<PhysicalQubit>);

/// The source's qubits that are on the device, where they start, and where they end. Any spare qubits follow
/// them in both layouts.
fn layouts(
    source: &Circuit,
    compiled: &Compiled,
    device: &Device,
    may_use_spares: bool,
) -> Result<Layouts, VerifyError> {
    let (first, last) = (&compiled.initial_layout, &compiled.final_layout);
    let is_placed = |qubit: &Qubit| first[qubit.index()].is_some() && last[qubit.index()].is_some();
    if [first, last].iter().any(|it| it.len() != source.num_qubits())
        || !source.active_qubits().iter().all(is_placed)
    {
        return Err(VerifyError::Unrelated);
    }
    let qubits: Vec<Qubit> = (0..source.num_qubits()).map(Qubit::at).filter(is_placed).collect();
    let placed = first.iter().chain(last).flatten().copied();
    let touched: BTreeSet<_> = placed.chain(compiled.circuit.active_qubits()).collect();
    let [first, last] = [first, last].map(|layout| {
        let own = qubits.iter().filter_map(|qubit| layout[qubit.index()]);
        let taken: BTreeSet<_> = own.clone().collect();
        own.chain(touched.difference(&taken).copied()).collect::<Vec<_>>()
    });
    let is_valid = [&first, &last].iter().all(|layout| layout.len() == touched.len())
        && touched.iter().all(|qubit| qubit.index() < device.num_qubits())
        && (may_use_spares || touched.len() == qubits.len());
    if is_valid { Ok((qubits, first, last)) } else { Err(VerifyError::Unrelated) }
}

fn within_tolerance(difference: f64, what: impl Into<String>) -> Result<f64, VerifyError> {
    if difference <= TOLERANCE {
        Ok(difference)
    } else {
        Err(VerifyError::Differs { what: what.into(), difference })
    }
}

/// The most amplitudes that can be taken through a circuit in reasonable time and memory.
fn affordable<Q: Wire>(circuit: &Circuit<Q>) -> usize {
    (MOST_WORK / (circuit.instructions().len() + 1)).min(1 << MOST_QUBITS)
}

fn fits<Q: Wire>(circuit: &Circuit<Q>, qubits: usize) -> bool {
    qubits <= MOST_QUBITS && 1 << qubits <= affordable(circuit)
}

/// Compares distributions, from the given states or else from all zeros.
fn compare_outcomes(
    wanted: &Circuit,
    wanted_start: Option<Dense>,
    got: &Circuit<PhysicalQubit>,
    got_start: Option<Dense>,
) -> Result<Option<Verification>, VerifyError> {
    fn run<Q: Wire>(circuit: &Circuit<Q>, start: Option<Dense>) -> Option<BTreeMap<Vec<bool>, f64>> {
        let start = start.unwrap_or_else(|| Dense::zeros(circuit.num_qubits(), &circuit.active_qubits()));
        dense::outcomes(circuit, start, affordable(circuit))
    }
    if !fits(wanted, wanted.active_qubits().len()) || !fits(got, got.active_qubits().len()) {
        return Ok(None);
    }
    let (Some(mut differences), Some(other)) =
        rayon::join(|| run(wanted, wanted_start), || run(got, got_start))
    else {
        return Ok(None);
    };
    other.into_iter().for_each(|(bits, chance)| *differences.entry(bits).or_default() -= chance);
    let distance = differences.values().map(|difference| difference.abs()).sum::<f64>() / 2.0;
    Ok(Some(Verification::Distribution { distance: within_tolerance(distance, "its outcome distribution")? }))
}

/// Compares the states that all zeros lead to, before any closing measurements.
fn compare_states(
    wanted: &Circuit,
    got: &Circuit<PhysicalQubit>,
    compiled: &Compiled,
    device: &Device,
    rng: &mut impl Rng,
) -> Result<Option<Verification>, VerifyError> {
    let (qubits, first, last) = layouts(wanted, compiled, device, true)?;
    let ends = [&first[..], &last];
    let found = match before_readout(wanted).zip(before_readout(got)) {
        Some((wanted, got)) => compare_operators(&wanted, &got, &qubits, ends, Promise::State, rng)?,
        None => compare_operators(wanted, got, &qubits, ends, Promise::State, rng)?,
    };
    Ok(match found {
        Some(Verification::Operator { distance }) => Some(Verification::State { distance }),
        other => other,
    })
}

/// The circuit without its measurements, if it is unitary until them.
fn before_readout<Q: Wire>(circuit: &Circuit<Q>) -> Option<Circuit<Q>> {
    let mut is_measured = vec![false; circuit.num_qubits()];
    let mut unitary = Vec::new();
    for instruction in circuit.instructions().iter().filter(|it| !it.is_idle()) {
        match &instruction.operation {
            _ if instruction.condition.is_some() => return None,
            Operation::Measure(qubit, _) => is_measured[qubit.index()] = true,
            Operation::Gate(applied) if !applied.qubits().any(|qubit| is_measured[qubit.index()]) => {
                unitary.push(instruction.clone())
            }
            _ => return None,
        }
    }
    Some(circuit.with_instructions(unitary))
}

/// Two operators that agree on a random state are, almost surely, equal. A promised state starts from all zeros instead.
fn compare_operators(
    wanted: &Circuit,
    got: &Circuit<PhysicalQubit>,
    qubits: &[Qubit],
    [first, last]: [&[PhysicalQubit]; 2],
    promise: Promise,
    rng: &mut impl Rng,
) -> Result<Option<Verification>, VerifyError> {
    if !fits(got, first.len()) || !fits(wanted, qubits.len()) {
        return Ok(None);
    }
    let (mut expected, mut found) =
        (Dense::zeros(wanted.num_qubits(), qubits), Dense::zeros(got.num_qubits(), first));
    if promise == Promise::Operator {
        expected
            .amplitudes
            .fill_with(|| Complex::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0)));
    }
    let norm = expected.amplitudes.iter().map(Complex::norm_sqr).sum::<f64>().sqrt();
    expected.amplitudes.iter_mut().for_each(|amplitude| *amplitude /= norm);
    // Spare qubits are the high bits, so they start in 0, and the rest of the state must stay empty.
    found.amplitudes[..expected.amplitudes.len()].copy_from_slice(&expected.amplitudes);
    let (Some(wanted_gates), Some(got_gates)) = (gates(wanted), gates(got)) else {
        let (mut wanted, mut got) = (wanted.clone(), got.clone());
        if !wanted.measures() || promise == Promise::State {
            // Resets leave a mixture, so it is compared through a measurement in a random basis.
            let turns: Vec<Gate> = last
                .iter()
                .map(|_| Gate::U(Box::new([(); 3].map(|()| rng.random_range(0.5..2.5).into()))))
                .collect();
            measure_after(&mut wanted, qubits, &turns)?;
            measure_after(&mut got, &last[..qubits.len()], &turns)?;
        }
        return compare_outcomes(&wanted, Some(expected), &got, Some(found));
    };
    wanted_gates.into_iter().for_each(|gate| expected.apply(gate));
    got_gates.into_iter().for_each(|gate| found.apply(gate));
    let found = found.reordered(last);
    expected.amplitudes.resize(found.len(), Complex::default());
    let pairs = || expected.amplitudes.iter().zip(&found);
    let phase = Complex::cis(pairs().map(|(a, b)| a.conj() * b).sum::<Complex>().arg());
    let distance = pairs().map(|(a, b)| (a * phase - b).norm_sqr()).sum::<f64>().sqrt();
    let what = if promise == Promise::State { "its final state" } else { "its operator" };
    Ok(Some(Verification::Operator { distance: within_tolerance(distance, what)? }))
}

/// The circuit's gates, if it is unitary.
fn gates<Q: Wire>(circuit: &Circuit<Q>) -> Option<Vec<&AppliedGate<Q>>> {
    let instructions =
        circuit.instructions().iter().filter(|it| !matches!(it.operation, Operation::Barrier(_)));
    let gates = instructions.map(|instruction| match &instruction.operation {
        Operation::Gate(applied) if instruction.condition.is_none() => Some(applied),
        _ => None,
    });
    gates.collect()
}

fn measure_after<Q: Wire>(
    circuit: &mut Circuit<Q>,
    qubits: &[Q],
    turns: &[Gate],
) -> Result<(), CircuitError> {
    qubits.iter().zip(turns).try_for_each(|(&qubit, turn)| circuit.gate(turn.clone(), &[qubit]))?;
    qubits.iter().try_for_each(|&qubit| {
        let clbit = circuit.add_register("check", 1);
        circuit.push(Operation::Measure(qubit, clbit))
    })
}

/// Compares each measured bit, and each pair of bits whose qubits share a gate in the source.
fn compare_parities(
    wanted: &Circuit,
    got: &Circuit<PhysicalQubit>,
) -> Result<Option<Verification>, VerifyError> {
    let (Some(expected), Some(found)) = (Propagator::new(wanted), Propagator::new(got)) else {
        return Ok(None);
    };
    let mut bit_of = vec![None; wanted.num_qubits()];
    let mut subsets = BTreeSet::new();
    for (bit, (own, other)) in expected.reads.iter().zip(&found.reads).enumerate() {
        within_tolerance(
            f64::from(own.is_some() != other.is_some()),
            format!("whether bit {bit} is measured"),
        )?;
        own.iter().for_each(|&qubit| bit_of[qubit] = Some(bit));
        subsets.extend(own.map(|_| (1, vec![bit])));
    }
    for instruction in wanted.instructions() {
        let bits: Option<BTreeSet<usize>> =
            instruction.qubits().iter().map(|qubit| bit_of[qubit.index()]).collect();
        subsets.extend(bits.filter(|bits| bits.len() == 2).map(|bits| (2, bits.into_iter().collect())));
    }
    let (mut sides, mut budget, mut checked) = ([expected, found], PARITY_STEPS, 0);
    for (_, bits) in &subsets {
        let mut parity = |side: &mut Propagator| {
            let qubits: Vec<usize> = bits.iter().filter_map(|&bit| side.reads[bit]).collect();
            side.parity(&qubits, &mut budget)
        };
        if let Some(expected) = parity(&mut sides[0])
            && let Some(found) = parity(&mut sides[1])
        {
            within_tolerance((expected - found).abs(), format!("the parity of bits {bits:?}"))?;
            checked += 1;
        }
    }
    Ok((checked > 0).then_some(Verification::Parities { checked, tried: subsets.len() }))
}
