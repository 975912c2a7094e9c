//! Output files that appear whole or not at all.
//!
//! A file is not forced to disk, so a power cut may still lose it. A symbolic link is followed, a replaced file keeps its
//! permissions, and pipes and devices are written directly.

pub(crate) mod spreadsheet;

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// As many links as Linux follows before it reports a loop.
const MAX_LINKS: usize = 40;

/// A file could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}{}", path.display(), advice(cause))]
pub struct OutputError {
    path: PathBuf,
    cause: io::Error,
}

impl OutputError {
    /// What the operating system reported, such as [`io::ErrorKind::BrokenPipe`].
    pub fn kind(&self) -> io::ErrorKind {
        self.cause.kind()
    }

    /// Whether the path is at fault, rather than the disk.
    pub fn is_bad_input(&self) -> bool {
        matches!(self.kind(), io::ErrorKind::NotFound | io::ErrorKind::IsADirectory)
    }
}

fn advice(cause: &io::Error) -> &'static str {
    match cause.kind() {
        io::ErrorKind::NotFound => "; create its folder first",
        io::ErrorKind::IsADirectory => "; name a file inside it",
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "; free some space or write elsewhere",
        _ => "",
    }
}

/// Writes `bytes` to a temporary file beside `path` and renames it into place, so that a failed or interrupted write
/// leaves whatever was there before.
///
/// A symbolic link is followed and stays a link, and a file that is replaced keeps its permissions. What cannot be
/// replaced, such as a pipe, `/dev/null` or `/dev/stdout`, is written to directly. Nothing is forced to disk, so the
/// promise covers a crash of the program and a full disk, but not a power cut.
pub fn write_atomically(path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> Result<(), OutputError> {
    let path = path.as_ref();
    write(path, bytes.as_ref()).map_err(|cause| OutputError { path: path.to_owned(), cause })
}

/// Refuses an `output` that would replace one of the `inputs`, under whatever name or link. `flag` names it.
pub fn spare_inputs<'a>(
    flag: &str,
    output: &Path,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<(), String> {
    let real = |path: &Path| path.canonicalize().ok().filter(|real| path != "-" && real.is_file());
    let Some(target) = real(output) else { return Ok(()) };
    match inputs.into_iter().find(|input| real(input).as_ref() == Some(&target)) {
        Some(input) => Err(format!(
            "{flag} {} would replace the input {}; name another file",
            output.display(),
            input.display()
        )),
        None => Ok(()),
    }
}

fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let existing = match fs::metadata(path) {
        Ok(metadata) => Some(metadata),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let target = follow_links(path);
    if is_descriptor(&target) || existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        // Appending respects a standard output that the shell opened with `>>`.
        return OpenOptions::new().append(true).open(path)?.write_all(bytes);
    }
    if existing.is_some() {
        // A rename asks only the folder's permission, and would replace a file that its owner has protected.
        OpenOptions::new().write(true).open(&target)?;
    }

    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Opened by hand so that the umask decides the permissions, as for any new file.
    let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
    let mut temporary = tempfile::Builder::new().prefix(".qrun-").suffix(".tmp").make_in(folder, create)?;
    if let Some(metadata) = existing {
        // Some file systems have no permissions to keep.
        temporary.as_file().set_permissions(metadata.permissions()).ok();
    }
    temporary.as_file_mut().write_all(bytes)?;
    temporary.persist(&target).map(drop).map_err(|failure| failure.error)
}

/// Where `path` leads, whether or not a file is there yet.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        match fs::read_link(&path) {
            Ok(next) if !is_descriptor(&path) => path = path.parent().unwrap_or(Path::new("")).join(next),
            _ => break,
        }
    }
    path
}

/// Whether `path` names an open descriptor. Replacing the file behind one would cut off whoever holds it.
fn is_descriptor(path: &Path) -> bool {
    path.starts_with("/dev/fd") || path.starts_with("/proc")
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::Read;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn a_file_is_replaced_in_one_step_and_keeps_its_permissions() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        write_atomically(&path, "old").unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
        let earlier_reader = fs::File::open(&path).unwrap();
        write_atomically(&path, "new").unwrap();

        assert_eq!(io::read_to_string(earlier_reader).unwrap(), "old");
        assert_eq!(fs::read_to_string(&path).unwrap(), "new");
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[test]
    fn a_link_stays_a_link_even_if_it_dangles() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("link");
        symlink("target", &link).unwrap();
        for text in ["created", "replaced"] {
            write_atomically(&link, text).unwrap();
            assert!(link.is_symlink());
            assert_eq!(fs::read_to_string(folder.path().join("target")).unwrap(), text);
        }
    }

    #[test]
    fn an_open_descriptor_is_written_through() {
        let file = tempfile::tempfile().unwrap();
        write_atomically(format!("/dev/fd/{}", file.as_raw_fd()), "to the file").unwrap();
        assert_eq!(file.metadata().unwrap().len(), 11);

        let (mut reader, writer) = io::pipe().unwrap();
        write_atomically(format!("/dev/fd/{}", writer.as_raw_fd()), "!").unwrap();
        let mut received = [0];
        reader.read_exact(&mut received).unwrap();
        assert_eq!(&received, b"!");
    }

    #[test]
    fn failures_name_the_path_and_leave_nothing_behind() {
        let folder = tempfile::tempdir().unwrap();
        symlink("loop", folder.path().join("loop")).unwrap();
        for (name, advice) in [("missing/out", "create its folder"), (".", "inside it"), ("loop", "loop")] {
            let message = write_atomically(folder.path().join(name), "text").unwrap_err().to_string();
            assert!(message.contains(name) && message.contains(advice), "{message}");
        }
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}
