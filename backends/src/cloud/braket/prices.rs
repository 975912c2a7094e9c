//! What a task costs. AWS bills by its public price list, and calls a device's own `deviceCost` not authoritative,
//! so a cap counts whichever of the two is dearer.

use reqwest::{Method, Url};
use serde_json::Value;
use tokio::sync::OnceCell;

use super::Braket;
use crate::cloud::calibration;
use crate::cloud::endpoint::Endpoint;
use crate::cloud::http::Http;
use crate::{BackendError, Dollars, Environment, Price};

const PRICE_LIST: &str =
    "https://pricing.us-east-1.amazonaws.com/offers/v1.0/aws/AmazonBraket/current/index.csv";
/// The lines about the list itself that come before its column names.
const PREAMBLE_LINES: usize = 5;

pub(super) struct PriceList {
    /// `None` beside a stand-in that names no list of its own, since a rehearsal never reaches AWS.
    url: Option<Url>,
    /// The device's entry, once the list has been asked for.
    entry: OnceCell<Option<Price>>,
}

impl PriceList {
    pub(super) fn new(environment: &Environment, braket: &Endpoint) -> Result<Self, BackendError> {
        let named = Endpoint::from_variable(environment, "BRAKET_PRICE_OFFERS_URL")?;
        let endpoint = named.map_or_else(|| Endpoint::parse(PRICE_LIST, "AWS's address"), Ok)?;
        let url = (endpoint.is_loopback() == braket.is_loopback()).then(|| endpoint.route(&[]));
        Ok(Self { url, entry: OnceCell::new() })
    }

    /// A list that cannot be read leaves the device's own figure, and is asked for again by the next process.
    async fn entry(&self, http: &Http, arn: &str, region: &str) -> Option<Price> {
        let fetch = || async {
            let reply = http.send(http.request(Method::GET, self.url.clone()?)).await.ok()?;
            listed(reply.unquoted_text(), arn.rsplit('/').next()?, region)
        };
        *self.entry.get_or_init(fetch).await
    }
}

impl Braket {
    /// The price of this account's tasks on the device with these capabilities.
    pub(super) async fn price(&self, capabilities: &Value) -> Result<Option<Price>, BackendError> {
        let (arn, region) = self.place().await?;
        if self.reservation_on(arn).is_some() {
            return Ok(Some(Price::Shots { per_job: Dollars::default(), per_shot: Dollars::default() }));
        }
        let listed = self.price_list.entry(&self.aws.http, arn, region).await;
        Ok(match (calibration::braket::price(capabilities), listed) {
            (
                Some(Price::Shots { per_job, per_shot }),
                Some(Price::Shots { per_job: fee, per_shot: rate }),
            ) => Some(Price::Shots { per_job: per_job.max(fee), per_shot: per_shot.max(rate) }),
            (stated, listed) => stated.or(listed),
        })
    }
}

/// A QPU's fee for a task and price of a shot, from the columns that the cost tracker of Amazon's SDK reads.
fn listed(list: &str, device: &str, region: &str) -> Option<Price> {
    let table = list.splitn(PREAMBLE_LINES + 1, '\n').last()?;
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let names = reader.headers().ok()?.clone();
    let rows: Vec<_> = reader.records().flatten().collect();
    let dearest = |family: &str| {
        let price = |row: &csv::StringRecord| {
            let cell = |name: &str| row.get(names.iter().position(|column| column == name)?);
            let wanted = [
                ("Product Family", family),
                ("DeviceName", device),
                ("Region Code", region),
                ("Currency", "USD"),
            ];
            let is_wanted = wanted
                .iter()
                .all(|(name, value)| cell(name).is_some_and(|it| it.eq_ignore_ascii_case(value)));
            cell("PricePerUnit").filter(|_| is_wanted)?.parse::<Dollars>().ok()
        };
        rows.iter().filter_map(price).max()
    };
    Some(Price::Shots { per_job: dearest("Quantum Task")?, per_shot: dearest("Quantum Task-Shot")? })
}
