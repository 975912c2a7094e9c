//! The compiler's stages, in order. Each runs in a `tracing` span of its name.
//!
//! | Stage | Module | Does |
//! |---|---|---|
//! | `simplify` | `simplify` | Rewrites the source with what is known at its start and unused at its end |
//! | `synthesise` | `synth`, `peephole` | Lowers it to one or more logical circuits |
//! | `analyse` | `strategy::Task` | Finds each one's structure, and the region of the device to put it on |
//! | `route` | `strategy` | Makes every attempt that a strategy proposes, in two rounds |
//! | `optimise` | `peephole` | Merges the swaps with the gates around them |
//! | `entangle` | `native` | Writes two-qubit ops as the native entangler |
//! | `relocate` | `relocate` | Moves the result to the best qubits that have its shape |
//! | `translate` | `native` | Writes one-qubit unitaries in the device's basis |
//! | `score` | `route::CostModel` | Prices the result; the cheapest is kept |

use rand::SeedableRng;
use rayon::prelude::*;
use tracing::{Span, debug, debug_span};

use super::given::{GivenLayout, busy};
use super::logical::Logical;
use super::native::{Basis, entangle, translate};
use super::op::{Kind, Op};
use super::peephole::{optimise, pieces};
use super::relocate::relocate;
use super::route::{CostModel, Routed, check_width};
use super::simplify::{Simplified, simplify};
use super::strategy::{Attempt, EXACT_LAYOUT, Random, STRATEGIES, Strategy, Task};
use super::synth::Style;
use super::{CompileError, CompileOptions, Compiled, Effort, Promise, tuning};
use crate::circuit::{Circuit, PhysicalQubit};
use crate::device::Device;
use crate::metrics::Metrics;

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

/// Where the numbers of the second round's attempts start, so that the first round does not shift their seeds.
const SECOND_ROUND: usize = 1 << 16;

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
        let versions = stage!("synthesise", self.synthesise(&simplified));
        drop(simplified);
        let tasks = stage!("analyse", self.analyse(&versions))?;
        let first = self.round(&tasks, 0, |strategy, task| strategy.attempts(task))?;
        let fewest = first.as_ref().map(|candidate| candidate.fewest_gates);
        let second =
            self.round(&tasks, SECOND_ROUND, |strategy, task| strategy.second_attempts(task, fewest))?;
        let best = first.into_iter().chain(second).reduce(Candidate::or_cheaper);
        let no_route = || CompileError::Internal { problem: "no strategy found a route".into() };
        Ok(best.ok_or_else(no_route)?.compiled)
    }

    /// Makes the attempts that the strategies propose, in parallel, and returns the cheapest result.
    fn round<'t>(
        &self,
        tasks: &'t [Task<'t>],
        first_number: usize,
        propose: impl Fn(&dyn Strategy, &'t Task<'t>) -> Vec<Attempt<'t>>,
    ) -> Result<Option<Candidate>, CompileError> {
        let mut attempts = Vec::new();
        for task in tasks {
            let strategies =
                STRATEGIES.iter().filter(|strategy| !task.is_pinned || strategy.keeps_a_given_layout());
            attempts.extend(
                strategies.flat_map(|&strategy| propose(strategy, task)).map(|attempt| (task, attempt)),
            );
        }
        let parent = Span::current();
        let candidates =
            attempts.par_iter().with_max_len(1).enumerate().filter_map(|(number, (task, attempt))| {
                let _span =
                    debug_span!(parent: &parent, "attempt", strategy = attempt.name, number).entered();
                self.attempt(task, attempt, first_number + number).transpose()
            });
        candidates.try_reduce_with(|a, b| Ok(a.or_cheaper(b))).transpose()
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
            routed.ops = stage!("optimise", optimise(routed.ops, promise));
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
        let metrics = Metrics::of(&circuit);
        let cost = stage!("score", CostModel::of(self.device).of_circuit(&circuit, &metrics, self.device));
        let (gates, depth) = (metrics.two_qubit_gates, metrics.two_qubit_depth);
        debug!(strategy = attempt.name, gates, depth, cost, "finished an attempt");
        // A circuit that fits the device is never given more gates for the sake of depth.
        if task.exact.is_some()
            && attempt.name != EXACT_LAYOUT
            && gates > task.unrouted_gates(|[alone, _]| alone)
        {
            return Ok(None);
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
            strategy: attempt.name,
            warnings: Vec::new(),
            trail,
        };
        Ok(Some(Candidate { cost, fewest_gates: gates, compiled }))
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
        versions
    }

    /// A task for each version that fits the device. The first needs least room, so its failure is final.
    fn analyse<'v>(&'v self, versions: &'v [Logical]) -> Result<Vec<Task<'v>>, CompileError> {
        let given = self.given.map(|given| &given.qubits[..]);
        let tasks = versions.par_iter().map(|version| Task::new(version, self.device, self.options, given));
        let mut tasks = tasks.collect::<Vec<_>>().into_iter();
        let first = tasks.next().transpose()?;
        let mut tasks: Vec<Task> = first.into_iter().chain(tasks.flatten()).collect();
        let count = tasks.len();
        tasks.iter_mut().enumerate().for_each(|(number, task)| task.share = (number, count));
        Ok(tasks)
    }
}

fn append_readouts(routed: &mut Routed, logical: &Logical) {
    for &(clbit, wire) in &logical.readouts {
        routed.ops.push(Op::new(Kind::Measure(clbit), &[routed.final_layout[wire].index()]));
    }
}
