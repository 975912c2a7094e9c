//! What holds for every command: streams, exit statuses, refusals.

use crate::{BELL, Ended, Sandbox, petersen};

#[test]
fn bad_input_gets_one_message_and_status_2() {
    let wide = "for int j in [1:59] { rx(0.3) q; for int k in [0:j - 1] { cry(0.1 * j + k) q[k], q[j]; } }";
    let sandbox = Sandbox::new()
        .with("bell.qasm", BELL)
        .with("syntax.qasm", BELL.replace("h q[0];", "h q[0]"))
        .with("gate.qasm", BELL.replace("cx", "cxx"))
        .with("wide.qasm", format!("qubit[60] q; bit[60] c; {wide} ry(0.4) q; c = measure q;"))
        .with("empty.qasm", "")
        .with("graph.txt", petersen());
    for (arguments, message) in [
        ("submit syntax.qasm", "syntax.qasm:5:7: expected `;`"),
        ("submit gate.qasm", "gate.qasm:6:1: unknown gate `cxx`"),
        ("submit empty.qasm", "no OpenQASM program"),
        ("submit missing.qasm", "missing.qasm"),
        ("submit graph.txt", "add --problem"),
        ("submit wide.qasm", "memory"),
        ("submit bell.qasm --device dongling", "did you mean `sim-dongling`?"),
        ("submit bell.qasm --shots 0", "--shots"),
        ("submit bell.qasm --layers 2", "needs --problem"),
        ("submit bell.qasm --maximize", "describe a problem file"),
        ("submit graph.txt --problem maxcut --algorithm qao-ansatz", "does not solve maxcut"),
        ("submit --problem qubo", "name a qubo file"),
        ("submit --device quafu:Dongling", "simulators only"),
        ("submit --no-such-flag", "--no-such-flag"),
        ("generate regular --nodes 5 --degree 3", "even"),
        ("generate regular --nodes 6 -o no/folder/graph.txt", "create its folder"),
    ] {
        sandbox.refuses(arguments, message);
    }
}

#[test]
fn logs_and_notes_stay_off_standard_output() {
    let sandbox = Sandbox::new().with("graph.txt", petersen());
    let run = |flag| sandbox.run(&format!("solve graph.txt --problem mis --algorithm exact --json {flag}"));
    let (quiet, plain, verbose) = (run("-q"), run(""), run("-v"));
    assert_eq!(quiet.stderr, "");
    assert!(
        plain.stderr.contains("10 vertices, 15 edges") && !plain.stderr.contains("running on"),
        "{plain:?}"
    );
    assert!(verbose.stderr.contains("running on sim"), "{verbose:?}");
    assert_eq!(serde_json::from_str::<serde_json::Value>(&verbose.stdout).unwrap()["value"], 4.0);
}

#[test]
fn a_closed_pipe_is_no_failure() {
    for arguments in [
        "generate regular --nodes 100",
        "devices show sim-dongling --json",
        "completions bash",
        "submit",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let sandbox = Sandbox::new();
        let mut command = sandbox.command(arguments);
        command.stdout(writer.try_clone().unwrap()).stderr(writer);
        assert_eq!(Ended::of(command, "").status, 0, "{arguments}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_a_failure_and_no_panic() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("devices list");
    command.stdout(std::fs::File::options().write(true).open("/dev/full").unwrap());
    let ended = Ended::of(command, "");
    assert!(ended.status == 1 && ended.stderr.starts_with("error: cannot write"), "{ended:?}");
}

#[test]
fn a_generated_file_reads_back_and_depends_only_on_its_seed() {
    let sandbox = Sandbox::new();
    for (kind, problem) in [
        ("regular --nodes 8 --degree 3", "mis"),
        ("erdos-renyi --nodes 8 --probability 0.5", "maxcut"),
        ("nae3sat --variables 8 --clauses 20", "nae3sat"),
        ("qubo --variables 8", "qubo"),
    ] {
        assert_eq!(sandbox.text(&format!("generate {kind} --seed 4 -o instance")), "");
        assert_eq!(sandbox.text(&format!("generate {kind} --seed 4")), sandbox.read("instance"));
        assert_ne!(sandbox.text(&format!("generate {kind} --seed 5")), sandbox.read("instance"));
        let result = sandbox.json(&format!("solve instance --problem {problem} --algorithm exact"));
        assert_eq!(result["solution"].as_object().unwrap().len(), 8, "{kind}");
    }
}

#[test]
fn completions_know_the_flags() {
    assert!(Sandbox::new().text("completions zsh").contains("--max-evals"));
}

#[test]
fn flags_of_other_toolkits_point_to_ours_and_counts_may_have_exponents() {
    let sandbox = Sandbox::new().with("bell.qasm", BELL);
    for (theirs, ours) in
        [("reps", "layers"), ("backend", "device"), ("maxiter", "max-evals"), ("seed_simulator", "seed")]
    {
        sandbox.refuses(&format!("submit bell.qasm --{theirs} 3"), &format!("'--{ours}'"));
    }
    assert_eq!(sandbox.json("submit bell.qasm --shots 1e4 --max-shots 2e4")["shots"], 10_000);
}

#[test]
fn an_output_never_replaces_an_input() {
    let sandbox = Sandbox::new().with("g.txt", petersen());
    sandbox.refuses("export g.txt --problem maxcut -o ./g.txt", "would replace the input g.txt");
    sandbox.refuses("devices import g.txt -o g.txt", "would replace the input");
    assert_eq!(sandbox.read("g.txt"), petersen());
}

/// Permissions would not do for this, since they do not bind the root user.
#[test]
fn a_simulator_runs_although_the_journal_opens_but_takes_no_write() {
    let sandbox = Sandbox::new().with("bell.qasm", BELL);
    sandbox.text("submit bell.qasm");
    let refusal =
        "CREATE TRIGGER read_only BEFORE INSERT ON runs BEGIN SELECT RAISE(ABORT, 'read-only'); END";
    rusqlite::Connection::open(sandbox.path("home/journal.sqlite")).unwrap().execute_batch(refusal).unwrap();
    let ended = sandbox.run("submit bell.qasm");
    assert!(ended.status == 0 && ended.stderr.contains("this run will not be kept"), "{ended:?}");
}
