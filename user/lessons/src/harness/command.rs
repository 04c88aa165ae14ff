//! `LESSON [VARIANT] [OPTIONS]`.

use super::{me, output, say};
use alloc::{format, string::String};
use core::ops::RangeInclusive;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use runtime::{ExitCode, env, eprintln, print, println};

const SWITCH: RangeInclusive<usize> = 0..=1;

static NO_WIDENING: Size = Size::switch(
    "no-widening",
    "leave out the yields and naps that make races show",
);

pub struct Lesson {
    pub name: &'static str,
    pub sizes: &'static [&'static Size],
    /// The first is the default.
    pub variants: &'static [(&'static str, fn())],
}

/// A number that can be set with `--NAME N`.
pub struct Size {
    name: &'static str,
    meaning: &'static str,
    allowed: RangeInclusive<usize>,
    usual: usize,
    /// `explore` runs a lesson thousands of times, and finds more in a small one.
    controlled: usize,
    value: AtomicUsize,
}

impl Size {
    pub const fn new(
        name: &'static str,
        meaning: &'static str,
        allowed: RangeInclusive<usize>,
        usual: usize,
        controlled: usize,
    ) -> Self {
        Self {
            name,
            meaning,
            allowed,
            usual,
            controlled,
            value: AtomicUsize::new(usual),
        }
    }

    /// An option without a number: 1 if it is given, else 0.
    pub const fn switch(name: &'static str, meaning: &'static str) -> Self {
        Self::new(name, meaning, SWITCH, 0, 0)
    }

    pub fn get(&self) -> usize {
        self.value.load(Relaxed)
    }

    fn set(&self, text: Option<&str>) -> Result<(), String> {
        let (least, most) = (self.allowed.start(), self.allowed.end());
        let wanted = format!(
            "--{} needs a whole number from {least} to {most}",
            self.name
        );
        let text = text.ok_or(&wanted)?;
        let number = text
            .parse()
            .ok()
            .filter(|number| self.allowed.contains(number));
        self.value
            .store(number.ok_or(format!("{wanted}, not {text:?}"))?, Relaxed);
        Ok(())
    }
}

pub fn run(lessons: &[Lesson]) -> ExitCode {
    let words = env::args();
    let name = words.first().map_or("", String::as_str);
    let Some(lesson) = lessons.iter().find(|lesson| lesson.name == name) else {
        eprintln!(
            "{}",
            unknown("lesson", name, lessons.iter().map(|lesson| lesson.name))
        );
        return ExitCode::USAGE;
    };
    let outcome = if words.iter().any(|word| word == "--help" || word == "-h") {
        lesson.help();
        Ok(ExitCode::SUCCESS)
    } else {
        lesson.run(&words[1..])
    };
    outcome.unwrap_or_else(|complaint| {
        eprintln!("{name}: {complaint}\n`{name} --help` lists the variants and options.");
        ExitCode::USAGE
    })
}

impl Lesson {
    fn run(&self, words: &[String]) -> Result<ExitCode, String> {
        if runtime::is_controlled() {
            me::come_under_control();
            self.sizes
                .iter()
                .for_each(|size| size.value.store(size.controlled, Relaxed));
        }
        let mut chosen = None;
        let mut words = words.iter().map(String::as_str);
        while let Some(word) = words.next() {
            if word.starts_with('-') {
                let (option, value) = word.split_once('=').unzip();
                let size = self.size(option.unwrap_or(word))?;
                match (size.allowed == SWITCH, value) {
                    (true, Some(_)) => return Err(format!("--{} takes no value", size.name)),
                    (true, None) => size.value.store(1, Relaxed),
                    (false, _) => size.set(value.or_else(|| words.next()))?,
                }
            } else if let Some((first, _)) = chosen.replace(self.variant(word)?) {
                return Err(format!("one variant at a time, not {first} and {word}"));
            }
        }

        let (variant, body) = chosen.unwrap_or(self.variants[0]);
        let listed = self
            .listed()
            .variant(variant)
            .expect("the catalog lists every variant");
        say!("== {} {variant}: {} ==", self.name, listed.summary);
        me::Me::first(NO_WIDENING.get() == 0).run(body);
        Ok(output::all_is_well())
    }

    fn variant(&self, typed: &str) -> Result<(&'static str, fn()), String> {
        let found = self.variants.iter().find(|(name, _)| *name == typed);
        let names = self.variants.iter().map(|&(name, _)| name);
        found
            .copied()
            .ok_or_else(|| unknown("variant", typed, names))
    }

    fn options(&self) -> impl Iterator<Item = &'static Size> {
        self.sizes.iter().copied().chain([&NO_WIDENING])
    }

    fn size(&self, typed: &str) -> Result<&Size, String> {
        let found = self
            .options()
            .find(|size| Some(size.name) == typed.strip_prefix("--"));
        found.ok_or_else(|| {
            let names = self.options().map(|size| size.name).chain(["help"]);
            match catalog::nearest(typed.trim_start_matches('-'), names) {
                Some(near) => format!("there is no option {typed:?}. Did you mean --{near}?"),
                None => format!("there is no option {typed:?}."),
            }
        })
    }

    fn listed(&self) -> &'static catalog::Lesson {
        catalog::lesson(self.name).expect("the catalog lists every lesson")
    }

    fn help(&self) {
        println!("usage: {} [VARIANT] [OPTIONS]\n", self.name);
        print!("{}", self.listed());
        println!("The first variant is the default. -> gives what a wrong one violates.");
        println!("\noptions:");
        for Size {
            name,
            meaning,
            allowed,
            usual,
            ..
        } in self.options()
        {
            let (option, least, most) = (format!("{name} N"), allowed.start(), allowed.end());
            match *allowed == SWITCH {
                true => println!("  --{name:<17} {meaning}"),
                false => {
                    println!("  --{option:<17} {meaning} ({least} to {most}, default {usual})")
                }
            }
        }
    }
}

fn unknown<'a>(what: &str, typed: &str, names: impl Iterator<Item = &'a str>) -> String {
    match catalog::nearest(typed, names) {
        Some(near) => format!("there is no {what} {typed:?}. Did you mean {near}?"),
        None => format!("there is no {what} {typed:?}."),
    }
}
