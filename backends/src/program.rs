//! A circuit made ready for one backend.

use std::sync::{Arc, OnceLock};

use qrun_sim::{SimError, Simulation};
use qrun_transpile::circuit::{Circuit, Gate, Operation, PhysicalQubit, Wire};
use qrun_transpile::device::Device;
use qrun_transpile::metrics::{Metrics, success_probability};

use crate::digest::Digest;

/// A circuit that a [`Runner`](crate::Runner) has prepared, to be sampled at any number of parameter
/// points. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Program(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    circuit: Circuit<PhysicalQubit>,
    layouts: Layouts,
    source: Size,
    device: Option<Arc<Device>>,
    metrics: OnceLock<Metrics>,
    hash: OnceLock<String>,
    simulation: OnceLock<Simulation>,
}

/// Where each logical qubit starts and ends; `None` for one that was compiled away.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Layouts {
    pub(crate) first: Vec<Option<PhysicalQubit>>,
    pub(crate) last: Vec<Option<PhysicalQubit>>,
}

impl Layouts {
    pub(crate) fn identity(num_qubits: usize) -> Self {
        let first: Vec<_> = (0..num_qubits).map(|index| Some(PhysicalQubit::at(index))).collect();
        Self { last: first.clone(), first }
    }
}

/// The figures of a circuit that [`Resources`](crate::Resources) reports.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    pub(crate) qubits: usize,
    pub(crate) rzz_gates: usize,
    pub(crate) two_qubit_gates: usize,
}

impl Size {
    pub(crate) fn of<Q: Wire>(circuit: &Circuit<Q>) -> Self {
        let mut size = Self { qubits: circuit.active_qubits().len(), rzz_gates: 0, two_qubit_gates: 0 };
        for instruction in circuit.instructions() {
            if let Operation::Gate(applied) = &instruction.operation {
                size.rzz_gates += usize::from(matches!(applied.gate(), Gate::Rzz(_) | Gate::Zz(_)));
                size.two_qubit_gates += usize::from(applied.num_qubits() > 1);
            }
        }
        size
    }
}

impl Program {
    pub(crate) fn new(
        source: Size,
        circuit: Circuit<PhysicalQubit>,
        layouts: Layouts,
        device: Option<Arc<Device>>,
    ) -> Self {
        let (metrics, hash, simulation) = Default::default();
        Self(Arc::new(Inner { circuit, layouts, source, device, metrics, hash, simulation }))
    }

    /// The circuit as it runs. On `sim` it is the source, with each qubit on the site of its number.
    pub fn circuit(&self) -> &Circuit<PhysicalQubit> {
        &self.0.circuit
    }

    /// Where each logical qubit starts; `None` for one that was compiled away.
    pub fn initial_layout(&self) -> &[Option<PhysicalQubit>] {
        &self.0.layouts.first
    }

    /// Where each logical qubit ends; `None` for one that was compiled away.
    pub fn final_layout(&self) -> &[Option<PhysicalQubit>] {
        &self.0.layouts.last
    }

    /// Gate counts and depths of the circuit as it runs.
    pub fn metrics(&self) -> &Metrics {
        self.0.metrics.get_or_init(|| Metrics::of(self.circuit()))
    }

    /// The estimated chance that a shot meets no fault; 1 on `sim`.
    pub fn success_probability(&self) -> f64 {
        self.0.device.as_ref().map_or(1.0, |device| success_probability(self.circuit(), device))
    }

    /// The chip that it was made for.
    pub(crate) fn device(&self) -> Option<&Arc<Device>> {
        self.0.device.as_ref()
    }

    pub(crate) fn source_size(&self) -> Size {
        self.0.source
    }

    /// Tells a replayed program from another.
    pub(crate) fn hash(&self) -> &str {
        self.0.hash.get_or_init(|| Digest::new().circuit(self.circuit()).hex())
    }

    /// The simulator's analysis of this program, made by `analyse` on first use.
    pub(crate) fn simulation(
        &self,
        analyse: impl FnOnce(&Circuit<PhysicalQubit>, Option<&Device>) -> Result<Simulation, SimError>,
    ) -> Result<&Simulation, SimError> {
        if let Some(simulation) = self.0.simulation.get() {
            return Ok(simulation);
        }
        let simulation = analyse(self.circuit(), self.0.device.as_deref())?;
        Ok(self.0.simulation.get_or_init(|| simulation))
    }
}
