//! Priority inversion, as it kept resetting the Mars Pathfinder lander in July 1997.
//!
//! The urgent bus task needs a mutex that the lowly weather task holds. A long task of middling
//! priority, which needs no mutex at all, keeps the weather task from running. So the most
//! important task waits for a less important one, until the watchdog gives up on it.

mod lander;

use crate::harness::*;
use lander::{Lander, Task};
use runtime::Priority;

pub const LESSON: Lesson = Lesson {
    name: "pathfinder",
    sizes: &[&RADIO_WORK, &DEADLINE],
    variants: &[
        ("inherit", inherit),
        ("none", none),
        ("ceiling", ceiling),
        ("chain", chain),
    ],
};

static RADIO_WORK: Size = Size::new("work", "ticks that the radio task needs", 1..=1000, 40, 40);
static DEADLINE: Size = Size::new(
    "deadline",
    "tick at which the watchdog looks",
    1..=1000,
    25,
    25,
);

const WEATHER: Task = Task {
    name: "weather",
    priority: Priority(10),
    starts_at: 0,
};
const CAMERA: Task = Task {
    name: "camera",
    priority: Priority(15),
    starts_at: 1,
};
const RADIO: Task = Task {
    name: "radio",
    priority: Priority(20),
    starts_at: 5,
};
const BUS: Task = Task {
    name: "bus",
    priority: Priority(30),
    starts_at: 3,
};

fn none() {
    tries("The mutex does nothing about priorities.");
    share_one_mutex(Protocol::None);
}

fn inherit() {
    tries("The mutex's owner runs at the priority of the highest task that waits for it.");
    share_one_mutex(Protocol::Inherit);
}

fn ceiling() {
    tries("The mutex's owner runs at the priority of the highest task that might ever want it.");
    share_one_mutex(Protocol::Ceiling(BUS.priority));
}

fn share_one_mutex(protocol: Protocol) {
    let data = Mutex::with_protocol((), protocol).named("data");
    let weather = |lander: &Lander| {
        let _data = data.lock();
        lander.work(8);
    };
    let radio = |lander: &Lander| lander.work(RADIO_WORK.get());
    let bus = |lander: &Lander| {
        let _data = data.lock();
        lander.work(2);
        lander.feed_watchdog();
    };
    lander::fly(&[(WEATHER, &weather), (RADIO, &radio), (BUS, &bus)]);
}

fn chain() {
    tries("The bus waits for the camera, which waits for the weather task. The loan passes along.");
    let data = Mutex::with_protocol((), Protocol::Inherit).named("data");
    let mast = Mutex::with_protocol((), Protocol::Inherit).named("mast");
    let weather = |lander: &Lander| {
        let _mast = mast.lock();
        lander.work(8);
    };
    let camera = |lander: &Lander| {
        let _data = data.lock();
        let _mast = mast.lock();
        lander.work(4);
    };
    let radio = |lander: &Lander| lander.work(RADIO_WORK.get());
    let bus = |lander: &Lander| {
        let _data = data.lock();
        lander.work(2);
        lander.feed_watchdog();
    };
    lander::fly(&[
        (WEATHER, &weather),
        (CAMERA, &camera),
        (RADIO, &radio),
        (BUS, &bus),
    ]);
}
