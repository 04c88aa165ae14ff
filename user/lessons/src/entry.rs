//! Three first tries at an entry section, with loads and stores alone. `peterson` joins the last
//! two into one that works.

use crate::harness::*;

pub const LESSON: Lesson = Lesson {
    name: "entry",
    sizes: &[&ROUNDS],
    variants: &[
        ("lock-variable", lock_variable),
        ("alternation", alternation),
        ("flags", flags),
    ],
};

fn lock_variable() {
    tries("Wait until a variable says free, then mark it taken. Both may see it free.");
    let is_taken = Shared::new(false);
    contend(2, |_me, critical_section| {
        while is_taken.get() {
            spin();
        }
        widen();
        is_taken.set(true);
        critical_section();
        is_taken.set(false);
    });
}

fn alternation() {
    tries("Take turns. Never are both inside, but a turn can go to one who does not want it.");
    let turn = Shared::new(0);
    contend(2, |me, critical_section| {
        while turn.get() != me {
            spin();
        }
        critical_section();
        turn.set(1 - me);
    });
}

fn flags() {
    tries("Raise my flag, then wait for yours to fall. Both may raise theirs.");
    let flag = [Shared::new(false), Shared::new(false)];
    contend(2, |me, critical_section| {
        flag[me].set(true);
        widen();
        while flag[1 - me].get() {
            spin();
        }
        critical_section();
        flag[me].set(false);
    });
}
