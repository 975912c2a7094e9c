//! How much memory this process can still take, and which limit says so.
//!
//! A failed allocation aborts a Rust program and a control group kills it, so large work asks here first. Sizes
//! are floats, as those of refused work overflow integers.

use std::fmt::{self, Display};
use std::path::Path;

use sysinfo::System;

/// Any machine has this much, and asking the system would cost more than such small work.
pub const ALWAYS_AVAILABLE: f64 = (64 << 20) as f64;

/// Address space left for the stacks and heaps of threads that have yet to start.
const FOR_THREADS: f64 = (128 << 20) as f64;

/// A limit on the process's memory, with its size where that is fixed.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Limit {
    Machine,
    AddressSpace(f64),
    Data(f64),
    ControlGroup(f64),
}

/// The bytes left under the limit that binds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    /// How many.
    pub bytes: f64,
    limit: Limit,
}

impl Room {
    /// What can be had at this moment.
    pub fn now() -> Self {
        let mut system = System::new();
        system.refresh_memory();
        let known = Some(system.available_memory()).filter(|&bytes| bytes > 0);
        Self::least(known.unwrap_or(u64::from(u32::MAX)) as f64, &|path| std::fs::read_to_string(path).ok())
    }

    /// Room that a caller has set aside.
    pub fn of(bytes: f64) -> Self {
        Self { bytes, limit: Limit::Machine }
    }

    fn least(machine: f64, read: Reader) -> Self {
        let rooms = process_limits(read).into_iter().chain(control_groups(read));
        rooms.fold(Self::of(machine), |least, room| if room.bytes < least.bytes { room } else { least })
    }

    /// Words such as " under the control group's limit of 4 GiB"; none if only the machine's memory binds.
    pub fn under_limit(&self) -> String {
        match self.limit {
            Limit::Machine => String::new(),
            Limit::AddressSpace(all) => {
                format!(" under the address-space limit (ulimit -v) of {}", Bytes(all))
            }
            Limit::Data(all) => format!(" under the data limit (ulimit -d) of {}", Bytes(all)),
            Limit::ControlGroup(all) => format!(" under the control group's limit of {}", Bytes(all)),
        }
    }
}

/// Work that does not fit in memory.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error(
    "{work} needs about {} of memory, but {} is available{}",
    Bytes(*needed), Bytes(room.bytes), room.under_limit()
)]
pub struct Shortage {
    work: String,
    needed: f64,
    room: Room,
}

/// The bytes that can be had now.
pub fn available() -> f64 {
    Room::now().bytes
}

/// Checks that `needed` more bytes can be had. `work` names what they are for, as in "reading big.txt".
pub fn require(needed: f64, work: impl FnOnce() -> String) -> Result<(), Shortage> {
    match (needed > ALWAYS_AVAILABLE).then(Room::now) {
        Some(room) if needed > room.bytes => Err(Shortage { work: work(), needed, room }),
        _ => Ok(()),
    }
}

/// A number of bytes, which displays in binary units.
pub struct Bytes(pub f64);

impl Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const UNITS: [&str; 7] = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
        let power = (self.0.max(1.0).log2() / 10.0) as usize;
        let Some(unit) = UNITS.get(power) else { return f.write_str("more than 1000 EiB") };
        let number = format!("{:.1}", self.0 / 1024f64.powi(power as i32));
        write!(f, "{} {unit}", number.trim_end_matches(".0"))
    }
}

/// Reads one of Linux's files. Other systems have none of them.
type Reader<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// The number that follows `name` at the start of a line; `None` for a word such as `unlimited`.
fn figure(text: &str, name: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

fn process_limits(read: Reader) -> Vec<Room> {
    let limits = read(Path::new("/proc/self/limits")).unwrap_or_default();
    let room = |name, usage, limit: fn(f64) -> Limit| {
        let all = figure(&limits, name)?;
        let used = 1024.0 * figure(&read(Path::new("/proc/self/status"))?, usage)?;
        Some(Room { bytes: (all - used - FOR_THREADS).max(0.0), limit: limit(all) })
    };
    let rooms = [
        room("Max address space", "VmSize:", Limit::AddressSpace),
        room("Max data size", "VmData:", Limit::Data),
    ];
    rooms.into_iter().flatten().collect()
}

/// Slurm and systemd set their limits on a group above the process's own, so every ancestor counts.
fn control_groups(read: Reader) -> Vec<Room> {
    let mut rooms = Vec::new();
    for line in read(Path::new("/proc/self/cgroup")).unwrap_or_default().lines() {
        let Some((controllers, own)) = line.split_once(':').and_then(|rest| rest.1.split_once(':')) else {
            continue;
        };
        // Page cache counts as used, but gives way, so only anonymous and shared memory are subtracted.
        let (root, file, usage) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max", ["anon ", "shmem "]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", ["total_rss ", "total_shmem "])
            }
            _ => continue,
        };
        rooms.extend(Path::new(own.trim_start_matches('/')).ancestors().filter_map(|group| {
            let folder = Path::new(root).join(group);
            let all = figure(&read(&folder.join(file))?, "")?;
            let statistics = read(&folder.join("memory.stat")).unwrap_or_default();
            let used: f64 = usage.iter().filter_map(|name| figure(&statistics, name)).sum();
            Some(Room { bytes: (all - used).max(0.0), limit: Limit::ControlGroup(all) })
        }));
    }
    rooms
}

#[cfg(test)]
mod tests {
    use super::*;

    fn room(files: &[(&str, &str)]) -> String {
        let read =
            |path: &Path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned());
        let room = Room::least(20.0 * 1024f64.powi(3), &read);
        format!("{}{}", Bytes(room.bytes), room.under_limit())
    }

    #[test]
    fn the_tightest_limit_is_found_and_named() {
        assert_eq!(room(&[]), "20 GiB");
        let limits =
            "Max data size  unlimited  unlimited  bytes\nMax address space  4294967296  unlimited  bytes";
        let mut files = vec![("/proc/self/limits", limits), ("/proc/self/status", "VmSize:\t  393216 kB")];
        assert_eq!(room(&files), "3.5 GiB under the address-space limit (ulimit -v) of 4 GiB");
        files.extend([
            ("/proc/self/cgroup", "0::/job/step"),
            ("/sys/fs/cgroup/job/step/memory.max", "max\n"),
            ("/sys/fs/cgroup/job/memory.max", "2147483648\n"),
            ("/sys/fs/cgroup/job/memory.stat", "anon 536870912\nfile 1073741824\nanon_thp 7\n"),
        ]);
        assert_eq!(room(&files), "1.5 GiB under the control group's limit of 2 GiB");
    }

    #[test]
    fn a_first_version_group_is_found_where_a_container_mounts_it() {
        let files = [
            ("/proc/self/cgroup", "5:cpu,cpuacct:/docker/a1\n4:memory:/docker/a1"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "1073741824\n"),
        ];
        assert_eq!(room(&files), "1 GiB under the control group's limit of 1 GiB");
    }
}
