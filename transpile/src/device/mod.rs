//! A chip as the compiler and the simulator see it: live qubits, couplers, native gates, calibration.

mod draw;
mod file;
mod load;
mod node;
mod placement;
mod topology;

use serde::{Deserialize, Serialize};

pub use self::file::FileError;
pub use self::load::LoadError;
use crate::circuit::{Duration, PhysicalQubit};

/// A live qubit. A missing figure means no such noise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QubitSpec {
    /// The vendor's number.
    pub id: PhysicalQubit,
    /// Relaxation time, in microseconds.
    pub t1_us: Option<f64>,
    /// Coherence time, in microseconds.
    pub t2_us: Option<f64>,
    /// Average infidelity of a one-qubit gate other than `rz`.
    pub gate_error: Option<f64>,
    /// Duration of a one-qubit gate other than `rz`, in nanoseconds.
    pub gate_ns: Option<f64>,
    /// The chance of reading 1 from a 0, and of reading 0 from a 1.
    pub readout_error: Option<[f64; 2]>,
    /// How far the qubit's frequency lies above that of its drive, in kilohertz. It turns a waiting qubit about Z.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detuning_khz: Option<f64>,
}

impl QubitSpec {
    /// A qubit without noise.
    pub fn ideal(id: PhysicalQubit) -> Self {
        Self {
            id,
            t1_us: None,
            t2_us: None,
            gate_error: None,
            gate_ns: None,
            readout_error: None,
            detuning_khz: None,
        }
    }
}

/// A pair of qubits that the native two-qubit gate can act on. A missing figure means no such noise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coupler {
    /// The two ends.
    pub qubits: [PhysicalQubit; 2],
    /// Whether `cx` and `ecr` take the qubits in this order only.
    #[serde(default)]
    pub directed: bool,
    /// Average infidelity of the gate.
    pub error: Option<f64>,
    /// Duration of the gate, in nanoseconds.
    pub gate_ns: Option<f64>,
    /// How far a 1 on either qubit raises the other's frequency, in kilohertz. It acts while both wait.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub zz_khz: Option<f64>,
    /// The two-qubit gates of the device's basis that this coupler has; all of them if the list is empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gates: Vec<String>,
}

impl Coupler {
    /// A coupler without noise that works in both directions.
    pub fn ideal(a: PhysicalQubit, b: PhysicalQubit) -> Self {
        Self { qubits: [a, b], directed: false, error: None, gate_ns: None, zz_khz: None, gates: Vec::new() }
    }
}

/// Figures that the vendor does not publish. A device file's entries take them where they have none.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Assumed {
    /// For [`QubitSpec::gate_error`].
    pub gate_error: Option<f64>,
    /// For [`QubitSpec::gate_ns`].
    pub gate_ns: Option<f64>,
    /// For [`QubitSpec::readout_error`].
    pub readout_error: Option<[f64; 2]>,
    /// For [`Coupler::error`].
    pub coupler_error: Option<f64>,
    /// For [`Coupler::gate_ns`].
    pub coupler_gate_ns: Option<f64>,
}

/// The control electronics' clock, and the time that a measurement takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Timing {
    /// The period of the sample clock, which OpenQASM calls `dt`, in nanoseconds.
    pub dt_ns: Option<f64>,
    /// Gates and measurements start at multiples of this many `dt`.
    pub alignment: Option<u32>,
    /// Duration of a measurement or a reset, in nanoseconds.
    pub measure_ns: Option<f64>,
}

impl Timing {
    /// The length of a delay; `None` if it counts `dt` and the period is unknown.
    pub fn nanoseconds(&self, duration: Duration) -> Option<f64> {
        match duration {
            Duration::Nanoseconds(length) => Some(length),
            Duration::Ticks(count) => self.dt_ns.map(|period| period * count as f64),
        }
    }

    /// The nearest length that keeps later gates aligned, in `dt` if the period is known.
    pub(crate) fn aligned(&self, duration: Duration) -> Duration {
        let ticks = match (duration, self.dt_ns) {
            (Duration::Ticks(count), _) => count as f64,
            (Duration::Nanoseconds(length), Some(period)) => length / period,
            (Duration::Nanoseconds(_), None) => return duration,
        };
        let step = f64::from(self.step());
        Duration::Ticks(((ticks / step).round() * step) as u64)
    }

    /// The distance between two moments at which a gate may start, in `dt`.
    pub(crate) fn step(&self) -> u32 {
        self.alignment.unwrap_or(1).max(1)
    }
}

/// A device description that contradicts itself.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum DeviceError {
    #[error("qubit {id} is outside the device, whose {num_qubits} qubits are numbered from 0")]
    QubitOutOfRange { id: PhysicalQubit, num_qubits: usize },
    #[error("qubit {id} is listed twice; keep one entry")]
    RepeatedQubit { id: PhysicalQubit },
    #[error("the coupler between {a} and {b} must join two different qubits from the list of qubits")]
    BadCoupler { a: PhysicalQubit, b: PhysicalQubit },
    #[error("the coupler between {a} and {b} is listed twice; keep one entry")]
    RepeatedCoupler { a: PhysicalQubit, b: PhysicalQubit },
    #[error("the coupler between {a} and {b} has the gate `{gate}`, which is not in the basis; add it there")]
    GateOutsideBasis { a: PhysicalQubit, b: PhysicalQubit, gate: String },
}

/// A device. Dead qubits, holes in the numbering and disconnected maps are all normal.
#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    name: String,
    description: Option<String>,
    assumed: Assumed,
    timing: Timing,
    basis: Vec<String>,
    /// By number; `None` where the qubit is dead.
    qubits: Vec<Option<QubitSpec>>,
    couplers: Vec<Coupler>,
    /// For each qubit, its neighbours in ascending order with the place of their coupler.
    links: Vec<Vec<(PhysicalQubit, usize)>>,
    warnings: Vec<String>,
}

impl Device {
    /// A device with `num_qubits` numbered sites, of which `qubits` are live.
    pub fn new(
        name: impl Into<String>,
        num_qubits: usize,
        basis: Vec<String>,
        qubits: Vec<QubitSpec>,
        couplers: Vec<Coupler>,
    ) -> Result<Self, DeviceError> {
        let mut sites = vec![None; num_qubits];
        for qubit in qubits {
            let id = qubit.id;
            let site = sites.get_mut(id.index()).ok_or(DeviceError::QubitOutOfRange { id, num_qubits })?;
            if site.replace(qubit).is_some() {
                return Err(DeviceError::RepeatedQubit { id });
            }
        }
        let mut links = vec![Vec::new(); num_qubits];
        for (place, &Coupler { qubits: [a, b], ref gates, .. }) in couplers.iter().enumerate() {
            if a == b || [a, b].iter().any(|end| !matches!(sites.get(end.index()), Some(Some(_)))) {
                return Err(DeviceError::BadCoupler { a, b });
            }
            if let Some(gate) = gates.iter().find(|gate| !basis.contains(gate)) {
                return Err(DeviceError::GateOutsideBasis { a, b, gate: gate.clone() });
            }
            links[a.index()].push((b, place));
            links[b.index()].push((a, place));
        }
        for (a, neighbours) in links.iter_mut().enumerate() {
            neighbours.sort_unstable();
            if let Some(pair) = neighbours.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                return Err(DeviceError::RepeatedCoupler { a: PhysicalQubit::at(a), b: pair[0].0 });
            }
        }
        let (description, assumed, timing, warnings) = Default::default();
        Ok(Self {
            name: name.into(),
            description,
            assumed,
            timing,
            basis,
            qubits: sites,
            couplers,
            links,
            warnings,
        })
    }

    /// The same device with a note on what it is and where its figures come from.
    pub fn with_description(self, description: impl Into<String>) -> Self {
        Self { description: Some(description.into()), ..self }
    }

    /// The same device with a clock.
    pub fn with_timing(self, timing: Timing) -> Self {
        Self { timing, ..self }
    }

    /// The clock, as far as it is known.
    pub fn timing(&self) -> &Timing {
        &self.timing
    }

    /// What the device is and where its figures come from.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// What reading its file warned of.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The figures that are assumed rather than measured.
    pub fn assumed(&self) -> &Assumed {
        &self.assumed
    }

    /// The device's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of sites, dead ones included: the width of a compiled circuit.
    pub fn num_qubits(&self) -> usize {
        self.qubits.len()
    }

    /// The names of the native gates.
    pub fn basis(&self) -> &[String] {
        &self.basis
    }

    /// The live qubits, in ascending order.
    pub fn qubits(&self) -> impl Iterator<Item = &QubitSpec> {
        self.qubits.iter().flatten()
    }

    /// The qubit with this number, if it is live.
    pub fn qubit(&self, id: PhysicalQubit) -> Option<&QubitSpec> {
        self.qubits.get(id.index())?.as_ref()
    }

    /// The live couplers.
    pub fn couplers(&self) -> &[Coupler] {
        &self.couplers
    }

    /// The coupler that joins two qubits, whichever way it points.
    pub fn coupler(&self, a: PhysicalQubit, b: PhysicalQubit) -> Option<&Coupler> {
        let links = self.links.get(a.index())?;
        let place = links.binary_search_by_key(&b, |link| link.0).ok()?;
        Some(&self.couplers[links[place].1])
    }

    /// The qubits coupled to `id`, in ascending order.
    pub fn neighbours(&self, id: PhysicalQubit) -> impl Iterator<Item = PhysicalQubit> + '_ {
        self.links.get(id.index()).into_iter().flatten().map(|link| link.0)
    }

    /// The connected parts of the map, largest first, each in ascending order.
    pub fn components(&self) -> Vec<Vec<PhysicalQubit>> {
        let mut sets = petgraph::unionfind::UnionFind::<u32>::new(self.num_qubits());
        for Coupler { qubits: [a, b], .. } in &self.couplers {
            sets.union(a.0, b.0);
        }
        let mut parts = vec![Vec::new(); self.num_qubits()];
        for qubit in self.qubits() {
            parts[sets.find_mut(qubit.id.0) as usize].push(qubit.id);
        }
        parts.retain(|part| !part.is_empty());
        parts.sort_by_key(|part| (std::cmp::Reverse(part.len()), part[0]));
        parts
    }
}
