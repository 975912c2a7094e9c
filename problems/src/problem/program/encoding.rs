//! A program as bits: an integer is a weighted sum of bits, and a constraint is a penalty on them.

use std::ops::Range;

use super::penalty::{self, Form, Penalty};
use super::rows::Compact;
use super::{Encoding, Inequalities, IntegerProgram};
use crate::problem::{Literal, ProblemError, check_finite, check_size};

/// A plain encoding has at most this many terms for each of the program's.
const PLAIN_GROWTH: u64 = 16;

/// A program with its encoding. The variables' bits come first, in order, and then the slack bits.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Encoded {
    pub program: IntegerProgram,
    pub inequalities: Inequalities,
    pub compact: Compact,
    /// What each bit adds to its variable or its slack.
    places: Vec<i128>,
    /// The bits of each variable.
    digits: Vec<Range<usize>>,
    /// The penalty of each binding row, with its slack bits.
    penalties: Vec<(Penalty, Range<usize>)>,
}

/// Place values, doubling from `first`, whose sums reach `total` and leave no gap wider than `first`.
fn place_values(first: i128, total: i128) -> impl Iterator<Item = i128> {
    let (mut next, mut left) = (first, total);
    std::iter::from_fn(move || {
        let place = next.min(left);
        (next, left) = (next.saturating_mul(2), left - place);
        (place > 0).then_some(place)
    })
}

impl Encoded {
    pub(crate) fn new(program: IntegerProgram, inequalities: Inequalities) -> Result<Self, ProblemError> {
        let compact = Compact::of(&program)?;
        let mut places = Vec::new();
        let mut allot = |first, total| {
            let start = places.len();
            places.extend(place_values(first, total));
            check_size(places.len()).map(|()| start..places.len())
        };
        let variables = 0..program.variables.len();
        let digits = variables.map(|v| allot(1, compact.bounds.range(v).into())).collect::<Result<_, _>>()?;
        // A penalty that is 0 at two neighbouring sums needs only every other value of the slack.
        let with_slack = |penalty: Penalty| allot(2, penalty.slack()).map(|bits| (penalty, bits));
        let penalties = penalty::choose(&compact, inequalities).into_iter().map(with_slack);
        let penalties: Vec<_> = penalties.collect::<Result<_, _>>()?;
        check_finite(penalties.iter().map(|(penalty, _)| penalty.weight))?;
        Ok(Self { program, inequalities, compact, places, digits, penalties })
    }

    /// A program whose variables are all fixed keeps one idle bit, so that every algorithm has something to run on.
    pub(crate) fn num_bits(&self) -> usize {
        self.places.len().max(1)
    }

    /// The bits that hold variables rather than slack.
    fn variable_bits(&self) -> usize {
        self.digits.last().map_or(0, |bits| bits.end)
    }

    /// Whether each variable is its own bit, and each penalty is on pairs that exclude each other. Single flips then move
    /// as freely as steps of the variables do.
    pub(crate) fn is_plain(&self) -> bool {
        let bounds = &self.compact.bounds;
        let is_bit =
            |v: usize| bounds.lower[v] == 0 && bounds.upper[v] <= 1 && self.program.variables[v].is_integer;
        (0..self.digits.len()).all(is_bit)
            && self.penalties().all(|(penalty, _)| matches!(penalty.form, Form::Conflicts { .. }))
            && self.num_terms() <= PLAIN_GROWTH * self.compact.size() as u64
    }

    /// What the program became, and why.
    pub(crate) fn account(&self, weight: Option<f64>) -> Encoding {
        let with_bits = |test: fn(usize) -> bool| self.digits.iter().filter(|bits| test(bits.len())).count();
        let weights = self.penalties().map(|(penalty, _)| weight.unwrap_or(penalty.weight));
        let is_doubtful = |(penalty, _): &(&Penalty, usize)| penalty.is_rounded || penalty.is_unbalanced();
        Encoding {
            qubits: self.num_bits(),
            binary_variables: with_bits(|count| count == 1),
            integer_variables: with_bits(|count| count > 1),
            integer_qubits: self.variable_bits() - with_bits(|count| count == 1),
            fixed_variables: with_bits(|count| count == 0),
            inferred_bounds: self.compact.inferred,
            slack_qubits: self.places.len() - self.variable_bits(),
            constraints_with_slack: self.penalties().filter(|it| it.1 > 0).count(),
            constraints_without_slack: self.penalties().filter(|it| it.1 == 0).count(),
            redundant_constraints: self.program.constraints.len() - self.penalties.len(),
            kept_by_mixers: 0,
            least_penalty: weights.clone().reduce(f64::min),
            greatest_penalty: weights.reduce(f64::max),
            keeps_optimum: self
                .penalties()
                .all(|it| !is_doubtful(&it) && weight.is_none_or(|w| w >= it.0.weight)),
        }
    }

    /// The weight of each binding constraint's penalty.
    pub(crate) fn penalty_weights(&self) -> Vec<f64> {
        self.penalties().map(|(penalty, _)| penalty.weight).collect()
    }

    pub(crate) fn set_penalty_weights(&mut self, weights: &[f64]) {
        self.penalties.iter_mut().zip(weights).for_each(|((penalty, _), &weight)| penalty.weight = weight);
    }

    /// The penalty of each binding constraint, with its number of slack bits.
    fn penalties(&self) -> impl Iterator<Item = (&Penalty, usize)> + Clone {
        self.penalties.iter().map(|(penalty, bits)| (penalty, bits.len()))
    }

    /// A binary variable's bit has its name. Other bits are `n[0]`, `n[1]`... or `limit.slack[0]`...
    pub(crate) fn labels(&self) -> Vec<String> {
        let mut labels = Vec::new();
        for (v, (variable, bits)) in self.program.variables.iter().zip(&self.digits).enumerate() {
            match (bits.len(), self.compact.bounds.lower[v]) {
                (1, 0) => labels.push(variable.name.clone()),
                (count, _) => labels.extend((0..count).map(|k| format!("{}[{k}]", variable.name))),
            }
        }
        for (penalty, count) in self.penalties() {
            labels.extend(
                (0..count).map(|k| format!("{}.slack[{k}]", self.program.constraints[penalty.row].name)),
            );
        }
        labels.resize(self.num_bits(), "idle".to_owned());
        let mut seen = rustc_hash::FxHashSet::default();
        for (bit, label) in labels.iter_mut().enumerate() {
            while !seen.insert(label.clone()) {
                *label = format!("{label}#{bit}");
            }
        }
        labels
    }

    /// The integer variables' values.
    pub(crate) fn point(&self, bits: &[bool]) -> Vec<i64> {
        let steps =
            |digits: &Range<usize>| digits.clone().filter(|&k| bits[k]).map(|k| self.places[k]).sum::<i128>();
        self.digits
            .iter()
            .zip(&self.compact.bounds.lower)
            .map(|(digits, lower)| lower + steps(digits) as i64)
            .collect()
    }

    /// Every variable's value, the continuous ones included.
    pub(crate) fn values(&self, bits: &[bool]) -> Vec<f64> {
        let pairs = self.program.variables.iter().zip(self.point(bits));
        let mut values: Vec<_> =
            pairs.map(|(variable, value)| variable.constant().unwrap_or(value as f64)).collect();
        for (v, variable) in self.program.variables.iter().enumerate() {
            if let Some(definition) = &variable.definition {
                values[v] = definition.value(&values);
            }
        }
        values
    }

    /// The point within the bounds that is nearest to `values`. A value that is missing counts as 0.
    pub(crate) fn within_bounds(&self, mut values: impl Iterator<Item = f64>) -> Vec<i64> {
        let ranges = self.compact.bounds.lower.iter().zip(&self.compact.bounds.upper);
        ranges.map(|(&lower, &upper)| (values.next().unwrap_or(0.0) as i64).clamp(lower, upper)).collect()
    }

    /// The bits of a point within the bounds, with the slack that gives it the least penalty.
    pub(crate) fn bits(&self, point: &[i64]) -> Vec<bool> {
        let mut bits = vec![false; self.num_bits()];
        let steps: Vec<_> =
            point.iter().zip(&self.compact.bounds.lower).map(|(value, lower)| value - lower).collect();
        self.digits
            .iter()
            .zip(&steps)
            .for_each(|(digits, &step)| self.spell(step.into(), 0, digits, &mut bits));
        for (penalty, digits) in &self.penalties {
            if let Form::Parabola { terms, zeros, slack } = &penalty.form {
                let sum: i128 = terms.iter().map(|&(v, a)| i128::from(a) * i128::from(steps[v])).sum();
                self.spell((sum - zeros.0).clamp(0, slack + 1), 1, digits, &mut bits);
            }
        }
        bits
    }

    /// Sets `digits` to add up to `number`, or to at most `shortfall` less. Only the last place is irregular.
    fn spell(&self, mut number: i128, shortfall: i128, digits: &Range<usize>, bits: &mut [bool]) {
        let mut below: i128 = self.places[digits.clone()].iter().sum();
        for k in digits.clone().rev() {
            below -= self.places[k];
            bits[k] = number > below + shortfall;
            number -= if bits[k] { self.places[k] } else { 0 };
        }
    }

    /// Says how `bits` miss each constraint that they violate.
    pub(crate) fn violations(&self, bits: &[bool]) -> Vec<String> {
        let (point, values) = (self.point(bits), self.values(bits));
        self.compact.violated(&point).map(|r| self.program.constraints[r].violation(&values)).collect()
    }

    /// An upper bound on the number of terms that [`for_each_term`](Self::for_each_term) gives.
    pub(crate) fn num_terms(&self) -> u64 {
        let width = |v: usize| self.digits[v].len() as u64;
        let of_penalty = |(penalty, slack): (&Penalty, usize)| match &penalty.form {
            Form::Conflicts { partners, .. } => partners.iter().map(|&count| count as u64).sum(),
            Form::Parabola { terms, .. } => {
                (terms.iter().map(|term| width(term.0)).sum::<u64>() + slack as u64 + 1).pow(2) / 2
            }
        };
        let products = self.program.quadratic.iter().map(|&(u, v, _)| (1 + width(u)) * (1 + width(v)));
        products.chain(self.penalties().map(of_penalty)).fold(self.places.len() as u64, u64::saturating_add)
    }

    /// The equations which say that some number of bits or their negations hold: each one's row, literals and number.
    pub(crate) fn cardinalities(&self) -> impl Iterator<Item = (usize, Vec<Literal>, usize)> {
        self.penalties().filter_map(|(penalty, _)| {
            let Form::Parabola { terms, zeros, .. } = &penalty.form else { return None };
            let literal = |&(v, a): &(usize, i64)| {
                let is_unit_bit = a.abs() == 1 && self.digits[v].len() == 1;
                is_unit_bit.then_some(Literal { variable: self.digits[v].start, negated: a < 0 })
            };
            let literals: Vec<_> = terms.iter().map(literal).collect::<Option<_>>()?;
            let count =
                usize::try_from(zeros.0 + literals.iter().filter(|it| it.negated).count() as i128).ok()?;
            let is_equation = zeros.0 == zeros.1 && !penalty.is_rounded;
            (is_equation && (1..literals.len()).contains(&count)).then_some((penalty.row, literals, count))
        })
    }

    /// The bits of `v`, each with what it adds to `factor` times the variable.
    fn expand(&self, v: usize, factor: f64) -> impl Iterator<Item = (Literal, f64)> {
        self.digits[v].clone().map(move |k| (Literal::of(k), factor * self.places[k] as f64))
    }

    /// Gives the objective, negated if it is to be maximized, and then the penalties, as weighted conjunctions of at most
    /// two literals. `weight` replaces the weight of every penalty.
    pub(crate) fn for_each_term(&self, weight: Option<f64>, visit: &mut dyn FnMut(f64, &[Literal])) {
        let (program, origin) = (&self.program, self.values(&vec![false; self.num_bits()]));

        let sign = program.sense.sign();
        visit(sign * program.objective(&origin), &[]);
        let crossed =
            program.quadratic.iter().flat_map(|&(u, v, q)| [(u, q * origin[v]), (v, q * origin[u])]);
        for (v, coefficient) in program.linear.iter().copied().chain(crossed) {
            self.expand(v, sign * coefficient).for_each(|(bit, weight)| visit(weight, &[bit]));
        }
        for &(u, v, q) in &program.quadratic {
            for (first, factor) in self.expand(u, sign * q) {
                self.expand(v, factor).for_each(|(second, weight)| visit(weight, &[first, second]));
            }
        }
        self.for_each_penalty_term(&|penalty| weight.unwrap_or(penalty.weight), visit);
    }

    /// Gives the terms of the penalties alone, each with the weight that `weigh` gives it.
    pub(crate) fn for_each_penalty_term(
        &self,
        weigh: &dyn Fn(&Penalty) -> f64,
        visit: &mut dyn FnMut(f64, &[Literal]),
    ) {
        for (penalty, slack_bits) in &self.penalties {
            let weight = weigh(penalty);
            match &penalty.form {
                Form::Conflicts { literals, partners } => {
                    let bit = |k: usize| Literal {
                        variable: self.digits[literals[k].variable].start,
                        ..literals[k]
                    };
                    for (k, &count) in partners.iter().enumerate() {
                        (0..count).for_each(|other| visit(weight, &[bit(other), bit(k)]));
                    }
                }
                Form::Parabola { terms, zeros, .. } => {
                    let slack = slack_bits.clone().map(|k| (Literal::of(k), -self.places[k] as f64));
                    let sum: Vec<_> =
                        terms.iter().flat_map(|&(v, a)| self.expand(v, a as f64)).chain(slack).collect();
                    visit_parabola(&sum, *zeros, weight, visit);
                }
            }
        }
    }
}

/// Gives `(t - p)(t - q)` for the sum `t`, scaled to be `weight` at one step beyond either zero.
fn visit_parabola(
    sum: &[(Literal, f64)],
    (p, q): (i128, i128),
    weight: f64,
    visit: &mut dyn FnMut(f64, &[Literal]),
) {
    let (scale, p, q) = (weight / (q - p + 1) as f64, p as f64, q as f64);
    visit(scale * p * q, &[]);
    for (k, &(bit, a)) in sum.iter().enumerate() {
        visit(scale * a * (a - p - q), &[bit]);
        sum[..k].iter().for_each(|&(other, b)| visit(2.0 * scale * a * b, &[other, bit]));
    }
}
