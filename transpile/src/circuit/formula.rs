//! Products and functions of angles, with their values and derivatives.

use super::Angle;

/// What a formula does to its operands. The first four take two, and the rest one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "each is the operator or function of that name")]
pub enum Operator {
    Product,
    Quotient,
    Remainder,
    Power,
    Sin,
    Cos,
    Tan,
    Arcsin,
    Arccos,
    Arctan,
    Exp,
    Log,
    Sqrt,
    Floor,
    Ceiling,
    Abs,
    Sign,
}

impl Operator {
    /// The symbol or the name in OpenQASM 3. `abs` and `sign` are not in the language, but Qiskit writes them.
    pub fn name(self) -> &'static str {
        match self {
            Self::Product => "*",
            Self::Quotient => "/",
            Self::Remainder => "%",
            Self::Power => "**",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Tan => "tan",
            Self::Arcsin => "arcsin",
            Self::Arccos => "arccos",
            Self::Arctan => "arctan",
            Self::Exp => "exp",
            Self::Log => "log",
            Self::Sqrt => "sqrt",
            Self::Floor => "floor",
            Self::Ceiling => "ceiling",
            Self::Abs => "abs",
            Self::Sign => "sign",
        }
    }

    /// This function of an angle.
    pub fn of(self, operand: &Angle) -> Angle {
        match operand.as_constant() {
            Some(x) => self.value(x, 0.0).into(),
            None => Formula::new(self, [operand.clone()].into()).into(),
        }
    }

    /// This operator between two angles. The result is linear wherever it can be.
    pub fn between(self, left: &Angle, right: &Angle) -> Angle {
        match (self, left.as_constant(), right.as_constant()) {
            (_, Some(x), Some(y)) => self.value(x, y).into(),
            (Self::Product, Some(factor), _) => right * factor,
            (Self::Product, _, Some(factor)) => left * factor,
            (Self::Quotient, _, Some(divisor)) => left * divisor.recip(),
            (Self::Power, _, Some(1.0)) => left.clone(),
            _ => Formula::new(self, [left.clone(), right.clone()].into()).into(),
        }
    }

    fn value(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Product => x * y,
            Self::Quotient => x / y,
            Self::Remainder => x % y,
            Self::Power => x.powf(y),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Arcsin => x.asin(),
            Self::Arccos => x.acos(),
            Self::Arctan => x.atan(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Floor => x.floor(),
            Self::Ceiling => x.ceil(),
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
        }
    }

    /// The derivatives by the first and the second operand. At a step or a corner they are those of one side.
    fn slopes(self, x: f64, y: f64) -> [f64; 2] {
        let only = match self {
            Self::Product => return [y, x],
            Self::Quotient => return [y.recip(), -x / (y * y)],
            Self::Remainder => return [1.0, -(x / y).trunc()],
            Self::Power => return [y * x.powf(y - 1.0), x.powf(y) * x.ln()],
            Self::Sin => x.cos(),
            Self::Cos => -x.sin(),
            Self::Tan => x.cos().powi(-2),
            Self::Arcsin => (1.0 - x * x).sqrt().recip(),
            Self::Arccos => -(1.0 - x * x).sqrt().recip(),
            Self::Arctan => (1.0 + x * x).recip(),
            Self::Exp => x.exp(),
            Self::Log => x.recip(),
            Self::Sqrt => 0.5 / x.sqrt(),
            Self::Floor | Self::Ceiling | Self::Sign => 0.0,
            Self::Abs => x.signum(),
        };
        [only, 0.0]
    }
}

/// An operator with its operands, of which at least one is symbolic.
#[derive(Debug, PartialEq)]
pub struct Formula {
    operator: Operator,
    // Operands are shared, so these are kept rather than found by a walk that could take exponential time.
    size: usize,
    depth: usize,
    operands: Box<[Angle]>,
}

impl Formula {
    fn new(operator: Operator, operands: Box<[Angle]>) -> Self {
        let size = operands.iter().fold(1usize, |sum, operand| sum.saturating_add(operand.size()));
        let depth = 1 + operands.iter().map(Angle::depth).max().unwrap_or(0);
        Self { operator, size, depth, operands }
    }

    /// What is done to the operands.
    pub fn operator(&self) -> Operator {
        self.operator
    }

    /// One operand for a function, and otherwise two.
    pub fn operands(&self) -> &[Angle] {
        &self.operands
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    pub(super) fn depth(&self) -> usize {
        self.depth
    }

    fn arguments(&self, point: &[f64]) -> [f64; 2] {
        [0, 1].map(|place| self.operands.get(place).map_or(0.0, |operand| operand.at(point)))
    }

    pub(super) fn at(&self, point: &[f64]) -> f64 {
        let [x, y] = self.arguments(point);
        self.operator.value(x, y)
    }

    pub(super) fn add_slopes(&self, point: &[f64], weight: f64, gradient: &mut [f64]) {
        let [x, y] = self.arguments(point);
        for (operand, slope) in self.operands.iter().zip(self.operator.slopes(x, y)) {
            operand.add_slopes(point, weight * slope, gradient);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Operator::*;
    use super::*;
    use crate::circuit::Parameter;

    #[test]
    fn every_slope_agrees_with_a_finite_difference() {
        let (a, b) = (Angle::from(Parameter(0)), Angle::from(Parameter(1)));
        let (left, right) = (&Product.between(&a, &b) + 0.3, &b * 0.2);
        let binary = [Product, Quotient, Remainder, Power].map(|operator| operator.between(&left, &right));
        let unary = [Sin, Cos, Tan, Arcsin, Arccos, Arctan, Exp, Log, Sqrt, Floor, Ceiling, Abs, Sign];
        for angle in binary.into_iter().chain(unary.map(|function| function.of(&left))) {
            let mut gradient = [0.0; 2];
            angle.add_slopes(&[0.4, 0.9], 1.0, &mut gradient);
            let by_a = (angle.at(&[0.4 + 1e-6, 0.9]) - angle.at(&[0.4 - 1e-6, 0.9])) / 2e-6;
            let by_b = (angle.at(&[0.4, 0.9 + 1e-6]) - angle.at(&[0.4, 0.9 - 1e-6])) / 2e-6;
            assert!((gradient[0] - by_a).abs() + (gradient[1] - by_b).abs() < 1e-7, "{angle:?}");
        }
    }

    #[test]
    fn equal_formulas_cancel() {
        let sine = || Sin.of(&Parameter(0).into());
        assert_eq!((&(&sine() + 1.0) - &sine()).as_constant(), Some(1.0));
    }
}
