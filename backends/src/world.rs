//! What stands in for the clock, the runtime and the network under the fault harness.
//!
//! While a [`World`] is installed on a thread, the crate's clock, runtime, HTTP and journal commits answer to it
//! through the functions here. No socket is opened and no time passes, and a seed replays exactly.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use axum::http::Response;
use qrun_support::Interrupt;
use rand::Rng;
use rand_pcg::Pcg64Mcg;

/// The virtual wall clock starts at the beginning of 2026.
const EPOCH_MS: i64 = 1_767_225_600_000;

/// How long a client waits for a request that was lost.
const TIMEOUT: Duration = Duration::from_secs(10);

/// What answers the world's requests.
pub(crate) trait Server {
    fn answer(&self, request: &reqwest::Request) -> Response<Vec<u8>>;

    fn begin_maintenance(&self);
}

/// Why a request has no reply.
pub(crate) enum Silence {
    Cut { maybe_received: bool },
    Killed,
}

thread_local! {
    pub(crate) static WORLD: RefCell<Option<World>> = const { RefCell::new(None) };
}

/// Everything outside the process under test.
pub(crate) struct World {
    pub start: Instant,
    pub elapsed: Duration,
    pub sleepers: Vec<(Duration, Waker)>,
    pub rng: Pcg64Mcg,
    pub server: Rc<dyn Server>,
    /// Requests that the client has given up on, and when they arrive all the same.
    pub stragglers: Vec<(Duration, reqwest::Request)>,
    pub weather: Weather,
    pub is_dead: bool,
    pub is_unguarded: bool,
    pub requests: u64,
}

/// What strikes the process that is running now.
#[derive(Default)]
pub(crate) struct Weather {
    /// The share of requests that meet a fault.
    pub faults: f64,
    /// How many more moments before and after a commit the process lives through.
    pub commits_to_live: Option<u32>,
    /// What happens once so many more requests have been carried out.
    pub event: Option<(u32, Event)>,
    /// Until when nothing can be reached.
    pub down_until: Duration,
}

pub(crate) enum Event {
    Kill,
    Interrupt(Interrupt),
    Outage(Duration),
    /// The chip goes down while jobs may be queued.
    Maintenance,
}

fn with_world<T>(act: impl FnOnce(&mut World) -> T) -> Option<T> {
    WORLD.with_borrow_mut(|world| world.as_mut().map(act))
}

pub(crate) fn world<T>(act: impl FnOnce(&mut World) -> T) -> T {
    with_world(act).expect("a world is installed")
}

/// The server reads the world's clock, and so cannot run while the world is borrowed.
fn server() -> Rc<dyn Server> {
    world(|world| world.server.clone())
}

pub(crate) fn is_running() -> bool {
    with_world(|_| ()).is_some()
}

/// The monotonic clock and the wall clock.
pub(crate) fn time() -> Option<(Instant, i64)> {
    with_world(|world| (world.start + world.elapsed, EPOCH_MS + world.elapsed.as_millis() as i64))
}

pub(crate) fn draw() -> Option<f64> {
    with_world(|world| world.rng.random())
}

pub(crate) fn is_unguarded() -> bool {
    with_world(|world| world.is_unguarded) == Some(true)
}

pub(crate) async fn sleep(duration: Duration) {
    let deadline = world(|world| world.elapsed + duration);
    std::future::poll_fn(|context| {
        world(|world| {
            if world.elapsed >= deadline {
                return Poll::Ready(());
            }
            world.sleepers.push((deadline, context.waker().clone()));
            Poll::Pending
        })
    })
    .await;
}

/// Runs `work` to its end. Whenever every task waits, the clock jumps to the next alarm.
pub(crate) fn block_on<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> T {
    let is_done = Arc::new(AtomicBool::new(false));
    let seen = is_done.clone();
    let ring_next_alarm = move || {
        if !seen.load(Relaxed) {
            let (deadline, waker) = world(|world| {
                let next = (0..world.sleepers.len()).min_by_key(|&place| world.sleepers[place].0);
                world.sleepers.remove(next.expect("a deadlock: every task waits, and none for the clock"))
            });
            advance_to(deadline);
            // The alarm of a dropped sleep wakes nobody, so a task rings it: the runtime then comes back for the next.
            tokio::spawn(async move { waker.wake() });
        }
    };
    let runtime =
        tokio::runtime::Builder::new_current_thread().on_thread_park(ring_next_alarm).build().unwrap();
    let task = runtime.spawn(async move {
        let value = tokio::spawn(work).await;
        is_done.store(true, Relaxed);
        value
    });
    let ended = runtime.block_on(task).and_then(|inner| inner);
    let value = ended.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()));
    world(|world| world.sleepers.clear());
    value
}

/// Moves the clock on, and delivers the stragglers on the way.
pub(crate) fn advance_to(moment: Duration) {
    while let Some(request) = world(|world| {
        let due = (0..world.stragglers.len()).min_by_key(|&place| world.stragglers[place].0);
        let (arrival, request) =
            world.stragglers.remove(due.filter(|&place| world.stragglers[place].0 <= moment)?);
        world.elapsed = world.elapsed.max(arrival);
        Some(request)
    }) {
        server().answer(&request);
    }
    world(|world| world.elapsed = world.elapsed.max(moment));
}

/// Called before and after each commit to the journal. A dead process commits nothing more.
pub(crate) fn crash_point() -> rusqlite::Result<()> {
    let is_dead = with_world(|world| {
        world.is_dead |= world.weather.commits_to_live == Some(0);
        world.weather.commits_to_live = world.weather.commits_to_live.map(|left| left.saturating_sub(1));
        world.is_dead
    });
    if is_dead == Some(true) { Err(rusqlite::Error::UnwindingPanic) } else { Ok(()) }
}

/// What can become of a request.
#[derive(Clone, Copy)]
enum Fate {
    Answered,
    NoConnection,
    LostRequest,
    /// The connection is cut, and the request arrives afterwards.
    Straggles,
    LostReply,
    Throttled,
    /// A page with this status, in place of the request or of its reply.
    Page {
        status: u16,
        is_carried_out: bool,
    },
}

const FAULTS: [Fate; 9] = [
    Fate::NoConnection,
    Fate::LostRequest,
    Fate::Straggles,
    Fate::LostReply,
    Fate::LostReply,
    Fate::Throttled,
    Fate::Page { status: 503, is_carried_out: false },
    Fate::Page { status: 502, is_carried_out: true },
    Fate::Page { status: 200, is_carried_out: true },
];

/// The network between the clients and the emulator.
pub(crate) async fn exchange(request: reqwest::Request) -> Result<reqwest::Response, Silence> {
    let cut = |maybe_received| Silence::Cut { maybe_received };
    let is_alive = || world(|world| !world.is_dead).then_some(()).ok_or(Silence::Killed);
    let latency = || world(|world| Duration::from_millis(world.rng.random_range(1..40)));
    let page = |status, body: &str| {
        Response::builder().status(status).header("retry-after", 1).body(body.into()).unwrap()
    };
    sleep(latency()).await;
    is_alive()?;
    let fate = world(|world| match world.rng.random::<f64>() < world.weather.faults {
        _ if world.elapsed < world.weather.down_until => Fate::NoConnection,
        true => FAULTS[world.rng.random_range(0..FAULTS.len())],
        false => Fate::Answered,
    });
    let reply: Result<Response<Vec<u8>>, _> = match fate {
        Fate::Answered => Ok(deliver(&request)),
        Fate::NoConnection => Err(cut(false)),
        Fate::LostRequest => {
            sleep(TIMEOUT).await;
            Err(cut(true))
        }
        Fate::Straggles => {
            let delay = latency() * 10;
            world(|world| world.stragglers.push((world.elapsed + delay, request)));
            Err(cut(true))
        }
        Fate::LostReply => {
            deliver(&request);
            Err(cut(true))
        }
        Fate::Throttled => Ok(page(429, "{}")),
        Fate::Page { status, is_carried_out } => {
            is_carried_out.then(|| deliver(&request));
            Ok(page(status, "<html>a proxy's page</html>"))
        }
    };
    sleep(latency()).await;
    is_alive().and(reply).map(Into::into)
}

fn deliver(request: &reqwest::Request) -> Response<Vec<u8>> {
    let reply = server().answer(request);
    let event = world(|world| {
        world.requests += 1;
        world.weather.event.iter_mut().for_each(|(left, _)| *left = left.saturating_sub(1));
        world.weather.event.take_if(|(left, _)| *left == 0)
    });
    match event.map(|(_, event)| event) {
        Some(Event::Kill) => world(|world| world.is_dead = true),
        Some(Event::Interrupt(switch)) => switch.raise(),
        Some(Event::Outage(length)) => world(|world| world.weather.down_until = world.elapsed + length),
        Some(Event::Maintenance) => server().begin_maintenance(),
        None => {}
    }
    reply
}
