//! Which terms are worth their gates, once the variables have their sites.
//!
//! A site is worth the root of the sum of its terms' squared weights, times the share that its losses leave. A term
//! adds to the first at its own sites, and to the losses of every site that its gates touch.

use super::Term;
use super::chip::Chip;

/// The gates of a swap. A term that needs one in every layer also has to undo it.
const SWAP_GATES: f64 = 3.0;
/// A term's mean passes through the gates of both its sites, but those on its own coupler count only once.
const EXPOSURE: f64 = 1.5;

/// The terms so far.
#[derive(Clone)]
pub(super) struct Selection<'a> {
    chip: &'a Chip,
    terms: &'a [Term],
    site_of: &'a [usize],
    pub is_kept: Vec<bool>,
    /// For each site, the root of the sum of its terms' squared weights, and its losses.
    strength: Vec<f64>,
    loss: Vec<f64>,
}

/// Which terms to look at, and how to price them.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    /// The layers that a term would be in.
    pub layers: usize,
    pub most_swaps: usize,
    /// How many times a swap's losses count. The router, and not this file, decides what they really are.
    pub caution: f64,
}

impl<'a> Selection<'a> {
    /// No term yet, in a circuit of this depth.
    pub(super) fn new(chip: &'a Chip, terms: &'a [Term], site_of: &'a [usize], layers: usize) -> Self {
        let loss =
            chip.sites.iter().map(|site| site.readout_loss + layers as f64 * site.waiting_loss).collect();
        Self {
            chip,
            terms,
            site_of,
            is_kept: vec![false; terms.len()],
            strength: vec![0.0; chip.sites.len()],
            loss,
        }
    }

    /// Takes each term that gains more than it costs, from the most promising down. Fields take no gates.
    pub(super) fn with(mut self, offer: Offer) -> Self {
        let mut priced = Vec::new();
        for (index, term) in self.terms.iter().enumerate().filter(|(index, _)| !self.is_kept[*index]) {
            let sites: Vec<usize> = term.variables.iter().map(|&u| self.site_of[u]).collect();
            if self.chip.swaps_to_join(&sites) <= offer.most_swaps {
                let losses = self.losses(&sites, offer);
                let promise = term.weight.abs() / losses.iter().map(|it| it.1).sum::<f64>().sqrt();
                priced.push((promise, index, sites, losses));
            }
        }
        priced.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, index, sites, losses) in priced {
            let weight = self.terms[index].weight;
            let after = |&(site, loss): &(usize, f64)| {
                let added = if sites.contains(&site) { weight } else { 0.0 };
                (self.strength[site].hypot(added), self.loss[site] + loss)
            };
            let worth = |(strength, loss): (f64, f64)| strength * (-EXPOSURE * loss).exp();
            let gain = |it: &(usize, f64)| worth(after(it)) - worth((self.strength[it.0], self.loss[it.0]));
            if sites.len() == 1 || losses.iter().map(gain).sum::<f64>() > 0.0 {
                let updates: Vec<_> = losses.iter().map(|it| (it.0, after(it))).collect();
                for (site, (strength, loss)) in updates {
                    self.strength[site] = strength;
                    self.loss[site] = loss;
                }
                self.is_kept[index] = true;
            }
        }
        self
    }

    /// Each site that a term is on or its gates touch, once, with the loss that the term adds there.
    fn losses(&self, sites: &[usize], offer: Offer) -> Vec<(usize, f64)> {
        let mut losses: Vec<(usize, f64)> = sites.iter().map(|&site| (site, 0.0)).collect();
        for (rank, link) in self.chip.tree_over(sites).into_iter().enumerate() {
            for (hop, (ends, loss)) in self.chip.path(link).enumerate() {
                // One link holds the rotation, and each other a pair of CX gates around it.
                let gates = match (rank, hop) {
                    (0, 0) => self.chip.gates_per_rotation,
                    (_, 0) => 2.0,
                    _ => offer.caution * SWAP_GATES,
                };
                for site in ends {
                    let loss = offer.layers as f64 * gates * loss;
                    match losses.iter_mut().find(|known| known.0 == site) {
                        Some(known) => known.1 += loss,
                        None => losses.push((site, loss)),
                    }
                }
            }
        }
        losses
    }
}
