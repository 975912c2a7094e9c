//! Angles: numbers, or functions of a circuit's parameters.

use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::{Formula, Parameter};

/// Coefficients this small are rounding residue from terms that cancelled.
const CANCELLED: f64 = 1e-14;

/// `constant + Σ coefficient × parameter + Σ coefficient × formula`, in radians. A formula is a product or a
/// function of other angles, and most circuits have none.
///
/// Such sums are closed under everything the compiler does to a symbolic angle (add, negate,
/// scale), which is why a parametric circuit can be compiled once and bound many times.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Angle {
    constant: f64,
    /// Never empty.
    symbolic: Option<Arc<Symbolic>>,
}

/// Both lists are without repeats or zero coefficients.
#[derive(Clone, Debug, Default, PartialEq)]
struct Symbolic {
    /// Sorted by parameter.
    terms: SmallVec<[(Parameter, f64); 2]>,
    formulas: Vec<(Arc<Formula>, f64)>,
}

impl Angle {
    fn new(constant: f64, symbolic: Symbolic) -> Self {
        let is_constant = symbolic.terms.is_empty() && symbolic.formulas.is_empty();
        Self { constant, symbolic: (!is_constant).then(|| Arc::new(symbolic)) }
    }

    /// The angle's value, if it depends on no parameter.
    pub fn as_constant(&self) -> Option<f64> {
        self.symbolic.is_none().then_some(self.constant)
    }

    /// The constant term. For a linear angle, it is the value when every parameter is zero.
    pub fn offset(&self) -> f64 {
        self.constant
    }

    /// Each parameter that the angle is linear in with its coefficient, in order of parameter.
    pub fn terms(&self) -> &[(Parameter, f64)] {
        self.symbolic.as_ref().map_or(&[], |symbolic| &symbolic.terms)
    }

    /// The terms that are not linear, with their coefficients.
    pub fn formulas(&self) -> &[(Arc<Formula>, f64)] {
        self.symbolic.as_ref().map_or(&[], |symbolic| &symbolic.formulas)
    }

    /// Whether [`Angle::offset`] and [`Angle::terms`] are the whole angle. They are unless it holds a product or a
    /// function of parameters.
    pub fn is_linear(&self) -> bool {
        self.formulas().is_empty()
    }

    /// The value at a parameter point.
    ///
    /// # Panics
    /// If `point` is too short for one of the angle's parameters.
    pub fn at(&self, point: &[f64]) -> f64 {
        let Some(Symbolic { terms, formulas }) = self.symbolic.as_deref() else { return self.constant };
        let linear = terms
            .iter()
            .fold(self.constant, |sum, &(parameter, factor)| sum + factor * point[parameter.index()]);
        formulas.iter().fold(linear, |sum, (formula, factor)| sum + factor * formula.at(point))
    }

    /// Adds `weight` times the derivative by each parameter to `gradient`.
    pub(super) fn add_slopes(&self, point: &[f64], weight: f64, gradient: &mut [f64]) {
        self.terms().iter().for_each(|&(parameter, factor)| gradient[parameter.index()] += weight * factor);
        for (formula, factor) in self.formulas() {
            formula.add_slopes(point, weight * factor, gradient);
        }
    }

    /// How many parameters and operators it takes to write the angle out.
    pub(crate) fn size(&self) -> usize {
        self.formulas().iter().fold(self.terms().len(), |sum, term| sum.saturating_add(term.0.size()))
    }

    /// How many levels of formulas lie within one another.
    pub(crate) fn depth(&self) -> usize {
        self.formulas().iter().map(|term| term.0.depth()).max().unwrap_or(0)
    }

    /// The highest parameter that occurs.
    pub(crate) fn last_parameter(&self) -> Option<Parameter> {
        let within =
            self.formulas().iter().flat_map(|term| term.0.operands()).filter_map(Self::last_parameter);
        within.chain(self.terms().last().map(|term| term.0)).max()
    }

    /// Whether the constant and every coefficient are finite.
    pub(crate) fn is_finite(&self) -> bool {
        self.constant.is_finite()
            && self.terms().iter().all(|term| term.1.is_finite())
            && self
                .formulas()
                .iter()
                .all(|term| term.1.is_finite() && term.0.operands().iter().all(Self::is_finite))
    }

    /// The linear angle in which a parameter stands for each formula.
    pub(super) fn replace_formulas(&self, mut parameter: impl FnMut(&Arc<Formula>) -> Parameter) -> Self {
        let mut terms = SmallVec::from_slice(self.terms());
        terms.extend(self.formulas().iter().map(|(formula, factor)| (parameter(formula), *factor)));
        terms.sort_by_key(|term: &(Parameter, f64)| term.0);
        Self::new(self.constant, Symbolic { terms, formulas: Vec::new() })
    }
}

impl From<f64> for Angle {
    fn from(constant: f64) -> Self {
        Self { constant, symbolic: None }
    }
}

impl From<Parameter> for Angle {
    fn from(parameter: Parameter) -> Self {
        Self::new(0.0, Symbolic { terms: smallvec![(parameter, 1.0)], formulas: Vec::new() })
    }
}

impl From<Formula> for Angle {
    fn from(formula: Formula) -> Self {
        Self::new(0.0, Symbolic { terms: SmallVec::new(), formulas: vec![(Arc::new(formula), 1.0)] })
    }
}

impl Add for &Angle {
    type Output = Angle;

    fn add(self, other: &Angle) -> Angle {
        let constant = self.constant + other.constant;
        let (mut sum, added) = match (&self.symbolic, &other.symbolic) {
            (Some(own), Some(added)) => (Symbolic::clone(own), added),
            (only, None) | (None, only) => return Angle { constant, symbolic: only.clone() },
        };
        let cancels = |own: f64, factor: f64| (own + factor).abs() <= CANCELLED * factor.abs();
        for &(parameter, factor) in &added.terms {
            match sum.terms.binary_search_by_key(&parameter, |term| term.0) {
                Ok(place) if cancels(sum.terms[place].1, factor) => drop(sum.terms.remove(place)),
                Ok(place) => sum.terms[place].1 += factor,
                Err(place) => sum.terms.insert(place, (parameter, factor)),
            }
        }
        for (formula, factor) in &added.formulas {
            match sum.formulas.iter().position(|term| term.0 == *formula) {
                Some(place) if cancels(sum.formulas[place].1, *factor) => drop(sum.formulas.remove(place)),
                Some(place) => sum.formulas[place].1 += factor,
                None => sum.formulas.push((formula.clone(), *factor)),
            }
        }
        Angle::new(constant, sum)
    }
}

impl Mul<f64> for &Angle {
    type Output = Angle;

    fn mul(self, scale: f64) -> Angle {
        fn scaled<T: Clone>(terms: &[(T, f64)], scale: f64) -> impl Iterator<Item = (T, f64)> {
            terms.iter().map(move |term| (term.0.clone(), term.1 * scale)).filter(|term| term.1 != 0.0)
        }
        let Some(Symbolic { terms, formulas }) = self.symbolic.as_deref() else {
            return (self.constant * scale).into();
        };
        let (terms, formulas) = (scaled(terms, scale).collect(), scaled(formulas, scale).collect());
        Angle::new(self.constant * scale, Symbolic { terms, formulas })
    }
}

impl Neg for &Angle {
    type Output = Angle;

    fn neg(self) -> Angle {
        self * -1.0
    }
}

impl Sub for &Angle {
    type Output = Angle;

    fn sub(self, other: &Angle) -> Angle {
        self + &-other
    }
}

impl Add<f64> for &Angle {
    type Output = Angle;

    fn add(self, offset: f64) -> Angle {
        Angle { constant: self.constant + offset, symbolic: self.symbolic.clone() }
    }
}

impl Add for Angle {
    type Output = Angle;

    fn add(self, other: Angle) -> Angle {
        &self + &other
    }
}

impl Mul<f64> for Angle {
    type Output = Angle;

    fn mul(self, scale: f64) -> Angle {
        &self * scale
    }
}

impl Neg for Angle {
    type Output = Angle;

    fn neg(self) -> Angle {
        -&self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_agrees_with_evaluating_first() {
        let (a, b) = (Angle::from(Parameter(1)) * 2.0 + 0.5.into(), Angle::from(Parameter(0)) * -3.0);
        let point = [0.25, 4.0];
        assert_eq!((&a - &b).at(&point), a.at(&point) - b.at(&point));
        assert_eq!((&a + &b).terms(), [(Parameter(0), -3.0), (Parameter(1), 2.0)]);
    }

    #[test]
    fn a_cancelled_parameter_leaves_a_constant() {
        let gamma = Angle::from(Parameter(0));
        let sum = &gamma * 0.1 + &gamma * 0.2 + &gamma * -0.3 + 1.0.into();
        assert_eq!(sum.as_constant(), Some(1.0));
    }
}
