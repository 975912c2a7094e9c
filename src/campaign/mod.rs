//! Campaigns: instances × algorithms × settings × devices × repeats, from one file.
//!
//! A trial is known by its content, and its seed comes from part of that content. Finished trials are appended
//! to logs in the campaign's folder, so to run is always to run what the logs lack: after a kill, after the
//! sweep has grown, or as one shard of many. Tables and the report are rebuilt from the logs, in the file's order.
//!
//! ```
//! use qrun::campaign::{Campaign, RunOptions};
//!
//! let folder = tempfile::tempdir()?;
//! let (file, out) = (folder.path().join("study.toml"), folder.path().join("out"));
//! std::fs::write(&file, r#"
//!     problem = "maxcut"
//!     instances = [{ generate = "regular", nodes = 6, degree = 3, count = 2 }]
//!     algorithms = [{ name = "qaoa", layers = [1, 2] }, { name = "greedy" }]
//! "#)?;
//! let status = Campaign::load(&file)?.run(&out, &RunOptions::default())?;
//! assert_eq!((status.done, status.pending), (6, 0));
//! assert!(out.join("report.html").exists());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod export;
mod file;
mod folder;
mod log;
mod plan;
mod rehearsal;
mod run;
mod slurm;
mod status;
mod table;
mod trial;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use qrun_backends::sim::Precision;
use qrun_backends::{Environment, Interrupt, Progress, RunnerOptions};
use qrun_problems::problem::{Problem, ProblemKind};
use qrun_transpile::compile::Effort;
use qrun_transpile::device::Device;
use serde_json::Value;

pub use self::error::CampaignError;
use self::file::Source;
use self::folder::Folder;
use self::log::Index;
pub use self::plan::{CampaignPlan, PlanRow};
pub use self::status::{Status, Submission, TrialFailure};
use self::trial::Digest;
pub use self::trial::Shard;
pub use crate::output::OutputError;
use crate::runs::Caps;
use crate::session::DeviceKind;
use crate::solve::{Algorithm, Control, Settings};

type Result<T, E = CampaignError> = std::result::Result<T, E>;

/// A campaign file, read and expanded.
#[derive(Debug)]
pub struct Campaign {
    source: Source,
    name: String,
    description: Option<String>,
    problem: ProblemKind,
    seed: u64,
    instances: Vec<Instance>,
    sites: Vec<Site>,
    arms: Vec<Arm>,
    budget: Caps,
    save_circuits: bool,
    save_shots: bool,
    /// The option along the report's horizontal axis.
    axis: Option<String>,
    /// The approximation ratios whose cost the report shows.
    targets: Vec<f64>,
    slurm: slurm::Settings,
    warnings: Vec<String>,
}

#[derive(Debug)]
struct Instance {
    name: String,
    /// The instances that the report averages this one with.
    family: String,
    /// How it was read or generated.
    origin: String,
    problem: Problem,
    digest: Digest,
    /// The optimum or best known value, if the file gives it.
    best_known: Option<f64>,
}

/// A device of the campaign.
#[derive(Debug)]
struct Site {
    /// As the file spells it.
    name: String,
    kind: SiteKind,
    digest: Digest,
}

#[derive(Debug)]
enum SiteKind {
    Ideal,
    Simulated(Box<Device>),
    Cloud,
}

impl SiteKind {
    fn device(&self) -> DeviceKind {
        match self {
            Self::Ideal => DeviceKind::Ideal,
            Self::Simulated(_) => DeviceKind::SimulatedChip,
            Self::Cloud => DeviceKind::Hardware,
        }
    }
}

/// An algorithm with one value for each option, on one device.
#[derive(Clone, Debug)]
struct Arm {
    algorithm: Algorithm,
    /// The table's label, or else the algorithm's name.
    name: String,
    /// The options that are set, by flag, the compiler's and the simulator's included.
    options: BTreeMap<String, Value>,
    /// The options in which arms of this name differ.
    varying: Vec<String>,
    settings: Settings,
    effort: Effort,
    precision: Precision,
    site: usize,
    repeats: u32,
    /// Where the file names the algorithm, and where it sets each option.
    at: usize,
    places: BTreeMap<String, usize>,
}

/// Where trials run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Executor {
    /// In this process
    #[default]
    Local,
    /// As a Slurm job array, set up by the file's `[slurm]` table
    Slurm,
}

/// How to run a campaign. None of this changes a trial's result. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Where trials run.
    pub executor: Executor,
    /// The part of the trials to run; by default all.
    pub shard: Shard,
    /// The threads for simulator trials; by default one for each core.
    pub threads: Option<usize>,
    /// Caps that replace those of the file's budget.
    pub caps: Caps,
    /// Whether to keep every compiled circuit, even if the file does not ask for that.
    pub save_circuits: bool,
    /// Whether to wait for a job array to end.
    pub wait: bool,
    /// The `qrun` command that Slurm's tasks start; by default the running program.
    pub program: Option<PathBuf>,
    /// Cloud jobs whose replies were lost but that did arrive: each one's name, and its id at the service.
    pub adopt: Vec<(String, String)>,
    /// Whether the other jobs whose replies were lost never arrived, and may be sent again.
    pub resend: bool,
    /// Stops the run from another thread.
    pub interrupt: Interrupt,
    /// Receives the count of finished trials as the stage `trials`, then of instances as `references`, and news
    /// of cloud jobs.
    pub progress: Progress,
    /// Where the clouds' addresses and credentials are found.
    pub environment: Environment,
}

impl Campaign {
    /// Reads a campaign file, with every instance and device file that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        file::read(path.as_ref(), &file::Earlier::default())
    }

    /// As [`load`](Self::load), for the folder `out`. If an earlier release began that, the files are read as they were then.
    pub fn load_for(path: impl AsRef<Path>, out: impl AsRef<Path>) -> Result<Self> {
        let earlier = Folder::visit(out.as_ref()).ok().and_then(|folder| folder.recall(folder::MANIFEST));
        file::read(path.as_ref(), &earlier.unwrap_or_default())
    }

    /// What a reader should know about how the file and its instances were read.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Checks each algorithm against each instance and device, and bounds what the campaign could use.
    /// Submits nothing and writes nothing.
    pub fn plan(&self, options: &RunOptions) -> Result<CampaignPlan> {
        plan::plan(self, options)
    }

    /// Runs the trials that the folder `out` lacks or that failed, and then writes the tables and the report.
    /// Shards leave those to whichever of them finishes the campaign.
    pub fn run(&self, out: impl AsRef<Path>, options: &RunOptions) -> Result<Status> {
        match options.executor {
            Executor::Local => run::run(self, out.as_ref(), options),
            Executor::Slurm => slurm::run(self, out.as_ref(), options),
        }
    }

    /// How far the campaign has come in `out`, over all its shards. Writes nothing.
    pub fn status(&self, out: impl AsRef<Path>) -> Result<Status> {
        let folder = Folder::visit(out.as_ref())?;
        let mut status = Status::of(self, &folder, &Index::read(&folder)?)?;
        status.queued = slurm::queued(&folder);
        Ok(status)
    }

    /// Writes the tables and the report from the trials that have ended so far, over all shards.
    pub fn report(&self, out: impl AsRef<Path>) -> Result<Status> {
        let folder = Folder::visit(out.as_ref())?;
        if !folder.is_begun() {
            return Err(CampaignError::NotBegun { path: out.as_ref().into() });
        }
        export::write(self, &folder, &mut Index::default(), &RunOptions::default())
    }

    /// The file's budget, less what `options` replaces.
    fn caps(&self, options: &RunOptions) -> Caps {
        options.caps.or(self.budget)
    }

    fn is_cloud(&self, arm: &Arm) -> bool {
        matches!(self.sites[arm.site].kind, SiteKind::Cloud)
    }
}

impl Arm {
    /// Whether it uses its device, as no classical algorithm or blind control does.
    fn takes_shots(&self) -> bool {
        self.algorithm.is_quantum() && self.settings.control != Some(Control::Uniform)
    }

    /// The name with the options that tell this arm from others of that name, but for `except`.
    fn label(&self, except: Option<&str>) -> String {
        let shown = self.varying.iter().filter(|&key| Some(key.as_str()) != except && key != "control");
        let words = shown.filter_map(|key| Some(format!(" {key}={}", file::spell(self.options.get(key)?))));
        let blind = self.settings.control.map(|control| crate::report::suffix(control).to_owned());
        words.chain(blind).fold(self.name.clone(), |label, word| label + &word)
    }

    fn runner_options(&self, options: &RunOptions) -> RunnerOptions {
        let mut runner = RunnerOptions::default();
        (runner.compile.effort, runner.sim.precision) = (self.effort, self.precision);
        (runner.interrupt, runner.environment) = (options.interrupt.clone(), options.environment.clone());
        (runner.progress, runner.cloud) = (options.progress.clone(), self.settings.cloud_options());
        runner
    }
}
