//! One call of a sampler: every pub is made ready, and only then is any sampled.

use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use qrun::request::Request;
use qrun_backends::{Counts, Interrupt, Program, RunError, Runner, RunnerOptions, Step};
use qrun_support::lock;
use qrun_transpile::circuit::Circuit;
use qrun_transpile::compile::check_native;

use super::Shared;
use super::ledger::Hold;
use crate::failure::Failure;
use crate::work::Work;
use crate::worker::{self, LONG_GRACE};

/// A loop that comes back to more circuits than this compiles them again.
const MOST_KEPT: usize = 64;
/// Each pub that waits at a cloud takes a thread.
const MOST_WAITING: usize = 256;

/// The distinct outcomes, with a byte for each bit, and how often each was seen.
type Tally = (Vec<u8>, Vec<u64>);

pub(super) struct Pub {
    pub(super) work: Work,
    pub(super) points: Vec<Vec<f64>>,
    pub(super) shots: u64,
}

pub(super) struct Compiled {
    source: Work,
    /// The request's JSON, since any of its options may change the program.
    options: String,
    program: Program,
}

#[pyclass(frozen, module = "qrun._native")]
pub(crate) struct SamplerCall {
    #[pyo3(get)]
    number: u64,
    #[pyo3(get)]
    seed: u64,
    /// The id of the sampler's run in the journal.
    #[pyo3(get)]
    run: Option<String>,
    interrupt: Interrupt,
    waiting: Mutex<Option<Waiting>>,
}

struct Waiting {
    shared: Arc<Shared>,
    step: Step,
    request: Request,
    pubs: Vec<Pub>,
    hold: Option<Hold>,
}

impl SamplerCall {
    pub(super) fn new(
        shared: Arc<Shared>,
        number: u64,
        request: Request,
        pubs: Vec<Pub>,
        hold: Option<Hold>,
    ) -> Self {
        let (seed, run) = (request.seed, hold.as_ref().map(|hold| hold.run.id().into()));
        let waiting = Waiting { shared, step: Step::root().child(number), request, pubs, hold };
        Self { number, seed, run, interrupt: Interrupt::default(), waiting: Some(waiting).into() }
    }
}

#[pymethods]
impl SamplerCall {
    /// The outcomes of each pub at each of its points.
    fn sample(&self, py: Python<'_>) -> PyResult<Vec<Vec<Tally>>> {
        let waiting = lock(&self.waiting).take();
        let waiting = waiting.ok_or_else(|| Failure::failed("the call has been made already"))?;
        worker::with_interrupt(py, self.interrupt.clone(), LONG_GRACE, move |options| waiting.sample(options))
    }

    /// Makes `sample` end soon, from any thread.
    fn interrupt(&self) {
        self.interrupt.raise();
    }
}

impl Waiting {
    fn sample(self, mut options: RunnerOptions) -> Result<Vec<Vec<Tally>>, Failure> {
        options.budget = self.shared.budget.clone();
        options.run = self.hold.as_ref().map(|hold| hold.run.clone());
        let circuits: Vec<_> = self.pubs.iter().map(|it| it.work.circuit()).collect::<Result<_, _>>()?;
        let key = serde_json::to_string(&self.request)?;
        let counts = self.request.open(options.clone()).and_then(|runner| {
            if let Some(caveat) = runner.caveat().filter(|_| self.step == Step::root().child(0)) {
                tracing::warn!("{caveat}");
            }
            let programs = self.prepare(&circuits, &key, &runner, options)?;
            self.sample_all(&runner, &programs)
        });
        if let (Some(hold), Err(error)) = (&self.hold, &counts) {
            hold.note(error);
        }
        let tally_all = |((found, request), circuit): ((Option<Vec<Counts>>, &Pub), &Circuit)| match found {
            Some(counts) => counts.iter().map(tally).collect(),
            None => vec![(vec![0; circuit.num_clbits()], vec![request.shots]); request.points.len()],
        };
        Ok(counts?.into_iter().zip(&self.pubs).zip(circuits).map(tally_all).collect())
    }

    /// Each circuit as written if the device can run it so, and otherwise compiled; `None` if it measures nothing.
    fn prepare(
        &self,
        circuits: &[&Circuit],
        key: &str,
        runner: &Runner,
        options: RunnerOptions,
    ) -> Result<Vec<Option<Program>>, RunError> {
        let (mut as_written, mut programs) = (None, Vec::new());
        for (&circuit, request) in circuits.iter().zip(&self.pubs) {
            let is_same =
                |it: &&Arc<Compiled>| it.options == key && it.source.circuit().is_ok_and(|it| it == circuit);
            let known = lock(&self.shared.compiled).iter().rev().find(is_same).map(|it| it.program.clone());
            if known.is_some() || !circuit.measures() {
                programs.push(known);
                continue;
            }
            let is_native = runner.device().is_some_and(|device| check_native(circuit, device).is_ok());
            if is_native && as_written.is_none() {
                let mut request = self.request.clone();
                request.no_compile = true;
                as_written = Some(request.open(options.clone())?);
            }
            // The journal tells programs apart by their sources, so they can all have one step.
            let program = as_written
                .as_ref()
                .filter(|_| is_native)
                .unwrap_or(runner)
                .prepare(&Step::root(), circuit)?;
            let mut kept = lock(&self.shared.compiled);
            if kept.len() == MOST_KEPT {
                kept.remove(0);
            }
            let source = request.work.clone();
            kept.push(Arc::new(Compiled { source, options: key.into(), program: program.clone() }));
            programs.push(Some(program));
        }
        Ok(programs)
    }

    fn sample_all(
        &self,
        runner: &Runner,
        programs: &[Option<Program>],
    ) -> Result<Vec<Option<Vec<Counts>>>, RunError> {
        let sample = |index: usize| {
            let (Pub { points, shots, .. }, step) = (&self.pubs[index], self.step.child(index as u64));
            programs[index].as_ref().map(|program| runner.sample(&step, program, points, *shots)).transpose()
        };
        let total = programs.len();
        if self.hold.is_none() {
            let _turn = lock(&self.shared.simulating);
            let report = |&index: &usize| {
                if total > 1 {
                    runner.report("pubs", index as u64, total as u64);
                }
            };
            return (0..total).inspect(report).map(sample).collect();
        }
        let mut counts = Vec::new();
        for first in (0..total).step_by(MOST_WAITING) {
            let ended: Vec<_> = std::thread::scope(|scope| {
                let indices = first..total.min(first + MOST_WAITING);
                let threads: Vec<_> = indices.map(|index| scope.spawn(move || sample(index))).collect();
                threads.into_iter().map(std::thread::ScopedJoinHandle::join).collect()
            });
            for found in ended {
                counts.push(found.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
            }
        }
        Ok(counts)
    }
}

fn tally(counts: &Counts) -> Tally {
    let outcomes = counts.iter().flat_map(|(bits, _)| bits.iter().map(u8::from)).collect();
    (outcomes, counts.iter().map(|(_, count)| count).collect())
}
