//! An Ising model in whole numbers, so that millions of incremental updates gather no rounding.

use crate::model::ising::Ising;

/// Weights are scaled by a power of two, which keeps integers and halves exact, to below this many bits.
const PRECISION: i32 = 30;

pub(super) struct Landscape {
    /// The row of variable `v` is `starts[v]..starts[v + 1]`.
    starts: Vec<usize>,
    couplings: Vec<(u32, i32)>,
    fields: Vec<i64>,
}

fn spin(bit: bool) -> i64 {
    1 - 2 * i64::from(bit)
}

impl Landscape {
    pub(crate) fn new(model: &Ising) -> Self {
        let weights = model.couplings.edges().map(|edge| edge.weight).chain(model.fields.iter().copied());
        let heaviest = weights.fold(1e-290, |heaviest, weight| weight.abs().max(heaviest));
        let scale = 2f64.powi(PRECISION - heaviest.log2().ceil() as i32);
        let (mut starts, mut couplings) = (vec![0], Vec::with_capacity(2 * model.couplings.num_edges()));
        for v in 0..model.len() {
            let row = model.couplings.weighted_neighbours(v);
            couplings.extend(row.map(|(u, weight)| (u as u32, (weight * scale).round() as i32)));
            starts.push(couplings.len());
        }
        Self {
            starts,
            couplings,
            fields: model.fields.iter().map(|field| (field * scale).round() as i64).collect(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.fields.len()
    }

    pub(crate) fn row(&self, v: usize) -> &[(u32, i32)] {
        &self.couplings[self.starts[v]..self.starts[v + 1]]
    }

    /// Half the rise in energy if `v` is flipped.
    pub(crate) fn flip_cost(&self, v: usize, state: &[bool]) -> i64 {
        let pull: i64 =
            self.row(v).iter().map(|&(u, weight)| i64::from(weight) * spin(state[u as usize])).sum();
        -spin(state[v]) * (self.fields[v] + pull)
    }

    /// Moves `ours` towards `theirs` wherever that does no harm.
    ///
    /// The variables on which two states differ fall into connected clusters. No coupling joins two of them,
    /// so each can be taken over or not on its own merits, and the result is no worse than either state.
    pub(crate) fn adopt_better_clusters(&self, ours: &mut [bool], theirs: &[bool]) {
        self.adopt(ours, theirs, false);
        // Without fields, the mirror image of a state is as good, and differs in other clusters.
        if self.fields.iter().all(|&field| field == 0) {
            self.adopt(ours, theirs, true);
        }
    }

    fn adopt(&self, ours: &mut [bool], theirs: &[bool], mirrored: bool) {
        let differs: Vec<_> = ours.iter().zip(theirs).map(|(a, b)| (a != b) != mirrored).collect();
        let (mut open, mut cluster) = (differs.clone(), Vec::new());
        for root in 0..self.len() {
            if !std::mem::take(&mut open[root]) {
                continue;
            }
            let (mut cost, mut place) = (0, 0);
            cluster.clear();
            cluster.push(root);
            while let Some(&v) = cluster.get(place) {
                let mut pull = self.fields[v];
                for &(u, weight) in self.row(v) {
                    let u = u as usize;
                    pull += i64::from(!differs[u]) * i64::from(weight) * spin(ours[u]);
                    if std::mem::take(&mut open[u]) {
                        cluster.push(u);
                    }
                }
                cost -= spin(ours[v]) * pull;
                place += 1;
            }
            if cost <= 0 {
                cluster.iter().for_each(|&v| ours[v] = !ours[v]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{random_problems, states};

    #[test]
    fn adopting_clusters_is_no_worse_than_either_state() {
        for problem in random_problems(9, 6) {
            let model = Ising::of(&problem).unwrap();
            let landscape = Landscape::new(&model);
            for (mut ours, theirs) in states(9).step_by(7).zip(states(9).step_by(3).skip(40)) {
                let lower = model.energy(&ours).min(model.energy(&theirs));
                landscape.adopt_better_clusters(&mut ours, &theirs);
                assert!(model.energy(&ours) <= lower + 1e-6);
            }
        }
    }
}
