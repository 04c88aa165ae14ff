//! `wait4` and `waitid`: waiting for a child to end. No process is ever stopped.

use super::ids::Whom;
use crate::linux::signals::{Cause, Info, Signal, restartable};
use crate::memory::UserPtr;
use crate::process::Task;
use abi::records::{ExitCause, ExitRecord};
use abi::{Deadline, Error, Result, Tid};

bitflags::bitflags! {
    #[derive(Clone, Copy)]
    struct Options: u32 {
        const NO_HANG = 1;
        const STOPPED = 2;
        const EXITED = 4;
        const CONTINUED = 8;
        const LEAVE_IT = 0x100_0000;
        const OF_ANY_THREAD = 0xe000_0000;
    }
}

/// What the explorer knows a process's end by.
pub fn key_of(Tid(id): Tid) -> u64 {
    1 << 44 | u64::from(id)
}

/// `None` if none has ended, and the caller does not want to wait.
fn reap(task: &Task, whom: Whom, options: Options) -> Result<Option<(Tid, ExitRecord)>> {
    let (me, mut slept) = (task.group().id, Ok(()));
    loop {
        let mut table = task.process.linux.family.0.lock();
        let parent = &table.kin[&me];
        let is_meant = |child: &Tid| whom.includes(*child, table.kin[child].crew);
        let candidates = whom.range();
        let zombie = parent
            .zombies
            .range(candidates.clone())
            .copied()
            .find(is_meant);
        let mut children = parent
            .children
            .range(candidates)
            .copied()
            .filter(is_meant)
            .peekable();
        children.peek().ok_or(Error::NoSuchChild)?;
        // Which of them has ended is what this call depends on.
        let watched: alloc::vec::Vec<_> = children
            .take(if task.process.control.is_some() {
                32
            } else {
                0
            })
            .collect();
        let nursery = parent.nursery.clone().expect("it has a child");
        let zombie = zombie.filter(|_| options.contains(Options::EXITED));
        let found = zombie.map(|child| (child, table.kin[&child].exit));
        if let Some(child) = zombie.filter(|_| !options.contains(Options::LEAVE_IT)) {
            table.kin.remove(&child);
            let parent = table.kin.get_mut(&me).expect("it is running");
            parent.children.remove(&child);
            parent.zombies.remove(&child);
        }
        if found.is_some() || options.contains(Options::NO_HANG) {
            drop(table);
            watched
                .into_iter()
                .for_each(|child| task.uses(key_of(child), false));
            return Ok(found);
        }
        // A child that ends as a signal comes is still found.
        slept?;
        slept = nursery.sleep(table, Deadline::Never);
    }
}

pub fn with_status(
    task: &mut Task,
    whom: i32,
    to: UserPtr<u32>,
    options: i32,
    usage: UserPtr<[u64; 18]>,
) -> Result<u64> {
    let options = Options::from_bits(options as u32)
        .filter(|it| !it.intersects(Options::EXITED | Options::LEAVE_IT));
    let (options, whom) = (
        options.ok_or(Error::Invalid)? | Options::EXITED,
        Whom::new(task, whom),
    );
    let Some((child, exit)) = restartable(task, |task| reap(task, whom, options))? else {
        return Ok(0);
    };
    let status = match exit.cause() {
        ExitCause::Exited => exit.status << 8,
        _ => exit.status - 128,
    };
    task.space().write_if_given(to, status)?;
    task.space()
        .write_if_given(usage, [0; _])
        .map(|()| child.0.into())
}

pub fn with_info(task: &mut Task, kind: i32, id: i32, to: UserPtr<Info>, options: i32) -> Result {
    let whom = match (kind, id) {
        (0, _) => Whom::All,
        (1, 1..) => Whom::new(task, id),
        (2, 1..) => Whom::Crew(Tid(id as u32)),
        (2, 0) => Whom::new(task, 0),
        _ => return Err(Error::Invalid),
    };
    let says_what =
        |it: &Options| it.intersects(Options::EXITED | Options::STOPPED | Options::CONTINUED);
    let options = Options::from_bits(options as u32)
        .filter(says_what)
        .ok_or(Error::Invalid)?;
    let found = restartable(task, |task| reap(task, whom, options))?;
    let info = found.map(|(id, exit)| Info::new(Signal::CHILD, Cause::Child { id, exit }));
    task.space().write_if_given(to, info.unwrap_or_default())
}
