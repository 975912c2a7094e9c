//! Amazon Braket: verbatim OpenQASM 3 tasks on the chips of IQM, Rigetti, IonQ and AQT, with results in S3.
//!
//! Every qubit that a circuit uses is measured, in ascending order, and a result's columns are matched to bits through
//! `measuredQubits`. A result that gives probabilities is rounded to whole counts that add up to the shots.
//! `BRAKET_ENDPOINT` and `AWS_ENDPOINT_URL_BRAKET`, `_S3` and `_STS` move one service each. If Braket is on loopback, the
//! other two are as well. Container and instance metadata are never asked for keys.
//!
//! Unverified:
//! - That a verbatim box needs no `deviceParameters`, and that each vendor takes the angles that its native gates are given.
//! - That `measuredQubits` holds the physical qubits that were sent, and that the first is leftmost.
//! - That a `clientToken` holds for as long as a task can be missing from the 500 that a search reads.

mod aws;
mod credentials;
mod prices;
mod program;
#[cfg(feature = "aws-config")]
mod roles;
mod service;

use async_trait::async_trait;
use qrun_sim::Counts;
use reqwest::Method;
use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};
use tokio::sync::OnceCell;

use self::aws::Aws;
use self::prices::PriceList;
use self::program::Measured;
use super::json::{self, list, whole, word};
use super::{CalibrationError, Listing, calibration, static_readout, unknown_chip};
use crate::backend::job_name;
use crate::backend::service::{BraketAddress, Rules, Service};
use crate::{Backend, BackendError, Environment, Job, JobState, Pace, Program, Receipt, Target, Whereabouts};

const REGIONS: [&str; 5] = ["us-east-1", "us-west-1", "us-west-2", "eu-north-1", "eu-west-2"];
/// The most pages of a hundred that a search reads.
const MOST_PAGES: usize = 5;
/// Braket's quota on the size of a task's action.
const TASK_BYTES: u64 = 5_000_000;
/// The key of the tag that holds a task's name.
const NAME_TAG: &str = "qrun";

pub(super) struct Braket {
    name: String,
    /// The device's name or its ARN.
    chip: String,
    aws: Aws,
    /// The bucket and the prefix of results, if the environment names them.
    destination: Option<(String, String)>,
    price_list: PriceList,
    /// The ARNs of a reserved device and of the reservation, which Amazon's SDK passes on in the environment.
    reservation: Option<(String, String)>,
    /// Inside a hybrid job, what gives its tasks their priority.
    job_token: Option<SecretString>,
    /// The device's ARN and region, and the account's number, once they have been looked up.
    place: OnceCell<(String, String)>,
    account: OnceCell<String>,
}

impl Braket {
    pub(super) fn new(chip: &str, environment: &Environment) -> Result<Self, BackendError> {
        const VARIABLE: &str = "AMZN_BRAKET_TASK_RESULTS_S3_URI";
        let given = environment.text(VARIABLE).map(|uri| match uri.strip_prefix("s3://") {
            Some(path) if !path.is_empty() && !path.starts_with('/') => Ok(path.to_owned()),
            _ => Err(BackendError::Setup(format!(
                "{VARIABLE} must be written like s3://amazon-braket-mine/qrun"
            ))),
        });
        let destination =
            given.transpose()?.or_else(|| environment.text("AMZN_BRAKET_OUT_S3_BUCKET")).map(|path| {
                let (bucket, prefix) = path.trim_end_matches('/').split_once('/').unwrap_or((&path, "qrun"));
                (bucket.trim_end_matches('/').into(), prefix.into())
            });
        let aws = Aws::new(environment)?;
        let reserved_device = environment.text("AMZN_BRAKET_RESERVATION_DEVICE_ARN");
        Ok(Self {
            name: format!("braket:{chip}"),
            chip: chip.into(),
            price_list: PriceList::new(environment, &aws.http.endpoint)?,
            reservation: reserved_device.zip(environment.text("AMZN_BRAKET_RESERVATION_TIME_WINDOW_ARN")),
            job_token: environment.text("AMZN_BRAKET_JOB_TOKEN").map(Into::into),
            aws,
            destination,
            place: OnceCell::new(),
            account: OnceCell::new(),
        })
    }

    /// The devices that are not retired.
    pub(super) async fn list(&self) -> Result<Vec<Listing>, BackendError> {
        let mut listings: Vec<Listing> = Vec::new();
        for (row, _) in self.search_devices(|_| false).await? {
            let device = format!("braket:{}", self.aws.http.quote(short_name(&row)));
            let status = self.aws.http.quote(&word(&row["deviceStatus"]));
            if status != "retired" && listings.iter().all(|listed| listed.device != device) {
                listings.push(Listing { device, status: Some(status), qubits: None, queue: None });
            }
        }
        Ok(listings)
    }

    /// The devices of each region with that region, the user's own first, until one of them `is_wanted`. A region
    /// that the account may not use is passed over.
    async fn search_devices(
        &self,
        is_wanted: impl Fn(&Value) -> bool,
    ) -> Result<Vec<(Value, &'static str)>, BackendError> {
        let (mut regions, mut found, mut refusal) = (REGIONS, Vec::new(), None);
        regions.sort_by_key(|&region| Some(region) != self.aws.region.as_deref());
        for region in regions {
            match self.search(region, "devices", "devices", json!([])).await {
                Ok(rows) => found.extend(rows.into_iter().map(|row| (row, region))),
                Err(error @ BackendError::Unauthorized(_)) => refusal = Some(error),
                Err(error) => return Err(error),
            }
            if found.iter().any(|(row, _)| is_wanted(row)) {
                break;
            }
        }
        refusal.filter(|_| found.is_empty()).map_or(Ok(found), Err)
    }

    async fn search(
        &self,
        region: &str,
        route: &str,
        key: &str,
        filters: Value,
    ) -> Result<Vec<Value>, BackendError> {
        let (mut body, mut rows) = (json!({"filters": filters, "maxResults": 100}), Vec::new());
        for _ in 0..MOST_PAGES {
            let page = self.aws.read(region, &[route], Some(&body)).await?;
            rows.extend_from_slice(list(&page[key]));
            let Some(token) = page["nextToken"].as_str().filter(|token| !token.is_empty()) else { break };
            body["nextToken"] = token.into();
        }
        Ok(rows)
    }

    /// The device's ARN, and a region that serves it.
    async fn place(&self) -> Result<&(String, String), BackendError> {
        let find = || async {
            if let Some(region) = region_of(&self.chip) {
                return Ok((self.chip.clone(), region.into()));
            }
            let is_named = |row: &Value| {
                let names = [row["deviceArn"].as_str(), row["deviceName"].as_str(), Some(short_name(row))];
                names.iter().flatten().any(|name| name.eq_ignore_ascii_case(&self.chip))
            };
            let is_live = |row: &Value| word(&row["deviceStatus"]) != "retired";
            let rows = self.search_devices(|row| is_named(row) && is_live(row)).await?;
            let Some((row, region)) =
                rows.iter().filter(|(row, _)| is_named(row)).min_by_key(|(row, _)| !is_live(row))
            else {
                return Err(unknown_chip(&self.name, "Braket lists no such device", self.list().await));
            };
            let arn = json::id(&row["deviceArn"])
                .ok_or_else(|| self.aws.http.nonsense("a device without an ARN"))?;
            let region = region_of(&arn).unwrap_or(region).to_owned();
            Ok((arn, region))
        };
        self.place.get_or_try_init(find).await
    }

    /// The device as it is now, and its capabilities, which Braket sends as a string of JSON.
    async fn device(&self) -> Result<(Value, Value), BackendError> {
        let (arn, region) = self.place().await?;
        let device = match self.aws.read(region, &["device", arn], None).await {
            Err(BackendError::NotFound(said)) => {
                return Err(unknown_chip(&self.name, &said, self.list().await));
            }
            other => other?,
        };
        let capabilities =
            device["deviceCapabilities"].as_str().and_then(|text| serde_json::from_str(text).ok());
        Ok((device, capabilities.unwrap_or_default()))
    }

    /// The user's reservation, if it is of the device with this ARN. Its tasks are not billed again.
    fn reservation_on(&self, arn: &str) -> Option<&str> {
        self.reservation.as_ref().filter(|(device, _)| device == arn).map(|(_, window)| window.as_str())
    }

    async fn account_number(&self) -> Result<&String, BackendError> {
        self.account.get_or_try_init(|| self.aws.account()).await
    }

    /// Each of a job's programs, and the address that its run keeps.
    fn measured(&self, job: &Job) -> Result<(Vec<Measured>, BraketAddress), BackendError> {
        let missing = || BackendError::Unsupported(format!("{} takes jobs only from a runner", self.name));
        let address = job.terms().rules.braket.clone().ok_or_else(missing)?;
        let measure = |(program, _)| Ok(Measured::new(static_readout(&self.name, program)?, &address));
        Ok((job.circuits().map(measure).collect::<Result<_, BackendError>>()?, address))
    }

    async fn task(&self, id: &str) -> Result<Value, BackendError> {
        self.aws.read(self.region_of_task(id)?, &["quantum-task", id], None).await
    }

    fn region_of_task<'a>(&self, id: &'a str) -> Result<&'a str, BackendError> {
        region_of(id).ok_or_else(|| self.aws.http.nonsense(&format!("the task id {id}, which is not an ARN")))
    }

    /// The outcome of each circuit of a task that has ended.
    async fn results(
        &self,
        id: &str,
        task: &Value,
        job: &Job,
    ) -> Result<Vec<Result<Counts, String>>, BackendError> {
        let nonsense = |fault: &str| self.aws.http.nonsense(&format!("{fault}, for task {id}"));
        let (Some(bucket), Some(folder)) =
            (task["outputS3Bucket"].as_str(), task["outputS3Directory"].as_str())
        else {
            return Err(nonsense("no place of the results"));
        };
        let (region, (measured, _)) = (self.region_of_task(id)?, self.measured(job)?);
        // A part of a program set's result is either there, or the path of a file below the folder of its parent.
        let fetch = async |folder: String, part: Value| match part.as_str() {
            Some(path) => {
                let key = format!("{}/{path}", folder.trim_end_matches('/'));
                let file = self.aws.object(region, bucket, &key).await?;
                Ok::<_, BackendError>((key.rsplit_once('/').map_or("", |parts| parts.0).to_owned(), file))
            }
            None => Ok((folder, part)),
        };
        let (folder, whole_result) = fetch(folder.into(), "results.json".into()).await?;
        let Some(programs) = whole_result["programResults"].as_array() else {
            let shots = whole(&task["numSuccessfulShots"]).filter(|&shots| (1..=job.shots).contains(&shots));
            let counts = measured[0].counts(&whole_result, shots.unwrap_or(job.shots));
            return Ok(vec![Ok(counts.map_err(|fault| nonsense(&fault))?)]);
        };
        if programs.len() > measured.len() {
            return Err(nonsense(&format!("{} results for {} circuits", programs.len(), measured.len())));
        }
        let mut outcomes = Vec::new();
        for (program, measured) in programs.iter().zip(&measured) {
            let (folder, program) = fetch(folder.clone(), program.clone()).await?;
            let (_, result) = fetch(folder, program["executableResults"][0].clone()).await?;
            outcomes.push(match &result["failureMetadata"] {
                Value::Null if result.is_null() => Err("it did not run".into()),
                Value::Null => Ok(measured.counts(&result, job.shots).map_err(|fault| nonsense(&fault))?),
                failure => Err(self.aws.http.reason(&json::complaint(&failure["failureReason"]))),
            });
        }
        Ok(outcomes)
    }
}

/// The region in an ARN. That of a simulator has none.
fn region_of(arn: &str) -> Option<&str> {
    arn.strip_prefix("arn:")?.split(':').nth(2).filter(|region| !region.is_empty())
}

/// The end of a device's ARN, which unlike its name never has a space.
fn short_name(row: &Value) -> &str {
    row["deviceArn"].as_str().and_then(|arn| arn.rsplit('/').next()).unwrap_or_default()
}

#[async_trait]
impl Backend for Braket {
    fn name(&self) -> &str {
        &self.name
    }

    fn endpoint(&self) -> Option<&str> {
        Some(self.aws.http.endpoint.as_str())
    }

    fn pace(&self) -> Pace {
        self.aws.http.pace
    }

    fn mixes_programs(&self) -> bool {
        true
    }

    fn check_credentials(&self) -> Result<(), BackendError> {
        self.aws.keys().map(drop)
    }

    async fn describe(&self) -> Result<Target, BackendError> {
        let ((device, capabilities), (arn, region)) = (self.device().await?, self.place().await?.clone());
        if word(&device["deviceStatus"]) == "retired" {
            return Err(BackendError::Setup(format!(
                "{} is retired; see `qrun devices list braket`",
                self.name
            )));
        }
        let calibration =
            calibration::braket::read(&self.name, &capabilities).map_err(|error| match error {
                CalibrationError::NoGates { .. } => {
                    BackendError::Unsupported(format!("{}: {error}", self.name))
                }
                _ => self.aws.http.nonsense(&format!("an unusable device: {error}")),
            })?;
        let verbatim = !calibration::braket::is_simulator(&capabilities);
        let is_contiguous = !verbatim || calibration::braket::numbers_from_zero(&capabilities);
        let braket = Some(BraketAddress { arn, region, verbatim, is_contiguous });
        let price = self.price(&capabilities).await?;
        let rules = Rules { price, braket, max_task_bytes: Some(TASK_BYTES), ..Rules::default() };
        Ok(calibration.into_target(calibration::braket::limits(&capabilities)).with_rules(rules))
    }

    fn accept(&self, program: &Program) -> Result<(), BackendError> {
        static_readout(&self.name, program).map(drop)
    }

    async fn submit(&self, job: &Job) -> Result<Receipt, BackendError> {
        let (measured, BraketAddress { arn, region, .. }) = self.measured(job)?;
        let (bucket, prefix) = match self.destination.clone() {
            Some(destination) => destination,
            // The bucket that AWS's own SDK makes on first use.
            None => (format!("amazon-braket-{region}-{}", self.account_number().await?), "qrun".into()),
        };
        let mut body = json!({
            "clientToken": job.tag, "deviceArn": arn, "shots": job.shots * job.points.len() as u64,
            "outputS3Bucket": bucket, "outputS3KeyPrefix": prefix, "tags": {NAME_TAG: job_name(&job.tag)},
            "action": Measured::action(&measured, job)?.to_string(),
        });
        if let Some(window) = self.reservation_on(&arn) {
            body["associations"] = json!([{"arn": window, "type": "RESERVATION_TIME_WINDOW_ARN"}]);
        }
        if let Some(token) = &self.job_token {
            self.aws.http.credential("", token)?;
            body["jobToken"] = token.expose_secret().into();
        }
        let reply = self.aws.call(Method::POST, &region, &["quantum-task"], Some(&body)).await?;
        let said = self.aws.http.message(&reply);
        // Braket may only name the bucket: "Caller doesn't have access to amazon-braket-...".
        if matches!(reply.status, 400 | 403)
            && (said.to_lowercase().contains("bucket") || said.contains(&bucket))
        {
            return Err(BackendError::Setup(format!(
                "{said}; make the bucket {bucket} in {region}, or name another in AMZN_BRAKET_TASK_RESULTS_S3_URI"
            )));
        }
        let reply = self.aws.judge(reply)?;
        let id = json::id(&reply["quantumTaskArn"]);
        id.map(Receipt::Queued).ok_or_else(|| self.aws.http.unclear("a reply without a task's ARN"))
    }

    /// The token makes a second send harmless, but AWS does not say for how long. So the task is looked for first,
    /// which also lets it be cancelled.
    async fn locate(&self, tag: &str) -> Result<Whereabouts, BackendError> {
        let (arn, region) = self.place().await?;
        let filters = json!([{"name": "deviceArn", "operator": "EQUAL", "values": [arn]}]);
        let tasks = match self.search(region, "quantum-tasks", "quantumTasks", filters).await {
            Err(BackendError::Unauthorized(_) | BackendError::NotFound(_) | BackendError::Unsupported(_)) => {
                Vec::new()
            }
            other => other?,
        };
        let found = tasks.iter().find(|task| task["tags"][NAME_TAG] == job_name(tag));
        Ok(found
            .and_then(|task| json::id(&task["quantumTaskArn"]))
            .map_or(Whereabouts::Idempotent, Whereabouts::Found))
    }

    async fn poll(&self, id: &str, job: &Job) -> Result<JobState, BackendError> {
        // A new task and a new file can each be missing for a moment.
        let not_yet = |error| match error {
            BackendError::NotFound(said) => {
                self.aws.http.unclear(&format!("no word of the task {id} ({said})"))
            }
            other => other,
        };
        let task = self.task(id).await.map_err(not_yet)?;
        let reason = match word(&task["status"]).as_str() {
            "completed" => return self.results(id, &task, job).await.map(JobState::Ended).map_err(not_yet),
            "failed" => self.aws.http.reason(&json::complaint(&task["failureReason"])),
            "cancelled" => "it was cancelled".into(),
            "running" | "cancelling" => return Ok(JobState::Running),
            "" => return Err(self.aws.http.unclear("a task without a status")),
            _ => return Ok(JobState::Queued),
        };
        // The circuits of a set that ran before it ended are paid for.
        if whole(&task["numSuccessfulShots"]).is_some_and(|shots| shots > 0) && job.points.len() > 1 {
            match self.results(id, &task, job).await {
                Ok(outcomes) if outcomes.len() == job.points.len() => return Ok(JobState::Ended(outcomes)),
                Ok(_) | Err(BackendError::NotFound(_) | BackendError::Nonsense(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(JobState::Ended(vec![Err(reason); job.points.len()]))
    }

    async fn queue_length(&self) -> Option<u64> {
        let (device, _) = self.device().await.ok()?;
        let of_tasks =
            list(&device["deviceQueueInfo"]).iter().filter(|queue| queue["queue"] == "QUANTUM_TASKS_QUEUE");
        of_tasks.filter_map(|queue| whole(&queue["queueSize"])).reduce(u64::saturating_add)
    }

    async fn cancel(&self, id: &str) -> Result<(), BackendError> {
        self.withdraw(id).await.map(drop)
    }

    fn service(&self) -> Option<&dyn Service> {
        Some(self)
    }
}
