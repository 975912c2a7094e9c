//! The commands that the README and the tutorial show, run in order in one shell.
//!
//! A command is a line that starts with `$ ` in a `console` block. Those that build or install qrun are in `sh`
//! blocks, and `.ci/run` covers them.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::{Ended, Sandbox};

fn commands(page: &str) -> Vec<&str> {
    let blocks = page.split("```console\n").skip(1).filter_map(|rest| rest.split("```").next());
    blocks.flat_map(str::lines).filter_map(|line| line.strip_prefix("$ ")).collect()
}

/// A block whose fence reads `toml title="NAME"` is a file that the reader is told to save.
fn files(page: &str) -> impl Iterator<Item = (&str, &str)> {
    let blocks = page.split("```toml title=\"").skip(1).filter_map(|rest| rest.split("```").next());
    blocks.filter_map(|block| block.split_once("\"\n"))
}

fn follow(page: &str) -> (Sandbox, Ended) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = std::fs::read_to_string(root.join(page)).unwrap();
    let sandbox = files(&page).fold(Sandbox::new(), |sandbox, (name, text)| sandbox.with(name, text));
    std::os::unix::fs::symlink(root.join("configs"), sandbox.path("configs")).unwrap();

    // The trap stops an emulator that a failed command would leave behind.
    let script =
        format!("set -ex\ntrap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{}\n", commands(&page).join("\n"));
    let binaries = Path::new(env!("CARGO_BIN_EXE_qrun")).parent().unwrap();
    let mut shell = Command::new("bash");
    shell.args(["-c", &script]).current_dir(sandbox.path("")).env_clear();
    shell.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()));
    shell.env("HOME", sandbox.path("")).env("QRUN_HOME", sandbox.path("home"));
    shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let ended = Ended::of(shell, "");
    assert_eq!(ended.status, 0, "{}", ended.stderr);
    (sandbox, ended)
}

#[test]
fn the_readme_works() {
    let (sandbox, _) = follow("README.md");
    assert!(
        sandbox.read("ansatz.qasm").contains("OPENQASM") && sandbox.read("qrun.bash").contains("campaign")
    );
}

#[test]
fn the_tutorial_leads_to_a_rehearsed_campaign() {
    let (sandbox, _) = follow("docs/tutorial.md");
    let results = sandbox.read("rehearsal/results.csv");
    assert!(results.contains("quafu:Dongling") && !results.contains("failed"), "{results}");
    let plots: Vec<String> = serde_json::from_str(&sandbox.read("rehearsal/plots/index.json")).unwrap();
    let is_marked = |name| {
        sandbox.read(&format!("rehearsal/plots/{name}")).contains("Emulated, not hardware: quafu:Dongling")
    };
    assert!(plots.len() > 2 && plots.iter().all(is_marked));
}
