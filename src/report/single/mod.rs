//! The report of one submission.

mod evidence;
mod progress;
mod shots;
mod story;

use std::cmp::Reverse;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use qrun_backends::cloud::Provider;
use qrun_backends::{Event, Progress, Runner, RunnerOptions};

use self::story::Story;
use super::Rendered;
use super::axis::grouped;
use super::chip::{self, Usage, Wear, percent};
use super::page::{Page, Source};
use crate::output::{OutputError, write_atomically};
use crate::request::{CircuitResult, Outcome, Request, Work};
use crate::solve::CircuitReport;

/// Watches a submission as it runs, and then describes it as an HTML page that needs no network.
#[derive(Debug, Default)]
pub(crate) struct RunReport {
    usage: Arc<Mutex<Usage>>,
}

impl RunReport {
    /// A receiver for the run's events, which notes the qubits that it uses and passes all on to `next`.
    pub(crate) fn watch(&self, next: Progress) -> Progress {
        let usage = self.usage.clone();
        Progress::new(move |event| {
            if let Event::Prepared { program } = event {
                usage.lock().unwrap_or_else(PoisonError::into_inner).add(program.circuit());
            }
            next.tell(event);
        })
    }

    /// Writes the page to `path`, and its figures as SVG into a folder beside it: `run-plots` for `run.html`.
    ///
    /// For a problem this also finds the optimum or a good reference, and runs the controls on this machine. It
    /// submits nothing.
    pub(crate) fn write(
        &self,
        path: &Path,
        title: &str,
        request: &Request,
        outcome: &Outcome,
    ) -> Result<(), OutputError> {
        let Rendered { html, plots } = self.render(title, request, outcome);
        write_atomically(path, html)?;
        let folder = path.with_file_name(format!("{}-plots", path.file_stem().unwrap_or_default().display()));
        // If this fails, so does the first write, which says where.
        std::fs::create_dir(&folder).ok();
        plots.iter().try_for_each(|(name, svg)| write_atomically(folder.join(format!("{name}.svg")), svg))
    }

    fn render(&self, title: &str, request: &Request, outcome: &Outcome) -> Rendered {
        let runner = request.open(RunnerOptions::default()).ok();
        let mut page = Page::new("Run", title);
        let source = match Provider::of(&request.device) {
            None => Source::Simulator,
            Some(_) if outcome.warnings().contains(&request.rehearsal_warning()) => Source::Emulator,
            Some(_) => Source::Hardware,
        };
        page.mark_figures(&[(&request.device, source)]);
        outcome.stopped().inspect(|reason| {
            page.notice(&format!("The run stopped early, so this is its best so far: {reason}."))
        });
        outcome.warnings().iter().for_each(|warning| page.notice(&format!("Warning: {warning}.")));
        let circuit = match (outcome, &request.work) {
            (Outcome::Problem(solution), Work::Problem(problem)) => {
                Story::gather(request, problem, solution, runner.as_ref()).tell(&mut page);
                solution.circuit.as_ref()
            }
            (Outcome::Circuit(result), _) => {
                describe_counts(&mut page, request, result);
                Some(&result.circuit)
            }
            _ => None,
        };
        if let Some(device) = runner.as_ref().and_then(Runner::device).filter(|_| circuit.is_some()) {
            let mut wear = Wear::default();
            wear.add(&self.usage.lock().unwrap_or_else(PoisonError::into_inner));
            page.figure(&chip::figure("device".into(), &request.device, device, &wear));
        }
        circuit.inspect(|circuit| describe_circuit(&mut page, circuit));
        page.heading("Settings");
        let Request { device, seed, settings, compiler, sim, .. } = request;
        let used = serde_json::json!({"device": device, "seed": seed, "settings": settings, "compiler": compiler, "precision": sim.precision});
        page.listing(&format!("{used:#}"));
        page.finish()
    }
}

fn describe_counts(page: &mut Page, request: &Request, result: &CircuitResult) {
    let mut outcomes: Vec<_> = result.counts.iter().collect();
    page.facts(&[
        ("Device", request.device.clone()),
        ("Shots", grouped(result.shots)),
        ("Outcomes", grouped(outcomes.len() as u64)),
        ("Seed", result.seed.to_string()),
    ]);
    outcomes.sort_by_key(|&(_, count)| Reverse(count));
    let shares = outcomes.iter().map(|&(bits, count)| (bits, count as f64 / result.shots as f64));
    page.figure(&shots::of_circuit(shares));
}

fn describe_circuit(page: &mut Page, circuit: &CircuitReport) {
    let row = |(name, metrics): (&str, &qrun_transpile::metrics::Metrics)| {
        let figures = [metrics.qubits, metrics.two_qubit_gates, metrics.two_qubit_depth, metrics.depth];
        [name.to_owned()].into_iter().chain(figures.map(|figure| grouped(figure as u64))).collect()
    };
    page.heading("Largest circuit");
    let rows = [("as written", &circuit.logical), ("compiled", &circuit.compiled)].map(row);
    page.table(&["", "Qubits", "Entangling gates", "Their depth", "Depth"], 1, &rows);
    if circuit.success_probability < 1.0 {
        page.paragraph(&format!(
            "An estimated {} of its shots meet no fault.",
            percent(circuit.success_probability)
        ));
    }
}
