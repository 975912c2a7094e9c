//! Warm-started QAOA (Egger, Mareček and Woerner, 2021), iterated: each round starts near the best answer so far.
//!
//! Each round's bits are relabelled so that this answer is all zeros. Qubits that relax, and readout that favours
//! 0, then pull a shot towards it rather than towards an arbitrary state (Maciejewski et al., arXiv:2404.01412).
//!
//! Each variable starts away from that answer as often as it differed from it in the last round's best shots,
//! weighted by their rank. Over 16 rounds those shrink from the best 8% to the best 2%, and with fewer rounds they
//! are fewer.

use std::sync::Arc;

use qrun_backends::{Bits, Counts, Step};
use qrun_problems::energy::embed;
use qrun_problems::energy::ising::{Ising, spin};
use qrun_problems::problem::ProblemKind;

use super::Solver;
use super::options::{Options, check_penalty, clauses, penalty_default};
use super::round::train_round;
use crate::algorithm::labels::find_labels;
use crate::ansatz::Constraint;
use crate::ansatz::warm_start::{warm_started, warm_started_with};
use crate::choices::Terms;
use crate::error::Result;
use crate::session::{Plan, Profile, Session, Width, Workload};
use crate::settings::{Fitted, Settings};
use crate::train::Experiment;

const ROUNDS: usize = 16;
/// A given assignment comes with no shots to say which of its variables are in doubt, so all start well away from it.
const GIVEN_REGULARIZATION: f64 = 0.15;
/// The share of the first round's shots that count as its best grows with the rounds, by this much for each. A
/// smaller share freezes the bias on the first good answer, and a larger one has not settled when the rounds are spent.
const ELITE_PER_ROUND: f64 = 0.005;
const LARGEST_ELITE: f64 = 0.2;
/// By the last round, when there is no more to gain from an open mind, the share has shrunk to this part of itself.
const LAST_ELITE: f64 = 0.25;

pub(super) struct WsQaoa;

impl Solver for WsQaoa {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile {
            trains_ideally: true,
            trains_precisely: false,
            fills_state: true,
            needs_product_control: true,
            ..Profile::of(Width::Whole)
        }
    }

    fn options(&self) -> Options {
        Options::default()
            .with("rounds", ROUNDS)
            .with("terms", Terms::All)
            .with(
                "regularization",
                format!("1/n for n variables, and {GIVEN_REGULARIZATION} for a given start"),
            )
            .with("penalty", penalty_default())
            .and(&["expand-clauses"])
            .and(&["initial-set"])
    }

    fn check(&self, settings: &Settings, kind: ProblemKind) -> Result<()> {
        check_penalty(settings, kind)
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        given_start(plan)?;
        Ok(plan.parts(rounds(plan) as u64, plan.problem.num_variables(), 2 * plan.layers))
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let plan = session.plan;
        let model = Ising::with_clauses(plan.problem, plan.settings.penalty, clauses(plan.settings))?;
        let mut bias = Bias::new(&model, given_start(plan)?, plan.settings.regularization);
        let whole = Arc::new(warm_started(&model, &bias.chances, plan.layers, Constraint::of(plan.problem))?);
        if plan.settings.initial_set.is_some() {
            session.stage("warm start");
            session.offer(&bias.anchor);
        }
        for round in 0..rounds(plan) {
            session.stage(if round == 0 { "first round" } else { "later rounds" });
            let relative = model.relative_to(&bias.anchor)?;
            let fitted = plan.settings.fitted.as_ref().map(|fitted| bias.phases(fitted)).transpose()?;
            let [phase, last_phase] = fitted.as_ref().map_or([&relative; 2], <[_; 2]>::each_ref);
            let phases: Vec<_> = std::iter::repeat_n(phase, plan.layers - 1).chain([last_phase]).collect();
            let ansatz = warm_started_with(&relative, &phases, &bias.chances, Constraint::None)?;
            let mut experiment = Experiment::on_part(session, Step::root().child(round as u64), ansatz);
            let sampled = train_round(session, &mut experiment, phase, &bias.chances)
                .and_then(|angles| Ok((experiment.sample_round(session, &angles, plan.layers)?, angles)));
            // Even training that is cut short may have seen a better shot.
            experiment.best_shot().inspect(|(_, bits)| session.offer(&Vec::from_iter(bias.restore(bits))));
            let (counts, angles) = sampled?;
            let counts: Counts =
                counts.iter().map(|(bits, count)| (bias.restore(bits).collect(), count)).collect();
            session.conclude(&whole, &angles, counts.clone());
            session.offer_shots(&counts)?;
            bias.follow(&counts, elite_share(round, rounds(plan)));
            session.trace(bias.energy);
            if round + 1 == rounds(plan) && !whole.constraint.prunes() {
                experiment.add_prediction(session, &angles)?;
            }
            plan.runner.report("rounds", round as u64 + 1, rounds(plan) as u64);
        }
        Ok(())
    }
}

fn rounds(plan: &Plan) -> usize {
    plan.settings.rounds.unwrap_or(ROUNDS)
}

fn elite_share(round: usize, rounds: usize) -> f64 {
    let progress = round as f64 / (rounds - 1).max(1) as f64;
    (ELITE_PER_ROUND * rounds as f64).min(LARGEST_ELITE) * LAST_ELITE.powf(progress)
}

fn given_start(plan: &Plan) -> Result<Option<Vec<bool>>> {
    let Some(labels) = &plan.settings.initial_set else { return Ok(None) };
    let ones = find_labels(plan.problem, labels.iter().map(String::as_str), "--initial-set")?;
    Ok(Some(embed(std::iter::repeat(true), &ones, plan.problem.num_variables())))
}

/// Where the next round starts.
struct Bias<'a> {
    model: &'a Ising,
    regularization: f64,
    /// The assignment of lowest energy so far, feasible or not, and that energy.
    anchor: Vec<bool>,
    energy: f64,
    /// Each variable's chance of starting away from the anchor.
    chances: Vec<f64>,
}

impl<'a> Bias<'a> {
    /// With no assignment given, the first round is plain QAOA.
    fn new(model: &'a Ising, given: Option<Vec<bool>>, regularization: Option<f64>) -> Self {
        let (energy, chance) = match &given {
            Some(given) => (model.energy(given), regularization.unwrap_or(GIVEN_REGULARIZATION)),
            None => (f64::INFINITY, 0.5),
        };
        // One stray variable in a shot keeps the search alive, and leaves most shots near the anchor.
        let regularization = regularization.unwrap_or((1.0 / model.len() as f64).min(0.5));
        let anchor = given.unwrap_or_else(|| vec![false; model.len()]);
        Self { model, regularization, anchor, energy, chances: vec![chance; model.len()] }
    }

    /// The fitted phases of the relabelled circuit, with the mean fields of the terms that are left out.
    fn phases(&self, fitted: &Fitted) -> Result<[Ising; 2]> {
        let mean = |(&bit, chance): (&bool, &f64)| spin(bit) * (1.0 - 2.0 * chance);
        let means: Vec<f64> = self.anchor.iter().zip(&self.chances).map(mean).collect();
        let [earlier, last] = fitted.phases(self.model, &means)?;
        Ok([earlier.relative_to(&self.anchor)?, last.relative_to(&self.anchor)?])
    }

    /// The assignment that a shot of the relabelled circuit stands for.
    fn restore(&self, bits: &Bits) -> impl Iterator<Item = bool> {
        bits.iter().zip(&self.anchor).map(|(bit, &anchor)| bit != anchor)
    }

    /// Moves the anchor to the best shot if that is no worse, and gives each variable the share of the best shots
    /// in which it differs from the anchor.
    fn follow(&mut self, counts: &Counts, elite_share: f64) {
        let scored = |(bits, count): (&Bits, u64)| {
            let shot = Vec::from_iter(bits.iter());
            (self.model.energy(&shot), shot, count)
        };
        let mut outcomes: Vec<_> = counts.iter().map(scored).collect();
        outcomes.sort_by(|a, b| a.0.total_cmp(&b.0));
        // An equally good shot is taken too, so that the anchor can cross a plateau.
        if let Some(best) =
            outcomes.iter().find(|shot| shot.1 != self.anchor).filter(|best| best.0 <= self.energy)
        {
            (self.energy, self.anchor) = (best.0, best.1.clone());
        }
        // The logarithmic weights of CMA-ES, which ask only for a shot's rank and so suit any scale.
        let elite = (counts.shots() as f64 * elite_share).ceil() as usize;
        let mut by_rank = (1..=elite).map(|rank| ((elite + 1) as f64 / rank as f64).ln());
        let weights: Vec<f64> = outcomes
            .iter()
            .take(elite)
            .map(|outcome| by_rank.by_ref().take(outcome.2 as usize).sum())
            .collect();
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        for (v, chance) in self.chances.iter_mut().enumerate() {
            let differing = outcomes.iter().zip(&weights).filter(|(shot, _)| shot.1[v] != self.anchor[v]);
            let share = differing.map(|(_, weight)| weight).sum::<f64>() / total;
            *chance = share.clamp(self.regularization, 1.0 - self.regularization);
        }
    }
}
