//! `--terms fit`: circuits that hold only the terms which are worth their noise on a chip.
//!
//! `placement` gives each variable a qubit, and `selection` proposes several sets of terms on that layout. Both go by
//! the weights, the map and the noise alone. Which proposal is best, and at what depth, is for the predictor to say.

mod account;
mod chip;
mod placement;
mod selection;

use qrun_backends::Runner;
use qrun_problems::energy::ising::Ising;

pub(crate) use self::account::account;
use self::chip::Chip;
use self::selection::{Offer, Selection};
use crate::error::{Result, SolveError};
use crate::settings::Fitted;

/// The branch of the run's seed that the layout is annealed from, far from any that an algorithm numbers.
const STREAM: u64 = u64::MAX - 5;
/// Tables of every pair of sites are kept, which for this many take 100 MB.
const MOST_QUBITS: usize = 4096;
/// No term that needs more swaps than this is worth them, unless all terms are.
const MOST_SWAPS: usize = 3;
/// What swaps count for in the proposals that are wary of them.
const WARY: f64 = 3.0;

/// A term of an energy, and its place in [`Ising::terms`].
struct Term {
    variables: Vec<usize>,
    weight: f64,
    place: usize,
}

/// A way to propose terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Proposal {
    /// Only terms on neighbouring qubits, which need no swap.
    Neighbours,
    /// Those, and in the last layer some that need swaps, which then are never undone.
    SwapsAtTheEnd,
    FewSwaps,
    ManySwaps,
}

impl Proposal {
    pub(crate) const ALL: [Self; 4] =
        [Self::Neighbours, Self::SwapsAtTheEnd, Self::FewSwaps, Self::ManySwaps];
}

/// An energy's variables on the qubits of a device.
pub(crate) struct Placed {
    chip: Chip,
    /// The heaviest comes first.
    terms: Vec<Term>,
    site_of: Vec<usize>,
}

impl Placed {
    /// Anneals a layout, unless the user has given one. `None` if the device has no noise to avoid.
    pub(crate) fn new(phase: &Ising, runner: &Runner) -> Result<Option<Self>> {
        let Some(device) = runner.device() else { return Ok(None) };
        let has_errors =
            device.couplers().iter().any(|coupler| coupler.error.is_some_and(|error| error > 0.0))
                || device.qubits().any(|qubit| qubit.gate_error.or(qubit.t1_us).or(qubit.t2_us).is_some());
        if !has_errors {
            return Ok(None);
        }
        if device.num_qubits() > MOST_QUBITS {
            let reason = format!("fit takes devices of up to {MOST_QUBITS} qubits; use a part of this one");
            return Err(SolveError::bad_option("--terms", reason));
        }
        let chip = Chip::of(device);
        let terms = heaviest_first(phase);
        let site_of = match &runner.compile_options().initial_layout {
            Some(layout) => {
                let sites = layout.iter().map(|&qubit| chip.site_of(qubit)).collect::<Option<Vec<_>>>();
                let reason =
                    "with --terms fit, give each variable a live qubit in the chip's largest connected part";
                let sites = sites.filter(|sites| sites.len() == phase.len());
                sites.ok_or_else(|| SolveError::bad_option("--initial-layout", reason))?
            }
            None => {
                placement::place(&chip, phase.len(), &terms, runner.seed().child(STREAM), runner.interrupt())
            }
        };
        runner.check_interrupt()?;
        Ok(Some(Self { chip, terms, site_of }))
    }

    /// The terms that a proposal has for a circuit of this depth.
    pub(crate) fn propose(&self, proposal: Proposal, layers: usize) -> Fitted {
        let on_neighbours = Offer { layers, most_swaps: 0, caution: 1.0 };
        let with_swaps = Offer { most_swaps: MOST_SWAPS, ..on_neighbours };
        let neighbours = Selection::new(&self.chip, &self.terms, &self.site_of, layers).with(on_neighbours);
        let every_layer = match proposal {
            Proposal::Neighbours | Proposal::SwapsAtTheEnd => neighbours,
            Proposal::FewSwaps => neighbours.with(Offer { caution: WARY, ..with_swaps }),
            Proposal::ManySwaps => neighbours.with(with_swaps),
        };
        let mut last_layer = every_layer.clone();
        if proposal == Proposal::SwapsAtTheEnd && layers > 1 {
            last_layer = last_layer.with(Offer { layers: 1, caution: WARY * WARY, ..with_swaps });
        }
        let places = |is_in: &dyn Fn(usize) -> bool| {
            let mut places: Vec<_> =
                (0..self.terms.len()).filter(|&it| is_in(it)).map(|it| self.terms[it].place).collect();
            places.sort_unstable();
            places
        };
        Fitted {
            layout: Some(self.site_of.iter().map(|&site| self.chip.sites[site].qubit).collect()),
            every_layer: places(&|term| every_layer.is_kept[term]),
            last_layer: places(&|term| last_layer.is_kept[term] && !every_layer.is_kept[term]),
        }
    }
}

fn heaviest_first(phase: &Ising) -> Vec<Term> {
    let term = |(place, (variables, weight))| Term { variables, weight, place };
    let mut terms: Vec<Term> = phase.terms().enumerate().map(term).collect();
    terms.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
    terms
}

impl Fitted {
    /// Every term, with the layout left to the compiler.
    pub(crate) fn everything(phase: &Ising) -> Self {
        Self { layout: None, every_layer: (0..phase.terms().count()).collect(), last_layer: Vec::new() }
    }

    /// What is kept of `phase` in every layer but the last, and in the last.
    ///
    /// `means` has the mean of each spin at the start. A term that is left out still acts on each of its spins as the
    /// field that the others' means make, which takes no gate. From |+⟩ that is nothing.
    pub(crate) fn phases(&self, phase: &Ising, means: &[f64]) -> Result<[Ising; 2]> {
        let kept = |is_kept: Vec<bool>| {
            if !is_kept.contains(&false) {
                return Ok(phase.clone());
            }
            let mut terms = Vec::new();
            for ((variables, weight), is_kept) in phase.terms().zip(is_kept) {
                if is_kept {
                    terms.push((variables, weight));
                    continue;
                }
                for &u in &variables {
                    let field =
                        weight * variables.iter().filter(|&&v| v != u).map(|&v| means[v]).product::<f64>();
                    terms.extend((field != 0.0).then(|| (vec![u], field)));
                }
            }
            Ising::from_terms(phase.len(), terms)
        };
        let earlier = marked(phase, self.every_layer.iter())?;
        Ok([kept(earlier)?, kept(self.marks(phase)?)?])
    }

    /// For each term of `phase`, whether any layer holds it.
    fn marks(&self, phase: &Ising) -> Result<Vec<bool>> {
        marked(phase, self.every_layer.iter().chain(&self.last_layer))
    }
}

fn marked<'a>(phase: &Ising, places: impl Iterator<Item = &'a usize>) -> Result<Vec<bool>> {
    let mut marks = vec![false; phase.terms().count()];
    for &place in places {
        let of_another = || SolveError::bad_option("--terms", "the terms were fitted to another problem");
        *marks.get_mut(place).ok_or_else(of_another)? = true;
    }
    Ok(marks)
}
