//! The mean energy of QAOA on an infinite random tree, whose best angles suit any graph with few short loops.
//!
//! A wire's history is its value in each layer, in the ket and in the bra. What a subtree does to its parent is a
//! function of the parent's history, and one level's follows from the next by a convolution, which the
//! Walsh-Hadamard transform makes a product. Subtrees are independent, so averaging over degrees and weights is
//! exact. The recursion for regular trees is that of Basso et al., arXiv:2110.14206.

use qrun_transpile::matrix::Complex;

/// The kinds of vertex, and of edge, that are told apart. The cost grows with their number.
const MOST_KINDS: usize = 12;

/// Trees whose vertices and edges are drawn from those of a model `Σ h Z + Σ J Z Z`.
#[derive(Clone, Debug)]
pub struct RandomTree {
    /// A degree and a field, with its share of the vertices.
    vertices: Vec<((usize, f64), f64)>,
    /// A coupling, with its share of the edges.
    edges: Vec<(f64, f64)>,
}

/// A number for each history. The ket's layers are the low bits of the index, and the bra's the high.
type Table = Vec<Complex>;

impl RandomTree {
    /// From each vertex's degree and field, and each edge's coupling.
    pub fn new(mut vertices: Vec<(usize, f64)>, mut couplings: Vec<f64>) -> Self {
        vertices.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        couplings.sort_by(f64::total_cmp);
        Self { vertices: quantiles(&vertices), edges: quantiles(&couplings) }
    }

    /// The energy per vertex after layers of `exp(iγE)` and `exp(-iβΣX)` on |+⟩. The angles are γ and β for each
    /// layer in turn, and time and memory grow fourfold with each layer.
    pub fn energy(&self, angles: &[f64]) -> f64 {
        let (gammas, betas): (Vec<f64>, Vec<f64>) =
            angles.as_chunks().0.iter().map(|&[gamma, beta]| (gamma, beta)).unzip();
        let [plain, signed] = mixer_tables(&betas);
        let mean_degree: f64 = self.vertices.iter().map(|&((degree, _), share)| share * degree as f64).sum();
        let (mut link, mut weighted_link) =
            (vec![Complex::ZERO; plain.len()], vec![Complex::ZERO; plain.len()]);
        for &(coupling, share) in &self.edges {
            for (history, phase) in phases(&gammas, coupling).into_iter().enumerate() {
                link[history] += share * phase;
                weighted_link[history] += share * coupling * phase;
            }
        }
        let fields: Vec<Table> =
            self.vertices.iter().map(|&((_, field), _)| phases(&gammas, field)).collect();
        // Sums over the kinds of vertex, each with a weight and a message from all but `spared` of its edges.
        let gather =
            |own: &Table, message: &Table, spared: usize, weight: &dyn Fn(usize, f64) -> f64| -> Table {
                let kinds =
                    || self.vertices.iter().zip(&fields).filter(|(((degree, _), _), _)| *degree >= spared);
                let entry = |history: usize| {
                    let parts = kinds().map(|(&((degree, field), share), phases)| {
                        share
                            * weight(degree, field)
                            * phases[history]
                            * message[history].powu((degree - spared) as u32)
                    });
                    own[history] * parts.sum::<Complex>()
                };
                (0..own.len()).map(entry).collect()
            };
        let by_edge_ends = |degree: usize, _| degree as f64 / mean_degree;
        let (link, mut message) = (transformed(link), vec![Complex::ONE; plain.len()]);
        for _ in &gammas {
            let child = transformed(gather(&plain, &message, 1, &by_edge_ends));
            message = transformed(child.iter().zip(&link).map(|(a, b)| a * b / plain.len() as f64).collect());
        }
        let end = transformed(gather(&signed, &message, 1, &by_edge_ends));
        let of_edge: Complex =
            end.iter().zip(transformed(weighted_link)).map(|(end, link)| end * end * link).sum();
        let of_vertex: Complex = gather(&signed, &message, 0, &|_, field| field).into_iter().sum();
        of_vertex.re + mean_degree / 2.0 * of_edge.re / plain.len() as f64
    }
}

/// Evenly spaced members of a sorted list, each with the share that it stands for.
fn quantiles<T: Copy + PartialEq>(sorted: &[T]) -> Vec<(T, f64)> {
    let count = sorted.len().min(MOST_KINDS);
    let picked: Vec<T> =
        (0..count).map(|index| sorted[(2 * index + 1) * sorted.len() / (2 * count)]).collect();
    picked.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as f64 / count as f64)).collect()
}

/// The table of `ket × conj(bra)`, given the amplitude of each path through the layers.
fn doubled(paths: &[Complex]) -> Table {
    paths.iter().flat_map(|bra| paths.iter().map(move |ket| ket * bra.conj())).collect()
}

/// What a term of this weight does to each history of its parity.
fn phases(gammas: &[f64], weight: f64) -> Table {
    let angle = |path: usize| {
        gammas
            .iter()
            .zip(0..)
            .map(|(gamma, layer)| if path >> layer & 1 == 0 { *gamma } else { -gamma })
            .sum::<f64>()
    };
    doubled(&(0..1 << gammas.len()).map(|path| Complex::cis(weight * angle(path))).collect::<Vec<_>>())
}

/// What |+⟩ and the mixers give each history, summed over the final value: as it is, and with the sign of Z.
fn mixer_tables(betas: &[f64]) -> [Table; 2] {
    let [zero, one] = [0, 1usize].map(|last| {
        let amplitude = |path: usize| {
            let flips = path ^ (path | last << betas.len()) >> 1;
            let step = |(beta, layer): (&f64, usize)| match flips >> layer & 1 {
                0 => Complex::from(beta.cos()),
                _ => Complex::new(0.0, -beta.sin()),
            };
            betas.iter().zip(0..).map(step).product()
        };
        doubled(&(0..1 << betas.len()).map(amplitude).collect::<Vec<_>>())
    });
    [1.0, -1.0].map(|sign| zero.iter().zip(&one).map(|(zero, one)| (zero + sign * one) / 2.0).collect())
}

/// The Walsh-Hadamard transform, which is its own inverse but for a factor of the length.
fn transformed(mut table: Table) -> Table {
    for bit in 0..table.len().trailing_zeros() {
        for block in table.chunks_exact_mut(2 << bit) {
            let (low, high) = block.split_at_mut(1 << bit);
            low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
        }
    }
    table
}
