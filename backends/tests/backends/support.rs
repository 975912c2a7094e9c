//! An emulator with a journal beside it, and a proxy that can tamper with its replies.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use qrun_backends::emulator::{Emulator, EmulatorOptions, Faults};
use qrun_backends::journal::{Journal, NewRun, Run};
use qrun_backends::{Counts, DefaultCaps, Environment, RunError, Runner, RunnerOptions, Step};
use qrun_transpile::circuit::Circuit;
use qrun_transpile::device::Device;
use qrun_transpile::qasm;
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) const QUAFU: &str = "quafu:Line";
pub(crate) const SQC: &str = "quafu-sqc:Line";
pub(crate) const IBM: &str = "ibm:ibm_line";
pub(crate) const BRAKET: &str = "braket:iqm_line";
pub(crate) const DEVICES: [&str; 4] = [QUAFU, SQC, IBM, BRAKET];

/// One bit, which is 1 with probability sin²(θ/2).
pub(crate) fn rotation() -> Circuit {
    let text = "OPENQASM 3.0; include \"stdgates.inc\"; input float theta; qubit q; bit c; rx(theta) q; c = measure q;";
    qasm::parse(text, None).unwrap()
}

pub(crate) fn line(basis: &[&str], dead: Option<usize>) -> Device {
    let live: Vec<_> = (0..6).filter(|&id| Some(id) != dead).collect();
    let couplers: Vec<_> =
        live.windows(2).filter(|pair| pair[1] == pair[0] + 1).map(|pair| json!({"qubits": pair})).collect();
    let qubits: Vec<_> = live.iter().map(|id| json!({"id": id, "t1_us": 1e9})).collect();
    serde_json::from_value(json!({"num_qubits": 6, "basis": basis, "qubits": qubits, "couplers": couplers}))
        .unwrap()
}

pub(crate) fn faults(set: impl FnOnce(&mut Faults)) -> Faults {
    let mut faults = Faults::default();
    set(&mut faults);
    faults
}

/// Serves a noiseless line of six qubits by each protocol.
pub(crate) fn emulator(faults: Faults, dead: Option<usize>) -> Emulator {
    let mut options = EmulatorOptions::default();
    options.chips = vec![
        ("Line".into(), line(&["h", "rx", "ry", "rz", "cz"], dead)),
        ("ibm_line".into(), line(&["rz", "sx", "x", "cz"], dead)),
        ("iqm_line".into(), line(&["prx", "cz"], dead)),
    ];
    (options.faults, options.noiseless) = (faults, true);
    Emulator::start(options).unwrap()
}

pub(crate) struct Lab {
    pub emulator: Emulator,
    pub home: TempDir,
    pub journal: Journal,
    pub run: Run,
    proxy: Option<Proxy>,
}

impl Lab {
    pub(crate) fn new(faults: Faults) -> Self {
        let home = tempfile::tempdir().unwrap();
        let journal = Journal::open(&home.path().join("journal.sqlite")).unwrap();
        let mut uncapped = NewRun::default();
        uncapped.default_caps = DefaultCaps::NONE;
        let run = journal.begin(&uncapped).unwrap();
        Self { emulator: emulator(faults, None), home, journal, run, proxy: None }
    }

    /// With every request going through `tamper`.
    pub(crate) fn behind(tamper: impl FnMut(&mut Exchange) + Send + 'static) -> Self {
        let mut lab = Self::new(Faults::default());
        lab.proxy = Some(Proxy::start(&lab.emulator.url(), tamper));
        lab
    }

    pub(crate) fn url(&self) -> String {
        self.proxy.as_ref().map_or_else(|| self.emulator.url(), |proxy| proxy.url.clone())
    }

    pub(crate) fn variables(&self) -> Vec<(&'static str, String)> {
        let variables = self.emulator.variables().into_iter();
        let redirected =
            variables.map(|(name, value)| (name, value.replace(&self.emulator.url(), &self.url())));
        redirected.chain([("QRUN_HOME", self.home.path().display().to_string())]).collect()
    }

    pub(crate) fn environment(&self) -> Environment {
        self.variables().into_iter().collect()
    }

    /// The same with some variables changed.
    pub(crate) fn environment_with(&self, changes: &[(&'static str, &str)]) -> Environment {
        self.variables()
            .into_iter()
            .chain(changes.iter().map(|&(name, value)| (name, value.into())))
            .collect()
    }

    /// Each call of `Runner::open` with these is a new sitting of the same run.
    pub(crate) fn options(&self) -> RunnerOptions {
        let mut options = RunnerOptions::default();
        (options.run, options.environment) = (Some(self.run.clone()), self.environment());
        options
    }

    /// Samples [`rotation`] at `angles` in a new sitting.
    pub(crate) fn sample(&self, device: &str, angles: &[f64]) -> Result<Vec<Counts>, RunError> {
        sample(&Runner::open(device, self.options())?, 0, angles)
    }

    pub(crate) fn jobs(&self) -> usize {
        self.emulator.statistics().jobs.len()
    }
}

pub(crate) fn sample(runner: &Runner, step: u64, angles: &[f64]) -> Result<Vec<Counts>, RunError> {
    let program = runner.prepare(&Step::root(), &rotation())?;
    let points: Vec<_> = angles.iter().map(|&angle| vec![angle]).collect();
    runner.sample(&Step::root().child(step), &program, &points, 1024)
}

/// A lab that keeps the body of each job.
pub(crate) fn recording() -> (Lab, List<Value>) {
    let (bodies, seen) = shared();
    let lab = Lab::behind(move |exchange| {
        if exchange.is_submission() {
            bodies.lock().unwrap().push(exchange.body());
        }
    });
    (lab, seen)
}

/// The counts of an OpenQASM 3 program without inputs, which is run so many times over in one step.
pub(crate) fn run_text(runner: &Runner, text: &str, times: usize, shots: u64) -> Result<Value, RunError> {
    let program =
        runner.prepare(&Step::root(), &qasm::parse(&format!("OPENQASM 3.0; {text}"), None).unwrap())?;
    Ok(json!(runner.sample(&Step::root(), &program, &vec![vec![]; times], shots)?[0]))
}

pub(crate) fn ones(counts: &Counts) -> u64 {
    counts.get(&"1".parse().unwrap())
}

/// One request on its way through the proxy. Unless told otherwise, it is passed on untouched.
pub(crate) struct Exchange {
    /// The request line, headers and body.
    pub request: String,
    pub upstream: String,
    response: Option<String>,
}

impl Exchange {
    pub(crate) fn is(&self, method: &str, part_of_path: &str) -> bool {
        self.request.starts_with(method) && self.request.lines().next().unwrap().contains(part_of_path)
    }

    pub(crate) fn is_submission(&self) -> bool {
        self.is("POST", "/jobs HTTP")
            || self.is("POST", "/task/run/")
            || self.is("POST", "/quantum-task HTTP")
    }

    pub(crate) fn body(&self) -> Value {
        serde_json::from_str(self.request.split_once("\r\n\r\n").unwrap().1).unwrap()
    }

    pub(crate) fn is_result(&self) -> bool {
        self.is("GET", "/result")
    }

    /// Lets the emulator carry the request out, and returns the body of its reply.
    pub(crate) fn forward(&mut self) -> Value {
        let response = raw_request(&self.upstream, &self.request);
        let body = serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap_or_default();
        self.response = Some(response);
        body
    }

    /// `head` is the status, and any headers on further lines.
    pub(crate) fn answer(&mut self, head: &str, body: impl ToString) {
        let body = body.to_string();
        self.response = Some(format!(
            "HTTP/1.1 {head}\r\ncontent-length: {}\r\nconnection: close\r\n\r\n{body}",
            body.len()
        ));
    }

    pub(crate) fn hang_up(&mut self) {
        self.response = Some(String::new());
    }
}

/// Sends a request as written to the server at `url`, and returns the whole response.
pub(crate) fn raw_request(url: &str, request: &str) -> String {
    let mut stream = TcpStream::connect(url.trim_start_matches("http://")).unwrap();
    stream.write_all(request.replacen("\r\n", "\r\nconnection: close\r\n", 1).as_bytes()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

pub(crate) struct Proxy {
    pub url: String,
    stopped: Arc<AtomicBool>,
}

impl Proxy {
    pub(crate) fn start(upstream: &str, tamper: impl FnMut(&mut Exchange) + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), stopped: Arc::default() };
        let (upstream, stopped, mut tamper) = (upstream.to_owned(), proxy.stopped.clone(), tamper);
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten().take_while(|_| !stopped.load(Ordering::SeqCst)) {
                let Some(request) = read_request(&stream) else { continue };
                let mut exchange = Exchange { request, upstream: upstream.clone(), response: None };
                tamper(&mut exchange);
                if exchange.response.is_none() {
                    exchange.forward();
                }
                let _ = stream.write_all(exchange.response.unwrap().as_bytes());
            }
        });
        proxy
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(self.url.trim_start_matches("http://"));
    }
}

fn read_request(stream: &TcpStream) -> Option<String> {
    let (mut reader, mut request) = (BufReader::new(stream), String::new());
    while !request.ends_with("\r\n\r\n") {
        reader.read_line(&mut request).ok().filter(|&read| read > 0)?;
    }
    let length = request.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    reader.take(length.unwrap_or(0)).read_to_string(&mut request).ok()?;
    Some(request)
}

pub(crate) type List<T> = Arc<Mutex<Vec<T>>>;

/// A list that a tampering closure and its test share.
pub(crate) fn shared<T>() -> (List<T>, List<T>) {
    let list = List::default();
    (list.clone(), list)
}

/// Runs a check for each provider at once, since each mostly waits.
pub(crate) fn for_each_device(check: impl Fn(&'static str) + Sync) {
    let check = &check;
    std::thread::scope(|scope| {
        for device in DEVICES {
            std::thread::Builder::new()
                .name(device.into())
                .spawn_scoped(scope, move || check(device))
                .unwrap();
        }
    });
}
