//! Evidence from a simulator's engines: each string's true mean, with the scatter that its shots would have.
//!
//! Each string scatters by itself, although on a device those of one basis share their shots. Twirling is modelled by
//! what it achieves: twirled readout shrinks a string by a factor, and the simulator's gate errors are Pauli errors
//! already. A device that states coherent errors, which twirling does change, is sampled instead.

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};

use qrun_backends::sim::{Mean, Noise, PauliMeans};
use qrun_backends::{RunError, Runner, Step};
use qrun_support::lock;
use qrun_transpile::circuit::{Circuit, PhysicalQubit};
use qrun_transpile::device::Device;
use rand::Rng;
use rayon::prelude::*;

use super::readings::{Error, Evidence, Readings};
use super::{PauliString, Resilience, Task, folding};

/// A loop that comes back to more circuits than this analyses them again.
const MOST_KEPT: usize = 16;
/// The mean uncertainty of a string that still counts as exact, and that is accepted beside any scatter.
const NEARLY_EXACT: f64 = 1e-3;
const ACCEPTABLE: f64 = 0.02;

/// The analyses of the latest circuits, oldest first.
#[derive(Debug, Default)]
pub(crate) struct Models(Mutex<Vec<Arc<Model>>>);

#[derive(Debug)]
struct Model {
    circuit: Circuit<PhysicalQubit>,
    strings: Vec<PauliString>,
    is_before_readout: bool,
    means: Option<PauliMeans>,
}

impl Models {
    /// `None` if the engines cannot do the task well, so that only shots can.
    pub(super) fn evidence(
        &self,
        runner: &Runner,
        step: &Step,
        task: &Task,
        resilience: &Resilience,
    ) -> Result<Option<Evidence>, RunError> {
        let device = runner.device();
        let shots = task.questions.shots.map(|shots| resilience.shots(shots) as f64);
        if resilience.twirls_gates && shots.is_some() && runner.has_coherent_errors() {
            return Ok(None);
        }
        let contrast = |string: &PauliString| match device.filter(|_| resilience.flips_readout()) {
            Some(device) => string.iter().map(|&(qubit, _)| contrast(device, qubit)).product(),
            None => 1.0,
        };
        let contrasts: Vec<f64> = task.strings.iter().map(contrast).collect();
        let mut rng = runner.seed_at(step).rng();
        let mut points: Vec<Vec<Readings>> = task.questions.points.iter().map(|_| Vec::new()).collect();
        let folded = folding::at_every_factor(&task.body, device, resilience, runner.seed())?;
        let factors: Vec<f64> = folded.iter().map(|folded| folded.factor).collect();
        let watch = runner.watch("estimating").part(1.0 / (factors.len() * points.len()) as f64);
        // The engines' errors add up over the strings, and their scatter only in squares.
        let tolerance = shots.map_or(0.0, |shots| 0.5 / (shots * task.strings.len() as f64).sqrt());
        let accepted = shots.map_or(NEARLY_EXACT, |shots| ACCEPTABLE.max(shots.sqrt().recip()));
        for folded in folded {
            let model = self.model(runner, folded.circuit, task, resilience.flips_readout())?;
            let Some(engine) = &model.means else { return Ok(None) };
            let at = |point: &Vec<f64>| {
                let means = engine.at(point, tolerance, &watch, runner.interrupt())?;
                Ok(means.filter(|means| {
                    means.iter().map(|it| it.uncertainty).sum::<f64>() <= accepted * means.len() as f64
                }))
            };
            let means: Result<Option<Vec<Vec<Mean>>>, RunError> = match engine.is_small() {
                true => task.questions.points.par_iter().map(at).collect(),
                false => task.questions.points.iter().map(at).collect(),
            };
            let Some(means) = means? else { return Ok(None) };
            for (readings, means) in points.iter_mut().zip(means) {
                readings.push(scattered(&means, &contrasts, shots, &mut rng));
            }
        }
        let perfect = vec![Mean { value: 1.0, uncertainty: 0.0 }; contrasts.len()];
        let calibration =
            resilience.mitigates_readout.then(|| scattered(&perfect, &contrasts, shots, &mut rng));
        Ok(Some(Evidence { factors, points, calibration }))
    }

    fn model(
        &self,
        runner: &Runner,
        circuit: Circuit<PhysicalQubit>,
        task: &Task,
        is_before_readout: bool,
    ) -> Result<Arc<Model>, RunError> {
        let is_same = |it: &&Arc<Model>| {
            it.is_before_readout == is_before_readout && it.strings == task.strings && it.circuit == circuit
        };
        if let Some(known) = lock(&self.0).iter().rev().find(is_same) {
            return Ok(known.clone());
        }
        let noise = runner
            .device()
            .map_or(Noise::Ideal, if is_before_readout { Noise::BeforeReadout } else { Noise::WithReadout });
        let means = PauliMeans::new(&circuit, noise, &task.strings, &task.bases, runner.sim_options())?;
        let model = Arc::new(Model { circuit, strings: task.strings.clone(), is_before_readout, means });
        let mut kept = lock(&self.0);
        if kept.len() == MOST_KEPT {
            kept.remove(0);
        }
        kept.push(model.clone());
        Ok(model)
    }
}

/// The factor by which a twirled readout shrinks Z on a qubit.
fn contrast(device: &Device, qubit: usize) -> f64 {
    let [from_zero, from_one] =
        device.qubit(PhysicalQubit::at(qubit)).and_then(|spec| spec.readout_error).unwrap_or_default();
    1.0 - from_zero - from_one
}

/// What so many shots would read of each mean, through a readout of this contrast.
fn scattered(means: &[Mean], contrasts: &[f64], shots: Option<f64>, rng: &mut impl Rng) -> Readings {
    let read = |(mean, contrast): (&Mean, &f64)| {
        let value = contrast * mean.value;
        let variance = shots.map_or(0.0, |shots| (1.0 - value * value).max(0.0) / shots);
        let normal = (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (TAU * rng.random::<f64>()).cos();
        (
            value + variance.sqrt() * normal,
            Error { pooled: variance, across_twirls: variance, engine: contrast.abs() * mean.uncertainty },
        )
    };
    let (means, errors) = means.iter().zip(contrasts).map(read).unzip();
    Readings::modelled(means, errors)
}
