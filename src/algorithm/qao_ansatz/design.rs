//! Chooses the depth, the start and the phases of a program's ansatz for a chip, and sets it against penalties.
//!
//! A circuit's merit is the mean weight of its ideal shots, times the chance that a shot meets no fault. That is a lower
//! bound on their mean weight under noise.

use std::sync::Arc;

use qrun_backends::sim::SimOptions;
use qrun_backends::{Counts, Runner, RunnerOptions, Simulator, Step};
use qrun_problems::problem::Problem;
use qrun_transpile::circuit::Circuit;

use super::tuning::Tuning;
use crate::ansatz::layers::layered;
use crate::ansatz::xy::{Design, XyModel};
use crate::ansatz::{Ansatz, Constraint};
use crate::choices::{Phases, Start};
use crate::error::Result;
use crate::settings::Settings;
use crate::train::transfer::transferred;

/// The design where there is no noise to weigh.
pub(super) const IDEAL: Design = Design { layers: 3, start: Start::Dicke, phases: Phases::Full };
const DEEPEST: usize = 10;
/// A search ends after this many depths that do not beat its best by this factor.
const PATIENCE: usize = 2;
const LEAST_GAIN: f64 = 1.05;
/// A design that lags is not deepened once its chance of no fault is below this, since a layer then loses too much.
const FAINT_SUCCESS: f64 = 0.25;
/// With too many states to try designs, a chip gets this depth. It gets the couplings if they leave this share of the
/// shots without a fault that the mean field has.
const UNTRIED_LAYERS: usize = 2;
const AFFORDABLE_LOSS: f64 = 0.3;
/// The ideal shots of each method in a comparison.
const COMPARED_SHOTS: u64 = 1 << 13;

/// What the settings say, and otherwise the design for no noise. Angles that are given say how many layers there are.
pub(super) fn without_search(model: &XyModel, settings: &Settings) -> Design {
    let phases = settings.phases.unwrap_or(IDEAL.phases);
    let layers = given_layers(model, settings, phases).unwrap_or(IDEAL.layers);
    Design { layers, start: settings.start.unwrap_or(IDEAL.start), phases }
}

fn given_layers(model: &XyModel, settings: &Settings, phases: Phases) -> Option<usize> {
    let of_angles = || Some((settings.angles.as_ref()?.len() / model.angles_per_layer(phases)).max(1));
    settings.fixed_layers().or_else(of_angles)
}

impl Design {
    /// The settings with this design written out.
    pub(crate) fn applied_to(self, settings: &Settings) -> Settings {
        let Self { layers, start, phases } = self;
        Settings { layers: Some(layers.into()), start: Some(start), phases: Some(phases), ..settings.clone() }
    }
}

/// Tries circuits on a simulation of a run's device, so that the run keeps no trace of them. No choice depends on its seed.
pub(crate) struct Designer<'a> {
    model: XyModel,
    settings: &'a Settings,
    twin: Runner,
    compiled: u64,
}

/// How mixers compare with penalties.
pub(crate) struct Comparison {
    pub mixers_win: bool,
    /// A lower bound on the share of the mixers' shots that are their best.
    pub best_share: f64,
}

impl<'a> Designer<'a> {
    /// Penalties take a whole state vector, so they are simulated for a comparison only up to this width.
    pub(crate) const COMPARED_QUBITS: usize = 20;

    pub(crate) fn new(problem: &Problem, settings: &'a Settings, runner: &Runner) -> Result<Self> {
        let mut options = RunnerOptions::default();
        options.interrupt = runner.interrupt().clone();
        let twin = match runner.device().filter(|_| !runner.is_ideal()) {
            Some(device) => {
                Runner::new(Arc::new(Simulator::of(device.clone(), SimOptions::default())), options)?
            }
            None => Runner::open(Simulator::IDEAL, options)?,
        };
        Ok(Self { model: XyModel::of(problem)?, settings, twin, compiled: 0 })
    }

    /// The design of most merit among those that the settings allow.
    pub(crate) fn best(&mut self) -> Result<Design> {
        let plain = without_search(&self.model, self.settings);
        let is_quick = Tuning::new(&self.model, plain, &self.twin).is_quick();
        if self.twin.is_ideal() && !(is_quick && self.settings.chooses_depth()) {
            return Ok(plain);
        }
        let shapes = self.shapes();
        if let [only] = shapes[..]
            && given_layers(&self.model, self.settings, only.phases).is_some()
        {
            return Ok(only);
        }
        if !is_quick {
            return self.by_noise_alone(&shapes);
        }
        let mut best = (plain, f64::NEG_INFINITY);
        for shape in shapes {
            let found = self.best_depth(shape, best.1)?;
            if found.1 > best.1 {
                best = found;
            }
        }
        Ok(best.0)
    }

    /// Each start and phases that are allowed and differ, the cheapest first, with any depth that is given.
    fn shapes(&self) -> Vec<Design> {
        let Self { model, settings, .. } = self;
        if self.twin.is_ideal() {
            return vec![without_search(model, settings)];
        }
        let has_choice_of_start = model.kept.rows.iter().any(|row| row.count > 1);
        let starts = [Start::W, Start::Dicke].into_iter().take(1 + usize::from(has_choice_of_start));
        let starts = settings.start.map_or(starts.collect(), |start| vec![start]);
        let mean_field_helps = model.num_couplings() > 0 && model.angles_per_layer(Phases::MeanField) > 1;
        let phases = [Phases::MeanField, Phases::Full].into_iter().skip(usize::from(!mean_field_helps));
        let phases = settings.phases.map_or(phases.collect(), |phases| vec![phases]);
        let mut shapes = Vec::new();
        for phases in phases {
            let layers = given_layers(model, settings, phases).unwrap_or(UNTRIED_LAYERS);
            shapes.extend(starts.iter().map(|&start| Design { layers, start, phases }));
        }
        let takes_angles = |it: &Design| {
            settings
                .angles
                .as_ref()
                .is_none_or(|angles| angles.len() == it.layers * model.angles_per_layer(it.phases))
        };
        if shapes.iter().any(takes_angles) {
            shapes.retain(takes_angles);
        }
        shapes
    }

    /// The best design of this start and these phases, with its merit. `rival` is the best merit so far.
    fn best_depth(&mut self, shape: Design, rival: f64) -> Result<(Design, f64)> {
        let given = given_layers(&self.model, self.settings, shape.phases);
        let mut best = (Design { layers: given.unwrap_or(1), ..shape }, f64::NEG_INFINITY);
        for layers in given.map_or(1..=DEEPEST, |layers| layers..=layers) {
            if layers > best.0.layers + PATIENCE {
                break;
            }
            let design = Design { layers, ..shape };
            let success = self.success(&self.model.ansatz(design)?.circuit)?;
            let merit =
                success * Tuning::new(&self.model, design, &self.twin).run(&Settings::default())?.weight;
            tracing::info!(?design, success, merit, "tried");
            if merit > LEAST_GAIN * best.1 {
                best = (design, merit);
            }
            if best.1 < rival && success < FAINT_SUCCESS {
                break;
            }
        }
        Ok(best)
    }

    fn by_noise_alone(&mut self, shapes: &[Design]) -> Result<Design> {
        let cheapest = shapes[0];
        let Some(&coupled) = shapes.iter().find(|shape| shape.phases != cheapest.phases) else {
            return Ok(cheapest);
        };
        let without = self.success(&self.model.ansatz(cheapest)?.circuit)?;
        let with = self.success(&self.model.ansatz(coupled)?.circuit)?;
        Ok(if with >= AFFORDABLE_LOSS * without { coupled } else { cheapest })
    }

    /// The chance that a shot meets no fault.
    fn success(&mut self, circuit: &Circuit) -> Result<f64> {
        self.compiled += 1;
        Ok(self.twin.prepare(&Step::root().child(self.compiled), circuit)?.success_probability())
    }

    /// Whether [`compare`](Self::compare) takes no more than seconds.
    pub(crate) fn can_compare(&self) -> bool {
        self.model.goal.problem.num_variables() <= Self::COMPARED_QUBITS
            && Tuning::new(&self.model, IDEAL, &self.twin).is_quick()
    }

    /// Sets `design` against `qaoa` at the depth given, or with one layer.
    pub(crate) fn compare(&mut self, design: Design) -> Result<Comparison> {
        let mixers = self.model.ansatz(design)?;
        let angles = Tuning::new(&self.model, design, &self.twin).run(&Settings::default())?.angles;
        let (shots, success) = self.try_out(&mixers, &angles)?;

        let layers = self.settings.fixed_layers().unwrap_or(1);
        let penalties = layered(&mixers.model, std::iter::repeat_n(&mixers.model, layers), Constraint::None)?;
        let (rival_shots, rival_success) =
            self.try_out(&penalties, &transferred(&mixers.model, layers)?.0)?;

        let goal = &self.model.goal;
        let heaviest =
            shots.iter().chain(rival_shots.iter()).map(|shot| goal.weight(shot.0)).fold(0.0, f64::max);
        let best = shots.iter().filter(|shot| heaviest > 0.0 && goal.weight(shot.0) >= heaviest);
        Ok(Comparison {
            mixers_win: success * goal.mean_weight(&shots) > rival_success * goal.mean_weight(&rival_shots),
            best_share: success * best.map(|shot| shot.1).sum::<u64>() as f64 / COMPARED_SHOTS as f64,
        })
    }

    /// Ideal shots, and the chance of no fault.
    fn try_out(&mut self, ansatz: &Ansatz, angles: &[f64]) -> Result<(Counts, f64)> {
        let shots = self.twin.ideal(&ansatz.circuit)?.sample(angles, COMPARED_SHOTS, self.twin.seed())?;
        Ok((shots, self.success(&ansatz.circuit)?))
    }
}
