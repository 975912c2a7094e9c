//! A product of gates as small entangling blocks, followed by one-qubit gates and a permutation.
//!
//! A new block is multiplied into the last one on the same slots if either commutes with all between them.
//! What is only one-qubit gates and a swap leaves the list. Two blocks commute on a slot where both keep the
//! same axis.

use smallvec::SmallVec;

use super::pieces::{Axis, PAULIS, Piece, basis, components, special};
use super::{NOISE, Product, Slack};
use crate::matrix::{Complex, Matrix, Matrix2, Matrix4, ONE, ZERO};

/// How far back on a slot a partner is looked for, which keeps the time linear.
const REACH: usize = 2048;
const SWAP: Matrix4 = Matrix([
    [ONE, ZERO, ZERO, ZERO],
    [ZERO, ZERO, ONE, ZERO],
    [ZERO, ONE, ZERO, ZERO],
    [ZERO, ZERO, ZERO, ONE],
]);

/// Whether blocks may pass each other.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Fixed,
    Commuting,
}

enum Body {
    Pair(Box<Matrix4>),
    /// A rotation about the product of the block's axes, on three slots or more.
    Rotation(f64),
}

struct Block {
    /// In ascending order, each with the axis that the block commutes with there, if any.
    slots: SmallVec<[(usize, Option<Axis>); 2]>,
    body: Body,
}

pub(super) struct Blocks {
    blocks: Vec<Block>,
    /// The blocks that are left on each slot.
    stacks: Vec<Vec<usize>>,
    /// The one-qubit gate after each slot's blocks.
    frames: Vec<Matrix2>,
    /// The slot that each wire leads back to.
    slots: Vec<usize>,
    /// Each wire's partner in a run of gates that is still growing, and the run's matrix at the lower wire.
    partners: Vec<Option<usize>>,
    runs: Vec<Matrix4>,
    zeros: Vec<bool>,
    slack: Slack,
    order: Order,
}

fn cross(a: Axis, b: Axis) -> Axis {
    [0, 1, 2].map(|k| a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3])
}

fn dot(a: Axis, b: Axis) -> f64 {
    (0..3).map(|k| a[k] * b[k]).sum()
}

fn are_parallel(a: Option<Axis>, b: Option<Axis>) -> bool {
    a.zip(b).is_some_and(|(a, b)| dot(cross(a, b), cross(a, b)) < NOISE * NOISE)
}

fn on_side(side: usize, matrix: &Matrix2) -> Matrix4 {
    let mut factors = [Matrix2::identity(); 2];
    factors[side] = *matrix;
    Matrix4::tensor(&factors[0], &factors[1])
}

/// What a matrix does on one side, from bit `column` to bit `row` on the other.
fn part(matrix: &Matrix4, side: usize, row: usize, column: usize) -> Matrix2 {
    Matrix::from_fn(|r, c| matrix[(r << side | row << (1 - side), c << side | column << (1 - side))])
}

/// The nearest unitary, up to a factor.
fn unitary(matrix: Matrix2) -> Matrix2 {
    let Matrix([[a, b], [c, d]]) = special(&matrix);
    let (a, b) = (a + d.conj(), b - c.conj());
    Matrix([[a, b], [-b.conj(), a.conj()]]).scaled((a.norm_sqr() + b.norm_sqr()).sqrt().recip().into())
}

/// The one-qubit gates that the matrix is a product of, if it is one, and its distance from their product.
fn factors(matrix: &Matrix4) -> ([Matrix2; 2], f64) {
    let size = |part: &Matrix2| part.0.as_flattened().iter().map(Complex::norm_sqr).sum::<f64>();
    // Each factor is a partial trace against a guess at the other. That is an orthogonal projection, so the
    // errors of a long circuit cannot grow from block to block.
    let factors = [0, 1].map(|side| {
        let [first, second] = [0, 1].map(|column| part(matrix, 1 - side, 0, column));
        let guess = if size(&first) > size(&second) { first } else { second };
        let rest = *matrix * on_side(1 - side, &guess.adjoint());
        let [a, b] = [0, 1].map(|bit| part(&rest, side, bit, bit));
        unitary(Matrix::from_fn(|row, column| a[(row, column)] + b[(row, column)]))
    });
    let is_finite = factors.iter().all(|factor| size(factor).is_finite());
    (
        factors,
        if is_finite { Matrix4::tensor(&factors[0], &factors[1]).distance_up_to_phase(matrix) } else { 1.0 },
    )
}

/// The axis on one side that the matrix takes to an axis on that side, and the image.
fn kept_axis(matrix: &Matrix4, side: usize) -> Option<[Axis; 2]> {
    let images = PAULIS.map(|pauli| *matrix * on_side(side, &pauli) * matrix.adjoint());
    // An image leaks to the other side unless its parts there are a multiple of the identity.
    let leaks = images.map(|image| {
        let [a, b, d] = [(0, 0), (0, 1), (1, 1)].map(|(row, column)| part(&image, side, row, column));
        [Matrix2::from_fn(|r, c| a[(r, c)] - d[(r, c)]), b]
    });
    let entry = |k: usize| leaks.map(|leak| leak[k / 4][(k / 2 % 2, k % 2)]);
    let rows = || (0..8).flat_map(|k| [entry(k).map(|it| it.re), entry(k).map(|it| it.im)]);
    let longer = |a: &Axis, b: &Axis| dot(*a, *a).total_cmp(&dot(*b, *b));
    let longest = rows().max_by(longer)?;
    let normal = rows().map(|row| cross(longest, row)).max_by(longer)?;
    let axis = normal.map(|it| it / dot(normal, normal).sqrt());
    let turned = images.map(|image| components(&part(&image, side, 0, 0)));
    let image = [0, 1, 2].map(|k| dot(axis, turned.map(|it| it[k].re)));
    rows().all(|row| dot(row, axis).abs() < NOISE).then_some([axis, image])
}

impl Blocks {
    pub(super) fn new(zeros: Vec<bool>, slack: Slack, order: Order) -> Self {
        let count = zeros.len();
        Self {
            blocks: Vec::new(),
            stacks: vec![Vec::new(); count],
            frames: vec![Matrix::identity(); count],
            slots: (0..count).collect(),
            partners: vec![None; count],
            runs: vec![Matrix::identity(); count],
            zeros,
            slack,
            order,
        }
    }

    fn local(&mut self, wire: usize, matrix: Matrix2) {
        match self.partners[wire] {
            Some(partner) => self.pair([wire, partner], on_side(0, &matrix)),
            None => self.frames[self.slots[wire]] = matrix * self.frames[self.slots[wire]],
        }
    }

    /// Adds a gate to its wires' run. A run is taken whole, since its parts may commute with less than it does.
    fn pair(&mut self, [a, b]: [usize; 2], matrix: Matrix4) {
        if self.partners[a] != Some(b) {
            [a, b].into_iter().for_each(|wire| self.close_run(wire));
            (self.partners[a], self.partners[b], self.runs[a.min(b)]) =
                (Some(b), Some(a), Matrix::identity());
        }
        self.runs[a.min(b)] = if a < b { matrix } else { SWAP * matrix * SWAP } * self.runs[a.min(b)];
    }

    fn close_run(&mut self, wire: usize) {
        let Some(partner) = self.partners[wire].take() else { return };
        self.partners[partner] = None;
        let (mut wires, mut matrix) = ([wire.min(partner), wire.max(partner)], self.runs[wire.min(partner)]);
        if self.slots[wires[0]] > self.slots[wires[1]] {
            (wires, matrix) = ([wires[1], wires[0]], SWAP * matrix * SWAP);
        }
        let slots = wires.map(|wire| self.slots[wire]);
        let frame = Matrix4::tensor(&self.frames[slots[0]], &self.frames[slots[1]]);
        let mut matrix = frame.adjoint() * matrix * frame;
        while let Some(block) = self.strip(wires, slots, matrix) {
            let Body::Pair(own) = &block.body else { return };
            let Some(earlier) = self.partner(&block) else { return self.push(block) };
            let Body::Pair(other) = &self.blocks[earlier].body else { return };
            matrix = **own * **other;
            if !self.commutes_since(&self.blocks[earlier], earlier) {
                let slots = slots.map(|slot| (slot, None)).into();
                return self.blocks[earlier] = Block { slots, body: Body::Pair(Box::new(matrix)) };
            }
            self.remove(earlier);
        }
    }

    /// Moves a swap and one-qubit gates out of a new block, so that it keeps an axis on each slot if it can.
    /// `None` if nothing is left.
    fn strip(&mut self, wires: [usize; 2], slots: [usize; 2], matrix: Matrix4) -> Option<Block> {
        let forms = [(false, matrix), (true, SWAP * matrix)];
        for (swapped, matrix) in forms {
            let (locals, distance) = factors(&matrix);
            if self.slack.overlooks(distance) {
                self.absorb(wires, slots, swapped, locals);
                return None;
            }
        }
        for (swapped, matrix) in forms {
            let Some(first) = kept_axis(&matrix, 0) else { continue };
            let Some(second) = kept_axis(&matrix, 1) else { continue };
            let locals = [first, second].map(|[axis, image]| basis(image) * basis(axis).adjoint());
            self.absorb(wires, slots, swapped, locals);
            let matrix = Matrix4::tensor(&locals[0], &locals[1]).adjoint() * matrix;
            let axes = [Some(first[0]), Some(second[0])];
            let is_zero = |side: &usize| self.zeros[slots[*side]] && self.stacks[slots[*side]].is_empty();
            if let Some(side) =
                (0..2).filter(is_zero).find(|&side| are_parallel(axes[side], Some([0.0, 0.0, 1.0])))
            {
                let other = slots[1 - side];
                self.frames[other] = self.frames[other] * special(&part(&matrix, 1 - side, 0, 0));
                return None;
            }
            return Some(Block {
                slots: slots.into_iter().zip(axes).collect(),
                body: Body::Pair(Box::new(matrix)),
            });
        }
        Some(Block { slots: slots.map(|slot| (slot, None)).into(), body: Body::Pair(Box::new(matrix)) })
    }

    fn absorb(&mut self, wires: [usize; 2], slots: [usize; 2], swapped: bool, locals: [Matrix2; 2]) {
        if swapped {
            self.slots.swap(wires[0], wires[1]);
            self.frames.swap(slots[0], slots[1]);
        }
        slots
            .into_iter()
            .zip(locals)
            .for_each(|(slot, local)| self.frames[slot] = unitary(self.frames[slot] * local));
    }

    fn rotation(&mut self, wires: &[usize], mut angle: f64) {
        wires.iter().for_each(|&wire| self.close_run(wire));
        let axis = |frame: Matrix2| components(&(frame.adjoint() * PAULIS[2] * frame)).map(|it| it.re);
        let slots =
            wires.iter().map(|&wire| self.slots[wire]).map(|slot| (slot, Some(axis(self.frames[slot]))));
        let mut block = Block { slots: slots.collect(), body: Body::Rotation(angle) };
        block.slots.sort_by_key(|slot| slot.0);
        if let Some(earlier) = self.partner(&block)
            && let Block { slots, body: Body::Rotation(other) } = &self.blocks[earlier]
            && slots.iter().zip(&block.slots).all(|(a, b)| are_parallel(a.1, b.1))
        {
            let signs = slots.iter().zip(&block.slots).filter_map(|(a, b)| Some(dot(a.1?, b.1?).signum()));
            angle += other * signs.product::<f64>();
            self.remove(earlier);
        }
        if !self.slack.overlooks(angle.sin().abs() / 2.0) {
            self.push(Block { body: Body::Rotation(angle), ..block });
        } else if angle.cos() < 0.0 {
            wires.iter().for_each(|&wire| self.local(wire, PAULIS[2]));
        }
    }

    /// The last block on the same slots, if it or the new one commutes with all that came since.
    fn partner(&self, block: &Block) -> Option<usize> {
        let same = |other: &&usize| {
            self.blocks[**other].slots.iter().map(|it| it.0).eq(block.slots.iter().map(|it| it.0))
        };
        let earlier = *self.stacks[block.slots[0].0].iter().rev().take(REACH).find(same)?;
        (self.commutes_since(&self.blocks[earlier], earlier) || self.commutes_since(block, earlier))
            .then_some(earlier)
    }

    fn commutes_since(&self, block: &Block, earlier: usize) -> bool {
        block.slots.iter().all(|&(slot, axis)| {
            let mut since = self.stacks[slot].iter().rev().take_while(|&&other| other != earlier);
            let axis = axis.filter(|_| self.order == Order::Commuting);
            since.all(|&other| {
                self.blocks[other].slots.iter().any(|it| it.0 == slot && are_parallel(it.1, axis))
            })
        })
    }

    fn push(&mut self, block: Block) {
        block.slots.iter().for_each(|&(slot, _)| self.stacks[slot].push(self.blocks.len()));
        self.blocks.push(block);
    }

    fn remove(&mut self, block: usize) {
        for &(slot, _) in &self.blocks[block].slots {
            let stack = &mut self.stacks[slot];
            stack.iter().rposition(|&other| other == block).map(|place| stack.remove(place));
        }
    }
}

impl Product for Blocks {
    fn append(&mut self, pieces: impl Iterator<Item = Piece>) -> Option<()> {
        for piece in pieces {
            match piece {
                Piece::Local(wire, matrix) => self.local(wire, matrix),
                Piece::Barrier(_) => {}
                Piece::Swap(wires) => self.pair(wires, SWAP),
                Piece::Pair(wires, matrix) => self.pair(wires, *matrix),
                Piece::Parity(wires, angle) => match (&wires[..], Complex::cis(angle / 2.0)) {
                    (&[wire], odd) => self.local(wire, Matrix::diagonal([odd.conj(), odd])),
                    (&[a, b], odd) => self.pair([a, b], Matrix::diagonal([odd.conj(), odd, odd, odd.conj()])),
                    _ => self.rotation(&wires, angle),
                },
            }
        }
        (0..self.slots.len()).for_each(|wire| self.close_run(wire));
        Some(())
    }

    fn finish(mut self, destinations: &[Option<usize>]) -> Option<Slack> {
        let arrives =
            destinations.iter().zip(&self.frames).enumerate().all(|(slot, (destination, frame))| {
                match *destination {
                    Some(wire) => {
                        self.slots[wire] == slot
                            && self.slack.overlooks(frame.distance_up_to_phase(&Matrix::identity()))
                    }
                    None => self.slack.overlooks(frame[(1, 0)].norm()),
                }
            });
        (arrives && self.stacks.iter().all(Vec::is_empty)).then_some(self.slack)
    }
}
