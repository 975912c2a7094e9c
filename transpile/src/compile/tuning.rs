//! The numbers that steer the compiler's strategies and searches. They trade size against time, and no value of any of
//! them makes a circuit wrong. Costs are in typical two-qubit gates, and steps are for the default effort.
//!
//! Tolerances, the sizes of tables and the limits on input are not here, but beside the code that they bound.

use super::resynthesis::Curve;

const fn curve(slope: f32, power: f32) -> Curve {
    Curve { slope, power }
}

/// What a candidate is judged by.
pub(crate) mod cost {
    /// The share of a gate's cost that follows its error rate. The rest is flat: calibrations drift, and
    /// every gate also takes time and disturbs its neighbours.
    pub(crate) const ERROR_SHARE: f64 = 0.5;
    /// Where a device states both its errors and its decay, finished circuits are judged by their estimated
    /// success. This is its share; the rest is their gate count, so that a tenth more gates
    /// must buy a clear gain, and not one that the next calibration may undo.
    pub(crate) const MODEL_SHARE: f64 = 0.6;
    /// How long a qubit typically waits for each of its gates, in durations of that gate. It steers layouts away from
    /// qubits that decay fast.
    pub(crate) const WAITS_PER_GATE: f64 = 2.0;
    /// How many gates one layer of two-qubit depth is worth to a router.
    pub(crate) const DEPTH_WEIGHT: f32 = 0.3;
    /// Where a device states no decay, what a layer of a finished circuit is worth for each of its qubits, and at
    /// most in all. A wait of one layer costs a qubit of IBM Fez about a tenth of a gate, but a trapped ion far less.
    pub(crate) const ASSUMED_WAIT: f32 = 0.035;
    pub(crate) const DEAREST_LAYER: f32 = 1.2;
    /// The share of a coupler's extra cost that the routers of busy circuits heed. There every coupler is
    /// needed, and detours round the poorer ones add more gates than they save in error.
    pub(crate) const CALIBRATION_TRUST: f32 = 0.4;
    /// The cap on one gate's cost, so that a dead coupler does not swamp sums of distances.
    pub(crate) const DEAREST_GATE: f64 = 100.0;
}

/// The peephole passes.
pub(crate) mod peephole {
    /// Each round can expose more to cancel, but the gains shrink fast.
    pub(crate) const MOST_ROUNDS: usize = 4;
    /// A circuit whose terms were kept apart is also routed with them merged, if that leaves this share of its gates.
    pub(crate) const WORTH_MERGING: f32 = 0.85;
    /// A longer list of ops is worked on in pieces of this length, which bounds the memory. Each cut costs
    /// at most a few gates on each wire.
    pub(crate) const PIECE: usize = 1 << 16;
    /// A circuit with a Pauli form is left unmerged up to this many ops, about 200 MB.
    pub(crate) const MOST_UNMERGED: usize = 1 << 20;
}

/// The numerical fit of runs on three wires.
pub(crate) mod fit {
    /// The fewest CZ that have as many parameters as an operator on three qubits.
    pub(crate) const GENERIC_GATES: usize = 14;
    /// The most runs that are fitted, longest first. Each takes a few milliseconds.
    pub(crate) const MOST_RUNS: usize = 400;
    /// The steps that all runs share to look for fits below the generic length. One takes about 0.15 ms.
    pub(crate) const STEPS: usize = 2_000;
    /// The random starts for one length. Near the shortest, about one in three converges.
    pub(crate) const TRIES: usize = 5;
    /// A search has stalled if so many steps do not bring its squared distance down to this share.
    pub(crate) const PATIENCE: usize = 8;
    pub(crate) const PROGRESS: f64 = 0.8;
    /// A search that converges takes about thirty steps.
    pub(crate) const MOST_STEPS: usize = 300;
    /// The damping of the first step, beside 8 on the diagonal of the normal equations.
    pub(crate) const FIRST_DAMPING: f64 = 1.0;
}

/// Groups of wires that never interact.
pub(crate) mod groups {
    /// While they need less than this share of the live qubits, each can have its pick and leave room for the rest.
    pub(crate) const ROOMY: f32 = 0.3;
    /// From this share on they may have to be interleaved, so they are also compiled as one circuit.
    pub(crate) const CROWDED: f32 = 0.7;
    /// A patch holds this multiple of a group's fair part of the spare qubits. Those that it leaves go to the next.
    pub(crate) const SPARE_SHARE: f32 = 2.0;
}

/// The part of a device that is routed on.
pub(crate) mod region {
    /// Starting layouts, each on another compact region: enough for attempts to differ at any effort.
    pub(crate) const LAYOUTS: usize = 8;
    /// The spare sites, at one coupler a qubit. On a densely coupled device, more only slow the search.
    pub(crate) const MARGIN: usize = 400;
    /// The fewest spare sites, for a choice of qubits, and the most, since tables grow with the square.
    pub(crate) const MARGIN_RANGE: [usize; 2] = [16, 200];
    /// The work of comparing regions, in entries of their tables of distances.
    pub(crate) const CORE_WORK: usize = 600_000;
    /// The dead ends after which separate groups of wires are taken not to fit a device's separate parts.
    pub(crate) const MOST_DEAD_ENDS: usize = 50_000;
}

/// The search for layouts.
pub(crate) mod layout {
    /// Steps to look for an exact layout, which saves all routing if it exists.
    pub(crate) const EXACT_STEPS: usize = 60_000;
    /// The limit on a map for the searches that follow when those steps find nothing. Their tables grow with
    /// its cube.
    pub(crate) const MOST_SITES: usize = 640;
    /// From this many wires on, a chain has too many places for those steps to find the best.
    pub(crate) const LONG_LINE: usize = 24;
    /// A chain or ring that long is not routed further once it has less than this multiple of its own gates.
    pub(crate) const NEARLY_LAID: f32 = 1.4;
    /// A line that has a place already is swept for a better one only if the sweep meets at most about this many
    /// patterns. Heavy-hex chips stay below it, and square lattices of 100 qubits take twenty times as long.
    pub(crate) const OPTIONAL_SWEEP_PATTERNS: usize = 1_000_000;
    /// Such a map has lines to spare, so it is first swept with this part of the usual costs.
    pub(crate) const ROUGH_SWEEP_DIVISOR: usize = 16;
    /// The costs that a sweep for lines may keep. A heavy-hex chip of 156 qubits needs fewer.
    pub(crate) const SWEEP_CELLS: usize = 12_000_000;
    /// Steps of constraint propagation, and fewer for a line, which the sweep has nearly always decided.
    pub(crate) const FIT_STEPS: usize = 100_000;
    pub(crate) const FIT_STEPS_AFTER_SWEEP: usize = 4_000;
    /// The steps for each wire that a root gets in the first round: a straight run and a little backtracking.
    pub(crate) const FIRST_SHARE: usize = 4;
    /// Wires further apart than this hardly confine each other.
    pub(crate) const FURTHEST_HOPS: usize = 32;
    /// A narrower circuit that almost fits is laid out as well by annealing.
    pub(crate) const NEAR_FROM: usize = 12;
    /// The share of its gates that a circuit must have on couplers to count as almost fitting.
    pub(crate) const NEAR_SHARE: f32 = 0.75;
    /// The steps for each embedding of a part of it, and the pairs that may be left out one by one.
    pub(crate) const NEAR_STEPS: usize = 5_000;
    pub(crate) const MOST_LEFT_OUT: usize = 4;
    /// Steps to move a routed circuit to better qubits. Every candidate pays them, so they are fewer.
    pub(crate) const RELOCATION_STEPS: usize = 12_000;
    /// The first temperature of an anneal, in typical pulls times the root of the width: distances on a
    /// planar chip grow with that root, and a wire must be able to cross it.
    pub(crate) const HOTTEST: f32 = 0.25;
    /// The last temperature, in typical pulls. Below it hardly a move is accepted.
    pub(crate) const COLDEST: f32 = 0.1;
    /// A wire is offered a site fewer than this many hops from a partner; others are seldom accepted.
    pub(crate) const REACH: u32 = 4;
}

/// Attempts at fast, default and high effort.
pub(crate) type Attempts = [usize; 3];

/// Beyond this many nodes the beam narrows and attempts are fewer, which keeps the time per gate low.
pub(crate) const LONG_CIRCUIT: usize = 10_000;
/// The attempts of each strategy on a long circuit.
pub(crate) const LONG_ATTEMPTS: usize = 2;

/// The beam search.
pub(crate) mod beam {
    /// Routes vary by several percent with their start, so the best of a few beats one wider search.
    pub(crate) const ATTEMPTS: super::Attempts = [2, 6, 16];
    /// From this many swaps on, the population nearly always wins. The beam then makes one attempt, or none
    /// if there are so many swaps for each node, since they must serve several gates at once.
    pub(crate) const OUTDONE_FROM: usize = 150;
    pub(crate) const HOPELESS_SWAPS_PER_NODE: usize = 2;
    /// The states kept for a narrow circuit.
    pub(crate) const WIDTH: usize = 5;
    /// One more is kept for this many wires, up to twice as many, since longer paths offer more choices.
    pub(crate) const WIRES_PER_STATE: usize = 8;
    /// The further states for a circuit of clusters, which have many ways to go and few nodes.
    pub(crate) const CLUSTER_WIDTH: usize = 30;
    /// The limit on states times nodes, which bounds the time of a pass.
    pub(crate) const WORK: usize = 40_000;
    /// The level at which a gate's pull on the first layout falls to a quarter: when gates are taken by
    /// time, and when in the source's order, which reaches deep levels sooner.
    pub(crate) const HORIZONS: [f32; 2] = [20.0, 100.0];
    /// Annealing steps for each pair of wires. The passes refine the layout, so a rough one will do.
    pub(crate) const ANNEAL_STEPS: usize = 10;
    /// The range of those steps for one wire.
    pub(crate) const ANNEAL_RANGE: [usize; 2] = [100, 1000];
    /// Many circuits number their qubits along a line, so the attempt of this number starts from one.
    pub(crate) const FROM_A_LINE: usize = 1;
    /// Steps to look for that line.
    pub(crate) const LINE_STEPS: usize = 4_000;
    /// The gates that it takes to close one unit of distance: a swap, less what fusing saves on average.
    pub(crate) const HOP: f32 = 2.8;
    /// States this many gates behind the best are dropped, however much room the beam has.
    pub(crate) const HOPELESS: f32 = 12.0;
    /// What counts against taking a node next for each layer that it would start later. It keeps wires abreast.
    pub(crate) const PER_LAYER_LATER: f32 = 0.7;
    /// The same for each place that it skips in the order, so that no node is put off for ever.
    pub(crate) const PER_PLACE_SKIPPED: f32 = 0.15;
    /// How many gates it is worth to hold one wire up for one layer.
    pub(crate) const DELAY_WEIGHT: f32 = 0.015;
    /// What a later node counts for each unit of distance, if it could run now. It is less than a swap,
    /// since other swaps may close the distance first.
    pub(crate) const FORESIGHT: f32 = 1.8;
    /// The factor on that for each node that has to run first, and may move its wires.
    pub(crate) const PER_LEVEL: f32 = 0.82;
    /// The factor for each place further down the order.
    pub(crate) const PER_PLACE: f32 = 0.985;
    /// Pulls weaker than this are not worth the time to add up.
    pub(crate) const NEGLIGIBLE: f32 = 0.03;
    /// The least gain that makes a swap a step forward, so that uneven couplers cause no circling.
    pub(crate) const PROGRESS: f32 = 0.05;
    /// On a densely coupled map, only this many of a site's cheapest couplers are tried.
    pub(crate) const MOST_NEIGHBOURS: usize = 8;
    /// Each pair's share of the pull of a gate, by its wires. In a cluster one swap closes several pairs.
    pub(crate) const PULL_SHARES: [f32; 5] = [0.0, 0.0, 1.0, 0.6, 0.42];
}

/// Swap schedules for commuting layers.
pub(crate) mod schedule {
    /// On many terms, one long anneal gains more than two short ones.
    pub(crate) const ATTEMPTS: super::Attempts = [2, 2, 8];
    /// On few terms an anneal converges, and only a fresh start gains.
    pub(crate) const SMALL_ATTEMPTS: super::Attempts = [2, 8, 16];
    /// The most wires, and the greatest density, that count as few terms.
    pub(crate) const SMALL: (usize, f32) = (24, 0.4);
    /// Up to this width a schedule can beat a parity network at any density.
    pub(crate) const ALWAYS_UP_TO: usize = 12;
    /// The least that swaps add for each term beyond those on couplers, of which a wire has about this many.
    pub(crate) const LEAST_PER_FAR_TERM: f32 = 0.6;
    pub(crate) const NEAR_TERMS_PER_WIRE: f32 = 1.5;
    /// Steps for the first layout, for each pair of wires, and their limit.
    pub(crate) const LAYOUT_STEPS: [usize; 2] = [30, 4_000_000];
    /// Moments for each hop of a wire's typical journey: enough to visit its partners one after
    /// another. Spare ones slow the annealing and add depth.
    pub(crate) const MOMENTS_PER_HOP: f32 = 2.5;
    /// The limit on them, which bounds the tables.
    pub(crate) const MOST_MOMENTS: f32 = 400.0;
    /// Steps for each pair of wires and each moment.
    pub(crate) const STEPS: usize = 6;
    /// The steps grow with the layers that play the schedule, up to this many.
    pub(crate) const MOST_REPEATS: usize = 3;
    /// A narrower layer gets the steps per wire of this width, since they cost it little.
    pub(crate) const LEAST_WIRES: usize = 20;
    /// The limit on steps times their length, for a sparse layer and for a dense one, whose parity
    /// network nearly always wins.
    pub(crate) const WORK: [usize; 2] = [300_000_000, 30_000_000];
    /// A schedule is blind to what plain CZ gates save, so on those it gets only this part of its steps.
    pub(crate) const PLAIN_DIVISOR: usize = 4;
    /// The first and last temperature: from where a swap comes and goes freely to where none is added.
    pub(crate) const TEMPERATURES: [f32; 2] = [2.0, 0.4];
    /// The share of a coupler's extra cost that an anneal heeds. Heeding all of it buys no more success with its detours.
    pub(crate) const TRUST: f32 = 0.6;
    /// The first and last charge for each hop between wires that never meet. It ends well above the three
    /// gates of a swap, so that the annealer closes the gaps itself.
    pub(crate) const HOP_CHARGES: [f32; 2] = [3.5, 7.0];
    /// The rounds that two fresh wires may wait for a third to entangle one of them. It trades depth for gates.
    pub(crate) const PATIENCE: usize = 3;
    /// A term may run on a coupler this much dearer than its best, if that saves depth.
    pub(crate) const PRICE_SLACK: f32 = 0.15;
}

/// Parity networks.
pub(crate) mod parity {
    /// With terms on more than this share of all pairs, a network may beat swaps.
    pub(crate) const DENSE: f32 = 0.2;
    /// Between other gates, a layer needs this many terms to count as dense, and such layers this share of all gates.
    pub(crate) const FEWEST_TERMS: usize = 10;
    pub(crate) const LEAST_SHARE: f32 = 0.4;
    /// The most ladders in a row. Each is looked for in a copy of all that is left.
    pub(crate) const MOST_LADDERS: usize = 32;
    /// The beam for the gates between them.
    pub(crate) const BEAM_WIDTH: usize = 12;
    /// With more than this share, swaps are not worth trying.
    pub(crate) const VERY_DENSE: f32 = 0.7;
    /// The legs allowed at each joint of the path: none is shallowest, and two take the fewest gates.
    pub(crate) const LEGS: [usize; 2] = [0, 2];
    /// From this many wires on, a Fourier transform has lost its far terms to rounding, and branches can pay.
    pub(crate) const BRANCHED_FROM: usize = 48;
    /// The shares of the sites on the spine of a branched tree. A shorter spine saves gates and adds depth.
    pub(crate) const SPINE_SHARES: [f32; 3] = [0.35, 0.45, 0.55];
    /// Steps to look for the path, and for the order of the wires on it.
    pub(crate) const STEPS: usize = 8_000;
    /// A leg on a coupler this much worse than usual costs more than a longer spine.
    pub(crate) const WORST_LEG: f32 = 1.7;
    /// The expected gates for each squared site still to place: under 1, since some will be legs.
    pub(crate) const REMAINDER: f32 = 0.85;
}

/// Resynthesis from the Pauli form.
pub(crate) mod resynthesis {
    use super::curve;
    use crate::compile::resynthesis::Style;

    /// The first takes the style that suits the circuit; further ones take the other, and other regions.
    pub(crate) const ATTEMPTS: super::Attempts = [1, 1, 4];
    /// The first lets the basis drift, which suits long strings. The second returns to the qubits' own basis
    /// between rotations, which keeps short strings short.
    pub(crate) const STYLES: [Style; 2] = [
        Style {
            home: curve(1.4, -0.1),
            ready: curve(10.0, -0.55),
            waiting: curve(0.7, 0.15),
            decay: 0.6,
            depth: 0.25,
        },
        Style {
            home: curve(1.2, 0.35),
            ready: curve(22.0, -1.0),
            waiting: curve(0.4, 0.05),
            decay: 0.75,
            depth: 0.55,
        },
    ];
    /// With this many couplers for each site, a search on many rotations of a wide circuit has
    /// not been seen to win, and is the slowest attempt of all. Heavy-hex regions have about 1.
    pub(crate) const RICH: f32 = 1.3;
    pub(crate) const WIDE: usize = 16;
    /// A wide beam seldom takes off more than this factor from the gates of a narrow one.
    pub(crate) const PROMISING: f32 = 1.4;
    /// How many rotations back one looks for another about the same axis. It keeps the time linear.
    pub(crate) const MERGE_REACH: usize = 4096;
    /// A wire with this many CZ gates in a row is the hub of a fan-in or fan-out.
    pub(crate) const FEWEST_SPOKES: usize = 5;
    /// The most rotations that a search follows at once.
    pub(crate) const WINDOW: usize = 4096;
    /// The levels beyond the first unfinished one whose rotations have a price.
    pub(crate) const HORIZON: usize = 3;
    /// A form is dropped if its axes have more letters than this for each two-qubit gate of the source.
    pub(crate) const MOST_LETTERS: usize = 6;
    /// Every barrier or measurement brings all qubits back to their own basis, so many leave nothing to gain.
    pub(crate) const MOST_SECTIONS: usize = 64;
    /// A circuit on more qubits than this is left to the routers if one node in so many is a Toffoli or the like.
    pub(crate) const CLUSTERED_WIDTH: usize = 7;
    pub(crate) const NODES_PER_CLUSTER: usize = 8;
    /// The qubits of a string up to this long all attract each other.
    pub(crate) const CLIQUE: usize = 4;
    /// Annealing steps for each qubit of the first layout.
    pub(crate) const LAYOUT_STEPS: usize = 1000;
    /// The widest beam. Each doubling saves a few percent of the gates.
    pub(crate) const BRANCHES: usize = 12;
    /// The search's work for each gate that routing would take. A unit takes about 30 ns.
    pub(crate) const WORK_PER_GATE: usize = 2000;
    /// The most work, beyond which the beam narrows.
    pub(crate) const MOST_WORK: usize = 20_000_000;
}

/// The searches for a Pauli form's gates on a map.
pub(crate) mod pauli_search {
    /// How many of the nearest rotations a branch may commit to.
    pub(crate) const TARGETS: usize = 3;
    /// How many gates farther a rotation seems when one of its sites is the busiest. It spreads the work.
    pub(crate) const BUSY: f32 = 15.0;
    /// A site that lags by this many layers counts 1/e as much towards the depth as the busiest.
    pub(crate) const SMOOTHING: f32 = 16.0;
    /// A search's rate is extrapolated from no less than this share of the rotations, and not at all from fewer
    /// rotations than this, which differ too much in size.
    pub(crate) const LEAST_SAMPLE: f64 = 0.2;
    pub(crate) const FEWEST_TO_EXTRAPOLATE: usize = 30;
    /// The work for each gate that a beam of width 1 may take, once the budget for a wider one is spent.
    pub(crate) const NARROW_WORK_PER_GATE: f64 = 4000.0;
    /// Pricing a coupler's moves takes about as long as this many visits to a letter.
    pub(crate) const COUPLER_WORK: usize = 8;
    /// Each Steiner tree is built anew once in this many gates.
    pub(crate) const TIDY_EVERY: usize = 64;
    /// The qubits whose elimination from a tableau is planned in each round; the cheapest is carried out.
    pub(crate) const CANDIDATES: usize = 4;
    /// The partial plans kept for each. They differ on few sites, so more gain nothing.
    pub(crate) const PLANS: usize = 6;
}

/// The search for a Pauli form's gates without a map. The styles come from a stochastic search on random clauses,
/// colourings, graphs and molecules of 12 to 48 qubits.
pub(crate) mod greedy {
    use super::curve;
    use crate::compile::resynthesis::GreedyStyle;

    /// It keeps the qubits near their own basis, where short strings are short.
    pub(crate) const FOR_SHORT_STRINGS: GreedyStyle = GreedyStyle {
        home: curve(0.15, 0.44),
        ready: curve(0.05, 0.35),
        waiting: curve(0.03, 0.24),
        decay: 0.83,
        reward: 2.8,
        depth: 0.13,
        smoothing: 5.0,
    };
    /// It lets the basis follow the rotations to come.
    pub(crate) const FOR_LONG_STRINGS: GreedyStyle = GreedyStyle {
        home: curve(0.1, 0.5),
        ready: curve(0.1, 0.8),
        waiting: curve(0.04, 1.0),
        decay: 0.5,
        reward: 0.5,
        depth: 0.15,
        smoothing: 4.0,
    };
    /// It gives a few gates more for a fifth less depth.
    pub(crate) const FOR_DEPTH: GreedyStyle = GreedyStyle {
        home: curve(0.1, 0.3),
        ready: curve(0.09, 0.7),
        waiting: curve(0.02, 1.0),
        decay: 0.24,
        reward: 0.3,
        depth: 0.2,
        smoothing: 0.6,
    };
    /// The widest beam, and the work that it may take. A unit is one string in one step, and takes about 10 ns.
    pub(crate) const BRANCHES: usize = 6;
    pub(crate) const WORK: usize = 16_000_000;
    /// The work beyond which not even a beam of width 1 is tried.
    pub(crate) const MOST_WORK: usize = 500_000_000;
    /// About how many of a long circuit's rotations are ready or nearly so at one time.
    pub(crate) const STRINGS_IN_SIGHT: usize = 1000;
    /// The share of the source's gates below which the result is routed too. Its gates commute less and reach
    /// further, so it needs a head start.
    pub(crate) const WORTH_ROUTING: f32 = 0.8;
    /// The factor by which a search may pass its aim, since the peephole passes take a little off.
    pub(crate) const LEEWAY: f32 = 1.05;
}

/// Sweeps through runs of Toffolis.
pub(crate) mod sweep {
    /// A run with fewer gates does not repay its hub's journey.
    pub(crate) const FEWEST_GATES: usize = 3;
    /// The most passes forwards and back to settle the first order. A product of two registers takes about one for
    /// every three of their bits.
    pub(crate) const ROUND_TRIPS: usize = 24;
}

/// The search for a starting layout with the greedy router.
pub(crate) mod survey {
    /// On fewer nodes the beam search alone does as well.
    pub(crate) const FEWEST_NODES: usize = 64;
    /// It also does where one node in this many is a cluster, unless the circuit is long.
    pub(crate) const NODES_PER_CLUSTER: usize = 16;
    /// The nodes for each wire that a layout is judged on: about twenty gates on each.
    pub(crate) const OPENING_PER_WIRE: usize = 10;
    /// The level at which a gate's pull on a trial's first layout falls to a quarter.
    pub(crate) const HORIZON: f32 = 60.0;
    /// The passes backwards and forwards in a trial. Most of the gain comes from the first two.
    pub(crate) const ROUND_TRIPS: usize = 2;
    /// The steps of routing in all trials together, and the limit on trials.
    pub(crate) const WORK: usize = 100_000;
    pub(crate) const MOST_TRIALS: usize = 12;
    /// A confined trial gets one spare site for this many wires, and at least so many. Wires that scramble
    /// would otherwise drift apart, and off the best part of the chip.
    pub(crate) const WIRES_PER_SPARE: usize = 3;
    pub(crate) const FEWEST_SPARES: usize = 8;
    /// The best route seldom has less than this share of the gates of the first trial.
    pub(crate) const HOPE: f32 = 0.65;
    /// Nor than this share of those of the best trial.
    pub(crate) const LAST_HOPE: f32 = 0.8;
}

/// The greedy router. The numbers come from a stochastic search on random circuits on a heavy-hex chip.
pub(crate) mod lookahead {
    /// How much the gates count that must still wait for others.
    #[derive(Clone, Copy)]
    pub(crate) struct Foresight {
        /// The weight of a gate with one other before it, as a share of a ready gate's.
        pub next: f32,
        /// The factor for each further gate before it, on any of its wires.
        pub decay: f32,
    }

    /// Short sight suits circuits that scramble their wires, and long sight those that keep neighbours.
    pub(crate) const FORESIGHTS: [Foresight; 2] =
        [Foresight { next: 0.24, decay: 0.55 }, Foresight { next: 0.36, decay: 0.62 }];
    /// The nodes that each wire looks ahead. Further ones would count for next to nothing.
    pub(crate) const SIGHT: usize = 5;
    /// What a hop counts for between the wires of a ready gate. It exceeds a swap, which keeps wires moving.
    pub(crate) const FRONT: f32 = 3.8;
    /// A distance counts as a parabola with this slope and curvature, and beyond this many hops as a line.
    pub(crate) const SLOPE: f32 = 0.87;
    pub(crate) const CURVATURE: f32 = 0.013;
    pub(crate) const CURVED_UP_TO: f32 = 14.0;
    /// The least fall of the potential that a swap must bring, so that rounding causes no circling.
    pub(crate) const PROGRESS: f32 = 0.05;
    /// What counts against a swap for each layer that it starts after the others.
    pub(crate) const PER_LAYER_LATER: f32 = 0.06;
    /// The most layers that count for it, and against it: idle wires are not worth a poor swap.
    pub(crate) const EARLIEST: f32 = 14.0;
    pub(crate) const LATEST: f32 = 30.0;
    /// How much more than it gains a swap may cost and still go ahead for being early.
    pub(crate) const AFFORDABLE: f32 = 0.5;
    /// What counts against a swap for each layer that it adds to the depth.
    pub(crate) const PER_LAYER_DEEPER: f32 = 0.05;
    /// How fast the mean depth of swaps follows the latest, for a circuit of one wire.
    pub(crate) const PACE: f32 = 2.5;
}

/// The population of greedy passes.
pub(crate) mod population {
    use super::lookahead::Foresight;

    /// The limit on the passes. Each doubling saves about 2% of the gates.
    pub(crate) const MOST_PASSES: usize = 96;
    /// The limit on the steps of all passes together: a few seconds.
    pub(crate) const WORK: usize = 1_400_000;
    /// Fewer passes than this gain less from selection than they lose to noise.
    pub(crate) const FEWEST_PASSES: usize = 6;
    /// The copies of each survivor. With more, all passes soon descend from one lucky leg.
    pub(crate) const COPIES: usize = 4;
    /// The nodes in a leg, for each wire: about one gate on each. After fewer, luck cannot be told from a
    /// choice of easy gates.
    pub(crate) const LEG_PER_WIRE: f32 = 0.45;
    /// The width of the uniform noise on a swap's worth. It is full from one pass in `RAMP` on.
    pub(crate) const NOISE: f32 = 3.8;
    pub(crate) const RAMP: f32 = 2.0;
    /// The gates that a hop between the wires of a ready gate is expected to take, and of later gates.
    pub(crate) const OUTLOOK_FRONT: f32 = 2.5;
    pub(crate) const OUTLOOK: Foresight = Foresight { next: 0.65, decay: 0.5 };
    /// What counts against a pass for each layer that each of its wires has reached.
    pub(crate) const PER_WIRE_LAYER: f32 = 0.045;
}
