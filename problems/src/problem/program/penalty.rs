//! The penalty of each constraint: its shape, and a weight that is proven to keep the optimum.
//!
//! Every shape but the unbalanced one is 0 where the constraint holds, and at least 1 where it does not. A weight is the
//! lesser of two that each rule out a state of least energy which violates the constraint.
//!
//! 1. *Repair.* If a violation can always be eased by a step of one variable that harms no other constraint, the weight
//!    need only exceed the most that such a step can cost.
//! 2. *Duality.* For any prices on the rows, the objective is at least the Lagrangian bound less the price of each
//!    violation. So a weight above the row's price, plus the gap between that bound and a feasible point, is enough.

use super::Inequalities;
use super::branch::Search;
use super::relaxation::{Prices, fall};
use super::rows::{Compact, Row};
use crate::problem::{Literal, just_above};

/// Coefficients that are not short are rounded so that the largest is this.
const ROUNDED_LEVELS: i64 = 1 << 10;
/// The search for a feasible point may visit this many nodes for each variable, and this many terms in all.
const DIVE_NODES: usize = 8;
const DIVE_WORK: usize = 50_000_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Penalty {
    pub row: usize,
    pub form: Form,
    /// What the least violation costs, in the objective's units.
    pub weight: f64,
    /// Whether the coefficients were rounded, so that the penalty may misjudge points near the boundary.
    pub is_rounded: bool,
}

/// The shape of a penalty, over each variable's steps up from its lower bound.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Form {
    /// The number of pairs of literals that hold and exclude each other. Literal `k` excludes the first `partners[k]`.
    Conflicts { literals: Vec<Literal>, partners: Vec<usize> },
    /// A parabola in the sum of `terms` less a slack from 0 to `slack`, with the given zeros.
    Parabola { terms: Vec<(usize, i64)>, zeros: (i128, i128), slack: i128 },
}

impl Penalty {
    pub(super) fn slack(&self) -> i128 {
        if let Form::Parabola { slack, .. } = self.form { slack } else { 0 }
    }

    /// Whether it rewards some feasible points over others (Montañez-Barrera et al., 2024).
    pub(crate) fn is_unbalanced(&self) -> bool {
        matches!(self.form, Form::Parabola { zeros: (p, q), .. } if q - p > 1)
    }
}

/// A binding row over the steps of its free variables.
struct Shifted {
    /// Its sides are within the reach of its sums.
    row: Row,
    /// Whether some sum is below it, and whether some is above it.
    can_fail: [bool; 2],
    /// One unit of it is this many of the program's row.
    unit: f64,
}

pub(super) fn choose(program: &Compact, inequalities: Inequalities) -> Vec<Penalty> {
    let rows: Vec<_> = program.binding.iter().map(|&r| Shifted::of(program, &program.rows[r])).collect();
    let shape = |(shifted, &row): (&Shifted, &usize)| {
        let conflicts = shifted.conflicts(program);
        let is_rounded = conflicts.is_none() && !shifted.row.is_short;
        let form = conflicts.unwrap_or_else(|| shifted.parabola(inequalities));
        Penalty { row, form, weight: 0.0, is_rounded }
    };
    let mut penalties: Vec<_> = rows.iter().zip(&program.binding).map(shape).collect();
    let (repairs, objective) = (Repairs::new(program, &rows), &program.objective);
    let by_repair: Vec<_> =
        rows.iter().zip(&penalties).map(|(row, it)| repairs.bound(row, &it.form)).collect();
    let sufficient = dual_bounds(program, &rows, &penalties)
        .map(|by_duality| by_duality.iter().zip(&by_repair).map(|(a, b)| a.min(*b)).collect::<Vec<_>>());
    let [plain, priced] = sufficient.each_ref().map(|bounds| bounds.iter().copied().fold(0.0, f64::max));
    // Where any positive weight would do, one on the scale of the objective gives circuits a landscape to follow.
    let costs = program.free().flat_map(|v| repairs.costs[v]).filter(|&cost| cost != 0);
    let floor = costs.map(i128::abs).min().map_or(1.0, |least| objective.in_own_units(least as f64));
    for ((penalty, shifted), bound) in
        penalties.iter_mut().zip(&rows).zip(&sufficient[usize::from(priced < plain)])
    {
        penalty.weight = match penalty.form {
            Form::Parabola { zeros: (p, q), .. } if penalty.is_unbalanced() => {
                (objective.in_own_units(repairs.typical_cost(shifted)).max(floor)) / (q - p) as f64
            }
            _ => just_above(objective.in_own_units(*bound).max(floor / 2.0)),
        };
    }
    penalties
}

impl Shifted {
    fn of(program: &Compact, row: &Row) -> Self {
        let bounds = &program.bounds;
        let (origin, (least, most)) = (row.sum(&bounds.lower), row.reach(bounds));
        let terms = row.terms.iter().copied().filter(|term| bounds.range(term.0) > 0).collect();
        let (lower, upper) = (row.lower.clamp(least, most) - origin, row.upper.clamp(least, most) - origin);
        let (mut shifted, divisor) = Row { terms, lower, upper, is_short: row.is_short }.reduced();
        // A row that no sum meets is drawn to the nearest.
        shifted.upper = shifted.upper.max(shifted.lower);
        Self { row: shifted, can_fail: [least < row.lower, most > row.upper], unit: divisor as f64 }
    }

    /// The pairs that exclude each other, if the row is one-sided, binary, and says no more than they do.
    fn conflicts(&self, program: &Compact) -> Option<Form> {
        let (sign, side) = match self.can_fail {
            [false, true] => (1, self.row.upper),
            [true, false] => (-1, -self.row.lower),
            _ => return None,
        };
        let literal = |&(variable, a): &(usize, i64)| {
            (i128::from(a.abs()), Literal { variable, negated: sign * a < 0 })
        };
        let mut items: Vec<_> = self.row.terms.iter().map(literal).collect();
        items.sort_by_key(|item| std::cmp::Reverse(item.0));
        let capacity = side + items.iter().filter(|item| item.1.negated).map(|item| item.0).sum::<i128>();
        let mut tails = vec![0; items.len() + 1];
        (0..items.len()).rev().for_each(|k| tails[k] = tails[k + 1] + items[k].0);
        let excluded = |k: usize| items.partition_point(|other| other.0 + items[k].0 > capacity);
        // The heaviest set without a conflict that begins at `k` takes every later item that fits beside it.
        let says_no_more = (0..items.len()).all(|k| items[k].0 + tails[excluded(k).max(k + 1)] <= capacity);
        (says_no_more && items.iter().all(|item| program.bounds.range(item.1.variable) == 1)).then(|| {
            let partners = (0..items.len()).map(|k| excluded(k).min(k)).collect();
            Form::Conflicts { literals: items.iter().map(|item| item.1).collect(), partners }
        })
    }

    fn parabola(&self, inequalities: Inequalities) -> Form {
        let Row { mut terms, mut lower, mut upper, is_short } = self.row.clone();
        if !is_short {
            let step = (self.row.heaviest() as f64 / ROUNDED_LEVELS as f64).max(1.0);
            terms.iter_mut().for_each(|term| term.1 = (term.1 as f64 / step).round() as i64);
            (lower, upper) = ((lower as f64 / step).round() as i128, (upper as f64 / step).round() as i128);
        }
        let (zeros, slack) = match (upper - lower, inequalities) {
            (0 | 1, _) => ((lower, upper), 0),
            (width, Inequalities::Slack) => ((lower, lower + 1), width - 1),
            (width, Inequalities::Unbalanced) => {
                // An optimum seldom leaves room for one more typical item.
                let item = terms.iter().map(|term| i128::from(term.1.abs())).sum::<i128>()
                    / terms.len().max(1) as i128;
                let room = item.clamp(2, width);
                match self.can_fail {
                    [false, true] => ((upper - room, upper), 0),
                    [true, false] => ((lower, lower + room), 0),
                    _ => ((lower, upper), 0),
                }
            }
        };
        Form::Parabola { terms, zeros, slack }
    }

    /// Whether a step down, and a step up, of a variable with this coefficient can lead out of the row.
    fn locks(&self, coefficient: i64) -> [bool; 2] {
        let [below, above] = self.can_fail;
        if coefficient > 0 { [below, above] } else { [above, below] }
    }
}

/// What the steps of each variable, down and up, can cost, and how many rows each can harm.
struct Repairs {
    costs: Vec<[i128; 2]>,
    locks: Vec<[usize; 2]>,
}

impl Repairs {
    fn new(program: &Compact, rows: &[Shifted]) -> Self {
        let mut locks = vec![[0; 2]; program.columns.len()];
        for shifted in rows {
            for &(v, a) in &shifted.row.terms {
                (0..2).for_each(|way| locks[v][way] += usize::from(shifted.locks(a)[way]));
            }
        }
        Self { costs: program.objective.step_costs(&program.bounds), locks }
    }

    /// The most that easing a violation of the row can cost, which is infinite if that may harm another row.
    fn bound(&self, shifted: &Shifted, form: &Form) -> f64 {
        let width = shifted.row.upper - shifted.row.lower;
        let mut costs = Vec::new();
        for &(v, a) in &shifted.row.terms {
            let own = shifted.locks(a);
            // A step helps if its opposite can harm.
            for way in (0..2).filter(|way| own[1 - way]) {
                let overshoots = own[way] && i128::from(a.abs()) > width + 1;
                let is_safe = self.locks[v][way] == usize::from(own[way]) && !overshoots;
                costs.push(if is_safe { self.costs[v][way] as f64 } else { f64::INFINITY });
            }
        }
        costs.sort_by(|a, b| b.total_cmp(a));
        // Of two literals in conflict, the cheaper can give way.
        costs.get(usize::from(matches!(form, Form::Conflicts { .. }))).copied().unwrap_or(0.0)
    }

    fn typical_cost(&self, shifted: &Shifted) -> f64 {
        let costs =
            shifted.row.terms.iter().map(|&(v, _)| self.costs[v][0].abs().max(self.costs[v][1].abs()) as f64);
        costs.sum::<f64>() / shifted.row.terms.len().max(1) as f64
    }
}

/// The weights that duality asks of the rows, without prices and with them. Each set is sufficient only as a whole.
fn dual_bounds(program: &Compact, rows: &[Shifted], penalties: &[Penalty]) -> [Vec<f64>; 2] {
    let (bounds, mut slopes, mut search) = (&program.bounds, Vec::new(), Search::new(program));
    let mut left = (DIVE_NODES * program.columns.len()).min(DIVE_WORK / program.size().max(1));
    search.run(|is_found| {
        left = left.saturating_sub(1);
        !is_found && left > 0
    });
    // Without a feasible point at hand, the optimum is known only to be below the objective's greatest value.
    let optimum_at_most = match &search.best {
        Some((value, _)) => *value,
        None => -program.objective.underestimate(-1, bounds, &mut slopes) - fall(bounds, &slopes),
    };
    [&Prices::default(), &search.prices].map(|prices| {
        let at_lower = program.objective.underestimate(1, bounds, &mut slopes);
        let bound = at_lower + prices.charge(program, bounds, &mut slopes) + fall(bounds, &slopes);
        let gap = (optimum_at_most - bound).max(0) as f64;
        let weight = |(shifted, penalty): (&Shifted, &Penalty)| {
            let price =
                prices.0.binary_search_by_key(&penalty.row, |price| price.0).map_or(0, |k| prices.0[k].1);
            // One conflict can stand for a violation as large as the heaviest coefficient.
            let units =
                if matches!(penalty.form, Form::Conflicts { .. }) { shifted.row.heaviest() } else { 1 };
            gap + price.abs() as f64 * shifted.unit * units as f64
        };
        rows.iter().zip(penalties).map(weight).collect()
    })
}
