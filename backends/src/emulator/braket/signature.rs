//! Checking AWS's Signature Version 4, from its specification and with none of the client's code.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use ring::digest::{SHA256, digest};
use ring::hmac::{HMAC_SHA256, Key, sign};

use crate::emulator::server::Request;

/// The one pair of keys whose secret the emulator knows. Any other id is another account, and is taken on trust.
pub(in crate::emulator) const KEY_ID: &str = "AKIAQRUNEMULATOR0000";
pub(in crate::emulator) const SECRET_KEY: &str = "aws-rehearsal";

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// Who signed a request, and for which service.
pub(super) struct Scope<'a> {
    pub(super) key_id: &'a str,
    pub(super) region: &'a str,
    pub(super) service: &'a str,
}

pub(super) fn verify(request: &Request) -> Result<Scope<'_>, &'static str> {
    let fields = request
        .header("authorization")
        .strip_prefix("AWS4-HMAC-SHA256")
        .ok_or("The request is not signed.")?;
    let field =
        |name: &str| fields.split(',').find_map(|field| field.trim().strip_prefix(name)).unwrap_or_default();
    let (key_id, scope) = field("Credential=").split_once('/').unwrap_or_default();
    let [_, region, service, "aws4_request"] = scope.split('/').collect::<Vec<_>>()[..] else {
        return Err("The credential's scope is malformed.");
    };
    let payload = hex(digest(&SHA256, &request.body).as_ref());
    if service == "s3" && request.header("x-amz-content-sha256").is_empty() {
        return Err("S3 needs the header x-amz-content-sha256.");
    }
    let escape = |text: &str| utf8_percent_encode(text, RESERVED).to_string();
    // Every service but S3 escapes the path a second time.
    let path: Vec<_> = request
        .path
        .split('/')
        .map(|part| if service == "s3" { part.into() } else { escape(part) })
        .collect();
    let mut query: Vec<_> =
        request.query.iter().map(|(key, value)| format!("{}={}", escape(key), escape(value))).collect();
    query.sort();
    let names = field("SignedHeaders=");
    let headers: String =
        names.split(';').map(|name| format!("{name}:{}\n", request.header(name).trim())).collect();
    let canonical =
        [request.method.as_str(), &path.join("/"), &query.join("&"), &headers, names, &payload].join("\n");
    let hashed = hex(digest(&SHA256, canonical.as_bytes()).as_ref());
    let message = ["AWS4-HMAC-SHA256", request.header("x-amz-date"), scope, &hashed].join("\n");
    // The key is derived through each part of the scope in turn, and the last step signs the message.
    let step =
        |key: Vec<u8>, part: &str| sign(&Key::new(HMAC_SHA256, &key), part.as_bytes()).as_ref().to_vec();
    let expected =
        scope.split('/').chain([message.as_str()]).fold(format!("AWS4{SECRET_KEY}").into_bytes(), step);
    if key_id == KEY_ID && hex(&expected) != field("Signature=") {
        return Err("The request signature we calculated does not match the signature you provided.");
    }
    Ok(Scope { key_id, region, service })
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
