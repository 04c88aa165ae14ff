//! The Chrome trace format, which Perfetto opens.

use serde_json::{Value, json};

use super::chart::{self, MAIN_ROW, MARK};
use super::model::{Time, Timeline, length};

/// The format groups tracks into processes, so each lane is one and its rows are its threads.
pub fn render(timeline: &Timeline) -> String {
    let micros = |nanos: Time| nanos as f64 / 1e3;
    let lanes = chart::lanes(timeline, &timeline.story().whole);
    let mut events: Vec<Value> = Vec::new();
    let mut main_tracks = Vec::new();
    let mut tid = 0;
    for lane in &lanes {
        let pid = tid + 1;
        let name = format!("{} {}", lane.name, lane.note);
        events.push(json!({"ph": "M", "name": "process_name", "pid": pid, "args": {"name": name.trim_end()}}));
        for row in &lane.rows {
            tid += 1;
            if row.name == MAIN_ROW {
                main_tracks.push((pid, tid));
            }
            events.push(json!({"ph": "M", "name": "thread_name", "pid": pid, "tid": tid, "args": {"name": row.name}}));
            events.extend(row.bars.iter().map(|bar| {
                json!({
                    "ph": if bar.look == &MARK { "i" } else { "X" },
                    "name": bar.label, "cat": bar.look.name, "pid": pid, "tid": tid,
                    "ts": micros(bar.span.start), "dur": micros(length(&bar.span)),
                })
            }));
        }
    }
    for (id, wake) in timeline.wakes.iter().enumerate() {
        for (phase, thread) in [("s", wake.waker), ("f", wake.woken)] {
            let (pid, tid) = main_tracks[thread];
            events.push(json!({
                "ph": phase, "name": "wakes", "cat": "wake-up", "id": id, "bp": "e",
                "pid": pid, "tid": tid, "ts": micros(wake.time),
            }));
        }
    }
    let about = json!({"command": timeline.command, "verdict": timeline.verdict, "dropped": timeline.dropped});
    json!({"traceEvents": events, "otherData": about}).to_string()
}
