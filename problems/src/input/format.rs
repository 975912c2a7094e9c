//! The names of the formats.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::problem::{ProblemKind, UnknownName};

/// A format of problem files, as `--input-format` names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "&'static str", try_from = "String")]
pub enum Format {
    /// Rudy and G-set graphs: `n m`, then `u v w`.
    Rudy,
    /// DIMACS graphs: `p edge n m`, then `e u v`.
    Dimacs,
    /// An edge a row, under a header only if the first row evidently is one.
    EdgeList,
    /// An edge a row, under a header.
    EdgeTable,
    /// A table of edges, terms or matrix rows, whose layout is still to be detected.
    Csv,
    /// A dense adjacency or QUBO matrix, with or without labels.
    Matrix,
    /// METIS adjacency lists.
    Metis,
    /// Matrix Market, for a graph or a QUBO.
    MatrixMarket,
    /// GraphML.
    GraphMl,
    /// The Graph Modelling Language.
    Gml,
    /// nauty's graph6.
    Graph6,
    /// Node-link JSON, as networkx and D3 write it.
    NodeLink,
    /// D-Wave's qbsolv: `p qubo ...`, then `i j q`.
    Qbsolv,
    /// Beasley's OR-Library: a count of problems, then for each `n nnz` and `i j q`.
    OrLibrary,
    /// Biq Mac and QOBLIB: `n nnz`, then `i j q`.
    BiqMac,
    /// dimod's coordinate format: `i j q`.
    Coo,
    /// A binary quadratic model serialized by dimod.
    DimodJson,
    /// DIMACS CNF.
    Cnf,
    /// Weighted CNF, with a `p wcnf` line or in the layout of 2022.
    Wcnf,
    /// The LP format of CPLEX.
    Lp,
    /// MPS, free or fixed.
    Mps,
    /// A JSON object that maps tuples of variables to coefficients.
    PolynomialJson,
    /// The pseudo-Boolean format OPB.
    Opb,
    /// An Ising model as OpenQAOA saves it, with `terms` and `weights`.
    OpenQaoa,
}

/// Each format with its name, then the other words and file extensions that mean it.
const NAMES: &[(Format, &str, &[&str])] = &[
    (Format::Rudy, "rudy", &["gset", "rud", "mc"]),
    (Format::Dimacs, "dimacs", &["col", "clq", "gph"]),
    (Format::EdgeList, "edge-list", &["edges", "el", "snap"]),
    (Format::EdgeTable, "edge-table", &[]),
    (Format::Csv, "csv", &["tsv"]),
    (Format::Matrix, "matrix", &["adjacency", "adjacencymatrix", "dense"]),
    (Format::Metis, "metis", &["graph"]),
    (Format::MatrixMarket, "matrix-market", &["mtx"]),
    (Format::GraphMl, "graphml", &[]),
    (Format::Gml, "gml", &[]),
    (Format::Graph6, "graph6", &["g6"]),
    (Format::NodeLink, "node-link", &[]),
    (Format::Qbsolv, "qbsolv", &[]),
    (Format::OrLibrary, "or-library", &["orlib"]),
    (Format::BiqMac, "biqmac", &["sparse", "qs"]),
    (Format::Coo, "coo", &["dimodcoo"]),
    (Format::DimodJson, "dimod-json", &["bqm"]),
    (Format::Cnf, "cnf", &[]),
    (Format::Wcnf, "wcnf", &[]),
    (Format::Lp, "lp", &[]),
    (Format::Mps, "mps", &["qps"]),
    (Format::PolynomialJson, "polynomial-json", &["hubo"]),
    (Format::Opb, "opb", &[]),
    (Format::OpenQaoa, "openqaoa", &[]),
];

impl Format {
    /// Every format.
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.iter().map(|&(format, ..)| format)
    }

    /// The name used by `--input-format`.
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    /// The format that a file's extension suggests, looking through `.gz` and `.xz`.
    pub(super) fn from_file_name(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        name.trim_end_matches(".gz").trim_end_matches(".xz").rsplit_once('.')?.1.parse().ok()
    }

    pub(super) fn holds(self, kind: ProblemKind) -> bool {
        self.kinds().contains(kind.name())
    }

    /// The values of `--problem` that go with the format.
    pub(super) fn kinds(self) -> &'static str {
        match self {
            Self::Csv | Self::Matrix | Self::MatrixMarket => "maxcut, mis, mwis or qubo",
            Self::Qbsolv | Self::OrLibrary | Self::BiqMac | Self::Coo | Self::DimodJson => "qubo",
            Self::Cnf => "nae3sat or maxsat",
            Self::Wcnf => "maxsat",
            Self::Lp | Self::Mps | Self::Opb => "lp",
            Self::OpenQaoa => "qubo or hubo",
            Self::PolynomialJson => "hubo",
            _ => "maxcut, mis or mwis",
        }
    }

    pub(super) fn holds_several(self) -> bool {
        matches!(self, Self::OrLibrary | Self::Graph6 | Self::GraphMl | Self::Gml)
    }

    /// What tells the format from those it can be mistaken for.
    pub(super) fn layout(self) -> &'static str {
        match self {
            Self::Rudy => "the first row counts vertices and edges",
            Self::Metis => "after the counts, each row lists a vertex's neighbours",
            Self::Matrix => "the rows are those of a square matrix",
            Self::MatrixMarket => "the first row counts rows, columns and entries",
            Self::Coo => "each row is a term `i j q`",
            Self::OrLibrary => "the first row counts problems",
            Self::BiqMac => "the first row counts variables and entries",
            _ => "each row is an edge",
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Format {
    type Err = UnknownName;

    /// Letter case, hyphens and underscores do not matter, and the usual file extensions serve as names.
    fn from_str(word: &str) -> Result<Self, UnknownName> {
        let plain = |word: &str| word.trim().replace(['-', '_'], "").to_ascii_lowercase();
        let wanted = plain(word);
        let known =
            NAMES.iter().find(|(_, name, others)| plain(name) == wanted || others.contains(&&*wanted));
        known.map(|&(format, ..)| format).ok_or_else(|| UnknownName {
            what: "input format",
            name: word.to_owned(),
            choices: Self::all().map(Self::name).collect(),
        })
    }
}

impl From<Format> for &'static str {
    fn from(format: Format) -> Self {
        format.name()
    }
}

impl TryFrom<String> for Format {
    type Error = UnknownName;

    fn try_from(word: String) -> Result<Self, UnknownName> {
        word.parse()
    }
}
