//! Amazon Braket, with as much of S3 and STS as its clients need.

pub(super) mod devices;
mod results;
mod signature;
mod tasks;

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};
pub(super) use signature::{KEY_ID, SECRET_KEY};

use super::queue::Protocol::Braket;
use super::server::{Cloud, Handled, Reply, Request};

/// Where AWS serves its price list, which needs no signature.
pub(super) const PRICE_LIST: &str = "/offers/v1.0/aws/AmazonBraket/current/index.csv";
const REGIONS: [&str; 5] = ["us-east-1", "us-west-1", "us-west-2", "eu-north-1", "eu-west-2"];

pub(super) fn refusal(status: u16, kind: &'static str, message: &str) -> Reply {
    Reply { header: Some(("x-amzn-errortype", kind)), ..Reply::new(status, json!({"message": message})) }
}

fn invalid(message: &str) -> Reply {
    refusal(400, "ValidationException", message)
}

/// S3 and STS complain in XML.
fn xml_refusal(status: u16, code: &str, message: &str) -> Reply {
    Reply::text(status, format!("<Error><Code>{code}</Code><Message>{message}</Message></Error>"))
}

pub(super) fn handle(cloud: &mut Cloud, request: &Request) -> Handled {
    if request.path == PRICE_LIST {
        return Ok(Reply::text(200, devices::price_list(cloud)));
    }
    let scope =
        signature::verify(request).map_err(|fault| refusal(403, "InvalidSignatureException", fault))?;
    if !cloud.sign_in(Braket, scope.key_id) {
        return Err(match scope.service {
            "braket" => {
                refusal(403, "ExpiredTokenException", "The security token included in the request is expired")
            }
            _ => xml_refusal(400, "ExpiredToken", "The provided token has expired."),
        });
    }
    let decoded: Vec<_> =
        request.segments().iter().map(|part| percent_decode_str(part).decode_utf8_lossy()).collect();
    let route: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();
    let body = request.json().unwrap_or_default();
    match (scope.service, request.method.as_str(), &route[..]) {
        ("sts", "POST", [""]) => Ok(identity(cloud.queue.caller())),
        // A bucket is in the region that its name gives. One whose name gives none is in all of them.
        ("s3", "GET", [bucket, ..])
            if let Some(home) =
                REGIONS.into_iter().find(|&home| bucket.contains(home) && home != scope.region) =>
        {
            let moved =
                xml_refusal(301, "PermanentRedirect", "The bucket must be addressed at another endpoint.");
            Err(Reply { header: Some(("x-amz-bucket-region", home)), ..moved })
        }
        ("s3", "GET", [bucket, key @ ..]) => results::object(cloud, bucket, &key.join("/")).map_or_else(
            || Err(xml_refusal(404, "NoSuchKey", "The specified key does not exist.")),
            Reply::ok,
        ),
        ("braket", "POST", ["devices"]) => Reply::ok(devices::search(cloud, scope.region)),
        ("braket", "GET", ["device", arn]) => {
            let chip = devices::find(cloud, arn, scope.region)?;
            Reply::ok(devices::details(cloud, chip, knows_openqasm(request.header("user-agent"))))
        }
        ("braket", "POST", ["quantum-task"]) => tasks::create(cloud, &body, scope.region),
        ("braket", "POST", ["quantum-tasks"]) => Reply::ok(tasks::search(cloud, &body)),
        ("braket", method, ["quantum-task", arn, rest @ ..]) => {
            let job = cloud.queue.find(Braket, arn).filter(|job| job.details["region"] == scope.region);
            let job =
                job.ok_or_else(|| refusal(404, "ResourceNotFoundException", "No such quantum task."))?;
            match (method, rest) {
                ("GET", []) => Reply::ok(tasks::details(job)),
                ("PUT", ["cancel"]) if !body["clientToken"].is_string() => {
                    Err(invalid("clientToken is required."))
                }
                ("PUT", ["cancel"]) if job.cancel() > 0 => {
                    Reply::ok(json!({"quantumTaskArn": arn, "cancellationStatus": "CANCELLING"}))
                }
                ("PUT", ["cancel"]) => Err(refusal(409, "ConflictException", "The task has ended.")),
                _ => Err(refusal(404, "UnknownOperationException", "No such operation.")),
            }
        }
        _ => Err(refusal(404, "UnknownOperationException", "No such operation.")),
    }
}

/// Whether a user agent names schemas of version 1.8 or later.
fn knows_openqasm(agent: &str) -> bool {
    let version =
        agent.split_whitespace().find_map(|word| word.strip_prefix("BraketSchemas/")).unwrap_or_default();
    version.split('.').map_while(|number| number.parse::<u32>().ok()).ge([1, 8])
}

fn identity(account: &str) -> Reply {
    let result = format!(
        "<Arn>arn:aws:iam::{account}:user/emulator</Arn><UserId>emulator</UserId><Account>{account}</Account>"
    );
    let result = format!("<GetCallerIdentityResult>{result}</GetCallerIdentityResult>");
    Reply::text(200, format!("<GetCallerIdentityResponse>{result}</GetCallerIdentityResponse>"))
}

fn header(name: &str, version: &str) -> Value {
    json!({"name": format!("braket.{name}"), "version": version})
}
