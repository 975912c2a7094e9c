//! Evidence from shots: every basis, point, noise factor and twirl of a call, and the readout's calibration, as one batch.

use std::sync::Arc;

use qrun_backends::sim::Basis;
use qrun_backends::{Bits, Cost, Counts, Limits, RunError, Runner, Sampling, Step};
use qrun_transpile::circuit::{Circuit, PhysicalQubit};
use rayon::prelude::*;

use super::readings::{Evidence, Readings, Shots};
use super::twirling::Twirl;
use super::{Axis, Resilience, Task, folding, refusal};

/// IBM's own choice: up to 32 twirls, of at least 64 shots each.
const USUAL_TWIRLS: u64 = 32;
const FEWEST_SHOTS_OF_A_TWIRL: u64 = 64;
/// Where a job holds only so many circuits, each is a task against a quota or a fee, so fewer twirls are taken.
const TWIRLS_WHERE_CIRCUITS_COUNT: u64 = 8;
/// The most instructions of all of a call's different circuits, which take some 2 GB.
const MOST_INSTRUCTIONS: f64 = 3e7;

/// The circuits of one basis at one noise factor, one for each twirl.
struct Series<'a> {
    body: &'a Circuit<PhysicalQubit>,
    axes: &'a [(usize, Axis)],
    points: Vec<Vec<f64>>,
    twirls: u64,
    shots: u64,
    twirls_gates: bool,
}

/// The evidence of each task, all of which ask for shots.
pub(super) fn evidence(
    runner: &Runner,
    step: &Step,
    tasks: &[&Task],
    resilience: &Resilience,
) -> Result<Vec<Evidence>, RunError> {
    let Some(widest) = tasks.iter().map(|task| task.body.num_qubits()).max() else { return Ok(Vec::new()) };
    let fold =
        |task: &&Task| folding::at_every_factor(&task.body, runner.device(), resilience, runner.seed());
    let folded = tasks.iter().map(fold).collect::<Result<Vec<_>, _>>()?;
    let needs: Vec<Vec<Vec<usize>>> = tasks.iter().map(|task| points_of_each_basis(task)).collect();
    let shots_of = |task: &Task| resilience.shots(task.questions.shots.unwrap_or(1));
    let fewest_shots = tasks.iter().map(|task| shots_of(task)).min().unwrap_or(1);
    let settings = needs.iter().flatten().map(Vec::len).sum::<usize>() * resilience.factors().len();
    let twirls = twirls(resilience, &runner.limits(), fewest_shots, settings as u64);

    let mut series = Vec::new();
    for ((task, folded), needs) in tasks.iter().zip(&folded).zip(&needs) {
        for body in folded.iter().map(|folded| &folded.circuit) {
            series.extend(task.bases.iter().zip(needs).map(|(basis, points)| Series {
                body,
                axes: &basis.axes,
                points: points.iter().map(|&point| task.questions.points[point].clone()).collect(),
                twirls,
                shots: shots_of(task).div_ceil(twirls),
                twirls_gates: resilience.twirls_gates,
            }));
        }
    }
    let nothing = Circuit::new(widest);
    let read_qubits = all_in_z(tasks);
    if resilience.mitigates_readout {
        series.push(Series {
            body: &nothing,
            axes: &read_qubits,
            points: vec![Vec::new()],
            twirls: resilience.calibration_twirls.unwrap_or(twirls),
            shots: series.iter().map(|it| it.shots).max().unwrap_or(1),
            twirls_gates: false,
        });
    }
    let mut sampled = sample(runner, step, &series, resilience.flips_readout())?;
    let calibration = resilience.mitigates_readout.then(|| sampled.pop()?.pop()).flatten();

    let mut sampled = sampled.into_iter();
    let gather = |((task, folded), needs): ((&&Task, &Vec<folding::Folded>), &Vec<Vec<usize>>)| {
        let unmeasured = vec![Arc::<Shots>::default(); task.bases.len()];
        let mut by_point = vec![vec![unmeasured; folded.len()]; task.questions.points.len()];
        // The series came factor by factor, and within each basis by basis.
        let places =
            (0..folded.len()).flat_map(|factor| needs.iter().enumerate().map(move |need| (factor, need)));
        for ((factor, (basis, points)), found) in places.zip(&mut sampled) {
            points.iter().zip(found).for_each(|(&point, shots)| by_point[point][factor][basis] = shots);
        }
        let read = |shots| Readings::of_shots(&task.strings, &task.bases, shots);
        Evidence {
            factors: folded.iter().map(|folded| folded.factor).collect(),
            points: by_point.into_par_iter().map(|factors| factors.into_iter().map(read).collect()).collect(),
            calibration: calibration.as_ref().map(|shots| {
                let all = Basis { axes: read_qubits.clone(), strings: (0..task.strings.len()).collect() };
                Readings::of_shots(&task.strings, &[all], vec![shots.clone()])
            }),
        }
    };
    Ok(tasks.iter().zip(&folded).zip(&needs).map(gather).collect())
}

/// For each basis, the points at which some observable needs it.
fn points_of_each_basis(task: &Task) -> Vec<Vec<usize>> {
    let mut basis_of = vec![0; task.strings.len()];
    for (number, basis) in task.bases.iter().enumerate() {
        basis.strings.iter().for_each(|&string| basis_of[string] = number);
    }
    let mut is_needed = vec![vec![false; task.questions.points.len()]; task.bases.len()];
    for &(point, observable) in &task.questions.cases {
        task.observables[observable]
            .weights
            .iter()
            .for_each(|&(string, _)| is_needed[basis_of[string]][point] = true);
    }
    is_needed.iter().map(|points| (0..points.len()).filter(|&point| points[point]).collect()).collect()
}

/// Every qubit that a task reads.
fn all_in_z(tasks: &[&Task]) -> Vec<(usize, Axis)> {
    let axes = tasks.iter().flat_map(|task| &task.bases).flat_map(|basis| &basis.axes);
    let mut all: Vec<_> = axes.map(|&(qubit, _)| (qubit, Axis::Z)).collect();
    all.sort_unstable();
    all.dedup();
    all
}

/// Among how many twirls `shots` are divided, in each of so many `settings` of a point, a basis and a noise factor. By
/// default they add no job and no shot to the bill, but are at least one pair.
pub(super) fn twirls(resilience: &Resilience, limits: &Limits, shots: u64, settings: u64) -> u64 {
    if !resilience.is_twirled() {
        return 1;
    }
    if let Some(given) = resilience.twirls.or(resilience.shots_per_twirl.map(|each| shots.div_ceil(each))) {
        return given;
    }
    let by_shots = shots / FEWEST_SHOTS_OF_A_TWIRL.max(limits.min_shots).max(limits.shot_step);
    let by_circuits = limits.max_circuits.map_or(USUAL_TWIRLS, |most| {
        (most / (settings + u64::from(resilience.mitigates_readout))).min(TWIRLS_WHERE_CIRCUITS_COUNT)
    });
    (by_shots.min(by_circuits) / 2).max(1) * 2
}

/// For each series, the shots at each of its points.
fn sample(
    runner: &Runner,
    step: &Step,
    series: &[Series],
    flips_readout: bool,
) -> Result<Vec<Vec<Arc<Shots>>>, RunError> {
    let size: f64 = series
        .iter()
        .map(|it| it.twirls as f64 * (it.body.instructions().len() + it.axes.len()) as f64)
        .sum();
    if size > MOST_INSTRUCTIONS {
        return Err(refusal(format!(
            "the circuits of this call have {size:.0} instructions in all; ask for fewer observables or randomizations"
        )));
    }
    let seed = runner.seed_at(step);
    let twirl = |series: &Series, number| Twirl::new(seed, number, series.twirls_gates, flips_readout);
    let circuits: Vec<(&Series, u64)> = series
        .iter()
        .filter(|it| !it.points.is_empty())
        .flat_map(|it| (0..it.twirls).map(move |number| (it, number)))
        .collect();
    let request = |(index, &(series, number)): (usize, &(&Series, u64))| {
        let circuit = twirl(series, number).circuit(series.body, series.axes, runner.device())?;
        Ok(Sampling::new(
            step.child(index as u64),
            &runner.prepare_native(circuit)?,
            series.points.clone(),
            series.shots,
        ))
    };
    let requests = circuits.par_iter().enumerate().map(request).collect::<Result<Vec<_>, RunError>>()?;
    runner.check_default_caps_for(&requests)?;
    let mut counts = runner.sample_all(&requests)?.into_iter();
    let gather = |series: &Series| {
        let qubits: Vec<usize> = series.axes.iter().map(|&(qubit, _)| qubit).collect();
        let pairs = vec![Vec::new(); series.twirls.div_ceil(2) as usize];
        let mut points: Vec<Shots> =
            series.points.iter().map(|_| Shots { qubits: qubits.clone(), pairs: pairs.clone() }).collect();
        let twirls = if points.is_empty() { 0 } else { series.twirls };
        for (number, found) in (0..twirls).zip(&mut counts) {
            let flips: Vec<bool> = qubits.iter().map(|&qubit| twirl(series, number).flips(qubit)).collect();
            for (shots, counts) in points.iter_mut().zip(&found) {
                shots.pairs[number as usize / 2].extend(unflipped(counts, series.body.num_clbits(), &flips));
            }
        }
        points.into_iter().map(Arc::new).collect()
    };
    Ok(series.iter().map(gather).collect())
}

/// The outcomes of the bits from `first` on, with their flips undone.
fn unflipped(counts: &Counts, first: usize, flips: &[bool]) -> impl Iterator<Item = (Bits, u64)> {
    let undo =
        move |outcome: &Bits| (first..).zip(flips).map(|(bit, &flip)| outcome.get(bit) != flip).collect();
    counts.iter().map(move |(outcome, count)| (undo(outcome), count))
}

impl Resilience {
    /// What the mean of one basis at one point costs on a device.
    pub(crate) fn cost(&self, runner: &Runner, shots: u64) -> Cost {
        let factors = self.factors().len() as u64;
        let twirls = twirls(self, &runner.limits(), shots, factors);
        runner.cost((twirls * (factors + u64::from(self.mitigates_readout))) as usize, shots.div_ceil(twirls))
    }
}
