#!/usr/bin/env bash
# Fails if a public Rust item of the last release is gone or has changed. Give another commit to compare with that.
set -euo pipefail
cd "$(dirname "$0")/.."
release=${1:-f2fd549}

cargo semver-checks --version >/dev/null 2>&1 || cargo install --locked cargo-semver-checks
# Below version 1.0 the tool would allow breaks between minor versions, and qrun allows none.
cargo semver-checks --baseline-rev "$release" --release-type minor \
    --package qrun --package qrun-backends --package qrun-transpile
