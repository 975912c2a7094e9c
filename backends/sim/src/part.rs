//! A group with its engines, each built when it is first needed. `choice` says which those are.

use std::sync::{Arc, OnceLock};

use super::SimOptions;
use super::dense::Dense;
use super::density::Density;
use super::network::{GaveUp, Network};
use super::program::Group;
use super::schedule::Schedule;
use super::subspace::Subspace;
use super::trajectory::Trajectories;

#[derive(Debug, Default)]
pub(crate) struct Part {
    pub group: Arc<Group>,
    pub options: SimOptions,
    pub subspace: OnceLock<Option<Arc<Subspace>>>,
    pub dense: OnceLock<Dense>,
    pub dense_cost: OnceLock<f64>,
    pub schedule: OnceLock<Schedule>,
    pub trajectories: OnceLock<Trajectories>,
    pub density: OnceLock<Density>,
    pub network: OnceLock<Result<Network, GaveUp>>,
    /// Set once the user has been warned of a long wait.
    pub slow_warning: OnceLock<()>,
}

impl Part {
    pub(crate) fn new(group: Group, options: &SimOptions) -> Self {
        Self { group: Arc::new(group), options: options.clone(), ..Self::default() }
    }

    /// Several parts as one.
    pub(crate) fn join<'a>(parts: impl Iterator<Item = &'a Self>, options: &SimOptions) -> Self {
        Self::new(Group::join(parts.map(|part| &*part.group)), options)
    }
}
