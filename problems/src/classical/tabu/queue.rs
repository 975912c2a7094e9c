//! A priority queue of flips with constant-time updates, for weights of any scale.
//!
//! A cost's bucket is the top of its floating-point form: the exponent and five bits of the mantissa. Costs
//! that are small multiples of a unit get a bucket each, and any others are ordered to within 3%. Within a
//! bucket the latest comes first, so a search keeps to the region that it has just disturbed.

use crate::energy::landscape::Whole;

/// Buckets in each of the two lanes, free and tabu.
const BUCKETS: usize = 4096;

pub(super) struct Queue {
    /// Circular lists: the head of each bucket, then a link for each variable.
    links: Vec<Link>,
    /// A bit for each bucket that may be occupied, and for each lane a bit for each of those words.
    occupied: [u64; 2 * BUCKETS / 64],
    words: [u64; 2],
}

#[derive(Clone, Copy)]
struct Link {
    next: u32,
    previous: u32,
}

impl Queue {
    /// An empty queue for the variables `0..size`.
    pub(crate) fn new(size: usize) -> Self {
        let links = (0..(2 * BUCKETS + size) as u32).map(|own| Link { next: own, previous: own }).collect();
        Self { links, occupied: [0; 2 * BUCKETS / 64], words: [0; 2] }
    }

    /// Puts `v` at the front of the bucket of `cost`, wherever it was before.
    #[inline]
    pub(crate) fn place<W: Whole>(&mut self, v: usize, cost: W, is_tabu: bool) {
        let (node, links) = (2 * BUCKETS + v, &mut self.links[..]);
        let Link { next, previous } = links[node];
        links[next as usize].previous = previous;
        links[previous as usize].next = next;
        let head = bucket(cost) + BUCKETS * usize::from(is_tabu);
        let first = std::mem::replace(&mut links[head].next, node as u32);
        links[first as usize].previous = node as u32;
        links[node] = Link { next: first, previous: head as u32 };
        self.occupied[head / 64] |= 1 << (head % 64);
        self.words[head / BUCKETS] |= 1 << (head / 64 % 64);
    }

    /// The variable at the front of a lane's lowest bucket.
    #[inline]
    pub(crate) fn cheapest(&mut self, is_tabu: bool) -> Option<usize> {
        let lane = usize::from(is_tabu);
        while self.words[lane] != 0 {
            let word = 64 * lane + self.words[lane].trailing_zeros() as usize;
            let head = 64 * word + self.occupied[word].trailing_zeros() as usize;
            let first = self.links[head].next as usize;
            if first != head {
                return Some(first - 2 * BUCKETS);
            }
            self.occupied[word] &= self.occupied[word] - 1;
            self.words[lane] &= !(u64::from(self.occupied[word] == 0) << (word % 64));
        }
        None
    }
}

#[inline]
fn bucket<W: Whole>(cost: W) -> usize {
    // Twice the range of exponents leaves room for a bit less of the mantissa.
    let dropped = if size_of::<W>() > size_of::<i64>() { 19 } else { 18 };
    let top = |number: f32| number.abs().to_bits() >> dropped;
    let magnitude = (top(cost.approximate() as f32) + 1).saturating_sub(top(1.0)) as usize % (BUCKETS / 2);
    if cost < W::ZERO { BUCKETS / 2 - magnitude } else { BUCKETS / 2 + magnitude }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_keep_the_order_of_costs_and_part_small_multiples() {
        assert!((-64i64..64).all(|k| bucket(k << 20) < bucket((k + 1) << 20) && bucket(k) < bucket(k + 1)));
        assert!(bucket(-1i64 << 60) < bucket(-1i64 << 59) && bucket(1i64 << 59) < bucket(1i64 << 60));
        assert!((0..122).all(|power| bucket(1i128 << power) < bucket(2i128 << power)));
    }

    #[test]
    fn each_lane_gives_its_cheapest_and_of_equals_the_latest() {
        let mut queue = Queue::new(4);
        for (v, cost, is_tabu) in [(0, 5i64, false), (1, -3, false), (2, -3, false), (3, -9, true)] {
            queue.place(v, cost, is_tabu);
        }
        assert_eq!((queue.cheapest(false), queue.cheapest(true)), (Some(2), Some(3)));
        for v in 1..4 {
            queue.place(v, 1i64 << 40, false);
        }
        assert_eq!((queue.cheapest(false), queue.cheapest(true)), (Some(0), None));
    }
}
