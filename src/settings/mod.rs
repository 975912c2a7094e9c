//! Every option of every algorithm, declared once for the command line, files and the library.
//!
//! Which options an algorithm takes, and their defaults, are in that algorithm's module.

mod count;
mod fitted;
mod layers;
mod own_ansatz;

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use qrun_backends::cloud::{CloudOptions, Decoupling, IbmProgram, Twirling};
use serde::{Deserialize, Serialize};

pub(crate) use self::count::parse_count;
pub use self::fitted::Fitted;
pub use self::layers::Layers;
pub use self::own_ansatz::{AnsatzError, OwnAnsatz};
use crate::choices::*;
use crate::error::SolveError;

const LAYERS: RangeInclusive<usize> = 1..=1000;
const COUNT: RangeInclusive<usize> = 1..=1_000_000_000;
const COUNT_OR_NONE: RangeInclusive<usize> = 0..=1_000_000_000;
const SHARE: RangeInclusive<f64> = 0.0..=1.0;
const AMOUNT: RangeInclusive<f64> = 0.0..=1e9;

/// Declares each option as `name: Type, in the range it accepts;`.
macro_rules! settings {
    ($($heading:literal {
        $($(#[$attribute:meta])* $name:ident: $type:ty $(, in $range:expr)?;)*
    })*) => {
        /// How to solve a problem. An option left out takes a default that suits the problem and the device,
        /// which `qrun submit --help` shows.
        ///
        /// In a file, the keys are the command line's flags without their dashes.
        #[derive(Clone, Debug, Default, PartialEq, clap::Args, Serialize, Deserialize)]
        #[command(about = None, long_about = None)]
        #[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
        #[non_exhaustive]
        pub struct Settings {
            /// The algorithm [default: one that fits the problem and the device]
            #[arg(long, value_name = "NAME", ignore_case = true, help_heading = "Algorithm")]
            #[serde(skip_serializing_if = "Option::is_none")]
            pub algorithm: Option<Algorithm>,
            $($(
                $(#[$attribute])*
                #[arg(long, help_heading = $heading)]
                #[serde(skip_serializing_if = "Option::is_none")]
                pub $name: Option<$type>,
            )*)*
            /// What `--terms fit` chose, once it has.
            #[arg(skip)]
            #[serde(skip_serializing_if = "Option::is_none")]
            pub fitted: Option<Fitted>,
        }

        impl Settings {
            /// The key of each option that is set, other than the algorithm.
            pub(crate) fn given(&self) -> Vec<String> {
                let fields = [$($((stringify!($name), self.$name.is_some()),)*)*];
                fields.into_iter().filter(|field| field.1).map(|field| key(field.0)).collect()
            }

            /// Refuses a number outside its option's range.
            pub(crate) fn check_ranges(&self) -> Result<(), SolveError> {
                check_range("layers", self.fixed_layers(), LAYERS)?;
                $($($(check_range(stringify!($name), self.$name, $range)?;)?)*)*
                Ok(())
            }
        }
    };
}

settings! {
    "Algorithm" {
        /// Layers of the ansatz; for qaoa and qao-ansatz also auto, the depth with the best prediction
        #[arg(value_name = "P")]
        layers: Layers;
        /// qaoa, ws-qaoa: which of the objective's terms the circuit holds
        #[arg(value_name = "WHICH")]
        terms: Terms;
        /// Train your own circuit in place of an algorithm's: OpenQASM 3 with inputs, where qubit k is variable k
        #[arg(value_name = "FILE", value_parser = |path: &str| OwnAnsatz::read(path))]
        ansatz: OwnAnsatz;
        /// Shots per circuit
        #[arg(value_name = "N", value_parser = parse_count::<u64>)]
        shots: u64, in 1..=1_000_000_000;
        /// Use no more qubits than this
        #[arg(value_name = "N")]
        max_qubits: usize, in COUNT;
        /// What an edge inside a set, a violated hard clause or the least violation of a constraint costs
        #[arg(value_name = "LAMBDA")]
        penalty: f64, in 0.0..=1e18;
        /// Write a clause or product of more than seven bits as ZZ rotations, and not as one controlled phase
        #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        expand_clauses: bool;
        /// Run the same algorithm on blind samples or without entanglement, to see what the circuits add
        #[arg(value_name = "KIND")]
        control: Control;
        /// Also report the result with the device's readout errors undone, from its calibration
        #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        mitigate_readout: bool;
        /// Also report a mitigated expectation, from one more job: 1 undoes readout errors, 2 also extrapolates to zero noise
        #[arg(value_name = "LEVEL")]
        resilience: u64, in 0..=2;
        /// Descend from every shot by single flips, as a last stage, and from as many random bit strings
        #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        polish: bool;
        /// Let independent parts share jobs and run side by side on the chip, or divide a circuit's shots among copies [default: for a problem on a cloud]
        #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        pack: bool;
    }
    "Training" {
        /// The optimizer
        #[arg(value_name = "NAME", ignore_case = true)]
        optimizer: Optimizer;
        /// The most evaluations in all for qaoa and qao-ansatz, and per circuit otherwise
        #[arg(value_name = "N", value_parser = parse_count::<usize>)]
        max_evals: usize, in COUNT_OR_NONE;
        /// What feeds the optimizer
        #[arg(value_name = "WHERE")]
        train: Training;
        /// Optimize the mean of this best share of the shots, not of all
        #[arg(value_name = "ALPHA")]
        cvar: f64, in 1e-6..=1.0;
        /// How the first angles are chosen
        #[arg(value_name = "HOW")]
        init: Init;
        /// The first angles, in the order of the ansatz's parameters (gamma_1,beta_1,... for qaoa)
        #[arg(value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
        angles: Vec<f64>;
        /// Train this many times from different angles, and keep the best
        #[arg(value_name = "N")]
        starts: usize, in 1..=100_000;
    }
    "Independent sets" {
        /// qaoa: what the phase separator is built from
        #[arg(value_name = "FROM")]
        phase_separator: PhaseSeparator;
        /// qao-ansatz: how mixers share angles
        #[arg(value_name = "HOW")]
        mixer_angles: MixerAngles;
        /// qao-ansatz: degree (lowest first), natural, random, or every label in a list
        #[arg(value_name = "ORDER")]
        mixer_order: String;
        /// qao-ansatz, dqva: the starting state
        #[arg(value_name = "STATE")]
        start: Start;
        /// qao-ansatz on lp: whether the phases hold the couplings between qubits
        #[arg(value_name = "WHICH")]
        phases: Phases;
        /// qao-ansatz, dqva, ws-qaoa: start with the variables of these labels set to 1
        #[arg(value_name = "LABELS", value_delimiter = ',')]
        initial_set: Vec<String>;
        /// dqva, qls: the most partial mixers in a layer
        #[arg(value_name = "K")]
        mixers: usize, in COUNT;
        /// dqva: warm starts, run concurrently
        #[arg(value_name = "N")]
        warm_starts: usize, in 1..=100_000;
        /// dqva: mixer orders to try from each warm start
        #[arg(value_name = "M")]
        reorderings: usize, in COUNT;
        /// qls: the radius of a neighbourhood
        #[arg(value_name = "HOPS")]
        radius: usize, in COUNT;
        /// qls: mixer orders to try in each neighbourhood
        #[arg(value_name = "R")]
        permutations: usize, in COUNT;
        /// qls: skip vertices of higher degree while others remain
        #[arg(value_name = "D")]
        max_degree: usize, in COUNT_OR_NONE;
        /// qls: walks over the graph; after the first, they reopen earlier choices
        #[arg(value_name = "N")]
        passes: usize, in COUNT;
        /// pqa: vertices in the first subgraph
        #[arg(value_name = "N")]
        initial_size: usize, in COUNT;
        /// pqa, dapo: changes in expectation up to this count as a stall
        #[arg(value_name = "XI")]
        stall_tolerance: f64, in AMOUNT;
        /// pqa: end if inherited angles lose more than this share of the last expectation
        #[arg(value_name = "SHARE")]
        transfer_drop: f64, in SHARE;
        /// pqa: end if trained angles lose more than this share of the best expectation
        #[arg(value_name = "SHARE")]
        result_drop: f64, in SHARE;
        /// Runtime model: milliseconds to prepare and measure one shot
        #[arg(value_name = "MS")]
        model_shot_ms: f64, in AMOUNT;
        /// Runtime model: nanoseconds per layer of gates
        #[arg(value_name = "NS")]
        model_gate_ns: f64, in AMOUNT;
        /// Runtime model: milliseconds to look up one edge
        #[arg(value_name = "MS")]
        model_edge_ms: f64, in AMOUNT;
    }
    "Cuts, QUBOs and formulas" {
        /// dapo: which terms the phase operators keep
        #[arg(value_name = "NAME")]
        sparsifier: Sparsifier;
        /// dapo: the share of edges or clauses that dropout drops
        #[arg(value_name = "SHARE")]
        dropout_rate: f64, in SHARE;
        /// dapo: try every single flip of a layer's best guess
        #[arg(value_name = "BOOL")]
        neighbourhood_search: bool;
        /// bdsw: variables in a window
        #[arg(value_name = "N")]
        window: usize, in COUNT;
        /// bdsw: how windows are filled
        #[arg(value_name = "RULE")]
        windows: WindowRule;
        /// bdsw: how many ranked variables the windows cover
        #[arg(value_name = "K")]
        backbone: usize, in COUNT;
        /// ws-qaoa, rqaoa: the most circuits, each of which is one job
        #[arg(value_name = "N")]
        rounds: usize, in 1..=100_000;
        /// ws-qaoa: each variable's least chance of starting away from the best answer
        #[arg(value_name = "EPSILON")]
        regularization: f64, in 0.0..=0.5;
        /// rqaoa: solve exactly once this few variables are left
        #[arg(value_name = "N")]
        cutoff: usize, in 1..=20;
    }
    "Classical search" {
        /// Moves of tabu and bdsw, proposals of anneal, or nodes of exact
        #[arg(value_name = "N", value_parser = parse_count::<u64>)]
        steps: u64;
        /// tabu, bdsw: moves for which a flipped variable stays fixed
        #[arg(value_name = "N")]
        tenure: usize, in COUNT;
    }
    "IBM" {
        /// The program that runs the jobs [default: sampler, or executor once IBM has withdrawn that]
        #[arg(value_name = "NAME", ignore_case = true, value_parser = one_of::<IbmProgram>(IbmProgram::WORDS))]
        ibm_program: IbmProgram;
        /// The pulses that IBM's sampler puts on idle qubits
        #[arg(value_name = "SEQUENCE", ignore_case = true, value_parser = one_of::<Decoupling>(Decoupling::WORDS))]
        ibm_decoupling: Decoupling;
        /// What IBM's sampler twirls with random Pauli gates
        #[arg(value_name = "WHAT", ignore_case = true, value_parser = one_of::<Twirling>(Twirling::WORDS))]
        twirling: Twirling;
        /// The time between shots, such as 0.00025
        #[arg(value_name = "SECONDS")]
        rep_delay: f64;
        /// Compile for the chip's own rzz, which is one gate where cz takes two
        #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        fractional_gates: bool;
        /// Keep the chip between jobs, and be billed for the whole time [default: for an optimizer loop, if the plan has sessions]
        #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        session: bool;
    }
}

impl Settings {
    /// The keys of the options that belong to the cloud service, and so suit any circuit and quantum algorithm.
    pub(crate) const CLOUD_KEYS: &[&str] =
        &["ibm-program", "ibm-decoupling", "twirling", "rep-delay", "fractional-gates", "session"];

    pub(crate) fn chooses_depth(&self) -> bool {
        self.layers == Some(Layers::Auto)
    }

    /// Whether the terms are still to be fitted to a device.
    pub(crate) fn chooses_terms(&self) -> bool {
        self.terms == Some(Terms::Fit) && self.fitted.is_none()
    }

    /// The qubits that the terms were fitted to.
    pub(crate) fn fitted_layout(&self) -> Option<&[qrun_transpile::circuit::PhysicalQubit]> {
        self.fitted.as_ref()?.layout.as_deref()
    }

    /// The depth, if it is given as a number.
    pub(crate) fn fixed_layers(&self) -> Option<usize> {
        self.layers.and_then(Layers::fixed)
    }

    /// The options of the cloud service, for [`RunnerOptions::cloud`](qrun_backends::RunnerOptions::cloud).
    pub fn cloud_options(&self) -> CloudOptions {
        let mut options = CloudOptions::default();
        (options.program, options.decoupling, options.twirling) =
            (self.ibm_program, self.ibm_decoupling, self.twirling);
        (options.rep_delay, options.session) = (self.rep_delay, self.session);
        options.fractional_gates = self.fractional_gates == Some(true);
        options
    }
}

fn one_of<T>(words: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = String> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(words).try_map(|word| word.parse::<T>())
}

fn key(field: &str) -> String {
    field.replace('_', "-")
}

fn check_range<T: PartialOrd + Display>(
    field: &str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Result<(), SolveError> {
    match value {
        Some(value) if !range.contains(&value) => Err(SolveError::bad_option(
            format!("--{}", key(field)),
            format!("{value} is out of range; give a number from {} to {}", range.start(), range.end()),
        )),
        _ => Ok(()),
    }
}
