//! The report of one submission.

use std::cmp::Reverse;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use qrun_backends::{Event, Interrupt, Progress, Runner, RunnerOptions};

use super::axis::{Axis, amount, counted, grouped};
use super::chart::{self, Datum, Form, Line};
use super::chip::{self, Usage, Wear, percent};
use super::figure::{Figure, Swatch};
use super::ladder::{self, Mark, Rung, StageColours};
use super::page::Page;
use super::style::Style;
use super::{BLIND, Reference, Rendered, graph};
use crate::output::{OutputError, write_atomically};
use crate::problem::Problem;
use crate::solve::{self, CircuitReport, Control, Settings, Solution, Training};
use crate::submit::{CircuitResult, Outcome, Request, Work};

const MAX_BARS: usize = 16;
const MAX_LABELS: usize = 2000;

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
    /// For a problem this also finds the optimum or a good reference, and runs a greedy and a blind control. It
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
        outcome.stopped().inspect(|reason| {
            page.notice(&format!("The run stopped early, so this is its best so far: {reason}."))
        });
        outcome.warnings().iter().for_each(|warning| page.notice(&format!("Warning: {warning}.")));
        let circuit = match (outcome, &request.work) {
            (Outcome::Problem(solution), Work::Problem(problem)) => {
                describe_solution(&mut page, request, problem, solution, runner.as_ref());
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
        let Request { device, seed, settings, effort, sim, .. } = request;
        let used = serde_json::json!({"device": device, "seed": seed, "settings": settings, "effort": effort, "precision": sim.precision});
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
    let bar = |&(bits, count): &(&qrun_backends::Bits, u64)| {
        share_rung(bits.to_string(), count as f64 / result.shots as f64, Style::nth(0))
    };
    page.figure(&histogram(
        &outcomes.iter().take(MAX_BARS).map(bar).collect::<Vec<_>>(),
        "The first bit declared is rightmost.",
    ));
}

fn describe_solution(
    page: &mut Page,
    request: &Request,
    problem: &Problem,
    solution: &Solution,
    runner: Option<&Runner>,
) {
    // A run that was cut short should not be followed by long searches.
    let is_whole = solution.stopped.is_none();
    let reference = is_whole.then(|| Reference::find(problem, &Interrupt::default())).flatten();
    let wants_control = is_whole && solution.algorithm.is_quantum() && solution.settings.control.is_none();
    let settings = Settings { control: Some(Control::Uniform), ..solution.settings.clone() };
    let blind =
        runner.filter(|_| wants_control).and_then(|runner| solve::solve(problem, &settings, runner).ok());
    let scored =
        |value: f64, text: String| match reference.and_then(|reference| reference.ratio(problem, value)) {
            Some(ratio) => format!("{text} (ratio {ratio:.3})"),
            None => text,
        };
    let facts = [
        Some((
            "Problem",
            format!("{}, {}", solution.problem, counted(problem.num_variables() as u64, "variable")),
        )),
        Some(("Answer", scored(solution.value, amount(solution.value)))),
        solution.expectation.map(|mean| ("Expectation", scored(mean, format!("{mean:.4}")))),
        blind
            .as_ref()
            .and_then(|blind| blind.expectation)
            .map(|mean| ("Blind expectation", scored(mean, format!("{mean:.4}")))),
        reference.map(|reference| {
            ("Reference", format!("{} ({})", amount(reference.value), reference.kind.name()))
        }),
        solution.feasible_share.map(|share| ("Feasible shots", percent(share))),
        Some(("Algorithm", solution.algorithm.to_string())),
        Some(("Device", request.device.clone())),
        Some(("Evaluations", grouped(solution.evaluations))),
        Some(("Jobs", grouped(solution.resources.jobs))),
        Some(("Shots", grouped(solution.resources.shots))),
    ];
    page.facts(&facts.into_iter().flatten().collect::<Vec<_>>());

    let chosen: Vec<_> = solution.solution.iter().map(|entry| entry.1 == 1).collect();
    graph::figure(problem, &chosen).inspect(|figure| page.figure(figure));
    let ones: Vec<_> =
        solution.solution.iter().filter(|entry| entry.1 == 1).map(|entry| entry.0.as_str()).collect();
    page.fold(&format!("Variables set to 1: {}", grouped(ones.len() as u64)), false, |page| {
        page.listing(
            &(ones[..ones.len().min(MAX_LABELS)].join(", ")
                + if ones.len() > MAX_LABELS { ", …" } else { "" }),
        );
    });
    // Without a final state, the curve is that of answers, which the device's shots gave.
    let trains_elsewhere = solution.settings.train == Some(Training::Ideal)
        && !solution.angles.is_empty()
        && !runner.is_some_and(Runner::is_ideal);
    page.figure(&convergence(solution, reference.as_ref(), trains_elsewhere));
    blind
        .as_ref()
        .and_then(|blind| expectations(solution, blind, reference.as_ref()))
        .inspect(|figure| page.figure(figure));
    page.figure(&stages(solution, blind.as_ref(), reference.as_ref()));

    let bar = |sample: &solve::Sample| {
        let (value, style) = if sample.feasible {
            (amount(sample.value), Style::nth(0))
        } else {
            ("infeasible".into(), Style::grey(2))
        };
        let rung = share_rung(sample.bits.to_string(), sample.share, style);
        Rung { note: format!("value {value}, {}", rung.note), ..rung }
    };
    let bars: Vec<_> = solution.samples.iter().take(MAX_BARS / 2).map(bar).collect();
    page.figure(&histogram(&bars, "Shots of the final state, with the first variable rightmost."));
}

fn share_rung(label: String, share: f64, style: Style) -> Rung {
    Rung { label, note: percent(share), marks: vec![Mark::Bar([0.0, share], style)] }
}

fn histogram(rungs: &[Rung], caption: &str) -> Figure {
    let axis = Axis::linear("share of the shots", rungs.iter().flat_map(Rung::places));
    let panels = rungs.chunks(MAX_BARS / 2).map(|rungs| ladder::draw("", &axis, rungs)).collect();
    Figure { panels, ..Figure::new("shots", "Most frequent shots", caption) }
}

fn convergence(solution: &Solution, reference: Option<&Reference>, trains_elsewhere: bool) -> Figure {
    let caption = "The best value so far: of the trained objective where one circuit holds the answer, and otherwise of the answer.";
    let mut figure = Figure::new("convergence", "Convergence", caption);
    if trains_elsewhere {
        figure.caption += chart::IDEAL_TRAINING;
    }
    let level = reference.map(|reference| Line {
        label: format!("reference ({})", reference.kind.name()),
        style: Style::grey(0),
        form: Form::Level,
        data: vec![Datum::at(0.0, reference.value)],
    });
    let mut add = |title: &str, x: Axis, y: &str, form: Form, data: Vec<Datum>| {
        let own = Line { label: solution.algorithm.to_string(), style: Style::nth(0), form, data };
        // The circuit that was measured need not be the last of the rounds.
        let measured = solution.expectation.filter(|_| form == Form::Curve).map(|mean| (mean, None));
        let mut lines = if trains_elsewhere { own.beside_device(measured) } else { vec![own] };
        lines.extend(level.clone());
        let y = Axis::linear(y, lines.iter().flat_map(|line| &line.data).map(|datum| datum.y));
        if figure.legend.is_empty() {
            figure.name_lines(&lines);
        }
        figure.panels.push(chart::draw(title, &x, &y, &lines));
    };
    if solution.evaluations > 0 {
        let ends = solution.trace.iter().skip(1).map(|next| next.evaluations).chain([solution.evaluations]);
        let steps = solution
            .trace
            .iter()
            .zip(ends)
            .flat_map(|(point, end)| [point.evaluations, end].map(|x| Datum::at(x as f64, point.value)));
        let x = Axis::linear("evaluations", [0.0, solution.evaluations as f64]);
        add("By evaluation", x, "objective", Form::Curve, steps.collect());
    }
    if let [first, .., last] = solution.rounds[..] {
        let by_depth = first.layers != last.layers;
        let point = |round: &solve::Round| {
            Datum::at(if by_depth { round.layers } else { round.qubits } as f64, round.expectation)
        };
        let data: Vec<_> = solution.rounds.iter().map(point).collect();
        let x = Axis::swept(if by_depth { "layers" } else { "qubits" }, data.iter().map(|datum| datum.x));
        add("By circuit", x, "expectation after training", Form::Markers, data);
    }
    figure
}

/// On a small problem blind shots find the best answer too, and only the expectation tells the two apart.
fn expectations(solution: &Solution, blind: &Solution, reference: Option<&Reference>) -> Option<Figure> {
    let rung = |label: String, value: f64, style: Style| Rung {
        label,
        note: format!("{value:.4}"),
        marks: vec![Mark::Dot(value, style)],
    };
    let mut rungs = vec![
        rung(solution.algorithm.to_string(), solution.expectation?, Style::nth(0)),
        rung(format!("{}{BLIND}", blind.algorithm), blind.expectation?, Style::nth(0).blind()),
    ];
    rungs.extend(
        reference.map(|best| rung(format!("reference ({})", best.kind.name()), best.value, Style::grey(0))),
    );
    let axis =
        Axis::linear(&format!("expectation ({})", solution.sense), rungs.iter().flat_map(Rung::places));
    let caption = "The mean value of a shot of the final state, beside that of uniformly random bit strings. The \
                   device helped only as far as the run is ahead of those.";
    let figure = Figure::new("expectation", "Expectation, against the blind control", caption);
    Some(Figure { panels: vec![ladder::draw("", &axis, &rungs)], ..figure })
}

fn stages(solution: &Solution, blind: Option<&Solution>, reference: Option<&Reference>) -> Figure {
    let mut colours = StageColours::default();
    let mut rung = |label: &str, solution: &Solution| {
        let first = solution.stages.first()?;
        let mut gains: Vec<(&str, f64)> = Vec::new();
        for pair in solution.stages.windows(2) {
            match gains.iter_mut().find(|gain| gain.0 == pair[1].name) {
                Some(gain) => gain.1 += pair[1].value - pair[0].value,
                None => gains.push((&pair[1].name, pair[1].value - pair[0].value)),
            }
        }
        Some(colours.rung(label, (&first.name, first.value), &gains, amount))
    };
    let control = |label: String, value: f64| Rung {
        label,
        note: amount(value),
        marks: vec![Mark::Dot(value, Style::grey(0))],
    };
    let rungs = [
        rung(&solution.algorithm.to_string(), solution),
        blind.and_then(|blind| rung(&format!("{}{BLIND}", blind.algorithm), blind)),
        reference.and_then(|reference| reference.greedy).map(|value| control("greedy".into(), value)),
        reference.map(|reference| control(format!("reference ({})", reference.kind.name()), reference.value)),
    ];
    let rungs: Vec<_> = rungs.into_iter().flatten().collect();
    let axis = Axis::linear(
        &format!("value of the answer ({})", solution.sense),
        rungs.iter().flat_map(Rung::places),
    );
    let mut caption = "A dot is where the first stage ended, and a bar is what a later one added.".to_owned();
    if let Some(blind) = blind {
        caption +=
            " The blind control is the same algorithm and seed with uniformly random bit strings for shots";
        caption += match solution.expectation.and(blind.expectation) {
            Some(_) => ". On a small problem its best shot is as good as any, so judge by the expectation.",
            None => ": the device helped only as far as the run is ahead of it.",
        };
    }
    Figure {
        panels: vec![ladder::draw("", &axis, &rungs)],
        legend: colours.legend().map(|(name, style)| (name, Swatch::Bar(style))).collect(),
        ..Figure::new("stages", "Gain by stage, against the controls", caption)
    }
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
