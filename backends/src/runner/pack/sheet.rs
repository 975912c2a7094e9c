//! Laying copies of circuits side by side.
//!
//! A sheet is one filling of the chip. It makes a circuit for each point, so all points of a request run on the same
//! qubits, and an optimizer that compares them does not compare regions.

use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use qrun_transpile::circuit::{Circuit, CircuitError, Clbit, Operation, PhysicalQubit};
use qrun_transpile::device::Device;

use super::Packed;
use super::region::{Chip, Footprint};
use super::tariff::Tariff;
use crate::Program;
use crate::backend::Limits;
use crate::journal::Slot;
use crate::program::{Layouts, Size};
use crate::runner::split::JobSplit;
use crate::runner::{Cost, Sampling};

/// A sheet is full once this many of the waiting copies have found no room on it. That keeps packing linear.
const MOST_MISSES: usize = 6;
/// With more sheets than this, too little room is left for one more copy of everything.
const FEW_SHEETS: usize = 4;

/// A request that is to be packed.
#[derive(Clone)]
pub(super) struct Part<'a> {
    pub(super) request: &'a Sampling,
    /// The shots that it must get at each point.
    pub(super) shots: u64,
    /// `None` if it must have the chip to itself.
    pub(super) footprint: Option<Rc<Footprint>>,
}

impl Part<'_> {
    /// How many copies give it its shots, when each has `shots`.
    pub(super) fn copies(&self, shots: u64) -> u64 {
        self.shots.div_ceil(shots)
    }
}

/// Whether circuits may use qubits that are coupled to each other's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spacing {
    Apart,
    Touching,
}

#[derive(Clone)]
struct Sheet {
    /// Each copy's part, and the sites of its footprint's qubits.
    copies: Vec<(usize, Vec<PhysicalQubit>)>,
    /// By site, whether a further copy may use it. Empty if the sheet takes none.
    is_free: Vec<bool>,
    qubits: usize,
    gates: usize,
    /// All qubits are read at the end, so each copy waits for the longest, which is the first.
    duration_ns: f64,
}

/// Every part, with enough copies for its shots.
#[derive(Clone)]
pub(super) struct Arrangement<'a> {
    parts: Vec<Part<'a>>,
    sheets: Vec<Sheet>,
    /// The shots of each circuit.
    pub(super) shots: u64,
}

impl Sheet {
    /// The first copy stays where the compiler put it, which is the best place that it found.
    fn beginning_with(number: usize, part: &Part, chip: Option<&Chip>, spacing: Spacing) -> Self {
        let mut sheet =
            Self { copies: Vec::new(), is_free: Vec::new(), qubits: 0, gates: 0, duration_ns: 0.0 };
        match part.footprint.as_ref().zip(chip) {
            Some((footprint, chip)) => {
                sheet.is_free = chip.live_sites();
                sheet.duration_ns = footprint.duration_ns;
                sheet.occupy(number, footprint, footprint.home.clone(), chip, spacing);
            }
            None => sheet.copies.push((number, Vec::new())),
        }
        sheet
    }

    /// Adds a copy on the best free region, and returns whether there was one.
    fn add(&mut self, number: usize, part: &Part, chip: &Chip, spacing: Spacing) -> bool {
        let Some(footprint) = part.footprint.as_ref().filter(|_| !self.is_free.is_empty()) else {
            return false;
        };
        let fits = self.qubits + footprint.len() <= chip.most_qubits
            && self.gates + footprint.gates <= chip.most_gates
            && footprint.duration_ns <= self.duration_ns;
        let sites = fits.then(|| footprint.find_region(chip, &self.is_free, self.duration_ns)).flatten();
        sites.map(|sites| self.occupy(number, footprint, sites, chip, spacing)).is_some()
    }

    fn occupy(
        &mut self,
        number: usize,
        footprint: &Footprint,
        sites: Vec<PhysicalQubit>,
        chip: &Chip,
        spacing: Spacing,
    ) {
        for &site in &sites {
            self.is_free[site.index()] = false;
            for neighbour in chip.device.neighbours(site) {
                // A stated ZZ coupling would entangle two circuits.
                let has_crosstalk =
                    chip.device.coupler(site, neighbour).is_some_and(|it| it.zz_khz.is_some());
                self.is_free[neighbour.index()] &= spacing == Spacing::Touching && !has_crosstalk;
            }
        }
        self.qubits += sites.len();
        self.gates += footprint.gates;
        self.copies.push((number, sites));
    }
}

impl<'a> Arrangement<'a> {
    pub(super) fn new(
        parts: &[Part<'a>],
        shots: u64,
        limits: &Limits,
        chip: Option<&Chip>,
        spacing: Spacing,
    ) -> Self {
        let mut order: Vec<_> = (0..parts.len()).collect();
        let bulk =
            |number: usize| parts[number].footprint.as_ref().map(|it| (it.duration_ns.to_bits(), it.len()));
        order.sort_by_key(|&number| std::cmp::Reverse(bulk(number)));
        let copies = |&number: &usize| std::iter::repeat_n(number, parts[number].copies(shots) as usize);
        let mut waiting: VecDeque<_> = order.iter().flat_map(copies).collect();
        let mut sheets = Vec::new();
        while let Some(first) = waiting.pop_front() {
            let mut sheet = Sheet::beginning_with(first, &parts[first], chip, spacing);
            let mut misses = 0;
            while let Some((chip, &next)) = chip.zip(waiting.get(misses)).filter(|_| misses < MOST_MISSES) {
                if sheet.add(next, &parts[next], chip, spacing) {
                    waiting.remove(misses);
                } else {
                    misses += 1;
                }
            }
            sheets.push(sheet);
        }
        let arrangement = Self { parts: parts.to_vec(), sheets, shots };
        match chip {
            Some(chip) if arrangement.sheets.len() <= FEW_SHEETS => {
                arrangement.divided(&order, limits, chip, spacing)
            }
            _ => arrangement,
        }
    }

    /// Fills the room that is left with further copies, for as long as that takes fewer shots of each circuit.
    fn divided(mut self, order: &[usize], limits: &Limits, chip: &Chip, spacing: Spacing) -> Self {
        loop {
            // The next number of shots at which some part needs another copy, and all still get their shots.
            let with_one_more = |part: &Part| part.shots.div_ceil(part.copies(self.shots) + 1);
            let needed = self.parts.iter().map(with_one_more).max().unwrap_or(self.shots);
            let allowed = JobSplit::new(limits, 1, needed).shots;
            let shots = if allowed < self.shots {
                allowed
            } else {
                self.shots.saturating_sub(limits.shot_step.max(1))
            };
            if shots < limits.min_shots.max(1) {
                return self;
            }
            let mut sheets = self.sheets.clone();
            for &number in order {
                let part = &self.parts[number];
                for _ in part.copies(self.shots)..part.copies(shots) {
                    // A copy on a sheet with fewer points would add circuits.
                    let has_points = |sheet: &&mut Sheet| self.points(sheet) >= part.request.points.len();
                    if !sheets
                        .iter_mut()
                        .filter(has_points)
                        .any(|sheet| sheet.add(number, part, chip, spacing))
                    {
                        return self;
                    }
                }
            }
            self.sheets = sheets;
            self.shots = shots;
        }
    }

    /// Whether circuits that may share the chip found no room beside each other.
    pub(super) fn lacks_room(&self) -> bool {
        let open: Vec<_> = self.sheets.iter().filter(|sheet| !sheet.is_free.is_empty()).collect();
        open.len() > 1 || open.iter().any(|sheet| sheet.copies.len() == 1)
    }

    fn points(&self, sheet: &Sheet) -> usize {
        sheet.copies.iter().map(|(part, _)| self.parts[*part].request.points.len()).max().unwrap_or(0)
    }

    fn num_circuits(&self) -> usize {
        self.sheets.iter().map(|sheet| self.points(sheet)).sum()
    }

    pub(super) fn cost(&self, limits: &Limits) -> Cost {
        JobSplit::new(limits, self.num_circuits(), self.shots).cost()
    }

    pub(super) fn bill(&self, tariff: &Tariff) -> f64 {
        tariff.bill(self.num_circuits(), self.shots)
    }

    /// The circuits, and for each part and point the places of its copies in them.
    #[allow(clippy::type_complexity, reason = "these are two fields of a batch")]
    pub(super) fn circuits(
        &self,
        device: Option<&Arc<Device>>,
    ) -> Result<(Vec<Packed>, Vec<Vec<Vec<Slot>>>), CircuitError> {
        let mut slots: Vec<_> =
            self.parts.iter().map(|part| vec![Vec::new(); part.request.points.len()]).collect();
        let mut circuits = Vec::new();
        for sheet in &self.sheets {
            for point in 0..self.points(sheet) {
                let present = sheet.copies.iter().filter(|(part, _)| point < slots[*part].len());
                let copies: Vec<_> = present.map(|(part, sites)| (*part, &sites[..])).collect();
                let mut first_bit = 0;
                for &(part, _) in &copies {
                    slots[part][point].push(Slot { circuit: circuits.len(), first_bit });
                    first_bit += self.parts[part].request.program.circuit().num_clbits();
                }
                circuits.push(match copies[..] {
                    [(only, _)] => {
                        let Sampling { program, points, .. } = self.parts[only].request;
                        Packed { program: program.clone(), point: points[point].clone(), parts: 1 }
                    }
                    _ => {
                        let circuit =
                            self.merge(&copies, point, first_bit, device.map_or(0, |it| it.num_qubits()))?;
                        let program =
                            Program::new(Size::of(&circuit), circuit, Layouts::default(), device.cloned());
                        Packed { program, point: Vec::new(), parts: copies.len() }
                    }
                });
            }
        }
        Ok((circuits, slots))
    }

    /// One circuit with each copy's gates on its sites, and then all measurements into one register.
    fn merge(
        &self,
        copies: &[(usize, &[PhysicalQubit])],
        point: usize,
        bits: usize,
        width: usize,
    ) -> Result<Circuit<PhysicalQubit>, CircuitError> {
        let mut merged = Circuit::new(width);
        merged.add_register("c", bits);
        let mut measurements = Vec::new();
        let mut first_bit = 0;
        for &(part, sites) in copies {
            let Part { request, footprint, .. } = &self.parts[part];
            let mut site_of = vec![None; width];
            for (home, &site) in footprint.iter().flat_map(|footprint| &footprint.home).zip(sites) {
                site_of[home.index()] = Some(site);
            }
            let moved = |qubit: PhysicalQubit| site_of[qubit.index()].unwrap_or(qubit);
            let bound = request.program.circuit().bind(&request.points[point])?;
            for instruction in bound.instructions() {
                match &instruction.operation {
                    Operation::Measure(qubit, bit) => {
                        measurements
                            .push(Operation::Measure(moved(*qubit), Clbit::at(first_bit + bit.index())));
                    }
                    // A barrier may span qubits that the circuit does not use, and that are now another's.
                    Operation::Barrier(qubits) => {
                        let own: Vec<_> = qubits.iter().filter_map(|qubit| site_of[qubit.index()]).collect();
                        if !own.is_empty() {
                            merged.push(Operation::Barrier(own))?;
                        }
                    }
                    _ => merged.push(instruction.map_qubits(moved))?,
                }
            }
            first_bit += bound.num_clbits();
        }
        measurements.into_iter().try_for_each(|measurement| merged.push(measurement))?;
        Ok(merged)
    }
}
