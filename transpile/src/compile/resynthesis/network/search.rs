//! A beam search for a short sequence of moves that brings each rotation's axis to one site in its turn.
//!
//! Every string has a price that grows with its distance from one site. A move is offered if it lowers the
//! total price by more than it costs, or if it brings a near rotation nearer. A move that does only the
//! second commits its branch to that rotation, so every branch comes to an end. Branches compete with those
//! that have spent as many gates.

use std::collections::VecDeque;
use std::rc::Rc;

use super::moves::MOVES;
use super::state::{Entry, GATE, Problem, State};
use super::term::Term;
use super::{Budget, Step, Style};
use crate::compile::resynthesis::bits::Pauli;
use crate::compile::tuning::pauli_search::*;

#[derive(Clone)]
struct Branch<const W: usize> {
    state: State<W>,
    /// The depth so far on each site.
    clocks: Vec<u32>,
    /// The place of the rotation that the branch is committed to.
    target: Option<u32>,
    /// The sum of the moves' changes of price. Equal sums mark the same moves in another order.
    progress: i64,
    /// What the moves cost beyond their gates, for depth and for poor couplers.
    extra_cost: f64,
    /// The place of its last step in the log.
    last: usize,
}

struct Offer<const W: usize> {
    parent: Rc<Branch<W>>,
    coupler: usize,
    step: usize,
    target: Option<u32>,
    progress: i64,
    extra_cost: f64,
    score: f64,
}

struct Search<'a, const W: usize> {
    problem: &'a Problem<'a, W>,
    style: &'a Style,
    /// The best offers that take one gate more than the current branches, two, and three, best first.
    offers: VecDeque<Vec<Offer<W>>>,
    width: usize,
    /// Every step taken, with the place of the one before it.
    log: Vec<(Step, usize)>,
    /// For each number of layers that a site lags by, its share in the smoothed depth.
    lags: Vec<f32>,
}

/// Fits the beam's width to the budget, from the rate so far.
struct Pace {
    budget: Budget,
    spent: f64,
    /// What one branch alone would have spent.
    spent_by_one: f64,
}

impl Pace {
    /// The width to go on with; `None` if the search is set to overrun its gates or its time.
    fn width(&self, gates: usize, remaining: usize, rotations: usize) -> Option<usize> {
        let work = self.budget.work as f64;
        let done = (rotations - remaining + 1) as f64 / (rotations + 1) as f64;
        let share_due = if rotations < FEWEST_TO_EXTRAPOLATE { 1.0 } else { done.max(LEAST_SAMPLE) };
        let gates_due = self.budget.gates as f64 * share_due;
        if gates as f64 > gates_due || self.spent > work + NARROW_WORK_PER_GATE * gates_due {
            return None;
        }
        let to_come = self.spent_by_one * (1.0 - done).max(LEAST_SAMPLE) / done;
        Some((((work - self.spent) / to_come) as usize).clamp(1, self.budget.branches))
    }
}

/// The steps that run every rotation, and the tableau that is left.
pub(super) fn search<const W: usize>(
    problem: &Problem<W>,
    style: &Style,
    budget: Budget,
) -> Option<(Vec<Step>, Vec<[Pauli<W>; 2]>)> {
    let lags = (0..256).map(|lag| (-(lag as f32) / SMOOTHING).exp()).collect();
    let offers = (0..3).map(|_| Vec::new()).collect();
    let mut search = Search { problem, style, offers, width: 1, log: Vec::new(), lags };
    let clocks = vec![0; problem.graph.len()];
    let state = State::new(problem);
    let mut first = Branch { state, clocks, target: None, progress: 0, extra_cost: 0.0, last: usize::MAX };
    search.run_rotations(&mut first);
    let (mut branches, mut pace) = (vec![first], Pace { budget, spent: 0.0, spent_by_one: 0.0 });
    let mut best: Option<(f64, Rc<Branch<W>>)> = None;
    for gates in 0.. {
        if let Some(remaining) = branches.iter().map(|branch| branch.state.remaining(problem)).min() {
            let work = branches.iter_mut().map(|branch| std::mem::take(&mut branch.state.work));
            let work =
                (work.sum::<usize>() + branches.len() * COUPLER_WORK * problem.graph.couplers.len()) as f64;
            pace.spent += work;
            pace.spent_by_one += work / branches.len() as f64;
            let Some(width) = pace.width(gates, remaining, problem.rotations()) else { break };
            search.width = width;
        }
        for branch in branches.into_iter().map(Rc::new) {
            if !search.expand(&branch) && branch.state.remaining(problem) == 0 {
                let score = gates as f64 + branch.extra_cost + branch.progress as f64 / f64::from(GATE);
                best = best.filter(|best| best.0 <= score).or(Some((score, branch)));
            }
        }
        if search.offers.iter().all(Vec::is_empty) {
            break;
        }
        let offers = search.offers.pop_front().unwrap_or_default();
        search.offers.push_back(Vec::new());
        branches = offers.into_iter().map(|offer| search.accept(offer, gates)).collect();
    }
    let (_, best) = best?;
    Some((super::steps_to(&search.log, best.last), best.state.rows(problem)))
}

/// The couplers and moves that bring a string nearer to one site.
fn advances<const W: usize>(problem: &Problem<W>, term: &Term<W>) -> Vec<(usize, usize)> {
    let (graph, moves, mut found) = (problem.graph, MOVES.iter().enumerate(), Vec::new());
    term.for_each_coupler(graph, |coupler| {
        let pair = graph.couplers[coupler].0;
        if term.outcomes(graph, pair).iter().any(|&cost| cost < term.cost.into()) {
            let gaining =
                moves.clone().filter(|(_, step)| term.cost_after(graph, pair, step) < term.cost.into());
            found.extend(gaining.map(|(number, _)| (coupler, number)));
        }
    });
    if found.is_empty() {
        term.for_each_coupler(graph, |coupler| {
            let opening =
                moves.clone().filter(|(_, step)| term.opens_a_cycle(graph, graph.couplers[coupler].0, step));
            found.extend(opening.map(|(number, _)| (coupler, number)));
        });
    }
    found
}

impl<const W: usize> Search<'_, W> {
    fn run_rotations(&mut self, Branch { state, last, .. }: &mut Branch<W>) {
        state.run_rotations(self.problem, |step| {
            self.log.push((step, *last));
            *last = self.log.len() - 1;
        });
    }

    fn accept(&mut self, offer: Offer<W>, gates: usize) -> Branch<W> {
        let Offer { target, progress, extra_cost, .. } = offer;
        let mut branch = Branch { target, progress, extra_cost, ..Rc::unwrap_or_clone(offer.parent) };
        let (sites, step) = (self.problem.graph.couplers[offer.coupler].0, &MOVES[offer.step]);
        for &letters in &step.gates {
            self.log.push((Step::Entangle { sites, letters }, branch.last));
            branch.last = self.log.len() - 1;
        }
        let finish = branch.clocks[sites[0]].max(branch.clocks[sites[1]]) + step.gates.len() as u32;
        sites.into_iter().for_each(|site| branch.clocks[site] = finish);
        branch.state.apply(self.problem, sites, step);
        branch.state.tidy(self.problem, gates % TIDY_EVERY, TIDY_EVERY);
        self.run_rotations(&mut branch);
        branch
    }

    /// The rotation that the branch is committed to, or else the nearest few, on sites that lag if possible.
    fn targets<'b>(&self, branch: &'b Branch<W>, shares: &[f32]) -> (bool, Vec<&'b Entry<W>>) {
        let mut nearest: Vec<(f32, &Entry<W>)> = Vec::with_capacity(TARGETS + 1);
        for entry in branch.state.ready() {
            if Some(entry.place) == branch.target {
                return (true, vec![entry]);
            }
            let cost = f32::from(entry.term.cost);
            if nearest.get(TARGETS - 1).is_none_or(|last| cost < last.0) {
                let sites = entry.term.pauli.support().iter();
                let key = cost + BUSY * sites.fold(0.0, |most, site| shares[site].max(most));
                nearest.insert(nearest.partition_point(|other| other.0 <= key), (key, entry));
                nearest.truncate(TARGETS);
            }
        }
        (false, nearest.into_iter().map(|near| near.1).collect())
    }

    /// Offers the branch's moves, and says whether it has any.
    fn expand(&mut self, branch: &Rc<Branch<W>>) -> bool {
        let (graph, moves) = (self.problem.graph, &MOVES[..]);
        let depth = branch.clocks.iter().copied().max().unwrap_or(0);
        let share = |&clock: &u32| self.lags.get((depth - clock) as usize).copied().unwrap_or(0.0);
        let shares: Vec<f32> = branch.clocks.iter().map(share).collect();
        let per_share = self.style.depth * SMOOTHING / shares.iter().sum::<f32>();
        let growth = [1, 2, 3].map(|gates| 2.0 / self.lags[gates]);
        let (committed, targets) = self.targets(branch, &shares);
        let mut any = false;
        let mut consider =
            |search: &mut Self, coupler: usize, step: usize, change: i32, target: Option<u32>| {
                let (([a, b], cost), gates) = (graph.couplers[coupler], moves[step].gates.len());
                let deeper = growth[gates - 1] * shares[a].max(shares[b]) - shares[a] - shares[b];
                let extra_cost =
                    branch.extra_cost + f64::from(per_share * deeper + (cost - 1.0) * gates as f32);
                any = true;
                search.offer(branch, coupler, step, branch.progress + i64::from(change), extra_cost, target);
            };
        let bar = |step: usize| -(GATE as i32) * moves[step].gates.len() as i32;
        let kept = targets.first().filter(|_| committed);
        for (coupler, tally) in branch.state.tallies.iter().enumerate() {
            for (number, step) in moves.iter().enumerate() {
                let (change, pair) = (tally.change(step), graph.couplers[coupler].0);
                if change < bar(number)
                    && kept.is_none_or(|it| it.term.cost_after(graph, pair, step) <= it.term.cost.into())
                {
                    consider(self, coupler, number, change, kept.map(|it| it.place));
                }
            }
        }
        for Entry { term, place, .. } in targets {
            for (coupler, number) in advances(self.problem, term) {
                consider(
                    self,
                    coupler,
                    number,
                    branch.state.tallies[coupler].change(&moves[number]),
                    Some(*place),
                );
            }
        }
        any
    }

    fn offer(
        &mut self,
        parent: &Rc<Branch<W>>,
        coupler: usize,
        step: usize,
        progress: i64,
        extra_cost: f64,
        target: Option<u32>,
    ) {
        let offers = &mut self.offers[MOVES[step].gates.len() - 1];
        let score = progress as f64 / f64::from(GATE) + extra_cost;
        if offers.get(self.width - 1).is_some_and(|worst| worst.score <= score) {
            return;
        }
        match offers.iter().position(|other| other.progress == progress) {
            Some(twin) if offers[twin].score <= score => return,
            Some(twin) => drop(offers.remove(twin)),
            None => offers.truncate(self.width - 1),
        }
        let offer = Offer { parent: Rc::clone(parent), coupler, step, target, progress, extra_cost, score };
        offers.insert(offers.partition_point(|other| other.score <= score), offer);
    }
}
