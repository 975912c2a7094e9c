//! One history of the model: the circuit's gates, with the faults and outcomes that one shot meets.

use qrun_transpile::matrix::{Complex, Matrix, Matrix2, Matrix4};
use rand::Rng;

use super::effort::{Effort, GaveUp};
use super::gate::{ProductSum, ROUNDING};
use super::layout::{Layout, Place};
use super::spread::{Spread, find_fans};
use super::state::{Bond, Capacity, State};
use crate::Bits;
use crate::draw::exponential;
use crate::program::{Action, Block, BlockKind, Channel, PAULI_Z, QuantumOp};

/// Damping that does not strike tilts the state slightly, and the gauge is restored once a wire has had this much
/// of it. Until then, the rate of its neighbours' decays is off by at most a quarter of this share.
const MAX_DRIFT: f64 = 0.03;

/// How closely the gauge is restored after damping, where it only sets the rate of later decays.
const AFTER_DAMPING: f64 = 2e-3;

/// And after a measurement, where it must rule out the outcomes that have become impossible.
const AFTER_MEASURING: f64 = 1e-7;

/// The share of a gate's allowance that may go to shortening the gate itself.
const GATE_SHARE: f64 = 0.25;

/// What truncation may cost.
#[derive(Clone, Copy, Debug)]
pub(super) struct Truncation {
    /// The infidelity that may be spent to save time.
    pub infidelity: f64,
    pub capacity: Capacity,
}

/// A block's operator, in the form that the state takes.
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "nearly all blocks are on an edge")]
enum Operator {
    Wire(usize, Matrix2),
    Edge(usize, ProductSum),
    Spread(Spread),
    /// The block was applied already, as part of a fan.
    Nothing,
}

impl Operator {
    fn edges(&self) -> impl Iterator<Item = usize> {
        let (edge, branches) = match self {
            Self::Edge(edge, _) => (Some(*edge), &[][..]),
            Self::Spread(spread) => (None, &spread.branches[..]),
            Self::Wire(..) | Self::Nothing => (None, &[][..]),
        };
        edge.into_iter().chain(branches.iter().map(|branch| branch.edge))
    }
}

/// A block at one parameter point.
struct BoundBlock {
    /// What it does when no fault strikes.
    operator: Operator,
    hazard: f64,
    damping: f64,
}

/// A layout at one parameter point, ready for any number of shots.
pub(super) struct Evolution<'a> {
    layout: &'a Layout,
    point: &'a [f64],
    capacity: Capacity,
    /// The norm that may be cut from each bond over the whole circuit.
    allowance: f64,
    blocks: Vec<BoundBlock>,
    /// For each edge, its number of operators.
    uses: Vec<usize>,
}

impl<'a> Evolution<'a> {
    pub(super) fn new(layout: &'a Layout, point: &'a [f64], truncation: Truncation) -> Self {
        let allowance = (truncation.infidelity / layout.edges.len().max(1) as f64).sqrt();
        let Truncation { capacity, .. } = truncation;
        let uses = vec![0; layout.edges.len()];
        let mut evolution = Self { layout, point, capacity, allowance, blocks: Vec::new(), uses };
        let has_fans =
            !layout.has_loops && layout.places.iter().any(|place| matches!(place, Place::Spread(_)));
        let mut fixed_matrices = Vec::new();
        for (block, place) in layout.circuit.blocks.iter().zip(&layout.places) {
            let parts = || block.parts.iter().map(|&part| &layout.group().steps[part]);
            let matrices = parts().filter_map(|step| block.uneventful(step, point));
            let matrix = matrices.reduce(|earlier, later| later * earlier).unwrap_or_else(Matrix4::identity);
            if has_fans {
                let is_fixed = parts().all(|step| step.gate().is_some() && step.condition.is_none());
                fixed_matrices.push(is_fixed.then_some(matrix));
            }
            evolution.blocks.push(BoundBlock {
                operator: evolution.operator(block, place, &matrix),
                hazard: parts().map(QuantumOp::hazard).sum(),
                damping: parts().filter_map(QuantumOp::decay).sum(),
            });
        }
        for fan in if has_fans { find_fans(layout, &fixed_matrices) } else { Vec::new() } {
            fan.blocks.iter().for_each(|&block| evolution.blocks[block].operator = Operator::Nothing);
            evolution.blocks[fan.blocks[0]].operator = Operator::Spread(fan.operator);
        }
        evolution
            .blocks
            .iter()
            .flat_map(|block| block.operator.edges())
            .for_each(|edge| evolution.uses[edge] += 1);
        evolution
    }

    fn operator(&self, block: &Block, place: &Place, matrix: &Matrix4) -> Operator {
        let shortened = |edge: usize| {
            let tolerance = GATE_SHARE * self.allowance / self.layout.uses[edge] as f64;
            ProductSum::of(matrix, tolerance.max(ROUNDING))
        };
        let first = &self.layout.group().steps[block.parts[0]];
        match (place, first.gate()) {
            (Place::Wire, _) => {
                Operator::Wire(block.targets[0], Matrix2::from_fn(|row, column| matrix[(row, column)]))
            }
            (&Place::Edge(edge), _) => Operator::Edge(edge, shortened(edge)),
            (Place::Spread(branches), Some(gate)) if block.kind == BlockKind::Alone => {
                Operator::Spread(Spread::of_controlled(first, &gate.matrix(self.point), branches))
            }
            (Place::Spread(path), _) => {
                Operator::Spread(Spread::of_pair(&block.targets, &shortened(path[0].edge), path))
            }
        }
    }

    /// The state before the closing readouts. Measurements on the way write to `bits`. It gives up as soon as the
    /// fidelity falls below `min_fidelity`.
    pub(super) fn run(
        &self,
        bits: &mut Bits,
        min_fidelity: f64,
        rng: &mut impl Rng,
        effort: &mut Effort,
    ) -> Result<State<'a>, GaveUp> {
        let Layout { circuit, places, edges, .. } = self.layout;
        let group = &circuit.group;
        let mut shot = Shot {
            evolution: self,
            state: State::zeros(group.width, edges, self.capacity),
            uses_left: self.uses.clone(),
            drift: vec![0.0; group.width],
            hazard_left: exponential(rng),
            rng,
            effort,
        };
        let all_uses = self.uses.iter().sum::<usize>().max(1);
        let mut uses_so_far = 0;
        for ((block, place), bound) in circuit.blocks.iter().zip(places).zip(&self.blocks) {
            let first = &group.steps[block.parts[0]];
            if first.condition.as_ref().is_none_or(|test| test.holds(|clbit| bits.get(clbit.index()))) {
                match first.action {
                    Action::Measure { clbit, misread } => {
                        let value = shot.collapse(first.targets[0], |value| value)?;
                        bits.set(clbit, (value == 1) != (shot.rng.random::<f64>() < misread[value]));
                    }
                    Action::Reset => _ = shot.collapse(first.targets[0], |_| 0)?,
                    Action::Gate(_) | Action::Noise { .. } => shot.pass(block, place, bound)?,
                }
            }
            for edge in bound.operator.edges() {
                shot.uses_left[edge] -= 1;
                uses_so_far += 1;
            }
            shot.effort.check_pace(uses_so_far as f64 / all_uses as f64)?;
            if shot.state.fidelity() < min_fidelity {
                return Err(GaveUp::TooEntangled);
            }
        }
        Ok(shot.state)
    }
}

struct Shot<'s, 'a, 'w, R> {
    evolution: &'s Evolution<'a>,
    state: State<'a>,
    /// For each edge, the blocks still to come, with the current one.
    uses_left: Vec<usize>,
    /// For each wire, its damping since the gauge was last restored.
    drift: Vec<f64>,
    /// The hazard that can pass before the next event.
    hazard_left: f64,
    rng: &'s mut R,
    effort: &'s mut Effort<'w>,
}

impl<R: Rng> Shot<'_, '_, '_, R> {
    fn pass(&mut self, block: &Block, place: &Place, bound: &BoundBlock) -> Result<(), GaveUp> {
        let mut damping = bound.damping;
        if bound.hazard <= self.hazard_left {
            self.hazard_left -= bound.hazard;
            self.apply(&bound.operator)?;
        } else if self.pass_part_by_part(block, place)? {
            damping = f64::INFINITY;
        }
        self.add_drift(block, damping)
    }

    fn add_drift(&mut self, block: &Block, damping: f64) -> Result<(), GaveUp> {
        for &wire in &block.targets {
            self.drift[wire] += damping / block.targets.len() as f64;
            if self.drift[wire] > MAX_DRIFT {
                self.drift[wire] = 0.0;
                self.state.regauge(wire, AFTER_DAMPING, self.effort)?;
            }
        }
        Ok(())
    }

    /// Multiplies out a block in which an event falls, and returns whether a wire decayed.
    fn pass_part_by_part(&mut self, block: &Block, place: &Place) -> Result<bool, GaveUp> {
        let Evolution { layout, point, .. } = *self.evolution;
        let mut pending = Matrix4::identity();
        let mut decayed = false;
        for step in block.parts.iter().map(|&part| &layout.group().steps[part]) {
            self.hazard_left -= step.hazard();
            let mut paulis = None;
            if self.hazard_left < 0.0 {
                self.hazard_left = exponential(self.rng);
                paulis = match step.action {
                    Action::Noise { channel: Channel::Depolarize, .. } => {
                        Some(self.rng.random_range(1..1 << (2 * step.targets.len())))
                    }
                    // A decay has the channel's chance times that of a 1, which takes a look at the state.
                    Action::Noise { channel: Channel::Damp, .. } => {
                        let so_far = std::mem::replace(&mut pending, Matrix4::identity());
                        self.apply(&self.evolution.operator(block, place, &so_far))?;
                        let decays = self.draw_value(step.targets[0]) == 1;
                        decayed |= decays;
                        decays.then_some(0)
                    }
                    _ => Some(PAULI_Z),
                };
            }
            let matrix = paulis.map(|paulis| block.fault(step, paulis, 1.0));
            pending =
                matrix.or_else(|| block.uneventful(step, point)).map_or(pending, |matrix| matrix * pending);
        }
        self.apply(&self.evolution.operator(block, place, &pending))?;
        Ok(decayed)
    }

    /// A bond's allowance is shared among its remaining gates, so what the early ones do not need goes to the
    /// late ones, whose tensors are largest.
    fn apply(&mut self, operator: &Operator) -> Result<(), GaveUp> {
        let allowance =
            |edge: usize, bond: &Bond| (self.evolution.allowance - bond.cut) / self.uses_left[edge] as f64;
        match *operator {
            Operator::Wire(wire, ref matrix) => self.state.apply_to_wire(wire, matrix),
            Operator::Edge(edge, ref sum) => {
                let allowance = allowance(edge, &self.state.bonds[edge]);
                self.state.apply_to_edge(edge, sum, allowance, self.effort)
            }
            Operator::Spread(ref spread) => self.state.apply_spread(spread, allowance, self.effort),
            Operator::Nothing => Ok(()),
        }
    }

    fn draw_value(&mut self, wire: usize) -> usize {
        let [zero, one] = self.state.tensors[wire].weights();
        usize::from(self.rng.random::<f64>() * (zero + one) < one)
    }

    /// Measures a wire, and leaves it in the basis state that `after` makes of its value.
    fn collapse(&mut self, wire: usize, after: fn(usize) -> usize) -> Result<usize, GaveUp> {
        let value = self.draw_value(wire);
        let mut operator = Matrix([[Complex::ZERO; 2]; 2]);
        operator[(after(value), value)] = Complex::ONE;
        self.state.apply_to_wire(wire, &operator)?;
        self.state.regauge(wire, AFTER_MEASURING, self.effort)?;
        Ok(value)
    }
}
