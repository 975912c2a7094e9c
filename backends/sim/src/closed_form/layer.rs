//! One layer of QAOA in closed form, from any product state, for fields and couplings of any density.
//!
//! The layer is RZ and RZZ gates, and then a mixer that turns each qubit about its own starting direction, which
//! for |+⟩ is RX. The first part is diagonal, so the mean of an operator that flips one or two qubits is a product with
//! one factor for each of their neighbours. The mixer only turns each Z into a sum of Z and such flips. For |+⟩ this is
//! the formula of Ozaeta, van Dam and McMahon (Quantum Sci. Technol. 7, 2022).

use qrun_transpile::matrix::Complex;

/// The place of an angle in [`Moments::phases`]: no angle, then each qubit's RZ, then each RZZ.
type Place = usize;
const NO_ANGLE: Place = 0;

/// For a pair (u, v), with σ for |0⟩⟨1|: ⟨σ_u Z_v⟩, ⟨σ_v Z_u⟩, ⟨σ_u σ_v⟩ and ⟨σ_u σ_v†⟩.
type PairMoments = [Complex; 4];

/// How the angle between a neighbour and u, and that between it and v, count in each of those.
const SIGNS: [[f64; 2]; 4] = [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]];

/// The shape of a layer, and the pairs whose correlation is wanted.
#[derive(Clone, Debug)]
pub struct OneLayer {
    /// For each qubit, ⟨Z⟩ and ⟨X⟩ at the start.
    starts: Vec<[f64; 2]>,
    /// For each qubit, its neighbours in ascending order, each with the place of their angle.
    rows: Vec<Vec<(usize, Place)>>,
    observed: Vec<(usize, usize)>,
}

/// Means before the mixer, from which those after any mixer follow quickly.
#[derive(Clone, Debug)]
pub struct Moments {
    /// `exp(i angle)` at each [`Place`].
    phases: Vec<Complex>,
    /// ⟨σ⟩ of each qubit.
    flips: Vec<Complex>,
    pairs: Vec<PairMoments>,
}

/// A number for each qubit and each observed pair.
#[derive(Clone, Debug)]
pub struct Correlations {
    /// ⟨Z⟩ of each qubit.
    pub singles: Vec<f64>,
    /// ⟨ZZ⟩ of each observed pair.
    pub pairs: Vec<f64>,
}

/// A neighbour of either qubit of a pair: its ⟨Z⟩, and the place of its angle with each.
type Neighbour = (f64, [Place; 2]);

/// Seen from before the mixer, Z is `kept × Z + flipped × σ + conj(flipped) × σ†`.
#[derive(Clone, Copy)]
struct Mixed {
    kept: f64,
    flipped: Complex,
}

impl OneLayer {
    /// A layer with an RZZ on each of `couplings`, which must all differ. Qubit `i` starts in the state without a phase
    /// that reads 1 with `chances[i]`.
    ///
    /// # Panics
    /// If a pair names a qubit that has no chance.
    pub fn new(chances: &[f64], couplings: &[(usize, usize)], observed: Vec<(usize, usize)>) -> Self {
        let start = |&chance: &f64| [1.0 - 2.0 * chance, 2.0 * (chance * (1.0 - chance)).sqrt()];
        let mut rows = vec![Vec::new(); chances.len()];
        for (&(u, v), place) in couplings.iter().zip(1 + chances.len()..) {
            rows[u].push((v, place));
            rows[v].push((u, place));
        }
        rows.iter_mut().for_each(|row| row.sort_unstable());
        Self { starts: chances.iter().map(start).collect(), rows, observed }
    }

    /// The moments at these angles: each qubit's RZ, and then each coupling's RZZ.
    pub fn moments(&self, angles: impl Iterator<Item = f64>) -> Moments {
        let phases: Vec<Complex> = std::iter::once(0.0).chain(angles).map(Complex::cis).collect();
        let flip = |u: usize| {
            let factors = self.rows[u].iter().map(|&(k, place)| mean_of(phases[place], self.starts[k][0]));
            factors.product::<Complex>() * self.own(&phases, u)
        };
        let mut neighbours = Vec::new();
        let pair = |&(u, v): &(usize, usize)| {
            let link = self.list_neighbours(u, v, &mut neighbours);
            let leading = self.leading(&phases, u, v, link);
            neighbours.iter().fold(leading, |product, neighbour| times(product, factors(&phases, neighbour)))
        };
        Moments {
            flips: (0..self.starts.len()).map(flip).collect(),
            pairs: self.observed.iter().map(pair).collect(),
            phases,
        }
    }

    /// The correlations after a mixer that turns each qubit by `mixer(qubit)`.
    pub fn correlations(&self, moments: &Moments, mixer: impl Fn(usize) -> f64) -> Correlations {
        let mixed: Vec<_> = (0..self.starts.len()).map(|u| self.mixed(u, mixer(u)).0).collect();
        let pair = |(&(u, v), means): (&(usize, usize), _)| self.pair((u, mixed[u]), (v, mixed[v]), means);
        Correlations {
            singles: (0..mixed.len()).map(|u| self.single(u, mixed[u], moments)).collect(),
            pairs: self.observed.iter().zip(&moments.pairs).map(pair).collect(),
        }
    }

    /// The derivatives of the sum of the correlations times `weights`: by the angles of [`OneLayer::moments`], and by
    /// each qubit's mixer.
    pub(super) fn slopes(
        &self,
        moments: &Moments,
        mixer: impl Fn(usize) -> f64,
        weights: &Correlations,
    ) -> [Vec<f64>; 2] {
        let phases = &moments.phases;
        let (mixed, turning): (Vec<_>, Vec<_>) =
            (0..self.starts.len()).map(|u| self.mixed(u, mixer(u))).unzip();
        let mut by_phase = vec![0.0; phases.len()];
        let mut by_mixer = vec![0.0; mixed.len()];
        let mut neighbours = Vec::new();
        for (u, &weight) in weights.singles.iter().enumerate().filter(|single| *single.1 != 0.0) {
            by_mixer[u] += weight * self.single(u, turning[u], moments);
            let worth = 2.0 * weight * mixed[u].flipped;
            by_phase[1 + u] -= (worth * moments.flips[u]).im;
            neighbours.clear();
            neighbours.extend(self.rows[u].iter().map(|&(k, place)| (self.starts[k][0], [place, NO_ANGLE])));
            let leading = [worth * self.own(phases, u), Complex::ZERO, Complex::ZERO, Complex::ZERO];
            add_slopes(&mut by_phase, phases, leading, &neighbours);
        }
        for ((&(u, v), means), &weight) in self.observed.iter().zip(&moments.pairs).zip(&weights.pairs) {
            by_mixer[u] += weight * self.pair((u, turning[u]), (v, mixed[v]), means);
            by_mixer[v] += weight * self.pair((u, mixed[u]), (v, turning[v]), means);
            let worths = coefficients(mixed[u], mixed[v]).map(|it| 2.0 * weight * it);
            for (term, [sign_u, sign_v]) in times(worths, *means).into_iter().zip(SIGNS) {
                by_phase[1 + u] -= sign_u * term.im;
                by_phase[1 + v] -= sign_v * term.im;
            }
            let link = self.list_neighbours(u, v, &mut neighbours);
            let rest = add_slopes(
                &mut by_phase,
                phases,
                times(worths, self.leading(phases, u, v, link)),
                &neighbours,
            );
            let [turned_u, turned_v] = [(u, v), (v, u)].map(|(flipped, other)| {
                self.own(phases, flipped) * mean_with_z(Complex::I * phases[link], self.starts[other][0])
            });
            by_phase[link] += (worths[0] * turned_u * rest[0] + worths[1] * turned_v * rest[1]).re;
        }
        [by_phase.split_off(1), by_mixer]
    }

    /// ⟨σ⟩ of a qubit after its RZ alone.
    fn own(&self, phases: &[Complex], u: usize) -> Complex {
        phases[1 + u] * self.starts[u][1] / 2.0
    }

    /// A pair's moments if it had no neighbours.
    fn leading(&self, phases: &[Complex], u: usize, v: usize, link: Place) -> PairMoments {
        let [own_u, own_v] = [u, v].map(|qubit| self.own(phases, qubit));
        let with_z = |qubit: usize| mean_with_z(phases[link], self.starts[qubit][0]);
        [own_u * with_z(v), own_v * with_z(u), own_u * own_v, own_u * own_v.conj()]
    }

    /// Lists every other qubit that is coupled to `u` or `v`, and returns the place of their own angle.
    fn list_neighbours(&self, u: usize, v: usize, neighbours: &mut Vec<Neighbour>) -> Place {
        neighbours.clear();
        let mut rows = [&self.rows[u][..], &self.rows[v][..]];
        let mut link = NO_ANGLE;
        while let Some(next) = rows.iter().filter_map(|row| row.first()).map(|entry| entry.0).min() {
            let places = rows.each_mut().map(|row| match *row {
                [(k, place), rest @ ..] if *k == next => {
                    *row = rest;
                    *place
                }
                _ => NO_ANGLE,
            });
            if next == v {
                link = places[0];
            } else if next != u {
                neighbours.push((self.starts[next][0], places));
            }
        }
        link
    }

    /// What a mixer makes of a qubit's Z, and the derivative of that by its angle.
    fn mixed(&self, u: usize, angle: f64) -> (Mixed, Mixed) {
        let [z, x] = self.starts[u];
        let (sin, cos) = angle.sin_cos();
        (
            Mixed { kept: cos + z * z * (1.0 - cos), flipped: Complex::new(x * z * (1.0 - cos), -x * sin) },
            Mixed { kept: (z * z - 1.0) * sin, flipped: Complex::new(x * z * sin, -x * cos) },
        )
    }

    fn single(&self, u: usize, mixed: Mixed, moments: &Moments) -> f64 {
        mixed.kept * self.starts[u][0] + 2.0 * (mixed.flipped * moments.flips[u]).re
    }

    fn pair(&self, (u, of_u): (usize, Mixed), (v, of_v): (usize, Mixed), means: &PairMoments) -> f64 {
        let flips: Complex = times(coefficients(of_u, of_v), *means).into_iter().sum();
        of_u.kept * of_v.kept * self.starts[u][0] * self.starts[v][0] + 2.0 * flips.re
    }
}

/// What each of a pair's moments counts for in its ⟨ZZ⟩ after the mixer.
fn coefficients(u: Mixed, v: Mixed) -> PairMoments {
    [u.flipped * v.kept, v.flipped * u.kept, u.flipped * v.flipped, u.flipped * v.flipped.conj()]
}

fn times(a: PairMoments, b: PairMoments) -> PairMoments {
    [a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]]
}

/// The mean of a phase that is conjugated where a qubit of this ⟨Z⟩ is 1.
fn mean_of(phase: Complex, z: f64) -> Complex {
    Complex::new(phase.re, z * phase.im)
}

/// The mean of that phase times the qubit's Z.
fn mean_with_z(phase: Complex, z: f64) -> Complex {
    Complex::new(z * phase.re, phase.im)
}

fn phases_with(phases: &[Complex], [with_u, with_v]: [Place; 2]) -> PairMoments {
    let [a, b] = [phases[with_u], phases[with_v]];
    [a, b, a * b, a * b.conj()]
}

/// What a neighbour multiplies each of a pair's moments by.
fn factors(phases: &[Complex], &(z, places): &Neighbour) -> PairMoments {
    phases_with(phases, places).map(|phase| mean_of(phase, z))
}

/// Adds to `slopes` the derivatives of the real part of `leading` times the neighbours' factors, summed over the four
/// moments. Returns the product of the factors.
fn add_slopes(
    slopes: &mut [f64],
    phases: &[Complex],
    leading: PairMoments,
    neighbours: &[Neighbour],
) -> PairMoments {
    let mut product = [Complex::ONE; 4];
    let earlier = |neighbour| {
        let next = times(product, factors(phases, neighbour));
        std::mem::replace(&mut product, next)
    };
    let earlier: Vec<PairMoments> = neighbours.iter().map(earlier).collect();
    let mut later = leading;
    for (neighbour @ &(z, places), earlier) in neighbours.iter().zip(earlier).rev() {
        let turned = phases_with(phases, places).map(|phase| mean_of(Complex::I * phase, z));
        for (slope, signs) in times(times(earlier, later), turned).into_iter().zip(SIGNS) {
            slopes[places[0]] += signs[0] * slope.re;
            slopes[places[1]] += signs[1] * slope.re;
        }
        later = times(later, factors(phases, neighbour));
    }
    product
}
