//! Where bytes come from: files, standard input, gzip and xz, under one size limit.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use lzma_rust2::XzReader;

use super::InputError;
use super::error::{Fault, Result};

/// The limit on a file's size, before and after decompression. Even if decoding triples it, offsets fit in `u32`.
pub(super) const MAX_BYTES: usize = 1 << 30;

const FIRST_READ: u64 = 1 << 20;

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];
const XZ_MAGIC: &[u8] = b"\xfd7zXZ";
/// The memory that an xz header may ask for, in KiB. `xz -9` needs a quarter of it.
const XZ_MEMORY: u32 = 1 << 18;

/// The contents of a file, or of standard input if `source` is `-`, decompressed if they are gzip or xz.
pub fn read_bytes(source: impl AsRef<Path>) -> Result<Vec<u8>, InputError> {
    let source = source.as_ref();
    read(source).map_err(|refusal| refusal.in_file(&name(source)))
}

/// How messages refer to a source.
pub(super) fn name(source: &Path) -> String {
    if source == "-" { "standard input".to_owned() } else { source.display().to_string() }
}

fn read(source: &Path) -> Result<Vec<u8>> {
    let bytes = if source == "-" {
        read_limited(io::stdin().lock(), MAX_BYTES, Fault::Io)?
    } else {
        let file = File::open(source).map_err(Fault::Io)?;
        if file.metadata().is_ok_and(|metadata| metadata.len() > MAX_BYTES as u64) {
            return Err(Fault::TooLarge.into());
        }
        read_limited(file, MAX_BYTES, Fault::Io)?
    };
    if bytes.starts_with(GZIP_MAGIC) {
        read_limited(MultiGzDecoder::new(bytes.as_slice()), MAX_BYTES, |error| Fault::Damaged("gzip", error))
    } else if bytes.starts_with(XZ_MAGIC) {
        let reader = XzReader::new_mem_limit(bytes.as_slice(), true, XZ_MEMORY);
        read_limited(reader, MAX_BYTES, |error| Fault::Damaged("xz", error))
    } else {
        Ok(bytes)
    }
}

fn read_limited(reader: impl Read, limit: usize, fault: fn(io::Error) -> Fault) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut reader = reader.take(limit as u64 + 1);
    // A pipe or an archive does not tell its size, so room is asked for each time that it could double.
    let mut next = FIRST_READ;
    while (&mut reader).take(next).read_to_end(&mut bytes).map_err(fault)? as u64 == next {
        next = bytes.len() as u64;
        crate::footprint::for_bytes(next)?;
    }
    if bytes.len() > limit { Err(Fault::TooLarge.into()) } else { Ok(bytes) }
}

/// Refuses what is too large, and names the binary formats that are most often passed by mistake.
pub(super) fn check(bytes: &[u8]) -> Result<()> {
    const UNPACK: &str = "unpack it first (only gzip and xz are read directly)";
    let (what, advice) = match bytes {
        _ if bytes.len() > MAX_BYTES => return Err(Fault::TooLarge.into()),
        [b'P', b'K', 3, 4, ..] => {
            ("a workbook or zip archive", "save the sheet as CSV, or unpack the archive")
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("an Excel workbook", "save the sheet as CSV"),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => ("a NumPy array file", "write it with numpy.savetxt"),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => ("bzip2 data", UNPACK),
        _ if bytes.starts_with(XZ_MAGIC) => {
            ("xz data inside other compression, or in memory,", "unpack it first")
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] => ("zstd data", UNPACK),
        _ if bytes.get(257..262) == Some(b"ustar") && bytes.contains(&0) => ("a tar archive", UNPACK),
        _ => return Ok(()),
    };
    Err(Fault::Unsupported { what, advice }.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_source_stops_at_the_limit() {
        assert_eq!(read_limited(&b"1234"[..], 4, Fault::Io).unwrap(), b"1234");
        let refusal = read_limited(io::repeat(b'1'), 4, Fault::Io).unwrap_err();
        assert!(refusal.to_string().contains("more than the limit"), "{refusal}");
    }
}
