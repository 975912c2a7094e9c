//! Legal names for gates, registers and parameters.

use std::borrow::Cow;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::circuit::{Circuit, Clbit, Control, Gate, Wire};
use crate::qasm::Version;

const KEYWORDS_2: &str = "barrier cos creg exp gate if include ln measure opaque pi qreg reset sin sqrt tan";
const KEYWORDS_3: &str = "OPENQASM abs angle arccos arcsin arctan array barrier bit bool box break cal case ceiling \
    complex const continue cos creg ctrl def default defcal defcalgrammar delay duration durationof else end euler \
    exp extern false float floor for gate gphase if im imag in include input int inv let log measure mod mutable \
    negctrl nop output pi popcount pow pragma qreg qubit readonly real reset return rotl rotr sign sin sizeof sqrt \
    stretch switch tan tau true uint void while π τ ℇ";
/// Gates that only some copies of the standard includes have, so their names are neither used nor taken.
const DISPUTED: &str = "CX U c3sqrtx c3x c4x cp cphase crx cry cswap csx cu cu3 delay p phase rc3x rccx rxx rzz \
    swap sx sxdg u u0 u1 u2 u3";

/// Whether the version's standard include, as first published, has this gate.
pub(crate) fn is_included(name: &str, version: Version) -> bool {
    match name {
        "id" | "x" | "y" | "z" | "h" | "s" | "sdg" | "t" | "tdg" | "rx" | "ry" | "rz" => true,
        "cx" | "cy" | "cz" | "ch" | "crz" | "ccx" => true,
        "u1" | "u3" | "cu1" => version == Version::Two,
        "U" | "p" | "sx" | "swap" | "cp" | "crx" | "cry" | "cswap" | "cu" => version == Version::Three,
        _ => false,
    }
}

/// A gate's name in Qiskit's scheme: `ccx`, `c3rx`, and `c3rx_o5` if the controls ask for the value 5.
pub(crate) fn gate<Q>(gate: &Gate, controls: &[Control<Q>], version: Version) -> Cow<'static, str> {
    let base = match (gate, version, controls.len()) {
        (Gate::Phase(_), Version::Two, _) => "u1",
        (Gate::U(_), Version::Two, 0) => "u3",
        (Gate::U(_), Version::Three, 0) => "U",
        _ => gate.name(),
    };
    let closed = controls.iter().all(|control| control.state);
    let name = match controls.len() {
        0 => return base.into(),
        1 if closed && *gate == Gate::X => return "cx".into(),
        1 if closed && *gate == Gate::Z => return "cz".into(),
        // In version 2, `cu` takes four angles and the phase of `cu3` varies between includes.
        1 if version == Version::Two && base == "u" => "c1u".into(),
        count @ (1 | 2) => format!("{}{base}", "c".repeat(count)),
        count => format!("c{count}{base}"),
    };
    if closed {
        return name.into();
    }
    let states: Vec<bool> = controls.iter().map(|control| control.state).collect();
    format!("{name}_o{}", super::numbers::decimal(&states)).into()
}

/// How one scope spells each of a circuit's qubits, registers and parameters.
#[derive(Default)]
pub(crate) struct Names {
    pub quantum_register: String,
    pub qubits: Vec<String>,
    /// Each classical register with its bits.
    pub registers: Vec<(String, Range<usize>)>,
    pub parameters: Vec<String>,
}

impl Names {
    pub(crate) fn of<Q: Wire>(
        circuit: &Circuit<Q>,
        version: Version,
        physical: bool,
        gates: &FxHashSet<String>,
    ) -> Self {
        let keywords = if version == Version::Two { KEYWORDS_2 } else { KEYWORDS_3 };
        let mut taken = gates.clone();
        taken.extend(keywords.split(' ').chain(DISPUTED.split(' ')).map(String::from));
        let mut suffixes = FxHashMap::default();
        let mut claim = |wish: &str, prefix: &str| {
            let stem = legal(wish, prefix, version);
            let suffix: &mut usize = suffixes.entry(stem.clone()).or_default();
            let mut name = stem.clone();
            while is_included(&name, version) || !taken.insert(name.clone()) {
                *suffix += 1;
                name = format!("{stem}_{suffix}");
            }
            name
        };
        let (mut registers, mut first) = (Vec::new(), 0);
        for register in circuit.registers() {
            registers.push((claim(&register.name, "c_"), first..first + register.size));
            first += register.size;
        }
        let parameters = circuit.parameters().iter().map(|name| claim(name, "p_")).collect();
        let quantum_register = claim("q", "");
        let qubit =
            |index| if physical { format!("${index}") } else { format!("{quantum_register}[{index}]") };
        Self {
            qubits: (0..circuit.num_qubits()).map(qubit).collect(),
            quantum_register,
            registers,
            parameters,
        }
    }

    pub(crate) fn of_definition(body: &Circuit) -> Self {
        let qubits = (0..body.num_qubits()).map(|index| format!("q{index}")).collect();
        Self { qubits, parameters: body.parameters().to_vec(), ..Self::default() }
    }

    pub(crate) fn register_of(&self, bit: Clbit) -> &(String, Range<usize>) {
        &self.registers[self.registers.partition_point(|(_, bits)| bits.end <= bit.index())]
    }

    pub(crate) fn bit(&self, bit: Clbit) -> String {
        let (name, bits) = self.register_of(bit);
        format!("{name}[{}]", bit.index() - bits.start)
    }
}

/// The nearest identifier to `wish`. Version 3 allows most letters; Greek ones are those that occur.
fn legal(wish: &str, prefix: &str, version: Version) -> String {
    let greek = |c: char| version == Version::Three && matches!(c, 'Α'..='Ρ' | 'Σ'..='Ω' | 'α'..='ω');
    let name: String =
        wish.chars().map(|c| if c.is_ascii_alphanumeric() || greek(c) { c } else { '_' }).collect();
    let can_start =
        |c: char| if version == Version::Two { c.is_ascii_lowercase() } else { !c.is_ascii_digit() };
    if name.starts_with(can_start) { name } else { format!("{prefix}{name}") }
}
