//! The built-in programs that are not lessons.

#[derive(Clone, Copy, Debug)]
pub struct Tool {
    pub name: &'static str,
    pub summary: &'static str,
}

const fn tool(name: &'static str, summary: &'static str) -> Tool {
    Tool { name, summary }
}

#[rustfmt::skip]
pub const TOOLS: &[Tool] = &[
    tool("help", "list the lessons and tools"),
    tool("tour", "run every lesson once, and sum up"),
    tool("shell", "read commands from the terminal and run them"),
    tool("ps", "threads: state, CPU, own and inherited priority, what each waits for"),
    tool("locks", "locks: owner, waiters, contention"),
    tool("kill", "end a process"),
    tool("explore", "search for a schedule that makes a program fail"),
    tool("replay", "run a program under a schedule that explore found"),
    tool("trace", "record what the scheduler and the locks do during a run"),
    tool("poweroff", "turn the machine off"),
    tool("reboot", "restart the machine"),
];
