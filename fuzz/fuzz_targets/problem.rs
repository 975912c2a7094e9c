//! Any bytes are refused in one printable line or give a sound problem.
//!
//! `QRUN_FUZZ_FORMAT` confines the run to one reader. Without it, detection chooses.

#![no_main]

use std::sync::LazyLock;

use qrun::{
    input::{ReadOptions, parse_problem},
    problem::ProblemKind,
};

static OPTIONS: LazyLock<ReadOptions> = LazyLock::new(|| {
    let mut options = ReadOptions::default();
    options.format = std::env::var("QRUN_FUZZ_FORMAT").ok().map(|name| name.parse().unwrap());
    options.index = Some(1);
    options
});

/// The extensions that take part in detection.
const NAMES: [&str; 7] = ["file", "file.csv", "file.graph", "file.edgelist", "file.mtx", "file.mps", "file.cnf"];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for &kind in ProblemKind::ALL {
        let line = match parse_problem(bytes, NAMES[bytes.len() % NAMES.len()], kind, &OPTIONS) {
            Err(error) => error.to_string(),
            Ok(loaded) => {
                let size = loaded.problem.num_variables();
                assert!(size > 0 && loaded.problem.kind() == kind);
                if size < 1000 {
                    assert_eq!(loaded.problem.labels().len(), size);
                    assert!(loaded.problem.value(&[true, false].repeat(size)).is_finite());
                }
                loaded.summary + &loaded.warnings.concat()
            }
        };
        assert!(!line.contains(char::is_control), "{line:?}");
    }
});
