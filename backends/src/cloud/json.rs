//! Lenient reading of the vendors' JSON, in which a number may be a string, or "N/A", or null.

use serde_json::Value;

/// A finite number, written as one or as a string.
pub(super) fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number: &f64| number.is_finite())
}

/// A whole number from 0 up, read exactly: ids of 19 digits do not fit a double.
pub(super) fn whole(value: &Value) -> Option<u64> {
    const EXACT: f64 = (1u64 << 53) as f64;
    let from_float =
        || value.as_f64().filter(|n| n.fract() == 0.0 && (0.0..=EXACT).contains(n)).map(|n| n as u64);
    value.as_u64().or_else(|| value.as_str()?.trim().parse().ok()).or_else(from_float)
}

/// The elements of an array; none if it is anything else.
pub(super) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// A job's id: a short word or a number.
pub(super) fn id(value: &Value) -> Option<String> {
    let id = value.as_str().map(str::to_owned).or_else(|| Some(value.as_u64()?.to_string()))?;
    ((1..=200).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_graphic())).then_some(id)
}

/// A status word in lower case; empty if there is none.
pub(super) fn word(value: &Value) -> String {
    value.as_str().unwrap_or_default().trim().to_lowercase()
}

/// What an error body says, in any of the shapes that the vendors use.
pub(super) fn complaint(body: &Value) -> String {
    match body {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(complaint).collect::<Vec<_>>().join("; "),
        Value::Object(fields) => {
            let keys = [
                "errors",
                "error",
                "message",
                "Message",
                "errorMessage",
                "msg",
                "detail",
                "solution",
                "programSetValidationFailures",
            ];
            let mut parts: Vec<_> = keys.iter().map(|key| complaint(&body[key])).collect();
            parts.retain(|part| !part.is_empty());
            parts.dedup();
            let code = ["code", "category", "error_category", "errorCode"]
                .iter()
                .map(|key| complaint(&body[key]))
                .find(|c| !c.is_empty());
            match (parts.join(": "), code) {
                (text, Some(code)) => format!("{text} ({code})").trim_start().to_owned(),
                (text, None) if text.is_empty() && fields.values().any(|field| !field.is_null()) => {
                    body.to_string()
                }
                (text, None) => text,
            }
        }
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn numbers_are_read_however_they_are_written() {
        assert_eq!(
            [json!(0.5), json!(" 5e-1"), json!("N/A"), json!("nan")].map(|v| number(&v)),
            [Some(0.5), Some(0.5), None, None]
        );
        assert_eq!(whole(&json!(2_610_161_200_001_234_567_u64)), Some(2_610_161_200_001_234_567));
        assert_eq!(
            [json!(3.0), json!(-1), json!(2.5), json!(2.6e18)].map(|v| whole(&v)),
            [Some(3), None, None, None]
        );
    }

    #[test]
    fn each_vendors_error_shape_gives_its_text() {
        assert_eq!(
            complaint(&json!({"error": "too wide", "code": "precheck.simTooLarge"})),
            "too wide (precheck.simTooLarge)"
        );
        assert_eq!(
            complaint(&json!({"trace": "t", "errors": [{"code": 1234, "message": "not ready"}]})),
            "not ready (1234)"
        );
        assert_eq!(complaint(&json!({"detail": "File not found"})), "File not found");
        assert_eq!(complaint(&json!({"why": 1})), r#"{"why":1}"#);
    }
}
