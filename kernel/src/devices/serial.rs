//! The first serial port: a plain terminal, or the host link.

use crate::arch::{Rank, SpinLock, clock};
use crate::sched::WaitQueue;
use abi::link::{Channel, ESCAPE, HELLO};
use abi::records::LockKind;
use abi::{Deadline, Error, Result};
use core::time::Duration;
use spin::Once;
use uart_16550::backend::PioBackend;
use uart_16550::spec::registers::{IER, LSR};
use uart_16550::{BaudRate, Config, Uart16550};

const FIRST_PORT: u16 = 0x3f8;
/// What the chip takes at a time.
const BURST: usize = 16;
/// A sleeping writer looks again this often, in case the interrupt is not wired as ACPI says.
const LOOK_AGAIN: Duration = Duration::from_millis(10);
/// A terminal that takes no byte for this long is broken. The host may only be busy.
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) struct Port {
    uart: Uart16550<PioBackend>,
    /// The stream that the host last heard named. `None` on a plain terminal.
    link: Option<Channel>,
}

pub(super) static PORT: SpinLock<Option<Port>> = SpinLock::new(Rank::Device, None);
static WRITERS: Once<WaitQueue> = Once::new();

pub(super) fn init() {
    // SAFETY: on a PC these ports are the first serial port's, or nobody's.
    let mut uart = unsafe { Uart16550::new_port(FIRST_PORT) }.expect("a valid port number");
    let config = Config {
        baud_rate: BaudRate::Baud115200,
        ..Config::DEFAULT
    };
    // `init` would wait for ever for a transmitter that never empties.
    if clock::poll(PATIENCE, || uart.lsr().contains(LSR::TRANSMITTER_EMPTY))
        && uart.init(config).is_ok()
    {
        *PORT.lock() = Some(Port { uart, link: None });
    }
}

/// Once there is a scheduler to sleep on.
pub(super) fn init_for_writers() {
    WRITERS.call_once(|| WaitQueue::new(LockKind::Output).expect("memory at boot"));
}

pub(super) fn open_link() {
    if let Some(port) = &mut *PORT.lock() {
        port.send_raw(HELLO);
        port.link = Some(Channel::Log);
    }
}

pub fn is_present() -> bool {
    PORT.lock().is_some()
}

pub fn is_link() -> bool {
    PORT.lock().as_ref().is_some_and(|port| port.link.is_some())
}

/// Sleeps whenever the chip is full.
pub(super) fn write(channel: Channel, mut bytes: &[u8]) -> Result {
    let writers = WRITERS.wait();
    let mut looks = 0;
    loop {
        let mut guard = PORT.lock();
        guard.take_if(|port| port.link.is_none() && LOOK_AGAIN * looks > PATIENCE);
        let Some(port) = &mut *guard else {
            return Ok(());
        };
        if port.uart.ready_to_send().is_err() {
            port.uart.enable_interrupts(IER::THR_EMPTY);
            match writers.sleep(guard, Deadline::At(clock::now() + LOOK_AGAIN)) {
                Ok(()) => {}
                Err(Error::TimedOut) => looks += 1,
                Err(error) => return Err(error),
            }
            continue;
        }
        port.send_burst(channel, &mut bytes);
        looks = 0;
        if bytes.is_empty() {
            return Ok(());
        }
    }
}

pub fn on_interrupt() {
    if let Some(port) = &mut *PORT.lock() {
        // The line must fall before it can rise again. Each side asks anew when it needs to.
        port.uart.disable_interrupts(IER::all());
        WRITERS.get().map(WaitQueue::wake_all);
    }
}

/// If there is no byte yet, the next one will interrupt.
pub(super) fn receive() -> Option<u8> {
    let mut guard = PORT.lock();
    let uart = &mut guard.as_mut()?.uart;
    uart.try_receive_byte()
        .inspect_err(|_| uart.enable_interrupts(IER::DATA_READY))
        .ok()
}

impl Port {
    /// Spins whenever the chip is full.
    pub(super) fn write_spinning(&mut self, channel: Channel, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            self.send_burst(channel, &mut bytes);
        }
    }

    /// Names `channel` to the host, even if that cuts into the middle of an escape.
    pub(super) fn insist_on(&mut self, channel: Channel) {
        if self.link.is_some() {
            self.send_raw(&[ESCAPE, channel as u8, ESCAPE, channel as u8]);
            self.link = Some(channel);
        }
    }

    /// Sends the first of `bytes`. No pair is ever split, so writers can take turns by bursts.
    fn send_burst(&mut self, channel: Channel, bytes: &mut &[u8]) {
        let (mut burst, mut length) = ([0; BURST], 0);
        if let Some(named) = &mut self.link
            && core::mem::replace(named, channel) != channel
        {
            (burst[0], burst[1], length) = (ESCAPE, channel as u8, 2);
        }
        while length + 2 <= BURST
            && let Some(&byte) = bytes.split_off_first()
        {
            let encoded: &[u8] = match (self.link, byte) {
                (Some(_), ESCAPE) => &[ESCAPE, ESCAPE],
                (None, b'\n') => b"\r\n",
                _ => &[byte],
            };
            burst[length..][..encoded.len()].copy_from_slice(encoded);
            length += encoded.len();
        }
        self.send_raw(&burst[..length]);
    }

    fn send_raw(&mut self, mut bytes: &[u8]) {
        clock::poll(PATIENCE, || {
            bytes = &bytes[self.uart.send_bytes(bytes)..];
            bytes.is_empty()
        });
    }

    /// Waits until the last bit has left, so that powering off does not cut it short.
    pub(super) fn drain(&mut self) {
        clock::poll(Duration::from_secs(60), || {
            self.uart.lsr().contains(LSR::TRANSMITTER_EMPTY)
        });
    }
}
