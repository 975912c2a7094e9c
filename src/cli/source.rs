//! The input file of `submit` and `compile`, and the flags that say how to read it.

use std::path::{Path, PathBuf};

use qrun_problems::input;
use qrun_problems::input::{Format, ReadOptions};
use qrun_problems::problem::{Domain, Inequalities, ProblemKind, Sense};
use qrun_support::text;
use qrun_support::text::Decoded;
use qrun_transpile::circuit::Circuit;
use qrun_transpile::qasm;

use super::console;
use super::reply::Failure;
use crate::request::Work;

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Input")]
pub(crate) struct Source {
    /// An OpenQASM 2 or 3 circuit, or with --problem a problem file; `-` is standard input
    #[arg(help_heading = None::<&str>)]
    pub file: Option<PathBuf>,
    /// Read FILE as a problem of this kind: maxcut, mis, mwis, qubo, hubo, lp, maxsat or nae3sat
    #[arg(long, value_name = "KIND")]
    pub problem: Option<ProblemKind>,
    /// The problem file's format, such as rudy, dimacs or csv [default: found from the file]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<Format>,
    /// Which of a file's several problems to read, from 1
    #[arg(long, value_name = "N")]
    index: Option<usize>,
    /// Maximize a qubo, hubo or lp problem, whatever its file says
    #[arg(long, conflicts_with = "minimize")]
    maximize: bool,
    /// Minimize a qubo, hubo or lp problem, whatever its file says
    #[arg(long)]
    minimize: bool,
    /// hubo: whether the variables are 0 and 1, or -1 and 1 [default: spin]
    #[arg(long, value_name = "TYPE", ignore_case = true)]
    vartype: Option<Domain>,
    /// lp: how to penalize the inequalities that need slack to be exact [default: slack]
    #[arg(long, value_name = "HOW", ignore_case = true)]
    inequalities: Option<Inequalities>,
}

impl Source {
    /// The circuit or the problem with the warnings that have been shown, or `None` if no file was named.
    pub(crate) fn read(&self) -> Result<Option<(Work, Vec<String>)>, Failure> {
        self.read_or(&ReadOptions::default())
    }

    /// As [`read`](Self::read), with `usual` for what the flags leave open.
    pub(crate) fn read_or(&self, usual: &ReadOptions) -> Result<Option<(Work, Vec<String>)>, Failure> {
        let sense = self.maximize.then_some(Sense::Maximize).or(self.minimize.then_some(Sense::Minimize));
        let options = ReadOptions {
            format: self.input_format,
            index: self.index,
            sense: sense.or(usual.sense),
            domain: self.vartype.or(usual.domain),
            inequalities: self.inequalities.or(usual.inequalities),
        };
        match (&self.file, self.problem) {
            (Some(file), Some(kind)) => {
                let loaded = input::read_problem(file, kind, &options).map_err(Failure::bad_input)?;
                console::note(&loaded.summary);
                qrun_problems::footprint::for_problem(&loaded.problem).map_err(Failure::bad_input)?;
                loaded.warnings.iter().for_each(|warning| console::warn(warning));
                Ok(Some((Work::Problem(loaded.problem), loaded.warnings)))
            }
            _ if options != ReadOptions::default() => Err(Failure::bad_input(
                "--input-format, --index, --maximize, --minimize, --vartype and --inequalities describe \
                 a problem file; give one, and --problem",
            )),
            (Some(file), None) => Ok(Some((Work::Circuit(read_circuit(file)?), Vec::new()))),
            (None, _) => Ok(None),
        }
    }
}

/// The text of a file that has no comments, and may be compressed.
pub(crate) fn read_text(file: &Path) -> Result<String, Failure> {
    let decoded = decode(file)?;
    decoded
        .check(&decoded.text)
        .map_err(|error| Failure::bad_input(format!("{}: {error}", file.display())))?;
    Ok(decoded.text)
}

fn decode(file: &Path) -> Result<Decoded, Failure> {
    let bytes = input::read_bytes(file).map_err(Failure::bad_input)?;
    text::decode(&bytes).map_err(|error| Failure::bad_input(format!("{}: {error}", file.display())))
}

fn read_circuit(file: &Path) -> Result<Circuit, Failure> {
    let decoded = decode(file)?;
    let circuit = qasm::parse(&decoded.text, Some(file).filter(|&file| file != "-"))
        .map_err(|error| Failure::bad_input(format!("{error}{}", likely_cause(&decoded.text))))?;
    let (qubits, instructions) = (circuit.num_qubits(), circuit.instructions().len());
    crate::footprint::for_circuit(instructions).map_err(Failure::bad_input)?;
    tracing::info!(qubits, instructions, "read {}", file.display());
    Ok(circuit)
}

/// A line on what is wrong with the file as a whole, if anything seems to be.
fn likely_cause(text: &str) -> String {
    let lower = text.to_ascii_lowercase();
    if !text.trim().is_empty() && !["qasm", "qreg", "qubit"].iter().any(|word| lower.contains(word)) {
        "\nThis does not look like OpenQASM. For a problem file, add --problem maxcut, mis, mwis, qubo, hubo, lp, maxsat or nae3sat."
            .into()
    } else {
        String::new()
    }
}
