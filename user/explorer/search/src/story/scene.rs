//! The program as it stood at one step: each thread's latest snapshot, over its final memory.

use super::Evidence;
use abi::control::{Entry, Snapshot};
use abi::records::Name;
use abi::{Tid, bytemuck};
use alloc::string::String;
use alloc::vec::Vec;
use inspect::{Backtrace, Memory, Site};

/// A variable is looked for among the locals of this many threads.
const THREADS_ASKED: usize = 4;

struct Pose<'a> {
    thread: Tid,
    stack_start: u64,
    stack: &'a [u8],
    backtrace: Option<Backtrace>,
}

pub struct Scene<'a, 'elf> {
    evidence: &'a Evidence<'a, 'elf>,
    snapshots: &'a [u8],
    /// The current thread's is last.
    poses: Vec<Pose<'a>>,
    primitive: Name,
}

impl<'a, 'elf> Scene<'a, 'elf> {
    pub fn new(evidence: &'a Evidence<'a, 'elf>) -> Self {
        Self {
            evidence,
            snapshots: evidence.snapshots,
            poses: Vec::new(),
            primitive: Name::default(),
        }
    }

    /// Moves on to the next snapshot, which is of `thread`, and says where that is.
    pub fn advance(&mut self, thread: Tid) -> Option<Site> {
        let header = self.snapshots.split_off(..size_of::<Snapshot>())?;
        let Snapshot {
            registers,
            stack_start,
            stack_bytes,
            primitive,
        } = bytemuck::pod_read_unaligned(header);
        self.primitive = primitive;
        let stack = self.snapshots.split_off(..stack_bytes as usize)?;
        self.poses.retain(|pose| pose.thread != thread);
        self.poses.push(Pose {
            thread,
            stack_start,
            stack,
            backtrace: None,
        });
        let backtrace = self.evidence.program.backtrace(&registers, self);
        let site = backtrace.site.clone();
        self.poses.last_mut()?.backtrace = Some(backtrace);
        site
    }

    /// The current thread's comes first, and then the main thread's, whose locals are often shared.
    fn backtraces(&self) -> Vec<&Backtrace> {
        let mut poses: Vec<_> = self.poses.iter().rev().collect();
        poses[1..].sort_by_key(|pose| pose.thread != Tid::MAIN);
        poses
            .into_iter()
            .take(THREADS_ASKED)
            .flat_map(|pose| &pose.backtrace)
            .collect()
    }

    /// The name of what the current step touches.
    pub fn variable(&self, step: &Entry) -> Option<String> {
        if step.takes_handle() {
            let name = self.primitive.as_str();
            return (!name.is_empty()).then(|| name.into());
        }
        self.evidence
            .program
            .variable_at(step.address, &self.backtraces(), self)
    }

    /// For what has no name.
    pub fn place(&self, access: &Entry) -> String {
        self.evidence
            .program
            .name_address(access.address, &self.backtraces(), self)
    }
}

impl Memory for Scene<'_, '_> {
    fn read(&self, address: u64, buffer: &mut [u8]) -> Option<()> {
        let saved = self.poses.iter().rev().find_map(|pose| {
            let rest = pose
                .stack
                .get(address.checked_sub(pose.stack_start)? as usize..)?;
            rest.get(..buffer.len())
        });
        match saved {
            Some(bytes) => buffer.copy_from_slice(bytes),
            None => self.evidence.memory.read(address, buffer)?,
        }
        Some(())
    }
}
