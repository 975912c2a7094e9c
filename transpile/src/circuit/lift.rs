//! Makes every angle linear, by giving each formula a parameter of its own.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Angle, Formula, Gate, Parameter};

/// The map from a circuit's parameters to those parameters followed by the values of its formulas.
///
/// A simulator that knows only linear angles works on lifted gates at lifted points, and the chain rule brings its
/// gradients back.
#[derive(Clone, Debug, Default)]
pub struct Lift {
    num_parameters: usize,
    formulas: Vec<Arc<Formula>>,
    /// Each formula's place, by its address. Equal formulas at two addresses only cost a parameter more.
    places: FxHashMap<usize, usize>,
}

impl Lift {
    /// For a circuit with this many parameters.
    pub fn new(num_parameters: usize) -> Self {
        Self { num_parameters, ..Self::default() }
    }

    /// Makes a gate's angles linear in the lifted parameters.
    pub fn gate(&mut self, gate: &mut Gate) {
        if !gate.angles().iter().all(Angle::is_linear) {
            *gate = gate.map_angles(|angle| angle.replace_formulas(|formula| self.parameter(formula)));
        }
    }

    fn parameter(&mut self, formula: &Arc<Formula>) -> Parameter {
        let place = *self.places.entry(Arc::as_ptr(formula).addr()).or_insert_with(|| {
            self.formulas.push(formula.clone());
            self.formulas.len() - 1
        });
        Parameter::at(self.num_parameters + place)
    }

    /// The lifted point.
    ///
    /// # Panics
    /// If `point` lacks a value for one of the circuit's parameters.
    pub fn point<'a>(&self, point: &'a [f64]) -> Cow<'a, [f64]> {
        if self.formulas.is_empty() {
            return point.into();
        }
        let own = point[..self.num_parameters].iter().copied();
        own.chain(self.formulas.iter().map(|formula| formula.at(point))).collect()
    }

    /// The gradient at `point`, given the one by the lifted parameters.
    pub fn gradient(&self, point: &[f64], mut lifted: Vec<f64>) -> Vec<f64> {
        let weights = lifted.split_off(lifted.len() - self.formulas.len());
        for (formula, weight) in self.formulas.iter().zip(weights) {
            formula.add_slopes(point, weight, &mut lifted);
        }
        lifted
    }
}
