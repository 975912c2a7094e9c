//! Seeded properties: what is written reads back, and no damage causes a panic or an unsound problem.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;
use crate::problem::Graph;

type Triple = (usize, usize, f64);

fn random_triples(size: usize, rng: &mut Pcg64) -> Vec<Triple> {
    let density = rng.random_range(0.1..1.0);
    let mut triples: Vec<Triple> = Vec::new();
    for (u, v) in (1..=size).flat_map(|u| (u + 1..=size).map(move |v| (u, v))) {
        // The path keeps every vertex in the formats that cannot hold an isolated one.
        if v == u + 1 || rng.random_bool(density) {
            let weight =
                if rng.random() { f64::from(rng.random_range(1..4)) } else { rng.random_range(-9.0..9.0) };
            triples.push((u, v, weight));
        }
    }
    triples.shuffle(rng);
    triples
}

/// The graph on `1..=size` in every format that has weights.
fn graph_texts(size: usize, edges: &[Triple]) -> [(Format, String); 9] {
    let each = |line: fn(Triple) -> String, separator| {
        edges.iter().copied().map(line).collect::<Vec<_>>().join(separator)
    };
    let vertices =
        |line: &dyn Fn(usize) -> String, separator| (1..=size).map(line).collect::<Vec<_>>().join(separator);
    let weight =
        |a, b| edges.iter().find(|&&(u, v, _)| (u, v) == (a, b) || (v, u) == (a, b)).map(|edge| edge.2);
    let (count, plain) = (edges.len(), each(|(u, v, w)| format!("{v} {u} {w}"), "\n"));
    let neighbours = |u| vertices(&|v| weight(u, v).map_or(String::new(), |w| format!("{v} {w}")), " ");
    let matrix_row = |u| format!("{u},{}", vertices(&|v| weight(u, v).unwrap_or(0.0).to_string(), ","));
    let gml = each(|(u, v, w)| format!("edge [ source {u} target {v} weight {w:e} ]"), "\n");
    let xml =
        each(|(u, v, w)| format!("<edge source='{u}' target='{v}'><data key='weight'>{w}</data></edge>"), "");
    let json = each(|(u, v, w)| format!(r#"{{"source": {u}, "target": {v}, "weight": {w}}}"#), ",");
    [
        (Format::Rudy, format!("{size} {count}\n{plain}")),
        (
            Format::Dimacs,
            format!("p edge {size} {count}\n{}", each(|(u, v, w)| format!("e {u} {v} {w}"), "\n")),
        ),
        (Format::Metis, format!("{size} {count} 1\n{}", vertices(&neighbours, "\n"))),
        (Format::Matrix, format!(",{}\n{}", vertices(&|v| v.to_string(), ","), vertices(&matrix_row, "\n"))),
        (
            Format::MatrixMarket,
            format!("%%MatrixMarket matrix coordinate real symmetric\n{size} {size} {count}\n{plain}"),
        ),
        (Format::Gml, format!("graph [ {} {gml} ]", vertices(&|v| format!("node [ id {v} ]"), " "))),
        (Format::GraphMl, format!("<graphml><graph>{xml}</graph></graphml>")),
        (
            Format::NodeLink,
            format!(
                r#"{{"nodes": [{}], "links": [{json}]}}"#,
                vertices(&|v| format!(r#"{{"id": {v}}}"#), ",")
            ),
        ),
        (Format::EdgeList, plain),
    ]
}

#[test]
fn random_graphs_read_back_from_every_format() {
    let rng = &mut Pcg64::seed_from_u64(1);
    for _ in 0..300 {
        let size = rng.random_range(2..12);
        let edges = random_triples(size, rng);
        let graph = Graph::new(size, edges.iter().map(|&(u, v, weight)| (u - 1, v - 1, weight))).unwrap();
        let expected = Problem::max_cut(graph).numbered_from(1);
        for (format, text) in graph_texts(size, &edges) {
            let loaded = read(MaxCut, &text);
            assert_eq!((loaded.format, &loaded.problem), (format, &expected), "{text}");
        }
    }
}

#[test]
fn random_qubos_keep_their_formats_way_of_counting() {
    let rng = &mut Pcg64::seed_from_u64(2);
    for _ in 0..200 {
        let size = rng.random_range(3..7);
        let mut terms = random_triples(size, rng);
        let couplers = terms.len();
        terms.extend((1..=size).map(|i| (i, i, rng.random_range(-9.0..9.0))));
        let count = terms.len();
        let body = |shift: usize| {
            terms.iter().map(|(i, j, q)| format!("{} {} {q}\n", i - shift, j - shift)).collect::<String>()
        };
        let banner = "%%MatrixMarket matrix coordinate real";
        for (text, factor) in [
            (format!("p qubo 0 {size} {size} {couplers}\n{}", body(1)), 1.0),
            (body(1), 1.0),
            (format!("{banner} general\n{size} {size} {count}\n{}", body(0)), 1.0),
            (format!("{banner} symmetric\n{size} {size} {count}\n{}", body(0)), 2.0),
            (format!("{size} {count}\n{}", body(0)), 2.0),
            (format!("1\n{size} {count}\n{}", body(0)), 2.0),
        ] {
            let bits: Vec<bool> = (0..size).map(|_| rng.random()).collect();
            let active = terms.iter().filter(|(i, j, _)| bits[i - 1] && bits[j - 1]);
            let expected: f64 = active.map(|&(i, j, q)| if i == j { q } else { factor * q }).sum();
            assert!((read(Qubo, &text).problem.value(&bits) - expected).abs() < 1e-9, "{text}");
        }
    }
}

#[test]
fn damaged_fixtures_are_refused_or_give_a_sound_problem() {
    const SPLICES: &[&str] = &[
        "\n",
        " ",
        "\t",
        ",",
        ";",
        "\"",
        "#",
        "%",
        "(",
        "{",
        "[",
        "]",
        "<",
        "-",
        "0",
        "nan",
        "1e400",
        "99999999999",
        "é",
        "\0",
    ];
    let rng = &mut Pcg64::seed_from_u64(3);
    let formats: Vec<_> = Format::all().collect();
    let (mut accepted, mut refused) = (0, 0);
    for &(name, kind, own_format) in FIXTURES {
        let clean = fixture(name).into_bytes();
        for _ in 0..1000 {
            let mut bytes = clean.clone();
            for _ in 0..rng.random_range(1..4) {
                let start = rng.random_range(0..=bytes.len());
                let end = bytes.len().min(start + rng.random_range(0..6));
                let splice = if rng.random() { SPLICES.choose(rng).unwrap().as_bytes() } else { &[] };
                bytes.splice(start..end, splice.iter().copied());
            }
            let format = *[None, None, Some(own_format), formats.choose(rng).copied()].choose(rng).unwrap();
            match parse_problem(
                &bytes,
                name,
                kind,
                &ReadOptions { format, index: Some(1), ..ReadOptions::default() },
            ) {
                Ok(Loaded { problem, summary, .. }) => {
                    assert!(problem.value(&vec![true; problem.num_variables()]).is_finite());
                    assert_eq!(summary.lines().count(), 1, "{summary}");
                    accepted += 1;
                }
                Err(error) => {
                    let message = error.to_string();
                    assert!(message.starts_with(name) && !message.contains(char::is_control), "{message:?}");
                    refused += 1;
                }
            }
        }
    }
    assert!(accepted > 1000 && refused > 1000, "{accepted} accepted, {refused} refused");
}
