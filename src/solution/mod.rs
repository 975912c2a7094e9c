//! What a run found, and what it took.

mod evidence;
mod prediction;
mod recipe;
mod shots;
mod terms;

use qrun_backends::sim::Approximation;
use qrun_backends::{Bits, Resources, Stop};
use qrun_problems::problem::{Encoding, ProblemKind, Sense};
use qrun_transpile::metrics::Metrics;
use serde::{Deserialize, Serialize};

pub use self::evidence::{Distribution, Lead, Polish, Polished};
pub use self::prediction::{DepthPoint, Predicted, Prediction};
pub use self::recipe::Recipe;
pub use self::shots::FinalShots;
pub use self::terms::KeptTerms;
use crate::choices::Algorithm;
use crate::settings::Settings;

/// The result of [`solve`](crate::solve::solve). Every value is in the problem's own sign.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// The kind of problem.
    pub problem: ProblemKind,
    /// Whether higher or lower values are better.
    pub sense: Sense,
    /// The algorithm that ran.
    pub algorithm: Algorithm,
    /// Why that algorithm was picked, if the settings named none.
    pub reason: Option<String>,
    /// The run's seed.
    pub seed: u64,
    /// The objective at [`values`](Self::values).
    pub value: f64,
    /// Each variable's label with its value: 0 or 1, -1 or 1 in a spin model, and any number in an integer program.
    /// JSON calls it `solution`.
    #[serde(rename = "solution", with = "as_object")]
    pub values: Vec<(String, f64)>,
    /// Whether the answer meets every constraint. Only that of a program or of a formula with hard clauses can fail to.
    #[serde(default = "always")]
    pub feasible: bool,
    /// A sentence on each constraint that the answer violates.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub violations: Vec<String>,
    /// For an integer program, the qubits that it became.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub encoding: Option<Encoding>,
    /// Whether the run found that assignment. If not, as after a stop before the first shot, it is all zeros.
    #[serde(default = "always")]
    pub found: bool,
    /// Whether the value is a proven optimum.
    pub optimal: bool,
    /// The objective's mean in the final state, where there is one. A shot that is no independent set counts as 0,
    /// and one that violates a constraint or a hard clause counts with its penalty.
    pub expectation: Option<f64>,
    /// The expectation's standard error; 0 where it is exact, and `None` after a single shot.
    pub standard_error: Option<f64>,
    /// The expectation beside that of blind guessing.
    pub lead: Option<Lead>,
    /// The expectation with errors undone, if `mitigate_readout` or `resilience` asked for that.
    pub mitigated_expectation: Option<f64>,
    /// Its standard error.
    pub mitigated_standard_error: Option<f64>,
    /// What `--polish` made of the shots, and of as many random bit strings.
    pub polish: Option<Polish>,
    /// The values of the final state's shots.
    pub distribution: Option<Distribution>,
    /// For a problem with constraints, the share of feasible shots among those taken with trained angles.
    pub feasible_share: Option<f64>,
    /// The share of the final state's shots that are feasible and as good as the answer.
    pub answer_share: Option<f64>,
    /// The objective's mean over the final state's feasible shots.
    pub feasible_expectation: Option<f64>,
    /// The best value at the end of each stage, in order.
    pub stages: Vec<Stage>,
    /// The circuits that were trained one after another: depths, or growing subgraphs.
    pub rounds: Vec<Round>,
    /// Each improvement: of the trained objective where one circuit holds the answer, or else of the answer.
    pub trace: Vec<TracePoint>,
    /// How many points the optimizers evaluated.
    pub evaluations: u64,
    /// The most frequent shots of the final state.
    pub samples: Vec<Sample>,
    /// All of them. A result that was read from JSON or from the journal has none.
    #[serde(skip)]
    pub final_shots: FinalShots,
    /// The names of the final circuit's parameters.
    pub parameters: Vec<String>,
    /// The value of each of those parameters.
    pub angles: Vec<f64>,
    /// Where those angles came from, if a stand-in or one of the wide engines had a part in them.
    pub training: Option<String>,
    /// What the device's noise model predicts for the final state: on hardware, after `--train model`, and for a
    /// circuit that few shots pass without a fault, wherever it takes no more than seconds.
    pub prediction: Option<Predicted>,
    /// Each depth that `--layers auto` tried.
    #[serde(default)]
    pub depth_curve: Vec<DepthPoint>,
    /// With `--terms`, which terms the circuit held.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub terms: Option<KeptTerms>,
    /// How one job could have done, where the run took more.
    pub advice: Option<String>,
    /// The largest circuit that was prepared for the device.
    pub circuit: Option<CircuitReport>,
    /// What the device was asked for.
    pub resources: Resources,
    /// How exact the simulation was at worst, if a tensor network drew shots.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub approximation: Option<Approximation>,
    /// The random bit strings that a control run drew in place of shots.
    pub blind_shots: u64,
    /// For the constrained MIS algorithms, the cost in the model of the PQA paper.
    pub cost_model: Option<CostModel>,
    /// The settings as given, with the algorithm and a chosen depth filled in. They rebuild the
    /// [`ansatz`](crate::solve::ansatz).
    pub settings: Settings,
    /// What else shaped the circuit.
    #[serde(default)]
    pub recipe: Recipe,
    /// What a reader should know before trusting the result.
    pub warnings: Vec<String>,
    /// Why the run stopped early, if it did. The answer is then the best so far.
    pub stopped: Option<String>,
    /// That reason as a value, for the process that ran it.
    #[serde(skip)]
    pub(crate) stop: Option<Stop>,
}

impl Solution {
    /// What was done for the mitigated expectation.
    pub(crate) fn mitigation(&self) -> &'static str {
        match self.settings.resilience {
            Some(2) => "extrapolated to zero noise",
            _ => "with readout errors undone",
        }
    }
}

fn always() -> bool {
    true
}

impl Solution {
    /// Whether the expectation holds the penalties of infeasible shots, and so is no mean of answers.
    pub(crate) fn includes_penalties(&self) -> bool {
        !self.problem.is_independent_set() && self.feasible_share.is_some_and(|share| share < 1.0)
    }
}

/// A part of an algorithm.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stage {
    /// What the stage did, such as `tabu` or `windows`.
    pub name: String,
    /// The best value when it ended.
    pub value: f64,
}

/// One trained circuit in a sequence of them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Round {
    /// Its layers.
    pub layers: usize,
    /// Its width.
    pub qubits: usize,
    /// Its ZZ rotations.
    pub rzz_gates: usize,
    /// The mean after training of what was trained: the objective, less any penalty.
    pub expectation: f64,
    /// Its standard error, if it comes from shots.
    pub standard_error: Option<f64>,
}

/// A point of a convergence curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TracePoint {
    /// The evaluations made so far.
    pub evaluations: u64,
    /// The best value so far.
    pub value: f64,
}

/// One bar of a histogram.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sample {
    /// The assignment; as text, the first variable is rightmost.
    pub bits: Bits,
    /// The shots that gave it.
    pub count: u64,
    /// Their share of all shots.
    pub share: f64,
    /// The objective there.
    pub value: f64,
    /// Whether it meets the constraints.
    pub feasible: bool,
}

/// A circuit before and after compiling.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CircuitReport {
    /// As the algorithm wrote it.
    pub logical: Metrics,
    /// As the device runs it.
    pub compiled: Metrics,
    /// The estimated chance that a shot meets no fault.
    pub success_probability: f64,
}

/// The resources of one run as appendix B of the PQA paper (Ni et al., 2025) counts them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CostModel {
    /// Evaluations of the expectation, over all circuits.
    pub iterations: u64,
    /// The width of the widest circuit.
    pub qubits: usize,
    /// The most controlled partial mixers in one circuit.
    pub multi_controlled_gates: usize,
    /// Edges looked up while building subgraphs.
    pub edge_queries: u64,
    /// The modelled time: every iteration's shots, and every edge query.
    pub runtime_seconds: f64,
}

/// The most that a run could use, from [`estimate`](crate::solve::estimate).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The algorithm that would run.
    pub algorithm: Algorithm,
    /// Why that algorithm was picked, if the settings named none.
    pub reason: Option<String>,
    /// The width of the widest circuit.
    pub max_qubits: usize,
    /// Different circuits to prepare.
    pub circuits: u64,
    /// Submissions to the device.
    pub jobs: u64,
    /// Shots asked of the device.
    pub shots: u64,
    /// The ansatz before compiling, if the algorithm has a fixed one.
    pub ansatz: Option<Metrics>,
    /// How one job could do, where the run would take more.
    pub advice: Option<String>,
    /// Whether an optimizer waits for each job before it sends the next.
    #[serde(skip)]
    pub(crate) is_loop: bool,
}

/// Writes pairs as an object whose keys keep their order, and whole numbers without a point.
mod as_object {
    use serde::de::{MapAccess, Visitor};
    use serde::{Deserializer, Serializer};
    use serde_json::Value;

    pub(crate) fn serialize<S: Serializer>(
        pairs: &[(String, f64)],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let number =
            |value: f64| if value as i64 as f64 == value { Value::from(value as i64) } else { value.into() };
        serializer.collect_map(pairs.iter().map(|(label, value)| (label, number(*value))))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<(String, f64)>, D::Error> {
        deserializer.deserialize_map(Pairs)
    }

    struct Pairs;

    impl<'de> Visitor<'de> for Pairs {
        type Value = Vec<(String, f64)>;

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("an object that maps each label to its value")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }
}
