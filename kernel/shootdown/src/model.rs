//! Loom runs the protocol against a CPU with a TLB of one entry. It fails a run in which a frame
//! or a table is used while it is being freed, or in which somebody waits for ever.

use crate::atomic::{AtomicBool, Ordering::*};
use crate::{Root, Tlb};
use loom::cell::UnsafeCell;
use loom::thread;
use std::rc::Rc;

const KERNEL: Root = Root(1);
const PROCESS: Root = Root(2);

#[derive(Default)]
struct Machine {
    tlb: Tlb,
    is_mapped: AtomicBool,
    /// Read by whoever uses it, and written by whoever frees it.
    frame: UnsafeCell<()>,
    table: UnsafeCell<()>,
    interrupt: AtomicBool,
    is_over: AtomicBool,
}

struct Cpu {
    machine: Rc<Machine>,
    root: Root,
    has_entry: bool,
}

impl Cpu {
    fn load(&mut self, root: Root) {
        // Up to this instant the hardware may walk the old tables, whatever the code does.
        if self.root == PROCESS {
            self.machine.table.with(|_| ());
        }
        (self.root, self.has_entry) = (root, false);
    }

    fn enter(&mut self) {
        let machine = self.machine.clone();
        machine.tlb.enter(PROCESS, |root| self.load(root));
    }

    fn touch_page(&mut self) {
        self.has_entry |= self.machine.is_mapped.load(Relaxed);
        if self.has_entry {
            self.machine.frame.with(|_| ());
        }
    }

    /// It answers when it is interrupted, and never otherwise.
    fn compute(&mut self) {
        let machine = self.machine.clone();
        while !machine.is_over.load(Acquire) {
            if machine.interrupt.load(Relaxed) && machine.interrupt.swap(false, AcqRel) {
                machine.tlb.answer(|| KERNEL, |root| self.load(root));
            }
            thread::yield_now();
        }
    }
}

/// `before` is done first. Then the CPU goes on with `meanwhile`, while `other` runs elsewhere.
fn check(before: fn(&mut Cpu), meanwhile: fn(&mut Cpu), other: fn(&Rc<Machine>)) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(3);
    model.check(move || {
        let machine = Rc::new(Machine::default());
        machine.is_mapped.store(true, Relaxed);
        let mut cpu = Cpu {
            machine: machine.clone(),
            root: KERNEL,
            has_entry: false,
        };
        before(&mut cpu);
        let cpu = thread::spawn(move || (meanwhile(&mut cpu), cpu.compute()));
        other(&machine);
        machine.is_over.store(true, Release);
        cpu.join().unwrap();
    });
}

fn insist(machine: &Machine, is_in_the_way: impl Fn() -> bool) {
    if is_in_the_way() {
        machine.interrupt.swap(true, AcqRel);
    }
    while is_in_the_way() {
        thread::yield_now();
    }
}

fn unmap(machine: &Rc<Machine>) {
    machine.is_mapped.store(false, Relaxed);
    if machine.tlb.may_cache(PROCESS) {
        let request = machine.tlb.ask();
        insist(machine, || machine.tlb.holds_up(request));
    }
    machine.frame.with_mut(|_| ());
}

fn run(cpu: &mut Cpu) {
    cpu.enter();
    cpu.touch_page();
}

fn run_and_leave(cpu: &mut Cpu) {
    run(cpu);
    cpu.machine.tlb.leave();
}

#[test]
fn a_frame_is_not_used_once_it_is_shot_down() {
    check(|_| {}, run, unmap);
    check(run, Cpu::touch_page, unmap);
    check(run_and_leave, run, unmap);
    check(run, |cpu| (cpu.machine.tlb.leave(), run(cpu)).1, unmap);
}

#[test]
fn a_shootdown_does_not_wait_for_a_request_that_sent_no_interrupt() {
    check(
        run,
        |_| {},
        |machine| {
            let theirs = machine.clone();
            let lazy = thread::spawn(move || _ = theirs.tlb.ask());
            unmap(machine);
            lazy.join().unwrap();
        },
    );
}

#[test]
fn a_table_is_not_freed_while_it_is_loaded() {
    let retire = |machine: &Rc<Machine>| {
        if machine.tlb.has_loaded(PROCESS) {
            machine.tlb.ask();
            insist(machine, || machine.tlb.has_loaded(PROCESS));
        }
        machine.table.with_mut(|_| ());
    };
    let enter_another = |cpu: &mut Cpu| {
        let machine = cpu.machine.clone();
        machine.tlb.enter(Root(3), |root| cpu.load(root));
    };
    check(run_and_leave, |_| {}, retire);
    check(run_and_leave, enter_another, retire);
}
