//! The journal holds a user's problems, results and account names, so nobody else may read it.
//!
//! On Windows the user's own data folder sees to that.

use std::fs::DirBuilder;
use std::path::Path;

/// Makes a folder and any above it that are missing, for their owner alone.
pub(super) fn create_folder(path: &Path) -> std::io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

/// Takes everyone else's rights from a database and the two files beside it, which SQLite otherwise makes with the
/// database's own. They are changed by name, since closing a handle of ours would drop SQLite's locks.
#[cfg(unix)]
pub(super) fn keep_to_owner(database: &Path) {
    use std::fs::{Permissions, metadata, set_permissions};
    use std::os::unix::fs::PermissionsExt;

    for ending in ["", "-wal", "-shm"] {
        let mut path = database.as_os_str().to_owned();
        path.push(ending);
        let mode = metadata(&path).ok().filter(|file| file.is_file()).map(|file| file.permissions().mode());
        if let Some(mode) = mode.filter(|mode| mode & 0o077 != 0) {
            // This fails on another user's file, and on a file system without such rights.
            let _ = set_permissions(&path, Permissions::from_mode(mode & 0o700));
        }
    }
}

#[cfg(not(unix))]
pub(super) fn keep_to_owner(_database: &Path) {}
