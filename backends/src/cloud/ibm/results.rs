//! Counting the shots that the sampler and the executor return, register by register.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::read::ZlibDecoder;
use qrun_sim::{Bits, Counts};
use serde_json::Value;

use crate::cloud::json::{list, whole};
use crate::cloud::readout::Readout;

/// One register's value in each shot, or what is wrong with the reply.
type Samples = Result<Vec<Bits>, String>;

/// The counts of each circuit of a job that asked for `shots` of each.
pub(super) fn counts(readouts: &[Readout], body: &Value, shots: u64) -> Result<Vec<Counts>, String> {
    let is_executor = body["data"].is_array();
    let entries = list(&body[if is_executor { "data" } else { "results" }]);
    if entries.len() != readouts.len() {
        return Err(format!("{} results for {} circuits", entries.len(), readouts.len()));
    }
    let read = |(entry, readout): (&Value, _)| match is_executor {
        true => join(readout, |name, size| tensor(&entry["results"][name], size, shots)),
        false => join(readout, |name, size| hexadecimal(&entry["data"][name], size)),
    };
    entries.iter().zip(readouts).map(read).collect()
}

fn join(readout: &Readout, read: impl Fn(&str, usize) -> Samples) -> Result<Counts, String> {
    let mut shots: Option<Vec<Bits>> = None;
    for register in readout.circuit.registers() {
        let samples =
            read(&register.name, register.size).map_err(|fault| format!("{fault} in `{}`", register.name))?;
        shots = Some(match shots {
            None => samples,
            Some(low) if low.len() == samples.len() => {
                low.iter().zip(&samples).map(|(low, high)| low.iter().chain(high.iter()).collect()).collect()
            }
            Some(_) => return Err("registers with different numbers of shots".into()),
        });
    }
    Ok(shots.into_iter().flatten().map(|shot| (readout.restore(&shot), 1)).collect())
}

/// The sampler's form: a hexadecimal number for each shot, with bit 0 the least significant.
fn hexadecimal(register: &Value, size: usize) -> Samples {
    let samples = register["samples"].as_array().ok_or("no samples")?;
    if let Some(width) = whole(&register["num_bits"]).filter(|&width| width != size as u64) {
        return Err(format!("samples {width} bits wide for {size} bits"));
    }
    let shot = |sample: &Value| {
        let digits = sample.as_str()?.strip_prefix("0x").filter(|digits| !digits.is_empty())?;
        let mut shot = Bits::zeros(size);
        for (place, digit) in digits.chars().rev().enumerate() {
            let digit = digit.to_digit(16)?;
            for bit in (0..4).filter(|bit| digit >> bit & 1 == 1).map(|bit| 4 * place + bit) {
                (bit < size).then(|| shot.set(bit, true))?;
            }
        }
        Some(shot)
    };
    let unfit =
        |sample| format!("the sample {sample}, which is not a hexadecimal number of at most {size} bits,");
    samples.iter().map(|sample| shot(sample).ok_or_else(|| unfit(sample))).collect()
}

/// The executor's form: Booleans of the shape (shots, size), packed from the low bit of each byte, in zlib and base64.
fn tensor(register: &Value, size: usize, most_shots: u64) -> Samples {
    let shape: Option<Vec<u64>> = list(&register["shape"]).iter().map(whole).collect();
    let shots = match shape.as_deref() {
        Some([ones @ .., shots, width])
            if ones.iter().all(|&one| one == 1) && *width == size as u64 && *shots <= most_shots =>
        {
            *shots as usize
        }
        _ => return Err(format!("the shape {} for {most_shots} shots of {size} bits", register["shape"])),
    };
    let (length, mut packed) = ((shots * size).div_ceil(8), Vec::new());
    let deflated = register["data"].as_str().and_then(|data| STANDARD.decode(data).ok()).unwrap_or_default();
    let read = ZlibDecoder::new(&deflated[..]).take(length as u64 + 1).read_to_end(&mut packed);
    if register["dtype"] != "bool" || read.is_err() || packed.len() != length {
        return Err("data that are not the packed bits of their shape".into());
    }
    let bit = |place: usize| packed[place / 8] >> (place % 8) & 1 == 1;
    Ok((0..shots).map(|shot| (shot * size..(shot + 1) * size).map(bit).collect()).collect())
}

#[cfg(test)]
mod tests {
    use qrun_transpile::circuit::Circuit;
    use serde_json::json;

    use super::*;

    fn read(width: usize, body: &Value) -> Result<Value, String> {
        let mut circuit = Circuit::new(width);
        circuit.measure_all("meas");
        counts(&[Readout::at_end(&circuit).unwrap()], body, 3).map(|counts| json!(counts[0]))
    }

    #[test]
    fn hexadecimal_samples_have_bit_zero_lowest_and_may_pass_64_bits() {
        let read = |samples: Value| read(70, &json!({"results": [{"data": {"c": {"samples": samples}}}]}));
        let (high, low) = (format!("1{}1", "0".repeat(68)), format!("{}10", "0".repeat(68)));
        assert_eq!(read(json!(["0x200000000000000001", "0x2", "0x02"])).unwrap(), json!({high: 1, low: 2}));
        for sample in [json!("0x400000000000000000"), json!("12"), json!("0x"), json!("0xg"), json!(1)] {
            assert!(read(json!([sample])).is_err());
        }
    }

    /// The data are from IBM's `CompressedTensorModel.from_numpy`, for the rows 100, 110 and 110.
    #[test]
    fn the_executors_first_column_is_bit_zero() {
        let read = |shape: Value| {
            read(
                3,
                &json!({"data": [{"results": {"c": {"data": "eJy7yQAAAbQA2g==", "shape": shape, "dtype": "bool"}}}]}),
            )
        };
        assert_eq!(read(json!([3, 3])).unwrap(), json!({"001": 1, "011": 2}));
        assert!(
            [json!([2, 3]), json!([3, 2]), json!([u64::MAX, 3]), json!([])]
                .into_iter()
                .all(|shape| read(shape).is_err())
        );
    }
}
