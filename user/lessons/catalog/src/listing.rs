//! The catalog as text.

use core::fmt;

use crate::{CHAPTERS, Lesson, TOOLS, Variant};

/// A part of the catalog, to be printed.
#[derive(Clone, Copy, Debug)]
pub enum Listing {
    /// Every lesson with its variants.
    Lessons,
    /// Every lesson on one line, without its variants.
    Overview,
    Tools,
}

const LEGEND: &str = "\
Run one as LESSON [VARIANT]; the first variant is the default. LESSON --help gives its options.
-> marks a wrong algorithm and what it violates. (2) needs two CPUs. (K) runs in the kernel.";

impl fmt::Display for Listing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Lessons => {
                for chapter in CHAPTERS {
                    writeln!(f, "== {} ==", chapter.title)?;
                    chapter
                        .lessons
                        .iter()
                        .try_for_each(|lesson| writeln!(f, "{lesson}"))?;
                }
                writeln!(f, "{LEGEND}")
            }
            Self::Overview => crate::lessons()
                .try_for_each(|lesson| writeln!(f, "  {:<13} {}", lesson.name, lesson.summary)),
            Self::Tools => TOOLS
                .iter()
                .try_for_each(|tool| writeln!(f, "  {:<13} {}", tool.name, tool.summary)),
        }
    }
}

/// A heading, and a line for each variant.
impl fmt::Display for Lesson {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{}: {}", self.name, self.summary)?;
        self.variants
            .iter()
            .try_for_each(|variant| writeln!(f, "  {variant}"))
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let marks = match (self.in_kernel, self.needs_two_cpus) {
            (true, true) => " (K, 2)",
            (true, false) => " (K)",
            (false, true) => " (2)",
            (false, false) => "",
        };
        write!(f, "{:<19} {}{marks}", self.name, self.summary)?;
        match self.violates {
            Some(property) => write!(f, " -> {property}"),
            None => Ok(()),
        }
    }
}
