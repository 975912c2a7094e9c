//! The fixed facts of an algorithm's circuits, and defaults that depend on the device.

use std::fmt::{self, Display};

use qrun_backends::Runner;

/// What the code around an algorithm needs to know of its circuits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Profile {
    pub width: Width,
    /// Whether its circuits are built of layers, whose number the user may set.
    pub has_layers: bool,
    /// The default of `--layers`.
    pub layers: ByDevice<usize>,
    /// The default of `--shots`.
    pub shots: u64,
    /// Whether it trains on the ideal simulator by default, whatever the device.
    pub trains_ideally: bool,
    /// Whether exact training goes on until the expectation is precise, because that is itself a result.
    pub trains_precisely: bool,
    /// Whether the statistics of its last circuit are a result, and not only the best shot of each.
    pub has_final_state: bool,
    /// Whether it runs one circuit that is known beforehand, and can therefore be exported.
    pub has_fixed_ansatz: bool,
    /// Whether its state is sure to spread over every bit string, so that simulating it takes a dense vector.
    pub fills_state: bool,
    /// Whether the resource model of the PQA paper covers it.
    pub has_cost_model: bool,
    /// Whether it runs seeded branches side by side. Its workload then depends on the seed, and its circuits
    /// come in any order.
    pub has_branches: bool,
    /// Whether its loop improves an answer even without entanglers, so that blind samples are too weak a control.
    pub needs_product_control: bool,
    /// Whether its circuits may differ in width, so that no one layout fits them all.
    pub varies_in_width: bool,
}

/// How wide an algorithm's circuits are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Width {
    /// It is classical.
    NoCircuit,
    /// A qubit for each variable, so the problem must fit the device.
    Whole,
    /// Parts of the problem, cut to the qubits available.
    Parts,
}

impl Profile {
    pub(crate) const CLASSICAL: Self = Self::of(Width::NoCircuit);

    /// The usual profile, to be changed field by field.
    pub(crate) const fn of(width: Width) -> Self {
        Self {
            width,
            has_layers: true,
            layers: ByDevice::always(1),
            shots: 1024,
            trains_ideally: false,
            trains_precisely: matches!(width, Width::Whole),
            has_final_state: matches!(width, Width::Whole),
            has_fixed_ansatz: false,
            fills_state: false,
            has_cost_model: false,
            has_branches: false,
            needs_product_control: false,
            varies_in_width: matches!(width, Width::Parts),
        }
    }

    pub(crate) fn is_quantum(&self) -> bool {
        self.width != Width::NoCircuit
    }
}

/// The kinds of device that defaults tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DeviceKind {
    Ideal,
    SimulatedChip,
    Hardware,
}

impl DeviceKind {
    pub(crate) fn of(runner: &Runner) -> Self {
        match () {
            () if runner.is_hardware() => Self::Hardware,
            () if runner.is_ideal() => Self::Ideal,
            () => Self::SimulatedChip,
        }
    }
}

/// A default with a value for each kind of device. It displays as help text.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ByDevice<T> {
    pub ideal: T,
    pub simulated_chip: T,
    pub hardware: T,
}

impl<T: Copy> ByDevice<T> {
    pub(crate) const fn always(value: T) -> Self {
        Self { ideal: value, simulated_chip: value, hardware: value }
    }

    pub(crate) const fn but_on_hardware(self, hardware: T) -> Self {
        Self { hardware, ..self }
    }

    pub(crate) fn on(&self, device: DeviceKind) -> T {
        match device {
            DeviceKind::Ideal => self.ideal,
            DeviceKind::SimulatedChip => self.simulated_chip,
            DeviceKind::Hardware => self.hardware,
        }
    }
}

impl<T: Display + PartialEq> Display for ByDevice<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { ideal, simulated_chip: chip, hardware } = self;
        match (ideal == chip, chip == hardware) {
            (true, true) => write!(f, "{ideal}"),
            (true, false) => write!(f, "{ideal}, or {hardware} on hardware"),
            (false, true) => write!(f, "{ideal} on `sim`, otherwise {chip}"),
            (false, false) => {
                write!(f, "{ideal} on `sim`, {chip} on other simulators, {hardware} on hardware")
            }
        }
    }
}
