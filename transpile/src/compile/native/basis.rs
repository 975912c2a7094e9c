//! Which of the known gate families a device's native gates belong to.

use crate::compile::CompileError;
use crate::device::Device;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Entangler {
    Cz,
    Cx,
    Ecr,
}

/// The native gates that translation may use.
pub(crate) struct Basis {
    /// `None` for a device without two-qubit gates.
    pub entangler: Option<Entangler>,
    pub rz: bool,
    pub phase: bool,
    pub u: bool,
    pub rx: bool,
    pub ry: bool,
    pub sx: bool,
    pub x: bool,
}

impl Basis {
    pub(crate) fn of(device: &Device) -> Result<Self, CompileError> {
        let has = |name: &str| offers(device, name);
        let entanglers = [("cz", Entangler::Cz), ("cx", Entangler::Cx), ("ecr", Entangler::Ecr)];
        let basis = Self {
            entangler: entanglers.into_iter().find_map(|(name, entangler)| has(name).then_some(entangler)),
            rz: has("rz"),
            phase: has("p"),
            u: has("u"),
            rx: has("rx"),
            ry: has("ry"),
            sx: has("sx"),
            x: has("x"),
        };
        let is_universal =
            basis.u || ((basis.rz || basis.phase) && (basis.rx || basis.ry || basis.sx || has("h")));
        if !is_universal || (basis.entangler.is_none() && !device.couplers().is_empty()) {
            return Err(CompileError::UnsupportedBasis {
                device: device.name().into(),
                basis: device.basis().join(" "),
            });
        }
        Ok(basis)
    }
}

/// Whether the device offers a gate, under the gate table's name for it or under OpenQASM 2's.
pub(crate) fn offers(device: &Device, name: &str) -> bool {
    device
        .basis()
        .iter()
        .any(|native| native == name || matches!((name, &native[..]), ("u", "u3") | ("p", "u1")))
}
