//! The readers, tested through their public face on the fixtures and on texts that show one rule each.

mod dialects;
mod formats;
mod models;
mod pandas;
mod properties;
mod refusals;
mod rules;
mod spellings;

use std::fs;
use std::path::PathBuf;

use super::*;
use crate::problem::ProblemKind::{Hubo, Lp, MaxCut, MaxSat, Mis, Mwis, Nae3Sat, Qubo};

/// Every fixture with its problem and format.
const FIXTURES: &[(&str, ProblemKind, Format)] = &[
    ("house.rudy", MaxCut, Format::Rudy),
    ("house.col", MaxCut, Format::Dimacs),
    ("house.edgelist", MaxCut, Format::EdgeList),
    ("house-snap.txt", MaxCut, Format::EdgeList),
    ("house.csv", MaxCut, Format::EdgeList),
    ("house-matrix.csv", MaxCut, Format::Matrix),
    ("house.graph", MaxCut, Format::Metis),
    ("house.mtx", MaxCut, Format::MatrixMarket),
    ("house.graphml", MaxCut, Format::GraphMl),
    ("house.gml", MaxCut, Format::Gml),
    ("house.json", MaxCut, Format::NodeLink),
    ("house.g6", Mis, Format::Graph6),
    ("cities.csv", MaxCut, Format::EdgeList),
    ("four.qubo", Qubo, Format::Qbsolv),
    ("four.sparse", Qubo, Format::BiqMac),
    ("four-orlib.txt", Qubo, Format::OrLibrary),
    ("four.coo", Qubo, Format::Coo),
    ("four.csv", Qubo, Format::Matrix),
    ("four.mtx", Qubo, Format::MatrixMarket),
    ("four-spin.json", Qubo, Format::DimodJson),
    ("five.cnf", Nae3Sat, Format::Cnf),
    ("path.dimacs", Mwis, Format::Dimacs),
    ("workshop.lp", Lp, Format::Lp),
    ("workshop.mps", Lp, Format::Mps),
    ("dialects/pseudo-boolean.opb", Lp, Format::Opb),
    ("dialects/openqaoa-model.json", Qubo, Format::OpenQaoa),
    ("cubic.json", Hubo, Format::PolynomialJson),
    ("three.wcnf", MaxSat, Format::Wcnf),
];

fn fixture_path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "..", "fixtures", "problems", name].iter().collect()
}

fn fixture(name: &str) -> String {
    fs::read_to_string(fixture_path(name)).unwrap()
}

/// Reads bytes that have no file name to go by, taking the second problem of an OR-Library file.
fn read_like(format: Format, kind: ProblemKind, bytes: impl AsRef<[u8]>) -> Result<Loaded, InputError> {
    let options = ReadOptions { index: (format == Format::OrLibrary).then_some(2), ..ReadOptions::default() };
    parse_problem(bytes.as_ref(), "file", kind, &options)
}

#[track_caller]
fn read(kind: ProblemKind, text: &str) -> Loaded {
    read_with(kind, text, &ReadOptions::default())
}

#[track_caller]
fn read_with(kind: ProblemKind, text: &str, options: &ReadOptions) -> Loaded {
    match parse_problem(text.as_bytes(), "file", kind, options) {
        Ok(loaded) => loaded,
        Err(error) => panic!("{error}\n{text}"),
    }
}

#[track_caller]
fn refusal(kind: ProblemKind, text: &str) -> InputError {
    match parse_problem(text.as_bytes(), "file", kind, &ReadOptions::default()) {
        Ok(loaded) => panic!("{}\n{text}", loaded.summary),
        Err(error) => error,
    }
}

fn format(format: Format) -> ReadOptions {
    ReadOptions { format: Some(format), ..ReadOptions::default() }
}

/// A graph's edges, or a QUBO's terms, in the user's labels: `a-b:2 b-c:1`.
fn listing(problem: &Problem) -> String {
    let labels = problem.labels();
    let linear = problem.qubo().into_iter().flat_map(|qubo| labels.iter().zip(qubo.linear()));
    let linear = linear.filter(|(_, value)| **value != 0.0).map(|(label, value)| format!("{label}:{value}"));
    let graph = problem.graph().or(problem.qubo().map(|qubo| qubo.couplings())).unwrap();
    let edges = graph.edges().map(|edge| format!("{}-{}:{}", labels[edge.u], labels[edge.v], edge.weight));
    linear.chain(edges).collect::<Vec<_>>().join(" ")
}

fn assignments(size: usize) -> impl Iterator<Item = Vec<bool>> {
    (0..1 << size).map(move |bits| (0..size).map(|i| bits >> i & 1 == 1).collect())
}
