//! The options whose value is one of a few names.

use std::fmt::{self, Display};

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

/// Gives each enum the same names on the command line, in files and in messages.
macro_rules! choices {
    ($($(#[$doc:meta])* $name:ident { $($variants:tt)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ValueEnum, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum $name { $($variants)* }

        impl Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.to_possible_value().map_or(Ok(()), |value| f.pad(value.get_name()))
            }
        }
    )*};
}

choices! {
    /// Which of the objective's terms a circuit holds.
    Terms {
        /// Every term, as in the textbook circuit
        All,
        /// Those that are worth their noise on the device, on a layout that is chosen with them
        Fit,
    }

    /// A way to solve a problem.
    Algorithm {
        /// QAOA; for MIS, with a penalty on edges inside the set
        Qaoa,
        /// MIS with mixers that never leave the independent sets
        QaoAnsatz,
        /// MIS from classical warm starts, on a budget of partial mixers
        Dqva,
        /// MIS of any size, one neighbourhood at a time
        Qls,
        /// MIS on a sparse subgraph that grows until the result stalls
        Pqa,
        /// QAOA whose later layers keep only the terms that the best guess satisfies
        Dapo,
        /// Tabu search, then QAOA on small windows; for problems of any size
        Bdsw,
        /// Classical: branch and bound, for a proven optimum
        Exact,
        /// Classical: one pass of locally best choices
        Greedy,
        /// Classical: a random start, improved until no small move helps
        HillClimb,
        /// Classical: the subgraphs of pqa, solved by hill climbing
        PqaClassical,
        /// Classical: MIS by removing cliques
        BoppanaHalldorsson,
        /// Classical: tabu search
        Tabu,
        /// Classical: simulated annealing
        Anneal,
        /// Warm-started QAOA, each round biased towards the best shots so far; one job a round
        WsQaoa,
        /// Recursive QAOA: ties the most correlated variables together until few are left
        Rqaoa,
        /// Your own circuit, from --ansatz
        Custom,
    }

    /// A minimizer for a circuit's angles.
    Optimizer {
        /// Linear models in a trust region; one point per request
        Cobyla,
        /// A simplex search
        NelderMead,
        /// Random two-point slopes; one request per step, and tolerant of noise
        Spsa,
        /// Quasi-Newton, on exact gradients where there are any
        #[value(name = "l-bfgs-b", aliases = ["lbfgsb", "lbfgs"])]
        #[serde(rename = "l-bfgs-b", alias = "lbfgsb", alias = "lbfgs")]
        Lbfgsb,
    }

    /// Where the optimizer gets its values.
    Training {
        /// Values without noise, worked out here; the device only samples the result
        Ideal,
        /// Shots from the device
        Device,
        /// Values under the device's noise model, worked out here; the device only samples the result
        Model,
    }

    /// What takes the circuits' place, to show whether they helped.
    Control {
        /// As many uniformly random bit strings as there would have been shots
        Uniform,
        /// The same circuits on the same device, with no entangling gates
        Product,
    }

    /// How the first angles are chosen.
    Init {
        /// qaoa only: train one layer, interpolate to two, train again, and so on
        Layerwise,
        /// A linear schedule like an anneal's, scaled to the problem
        Ramp,
        /// Uniformly random
        Random,
    }

    /// What the phase separator of penalty QAOA is built from.
    PhaseSeparator {
        /// The size of the set, less the penalty
        Objective,
        /// The penalty term alone, as in the DQVA paper
        Penalty,
    }

    /// What the phases of a program's constrained ansatz hold.
    Phases {
        /// Every term of the objective and of the penalties
        Full,
        /// The one-qubit terms that come nearest to those, which take no entangling gate
        MeanField,
    }

    /// How partial mixers share angles.
    MixerAngles {
        /// One angle for each layer
        Shared,
        /// One angle for each vertex in each layer
        PerVertex,
    }

    /// The state that a constrained ansatz starts from.
    Start {
        /// The empty set
        Zero,
        /// qao-ansatz only: every single vertex, in superposition; for lp, that state on each of a row's blocks
        W,
        /// qao-ansatz on lp only: every state that meets the kept rows, in superposition
        Dicke,
        /// dqva only: one random vertex
        Single,
        /// dqva only: a minimum-degree greedy set, stopped when the mixers can cover the rest
        Greedy,
    }

    /// Which terms the phase operators of dapo keep.
    Sparsifier {
        /// Those that the previous layer's best guess satisfies
        Adaptive,
        /// Baseline: those that an optimal solution satisfies
        Optimal,
        /// Baseline: edges or clauses dropped at random, afresh in each layer
        Dropout,
        /// Baseline: a random choice
        Random,
        /// Baseline: each vertex's edges to its neighbours of highest degree
        LocalDegree,
        /// Baseline: each vertex's edges to the neighbours most like it
        LocalSimilarity,
        /// Baseline: the edges of highest effective resistance
        Resistance,
    }

    /// How bdsw fills its windows.
    WindowRule {
        /// Slide over the most strongly determined variables, as in the paper
        Strongest,
        /// Grow connected windows from the most weakly determined variables
        WeakConnected,
    }
}
