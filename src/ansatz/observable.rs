//! An Ising energy as something that a simulator can observe.

use qrun_backends::sim::Observable;
use qrun_problems::energy::ising::Ising;

/// The energy less its constant, in units of its spread.
pub(crate) fn standardized(model: &Ising) -> Observable {
    in_units_of(model, model.constant, model.spread())
}

/// The energy less `origin`, in units of `spread`.
pub(crate) fn in_units_of(model: &Ising, origin: f64, spread: f64) -> Observable {
    let mut observable = Observable::new((model.constant - origin) / spread);
    for (v, field) in model.fields.iter().enumerate().filter(|(_, field)| **field != 0.0) {
        observable.add_z(v, field / spread);
    }
    for edge in model.couplings.edges() {
        observable.add_zz(edge.u, edge.v, edge.weight / spread);
    }
    model.higher.iter().for_each(|(variables, weight)| observable.add_product(variables, weight / spread));
    for conjunction in model.higher.conjunctions() {
        let values: Vec<_> =
            conjunction.literals.iter().map(|literal| (literal.variable, !literal.negated)).collect();
        observable.add_conjunction(&values, conjunction.weight / spread);
        observable.add_constant(-conjunction.chance() * conjunction.weight / spread);
    }
    observable
}
