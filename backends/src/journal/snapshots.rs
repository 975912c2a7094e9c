//! The calibration and the compiled programs of a run, kept so that a resume sends what the first
//! sitting would have sent, whatever has since happened to the chip or to the compiler.

use std::sync::Arc;

use qrun_transpile::circuit::{Circuit, PhysicalQubit};
use qrun_transpile::device::Device;
use qrun_transpile::qasm::{self, Version};
use rusqlite::{OptionalExtension, Row, params};

use super::{Journal, JournalError, Run, Survives, json, store_blob, to_json};
use crate::backend::Target;
use crate::program::Layouts;

/// A circuit as it was compiled for a cloud device.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct ProgramRecord {
    /// The position in the run at which it was prepared.
    pub step: String,
    /// OpenQASM 3, with its parameters as inputs.
    pub qasm: String,
}

impl Journal {
    /// The programs that a run compiled for cloud devices, oldest first.
    pub fn programs(&self, run: &str) -> Result<Vec<ProgramRecord>, JournalError> {
        let query = "SELECT place, CAST(bytes AS TEXT) FROM programs JOIN blobs ON hash = qasm
            WHERE run = ? ORDER BY programs.rowid";
        let record = |row: &Row| Ok(ProgramRecord { step: row.get(0)?, qasm: row.get(1)? });
        self.read(|db| db.prepare(query)?.query_map([run], record)?.collect())
    }

    /// The chip as a run saw it, if `device` is a cloud device or a file.
    pub fn calibration(&self, run: &str, device: &str) -> Result<Option<Device>, JournalError> {
        Ok(self.visit(run)?.target(device)?.and_then(|(target, _)| target.device).map(Arc::unwrap_or_clone))
    }
}

impl Run {
    /// The target that the run first saw under this name, and the address it came from.
    pub(crate) fn target(&self, device: &str) -> Result<Option<(Target, Option<String>)>, JournalError> {
        let query = "SELECT CAST(bytes AS TEXT), limits, endpoint, rules
            FROM targets LEFT JOIN blobs ON hash = chip WHERE run = ? AND device = ?";
        let fields = |row: &Row| {
            Ok((row.get::<_, Option<String>>(0)?, json(row, 1)?, row.get(2)?, json::<Option<_>>(row, 3)?))
        };
        let found = self.journal().read(|db| db.query_row(query, [self.id(), device], fields).optional())?;
        let Some((chip, limits, endpoint, rules)) = found else { return Ok(None) };
        let chip = chip.map(|text| Device::from_json(&text)).transpose().map_err(damaged("the device"))?;
        Ok(Some((Target::new(chip, limits).with_rules(rules.unwrap_or_default()), endpoint)))
    }

    pub(crate) fn keep_target(
        &self,
        device: &str,
        target: &Target,
        endpoint: Option<&str>,
    ) -> Result<(), JournalError> {
        let chip = target.device.as_ref().map(|chip| chip.to_json());
        self.journal().write(Survives::Kill, |db| {
            let chip = chip.map(|text| store_blob(db, text.as_bytes())).transpose()?;
            let values = params![self.id(), device, endpoint, to_json(&target.limits)?, chip, to_json(&target.rules)?];
            let change = "INSERT OR IGNORE INTO targets (run, device, endpoint, limits, chip, rules) VALUES (?, ?, ?, ?, ?, ?)";
            db.execute(change, values).map(drop)
        })
    }

    /// What the circuit with the hash `source` was compiled to at `place`, as wide as the chip.
    pub(crate) fn program(
        &self,
        [device, place, source]: [&str; 3],
        width: usize,
    ) -> Result<Option<(Circuit<PhysicalQubit>, Layouts)>, JournalError> {
        let query = "SELECT CAST(bytes AS TEXT), layouts FROM programs JOIN blobs ON hash = qasm
            WHERE run = ? AND device = ? AND place = ? AND source = ?";
        let fields = |row: &Row| Ok((row.get::<_, String>(0)?, json(row, 1)?));
        let found = self
            .journal()
            .read(|db| db.query_row(query, [self.id(), device, place, source], fields).optional())?;
        let Some((text, layouts)) = found else { return Ok(None) };
        let circuit = qasm::parse(&text, None).map_err(damaged("a program"))?;
        Ok(Some((circuit.on_sites(width).map_err(damaged("a program"))?, layouts)))
    }

    pub(crate) fn keep_program(
        &self,
        [device, place, source]: [&str; 3],
        circuit: &Circuit<PhysicalQubit>,
        layouts: &Layouts,
    ) -> Result<(), JournalError> {
        let text = qasm::write(circuit, Version::Three).map_err(damaged("a program"))?;
        self.journal().write(Survives::Kill, |db| {
            let values = params![
                self.id(),
                device,
                place,
                source,
                store_blob(db, text.as_bytes())?,
                to_json(layouts)?
            ];
            db.execute("INSERT OR IGNORE INTO programs VALUES (?, ?, ?, ?, ?, ?)", values).map(drop)
        })
    }
}

fn damaged<E: ToString>(what: &'static str) -> impl Fn(E) -> JournalError {
    move |error| JournalError::Damaged { what, reason: error.to_string() }
}
