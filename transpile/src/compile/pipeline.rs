//! The compiler's stages, in order. Each runs in a `tracing` span of its name.
//!
//! | Stage | Module | Does |
//! |---|---|---|
//! | `simplify` | `simplify` | Rewrites the source with what is known at its start and unused at its end |
//! | `separate` | `groups` | Takes groups of wires that never interact through the other stages one by one |
//! | `synthesise` | `synth`, `peephole`, `triples` | Lowers it to one or more logical circuits |
//! | `resynthesise` | `resynthesis` | Builds one more from the Pauli form, as if any two wires could meet |
//! | `analyse` | `strategy::Task` | Finds each one's structure, and the region of the device to put it on |
//! | `route` | `strategy` | Makes every attempt that a strategy proposes, in three rounds |
//! | `optimise` | `peephole` | Merges the swaps with the gates around them |
//! | `entangle` | `native` | Writes two-qubit ops as the native entangler |
//! | `relocate` | `relocate` | Moves the result to the best qubits that have its shape |
//! | `translate` | `native` | Writes one-qubit unitaries in the device's basis |
//! | `score` | `route::CostModel` | Prices the result; the cheapest is kept |
//!
//! For example, take three `cx; rz; cx` on a triangle, for a line of three qubits. `simplify` reads each as one ZZ
//! rotation. `analyse` finds that they commute, so they are one layer, and that no exact layout exists. A swap schedule
//! runs two rotations, swaps the pair of the second, and runs the third, which written out plainly is 9 CZ. `optimise`
//! fuses the swap with the rotation before it, and `entangle` writes the two as 3 CZ, which makes 7. The swap is not
//! undone, so the final layout differs from the first.

use rand::SeedableRng;
use rayon::prelude::*;
use tracing::{Span, debug, debug_span};

use super::given::{GivenLayout, busy};
use super::groups::{self, Group, Plan};
use super::logical::Logical;
use super::native::{Basis, entangle, translate};
use super::op::{Kind, Op};
use super::peephole::{optimise, pieces};
use super::relocate::relocate;
use super::route::{CostModel, Routed, check_width};
use super::simplify::{Simplified, simplify};
use super::strategy::{Attempt, EXACT_LAYOUT, Random, STRATEGIES, Task};
use super::synth::Style;
use super::{CompileError, CompileOptions, Compiled, Effort, Promise, tuning};
use crate::circuit::{Circuit, PhysicalQubit};
use crate::device::Device;
use crate::metrics::{Metrics, success_probability_log};

/// Runs an expression in the span of a stage.
macro_rules! stage {
    ($name:literal, $work:expr) => {{
        let _stage = debug_span!($name).entered();
        $work
    }};
}

/// One compilation.
pub(super) struct Pipeline<'a> {
    source: &'a Circuit,
    device: &'a Device,
    options: &'a CompileOptions,
    given: Option<&'a GivenLayout>,
    basis: Basis,
}

/// Each round numbers its attempts from a multiple of this, so that one round does not shift the seeds of the next.
const ATTEMPTS_PER_ROUND: usize = 1 << 16;

/// Attempts are made in rounds, so that the later ones can be spared where they cannot win.
#[derive(Clone, Copy)]
enum Round {
    Structure,
    Routing,
    Refinement,
}

/// A finished attempt.
struct Candidate {
    cost: f64,
    /// The fewest two-qubit gates of this attempt and those that it has beaten.
    fewest_gates: usize,
    compiled: Compiled,
}

impl Candidate {
    /// The earlier of two equal candidates wins, whatever order they finish in.
    fn or_cheaper(self, later: Self) -> Self {
        let fewest_gates = self.fewest_gates.min(later.fewest_gates);
        Self { fewest_gates, ..if later.cost < self.cost { later } else { self } }
    }
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(
        source: &'a Circuit,
        device: &'a Device,
        options: &'a CompileOptions,
        given: Option<&'a GivenLayout>,
    ) -> Result<Self, CompileError> {
        Ok(Self { source, device, options, given, basis: Basis::of(device)? })
    }

    pub(super) fn run(&self) -> Result<Compiled, CompileError> {
        let simplified = stage!("simplify", self.simplify());
        check_width(simplified.used_wires().len(), self.device)?;
        let groups = if self.given.is_none() { groups::split(&simplified) } else { Vec::new() };
        let versions = stage!("synthesise", self.synthesise(&simplified));
        drop(simplified);
        let joint = stage!("analyse", self.task(&versions[0]))?;
        // Groups that fit the map as they are, and have nothing that a synthesis could share, are placed as one.
        if groups.is_empty() || joint.is_settled() {
            return self.cheapest(joint, &versions, None);
        }
        let occupancy = versions[0].width as f32 / self.device.qubits().count() as f32;
        let apart = stage!("separate", self.side_by_side(&groups, occupancy))?;
        match apart.filter(|apart| joint.most_gates().is_none_or(|most| apart.fewest_gates <= most)) {
            Some(apart) if occupancy < tuning::groups::CROWDED && joint.exact.is_none() => Ok(apart.compiled),
            apart => self.cheapest(joint, &versions, apart),
        }
    }

    /// The cheapest way found to compile each group by itself.
    fn side_by_side(&self, groups: &[Group], occupancy: f32) -> Result<Option<Candidate>, CompileError> {
        let compile = |group: &Simplified, device: &Device| {
            let pipeline = Pipeline::new(self.source, device, self.options, None)?;
            let versions = pipeline.synthesise(group);
            pipeline.cheapest(pipeline.task(&versions[0])?, &versions, None)
        };
        let parent = Span::current();
        let follow = |plan| {
            let compiled = parent.in_scope(|| groups::side_by_side(groups, self.device, plan, compile))?;
            Ok::<_, CompileError>(compiled.map(|compiled| self.scored(compiled)))
        };
        let is_roomy = occupancy < tuning::groups::ROOMY;
        let (first, second) = rayon::join(
            || follow(Plan::FreeChoice),
            || if is_roomy { Ok(None) } else { follow(Plan::EdgeFirst) },
        );
        Ok(first?.into_iter().chain(second?).reduce(Candidate::or_cheaper))
    }

    /// Takes every version through all rounds, given the first one's task and a result to beat.
    fn cheapest<'v>(
        &'v self,
        mut first: Task<'v>,
        versions: &'v [Logical],
        mut best: Option<Candidate>,
    ) -> Result<Compiled, CompileError> {
        let resynthesised = stage!("resynthesise", first.resynthesised())?;
        let rewritten: Vec<Logical> = resynthesised.into_iter().chain(versions[0].merged()).collect();
        let tasks = stage!("analyse", self.analyse(first, &versions[1..], &rewritten));
        for (number, round) in [Round::Structure, Round::Routing, Round::Refinement].into_iter().enumerate() {
            let mut fewest_gates = best.as_ref().map(|candidate| candidate.fewest_gates);
            if matches!(round, Round::Routing) {
                // A rewritten version is smaller, and its survey may show that the source is not worth routing.
                for task in tasks.iter().rev().take(rewritten.len()) {
                    fewest_gates = fewest_gates.into_iter().chain(task.surveyed_gates(fewest_gates)).min();
                }
            }
            let winner = self.round(&tasks, round, number * ATTEMPTS_PER_ROUND, fewest_gates)?;
            best = best.into_iter().chain(winner).reduce(Candidate::or_cheaper);
        }
        let no_route = || CompileError::Internal { problem: "no strategy found a route".into() };
        Ok(best.ok_or_else(no_route)?.compiled)
    }

    /// Makes the attempts that the strategies propose, in parallel, and returns the cheapest result.
    fn round<'t>(
        &self,
        tasks: &'t [Task<'t>],
        round: Round,
        first_number: usize,
        fewest_gates: Option<usize>,
    ) -> Result<Option<Candidate>, CompileError> {
        let mut attempts = Vec::new();
        for task in tasks {
            let strategies =
                STRATEGIES.iter().filter(|strategy| !task.is_pinned || strategy.keeps_a_given_layout());
            let proposed = strategies.flat_map(|strategy| match round {
                Round::Structure => strategy.attempts(task),
                Round::Routing => strategy.second_attempts(task, fewest_gates),
                Round::Refinement => strategy.last_attempts(task, fewest_gates),
            });
            attempts.extend(proposed.map(|attempt| (task, attempt)));
        }
        let most_gates = tasks[0].most_gates();
        let parent = Span::current();
        let candidates =
            attempts.par_iter().with_max_len(1).enumerate().filter_map(|(number, (task, attempt))| {
                let _span =
                    debug_span!(parent: &parent, "attempt", strategy = attempt.name, number).entered();
                let is_small_enough = |candidate: &Candidate| {
                    attempt.name == EXACT_LAYOUT
                        || most_gates.is_none_or(|most| candidate.fewest_gates <= most)
                };
                self.attempt(task, attempt, first_number + number)
                    .map(|it| it.filter(is_small_enough))
                    .transpose()
            });
        candidates.try_reduce_with(|a, b| Ok(a.or_cheaper(b))).transpose()
    }

    fn scored(&self, compiled: Compiled) -> Candidate {
        let metrics = Metrics::of(&compiled.circuit);
        let loss = -success_probability_log(&compiled.circuit, self.device);
        let cost = CostModel::of(self.device).of_circuit(&metrics, loss);
        let gates = metrics.two_qubit_gates;
        debug!(
            strategy = compiled.strategy,
            gates,
            depth = metrics.two_qubit_depth,
            loss,
            cost,
            "finished an attempt"
        );
        Candidate { cost, fewest_gates: gates, compiled }
    }

    /// The stages that each attempt goes through.
    fn attempt(
        &self,
        task: &Task,
        attempt: &Attempt,
        number: usize,
    ) -> Result<Option<Candidate>, CompileError> {
        let (logical, width) = (task.logical, self.device.num_qubits());
        let promise = logical.promise;
        let whole_program = promise.is_whole_program();
        let seed = self.options.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(number as u64);
        let Some(mut routed) = stage!("route", (attempt.run)(&mut Random::seed_from_u64(seed)))? else {
            return Ok(None);
        };
        let mut circuit = self.source.empty_like(width);
        let mut trail = logical.trail.clone();
        trail.record(&routed);
        if self.options.effort != Effort::None {
            routed.ops = stage!("optimise", optimise(routed.ops, promise, logical.rounding));
        }
        trail.record(&routed);
        let mut zeros = vec![true; width];
        routed.initial_layout.iter().for_each(|qubit| zeros[qubit.index()] = whole_program);
        if routed.ops.len() < 2 * tuning::peephole::PIECE {
            routed.ops = stage!("entangle", self.entangle(routed.ops, &mut zeros, whole_program));
            append_readouts(&mut routed, logical);
            if !task.is_pinned {
                let steps = self.options.effort.scale(tuning::layout::RELOCATION_STEPS);
                stage!("relocate", relocate(&mut routed, &task.wide.map, width, steps));
            }
            stage!("translate", translate(&routed.ops, self.device, &self.basis, promise, &mut circuit))?;
        } else {
            // Entangled ops take more memory than anything else, so only one piece of them exists at a time.
            append_readouts(&mut routed, logical);
            for piece in pieces(std::mem::take(&mut routed.ops)) {
                let piece = stage!("entangle", self.entangle(piece, &mut zeros, false));
                stage!(
                    "translate",
                    translate(&piece, self.device, &self.basis, Promise::Operator, &mut circuit)
                )?;
            }
        }
        let layout = |wires: &[Option<usize>], qubits: &[PhysicalQubit]| {
            // An operator's qubit has no wire only if it is idle on a dead qubit.
            let idle = |qubit: usize| self.given.filter(|_| !whole_program).map(|given| given.qubits[qubit]);
            wires
                .iter()
                .enumerate()
                .map(|(qubit, wire)| wire.map(|wire| qubits[wire]).or(idle(qubit)))
                .collect()
        };
        let compiled = Compiled {
            circuit,
            initial_layout: layout(&logical.inputs, &routed.initial_layout),
            final_layout: layout(&logical.outputs, &routed.final_layout),
            strategy: if logical.is_resynthesised { "greedy-synthesis" } else { attempt.name },
            warnings: Vec::new(),
            trail,
        };
        Ok(Some(stage!("score", self.scored(compiled))))
    }

    fn simplify(&self) -> Simplified {
        let keep_swaps = self.given.is_some_and(|given| given.is_routed);
        let mut simplified = simplify(self.source, self.options.promise(self.source), keep_swaps);
        if simplified.promise == Promise::State {
            simplified.needs_qubit = busy(self.source);
        }
        simplified.checked |= self.options.check;
        for (needs, &qubit) in
            simplified.needs_qubit.iter_mut().zip(self.given.iter().flat_map(|it| &it.qubits))
        {
            *needs &= self.device.qubit(qubit).is_some();
        }
        if self.given.is_none() && self.source.is_on_physical_qubits() {
            // Such a file declares only the qubits that it names.
            simplified
                .needs_qubit
                .iter_mut()
                .zip(busy(self.source))
                .for_each(|(needs, named)| *needs &= named);
        }
        simplified
    }

    /// Entangles ops, given which qubits are in |0⟩ before them, and works out which are after them.
    fn entangle(&self, mut ops: Vec<Op>, zeros: &mut [bool], whole_program: bool) -> Vec<Op> {
        let promises = (0..zeros.len()).filter(|&qubit| zeros[qubit] && !whole_program);
        let promises: Vec<Op> = promises.map(|qubit| Op::new(Kind::Release, &[qubit])).collect();
        for op in &ops {
            match op.kind {
                Kind::Swap => zeros.swap(op.wires[0], op.wires[1]),
                _ => op.wires.iter().for_each(|&qubit| zeros[qubit] = false),
            }
        }
        ops.splice(..0, promises);
        entangle(ops, self.device, &self.basis, whole_program)
    }

    /// The logical circuits worth routing. The first has no ancillas.
    fn synthesise(&self, source: &Simplified) -> Vec<Logical> {
        let seed = self.options.seed;
        let mut versions = vec![Logical::new(source, Style { ancillas: 0, seed })];
        if versions[0].has_choices && source.promise.is_whole_program() {
            let largest_part = self.device.components().first().map_or(0, Vec::len);
            let spare = largest_part.saturating_sub(versions[0].width).min(source.final_wires.len());
            let mut counts = vec![spare.min(1), spare];
            counts.dedup();
            for (ancillas, number) in counts.into_iter().zip(1..) {
                let version = Logical::new(source, Style { ancillas, seed: seed.wrapping_add(number) });
                if versions.iter().all(|known| known.ops != version.ops) {
                    versions.push(version);
                }
            }
        }
        versions.into_iter().map(|version| version.refitted(&self.basis, self.options.effort, seed)).collect()
    }

    fn task<'v>(&'v self, version: &'v Logical) -> Result<Task<'v>, CompileError> {
        Task::new(version, self.device, self.options, self.given.map(|given| &given.qubits[..]))
    }

    /// A task for each version that fits the device. Those that differ only in their ancillas divide the effort.
    fn analyse<'v>(
        &'v self,
        first: Task<'v>,
        others: &'v [Logical],
        rewritten: &'v [Logical],
    ) -> Vec<Task<'v>> {
        let mut tasks = vec![first];
        tasks.extend(others.par_iter().filter_map(|version| self.task(version).ok()).collect::<Vec<_>>());
        let count = tasks.len();
        tasks.iter_mut().enumerate().for_each(|(number, task)| task.share = (number, count));
        tasks.extend(rewritten.iter().filter_map(|version| self.task(version).ok()));
        tasks
    }
}

fn append_readouts(routed: &mut Routed, logical: &Logical) {
    for &(clbit, wire) in &logical.readouts {
        routed.ops.push(Op::new(Kind::Measure(clbit), &[routed.final_layout[wire].index()]));
    }
}
