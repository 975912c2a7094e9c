//! The expectation after one QAOA layer, without a state and so at any size.
//!
//! The circuit is H on every wire, then RZ(a_u) and RZZ(θ_uv), then RX(b_u). The mixer turns Z_u into
//! `cos b_u Z_u + sin b_u Y_u`, and before the mixer, with products over the other wires w:
//!
//! ```text
//! <Z_u> = <Z_u Z_v> = 0
//! <Y_u>     = sin a_u ∏ cos θ_uw
//! <Y_u Z_v> = cos a_u sin θ_uv ∏ cos θ_uw
//! <Y_u Y_v> = [cos(a_u - a_v) ∏ cos(θ_uw - θ_vw) - cos(a_u + a_v) ∏ cos(θ_uw + θ_vw)] / 2
//! ```
//!
//! So the mean of an observable is a weighted sum of products of cosines, which is compiled once.

use std::collections::BTreeMap;

use qrun_transpile::circuit::{Angle, Gate};
use qrun_transpile::matrix::Complex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Observable;
use super::memory::Memory;
use super::program::Group;

/// The place of an angle in [`ClosedForm::angles`]. The place with its last bit flipped holds the negative.
type Turn = u32;
const ZERO: Turn = 0;
const MINUS_QUARTER: Turn = 2;

/// The cosine of the sum of two angles.
type Factor = [Turn; 2];

#[derive(Debug)]
pub(crate) struct ClosedForm {
    /// The distinct angles, without their negatives; `Turn` counts both.
    angles: Vec<Angle>,
    constant: f64,
    /// Each product's weight and number of factors.
    products: Vec<(f64, usize)>,
    factors: Vec<Factor>,
}

/// The angles of one wire.
#[derive(Clone, Default)]
struct Vertex<A> {
    field: A,
    mixer: A,
    edges: BTreeMap<usize, A>,
}

/// The angles of each wire, if the group is one QAOA layer.
fn recognise(group: &Group) -> Option<Vec<Vertex<Angle>>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Progress {
        Untouched,
        Phases,
        Mixed,
    }
    let mut progress = vec![Progress::Untouched; group.width];
    for step in &group.steps {
        let all = |wanted| step.targets.iter().all(|&target| progress[target] == wanted);
        progress[step.targets[0]] = match step.gate().filter(|_| step.controls.is_empty())? {
            Gate::H if all(Progress::Untouched) => Progress::Phases,
            Gate::Rz(_) | Gate::Phase(_) | Gate::Rzz(_) if all(Progress::Phases) => Progress::Phases,
            Gate::Rx(_) if !all(Progress::Untouched) => Progress::Mixed,
            _ => return None,
        };
    }
    let mut vertices = vec![Vertex::<Angle>::default(); group.width];
    let add = |sum: &mut Angle, angle: &Angle| *sum = &*sum + angle;
    for step in &group.steps {
        match (step.gate()?, &step.targets[..]) {
            (Gate::Rz(angle) | Gate::Phase(angle), &[wire]) => add(&mut vertices[wire].field, angle),
            (Gate::Rx(angle), &[wire]) => add(&mut vertices[wire].mixer, angle),
            (Gate::Rzz(angle), &[u, v]) => {
                add(vertices[u].edges.entry(v).or_default(), angle);
                add(vertices[v].edges.entry(u).or_default(), angle);
            }
            _ => {}
        }
    }
    (!progress.contains(&Progress::Untouched)).then_some(vertices)
}

impl ClosedForm {
    /// The mean of an observable over the group's wires, if the group is one QAOA layer.
    pub(crate) fn new(group: &Group, observable: &Observable, memory: &Memory) -> Option<Self> {
        if !observable.is_quadratic() {
            return None;
        }
        let mut form = Self {
            angles: Vec::new(),
            constant: observable.constant,
            products: Vec::new(),
            factors: Vec::new(),
        };
        let vertices = form.number_angles(recognise(group)?);
        let degrees =
            observable.couplings.iter().map(|&(u, v, _)| vertices[u].edges.len() + vertices[v].edges.len());
        if !memory.fits((3 * degrees.sum::<usize>() * size_of::<Factor>()) as f64) {
            return None;
        }
        let (cos, sin) = (|turn| [turn, ZERO], |turn| [turn, MINUS_QUARTER]);
        let others = |u: usize, but: usize| vertices[u].edges.iter().filter(move |edge| *edge.0 != but);
        let edge = |u: usize, v: usize| vertices[u].edges.get(&v).copied().unwrap_or(ZERO);
        for &(u, weight) in &observable.fields {
            let leading = [sin(vertices[u].mixer), sin(vertices[u].field)];
            form.add(weight, &leading, others(u, u).map(|(_, &turn)| cos(turn)));
        }
        for &(u, v, weight) in &observable.couplings {
            for (y, z) in [(u, v), (v, u)] {
                let leading =
                    [sin(vertices[y].mixer), cos(vertices[z].mixer), cos(vertices[y].field), sin(edge(y, z))];
                form.add(weight, &leading, others(y, z).map(|(_, &turn)| cos(turn)));
            }
            // Without fields or a shared neighbour, the two halves of <Y_u Y_v> cancel.
            let fields = [vertices[u].field, vertices[v].field];
            if fields.contains(&ZERO) && others(u, v).all(|(&w, _)| edge(v, w) == ZERO) {
                continue;
            }
            for (negate, half) in [(1, 0.5), (0, -0.5)] {
                let leading =
                    [sin(vertices[u].mixer), sin(vertices[v].mixer), [fields[0], fields[1] ^ negate]];
                let of_u = others(u, v).map(|(&w, &turn)| [turn, edge(v, w) ^ negate]);
                let only_of_v =
                    others(v, u).filter(|&(&w, _)| edge(u, w) == ZERO).map(|(_, &turn)| cos(turn));
                form.add(half * weight, &leading, of_u.chain(only_of_v));
            }
        }
        Some(form)
    }

    /// Replaces each angle by its place, so that equal angles cost one sine and cosine in all.
    fn number_angles(&mut self, vertices: Vec<Vertex<Angle>>) -> Vec<Vertex<Turn>> {
        let mut known: FxHashMap<SmallVec<[u64; 3]>, Turn> = FxHashMap::default();
        let mut number = |angle: Angle| {
            let terms = angle.terms().iter().flat_map(|term| [term.0.index() as u64, term.1.to_bits()]);
            *known.entry(terms.chain([angle.offset().to_bits()]).collect()).or_insert_with(|| {
                self.angles.push(angle);
                2 * (self.angles.len() as Turn - 1)
            })
        };
        assert_eq!(
            [0.0, -std::f64::consts::FRAC_PI_2].map(|angle| number(angle.into())),
            [ZERO, MINUS_QUARTER]
        );
        let numbered = |Vertex { field, mixer, edges }: Vertex<Angle>| Vertex {
            field: number(field),
            mixer: number(mixer),
            edges: edges
                .into_iter()
                .map(|(other, angle)| (other, number(angle)))
                .filter(|edge| edge.1 != ZERO)
                .collect(),
        };
        vertices.into_iter().map(numbered).collect()
    }

    fn add(&mut self, weight: f64, leading: &[Factor], rest: impl Iterator<Item = Factor>) {
        if !leading.contains(&[ZERO, MINUS_QUARTER]) {
            let before = self.factors.len();
            let is_one = |&[a, b]: &Factor| a == b ^ 1 || a | b <= 1;
            self.factors.extend(leading.iter().copied().chain(rest).filter(|factor| !is_one(factor)));
            self.products.push((weight, self.factors.len() - before));
        }
    }

    /// `exp(i angle)` for each [`Turn`].
    fn turns(&self, point: &[f64]) -> Vec<Complex> {
        self.angles
            .iter()
            .map(|angle| Complex::cis(angle.at(point)))
            .flat_map(|turn| [turn, turn.conj()])
            .collect()
    }

    fn products(&self) -> impl Iterator<Item = (f64, &[Factor])> {
        let mut rest = &self.factors[..];
        self.products
            .iter()
            .map(move |&(weight, count)| (weight, rest.split_off(..count).unwrap_or_default()))
    }

    pub(crate) fn mean(&self, point: &[f64]) -> f64 {
        let turns = self.turns(point);
        let cos = |&[a, b]: &Factor| (turns[a as usize] * turns[b as usize]).re;
        self.products().fold(self.constant, |sum, (weight, factors)| {
            sum + weight * factors.iter().map(cos).product::<f64>()
        })
    }

    /// The mean, while adding its derivative by each parameter to `gradient`.
    pub(crate) fn mean_with_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let turns = self.turns(point);
        let mut slopes = vec![0.0; turns.len()];
        let mut mean = self.constant;
        // For each factor, its cosine and sine and the product of all before it.
        let mut forward: Vec<(Complex, f64)> = Vec::new();
        for (weight, factors) in self.products() {
            let mut before = weight;
            forward.clear();
            forward.extend(factors.iter().map(|&[a, b]| {
                let entry = (turns[a as usize] * turns[b as usize], before);
                before *= entry.0.re;
                entry
            }));
            mean += before;
            let mut after = 1.0;
            for (&[a, b], (turn, before)) in factors.iter().zip(&forward).rev() {
                let slope = -turn.im * before * after;
                slopes[a as usize] += slope;
                slopes[b as usize] += slope;
                after *= turn.re;
            }
        }
        for (angle, slopes) in self.angles.iter().zip(slopes.chunks_exact(2)) {
            for &(parameter, factor) in angle.terms() {
                gradient[parameter.index()] += factor * (slopes[0] - slopes[1]);
            }
        }
        mean
    }
}
