//! Simulating jobs in order, except that a slow one is left to finish by itself.
//!
//! Each lane is a thread pool of its own, since a busy pool takes up new work only when its old work runs out.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// The next job waits this long for the one before it.
const TURN: Duration = Duration::from_millis(100);

/// With this many slow jobs running, further ones wait, since each takes memory.
const MAX_LANES: usize = 8;

type Work = Box<dyn FnOnce() + Send>;

pub(super) struct Lanes(Sender<Work>);

impl Lanes {
    pub(super) fn new() -> Self {
        let (sender, receiver) = channel();
        std::thread::spawn(move || dispatch(&receiver));
        Self(sender)
    }

    pub(super) fn push(&self, work: impl FnOnce() + Send + 'static) {
        #[cfg(test)]
        if crate::world::is_running() {
            return work();
        }
        // The dispatcher lives as long as this sender.
        _ = self.0.send(Box::new(work));
    }
}

fn dispatch(jobs: &Receiver<Work>) {
    // A job's receiver is disconnected when the job is over.
    let (mut idle, mut slow): (Option<ThreadPool>, Vec<Receiver<()>>) = (None, Vec::new());
    let goes_on = |job: &Receiver<()>, wait| job.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
    for work in jobs {
        while slow.len() >= MAX_LANES {
            slow.retain(|job| goes_on(job, TURN / MAX_LANES as u32));
        }
        let Some(pool) = idle.take().or_else(|| ThreadPoolBuilder::new().panic_handler(drop).build().ok())
        else {
            work();
            continue;
        };
        let (running, job) = channel();
        pool.spawn(move || {
            work();
            drop(running);
        });
        // A dropped pool ends once its work has.
        if goes_on(&job, TURN) { slow.push(job) } else { idle = Some(pool) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_that_takes_every_thread_does_not_hold_up_the_next() {
        let (lanes, (tell, told)) = (Lanes::new(), channel());
        let (release, released) = channel::<()>();
        let (released, tell_slow) = (std::sync::Mutex::new(released), tell.clone());
        lanes.push(move || {
            rayon::broadcast(|_| released.lock().unwrap().recv().ok());
            tell_slow.send("slow").unwrap();
        });
        lanes.push(move || tell.send(rayon::join(|| "quick", || ()).0).unwrap());
        assert_eq!(told.recv_timeout(Duration::from_secs(60)), Ok("quick"));
        drop(release);
        assert_eq!(told.recv(), Ok("slow"));
    }
}
