//! Which library functions a controlled run follows, and the breakpoints for that.
//!
//! A freed block is kept and not reused, which changes a run. So a change to the functions of the
//! heap, here or in the kernel, needs a new version of the token.

use crate::Program;
use crate::image::{Symbol, plain_name};
use abi::control::{Breakpoint, DETOUR_BYTES, MAX_BREAKPOINTS, Operation};
use alloc::collections::BTreeMap;
use alloc::vec::Vec;

const PAGE: u64 = 4096;
/// The kernel maps nothing lower.
const LOWEST_ADDRESS: u64 = 0x1_0000;

/// C++ has no entries of its own, as its library calls these.
fn operation_in_c(name: &str) -> Option<Operation> {
    use Operation::*;
    let (kind, verb) = name.rsplit_once('_').unwrap_or(("", name));
    let is_lock = matches!(
        kind,
        "pthread_mutex" | "pthread_rwlock" | "pthread_spin" | "mtx"
    );
    let is_condition = matches!(kind, "pthread_cond" | "cnd");
    let is_object = is_lock || is_condition || matches!(kind, "sem" | "pthread_barrier");
    let is_thread = matches!(kind, "pthread" | "thrd");
    let action = ["try", "timed", "clock"]
        .iter()
        .find_map(|how| verb.strip_prefix(how));
    Some(match (kind, action.unwrap_or(verb)) {
        (_, "lock" | "wrlock") if is_lock => Lock,
        (_, "rdlock") if is_lock => LockShared,
        (_, "unlock") if is_lock => Unlock,
        (_, "wait") if is_condition => Wait,
        (_, "signal") if is_condition => Signal,
        (_, "broadcast") if is_condition => Broadcast,
        ("sem", "wait") => Down,
        ("sem", "post") => Up,
        ("pthread_barrier", "wait") => Arrive,
        (_, "init") if is_object => Initialize,
        (_, "destroy") if is_object => Destroy,
        ("pthread_mutexattr", "setrobust") => SetRobust,
        (_, "create") if is_thread => Create,
        (_, "join") if is_thread => Join,
        (_, "detach") if is_thread => Detach,
        ("", "malloc") => Allocate,
        ("", "calloc") => AllocateArray,
        ("aligned", "alloc") | ("", "memalign") => AllocateAligned,
        ("posix", "memalign") => AllocateInto,
        ("", "realloc") => Reallocate,
        ("", "free") => Free,
        _ => return None,
    })
}

/// These are functions of their own only in a build without optimisation.
fn operation_in_rust(name: &str) -> Option<Operation> {
    let mut path = name.strip_prefix("std::")?.rsplit("::");
    Some(match (path.next()?, path.next()?) {
        ("scope", "scoped") => Operation::Scope,
        _ if !name.starts_with("std::sync::") => return None,
        ("lock", "Mutex") | ("read" | "write", "RwLock") => Operation::Guard,
        ("try_lock", "Mutex") | ("try_read" | "try_write", "RwLock") => Operation::TryGuard,
        ("drop", "MutexGuard" | "RwLockReadGuard" | "RwLockWriteGuard") => Operation::DropGuard,
        _ => return None,
    })
}

impl Program<'_> {
    fn operation(&self, function: Symbol) -> Option<Operation> {
        let name = function.name;
        if !name.starts_with('_') {
            return operation_in_c(name).filter(|_| !self.is_own_symbol(function));
        }
        // Most names can be ruled out without the work of decoding them.
        let may_be_rusts =
            name.contains("std") && (name.contains("poison") || name.contains("scope"));
        operation_in_rust(&may_be_rusts.then(|| plain_name(name))?)
    }

    /// Empty if there are no symbols, or if any of the functions cannot be followed: half a
    /// picture would lead to false alarms.
    pub fn breakpoints(&self) -> Vec<Breakpoint> {
        self.try_breakpoints().unwrap_or_default()
    }

    fn try_breakpoints(&self) -> Option<Vec<Breakpoint>> {
        let mut entries = BTreeMap::new();
        for function in self.image.functions() {
            if let Some(operation) = self.operation(function) {
                let known = entries.entry(function.start).or_insert(operation);
                if *known != operation && [*known, operation].contains(&Operation::Unlock) {
                    *known = Operation::LetGo;
                }
            }
        }
        let mut all: BTreeMap<u64, Breakpoint> = BTreeMap::new();
        let mut displaced = Vec::new();
        for (&start, &operation) in &entries {
            let jumps = match operation {
                Operation::AllocateArray => self.jumps_to_linked_functions(start),
                _ => Vec::new(),
            };
            displaced.push((start, operation as u32));
            displaced.extend(jumps.iter().map(|&jump| (jump, Breakpoint::ENDS_IN_MEMSET)));
            for address in self.returns(start).into_iter().chain(jumps).chain([start]) {
                let breakpoint = all.entry(address).or_default();
                breakpoint.address = address;
                breakpoint.families |= u32::from(operation.family().bits());
            }
        }

        // Just below the executable, so that all of it is in reach of a jump.
        let room = ((displaced.len() * DETOUR_BYTES) as u64).next_multiple_of(PAGE);
        let first_detour = (self.image.start()? / PAGE * PAGE).checked_sub(room)?;
        let places = (first_detour..).step_by(DETOUR_BYTES);
        for ((address, operation), detour_at) in displaced.into_iter().zip(places) {
            let breakpoint = all.get_mut(&address)?;
            (breakpoint.operation, breakpoint.detour_at) = (operation, detour_at);
            breakpoint.detour = self.detour(address, detour_at)?;
        }
        (first_detour >= LOWEST_ADDRESS && all.len() <= MAX_BREAKPOINTS)
            .then(|| all.into_values().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn functions_are_known_by_their_whole_names() {
        for (name, operation) in [
            ("pthread_mutex_timedlock", Some(Operation::Lock)),
            ("pthread_rwlock_tryrdlock", Some(Operation::LockShared)),
            ("cnd_timedwait", Some(Operation::Wait)),
            ("sem_trywait", Some(Operation::Down)),
            ("pthread_attr_init", None),
            ("pthread_key_create", None),
            ("obstack_free", None),
        ] {
            assert_eq!(operation_in_c(name), operation, "{name}");
        }
    }
}
