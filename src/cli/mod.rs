//! The `qrun` command, for launchers such as the Python package's.

// Each command parses its flags, makes a library call or two, and returns a `Reply`.

mod campaign;
mod check;
mod compile;
mod console;
mod countdown;
mod devices;
mod drive;
mod emulate;
mod generate;
mod hints;
mod predict;
#[cfg(test)]
mod reference;
mod render;
mod reply;
mod runs;
mod signals;
mod source;
mod submit;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, CommandFactory, Parser, Subcommand};

use self::reply::{Failure, Reply, Status};
use crate::algorithm::defaults_in_words;

const EXAMPLES: &str = "\
Examples:
  qrun submit --device sim-dongling                 solve a built-in example on a noisy chip
  qrun submit bell.qasm --shots 4000                run a circuit and count its outcomes
  qrun solve graph.txt --problem maxcut             optimize a problem
  qrun compile in.qasm --device line:20 -o out.qasm compile for a device, offline

Exit status: 0 done, 1 failed, 2 bad usage or input, 3 stopped and resumable.";

/// A quantum compiler and cloud job runner for QAOA-family algorithms
#[derive(Parser)]
#[command(name = "qrun", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print the result as one JSON document
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
    /// Log each step to standard error; -vv and -vvv log more
    #[arg(short, long, global = true, action = ArgAction::Count, help_heading = "Output")]
    verbose: u8,
    /// Show no progress or notes, only warnings and the result
    #[arg(short, long, global = true, conflicts_with = "verbose", help_heading = "Output")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run an OpenQASM circuit, or solve a problem
    #[command(visible_alias = "solve", mut_args = with_defaults)]
    Submit(Box<submit::Args>),
    /// Say what `submit` would measure for a problem, at any width, without a job
    Predict(Box<predict::Args>),
    /// Write OpenQASM for a device, from a circuit or from a problem's ansatz; runs nothing
    #[command(visible_alias = "export", mut_args = with_defaults)]
    Compile(Box<compile::Args>),
    /// List, inspect and import devices
    #[command(subcommand)]
    Devices(devices::Command),
    /// Write a seeded problem instance
    Generate(generate::Args),
    /// List, show, resume and cancel the runs in the journal
    #[command(subcommand)]
    Runs(runs::Command),
    /// Plan, run and report an experiment from a file
    #[command(subcommand)]
    Campaign(campaign::Command),
    /// Serve a stand-in for the clouds on this machine, to rehearse on
    Emulate(emulate::Args),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs a command line, whose first argument is the program's name, and gives the exit status.
///
/// Call it once, as the whole of a process: it takes over Ctrl-C and logging, and may end the process itself.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    let args: Vec<OsString> = args.into_iter().collect();
    let cli = match Cli::try_parse_from(&args) {
        Ok(cli) => cli,
        // Help and the version arrive as errors too.
        Err(mut error) => {
            hints::improve(&mut error, &Cli::command(), &args);
            error.print().ok();
            return if error.use_stderr() { Status::BadInput as u8 } else { 0 };
        }
    };
    console::start(cli.verbose, cli.quiet);
    let result = match cli.command {
        Command::Submit(args) => submit::run(*args, cli.json),
        Command::Predict(args) => predict::run(*args),
        Command::Compile(args) => compile::run(*args),
        Command::Devices(command) => devices::run(command),
        Command::Generate(args) => generate::run(args),
        Command::Runs(command) => runs::run(command, cli.json),
        Command::Campaign(command) => campaign::run(command, args.first().and_then(launcher)),
        Command::Emulate(args) => return emulate::run(args, cli.json).unwrap_or_else(Failure::report),
        Command::Completions { shell } => Ok(completions(shell)),
    };
    console::end_progress();
    result.and_then(|reply| reply.print(cli.json)).unwrap_or_else(Failure::report)
}

/// Adds the algorithms' defaults to the help of the option that they belong to.
fn with_defaults(flag: Arg) -> Arg {
    match (flag.get_help(), flag.get_long().and_then(defaults_in_words)) {
        (Some(help), Some(defaults)) => {
            let help = format!("{help} [default: {defaults}]");
            flag.help(help)
        }
        _ => flag,
    }
}

/// The file that was started, if its path is known. Under Python it is a script, not the running executable.
fn launcher(program: &OsString) -> Option<PathBuf> {
    let path = Path::new(program);
    std::path::absolute(path).ok().filter(|_| path.components().count() > 1 && path.is_file())
}

fn completions(shell: clap_complete::Shell) -> Reply {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "qrun", &mut script);
    let script = String::from_utf8_lossy(&script).into_owned();
    Reply::new(serde_json::json!({ "script": script }), script)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_are_consistent() {
        Cli::command().debug_assert();
    }
}
