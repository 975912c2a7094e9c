//! Work at the edge of the machine: whole chips, and limits on memory.

use super::*;

/// Layers of ZZ rotations and a mixer on these pairs of `width` qubits.
fn layered(width: usize, pairs: impl Iterator<Item = (usize, usize)>, layers: usize) -> String {
    let layer: String = pairs.map(|(u, v)| format!("rzz(0.9) q[{u}],q[{v}];\n")).collect();
    let layers = format!("{layer}rx(0.7) q;\n").repeat(layers);
    format!(
        "OPENQASM 2.0;\ninclude \"qelib1.inc\";\nqreg q[{width}];\ncreg c[{width}];\nh q;\n{layers}measure q -> c;\n"
    )
}

#[test]
fn shots_of_a_tensor_network_state_their_fidelity() {
    let tree = layered(127, (1..127).map(|child| ((child - 1) / 2, child)), 3);
    let sandbox = Sandbox::new().with("tree.qasm", tree).with("bell.qasm", BELL);
    let result = sandbox.json("submit tree.qasm --shots 50 --seed 1");
    assert_eq!(result["approximation"]["engine"], "tensor-network");
    assert!(result["approximation"]["fidelity"].as_f64().unwrap() > 0.999);
    assert!(sandbox.text("runs show last").contains("tensor network, estimated fidelity"));
    assert_eq!(sandbox.json("submit bell.qasm").get("approximation"), None);
}

#[test]
fn a_dry_run_refuses_what_the_simulator_would() {
    // The complete graph would not do: its symmetry keeps the entanglement low enough for a tensor network.
    let pairs = (0..50).flat_map(|u| (0..u).map(move |v| (u, v)));
    let dense = layered(50, pairs.filter(|(u, v)| (u * u * 31 + v * v * v * 17 + u * v) % 101 < 60), 2);
    let sandbox = Sandbox::new().with("dense.qasm", dense);
    sandbox.text("generate erdos-renyi -n 50 -p 0.9 -o dense.txt");
    for work in ["dense.qasm", "dense.txt --problem maxcut --algorithm qaoa --layers 2"] {
        sandbox.refuses(&format!("submit {work}"), "`qrun predict`");
        sandbox.refuses(&format!("submit {work} --dry-run"), "`qrun predict`");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn work_beyond_an_address_limit_is_refused_in_its_name() {
    let sandbox = Sandbox::new().with("vast.txt", "p edge 10000000 1\ne 1 2\n");
    sandbox.text("generate erdos-renyi -n 29 -p 0.9 -o dense.txt");
    for arguments in [
        "generate regular -n 10000000 --degree 20",
        "submit vast.txt --problem maxcut --algorithm greedy",
        "submit dense.txt --problem maxcut --algorithm qaoa --layers 2",
        "submit dense.txt --problem maxcut --algorithm qaoa --control uniform --shots 1000000000",
    ] {
        let mut command = Command::new("sh");
        let script = format!("ulimit -v 1048576 && exec \"$0\" {arguments}");
        command.args(["-c", &script, env!("CARGO_BIN_EXE_qrun")]).current_dir(sandbox.path("."));
        command.env("QRUN_HOME", sandbox.path("home")).env("RAYON_NUM_THREADS", "2");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let ended = Ended::of(command, "");
        assert!(ended.status == 2 && ended.stderr.contains("(ulimit -v) of 1 GiB"), "{arguments}: {ended:?}");
    }
}
