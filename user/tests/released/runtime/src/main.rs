//! Uses each part of the runtime as release 967f857 had it. If this must change, a promise broke.

#![no_std]
#![no_main]

use runtime::abi::control::{Plan, RunFlags, Watch};
use runtime::sync::{
    Barrier, Channel, Condition, Condvar, FutexMutex, Monitor, MonitorRule, Mutex, Protocol,
    Resources, RwLock, RwPolicy, Semaphore, Strategy,
};
use runtime::time::{self, Duration};
use runtime::{Deadline, ExitCode, Pid, Priority, control, env, println, system, thread, trace};

runtime::main!(main);

fn main() -> ExitCode {
    let total = Mutex::with_protocol(0, Protocol::Inherit);
    let (changed, done, meeting) = (Condvar::new(), Semaphore::new(0), Barrier::new(2));
    let (channel, monitor) = (Channel::new(1), Monitor::new(MonitorRule::Hoare, 1, false));
    let (table, plain) = (RwLock::new(RwPolicy::Fair, 1), FutexMutex::new(2));
    thread::scope(|scope| {
        scope.spawn(|| {
            *total.lock() += 5;
            changed.broadcast();
            channel.send("hello").unwrap();
            channel.close();
            let mut inside = monitor.enter();
            *inside = true;
            inside.signal_and_leave(Condition(0));
            *table.write() += *plain.lock();
            meeting.wait();
            done.up();
        });
        let mut sum = total.lock();
        while *sum == 0 {
            changed.wait(&mut sum);
        }
        println!("{} {:?} {:?}", *sum, channel.receive(), channel.receive());
        let mut inside = monitor.enter();
        if !*inside {
            inside.wait(Condition(0));
        }
        drop(inside);
        meeting.wait();
        done.down();
    });
    let soon = time::after(Duration::from_millis(1));
    println!("{} {:?}", *table.read(), done.down_until(soon));

    let tapes = Resources::new(Strategy::Banker, [2]);
    println!("{:?} {:?}", tapes.claim([1]), tapes.request([2]));
    let named = thread::Builder::new().name("cook").priority(Priority(7));
    let record = named.spawn(|| thread::record(thread::id())).unwrap().join();
    println!("{:?}", record.map(|record| record.name).unwrap().as_str());

    trace::mark("nearly done");
    let watch = Watch {
        shared_stacks: [].into(),
        rounds: Watch::EVERY_ROUND,
        step_limit: 1,
    };
    let plan = Plan::new(watch, [].into());
    let refused = control::run("lessons", &[], &plan, &[], RunFlags::ALOUD, Deadline::Never);
    println!("{:?}", refused.err());
    let threads = system::threads(Pid::CALLER).unwrap();
    println!("{} {}", threads[0].tid.0, runtime::is_controlled());
    ExitCode(env::args().len() as u8 - 1)
}
