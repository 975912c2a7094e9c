//! What every strategy is given: a logical circuit, what is known of its structure, and where it may go.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use super::resynthesis::{self, Probe};
use super::survey::Survey;
use super::{Outcome, Random};
use crate::circuit::PhysicalQubit;
use crate::compile::logical::Logical;
use crate::compile::op::Op;
use crate::compile::route::layers::{Ladders, Layers, Tree};
use crate::compile::route::{
    CouplingMap, Dag, Node, Region, Route, Shape, Site, anneal, exact_layout, long_path, replay,
};
use crate::compile::tuning::beam::{ANNEAL_RANGE, ANNEAL_STEPS, FROM_A_LINE, LINE_STEPS};
use crate::compile::tuning::layout::{LONG_LINE, NEARLY_LAID};
use crate::compile::tuning::survey::{FEWEST_NODES, LAST_HOPE, NODES_PER_CLUSTER};
use crate::compile::tuning::{self, Attempts};
use crate::compile::{CompileError, CompileOptions, Effort};
use crate::device::Device;

pub(crate) struct Task<'a> {
    pub logical: &'a Logical,
    pub dag: Dag<'a>,
    /// The circuit as commuting layers, if it has that form.
    pub layers: Option<Layers>,
    /// Failing that, the circuit as dense layers with other gates between them.
    pub mixed_layers: Option<Layers>,
    /// Failing that too, the circuit as ladders.
    pub ladders: Option<Ladders>,
    /// A layout on [`Self::wide`] that needs no routing, if one was found.
    pub exact: Option<Vec<Site>>,
    /// All the sites that a result may choose from.
    pub wide: Region,
    /// One site for each wire, when qubits beyond the circuit's own may not be touched.
    tight: Option<Region>,
    /// Whether the layout is given. It is then the region's only one.
    pub is_pinned: bool,
    /// The nodes that are gates on three or four wires.
    pub clusters: usize,
    /// Whether a synthesis without the map was tried, and saved too little.
    pub(super) resists_synthesis: bool,
    survey: OnceLock<Option<Survey>>,
    /// The narrow resyntheses of the first round, in the order that they finished.
    pub(super) probes: Mutex<Vec<Probe>>,
    pub effort: Effort,
    pub seed: u64,
    /// This task's number, and the count of the tasks that divide the effort.
    pub share: (usize, usize),
}

impl<'a> Task<'a> {
    /// `given` says where each source qubit must start, if that is fixed.
    pub(crate) fn new(
        logical: &'a Logical,
        device: &Device,
        options: &CompileOptions,
        given: Option<&[PhysicalQubit]>,
    ) -> Result<Self, CompileError> {
        let dag = Dag::new(&logical.ops, logical.width, logical.promise);
        let graph = dag.interactions(|_| 1.0);
        let spare = dag.whole_program || options.spare_qubits;
        let (wide, tight, exact) = if let Some(given) = given {
            let mut pins = vec![None; dag.width];
            let placed = logical.inputs.iter().zip(given).filter_map(|(&wire, &qubit)| Some((wire?, qubit)));
            placed.for_each(|(wire, qubit)| pins[wire] = Some(qubit));
            let region = Region::around(&pins, &graph, device, spare)?;
            let sites = &region.layouts[0];
            let fits = graph.pairs().all(|(a, b, _)| region.map.adjacent(sites[a], sites[b]));
            let exact = fits.then(|| sites.clone());
            (region, None, exact)
        } else {
            let wide = Region::new(&graph, device, true)?;
            let exact = find_exact(logical, &dag, &wide.map, options.effort);
            let tight = match spare {
                true => None,
                false if wide.map.is_connected() => Some(wide.core(&graph, 0)),
                false => Some(Region::new(&graph, device, false)?),
            };
            (wide, tight, exact)
        };
        // The routers for layers choose their own layouts.
        let may_rewrite = options.effort != Effort::None;
        let layers = Layers::find(&dag).filter(|_| may_rewrite && (given.is_none() || exact.is_some()));
        let is_unlayered = may_rewrite && given.is_none() && layers.is_none();
        let mixed_layers = is_unlayered.then(|| Layers::around_dense_ones(&dag)).flatten();
        let ladders = is_unlayered.then(|| Ladders::find(&dag)).flatten();
        Ok(Self {
            clusters: dag.nodes.iter().filter(|node| matches!(node.shape, Shape::Cluster(_))).count(),
            logical,
            dag,
            layers,
            mixed_layers,
            ladders,
            exact,
            wide,
            tight,
            is_pinned: given.is_some(),
            resists_synthesis: false,
            survey: OnceLock::new(),
            probes: Mutex::default(),
            effort: options.effort,
            seed: options.seed,
            share: (0, 1),
        })
    }

    /// Whether the circuit fits the map, and is too sparse for a parity network or a resynthesis to shorten it.
    pub(crate) fn is_settled(&self) -> bool {
        self.exact.is_some() && !self.has_many_pairs() && resynthesis::pauli_circuit(self).is_none()
    }

    /// Whether the circuit is worth searching for ladders: it is not in layers, and has pairs enough for a network.
    pub(super) fn may_have_ladders(&self) -> bool {
        self.ladders.is_some()
            || self.effort != Effort::None && self.layers.is_none() && self.has_many_pairs()
    }

    /// Whether the wires have more partners than on a square lattice.
    fn has_many_pairs(&self) -> bool {
        self.dag.interactions(|_| 1.0).pairs().count() > 2 * self.dag.width
    }

    /// A version of the circuit from its Pauli form, if it has enough fewer gates to be worth routing too.
    pub(crate) fn resynthesised(&mut self) -> Result<Option<Logical>, CompileError> {
        // A circuit that was placed by hand and fits there keeps its qubits in order, and a parity network is
        // within a few percent of the best for a very dense layer.
        let is_placed = self.is_pinned && self.exact.is_some();
        let is_very_dense = self.layers.as_ref().is_some_and(|it| it.density() > tuning::parity::VERY_DENSE);
        if self.effort == Effort::None || is_placed || is_very_dense {
            return Ok(None);
        }
        let form = resynthesis::pauli_circuit(self);
        let share = if self.wide.map.is_complete() && (form.is_some() || self.has_many_pairs()) {
            1.0
        } else if form
            .is_some_and(|form| form.axis_weights().filter(|&weight| weight > 2).count() >= self.dag.width)
        {
            tuning::greedy::WORTH_ROUTING
        } else {
            return Ok(None);
        };
        let version = self.logical.resynthesised(share, self.effort)?;
        self.resists_synthesis = version.is_none();
        Ok(version)
    }

    /// A site for each of `length` wires, each coupled to the next.
    pub(super) fn line(&self, map: &CouplingMap, length: usize) -> Option<Vec<Site>> {
        let quick = Tree::caterpillar(map, length, 0, self.effort.scale(LINE_STEPS)).map(|mut tree| {
            // Even without legs, the root may have a site on either side.
            if tree.parents.get(2) == Some(&0) {
                tree.sites.swap(0, 1);
            }
            tree.sites
        });
        let is_line = |sites: &Vec<Site>| sites.windows(2).all(|pair| map.adjacent(pair[0], pair[1]));
        quick.filter(is_line).or_else(|| long_path(map, length, self.effort))
    }

    /// Whether a result may touch any site of [`Self::wide`].
    pub(crate) fn may_use_spares(&self) -> bool {
        self.tight.is_none()
    }

    /// Whether the circuit is in layers of terms that are mostly true rotations. A swap schedule prices every
    /// term as one, so it is blind to what plain CZ gates save.
    pub(super) fn has_rotation_layers(&self) -> bool {
        let plain = self.dag.nodes.iter().filter(|node| matches!(node.shape, Shape::Pair([1, _]))).count();
        self.layers.is_some() && 4 * plain <= self.dag.nodes.len()
    }

    /// The CZ gates of the nodes where nothing has to move, given which of a pair's two prices counts.
    pub(crate) fn unrouted_gates(&self, price: impl Fn([u8; 2]) -> u8) -> usize {
        let gates = |node: &Node| match node.shape {
            Shape::Pair(prices) => price(prices),
            Shape::Cluster(cluster) => cluster.base_cost(),
            Shape::Fence | Shape::Release => 0,
        };
        self.dag.nodes.iter().map(|node| usize::from(gates(node))).sum()
    }

    /// The gates that no result may pass. A circuit that fits the device is never given more for the sake of depth.
    pub(crate) fn most_gates(&self) -> Option<usize> {
        self.exact.as_ref().map(|_| self.unrouted_gates(|[alone, _]| alone))
    }

    /// Whether the general routers have anything to add to a first round that reached `fewest_gates`.
    pub(super) fn needs_general_routing(&self, fewest_gates: Option<usize>) -> bool {
        let Some(fewest) = fewest_gates else { return true };
        // Knowing the first state of each wire may save a gate.
        let floor = self.unrouted_gates(|[alone, swapped]| alone.min(swapped)).saturating_sub(self.dag.width);
        // The sweep for lines has then found the best place for a long chain or ring, which no router would.
        let is_nearly_laid = || {
            self.dag.width >= LONG_LINE
                && (fewest as f32) < NEARLY_LAID * self.unrouted_gates(|[alone, _]| alone) as f32
                && self.dag.interactions(|_| 1.0).partners.iter().all(|partners| partners.len() <= 2)
        };
        self.exact.is_none() && !self.has_rotation_layers() && fewest >= floor && !is_nearly_laid()
    }

    /// Whether general routing starts with a survey, rather than being left to the beam search.
    pub(super) fn is_surveyed(&self) -> bool {
        let nodes = self.dag.nodes.len();
        self.is_long() || nodes >= FEWEST_NODES && self.clusters * NODES_PER_CLUSTER < nodes
    }

    /// The survey, made once. `None` if there is none, or if it shows that general routing cannot win.
    pub(super) fn survey(&self, fewest_gates: Option<usize>) -> Option<&Survey> {
        let applies = || self.is_surveyed() && self.needs_general_routing(fewest_gates);
        let survey = self.survey.get_or_init(|| applies().then(|| Survey::new(self, fewest_gates)).flatten());
        survey
            .as_ref()
            .filter(|it| fewest_gates.is_none_or(|fewest| fewest as f32 >= LAST_HOPE * it.gates as f32))
    }

    /// The gates of the survey's route, which the general routers will at least match.
    pub(crate) fn surveyed_gates(&self, fewest_gates: Option<usize>) -> Option<usize> {
        self.survey(fewest_gates).map(|survey| survey.gates)
    }

    /// A layout on `region` for a general router's attempt. Gates pull on it less and less with their level,
    /// by three quarters at `horizon`.
    pub(super) fn first_layout(
        &self,
        region: &Region,
        number: usize,
        horizon: f32,
        rng: &mut Random,
    ) -> Vec<Site> {
        let (Region { map, layouts }, width, effort) = (region, self.dag.width, self.effort);
        if self.is_pinned {
            return layouts[0].clone();
        }
        if number == FROM_A_LINE && map.is_connected() {
            let line = Tree::caterpillar(map, width, 0, effort.scale(LINE_STEPS)).map(|line| line.sites);
            if let Some(line) = line.or_else(|| long_path(map, width, effort)) {
                return line;
            }
        }
        let graph = self.dag.interactions(|node| (1.0 + node.level as f32 / horizon).powi(-2));
        let steps = effort.scale(width * (ANNEAL_STEPS * width).clamp(ANNEAL_RANGE[0], ANNEAL_RANGE[1]));
        anneal(layouts[number % layouts.len()].clone(), &graph, map, steps, rng)
    }

    /// The region in which any site may be touched. A result on [`Self::wide`] may touch sites without
    /// a wire only if the two are the same.
    pub(crate) fn region(&self) -> &Region {
        self.tight.as_ref().unwrap_or(&self.wide)
    }

    pub(crate) fn is_long(&self) -> bool {
        self.dag.nodes.len() > self.effort.scale(tuning::LONG_CIRCUIT)
    }

    /// The numbers of the attempts that fall to this task.
    pub(crate) fn attempt_numbers(&self, [fast, default, high]: Attempts) -> Range<usize> {
        let total = match self.effort {
            _ if self.is_long() => tuning::LONG_ATTEMPTS.min(default),
            Effort::None | Effort::Fast => fast,
            Effort::Default => default,
            Effort::High => high,
        };
        let (number, each) = (self.share.0, total.div_ceil(self.share.1));
        number * each..(number + 1) * each
    }

    /// Writes out a route of `ops` on the device's qubits.
    pub(crate) fn realise(&self, route: Route, ops: &[Op], map: &CouplingMap) -> Outcome {
        let route = route.with_local_gates(ops);
        if self.logical.trail.is_kept() {
            replay(ops, &route, map, self.dag.whole_program)
                .map_err(|problem| CompileError::Internal { problem })?;
        }
        Ok(Some(route.realise(ops, map)))
    }
}

fn find_exact(logical: &Logical, dag: &Dag, map: &CouplingMap, effort: Effort) -> Option<Vec<Site>> {
    let gates = |node: &Node| if let Shape::Pair([gates, _]) = node.shape { gates.into() } else { 2.0 };
    let mut readings = vec![0.0; dag.width];
    logical.readouts.iter().for_each(|&(_, wire)| readings[wire] += 1.0);
    exact_layout(&dag.interactions(gates), &readings, map, effort)
}
