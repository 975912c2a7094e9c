//! The emulator without a socket or a thread, for the fault harness.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::http::Response;
use qrun_support::lock;
use qrun_transpile::device::Device;

use super::chips::Chips;
use super::server::{Cloud, Request, form_pairs};
use super::{EmulatorOptions, Faults, Statistics};

#[derive(Clone)]
pub(crate) struct InProcess(Arc<Mutex<Cloud>>);

impl InProcess {
    /// Serves only these chips, without noise.
    pub(crate) fn new(chips: Vec<(String, Device)>) -> Self {
        let options = EmulatorOptions { noiseless: true, ..EmulatorOptions::default() };
        Self(Arc::new(Mutex::new(Cloud::new(Chips::only(chips), &options))))
    }

    pub(crate) fn answer(&self, request: &reqwest::Request) -> Response<Vec<u8>> {
        let request = Request {
            method: request.method().clone(),
            path: request.url().path().into(),
            query: form_pairs(request.url().query().unwrap_or_default()),
            headers: request.headers().clone(),
            body: request.body().and_then(reqwest::Body::as_bytes).unwrap_or_default().to_vec().into(),
        };
        lock(&self.0).carry_out(&request).into_http()
    }

    pub(crate) fn change_faults<T>(&self, change: impl FnOnce(&mut Faults) -> T) -> T {
        let mut cloud = lock(&self.0);
        let mut faults = cloud.faults;
        let value = change(&mut faults);
        cloud.set_faults(faults);
        value
    }

    /// How long a new job stays out of lists, and by what factor IBM's jobs outlast its rule of thumb.
    pub(crate) fn set_habits(&self, listing_lag: Duration, slowdown: f64) {
        let mut cloud = lock(&self.0);
        (cloud.listing_lag, cloud.ibm.slowdown) = (listing_lag, slowdown);
    }

    /// Changes which jobs fail, and leaves the shots as they are.
    pub(crate) fn skip_batches(&self, count: u64) {
        lock(&self.0).queue.batches += count;
    }

    pub(crate) fn statistics(&self) -> Statistics {
        lock(&self.0).statistics()
    }
}
