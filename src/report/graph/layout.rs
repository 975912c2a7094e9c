//! Places for a graph's vertices whose distances follow those in the graph.

use std::collections::VecDeque;

use qrun_problems::problem::Graph;

use crate::report::svg::Point;

const POWER_ITERATIONS: usize = 60;
const STRESS_ROUNDS: usize = 120;

/// Classical scaling gives an untangled start with its long side first, and stress majorization (Gansner, Koren and
/// North, 2004) evens out the edges.
pub(super) fn layout(graph: &Graph) -> Vec<Point> {
    let count = graph.num_vertices();
    let hops: Vec<_> = (0..count).map(|root| hops_from(graph, root)).collect();
    // Unconnected parts are held just beyond the farthest pair of any one part.
    let apart = hops.iter().flatten().flatten().copied().fold(1.0, f64::max) * 0.75 + 1.0;
    let wanted: Vec<Vec<f64>> =
        hops.iter().map(|row| row.iter().map(|hops| hops.unwrap_or(apart)).collect()).collect();
    let mut points = scale_classically(&wanted);
    for moved in (0..STRESS_ROUNDS).flat_map(|_| 0..count).filter(|_| count > 1) {
        let (mut sum, mut total) = ([0.0; 2], 0.0);
        for other in (0..count).filter(|&other| other != moved) {
            let ([x, y], distance) = (points[other], wanted[moved][other]);
            let [dx, dy] = [points[moved][0] - x, points[moved][1] - y];
            let (stretch, weight) =
                (distance / (dx * dx + dy * dy).sqrt().max(1e-9), 1.0 / (distance * distance));
            sum = [sum[0] + (x + stretch * dx) * weight, sum[1] + (y + stretch * dy) * weight];
            total += weight;
        }
        points[moved] = [sum[0] / total, sum[1] / total];
    }
    points
}

/// The two leading axes of the centred squared distances, by power iteration.
fn scale_classically(distances: &[Vec<f64>]) -> Vec<Point> {
    let count = distances.len();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    // Irrational steps, so that no symmetry of the graph keeps two vertices in one place.
    let scatter =
        |v: usize, axis: usize| ((v + 1) as f64 * [0.754_877_666, 0.569_840_291][axis]).fract() - 0.5;
    let mut axes = vec![vec![1.0 / (count as f64).sqrt(); count]];
    let mut lengths = [1.0; 2];
    for (axis, length) in lengths.iter_mut().enumerate() {
        let mut vector: Vec<_> = (0..count).map(|v| scatter(v, axis)).collect();
        for round in 0..=POWER_ITERATIONS {
            if round > 0 {
                let pull =
                    |row: &Vec<f64>| -0.5 * row.iter().zip(&vector).map(|(d, x)| d * d * x).sum::<f64>();
                vector = distances.iter().map(pull).collect();
            }
            for earlier in &axes {
                let overlap = dot(earlier, &vector);
                vector.iter_mut().zip(earlier).for_each(|(x, along)| *x -= overlap * along);
            }
            *length = dot(&vector, &vector).sqrt().max(1e-9);
            vector.iter_mut().for_each(|x| *x /= *length);
        }
        axes.push(vector);
    }
    let place =
        |v: usize| [0, 1].map(|axis| axes[axis + 1][v] * lengths[axis].sqrt() + 0.1 * scatter(v, axis));
    (0..count).map(place).collect()
}

fn hops_from(graph: &Graph, root: usize) -> Vec<Option<f64>> {
    let (mut hops, mut queue) = (vec![None; graph.num_vertices()], VecDeque::from([(root, 0.0)]));
    while let Some((v, distance)) = queue.pop_front() {
        if hops[v].is_none() {
            hops[v] = Some(distance);
            queue.extend(graph.neighbours(v).map(|u| (u, distance + 1.0)));
        }
    }
    hops
}
