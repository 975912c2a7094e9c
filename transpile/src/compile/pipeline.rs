//! The compiler's stages, in order. Each runs in a `tracing` span of its name.
//!
//! | Stage | Module | Does |
//! |---|---|---|
//! | `simplify` | `simplify` | Rewrites the source with what is known at its start and unused at its end |
//! | `synthesise` | `synth`, `peephole` | Lowers it to one or more logical circuits |
//! | `analyse` | `strategy::Task` | Finds each one's structure, and the region of the device to put it on |
//! | `route` | `strategy` | Makes every attempt that a strategy proposes |
//! | `optimise` | `peephole` | Merges the swaps with the gates around them |
//! | `entangle` | `native` | Writes two-qubit ops as the native entangler |
//! | `relocate` | `relocate` | Moves the result to the best qubits that have its shape |
//! | `translate` | `native` | Writes one-qubit unitaries in the device's basis |
//! | `score` | `route::CostModel` | Prices the result; the cheapest is kept |

use rand::SeedableRng;
use rayon::prelude::*;
use tracing::{Span, debug, debug_span};

use super::logical::Logical;
use super::native::{Basis, entangle, translate};
use super::op::{Kind, Op};
use super::peephole::optimise;
use super::relocate::relocate;
use super::route::{CostModel, Routed, check_width};
use super::simplify::{Simplified, simplify};
use super::strategy::{self, Attempt, Random, Task};
use super::synth::Style;
use super::{CompileError, CompileOptions, Compiled, tuning};
use crate::circuit::{Circuit, PhysicalQubit};
use crate::device::Device;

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
    basis: Basis,
}

/// A finished attempt.
struct Candidate {
    cost: f64,
    compiled: Compiled,
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(
        source: &'a Circuit,
        device: &'a Device,
        options: &'a CompileOptions,
    ) -> Result<Self, CompileError> {
        Ok(Self { source, device, options, basis: Basis::of(device)? })
    }

    pub(super) fn run(&self) -> Result<Compiled, CompileError> {
        let mut simplified =
            stage!("simplify", simplify(self.source, self.options.is_whole_program(self.source)));
        simplified.checked |= self.options.check;
        check_width(simplified.used_wires().len(), self.device)?;
        let versions = stage!("synthesise", self.synthesise(&simplified));
        let tasks = stage!("analyse", self.analyse(&versions))?;
        let mut attempts = Vec::new();
        for task in &tasks {
            let proposed = strategy::attempts(task, self.options.seed).into_iter();
            attempts.extend(proposed.map(|attempt| (task, attempt)));
        }
        let parent = Span::current();
        let candidates =
            attempts.par_iter().with_max_len(1).enumerate().filter_map(|(number, (task, attempt))| {
                let _span =
                    debug_span!(parent: &parent, "attempt", strategy = attempt.name, number).entered();
                self.attempt(task, attempt, number).transpose()
            });
        // The earlier of two equal candidates wins, whatever order they finish in.
        let best = candidates.try_reduce_with(|a, b| Ok(if b.cost < a.cost { b } else { a }));
        let no_route = || CompileError::Internal { problem: "no strategy found a route".into() };
        Ok(best.ok_or_else(no_route)??.compiled)
    }

    /// The stages that each attempt goes through.
    fn attempt(
        &self,
        task: &Task,
        attempt: &Attempt,
        number: usize,
    ) -> Result<Option<Candidate>, CompileError> {
        let (logical, width) = (task.logical, self.device.num_qubits());
        let whole_program = logical.whole_program;
        let seed = self.options.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(number as u64);
        let Some(mut routed) = stage!("route", (attempt.run)(&mut Random::seed_from_u64(seed)))? else {
            return Ok(None);
        };
        let mut trail = logical.trail.clone();
        trail.record(&routed);
        routed.ops = stage!("optimise", optimise(routed.ops, whole_program));
        trail.record(&routed);
        routed.ops = stage!("entangle", entangle(routed.ops, self.device, &self.basis, whole_program));
        append_readouts(&mut routed, logical);
        let steps = self.options.effort.scale(tuning::layout::RELOCATION_STEPS);
        stage!("relocate", relocate(&mut routed, &task.wide.map, width, steps));
        let mut circuit = self.source.empty_like(width);
        stage!("translate", translate(&routed.ops, self.device, &self.basis, whole_program, &mut circuit))?;
        let cost = stage!("score", CostModel::of(self.device).of_circuit(&circuit, self.device));
        debug!(cost, "finished");

        let layout = |wires: &[Option<usize>], qubits: &[PhysicalQubit]| {
            wires.iter().map(|wire| wire.map(|wire| qubits[wire])).collect()
        };
        let compiled = Compiled {
            circuit,
            initial_layout: layout(&logical.inputs, &routed.initial_layout),
            final_layout: layout(&logical.outputs, &routed.final_layout),
            strategy: attempt.name,
            trail,
        };
        Ok(Some(Candidate { cost, compiled }))
    }

    /// The logical circuits worth routing. The first has no ancillas.
    fn synthesise(&self, source: &Simplified) -> Vec<Logical> {
        let seed = self.options.seed;
        let mut versions = vec![Logical::new(source, Style { ancillas: 0, seed })];
        if versions[0].has_choices && source.whole_program {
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
        let tasks = versions.par_iter().map(|version| Task::new(version, self.device, self.options.effort));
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
