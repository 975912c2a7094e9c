//! The Rust programs that the last release showed, unchanged, with their own tests.

#[allow(dead_code, reason = "its `main` is not called")]
#[path = "../../fixtures/stored/examples/custom_algorithm.rs"]
#[rustfmt::skip]
mod custom_algorithm;

#[allow(dead_code, reason = "its `main` is not called")]
#[path = "../../fixtures/stored/examples/custom_backend.rs"]
#[rustfmt::skip]
mod custom_backend;
