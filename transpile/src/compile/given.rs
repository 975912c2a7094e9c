//! A layout that the caller chose, or that a file chose by naming physical qubits.

use super::{CompileError, Compiled};
use crate::circuit::{Circuit, Instruction, Operation, PhysicalQubit};
use crate::device::Device;

/// The most moved qubits that a warning names.
const MOST_NAMED: usize = 6;

pub(super) struct GivenLayout {
    /// Where each source qubit starts. An idle one may be on a dead qubit.
    pub qubits: Vec<PhysicalQubit>,
    /// Whether couplers join the qubits of every gate as they stand. The source's swaps are then part of
    /// a route already, and must stay swaps.
    pub is_routed: bool,
}

fn acts(instruction: &&Instruction) -> bool {
    !matches!(instruction.operation, Operation::Barrier(_))
}

/// For each qubit, whether anything but a barrier touches it.
pub(super) fn busy(circuit: &Circuit) -> Vec<bool> {
    let mut busy = vec![false; circuit.num_qubits()];
    let qubits = circuit.instructions().iter().filter(acts).flat_map(Instruction::qubits);
    qubits.for_each(|qubit| busy[qubit.index()] = true);
    busy
}

fn is_connected(mut qubits: Vec<PhysicalQubit>, device: &Device) -> bool {
    let mut reached = Vec::from_iter(qubits.pop());
    while let Some(qubit) = reached.pop() {
        reached.extend(qubits.extract_if(.., |other| device.coupler(qubit, *other).is_some()));
    }
    qubits.is_empty()
}

impl GivenLayout {
    pub(super) fn new(
        circuit: &Circuit,
        device: &Device,
        qubits: &[PhysicalQubit],
    ) -> Result<Self, CompileError> {
        let (name, size) = (device.name(), device.num_qubits());
        let refuse = |problem| Err(CompileError::BadLayout { problem });
        if qubits.len() != circuit.num_qubits() {
            let (found, needed) = (qubits.len(), circuit.num_qubits());
            return refuse(format!(
                "it lists {found} qubits and the circuit has {needed}; give one for each"
            ));
        }
        let mut taken = vec![false; size];
        for (number, (&qubit, is_busy)) in qubits.iter().zip(busy(circuit)).enumerate() {
            let index = qubit.index();
            let Some(taken) = taken.get_mut(index) else {
                return refuse(format!(
                    "device `{name}` has {size} qubits, numbered from 0, so no qubit {index}"
                ));
            };
            if std::mem::replace(taken, true) {
                return refuse(format!("it lists qubit {index} twice; the qubits must all differ"));
            }
            if is_busy && device.qubit(qubit).is_none() {
                return refuse(format!(
                    "it puts the circuit's qubit {number} on qubit {index}, which is dead on device `{name}`; \
                     choose a live one"
                ));
            }
        }
        let is_routed = circuit.instructions().iter().filter(acts).all(|instruction| {
            is_connected(instruction.qubits().iter().map(|qubit| qubits[qubit.index()]).collect(), device)
        });
        Ok(Self { qubits: qubits.to_vec(), is_routed })
    }

    /// The qubits that a circuit names, if it names physical ones and fits there.
    pub(super) fn as_written(circuit: &Circuit, device: &Device) -> Option<Self> {
        let qubits =
            circuit.is_on_physical_qubits().then(|| (0..circuit.num_qubits()).map(PhysicalQubit::at))?;
        Self::new(circuit, device, &qubits.collect::<Vec<_>>()).ok().filter(|layout| layout.is_routed)
    }
}

/// Gives each source qubit that nothing touches a start and an end, as far as the device has room. Any qubit outside a
/// layout of a whole program is in |0⟩ at that time, as an idle one is.
pub(super) fn place_idle_qubits(compiled: &mut Compiled, device: &Device, given: Option<&GivenLayout>) {
    let fill = |layout: &mut [Option<PhysicalQubit>], other: &[Option<PhysicalQubit>]| {
        let mut free: Vec<PhysicalQubit> = (0..device.num_qubits()).rev().map(PhysicalQubit::at).collect();
        free.retain(|&qubit| !layout.contains(&Some(qubit)));
        for (place, &twin) in layout.iter_mut().zip(other).filter(|(place, _)| place.is_none()) {
            *place = free.iter().position(|&qubit| Some(qubit) == twin).map(|found| free.remove(found));
        }
        free.sort_by_key(|&qubit| (!other.contains(&Some(qubit)), device.qubit(qubit).is_some()));
        layout.iter_mut().filter(|place| place.is_none()).for_each(|place| *place = free.pop());
    };
    match given {
        Some(given) => compiled.initial_layout = given.qubits.iter().copied().map(Some).collect(),
        None => fill(&mut compiled.initial_layout, &compiled.final_layout),
    }
    fill(&mut compiled.final_layout, &compiled.initial_layout);
}

/// Says so if a physical qubit of the source starts or ends somewhere else.
pub fn moved_qubits_warning(
    source: &Circuit,
    initial_layout: &[Option<PhysicalQubit>],
    final_layout: &[Option<PhysicalQubit>],
) -> Option<String> {
    let busy = source.is_on_physical_qubits().then(|| busy(source))?;
    let moves = |layout: &[Option<PhysicalQubit>]| {
        let placed = layout.iter().enumerate().filter_map(|(from, to)| Some((from, (*to)?.index())));
        let moved: Vec<_> =
            placed.filter(|&(from, to)| busy.get(from) == Some(&true) && from != to).collect();
        let named: Vec<_> =
            moved.iter().take(MOST_NAMED).map(|(from, to)| format!("${from} to ${to}")).collect();
        let others = moved.len() - named.len();
        let rest = if others > 0 { format!(" and {others} more") } else { String::new() };
        (!named.is_empty()).then(|| named.join(", ") + &rest)
    };
    let opening = "the circuit does not fit the device on the physical qubits that it names";
    match (moves(initial_layout), moves(final_layout)) {
        (Some(moves), _) => Some(format!("{opening}, so they were moved: {moves}")),
        (None, moves) => moves.map(|moves| format!("{opening}, so swaps move them on the way: {moves}")),
    }
}
