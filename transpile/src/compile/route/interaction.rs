//! The interaction graph of a circuit: which wires meet, and how often.

use rustc_hash::FxHashMap;

pub(crate) struct InteractionGraph {
    /// For each wire, its partners in ascending order with the weight of their meetings.
    pub partners: Vec<Vec<(usize, f32)>>,
}

impl InteractionGraph {
    /// Adds up the weights of repeated pairs.
    pub(crate) fn new(width: usize, meetings: impl IntoIterator<Item = (usize, usize, f32)>) -> Self {
        let mut weights: FxHashMap<(usize, usize), f32> = FxHashMap::default();
        for (a, b, weight) in meetings {
            *weights.entry((a.min(b), a.max(b))).or_default() += weight;
        }
        let mut partners = vec![Vec::new(); width];
        for ((a, b), weight) in weights {
            partners[a].push((b, weight));
            partners[b].push((a, weight));
        }
        partners.iter_mut().for_each(|list| list.sort_unstable_by_key(|partner| partner.0));
        Self { partners }
    }

    pub(crate) fn width(&self) -> usize {
        self.partners.len()
    }

    /// Each pair once, the lower wire first.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (usize, usize, f32)> + '_ {
        let lists = self.partners.iter().enumerate();
        lists.flat_map(|(a, list)| {
            list.iter().filter(move |partner| a < partner.0).map(move |&(b, weight)| (a, b, weight))
        })
    }

    /// The connected parts, largest first, each in breadth-first order from its busiest wire.
    pub(crate) fn parts(&self) -> Vec<Vec<usize>> {
        let mut roots: Vec<usize> = (0..self.width()).collect();
        roots.sort_by_key(|&wire| std::cmp::Reverse(self.partners[wire].len()));
        let mut seen = vec![false; self.width()];
        let mut parts = Vec::new();
        for root in roots {
            if std::mem::replace(&mut seen[root], true) {
                continue;
            }
            let mut part = vec![root];
            let mut next = 0;
            while let Some(&wire) = part.get(next) {
                let partners = self.partners[wire].iter().map(|partner| partner.0);
                part.extend(partners.filter(|&partner| !std::mem::replace(&mut seen[partner], true)));
                next += 1;
            }
            parts.push(part);
        }
        parts.sort_by_key(|part| std::cmp::Reverse(part.len()));
        parts
    }
}
