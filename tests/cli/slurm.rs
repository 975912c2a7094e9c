//! The Slurm executor against stand-ins for its commands. `scripts/check_slurm.py` tries the real ones.

use std::os::unix::fs::PermissionsExt;

use super::*;

const CAMPAIGN: &str = r#"
problem = "maxcut"
instances = [{ generate = "regular", nodes = 6, degree = 3 }]
repeats = 400
algorithms = ["greedy"]

[slurm]
tasks = 12
max-running = 2
options = ["--clusters=far"]
"#;

/// Queues each index of an array, and refuses one above 5.
const SBATCH: &str = r#"
[ "$1" = --version ] && exit
for word; do case $word in --array=*) range=${word#*=};; --job-name=*) name=${word#*=};; esac; done
range=${range%\%*}; index=${range%-*}
[ "${range#*-}" -le 5 ] || exit 1
while [ $index -le ${range#*-} ]; do echo "$index $name" >> $HOME/queue; index=$((index + 1)); done
echo "$*" >> $HOME/submitted
echo "$$;far"
"#;
const SQUEUE: &str = r#"
[ "$1" = --clusters=far ] && [ -z "$SQUEUE_STATES" ] || exit 0
echo "CLUSTER: far"
[ ! -e $HOME/queue ] || while read line; do echo "$line"; done < $HOME/queue
"#;
const SCONTROL: &str = r#"[ "$1" = --clusters=far ] && echo "MaxArraySize            = 6""#;

#[test]
fn arrays_keep_to_the_clusters_limit_and_live_tasks_are_found_there() {
    let mut sandbox = Sandbox::new().with("study.toml", CAMPAIGN);
    for (name, script) in [("sbatch", SBATCH), ("squeue", SQUEUE), ("scontrol", SCONTROL)] {
        sandbox = sandbox.with(name, format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(sandbox.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let campaign = |arguments: &str| -> Value {
        let mut command = sandbox.command(&format!("campaign {arguments} study.toml --out out --json"));
        command.env("PATH", sandbox.path("")).env("SQUEUE_STATES", "completed");
        let ended = Ended::of(command, "");
        serde_json::from_str(&ended.stdout).unwrap_or_else(|_| panic!("{ended:?}"))
    };
    let first = campaign("run --executor slurm");
    assert_eq!(first["submitted"]["tasks"], serde_json::json!(Vec::from_iter(1..=12)));
    let submitted = sandbox.read("submitted");
    let ends: Vec<_> = submitted.lines().map(|line| line.split_once("--array=").unwrap().1).collect();
    assert_eq!(ends, ["1-5%2 task.sh 0", "1-5%2 task.sh 5", "1-2%2 task.sh 10"]);
    assert_eq!(submitted.matches("--dependency=afterany:").count(), 2);

    assert_eq!(campaign("run --executor slurm")["submitted"], Value::Null);
    assert_eq!(campaign("status")["queued"], 12);
}
