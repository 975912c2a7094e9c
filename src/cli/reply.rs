//! How a command ends: what goes to standard output, and the exit status.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use qrun_backends::RunError;
use qrun_support::text::printable;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::console;
use crate::solve::SolveError;

/// An exit status other than 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Failed = 1,
    BadInput = 2,
    /// The run can be resumed.
    Stopped = 3,
}

type JsonWriter = Box<dyn FnOnce(&mut dyn Write) -> serde_json::Result<()>>;

/// A command's result, in both its forms.
pub(crate) struct Reply {
    /// Serializes on demand, since a million counts are slow to turn into JSON that nobody asked for.
    json: JsonWriter,
    text: String,
    status: Option<Status>,
}

impl Reply {
    pub(crate) fn new(json: impl Serialize + 'static, text: String) -> Self {
        Self { json: Box::new(move |out| serde_json::to_writer_pretty(out, &json)), text, status: None }
    }

    /// Marks the result as the best so far of a run that stopped.
    pub(crate) fn stopped(self, stopped: bool) -> Self {
        self.status(stopped.then_some(Status::Stopped))
    }

    /// Gives the result an exit status other than 0.
    pub(crate) fn status(self, status: Option<Status>) -> Self {
        Self { status, ..self }
    }

    pub(crate) fn print(self, as_json: bool) -> Result<u8, Failure> {
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        let written = if as_json {
            write_with_warnings(self.json, &mut out).map_err(io::Error::from).and_then(|()| writeln!(out))
        } else {
            out.write_all(printable(&self.text, &['\n', '\t']).as_bytes())
        };
        match written.and_then(|()| out.flush()) {
            // A reader such as `head` closes the pipe once it has what it wants.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Failure::new(Status::Failed, format!("cannot write to standard output: {error}")))
            }
            _ => Ok(self.status.map_or(0, |status| status as u8)),
        }
    }
}

/// A program that reads only the document must learn of every warning that a person would have seen.
fn write_with_warnings(json: JsonWriter, out: &mut dyn Write) -> serde_json::Result<()> {
    let mut said = console::warnings();
    if said.is_empty() {
        return json(out);
    }
    let mut text = Vec::new();
    json(&mut text)?;
    #[derive(Deserialize)]
    struct Listed {
        #[serde(default)]
        warnings: Vec<String>,
    }
    // Most results list them already, and a large one is slow to take apart.
    let listed = serde_json::from_slice::<Listed>(&text).ok().filter(|_| text.starts_with(b"{"));
    said.retain(|warning| listed.as_ref().is_some_and(|listed| !listed.warnings.contains(warning)));
    let Some(listed) = listed.filter(|_| !said.is_empty()) else {
        return out.write_all(&text).map_err(serde_json::Error::io);
    };
    let mut document: Value = serde_json::from_slice(&text)?;
    document["warnings"] = listed.warnings.into_iter().chain(said).collect();
    serde_json::to_writer_pretty(out, &document)
}

/// A command that gave no result.
#[derive(Debug)]
pub(crate) struct Failure {
    pub status: Status,
    pub message: String,
}

impl Failure {
    pub(crate) fn new(status: Status, message: impl Display) -> Self {
        Self { status, message: message.to_string() }
    }

    pub(crate) fn bad_input(message: impl Display) -> Self {
        Self::new(Status::BadInput, message)
    }

    pub(crate) fn report(self) -> u8 {
        console::line(if self.status == Status::Stopped { "stopped" } else { "error" }, &self.message);
        self.status as u8
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        match error {
            _ if error.stopped() => Self::new(Status::Stopped, error),
            _ if error.is_bad_input() => Self::bad_input(error),
            _ => Self::new(Status::Failed, error),
        }
    }
}

impl From<SolveError> for Failure {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::Run(error) => error.into(),
            _ if error.is_bad_input() => Self::bad_input(error),
            _ => Self::new(Status::Failed, error),
        }
    }
}

/// Writes `text` to the file of an `-o` flag. Gives it back, for standard output, if no file or `-` was named.
pub(crate) fn deliver(text: String, output: Option<&Path>) -> Result<Option<String>, Failure> {
    let Some(path) = output.filter(|&path| path != "-") else { return Ok(Some(text)) };
    match crate::output::write_atomically(path, text) {
        Ok(()) => Ok(None),
        Err(error) => match error.kind() {
            io::ErrorKind::BrokenPipe => Ok(None),
            _ if error.is_bad_input() => Err(Failure::bad_input(error)),
            _ => Err(Failure::new(Status::Failed, error)),
        },
    }
}

/// Refuses an `-o` that would replace a file that the command reads, under whatever name or link.
pub(crate) fn spare_inputs<'a>(
    flag: &str,
    output: Option<&Path>,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<(), Failure> {
    output
        .map_or(Ok(()), |output| crate::output::spare_inputs(flag, output, inputs))
        .map_err(Failure::bad_input)
}
