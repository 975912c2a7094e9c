//! The commands that the manual shows: all those of the README and the tutorial, and each other page's first example.
//!
//! A command is a line that starts with `$ ` in a `console` block. Those that build or install qrun are in `sh`
//! blocks, and `.ci/run` covers them.

use std::path::Path;
use std::process::{Command, Stdio};

use qrun_backends::emulator::{Emulator, EmulatorOptions};

use crate::{Ended, Sandbox};

fn commands(page: &str, most_blocks: usize) -> Vec<&str> {
    let blocks =
        page.split("```console\n").skip(1).take(most_blocks).filter_map(|rest| rest.split("```").next());
    blocks.flat_map(str::lines).filter_map(|line| line.strip_prefix("$ ")).collect()
}

/// A block whose fence ends in `title="NAME"` is a file that the reader is told to save.
fn files(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").filter_map(|block| {
        let (fence, text) = block.split_once('\n')?;
        Some((fence.split_once(" title=\"")?.1.strip_suffix('"')?, text))
    })
}

fn follow(page: &str, most_blocks: usize) -> (Sandbox, Ended) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    // The emulator stands in for every cloud, and has a chip of its own for IBM.
    let emulator = Emulator::start(EmulatorOptions::default()).unwrap();
    let page = std::fs::read_to_string(root.join(page)).unwrap().replace("ibm:ibm_fez", "ibm:ibm_emulator");
    let sandbox = files(&page).fold(Sandbox::new(), |sandbox, (name, text)| sandbox.with(name, text));
    std::os::unix::fs::symlink(root.join("configs"), sandbox.path("configs")).unwrap();

    // The trap stops an emulator that a failed command would leave behind.
    let script = format!(
        "set -ex\ntrap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{}\n",
        commands(&page, most_blocks).join("\n")
    );
    let binaries = Path::new(env!("CARGO_BIN_EXE_qrun")).parent().unwrap();
    let mut shell = Command::new("bash");
    shell.args(["-c", &script]).current_dir(sandbox.path("")).env_clear();
    shell.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()));
    shell.env("HOME", sandbox.path("")).env("QRUN_HOME", sandbox.path("home"));
    shell.envs(emulator.variables());
    shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let ended = Ended::of(shell, "");
    assert_eq!(ended.status, 0, "{}", ended.stderr);
    (sandbox, ended)
}

#[test]
fn the_readme_works() {
    let (sandbox, _) = follow("README.md", usize::MAX);
    assert!(
        sandbox.read("ansatz.qasm").contains("OPENQASM") && sandbox.read("qrun.bash").contains("campaign")
    );
}

#[test]
fn the_tutorial_leads_to_a_rehearsed_campaign() {
    let (sandbox, _) = follow("docs/tutorial.md", usize::MAX);
    let results = sandbox.read("rehearsal/results.csv");
    assert!(results.contains("quafu:Dongling") && !results.contains("failed"), "{results}");
    let plots: Vec<String> = serde_json::from_str(&sandbox.read("rehearsal/plots/index.json")).unwrap();
    let is_marked = |name| {
        sandbox.read(&format!("rehearsal/plots/{name}")).contains("Emulated, not hardware: quafu:Dongling")
    };
    assert!(plots.len() > 2 && plots.iter().all(is_marked));
}

#[test]
fn each_page_opens_with_an_example_that_works() {
    // These have tests of their own, no commands, or only such as build and measure qrun.
    let apart =
        ["architecture", "benchmarks", "commands", "contributing", "python", "qiskit", "rust", "tutorial"];
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").read_dir().unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        if name.strip_suffix(".md").is_some_and(|page| !apart.contains(&page)) {
            let (_, ended) = follow(&format!("docs/{name}"), 1);
            assert!(ended.stderr.contains("+ qrun "), "{name} has no example");
        }
    }
}
