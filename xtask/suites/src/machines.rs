//! The disk images, on many kinds of PC and with no help from a host: there is no host link, the
//! programs are on the disk, and only ACPI can switch the machine off.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use Firmware::{Bios, Uefi};
use anyhow::{Context, Result, ensure};
use proberen::kit::{Firmware, Profile};
use proberen::machine::{Machine, qemu_path};

use super::batch::Transcript;
use super::invoke::{self, Running};
use super::screenshot::Screenshot;
use super::{Runner, bochs};

/// A name, the firmware, the CPUs that must come up, and what to tell QEMU.
type Row = (&'static str, Firmware, u32, &'static str);

/// Between them these have most of the oddities, so every run of the tests boots them.
#[rustfmt::skip]
const SPREAD: [Row; 2] = [
    ("old-pc", Bios, 3, "-machine pc,hpet=off -cpu qemu64 -m 128 -smp 3,maxcpus=8 -vga none"),
    ("new-pc-from-usb", Uefi, 6, "-machine pit=off,pic=off,i8042=off -cpu EPYC -m 8G -smp 6,sockets=2,cores=3"),
];

#[rustfmt::skip]
const THE_REST: &[Row] = &[
    ("pc-bios", Bios, 4, "-machine pc"),
    ("pc-uefi", Uefi, 4, "-machine pc"),
    ("q35-bios", Bios, 4, ""),
    ("q35-uefi", Uefi, 4, ""),
    ("bios-from-usb", Bios, 4, ""),
    ("uefi-from-usb", Uefi, 4, ""),
    ("1-cpu", Bios, 1, ""),
    ("2-cpus", Bios, 2, ""),
    ("3-cpus", Bios, 3, ""),
    ("8-cpus", Bios, 8, ""),
    ("16-cpus", Bios, 16, ""),
    ("gaps-in-ids", Bios, 6, "-smp 6,sockets=2,cores=3"),
    ("empty-sockets", Bios, 2, "-smp 2,maxcpus=8"),
    ("qemu64", Bios, 4, "-cpu qemu64"),
    ("intel", Bios, 4, "-cpu Skylake-Client"),
    ("amd", Bios, 4, "-cpu EPYC"),
    ("128-mib-bios", Bios, 4, "-m 128"),
    ("128-mib-uefi", Uefi, 4, "-m 128"),
    ("8-gib-bios", Bios, 4, "-m 8G"),
    ("8-gib-uefi", Uefi, 4, "-m 8G"),
    ("no-pit", Uefi, 4, "-machine pit=off"),
    ("no-hpet", Uefi, 4, "-machine hpet=off"),
    ("no-i8042", Uefi, 4, "-machine i8042=off"),
    ("no-pic", Uefi, 4, "-machine pic=off"),
    ("no-screen-bios", Bios, 4, "-vga none"),
    ("no-screen-uefi", Uefi, 4, "-vga none"),
];

pub const MAIN_JOB: [&str; 3] = [
    "--start=prodcons",
    "--start=philosophers",
    "--start=poweroff",
];

pub fn run(runner: &mut Runner) -> Result<()> {
    let rest = if runner.wants_every_machine {
        THE_REST
    } else {
        &[]
    };
    for &row in SPREAD.iter().chain(rest) {
        runner.case(row.0, || passes_the_main_job(row));
    }
    runner.case("garbage-in-memory-bios", || starts_on_garbage(Bios));
    runner.case("no-serial-bios", || is_used_by_keys_and_screen(Bios));
    if runner.wants_every_machine {
        runner.case("garbage-in-memory-uefi", || starts_on_garbage(Uefi));
        runner.case("no-serial-uefi", || is_used_by_keys_and_screen(Uefi));
        runner.case("no-serial-or-keyboard", gives_a_tour);
        runner.case("panic-on-screen", shows_a_panic);
        runner.case("bochs", bochs::passes_the_main_job);
    }
    Ok(())
}

/// Has `image ARGS` write one.
pub fn image(firmware: Firmware, args: &[&str]) -> Result<PathBuf> {
    invoke::build(Profile::Optimised, firmware)?;
    let mut command =
        invoke::proberen(["image", "--out=images", &format!("--{}", firmware.name())])?;
    let written = invoke::finish(command.args(args), b"")?;
    written.judge(|run| Ok(invoke::scratch()?.join(run.expect_status(0)?.stdout.trim_end())))
}

fn qemu(firmware: Firmware, cpus: u32, image: &Path, is_on_usb: bool) -> Result<Command> {
    let machine = Machine {
        uefi: firmware == Uefi,
        ..Machine::with_cpus(cpus)
    };
    let mut qemu = machine.hardware()?;
    let drive = format!("format=raw,snapshot=on,file={}", qemu_path(image));
    if is_on_usb {
        qemu.args(["-drive", &format!("if=none,id=stick,{drive}")]);
        qemu.args(["-device", "qemu-xhci", "-device", "usb-storage,drive=stick"]);
    } else {
        qemu.args(["-drive", &drive]);
    }
    qemu.current_dir(invoke::scratch()?);
    Ok(qemu)
}

fn passes_the_main_job((name, firmware, cpus, args): Row) -> Result<()> {
    let mut qemu = qemu(
        firmware,
        cpus,
        &image(firmware, &MAIN_JOB)?,
        name.ends_with("usb"),
    )?;
    qemu.args(["-serial", "stdio"])
        .args(args.split_whitespace());
    let run = Running::without_input(&mut qemu)?.finish()?;
    run.judge(|run| expect_main_job(run.expect_status(0)?, cpus))
}

/// QEMU's memory starts out as zeros, and a real PC's does not.
fn starts_on_garbage(firmware: Firmware) -> Result<()> {
    const ARGS: &str = "-m 128 -machine memory-backend=ram \
                        -object memory-backend-file,id=ram,size=128M,mem-path=garbage,share=off";
    let garbage = invoke::write("garbage", vec![0xa5; 128 << 20])?;
    passes_the_main_job(("garbage", firmware, 4, ARGS))?;
    Ok(std::fs::remove_file(garbage)?)
}

/// On a terminal, where a verdict has colour and lines end in CR LF.
pub fn expect_main_job(run: &Transcript, cpus: u32) -> Result<()> {
    run.expect_output(&[&format!(": {cpus} CPU")])?;
    let verdicts = run.stdout.matches("verdict: ok").count();
    ensure!(verdicts == 2, "there are {verdicts} good verdicts");
    Ok(())
}

/// A machine with no serial port, driven through QEMU's monitor.
struct Desk(Running);

impl Desk {
    fn switch_on(firmware: Firmware, image_args: &[&str], qemu_args: &[&str]) -> Result<Self> {
        let mut qemu = qemu(firmware, 4, &image(firmware, image_args)?, false)?;
        qemu.args(["-monitor", "stdio"]).args(qemu_args);
        Running::start(qemu.stdin(Stdio::piped())).map(Self)
    }

    fn tell_monitor(&self, line: &str) -> Result<()> {
        let mut monitor = self.0.process.stdin.as_ref().context("QEMU has no input")?;
        writeln!(monitor, "{line}").context("QEMU has gone")
    }

    fn type_line(&self, line: &str) -> Result<()> {
        let keys = line.chars().map(|key| match key {
            ' ' => "spc".into(),
            key => key.to_string(),
        });
        keys.chain(["ret".into()])
            .try_for_each(|key| self.tell_monitor(&format!("sendkey {key} 10")))
    }

    fn read_screen(&self) -> Result<String> {
        let picture = invoke::write("screen.ppm", "")?;
        self.tell_monitor("screendump screen.ppm")?;
        let whole = || Screenshot::parse(&std::fs::read(&picture).ok()?);
        Ok(invoke::wait_until("the screenshot is written", whole)?.text())
    }

    fn await_screen(&self, is_wanted: impl Fn(&str) -> bool) -> Result<String> {
        let mut seen = Ok(String::new());
        let waited = invoke::wait_until("the screen shows it", || {
            std::thread::sleep(std::time::Duration::from_millis(200));
            seen = self.read_screen();
            seen.as_deref().map_or(true, &is_wanted).then_some(())
        });
        let seen = seen?;
        waited.with_context(|| format!("the screen shows:\n{seen}"))?;
        Ok(seen)
    }
}

fn is_used_by_keys_and_screen(firmware: Firmware) -> Result<()> {
    invoke::write_c("mine.c", r#"printf("%s says %d\n", argv[1], 6 * 7);"#)?;
    let desk = Desk::switch_on(
        firmware,
        &[
            "--start=prodcons",
            "--start=philosophers",
            "--start=mine start-up",
            "mine.c",
        ],
        &[],
    )?;
    let screen = desk.await_screen(|screen| {
        // Somebody leans on a key all through the boot.
        desk.tell_monitor("sendkey shift 10").is_ok() && screen.contains("start-up says 42")
    })?;
    ensure!(
        screen.matches("verdict: ok").count() == 2,
        "the screen shows:\n{screen}"
    );
    // Firmware and hardware send these at any time.
    desk.tell_monitor("nmi")?;
    desk.type_line("mine keyboard")?;
    desk.await_screen(|screen| screen.contains("keyboard says 42"))?;
    desk.type_line("poweroff")?;
    desk.0.finish()?.judge(|run| run.expect_status(0).map(drop))
}

fn gives_a_tour() -> Result<()> {
    let desk = Desk::switch_on(Uefi, &[], &["-machine", "i8042=off"])?;
    let screen = desk.await_screen(|screen| screen.contains("You can turn the machine off"))?;
    let summary = format!("{} lessons, 0 failed", catalog::lessons().count());
    ensure!(screen.contains(&summary), "the screen shows:\n{screen}");
    Ok(())
}

fn shows_a_panic() -> Result<()> {
    let desk = Desk::switch_on(Bios, &["--start=tests panic::plain"], &[])?;
    desk.await_screen(|screen| screen.contains("panicked") && screen.contains("kernel::"))
        .map(drop)
}
