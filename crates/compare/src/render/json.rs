//! Reports for scripts.

use serde_json::{Value, json};

use crate::{Report, Row, Subject};

/// `report` as an object that prints on one line. Its `type` is `file`, with a `path`, or `summary`, with a
/// count of `files`.
pub fn json(report: &Report) -> Value {
    let failed = report.failed.iter().map(|(method, problem)| json!({ "method": method, "error": problem }));
    let mut object = json!({
        "kind": report.kind,
        "size": report.len,
        "entropy": rounded(report.entropy()),
        "winner": report.winner().map(|row| &row.method),
        "methods": Value::from_iter(report.rows.iter().map(method)),
        "declined": report.declined,
        "failed": Value::from_iter(failed),
    });
    match &report.subject {
        Subject::File(path) => {
            (object["type"], object["path"]) = (json!("file"), json!(path.to_string_lossy()))
        }
        Subject::Files(count) => (object["type"], object["files"]) = (json!("summary"), json!(count)),
    }
    object
}

fn method(row: &Row) -> Value {
    let [encode, decode] = row.speeds().map(rounded);
    json!({
        "method": row.method,
        "bytes": row.packed_len,
        "ratio": rounded(row.ratio()),
        "saving": rounded(row.saving()),
        "bits_per_byte": rounded(row.bits_per_byte()),
        "encode_mb_per_s": encode,
        "decode_mb_per_s": decode,
        "taken": row.taken_len,
        "helpers": row.helpers,
        "wins": row.wins,
    })
}

fn rounded(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}
