//! Merges the logs into the tables and the report, in one pass that holds one record at a time.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use qrun_backends::{Event, Interrupt};
use qrun_transpile::device::Device;
use rayon::prelude::*;

use super::folder::{DETAIL, Folder, REPORT, TABLE, calibration_file};
use super::log::Index;
use super::table::{Columns, Row};
use super::trial::Cell;
use super::{Campaign, CampaignError, Instance, Result, RunOptions, Shard, SiteKind, Status};
use crate::report::{self, Reference, Study};
use crate::solve::Training;

const PLOTS: &str = "plots";
/// A reference that took longer than this is kept in the folder.
const WORTH_KEEPING: Duration = Duration::from_millis(20);
/// After Ctrl-C, references are still worked out for instances up to this size, where that takes no time.
const QUICK_VARIABLES: usize = 24;

pub(super) fn write(
    campaign: &Campaign,
    folder: &Folder,
    index: &mut Index,
    options: &RunOptions,
) -> Result<Status> {
    let _turn = folder.wait_for("export")?;
    // Under the lock, so that an older view can never replace a newer one.
    index.refresh(folder)?;
    let index = &*index;
    let mut status = Status::of(campaign, folder, index)?;
    let cells = campaign.cells();
    let (found, total) = (AtomicU64::new(0), campaign.instances.len() as u64);
    options.progress.tell(Event::Stage { name: "references", done: 0, total });
    let reference = |(instance, cells): (&Instance, &[Cell<'_>])| {
        let has_rows = cells.iter().any(|cell| cell.trials().any(|(_, trial)| index.get(trial).is_some()));
        let reference = if has_rows { reference(instance, folder, &options.interrupt) } else { Ok(None) };
        let done = found.fetch_add(1, Ordering::Relaxed) + 1;
        options.progress.tell(Event::Stage { name: "references", done, total });
        reference
    };
    let by_instance = campaign.instances.par_iter().zip(cells.par_chunks(campaign.arms.len()));
    let references: Vec<_> = by_instance.map(reference).collect::<Result<_>>()?;

    let mut study = study(campaign, folder, &status, &references);
    let (columns, mut reader) = (Columns::of(campaign), index.reader());
    let (table, mut detail) = (Draft::new(folder, TABLE)?, Draft::new(folder, DETAIL)?);
    let csv_failed = |error: csv::Error| CampaignError::io(&table.path)(error.into());
    let mut csv = csv::Writer::from_writer(table.file.get_ref());
    csv.write_record(columns.header()).map_err(csv_failed)?;
    for cell in &cells {
        let (label, reference) = (cell.arm.label(None), references[cell.instance_index].as_ref());
        let ratio = |value: Option<f64>| reference?.ratio(&cell.instance.problem, value?);
        for (repeat, entry) in cell.trials().filter_map(|(repeat, trial)| Some((repeat, index.get(trial)?))) {
            let record = reader.record(entry)?;
            let result = record.result.as_ref();
            let value = result.map(|result| result.value);
            let row = Row {
                trial: record.trial,
                instance: &cell.instance.name,
                family: &cell.instance.family,
                variables: cell.instance.problem.num_variables(),
                algorithm: cell.arm.algorithm,
                label: &label,
                options: &cell.arm.options,
                device: &campaign.sites[cell.arm.site].name,
                ran_on: record.ran_on(cell.arm),
                repeat,
                seed: cell.seed(repeat).value(),
                status: record.status(),
                value,
                ratio: ratio(result.filter(|result| result.feasible).map(|result| result.value)),
                expectation_ratio: ratio(result.and_then(|result| result.expectation)),
                reference,
                error: record.error.as_deref(),
                qrun: &record.qrun,
                used: &record.used,
                circuits: record.circuits.as_deref(),
                result,
            };
            csv.write_record(columns.cells(&row)).map_err(csv_failed)?;
            let written = serde_json::to_writer(&mut detail.file, &row).map_err(io::Error::from);
            written.and_then(|()| detail.file.write_all(b"\n")).map_err(CampaignError::io(&detail.path))?;
            if record.emulated {
                study.note_emulator(cell.arm.site);
            }
            if let Some(result) = result {
                study.add(cell.instance_index, cell.arm_index, result, &record.used);
            }
        }
    }
    csv.flush().map_err(CampaignError::io(&table.path))?;
    drop(csv);
    table.finish()?;
    detail.finish()?;
    folder.describe(campaign)?;
    write_report(folder, &study.render())?;
    status.report = Some(folder.root().join(REPORT));
    Ok(status)
}

fn write_report(folder: &Folder, rendered: &report::Rendered) -> Result<()> {
    folder.write(REPORT, &rendered.html)?;
    // A plot of an earlier sweep must not pass for one of this.
    let earlier: Vec<String> = folder.recall(&format!("{PLOTS}/index.json")).unwrap_or_default();
    let names: Vec<_> = rendered.plots.iter().map(|(name, _)| format!("{name}.svg")).collect();
    for stale in
        earlier.iter().filter(|name| !names.contains(name) && !name.contains(std::path::is_separator))
    {
        fs::remove_file(folder.root().join(PLOTS).join(stale)).ok();
    }
    names
        .iter()
        .zip(&rendered.plots)
        .try_for_each(|(name, plot)| folder.write(format!("{PLOTS}/{name}"), &plot.1))?;
    folder.store(&format!("{PLOTS}/index.json"), &names)
}

/// Works out a shard's part of the references, so that merging on a login node has no searching to do.
pub(super) fn prepare_references(
    campaign: &Campaign,
    folder: &Folder,
    shard: Shard,
    interrupt: &Interrupt,
) -> Result<()> {
    let own = campaign.instances.par_iter().skip(shard.number as usize - 1).step_by(shard.count as usize);
    own.try_for_each(|instance| reference(instance, folder, interrupt).map(drop))
}

fn reference(instance: &Instance, folder: &Folder, interrupt: &Interrupt) -> Result<Option<Reference>> {
    let (name, problem) = (format!("references/{}.json", instance.digest), &instance.problem);
    let quiet = Interrupt::default();
    let interrupt = if problem.num_variables() <= QUICK_VARIABLES { &quiet } else { interrupt };
    if let Some(value) = instance.best_known {
        return Ok(Reference::given(problem, value));
    }
    if let Some(kept) = folder.recall(&name) {
        return Ok(Some(kept));
    }
    let started = Instant::now();
    let found = Reference::find(problem, interrupt);
    if let Some(found) = found.as_ref().filter(|_| started.elapsed() > WORTH_KEEPING) {
        folder.store(&name, found)?;
    }
    Ok(found)
}

fn study<'a>(
    campaign: &'a Campaign,
    folder: &Folder,
    status: &Status,
    references: &'a [Option<Reference>],
) -> Study<'a> {
    let instances = campaign.instances.iter().zip(references).map(|(instance, reference)| report::Instance {
        name: &instance.name,
        family: &instance.family,
        problem: &instance.problem,
        reference: reference.as_ref(),
    });
    let devices = campaign.sites.iter().map(|site| report::Chip {
        name: &site.name,
        is_cloud: matches!(site.kind, SiteKind::Cloud),
        device: match &site.kind {
            SiteKind::Ideal => None,
            SiteKind::Simulated(device) => Some((**device).clone()),
            SiteKind::Cloud => folder.recall::<Device>(&calibration_file(site)),
        },
    });
    let axis = campaign.axis.as_deref();
    let arms = campaign.arms.iter().map(|arm| report::Arm {
        label: arm.label(None),
        series: arm.label(axis),
        x: axis.and_then(|axis| arm.options.get(axis)?.as_f64()),
        device: arm.site,
        role: report::Role::of(arm.algorithm, &arm.settings),
        trains_elsewhere: arm.settings.train == Some(Training::Ideal)
            && !matches!(campaign.sites[arm.site].kind, SiteKind::Ideal),
    });
    let outline = report::Outline {
        name: &campaign.name,
        description: campaign.description.as_deref(),
        problem: campaign.problem,
        seed: campaign.seed,
        file: &campaign.source.text,
        axis,
        targets: &campaign.targets,
        trials: [status.done, status.failed, status.pending],
        failures: status.failures.iter().map(ToString::to_string).collect(),
        instances: instances.collect(),
        devices: devices.collect(),
        arms: arms.collect(),
    };
    Study::new(outline)
}

/// A file too large to hold in memory, which takes its name only once it is whole.
struct Draft {
    path: PathBuf,
    temporary: PathBuf,
    file: BufWriter<File>,
}

impl Draft {
    /// The temporary name is fixed, so that a kill leaves no litter for long. The export's lock protects it.
    fn new(folder: &Folder, name: &str) -> Result<Self> {
        let (path, temporary) = (folder.place(name)?, folder.place(format!(".{name}.tmp"))?);
        let file = File::create(&temporary).map_err(CampaignError::io(&path))?;
        Ok(Self { path, temporary, file: BufWriter::with_capacity(1 << 16, file) })
    }

    fn finish(mut self) -> Result<()> {
        self.file
            .flush()
            .and_then(|()| fs::rename(&self.temporary, &self.path))
            .map_err(CampaignError::io(&self.path))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After `finish` there is nothing left to remove.
        fs::remove_file(&self.temporary).ok();
    }
}
