//! Anneals the variables onto a chip's qubits, so that heavy terms fall on good couplers.
//!
//! What QAOA gains at a vertex goes with the root of the sum of its terms' squared weights, and each weight counts
//! here as far as noise leaves it. Two terms at a vertex also correlate their far ends, so a term between those ends
//! gains or loses by its sign without taking a gate. No assignment of the variables is ever looked at.

use qrun_support::{Interrupt, Seed};
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;

use super::Term;
use super::chip::Chip;

/// The depth that the layout is made for. The best depth is seldom far from it.
const LAYERS: f64 = 3.0;
/// A gate's loss falls on its own term and, at about half that, on a term at either end.
const TERMS_HARMED: f64 = 4.0;
/// A field is felt at one vertex only, and a coupling at two.
const FIELD_WORTH: f64 = 2.0;
/// The correlation across two couplers, against what a vertex gains from its own terms.
const TRIANGLE_WORTH: f64 = 0.85;
/// Sites with more couplers than this have too many pairs of them to look at, and each pair matters little.
const MOST_TRIANGLE_DEGREE: usize = 6;
/// What a term of higher order is worth on connected sites, and the share of that left by each swap that it needs.
const HIGHER_WORTH: f64 = 0.7;
const LEFT_BY_SWAP: f64 = 0.4;
/// Only the heaviest terms of higher order can be kept, so only this many for each variable are looked at.
const HIGHER_PER_VARIABLE: usize = 2;
/// Moves aim at this many of a variable's heaviest partners.
const PARTNERS: usize = 8;

/// The work, in couplers looked at, for each pair of variables and each site, and at most: about a second.
const WORK_PER_CHOICE: f64 = 300.0;
const MOST_WORK: f64 = 1.5e8;
/// The temperature falls in this many steps, between these shares of what a variable's heaviest term is worth.
const STAGES: usize = 200;
const HOTTEST: f64 = 0.2;
const COLDEST: f64 = 0.035;
/// The shares of the moves that bring two partners together, and that move the variables along a path.
const JOINING_SHARE: f64 = 0.6;
const PATH_SHARE: f64 = 0.3;
const LONGEST_PATH: usize = 24;

/// The site of each of `size` variables.
pub(super) fn place(
    chip: &Chip,
    size: usize,
    terms: &[Term],
    seed: Seed,
    interrupt: &Interrupt,
) -> Vec<usize> {
    let mut annealer = Annealer::new(chip, size, terms, seed);
    let work = (WORK_PER_CHOICE * (size * size * chip.sites.len()) as f64).min(MOST_WORK);
    let unit = annealer.typical_worth();
    for stage in (1..=STAGES).take_while(|_| !interrupt.is_raised()) {
        let progress = stage as f64 / STAGES as f64;
        let temperature =
            if stage == STAGES { 0.0 } else { unit * HOTTEST * (COLDEST / HOTTEST).powf(progress) };
        while (annealer.work as f64) < progress * work {
            annealer.propose();
            annealer.decide(temperature);
        }
    }
    annealer.site_of.truncate(size);
    annealer.site_of
}

struct Annealer<'a> {
    chip: &'a Chip,
    /// The number of variables, and also what an empty site holds.
    size: usize,
    /// The coupling of each pair of variables, in rows of `size + 1`, with the fields on the diagonal.
    weights: Vec<f32>,
    /// The unit of those weights, so that they fit single precision at any scale.
    heaviest: f64,
    partners: Vec<Vec<usize>>,
    higher: Vec<&'a Term>,
    higher_of: Vec<Vec<usize>>,
    /// The share of a field that survives on each site, and of a coupling on each of its couplers.
    survival: Vec<(f64, Vec<(usize, f64)>)>,
    holder: Vec<usize>,
    site_of: Vec<usize>,
    /// What each site is worth, and then each term of higher order.
    worth: Vec<f64>,
    /// The sites of the proposed move, and what each is to hold.
    sites: Vec<usize>,
    holders: Vec<usize>,
    /// The places in `worth` that the move changes, with their new values, and whether each place is among them.
    changes: Vec<(usize, f64)>,
    is_changed: Vec<bool>,
    work: usize,
    rng: Pcg64Mcg,
}

impl<'a> Annealer<'a> {
    /// `terms` come heaviest first.
    fn new(chip: &'a Chip, size: usize, terms: &'a [Term], seed: Seed) -> Self {
        let heaviest = terms.first().map_or(1.0, |term| term.weight.abs());
        let mut weights = vec![0.0; (size + 1) * (size + 1)];
        let mut partners = vec![Vec::new(); size];
        let mut higher = Vec::new();
        let mut higher_of = vec![Vec::new(); size + 1];
        for term in terms {
            match term.variables[..] {
                [u] => weights[u * (size + 2)] = (term.weight / heaviest) as f32,
                [u, v] => {
                    weights[u * (size + 1) + v] = (term.weight / heaviest) as f32;
                    weights[v * (size + 1) + u] = (term.weight / heaviest) as f32;
                }
                _ if higher.len() < HIGHER_PER_VARIABLE * size => {
                    term.variables.iter().for_each(|&u| higher_of[u].push(higher.len()));
                    higher.push(term);
                }
                _ => continue,
            }
            for &u in &term.variables {
                let room = PARTNERS.saturating_sub(partners[u].len());
                partners[u].extend(term.variables.iter().filter(|&&v| v != u).take(room));
            }
        }
        let own_loss = |site: usize| chip.sites[site].readout_loss + LAYERS * chip.sites[site].waiting_loss;
        let survival = |site: usize| {
            let of_coupler = |&(other, loss): &(usize, f64)| {
                let of_gates = LAYERS * chip.gates_per_rotation * TERMS_HARMED / 2.0 * loss;
                (other, (-own_loss(site) - own_loss(other) - of_gates).exp())
            };
            ((-own_loss(site)).exp(), chip.sites[site].couplers.iter().map(of_coupler).collect())
        };
        let places = chip.sites.len() + higher.len();
        let mut this = Self {
            chip,
            size,
            weights,
            partners,
            higher,
            higher_of,
            survival: (0..chip.sites.len()).map(survival).collect(),
            holder: (0..chip.sites.len()).map(|site| site.min(size)).collect(),
            site_of: (0..=size).collect(),
            worth: Vec::new(),
            sites: Vec::new(),
            holders: Vec::new(),
            changes: Vec::new(),
            is_changed: vec![false; places],
            heaviest,
            work: 0,
            rng: seed.rng(),
        };
        this.worth = (0..places).map(|place| this.worth_of(place)).collect();
        this
    }

    fn weight(&self, u: usize, v: usize) -> f64 {
        self.weights[u * (self.size + 1) + v].into()
    }

    /// What a variable's heaviest coupling or term of higher order is worth on a good coupler, on average.
    fn typical_worth(&self) -> f64 {
        let heaviest_at = |u: usize| {
            let couplings = self.partners[u].iter().map(|&v| self.weight(u, v).abs());
            let higher = self.higher_of[u].iter().map(|&term| self.higher[term].weight.abs() / self.heaviest);
            couplings.chain(higher).fold(0.0, f64::max)
        };
        let mut shares: Vec<f64> = self.survival.iter().flat_map(|site| &site.1).map(|it| it.1).collect();
        shares.sort_by(f64::total_cmp);
        let good = shares.get(shares.len() * 3 / 4).copied().unwrap_or(1.0);
        good * (0..self.size).map(heaviest_at).sum::<f64>() / self.size as f64
    }

    fn worth_of(&mut self, place: usize) -> f64 {
        match place.checked_sub(self.chip.sites.len()) {
            None => {
                self.work += 1 + self.survival[place].1.len();
                self.worth_of_site(place)
            }
            Some(term) => {
                self.work += 2 * self.higher[term].variables.len().pow(3);
                self.worth_of_higher(self.higher[term])
            }
        }
    }

    fn worth_of_site(&self, site: usize) -> f64 {
        let variable = self.holder[site];
        if variable == self.size {
            return 0.0;
        }
        let (of_field, couplers) = &self.survival[site];
        let mut squares = (FIELD_WORTH * of_field * self.weight(variable, variable)).powi(2);
        let mut triangles = 0.0;
        for (rank, &(near, share)) in couplers.iter().enumerate() {
            let a = self.holder[near];
            let weight = share * self.weight(variable, a);
            squares += weight * weight;
            if weight != 0.0 && couplers.len() <= MOST_TRIANGLE_DEGREE {
                for &(far, other_share) in &couplers[..rank] {
                    let b = self.holder[far];
                    let other = other_share * self.weight(variable, b);
                    triangles -= self.weight(a, b) * weight * other * (share + other_share);
                }
            }
        }
        if squares > 0.0 { squares.sqrt() + TRIANGLE_WORTH * triangles / squares } else { 0.0 }
    }

    fn worth_of_higher(&self, term: &Term) -> f64 {
        let sites: Vec<usize> = term.variables.iter().map(|&u| self.site_of[u]).collect();
        let on_best_coupler = |&site: &usize| self.survival[site].1.iter().map(|it| it.1).fold(0.0, f64::max);
        let share = sites.iter().map(on_best_coupler).product::<f64>().sqrt();
        let swaps = self.chip.swaps_to_join(&sites) as i32;
        HIGHER_WORTH * term.weight.abs() / self.heaviest * share * LEFT_BY_SWAP.powi(swaps)
    }

    /// Fills `sites` and `holders` with a random move.
    fn propose(&mut self) {
        self.work += 1;
        self.sites.clear();
        let variable = self.rng.random_range(0..self.size);
        let home = self.site_of[variable];
        let beside = self.survival[home].1.choose(&mut self.rng).map_or(home, |coupler| coupler.0);
        let kind = self.rng.random::<f64>();
        let mut is_shift = false;
        match self.partners[variable].choose(&mut self.rng) {
            Some(&partner) if kind < JOINING_SHARE => self.sites.extend([beside, self.site_of[partner]]),
            Some(_) if kind < JOINING_SHARE + PATH_SHARE => {
                is_shift = self.rng.random();
                self.walk(home, beside, is_shift);
            }
            _ => self.sites.extend([home, self.rng.random_range(0..self.holder.len())]),
        }
        self.sites.dedup();
        self.holders.clear();
        self.holders.extend(self.sites.iter().map(|&site| self.holder[site]));
        if is_shift { self.holders.rotate_right(1) } else { self.holders.reverse() }
    }

    /// Walks from `first`, away from `home`, along couplers that hold terms where there are any. Reversing or shifting
    /// the variables on such a path keeps a chain of terms whole, which no exchange of two variables does.
    ///
    /// The walk may end at a partner of the variable at home, which the move then brings beside it. A shift also ends
    /// at an empty site.
    fn walk(&mut self, home: usize, first: usize, is_shift: bool) {
        self.sites.push(first);
        let mut here = first;
        while self.sites.len() < LONGEST_PATH {
            let couplers = &self.survival[here].1;
            self.work += couplers.len();
            let offset = self.rng.random_range(0..couplers.len().max(1));
            let onward = couplers[offset..].iter().chain(&couplers[..offset]).map(|coupler| coupler.0);
            let mut onward = onward.filter(|next| *next != home && !self.sites.contains(next));
            let holds_term = |next: &usize| self.weight(self.holder[here], self.holder[*next]) != 0.0;
            let Some(next) = onward.clone().find(holds_term).or_else(|| onward.next()) else { return };
            self.sites.push(next);
            here = next;
            let is_partner = self.partners[self.holder[home]].contains(&self.holder[here]);
            if is_partner && self.rng.random() || is_shift && self.holder[here] == self.size {
                return;
            }
        }
    }

    /// Makes the proposed move if Metropolis's rule accepts it.
    fn decide(&mut self, temperature: f64) {
        self.changes.clear();
        for (&site, &holder) in self.sites.iter().zip(&self.holders) {
            let neighbours = self.survival[site].1.iter().map(|coupler| coupler.0);
            let terms = self.higher_of[holder].iter().map(|term| self.holder.len() + term);
            for place in neighbours.chain([site]).chain(terms) {
                if !std::mem::replace(&mut self.is_changed[place], true) {
                    self.changes.push((place, 0.0));
                }
            }
        }
        self.exchange();
        let mut gain = 0.0;
        for index in 0..self.changes.len() {
            let place = self.changes[index].0;
            self.changes[index].1 = self.worth_of(place);
            self.is_changed[place] = false;
            gain += self.changes[index].1 - self.worth[place];
        }
        if gain >= 0.0 || self.rng.random::<f64>() < (gain / temperature).exp() {
            self.changes.iter().for_each(|&(place, worth)| self.worth[place] = worth);
        } else {
            self.exchange();
        }
    }

    /// Makes the move, and leaves in `holders` what undoes it.
    fn exchange(&mut self) {
        for (&site, holder) in self.sites.iter().zip(&mut self.holders) {
            self.site_of[*holder] = site;
            std::mem::swap(&mut self.holder[site], holder);
        }
    }
}
