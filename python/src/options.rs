//! Keyword arguments, read by the core's own deserializers so that no option is declared twice.

use clap::{Args, Command};
use pyo3::prelude::*;
use qrun::request::{Request, Work};
use qrun::runs::Caps;
use qrun::solve::Settings;
use qrun_support::text::suggest;
use qrun_transpile::compile::CompileOptions;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use crate::failure::Failure;

/// The keyword arguments that have not been read yet. From Python they come as a JSON object.
pub(crate) struct Options(Map<String, Value>);

impl FromPyObject<'_, '_> for Options {
    type Error = PyErr;

    fn extract(text: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let parsed = serde_json::from_str(text.extract()?);
        Ok(Self(parsed.map_err(|error| Failure::bad_input(format!("cannot read the options: {error}")))?))
    }
}

impl Options {
    /// Removes an option, which has its default value if it was not given.
    pub(crate) fn take<T: DeserializeOwned + Default>(&mut self, name: &str) -> Result<T, Failure> {
        self.0.remove(name).map_or_else(|| Ok(T::default()), |value| read(name, value))
    }

    pub(crate) fn caps(&mut self) -> Result<Caps, Failure> {
        self.group()
    }

    pub(crate) fn compiler(&mut self) -> Result<CompileOptions, Failure> {
        let mut compiler: CompileOptions = self.group()?;
        compiler.seed = self.take("seed")?;
        Ok(compiler)
    }

    /// Removes the options that are `T`'s flags on the command line, so that a new flag is a keyword at once.
    fn group<T: Args + DeserializeOwned>(&mut self) -> Result<T, Failure> {
        let mut fields = Map::new();
        for name in keywords::<T>() {
            if let Some(value) = self.0.remove(&name) {
                // Read alone first, since serde does not say which field of many was wrong.
                read::<T>(&name, json!({ &name: value }))?;
                fields.insert(name, value);
            }
        }
        read("options", fields.into())
    }

    /// All that remain, as a submission of `work`.
    pub(crate) fn request(mut self, work: Work, device: String) -> Result<Request, Failure> {
        let compiler = self.compiler()?;
        let mut request = Request::new(work, device, compiler.seed);
        request.compiler = compiler;
        request.no_compile = self.take("no_compile")?;
        request.sim.precision = self.take("precision")?;
        request.settings = self.settings()?;
        Ok(request)
    }

    /// All that remain, as one value.
    pub(crate) fn rest<T: DeserializeOwned>(self) -> Result<T, Failure> {
        read("options", self.0.into())
    }

    /// Refuses any that remain, for this reason.
    pub(crate) fn finish(self, reason: &str) -> Result<(), Failure> {
        self.0.keys().next().map_or(Ok(()), |name| Err(Failure::bad_input(format!("{name}: {reason}"))))
    }

    /// All that remain, as an algorithm's settings.
    fn settings(self) -> Result<Settings, Failure> {
        let (known, mut settings) = (keywords::<Settings>(), Map::new());
        for (name, value) in self.0 {
            if !known.contains(&name) {
                let hint = suggest(&name, known.iter().map(String::as_str))
                    .map_or("docs/algorithms.md lists them".into(), |meant| {
                        format!("did you mean `{meant}`?")
                    });
                return Err(Failure::bad_input(format!("unknown option `{name}`; {hint}")));
            }
            let key = name.replace('_', "-");
            // Read alone first, since serde does not say which field of many was wrong.
            read::<Settings>(&name, json!({ &key: value }))?;
            settings.insert(key, value);
        }
        read("options", settings.into())
    }
}

fn read<T: DeserializeOwned>(name: &str, value: Value) -> Result<T, Failure> {
    serde_json::from_value(value).map_err(|error| {
        let reason = ["usize", "u64"]
            .iter()
            .fold(error.to_string(), |text, integer| text.replace(integer, "a whole number, 0 or more"));
        Failure::bad_input(format!("{name}: {}", reason.replace("f64", "a number")))
    })
}

fn keywords<T: Args>() -> Vec<String> {
    let flags = T::augment_args(Command::new("qrun"));
    flags.get_arguments().map(|flag| flag.get_id().to_string()).collect()
}
