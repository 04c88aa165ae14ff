//! The program as it stood at one step: each thread's latest snapshot, over its final memory.

use super::Evidence;
use abi::control::{Entry, Kind, Snapshot};
use abi::records::Name;
use abi::{Tid, bytemuck};
use alloc::string::String;
use alloc::vec::Vec;
use inspect::{Backtrace, Memory, Registers, Site};

/// A variable is looked for among the locals of this many threads.
const THREADS_ASKED: usize = 4;

struct Pose<'a> {
    thread: Tid,
    registers: Registers,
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

    /// Moves on to the snapshot of that position in the log, and says where its thread is.
    pub fn advance_to(&mut self, position: usize) -> Option<Site> {
        while self.next_snapshot(position)? < position {}
        for at in 0..self.poses.len() {
            if self.poses[at].backtrace.is_none() {
                let backtrace = (self.evidence.program).backtrace(&self.poses[at].registers, self);
                self.poses[at].backtrace = Some(backtrace);
            }
        }
        self.poses.last()?.backtrace.as_ref()?.site.clone()
    }

    /// Returns its position, if that is at most `limit`.
    fn next_snapshot(&mut self, limit: usize) -> Option<usize> {
        let (header, mut rest) = self.snapshots.split_at_checked(size_of::<Snapshot>())?;
        let snapshot: Snapshot = bytemuck::pod_read_unaligned(header);
        let position = Some(snapshot.position as usize).filter(|&it| it <= limit)?;
        let stack = rest.split_off(..snapshot.stack_bytes as usize)?;
        (self.snapshots, self.primitive) = (rest, snapshot.primitive);
        self.poses.retain(|pose| pose.thread != snapshot.thread);
        self.poses.push(Pose {
            thread: snapshot.thread,
            registers: snapshot.registers,
            stack_start: snapshot.stack_start,
            stack,
            backtrace: None,
        });
        Some(position)
    }

    /// The current thread's comes first, and then the main thread's, whose locals are often shared.
    fn backtraces(&self) -> Vec<&Backtrace> {
        let mut poses: Vec<_> = self.poses.iter().rev().collect();
        let others = poses.get_mut(1..).unwrap_or_default();
        others.sort_by_key(|pose| pose.thread != Tid::MAIN);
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
        let name = self.name_at(step.address)?;
        if step.kind() != Kind::Free {
            return Some(name);
        }
        // What is freed is known by the pointer to it.
        let pointer = name.rsplit_once("->").or_else(|| name.rsplit_once('['));
        Some(
            pointer
                .map_or(name.trim_start_matches('*'), |it| it.0)
                .into(),
        )
    }

    pub fn name_at(&self, address: u64) -> Option<String> {
        (self.evidence.program).variable_at(address, &self.backtraces(), self)
    }

    pub fn is_declared_atomic(&self, address: u64) -> Option<bool> {
        (self.evidence.program).is_declared_atomic(address, &self.backtraces(), self)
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
