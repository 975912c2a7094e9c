//! Conditions in the only form that IBM runs.
//!
//! IBM reads OpenQASM with Qiskit's importer, which tests one bit or the equality of one whole register, and its
//! electronics allow no `if` inside another. So bits that are tested together are given a register of their own, and a
//! test becomes a flat run of `if (c == k)`, one for each value that passes. Paulis under a parity need no register:
//! they undo themselves, so they are played once for each bit that is set.

use std::f64::consts::PI;
use std::sync::Arc;

use petgraph::unionfind::UnionFind;
use qrun_transpile::circuit::{
    Circuit, Clbit, Condition, Gate, Instruction, Operation, PhysicalQubit, Predicate,
};
use rustc_hash::FxHashSet;

use crate::cloud::readout::Readout;

/// The widest comparison that IBM's control electronics make.
const WIDEST_CONDITION: usize = 32;
/// Each case repeats the instructions, and makes every qubit wait for its test.
const MOST_CASES: usize = 64;
/// The widest register whose values are tried one by one.
const WIDEST_ENUMERATED: usize = 16;
/// IBM's guide to dynamic circuits allows a job about 2,400 broadcasts of one bit, or 300 of 60 bits.
const NARROW_BROADCASTS: f64 = 2400.0;
const WIDE_BROADCASTS: f64 = 300.0;
const WIDE_BITS: f64 = 60.0;

type Step = Instruction<PhysicalQubit>;

/// The same readout with every condition flat. The error says which one cannot be.
pub(super) fn flatten(readout: Readout) -> Result<Readout, String> {
    let circuit = &readout.circuit;
    if conditions(circuit.instructions()).all(|condition| is_flat(condition, circuit)) {
        return Ok(readout);
    }
    let steps: Vec<_> = runs(circuit.instructions()).flat_map(spread_parity).collect();
    let groups = tested_together(&steps, circuit.num_clbits());
    let mut regrouped = readout.regrouped(&groups);
    // For each of the old bits, its group and its new number.
    let mut homes = vec![(0, Clbit(0)); circuit.num_clbits()];
    let members =
        groups.iter().enumerate().flat_map(|(group, bits)| bits.iter().map(move |bit| (group, bit)));
    for (number, (group, bit)) in members.enumerate() {
        homes[bit.index()] = (group, Clbit::at(number));
    }
    for run in runs(&steps) {
        let tests = match run[0].condition.as_deref().map(|test| (test, Vec::from_iter(test.clbits()))) {
            None => vec![None],
            Some((test, bits)) if bits.is_empty() => Vec::from_iter(test.holds(|_| false).then_some(None)),
            Some((test, bits)) => {
                let group = if bits.len() == 1 { &bits } else { &groups[homes[bits[0].index()].0] };
                let cases = cases(test, group, homes[group[0].index()].1)?;
                cases.into_iter().map(|case| Some(Arc::new(case))).collect()
            }
        };
        for (test, step) in tests.iter().flat_map(|test| run.iter().map(move |step| (test, step))) {
            let operation = match step.operation {
                Operation::Measure(qubit, bit) => Operation::Measure(qubit, homes[bit.index()].1),
                ref other => other.clone(),
            };
            regrouped
                .circuit
                .push(Instruction::new(operation, test.clone()))
                .map_err(|error| error.to_string())?;
        }
    }
    Ok(regrouped)
}

/// Says if a comparison is too wide for the chip.
pub(super) fn check_width(bits: usize) -> Result<(), String> {
    if bits <= WIDEST_CONDITION {
        return Ok(());
    }
    Err(format!("a condition compares {bits} bits, and IBM's chips compare at most {WIDEST_CONDITION}"))
}

/// The share of a job's broadcasts that a circuit uses. Tested bits are broadcast once for each time that they are
/// measured, and the cost of a broadcast is taken to grow evenly between IBM's two figures.
pub(super) fn share_of_broadcasts(circuit: &Circuit<PhysicalQubit>) -> f64 {
    let per_further_bit = (1.0 / WIDE_BROADCASTS - 1.0 / NARROW_BROADCASTS) / (WIDE_BITS - 1.0);
    let mut measurements = vec![0u32; circuit.num_clbits()];
    let mut broadcasts: FxHashSet<Vec<(Clbit, u32)>> = FxHashSet::default();
    for run in runs(circuit.instructions()) {
        if let Some(test) = &run[0].condition {
            broadcasts.insert(test.clbits().map(|bit| (bit, measurements[bit.index()])).collect());
        }
        for step in run {
            if let Operation::Measure(_, bit) = step.operation {
                measurements[bit.index()] += 1;
            }
        }
    }
    let further_bits: usize = broadcasts.iter().map(|bits| bits.len().saturating_sub(1)).sum();
    broadcasts.len() as f64 / NARROW_BROADCASTS + further_bits as f64 * per_further_bit
}

fn runs(steps: &[Step]) -> impl Iterator<Item = &[Step]> {
    steps.chunk_by(|a, b| a.condition == b.condition)
}

fn conditions(steps: &[Step]) -> impl Iterator<Item = &Condition> {
    runs(steps).filter_map(|run| run[0].condition.as_deref())
}

/// The value of its bits that a test asks for, and whether it asks for any other value instead.
fn comparison(test: &Condition) -> Option<(Vec<bool>, bool)> {
    let predicate = test.predicate();
    let (parts, is_negated) = match &predicate {
        Predicate::All(parts) => (&parts[..], false),
        Predicate::Any(parts) => (&parts[..], true),
        single => (std::slice::from_ref(single), false),
    };
    let value = |part: &Predicate| {
        if let Predicate::Bit(_, value) = part { Some(*value != is_negated) } else { None }
    };
    let values: Vec<_> = parts.iter().map(value).collect::<Option<_>>()?;
    (values.len() == test.clbits().count()).then_some((values, is_negated))
}

fn is_flat(test: &Condition, circuit: &Circuit<PhysicalQubit>) -> bool {
    let bits: Vec<_> = test.clbits().map(Clbit::index).collect();
    let mut next = 0;
    let mut spans = circuit.registers().iter().map(|register| {
        next += register.size;
        next - register.size..next
    });
    comparison(test).is_some() && (bits.len() == 1 || spans.any(|span| span.eq(bits.iter().copied())))
}

/// A run of Paulis under a parity as one run for each of the parity's bits; any other run as it is.
fn spread_parity(run: &[Step]) -> Vec<Step> {
    let test = run[0].condition.as_ref().filter(|_| run.iter().all(is_pauli)).map(|test| test.predicate());
    let Some(Predicate::Parity(parts, is_odd)) = test else { return run.to_vec() };
    let if_set = |part: &Predicate| match *part {
        Predicate::Bit(bit, value) => Some(Some(Arc::new(Condition::equals(bit, vec![value])))),
        _ => None,
    };
    let Some(mut tests) = parts.iter().map(if_set).collect::<Option<Vec<_>>>() else { return run.to_vec() };
    tests.extend((!is_odd).then_some(None));
    let under =
        |test: &Option<Arc<Condition>>, step: &Step| Instruction::new(step.operation.clone(), test.clone());
    tests.iter().flat_map(|test| run.iter().map(move |step| under(test, step))).collect()
}

fn is_pauli(step: &Step) -> bool {
    let Operation::Gate(applied) = &step.operation else { return false };
    applied.controls().is_empty()
        && match applied.gate() {
            Gate::X | Gate::Y | Gate::Z => true,
            Gate::Rz(angle) => angle.as_constant().is_some_and(|angle| (angle.abs() - PI).abs() < 1e-12),
            _ => false,
        }
}

/// The registers to send, each in ascending order: one for each set of bits that tests join, and one for the rest.
fn tested_together(steps: &[Step], num_clbits: usize) -> Vec<Vec<Clbit>> {
    let mut sets = UnionFind::new(num_clbits);
    for test in conditions(steps) {
        test.clbits().zip(test.clbits().skip(1)).for_each(|(a, b)| _ = sets.union(a.index(), b.index()));
    }
    let mut groups = vec![Vec::new(); num_clbits];
    (0..num_clbits).for_each(|bit| groups[sets.find_mut(bit)].push(Clbit::at(bit)));
    let (mut groups, alone): (Vec<_>, Vec<_>) = groups.into_iter().partition(|group| group.len() > 1);
    groups.push(alone.concat());
    groups.retain(|group| !group.is_empty());
    groups
}

/// Comparisons of `group`, now the bits from `first` upwards, of which exactly one holds wherever `test` does.
fn cases(test: &Condition, group: &[Clbit], first: Clbit) -> Result<Vec<Condition>, String> {
    check_width(group.len())?;
    let compare = |value, is_negated| {
        let equals = Condition::equals(first, value);
        if is_negated { equals.opposite() } else { equals }
    };
    if let Some((value, is_negated)) = comparison(test).filter(|(value, _)| value.len() == group.len()) {
        return Ok(vec![compare(value, is_negated)]);
    }
    let too_many = || {
        format!(
            "IBM has no nested `if`, and a condition among {} bits that are tested together takes more than \
             {MOST_CASES} cases without; measure each test's bits into a register of their own, and compare that",
            group.len()
        )
    };
    if group.len() > WIDEST_ENUMERATED {
        return Err(too_many());
    }
    let values = (0..1u32 << group.len())
        .map(|value| Vec::from_iter((0..group.len()).map(|bit| value >> bit & 1 == 1)));
    let passes =
        |value: &Vec<bool>| test.holds(|bit| group.binary_search(&bit).is_ok_and(|place| value[place]));
    let passing: Vec<_> =
        values.filter(passes).take(MOST_CASES + 1).map(|value| compare(value, false)).collect();
    if passing.len() > MOST_CASES { Err(too_many()) } else { Ok(passing) }
}
