//! Which account a key belongs to, and whether it has expired.
//!
//! Any well-formed key is accepted. One that has not been seen opens a new account, unless it follows a key that was
//! refused as expired: then it renews that key's account.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::queue::Protocol;
use crate::clock;

/// Accounts have twelve digits, as AWS's do.
const FIRST_ACCOUNT: usize = 100_000_000_000;

#[derive(Default)]
pub(super) struct Accounts {
    /// Each key's account, and when the key was first used.
    keys: HashMap<(Protocol, String), (usize, Instant)>,
    /// The account whose key was last refused.
    lapsed: HashMap<Protocol, usize>,
}

impl Accounts {
    /// The account of a key that works for `life` from its first use; `None` once it has expired.
    pub(super) fn sign_in(
        &mut self,
        protocol: Protocol,
        key: &str,
        life: Option<Duration>,
    ) -> Option<String> {
        let unused = FIRST_ACCOUNT + self.keys.len();
        let open = || (self.lapsed.remove(&protocol).unwrap_or(unused), clock::now());
        let (account, first_use) = *self.keys.entry((protocol, key.into())).or_insert_with(open);
        if life.is_some_and(|life| clock::elapsed(first_use) > life) {
            self.lapsed.insert(protocol, account);
            return None;
        }
        Some(account.to_string())
    }
}
