//! Carries out an offer on a copy of its state, and records the steps.

use smallvec::SmallVec;

use super::Pass;
use super::offer::{Action, Offer, exchange_moves};
use super::state::{Moves, State};
use crate::compile::route::Site;
use crate::compile::route::dag::Shape;
use crate::compile::route::steps::Step;

impl Pass<'_> {
    pub(super) fn accept(&mut self, parent: &State, offer: &Offer) -> State {
        let mut state = parent.clone();
        let node = self.node();
        match offer.action {
            Action::Exchange(from, to) => self.exchange(&mut state, from, to),
            Action::Finish { swap } => {
                if state.done & 1 == 0 {
                    self.run(&mut state, 1);
                }
                if swap {
                    self.exchange(&mut state, parent.site(node.wires[0]), parent.site(node.wires[1]));
                }
            }
            Action::Walk(cluster, walk) => {
                let (moves, cost) = self.walk_effect(&state, cluster, walk);
                self.run_at_hand(&mut state, &moves);
                self.record(&mut state, Step::Walk(node.op, walk));
                node.wires.iter().for_each(|&wire| state.wires[wire].blank = false);
                state.occupy(&node.wires, walk.cost.into());
                state.make_moves(&moves);
                state.cost += cost;
            }
        }
        state.outlook = offer.outlook;
        if !matches!(offer.action, Action::Exchange(..)) {
            state.done >>= 1;
        }
        state
    }

    fn record(&mut self, state: &mut State, step: Step) {
        self.trail.push((state.trail, Some(step)));
        state.trail = self.trail.len() as u32 - 1;
    }

    /// Runs the fence or two-qubit gate with this bit.
    fn run(&mut self, state: &mut State, bit: u64) {
        let node = self.window.node(bit);
        self.record(state, Step::Run(node.op));
        (state.done, state.at_hand) = (state.done | bit, state.at_hand & !bit);
        node.wires
            .iter()
            .for_each(|&wire| state.wires[wire].blank = self.from_zero && node.shape == Shape::Release);
        let Shape::Pair([alone, swapped]) = node.shape else { return state.occupy(&node.wires, 0.0) };
        let (a, b) = (node.wires[0], node.wires[1]);
        state.occupy(&node.wires, alone.into());
        state.cost += f32::from(alone) * (self.map.gate_cost(state.site(a), state.site(b)) - 1.0);
        for (wire, partner) in [(a, b), (b, a)] {
            (state.wires[wire].partner, state.wires[wire].fuse) =
                (partner as u16, swapped as i8 - alone as i8);
        }
    }

    /// Runs the gates at hand on wires that are about to move, those between two movers last.
    fn run_at_hand(&mut self, state: &mut State, moves: &Moves) {
        for between_movers in [false, true] {
            for &(wire, _) in moves {
                for index in 0..self.window.pulls[wire].len() {
                    let pull = self.window.pulls[wire][index];
                    if pull.bit & state.at_hand != 0
                        && moves.iter().any(|moved| moved.0 == pull.partner) == between_movers
                    {
                        self.run(state, pull.bit);
                    }
                }
            }
        }
    }

    fn exchange(&mut self, state: &mut State, from: Site, to: Site) {
        let moves = exchange_moves(state, from, to);
        if self.relabels(state, from, to) {
            self.record(state, Step::Relabel(from, to));
            moves
                .iter()
                .flat_map(|moved| &self.window.pulls[moved.0])
                .for_each(|pull| state.at_hand &= !pull.bit);
        } else {
            self.run_at_hand(state, &moves);
            let gates = self.exchange_gates(state, from, to);
            self.record(state, Step::Swap(from, to));
            state.cost += gates * self.map.gate_cost(from, to);
            state.occupy(&moves.iter().map(|moved| moved.0).collect::<SmallVec<[usize; 2]>>(), gates);
        }
        state.make_moves(&moves);
        for &(wire, _) in &moves {
            self.window.pulls[wire].iter().for_each(|pull| state.notice(wire, pull, self.map));
        }
    }

    /// Connects the node's wires by shortest paths, for the rare layout where no single swap helps.
    pub(super) fn force_together(&mut self, state: &mut State) {
        let (map, wires) = (self.map, &self.node().wires);
        let mut joined = vec![wires[0]];
        loop {
            let apart = wires.iter().filter(|wire| !joined.contains(wire));
            let gaps = apart.flat_map(|&wire| joined.iter().map(move |&anchor| (wire, anchor)));
            let gap = |&(wire, anchor): &(usize, usize)| map.distance(state.site(wire), state.site(anchor));
            let Some((wire, anchor)) = gaps.min_by(|a, b| gap(a).total_cmp(&gap(b))) else { break };
            let (from, to) = (state.site(wire), state.site(anchor));
            if map.adjacent(from, to) {
                joined.push(wire);
            } else {
                self.exchange(state, from, map.step_towards(from, to));
            }
        }
        state.look_ahead(&self.window, map);
    }
}
