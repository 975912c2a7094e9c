//! The journal as several drivers share it.

use qrun_backends::journal::{Journal, JournalError, NewRun, RunStatus};

#[test]
fn a_run_has_one_driver_and_shows_as_interrupted_when_it_vanishes() {
    let home = tempfile::tempdir().unwrap();
    let open = || Journal::open(&home.path().join("journal.sqlite")).unwrap();
    let (ours, theirs) = (open(), open());
    let mut new = NewRun::new("", "sim", u64::MAX);
    new.request = "settings";
    let run = ours.begin(&new).unwrap();
    let id = run.id().to_owned();
    assert_eq!(theirs.find(&id[..5]).unwrap().status, RunStatus::Running);
    assert!(matches!(theirs.claim(&id), Err(JournalError::Busy { .. })));
    drop(run);
    let found = theirs.find("last").unwrap();
    assert_eq!((found.status, found.seed), (RunStatus::Interrupted, u64::MAX));
    theirs.claim(&id).unwrap().end(RunStatus::Finished, None, Some("answer")).unwrap();
    assert_eq!(
        (ours.request(&id).unwrap(), ours.result(&id).unwrap()),
        ("settings".into(), Some("answer".into()))
    );
    assert!(
        ["", "*", "zz"].iter().all(|name| matches!(ours.find(name), Err(JournalError::NoSuchRun { .. })))
    );
}

#[test]
fn many_connections_can_make_and_fill_one_journal_at_once() {
    let home = tempfile::tempdir().unwrap();
    let path = home.path().join("new/journal.sqlite");
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                for _ in 0..5 {
                    let run = Journal::open(&path).unwrap().begin(&NewRun::default()).unwrap();
                    run.end(RunStatus::Finished, None, None).unwrap();
                }
            });
        }
    });
    let runs = Journal::open(&path).unwrap().runs(usize::MAX).unwrap();
    assert!(runs.len() == 40 && runs.iter().all(|run| run.status == RunStatus::Finished));
}

#[test]
fn a_newer_a_foreign_or_a_damaged_file_is_refused_and_left_alone() {
    let home = tempfile::tempdir().unwrap();
    let [newer, foreign, damaged] = ["newer", "foreign", "damaged"].map(|name| home.path().join(name));
    drop(Journal::open(&newer).unwrap());
    rusqlite::Connection::open(&newer).unwrap().pragma_update(None, "user_version", 99).unwrap();
    rusqlite::Connection::open(&foreign).unwrap().execute_batch("CREATE TABLE recipes (name)").unwrap();
    std::fs::write(&damaged, "not a database ".repeat(100)).unwrap();
    for (path, said) in [(newer, "upgrade qrun"), (foreign, "other program"), (damaged, "move it aside")] {
        let before = std::fs::read(&path).unwrap();
        assert!(Journal::open(&path).unwrap_err().to_string().contains(said));
        assert_eq!(std::fs::read(&path).unwrap(), before);
    }
}

#[cfg(unix)]
#[test]
fn only_its_owner_can_read_a_journal_new_or_old() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let home = folder.path().join("home");
    let path = home.join("journal.sqlite");
    let rights_of_others = |path: &std::path::Path| path.metadata().unwrap().permissions().mode() & 0o077;
    for _ in 0..2 {
        let journal = Journal::open(&path).unwrap();
        journal.begin(&NewRun::default()).unwrap();
        let files: Vec<_> = home.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
        assert!(
            files.len() >= 3 && files.iter().chain([&home]).all(|file| rights_of_others(file) == 0),
            "{files:?}"
        );
        drop(journal);
        std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o644)).unwrap();
    }
}
