//! The runner, the journal and the cloud clients, against servers on loopback.

mod accounts;
mod at_most_once;
mod braket;
mod braket_rules;
mod calibration;
mod emulator;
mod ibm;
mod ibm_rules;
mod journal;
mod packing;
mod providers;
mod replies;
mod runner;
mod support;
