//! The observer of starvation, and the unkind schedule that it watches.
//!
//! Two rivals come and go while a third thread waits. Each rival stays until everybody else is
//! inside or asleep, so they take over from each other like a relay team if the algorithm lets
//! them. Nobody is ever held back from entering: only the algorithm does that.

use super::threads::{cast, settle};
use super::{Shared, me, say, violated};
use alloc::collections::VecDeque;
use catalog::Property::Starvation;
use runtime::sync::{FutexMutex, Semaphore};

/// The schedule repeats itself, so whoever is passed this often would be passed for ever.
const PATIENCE: usize = 50;

/// A name, and how that thread gets in, calls the function that it is given, and gets out.
pub type Part<'a> = (&'a str, &'a (dyn Fn(&dyn Fn()) + Sync));

pub fn relay((victim, visit): Part, rivals: [Part; 2]) {
    if me::is_controlled() {
        return;
    }
    let inside = FutexMutex::new(VecDeque::new());
    let time_to_go = [Semaphore::new(0), Semaphore::new(0)];
    let has_got_in = Shared::new(false);
    let mut overtakes = 0;
    cast(|cast| {
        for ((name, visit), time_to_go) in rivals.into_iter().zip(&time_to_go) {
            let (inside, has_got_in) = (&inside, &has_got_in);
            let stay = move || {
                inside.lock().push_back(time_to_go);
                time_to_go.down();
            };
            cast.spawn(name, move || {
                while !has_got_in.get() {
                    visit(&stay);
                }
            });
        }
        settle();
        let mut were_there_first = inside.lock().len();
        cast.spawn(victim, || visit(&|| has_got_in.set(true)));
        loop {
            settle();
            let Some(longest_inside) = inside.lock().pop_front() else {
                break;
            };
            if were_there_first > 0 {
                were_there_first -= 1;
            } else if !has_got_in.get() {
                overtakes += 1;
            }
            if overtakes == PATIENCE {
                let [(one, _), (other, _)] = rivals;
                violated!(
                    Starvation,
                    "{victim} still waits, while {one} and {other} have gone in {overtakes} times"
                );
            }
            longest_inside.up();
        }
    });
    let [(one, _), (other, _)] = rivals;
    say!("Though {one} and {other} kept coming back, {victim} got in. Overtakes: {overtakes}.");
}
