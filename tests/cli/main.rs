//! The `qrun` binary, run as a user runs it. A module per subject; this file holds what they share.

mod ansatz;
mod campaign;
mod clouds;
mod compile;
mod conventions;
mod devices;
#[cfg(unix)]
mod manual;
mod models;
mod openqasm;
mod packing;
mod predict;
mod programs;
mod runs;
#[cfg(unix)]
mod slurm;
mod stored;
mod submit;
mod wide;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

const BELL: &str = "OPENQASM 2.0;\ninclude \"qelib1.inc\";\nqreg q[2];\ncreg c[2];\nh q[0];\ncx q[0],q[1];\nmeasure q -> c;\n";

/// A folder to work in, with a journal of its own and none of the user's environment.
struct Sandbox(tempfile::TempDir);

/// How a command ended.
#[derive(Debug)]
struct Ended {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Sandbox {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `qrun` with these arguments, which are split at spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_qrun"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).env_clear();
        command.env("QRUN_HOME", self.path("home")).env("HOME", self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, arguments: &str) -> Ended {
        Ended::of(self.command(arguments), "")
    }

    /// The standard output of a command that must succeed.
    fn text(&self, arguments: &str) -> String {
        let ended = self.run(arguments);
        assert_eq!(ended.status, 0, "qrun {arguments}: {ended:?}");
        ended.stdout
    }

    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{arguments} --json"))).unwrap()
    }

    /// Asserts that a command is refused as bad input, with one error that contains `message`.
    fn refuses(&self, arguments: &str, message: &str) {
        let ended = self.run(arguments);
        assert_eq!((ended.status, ended.stdout.as_str()), (2, ""), "qrun {arguments}: {ended:?}");
        assert!(ended.stderr.contains(message), "qrun {arguments}: {}", ended.stderr);
        assert_eq!(
            ended.stderr.lines().filter(|line| line.starts_with("error:")).count(),
            1,
            "{}",
            ended.stderr
        );
    }
}

impl Ended {
    fn of(mut command: Command, input: &str) -> Self {
        let mut child = command.spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

/// The Petersen graph as an edge list.
fn petersen() -> String {
    (0..5).map(|v| format!("{v} {}\n{v} {}\n{} {}\n", (v + 1) % 5, v + 5, v + 5, (v + 2) % 5 + 5)).collect()
}

/// Asserts that an outcome's count is within five standard deviations of what its probability predicts.
fn assert_frequency(result: &Value, outcome: &str, probability: f64) {
    let (count, shots) =
        (result["counts"][outcome].as_f64().unwrap_or(0.0), result["shots"].as_f64().unwrap());
    let deviation = (shots * probability * (1.0 - probability)).sqrt();
    assert!((count - shots * probability).abs() <= 5.0 * deviation + 1e-6, "{outcome}: {}", result["counts"]);
}
