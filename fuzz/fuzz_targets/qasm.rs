//! Any text is refused or gives a circuit, and what is written of that circuit can be read again.

#![no_main]

use qrun_transpile::qasm;
use qrun_transpile::qasm::Version;
use qrun_support::text;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(decoded) = text::decode(bytes) else { return };
    // An include that leaves the working folder would make the result depend on the machine.
    if ["\"/", "'/", ".."].iter().any(|escape| decoded.text.contains(escape)) {
        return;
    }
    match qasm::parse(&decoded.text, None) {
        Err(error) => assert!(!error.to_string().is_empty()),
        Ok(circuit) if circuit.instructions().len() < 500 && circuit.num_qubits() < 500 => {
            for version in [Version::Two, Version::Three] {
                let Ok(written) = qasm::write(&circuit, version) else { continue };
                let again = qasm::parse(&written, None).unwrap_or_else(|error| panic!("{error}\n{written}"));
                assert_eq!(again.num_clbits(), circuit.num_clbits(), "{written}");
            }
        }
        Ok(_) => {}
    }
});
