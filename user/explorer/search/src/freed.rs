//! The report on a use after `free`, or a second `free`.

use crate::kinship::Processes;
use crate::story::{Evidence, Scene};
use abi::control::{Entry, Flags, Kind};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

/// Where in `log` the block was made, freed and used. Empty if the run did not end that way.
pub fn positions(log: &[Entry]) -> Vec<usize> {
    let find = || {
        let at = log
            .iter()
            .rposition(|entry| entry.kind() == Kind::WasFreed)?;
        let used = log[..at].iter().rposition(Entry::is_step)?;
        Some([log[at].instruction as usize, log[at].value as usize, used].into())
    };
    find().unwrap_or_default()
}

/// `evidence` has snapshots of those [`positions`].
pub fn report(name: &str, log: &[Entry], evidence: &Evidence) -> String {
    let [made, freed, used] = positions(log)[..] else {
        return String::new();
    };
    let (mut scene, processes) = (Scene::new(evidence), Processes::new(log));
    let mut place = |position: usize| {
        let site = scene.advance_to(position);
        let whereabouts = site.map_or(String::new(), |site| match site.call {
            Some(call) => format!(" in {}, calling {call}", site.frame),
            None => format!(" in {}", site.frame),
        });
        format!("by {}{whereabouts}", processes.who(log[position].thread))
    };
    let [made_by, freed_by, used_by] = [made, freed, used].map(&mut place);
    let (step, size) = (&log[used], log[freed].size);
    let (fault, deed) = match step.kind() {
        Kind::Free => ("frees a block twice", "freed again"),
        _ if step.has(Flags::STORES) => ("uses a block after freeing it", "written"),
        _ => ("uses a block after freeing it", "read"),
    };
    let variable = scene.variable(step).filter(|_| step.kind() != Kind::Free);
    let variable = variable.map_or(String::new(), |it| format!(": `{it}`"));
    format!(
        "{name} {fault}{variable}\nthe block of {size} bytes was\n    made {made_by}\n    freed {freed_by}\n    {deed} {used_by}\n"
    )
}
