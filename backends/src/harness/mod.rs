//! The clients, the runner, the journal and the emulator in one thread, in a [`World`](crate::world::World) of seeded
//! faults.

mod schedules;

use std::cell::RefCell;
use std::rc::Rc;

use axum::http::Response;

use crate::emulator::InProcess;
use crate::world::Server;

thread_local! {
    static CLOUD: RefCell<Option<InProcess>> = const { RefCell::new(None) };
}

/// Makes `emulator` this thread's cloud, and gives it as a world's server.
fn serve(emulator: InProcess) -> Rc<dyn Server> {
    CLOUD.set(Some(emulator.clone()));
    Rc::new(emulator)
}

fn cloud() -> InProcess {
    CLOUD.with_borrow(Clone::clone).expect("a cloud is served")
}

impl Server for InProcess {
    fn answer(&self, request: &reqwest::Request) -> Response<Vec<u8>> {
        Self::answer(self, request)
    }

    fn begin_maintenance(&self) {
        self.change_faults(|faults| faults.maintenance = true);
    }
}
