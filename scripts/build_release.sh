#!/usr/bin/env bash
# Builds this platform's wheel and an archive of the command into dist/. Needs maturin.
set -euo pipefail
cd "$(dirname "$0")/.."

maturin build --release --out dist
cargo build --release --locked

command=qrun
[ ! -e target/release/qrun.exe ] || command=qrun.exe
version=$("target/release/$command" --version | cut -d ' ' -f 2)
tar -czf "dist/qrun-$version-$(rustc --print host-tuple).tar.gz" LICENSE CHANGELOG.md -C target/release "$command"
