use std::collections::HashSet;

use super::*;

const HEAD: &str = "problem = \"mis\"\ninstances = [{ generate = \"regular\", nodes = 6, degree = 3 }]\n";

/// A campaign in a folder whose name is itself a pattern, beside two graphs, a QUBO and a device.
fn load(text: impl AsRef<[u8]>) -> std::result::Result<Campaign, String> {
    let folder = tempfile::Builder::new().prefix("study [1]").tempdir().unwrap();
    std::fs::create_dir(folder.path().join("graphs")).unwrap();
    let chip = r#"{"name": "pair", "num_qubits": 2, "basis": ["h", "rx", "ry", "rz", "cz"],
        "qubits": [{"id": 0}, {"id": 1}], "couplers": [{"qubits": [0, 1]}]}"#;
    for (name, contents) in [("graphs/b.txt", "a b\nb c\n"), ("graphs/a.txt", "a b\n"), ("chip.json", chip)] {
        std::fs::write(folder.path().join(name), contents).unwrap();
    }
    std::fs::write(folder.path().join("q.coo"), "0 0 -1\n0 1 2\n").unwrap();
    std::fs::write(folder.path().join("study.toml"), text).unwrap();
    let campaign = Campaign::load(folder.path().join("study.toml")).map_err(|error| error.to_string())?;
    let runners = crate::campaign::plan::open_runners(&campaign, |_| Default::default()).unwrap();
    crate::campaign::plan::check(&campaign, &campaign.cells(), &runners)
        .map_err(|error| error.to_string())?;
    Ok(campaign)
}

fn labels(rest: &str) -> Vec<String> {
    load(format!("{HEAD}{rest}")).unwrap().arms.iter().map(|arm| arm.label(None)).collect()
}

fn trials(text: impl AsRef<[u8]>) -> HashSet<(String, u64)> {
    let campaign = load(text).unwrap();
    let cells = campaign.cells();
    let of_cell = cells
        .iter()
        .map(|cell| cell.trials().map(|(repeat, id)| (id.to_string(), cell.seed(repeat).value())));
    of_cell.flatten().collect()
}

#[test]
fn lists_sweep_and_labels_show_what_differs() {
    assert_eq!(
        labels("[[algorithms]]\nname = 'qls'\nlayers = [1, 2, 2]\nradius = 2\ncontrol = ['none', 'uniform']"),
        ["qls layers=1", "qls layers=1, blind", "qls layers=2", "qls layers=2, blind"]
    );
    assert_eq!(
        labels("algorithms = ['pqa', 'greedy']\nlayers = [1, 2]"),
        ["pqa layers=1", "pqa layers=2", "greedy"]
    );
    assert_eq!(labels("[[algorithms]]\nname = 'qaoa'\nangles = [0.1, -0.2]"), ["qaoa"]);
    assert_eq!(
        labels(
            "[[algorithms]]\nname = 'qaoa'\nlabel = 'set'\nangles = [[0.1, -0.2], [1, 2]]\neffort = 'high'"
        ),
        ["set angles=0.1,-0.2", "set angles=1,2"]
    );
}

#[test]
fn paths_start_from_the_file_and_patterns_come_in_order() {
    let text = "problem = 'mis'\ninstances = ['graphs/*.txt', 'graphs\\a.txt']\ndevices = 'chip.json'\nalgorithms = 'qls'";
    let campaign = load(text).unwrap();
    let names: Vec<_> = campaign.instances.iter().map(|instance| instance.name.as_str()).collect();
    assert_eq!(names, ["graphs/a.txt", "graphs/b.txt"]);
}

#[test]
fn a_trial_depends_on_its_content_and_not_on_its_spelling_or_its_neighbours() {
    let plain =
        format!("{HEAD}repeats = 2\n[[algorithms]]\nname = \"qao-ansatz\"\nmax-evals = 10\nlayers = 2\n");
    let saved_by_hand = "\u{feff}Problem = 'MIS'\r\nRepeats = '2'\r\n[[Instances]]\r\ndegree = 3\r\nnodes = 6.0\r\n\
        generate = 'Regular'\r\n[[Algorithms]]\r\nlabel = 'x'\r\nlayers = [2]\r\nMAX_EVALS = 1e1\r\nname = ' QAO_Ansatz'\r\n";
    let utf16: Vec<u8> = saved_by_hand.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let original = trials(&plain);
    assert_eq!((original.len(), &original), (2, &trials(utf16)));

    let larger = plain.replace("= 3 }", "= 3, count = 2 }").replace("layers = 2", "layers = [1, 2]");
    let larger = trials(larger.replace("repeats = 2", "repeats = 3\ndevices = ['line:6', 'sim']"));
    assert!(larger.len() == 24 && larger.is_superset(&original));
    for (from, to) in [("10", "11"), ("nodes = 6", "nodes = 8"), ("repeats", "seed = 1\nrepeats")] {
        assert!(trials(plain.replace(from, to)).is_disjoint(&original), "{to}");
    }
}

#[test]
fn all_arms_of_an_instance_and_a_repeat_share_a_seed_but_not_a_name() {
    let arms = "algorithms = [{ name = 'qls', control = ['none', 'uniform'] }, 'greedy']";
    let all = trials(format!("{HEAD}repeats = 2\ndevices = ['sim', 'line:6']\n{arms}"));
    let (names, seeds): (HashSet<_>, HashSet<_>) = all.into_iter().unzip();
    assert_eq!((names.len(), seeds.len()), (12, 2));
}

#[test]
fn the_default_depth_is_the_same_trial_as_that_depth_written_out() {
    let runner = crate::campaign::plan::simulator(None, Default::default()).unwrap();
    let on_sets = ["qaoa'", "qaoa'\nangles = [1, 2, 3, 4]", "qao-ansatz'", "dqva'", "qls'", "pqa'"];
    let on_cuts = ["dapo'", "bdsw'"].map(|name| ("maxcut", name));
    for (problem, name) in on_sets.map(|name| ("mis", name)).into_iter().chain(on_cuts) {
        let text = format!("{}[[algorithms]]\nmax-evals = 3\nname = '{name}\n", HEAD.replace("mis", problem));
        let campaign = load(&text).unwrap();
        let (arm, problem) = (&campaign.arms[0], &campaign.instances[0].problem);
        assert_eq!(trials(&text), trials(format!("{text}layers = {}", arm.options["layers"])), "{name}");

        let solved = |layers| {
            let settings = crate::solve::Settings { layers, ..arm.settings.clone() };
            let forked = runner.fork("", qrun_backends::Seed::new(1));
            let solution = crate::solve::solve(problem, &settings, &forked).unwrap();
            (solution.angles, solution.resources)
        };
        assert_eq!(solved(None), solved(arm.settings.layers), "{name} has another default");
    }
}

#[test]
fn a_file_may_be_both_minimized_and_maximized() {
    let both =
        "instances = ['q.coo', { file = 'q.coo', maximize = true }, { file = '*.coo', maximize = true }]";
    let campaign = load(format!("problem = 'qubo'\nalgorithms = 'greedy'\n{both}")).unwrap();
    let names: Vec<_> = campaign.instances.iter().map(|instance| instance.name.as_str()).collect();
    assert_eq!(names, ["q.coo", "q.coo (maximize)"]);
}

#[test]
fn a_mistake_gives_its_line_and_a_way_out() {
    let table = "[[algorithms]]\nname = 'pqa'\n";
    let cases = [
        (format!("{HEAD}{table}layrs = 2"), 5, "did you mean `layers`?"),
        (format!("{HEAD}{table}optimizer = [\n'spsa',\n'cobila']"), 7, "did you mean `cobyla`?"),
        (format!("{HEAD}{table}layers = 1.5"), 5, "whole number"),
        (format!("{HEAD}{table}layers = [\n1,\n0]"), 7, "`layers`: 0 is out of range"),
        (format!("{HEAD}{table}layers = []"), 5, "empty"),
        (format!("{HEAD}{table}cvar = 'nan'"), 5, "a number"),
        (format!("{HEAD}{table}max_evals = 1\nmax-evals = 2"), 6, "twice"),
        (format!("{HEAD}{table}window = 4"), 5, "`window`"),
        (format!("{HEAD}{table}seed = 4"), 5, "top of the file"),
        (format!("{HEAD}{table}[budget]\njob = 4"), 6, "did you mean `jobs`?"),
        (format!("{HEAD}{table}[slurm]\npartiton = 'a'"), 6, "did you mean `partition`?"),
        (format!("{HEAD}{table}[slurm]\ntime = '2 hours'"), 6, "02:00:00"),
        (format!("{HEAD}[[algorithms]]\nname = 'pqaa'"), 4, "did you mean `pqa`?"),
        (format!("{HEAD}[[algorithms]]\nname = 'dapo'"), 4, "does not solve mis"),
        (format!("{HEAD}[[algorithms]]\nlayers = 1"), 3, "no `name`"),
        (format!("{HEAD}repeat = 2\n{table}"), 3, "did you mean `repeats`?"),
        (format!("{HEAD}repeats = 0\n{table}"), 3, "from 1 to"),
        (format!("{HEAD}window = 4\n{table}"), 3, "no effect"),
        (format!("{HEAD}version = 2\nnovelty = 1\n{table}"), 3, "upgrade qrun"),
        (format!("{HEAD}devices = ['sim-donglin']\n{table}"), 3, "did you mean `sim-dongling`?"),
        (format!("{HEAD}devices = ['quafo:Dongling']\n{table}"), 3, "did you mean `quafu:Dongling`?"),
        (format!("{HEAD}name = \"C:\\qrun\"\n{table}"), 3, "single quotes"),
        (format!("{}{table}", HEAD.replace("mis", "maxcat")), 1, "did you mean `maxcut`?"),
        (format!("{}{table}", HEAD.replace("nodes", "node")), 2, "did you mean `nodes`?"),
        (format!("{}{table}", HEAD.replace("generate", "generator")), 2, "did you mean `generate`?"),
        (format!("{}{table}", HEAD.replace(", degree = 3", "")), 2, "`degree`"),
        (format!("{}{table}", HEAD.replace("mis", "qubo")), 2, "makes no qubo"),
        (format!("problem = 'mis'\ninstances = 'graphs/a.txr'\n{table}"), 2, "did you mean `a.txt`?"),
        (format!("problem = 'mis'\ninstances = 'graphs/*.gph'\n{table}"), 2, "no file matches"),
        (format!("problem = 'mis'\n{table}"), 1, "`instances` is missing"),
    ];
    for (text, line, advice) in cases {
        let message = load(&text).unwrap_err();
        assert!(message.contains(&format!("line {line}:")) && message.contains(advice), "{text}\n{message}");
    }
}

#[test]
fn the_ready_campaigns_are_well_formed() {
    let files = Path::new(env!("CARGO_MANIFEST_DIR")).join("configs/campaigns").read_dir().unwrap();
    let campaigns: Vec<_> = files.map(|file| Campaign::load(file.unwrap().path()).unwrap()).collect();
    assert_eq!(campaigns.len(), 8);
    for campaign in
        campaigns.iter().filter(|campaign| !campaign.arms.iter().any(|arm| campaign.is_cloud(arm)))
    {
        let runners = crate::campaign::plan::open_runners(campaign, |_| Default::default()).unwrap();
        let cells = &campaign.cells()[..campaign.arms.len()];
        assert!(
            crate::campaign::plan::check(campaign, cells, &runners)
                .unwrap()
                .iter()
                .all(|bound| bound.is_ok())
        );
    }
}
