//! qrun's circuits and everything that turns them into programs for a chip.
//!
//! - [`circuit`]: the IR and the gate table.
//! - [`compile`]: synthesis, layout, routing and translation.
//! - [`device`]: a chip's qubits, couplers, native gates and calibration.
//! - [`matrix`]: the small complex matrices that define gates.
//! - [`metrics`]: gate counts, depth and estimated success.
//! - [`verify`]: an independent check of a compiled circuit.
//! - [`qasm`]: OpenQASM 2 and 3, in and out.

pub mod circuit;
pub mod compile;
pub mod device;
pub mod matrix;
pub mod metrics;
pub mod qasm;
pub mod verify;
