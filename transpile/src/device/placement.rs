//! Where each qubit goes in a picture. Vendors publish couplers, not coordinates, so they are inferred.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashSet;

use super::Device;
use crate::circuit::PhysicalQubit;

/// Qubits in a row before a chain turns back.
const CHAIN_COLUMNS: usize = 16;
/// The stress layout takes time quadratic in the number of qubits; larger parts stay on a circle.
const MAX_RELAXED: usize = 400;
const RELAXATION_ROUNDS: usize = 200;

/// Each qubit's column and row, from 0.
pub(crate) type Cells = BTreeMap<PhysicalQubit, [i32; 2]>;

impl Device {
    /// A place `[x, y]` for each live qubit, in ascending order of qubit. Coordinates start at 0, `y` grows
    /// downwards, neighbours are about 1 apart, and unconnected parts lie side by side.
    pub fn positions(&self) -> Vec<(PhysicalQubit, [f64; 2])> {
        let mut positions = Vec::new();
        let (mut corner, mut extent) = ([0.0, 0.0], [CHAIN_COLUMNS as f64, 0.0]);
        for part in self.components() {
            let points = match self.cells(&part) {
                Some(cells) => cells.values().map(|cell| cell.map(f64::from)).collect(),
                None => self.relaxed(&part),
            };
            let bound =
                |axis: usize, pick: fn(f64, f64) -> f64| points.iter().map(|p| p[axis]).fold(f64::NAN, pick);
            let low = [0, 1].map(|axis| bound(axis, f64::min));
            let size = [0, 1].map(|axis| bound(axis, f64::max) - low[axis] + 1.0);
            if corner[0] + size[0] > extent[0] {
                corner = [0.0, extent[1]];
            }
            let moved = points.iter().map(|point| [0, 1].map(|axis| point[axis] - low[axis] + corner[axis]));
            positions.extend(part.iter().copied().zip(moved));
            extent = [0, 1].map(|axis| extent[axis].max(corner[axis] + size[axis]));
            corner[0] += size[0];
        }
        positions.sort_by_key(|entry| entry.0);
        positions
    }

    /// A connected part on a square grid, with every coupler straight and clear of other qubits.
    pub(super) fn cells(&self, part: &[PhysicalQubit]) -> Option<Cells> {
        let wide = |cells: &Cells| cells.values().any(|cell| cell[0] >= CHAIN_COLUMNS as i32);
        match self.numbered_by_rows(part) {
            Some(cells) if !wide(&cells) => Some(cells),
            rows => self.chain_or_ring(part).or(rows),
        }
    }

    /// Most chips are numbered like text: the next number is to the right, any other neighbour above or below.
    fn numbered_by_rows(&self, part: &[PhysicalQubit]) -> Option<Cells> {
        let (mut cells, mut queue) = (Cells::from([(part[0], [0, 0])]), vec![part[0]]);
        let mut occupied = FxHashSet::from_iter([[0, 0]]);
        while let Some(qubit) = queue.pop() {
            let [x, y] = cells[&qubit];
            for other in self.neighbours(qubit) {
                let step = if other > qubit { 1 } else { -1 };
                let cell = if other.0.abs_diff(qubit.0) == 1 { [x + step, y] } else { [x, y + step] };
                match cells.insert(other, cell) {
                    Some(earlier) if earlier == cell => {}
                    None if occupied.insert(cell) => queue.push(other),
                    _ => return None,
                }
            }
        }
        let low = [0, 1].map(|axis| cells.values().map(|cell| cell[axis]).min().unwrap_or(0));
        cells.values_mut().for_each(|cell| *cell = [cell[0] - low[0], cell[1] - low[1]]);
        Some(cells)
    }

    /// A chain winds to and fro; a ring goes out along one row and back along the next.
    fn chain_or_ring(&self, part: &[PhysicalQubit]) -> Option<Cells> {
        let degree = |&qubit: &PhysicalQubit| self.neighbours(qubit).count();
        let end = part.iter().find(|qubit| degree(qubit) < 2);
        if part.iter().any(|qubit| degree(qubit) > 2) || (end.is_none() && part.len() == 3) {
            return None;
        }
        let columns = if end.is_some() { CHAIN_COLUMNS } else { part.len().div_ceil(2) };
        let (mut cells, mut next) = (Cells::new(), Some(*end.unwrap_or(&part[0])));
        while let Some(qubit) = next {
            let (row, along) = (cells.len() / columns, cells.len() % columns);
            let closes_ring = end.is_none() && cells.len() + 1 == part.len();
            let column = if closes_ring {
                0
            } else if row % 2 == 0 {
                along
            } else {
                columns - 1 - along
            };
            cells.insert(qubit, [column as i32, row as i32]);
            next = self.neighbours(qubit).find(|other| !cells.contains_key(other));
        }
        Some(cells)
    }

    /// Points whose distances follow distances on the map, by stress majorization from a circle.
    fn relaxed(&self, part: &[PhysicalQubit]) -> Vec<[f64; 2]> {
        let (count, radius) = (part.len(), (part.len() as f64 / std::f64::consts::TAU).max(0.6));
        let on_circle = |place: usize| (std::f64::consts::TAU * place as f64 / count as f64).sin_cos();
        let mut points: Vec<[f64; 2]> =
            (0..count).map(on_circle).map(|(sin, cos)| [radius * sin, -radius * cos]).collect();
        // A dense map has no shape to find, and would only shrink to a blot.
        if count > MAX_RELAXED || part.iter().any(|&qubit| self.neighbours(qubit).count() > 6) {
            return points;
        }
        let hops: Vec<Vec<f64>> = part.iter().map(|&qubit| self.hops_from(qubit)).collect();
        for moved in (0..RELAXATION_ROUNDS).flat_map(|_| 0..count) {
            let (mut sum, mut total) = ([0.0; 2], 0.0);
            for other in (0..count).filter(|&other| other != moved) {
                let wanted = hops[moved][part[other].index()];
                let offset = [0, 1].map(|axis| points[moved][axis] - points[other][axis]);
                let stretch = wanted / offset[0].hypot(offset[1]).max(1e-9);
                sum = [0, 1]
                    .map(|axis| sum[axis] + (points[other][axis] + stretch * offset[axis]) / wanted.powi(2));
                total += wanted.powi(-2);
            }
            points[moved] = sum.map(|coordinate| coordinate / total);
        }
        points
    }

    fn hops_from(&self, start: PhysicalQubit) -> Vec<f64> {
        let (mut hops, mut queue) = (vec![f64::INFINITY; self.num_qubits()], VecDeque::from([start]));
        hops[start.index()] = 0.0;
        while let Some(qubit) = queue.pop_front() {
            for other in self.neighbours(qubit) {
                if hops[other.index()].is_infinite() {
                    hops[other.index()] = hops[qubit.index()] + 1.0;
                    queue.push_back(other);
                }
            }
        }
        hops
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn distances(device: &Device) -> (f64, f64) {
        let places: BTreeMap<_, _> = device.positions().into_iter().collect();
        assert_eq!(places.len(), device.qubits().count());
        let apart = |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        let longest = device.couplers().iter().map(|c| apart(&places[&c.qubits[0]], &places[&c.qubits[1]]));
        let closest = places.iter().flat_map(|(a, p)| places.range(..a).map(|(_, q)| apart(p, q)));
        (closest.fold(f64::INFINITY, f64::min), longest.fold(0.0, f64::max))
    }

    #[test]
    fn lattices_have_neighbours_one_apart_and_no_two_qubits_closer() {
        for spec in ["sim-dongling", "heavy-hex:7", "grid:4x30", "line:50", "ring:12"] {
            assert_eq!(distances(&Device::load(spec).unwrap()), (1.0, 1.0), "{spec}");
        }
    }

    #[test]
    fn an_irregular_map_in_several_parts_is_spread_out() {
        let text = r#"{"basis": ["cz"], "qubits": [0, 1, 2, 3, 4, 5, 7, 9],
            "couplers": [[0, 1], [1, 2], [2, 0], [2, 5], [5, 3], [4, 9]]}"#;
        let (closest, longest) = distances(&Device::from_json(text).unwrap());
        assert!(closest > 0.8 && longest < 1.2, "{closest} {longest}");
    }
}
