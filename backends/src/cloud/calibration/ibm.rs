//! IBM's backend properties and configuration. A failed gate is listed with error 1.

use std::collections::{BTreeMap, HashSet};

use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::device::Timing;
use serde_json::Value;

use super::{Calibration, CalibrationError, Draft, gate_names, tidy};
use crate::backend::service::Rules;
use crate::cloud::json::{list, number, whole};

const ENTANGLERS: [&str; 3] = ["cz", "ecr", "cx"];
/// The fractional gates are left out, since they exclude twirling. [`rules`] says where `rzz` works.
const ONE_QUBIT_GATES: [&str; 4] = ["id", "rz", "sx", "x"];

/// Either document may be null. Where both are given, the configuration says what is coupled.
pub(in crate::cloud) fn read(
    name: &str,
    properties: &Value,
    configuration: &Value,
) -> Result<Calibration, CalibrationError> {
    let gates = list(&properties["gates"]);
    let mut offered = gate_names(&configuration["basis_gates"]);
    if offered.is_empty() {
        offered.extend(gates.iter().filter_map(|gate| gate["gate"].as_str()).map(String::from));
    }
    let offers = |gate: &&str| offered.iter().any(|name| name == gate);
    let entangler = ENTANGLERS.into_iter().find(offers);
    let basis = ONE_QUBIT_GATES.into_iter().filter(offers).chain(entangler).map(String::from).collect();
    let mut draft = Draft { basis, ..Draft::default() };
    if draft.basis.is_empty() {
        return Err(super::wrong(
            "basis_gates",
            "gates such as rz, sx and cz",
            &configuration["basis_gates"],
        ));
    }
    let listed = list(&properties["qubits"]);
    draft.widen(configuration.get("n_qubits").unwrap_or(&listed.len().into()), "n_qubits")?;
    for index in 0..draft.sites {
        let figures = &properties["qubits"][index];
        let chance = |name| figure(figures, name).filter(|chance| (0.0..=1.0).contains(chance));
        if figure(figures, "operational") != Some(0.0) {
            let qubit = draft.qubit(PhysicalQubit::at(index));
            (qubit.t1_us, qubit.t2_us) = (time(figures, "T1", 1e6), time(figures, "T2", 1e6));
            let both = chance("prob_meas1_prep0").zip(chance("prob_meas0_prep1")).map(Into::into);
            qubit.readout_error = both.or_else(|| chance("readout_error").map(|error| [error; 2]));
        }
    }
    let mut directions = HashSet::new();
    for pair in list(&configuration["coupling_map"]) {
        let ends = draft.pair(pair, "coupling_map")?;
        directions.insert(ends);
        draft.coupler(ends);
    }
    let mut failed = Vec::new();
    for gate in gates {
        let (figures, kind) = (&gate["parameters"], gate["gate"].as_str());
        let (error, length) =
            (figure(figures, "gate_error").map(|error| error.max(0.0)), time(figures, "gate_length", 1e9));
        let works = error.is_none_or(|error| error < 1.0) && figure(figures, "operational") != Some(0.0);
        if kind == Some("sx") {
            let id = draft.site(&gate["qubits"][0], "gates")?;
            match draft.qubits.get_mut(&id) {
                Some(qubit) if works => (qubit.gate_error, qubit.gate_ns) = (error, length),
                _ => _ = draft.qubits.remove(&id),
            }
        } else if kind.is_some() && kind == entangler {
            let ends = draft.pair(&gate["qubits"], "gates")?;
            if configuration.is_null() {
                directions.insert(ends);
            }
            if directions.contains(&ends) {
                let coupler = draft.coupler(ends);
                (coupler.error, coupler.gate_ns) = (error, length);
                failed.extend((!works).then_some(ends));
            }
        }
    }
    draft.listed_couplers = draft.couplers.len();
    for [a, b] in failed {
        draft.couplers.remove(&[a.min(b), a.max(b)]);
    }
    for coupler in draft.couplers.values_mut() {
        let [a, b] = coupler.qubits;
        coupler.directed = entangler != Some("cz") && !directions.contains(&[b, a]);
    }
    let format = if properties.is_null() { "IBM configuration" } else { "IBM properties" };
    draft.timing = timing(properties, configuration);
    draft.finish(name, format, &properties["last_update_date"])
}

/// A delay must end where both a pulse and a measurement can start.
fn timing(properties: &Value, configuration: &Value) -> Timing {
    let step = |key: &str| {
        u32::try_from(whole(&configuration["timing_constraints"][key])?).ok().filter(|&step| step > 0)
    };
    let (pulse, acquire) = (step("pulse_alignment"), step("acquire_alignment"));
    let common = |(pulse, acquire): (u32, u32)| {
        (1..=acquire.min(1024)).filter_map(|times| pulse.checked_mul(times)).find(|both| both % acquire == 0)
    };
    let mut timing = Timing::default();
    timing.dt_ns = number(&configuration["dt"]).filter(|&period| period > 0.0);
    timing.alignment =
        pulse.zip(acquire).and_then(common).or(pulse).or(acquire).filter(|_| timing.dt_ns.is_some());
    let lengths =
        list(&properties["qubits"]).iter().filter_map(|figures| time(figures, "readout_length", 1e9));
    timing.measure_ns = lengths.reduce(f64::max);
    timing
}

/// What a chip allows besides its gates.
pub(in crate::cloud) fn rules(properties: &Value, configuration: &Value) -> Rules {
    let words = |value: &Value| {
        Some(value.as_array()?.iter().filter_map(|word| Some(word.as_str()?.to_owned())).collect())
    };
    let seconds = |microseconds: &Value| Some(tidy(number(microseconds)? / 1e6));
    let range = &configuration["rep_delay_range"];
    let offers_rzz = gate_names(&configuration["basis_gates"]).iter().any(|gate| gate == "rzz");
    let own = pair_errors(properties, &ENTANGLERS);
    let own_error = |ends: &[PhysicalQubit; 2]| own.get(ends).copied().unwrap_or(0.0);
    let mut rzz = pair_errors(properties, if offers_rzz { &["rzz"] } else { &[] });
    // An `rzz` stands for two of the coupler's own gate, and is not worth using where it is worse than both.
    rzz.retain(|ends, error| *error <= 0.8 && (own_error(ends) == 0.0 || *error <= 2.0 * own_error(ends)));
    Rules {
        instructions: words(&configuration["supported_instructions"]),
        rep_delay_range: seconds(&range[0])
            .zip(seconds(&range[1]))
            .filter(|_| configuration["dynamic_reprate_enabled"] == true)
            .map(Into::into),
        default_rep_delay: seconds(&configuration["default_rep_delay"]).filter(|&delay| delay >= 0.0),
        fractional_couplers: rzz.keys().copied().collect(),
        worse_rzz: rzz.into_iter().filter(|(ends, error)| *error > own_error(ends)).collect(),
        limits_broadcasts: true,
        ..Rules::default()
    }
}

/// For each pair that has one of these gates, its error in the worse direction.
fn pair_errors(properties: &Value, names: &[&str]) -> BTreeMap<[PhysicalQubit; 2], f64> {
    let mut errors = BTreeMap::new();
    for gate in
        list(&properties["gates"]).iter().filter(|gate| names.iter().any(|name| gate["gate"] == *name))
    {
        let end = |end: usize| Some(PhysicalQubit(whole(&gate["qubits"][end])?.try_into().ok()?));
        let Some((a, b)) = end(0).zip(end(1)) else { continue };
        let worst = errors.entry([a.min(b), a.max(b)]).or_insert(0.0);
        *worst = figure(&gate["parameters"], "gate_error").unwrap_or(0.0).max(*worst);
    }
    errors
}

fn entry<'a>(figures: &'a Value, name: &str) -> Option<&'a Value> {
    list(figures).iter().find(|entry| entry["name"] == name)
}

fn figure(figures: &Value, name: &str) -> Option<f64> {
    number(&entry(figures, name)?["value"])
}

/// A duration in units of which a second has `per_second`, which are also the units of one that states none.
fn time(figures: &Value, name: &str, per_second: f64) -> Option<f64> {
    let stated = match entry(figures, name)?["unit"].as_str() {
        Some("s") => 1.0,
        Some("ms") => 1e3,
        Some("us" | "µs" | "μs") => 1e6,
        Some("ns") => 1e9,
        _ => per_second,
    };
    Some(tidy(figure(figures, name)? * (per_second / stated))).filter(|time| *time > 0.0 && time.is_finite())
}
