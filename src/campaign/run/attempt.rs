//! Runs one trial.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use qrun_backends::{Cost, Event, Program, Progress, RunError, Runner, Stop};
use qrun_support::lock;
use qrun_transpile::qasm::{self, Version};

use crate::campaign::Result;
use crate::campaign::folder::Folder;
use crate::campaign::log::Record;
use crate::campaign::trial::{Cell, Digest};
use crate::report::Usage;
use crate::request::Behaviour;
use crate::solve::{Solution, SolveError};

pub(super) enum Ending {
    /// It has a result or an error.
    Recorded(Box<Record>),
    /// It can be resumed, and stopped for this reason.
    Stopped(Stop),
}

/// What a trial has prepared so far.
#[derive(Default)]
struct Prepared {
    usage: Usage,
    programs: Vec<Program>,
}

/// Runs a trial on a fork of `base`, and writes its circuits to `circuits` if that is given.
pub(super) fn attempt(
    cell: &Cell<'_>,
    repeat: u32,
    base: &Runner,
    behaviour: Behaviour,
    circuits: Option<&Folder>,
) -> Result<Ending> {
    let (trial, started) = (cell.id(repeat), Instant::now());
    let prepared = Arc::new(Mutex::new(Prepared::default()));
    let (noted, on_chip, keep) = (prepared.clone(), base.device().is_some(), circuits.is_some());
    let progress = Progress::new(move |event| {
        if let Event::Prepared { program } = event {
            let mut noted = lock(&noted);
            if on_chip {
                noted.usage.add(program.circuit());
            }
            noted.programs.extend(keep.then(|| program.clone()));
        }
    });
    let runner = base.fork(&trial.to_string(), cell.seed(repeat)).with_progress(progress);
    // A fault in one trial must not cost the others, which may have queued for hours.
    let solved = catch_unwind(AssertUnwindSafe(|| {
        behaviour.solve(&cell.instance.problem, &cell.arm.settings, &runner)
    }));
    let (mut result, error) = match solved {
        Ok(Ok(Solution { stop: Some(stop), .. }) | Err(SolveError::Run(RunError::Stopped(stop)))) => {
            return Ok(Ending::Stopped(stop));
        }
        Ok(Ok(solution)) => (Some(solution), None),
        Ok(Err(error)) => (None, Some(error.to_string())),
        Err(_) => (None, Some("qrun itself failed here; please report it, with this trial's row".into())),
    };
    if let Some(solution) = &mut result {
        solution.warnings.extend(solution.noise_warning());
        // Its text would be repeated in every record, whose options name the file.
        solution.settings.ansatz = None;
    }
    let Prepared { usage, programs } = std::mem::take(&mut *lock(&prepared));
    let resources = runner.resources();
    Ok(Ending::Recorded(Box::new(Record {
        trial,
        qrun: env!("CARGO_PKG_VERSION").into(),
        seconds: started.elapsed().as_micros() as f64 / 1e6,
        cloud: runner.is_hardware(),
        emulated: runner.caveat().is_some(),
        spent: Cost::new(resources.jobs, resources.shots),
        circuits: circuits
            .zip(result.as_ref())
            .map(|(folder, result)| save(folder, &programs, result))
            .transpose()?,
        used: usage,
        error,
        result,
    })))
}

/// Writes each program as OpenQASM 3 with its angles as inputs. Where the trained angles belong to one of
/// them beyond doubt, that one follows with its angles bound, as OpenQASM 2.
///
/// Files are named by their contents, so that repeats share them.
fn save(folder: &Folder, programs: &[Program], solution: &Solution) -> Result<Vec<String>> {
    let circuits = programs.iter().map(Program::circuit);
    let mut texts: Vec<_> =
        circuits.clone().map(|circuit| qasm::write(circuit, Version::Three).ok()).collect();
    if solution.algorithm.profile().has_branches {
        texts.sort();
    }
    let trained: Vec<_> = circuits.filter(|circuit| circuit.parameters() == solution.parameters).collect();
    if let [circuit] = trained[..] {
        texts.push(
            circuit.bind(&solution.angles).ok().and_then(|bound| qasm::write(&bound, Version::Two).ok()),
        );
    }
    let write = |text: String| {
        let name = format!("circuits/{}.qasm", Digest::of(&[text.as_bytes()]));
        if folder.root().join(&name).exists() { Ok(name) } else { folder.write(&name, text).map(|()| name) }
    };
    texts.into_iter().flatten().map(write).collect()
}
