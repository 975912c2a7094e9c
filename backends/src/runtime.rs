//! The one tokio runtime on which all of a process's cloud traffic runs.

use std::sync::OnceLock;

use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinError;

use crate::backend::BackendError;

/// Runs `work` on the runtime and waits for it. Unlike tokio's own `block_on`, this may be called from
/// any thread, one of a caller's own runtime included. Simulator runs never start the runtime.
pub(crate) fn wait_for<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> Result<T, BackendError> {
    #[cfg(test)]
    if crate::world::is_running() {
        return Ok(crate::world::block_on(work));
    }
    static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();
    let runtime = RUNTIME.get_or_init(|| {
        Builder::new_multi_thread()
            .worker_threads(2)
            .max_blocking_threads(4)
            .thread_name("qrun-cloud")
            .enable_all()
            .build()
    });
    let runtime = runtime
        .as_ref()
        .map_err(|error| BackendError::Refused(format!("cannot start network threads: {error}")))?;
    Ok(joined(pollster::block_on(runtime.spawn(work))))
}

/// Runs work that blocks, such as a write to the journal, off the runtime's own threads.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    #[cfg(test)]
    if crate::world::is_running() {
        return work();
    }
    joined(tokio::task::spawn_blocking(work).await)
}

/// No task is ever aborted, so one that gave no value has panicked, and its panic goes on here.
pub(crate) fn joined<T>(result: Result<T, JoinError>) -> T {
    result.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}
