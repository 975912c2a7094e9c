//! A device's map, coloured by error, with the qubits that were used.

use std::collections::{BTreeMap, BTreeSet};

use qrun_transpile::circuit::{Circuit, Operation, PhysicalQubit};
use qrun_transpile::device::Device;
use serde::{Deserialize, Serialize};

use super::axis::{compact, counted};
use super::figure::Figure;
use super::style::heat;
use super::svg::{Drawing, INK, MUTED, Point};

/// The distance between neighbours at which qubits have their natural size, and the most that it may be.
const PITCH: f64 = 34.0;
const MAX_PITCH: f64 = 48.0;
const MIN_WIDTH: f64 = 340.0;
const MARGIN: f64 = 18.0;
const KEY_HEIGHT: f64 = 50.0;
const KEY_WIDTH: f64 = 200.0;
const KEY_STEPS: u8 = 40;
/// With more couplers than this, only the used ones are drawn.
const MAX_COUPLERS: usize = 3000;
const NO_FIGURE: &str = "#b9bfc8";

/// The parts of a chip that some circuits touch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Usage {
    qubits: BTreeSet<u32>,
    couplers: BTreeSet<[u32; 2]>,
}

impl Usage {
    pub(crate) fn add(&mut self, circuit: &Circuit<PhysicalQubit>) {
        self.qubits.extend(circuit.active_qubits().iter().map(|qubit| qubit.0));
        for instruction in circuit.instructions() {
            if let (Operation::Gate(_), &[a, b]) = (&instruction.operation, &instruction.qubits()[..]) {
                self.couplers.insert([a.0.min(b.0), a.0.max(b.0)]);
            }
        }
    }
}

/// In how many trials each part of a chip was used.
#[derive(Debug, Default)]
pub(super) struct Wear {
    trials: u64,
    qubits: BTreeMap<u32, u64>,
    couplers: BTreeSet<[u32; 2]>,
}

impl Wear {
    pub(crate) fn add(&mut self, usage: &Usage) {
        self.trials += u64::from(!usage.qubits.is_empty());
        usage.qubits.iter().for_each(|&qubit| *self.qubits.entry(qubit).or_default() += 1);
        self.couplers.extend(&usage.couplers);
    }
}

pub(super) fn figure(name: String, title: &str, device: &Device, wear: &Wear) -> Figure {
    let errors = device.couplers().iter().filter_map(|coupler| coupler.error).filter(|&error| error > 0.0);
    let range = errors.map(|error| [error; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    let shading = if wear.trials > 1 { ", darker in more trials" } else { "" };
    let colouring = match range {
        Some(_) => "Couplers are coloured by the error of their two-qubit gate, on a logarithmic scale.",
        None => "The device states no errors for its couplers.",
    };
    let caption = format!(
        "{colouring} Thick couplers were used, as well as the {} of {}{shading}.",
        counted(wear.qubits.len() as u64, "blue qubit"),
        device.qubits().count(),
    );
    Figure::new(name, format!("Device: {title}"), caption)
        .with_panels(|room| vec![draw(room, device, wear, range)])
}

/// `range` is that of the couplers' errors.
fn draw(room: f64, device: &Device, wear: &Wear, range: Option<[f64; 2]>) -> Drawing {
    let positions: BTreeMap<_, _> = device.positions().into_iter().collect();
    let extent = [0, 1].map(|axis| positions.values().map(|point| point[axis]).fold(0.0, f64::max));
    let pitch = MAX_PITCH.min((room - 2.0 * MARGIN) / extent[0]);
    let map_height = extent[1] * pitch + 2.0 * MARGIN;
    let width = (extent[0] * pitch + 2.0 * MARGIN).max(MIN_WIDTH);
    let mut drawing = Drawing::new(width, map_height + range.map_or(0.0, |_| KEY_HEIGHT));
    let place = |qubit: PhysicalQubit| -> Point {
        positions.get(&qubit).map_or([0.0; 2], |at| at.map(|x| MARGIN + x * pitch))
    };
    let colour = |error: Option<f64>| match error.zip(range) {
        Some((error, [low, high])) if high > low => heat((error.max(low) / low).ln() / (high / low).ln()),
        Some(_) => heat(0.0),
        None => NO_FIGURE.into(),
    };

    let scale = pitch / PITCH;
    for coupler in device.couplers() {
        let [a, b] = coupler.qubits;
        let is_used = wear.couplers.contains(&[a.0.min(b.0), a.0.max(b.0)]);
        if is_used || device.couplers().len() <= MAX_COUPLERS {
            let error = coupler.error.map_or("not stated".into(), percent);
            let thickness = if is_used { 8.0 } else { 3.0 } * scale;
            drawing.with_tip(&format!("coupler {}–{}: error {error}", a.0, b.0), |drawing| {
                drawing.line(&[place(a), place(b)], &colour(coupler.error), thickness, "");
            });
        }
    }
    let busiest = wear.qubits.values().copied().max().unwrap_or(1) as f64;
    for qubit in device.qubits() {
        let (at, uses) = (place(qubit.id), wear.qubits.get(&qubit.id.0).copied().unwrap_or(0));
        let readout =
            qubit.readout_error.map(|[up, down]| format!(", readout error {}", percent((up + down) / 2.0)));
        let tip = format!(
            "qubit {}: used in {uses} of {}{}",
            qubit.id.0,
            counted(wear.trials, "run"),
            readout.unwrap_or_default()
        );
        let depth = if uses == 0 { 0.0 } else { 0.22 + 0.78 * uses as f64 / busiest };
        let fill = [12.0, 74.0, 140.0].map(|dark: f64| (255.0 + (dark - 255.0) * depth) as u8);
        let rim = if uses == 0 { NO_FIGURE } else { INK };
        let ink = if depth > 0.55 {
            "#fff"
        } else if uses == 0 {
            MUTED
        } else {
            INK
        };
        drawing.with_tip(&tip, |drawing| {
            drawing.circle(
                at,
                10.0 * scale,
                &format!(r##"fill="#{:02x}{:02x}{:02x}" stroke="{rim}""##, fill[0], fill[1], fill[2]),
            );
            if scale > 0.7 {
                let font = format!(r#"font-size="{:.1}" fill="{ink}""#, 8.5 * scale);
                drawing.text([at[0], at[1] + 3.0 * scale], "middle", &font, &qubit.id.0.to_string());
            }
        });
    }
    range.inspect(|&range| draw_key(&mut drawing, map_height, range));

    drawing
}

fn draw_key(drawing: &mut Drawing, top: f64, [low, high]: [f64; 2]) {
    let (left, step) = (MARGIN, KEY_WIDTH / f64::from(KEY_STEPS));
    drawing.text([left, top + 12.0], "start", "", "two-qubit gate error");
    for k in 0..KEY_STEPS {
        let share = if high > low { f64::from(k) / f64::from(KEY_STEPS - 1) } else { 0.0 };
        drawing.rectangle([left + step * f64::from(k), top + 18.0], [step + 0.5, 9.0], &heat(share));
    }
    for (share, anchor, error) in
        [(0.0, "start", low), (0.5, "middle", (low * high).sqrt()), (1.0, "end", high)]
    {
        drawing.note([left + KEY_WIDTH * share, top + 41.0], anchor, &percent(error));
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", compact(share * 100.0))
}
