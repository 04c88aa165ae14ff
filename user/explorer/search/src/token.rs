//! A schedule as one word, such as `s1-j0o1atsg8o0000010am040tf00`.
//!
//! `s1-` gives the version. The rest is base 32 for these bytes:
//!
//! | bytes | meaning |
//! |---|---|
//! | 4 | CRC-32 of the executable's code and data |
//! | 2 | the low half of that of its name and arguments |
//! | a number | 0 if it reads no input, else 1 and 2 bytes of the input's CRC-32 |
//! | a number | the rounds of a loop that are watched; 0 for all |
//! | a list | shared stack pages: thread, depth |
//! | a list | switches: from, after, to |
//! | 2 | the low half of the CRC-32 of all that, to catch a slip in copying |
//!
//! A number is LEB128, and a list is a number and that many items.

use crate::Schedule;
use abi::Tid;
use abi::control::{StackPage, Switch, Watch};
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;
use data_encoding::BASE32_DNSSEC as BASE32;

const VERSION: u32 = 1;

/// What a schedule was found for. With anything else its steps would mean something else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint {
    executable: u32,
    arguments: u16,
    input: Option<u16>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    pub fingerprint: Fingerprint,
    pub schedule: Schedule,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    NotAToken,
    OtherVersion(u32),
    Damaged,
    OtherExecutable,
    OtherArguments,
    OtherInput,
}

impl Fingerprint {
    /// `loaded` is what of the executable ends up in memory, and `words` begins with its name.
    pub fn new<'a>(
        loaded: impl IntoIterator<Item = &'a [u8]>,
        words: &[&[u8]],
        input: Option<&[u8]>,
    ) -> Self {
        let mut executable = crc32fast::Hasher::new();
        loaded.into_iter().for_each(|part| executable.update(part));
        Self {
            executable: executable.finalize(),
            arguments: short_check(&words.join(&0)),
            input: input.map(short_check),
        }
    }

    pub fn admits(&self, other: &Self) -> Result<(), Refusal> {
        match () {
            () if self.executable != other.executable => Err(Refusal::OtherExecutable),
            () if self.arguments != other.arguments => Err(Refusal::OtherArguments),
            () if self.input != other.input => Err(Refusal::OtherInput),
            () => Ok(()),
        }
    }
}

fn short_check(bytes: &[u8]) -> u16 {
    crc32fast::hash(bytes) as u16
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Fingerprint {
            executable,
            arguments,
            input,
        } = self.fingerprint;
        let Schedule {
            shared_stacks,
            rounds,
            switches,
        } = &self.schedule;
        let mut bytes = Vec::from(executable.to_le_bytes());
        bytes.extend(arguments.to_le_bytes());
        bytes.push(input.is_some().into());
        bytes.extend(input.into_iter().flat_map(u16::to_le_bytes));

        let mut numbers = Vec::from([if *rounds == Watch::EVERY_ROUND {
            0
        } else {
            *rounds
        }]);
        numbers.push(shared_stacks.len() as u32);
        numbers.extend(
            shared_stacks
                .iter()
                .flat_map(|page| [page.thread.0, page.depth]),
        );
        numbers.push(switches.len() as u32);
        numbers.extend(
            switches
                .iter()
                .flat_map(|switch| [switch.from.0, switch.after, switch.to.0]),
        );
        for mut number in numbers {
            while number >= 0x80 {
                bytes.push(number as u8 | 0x80);
                number >>= 7;
            }
            bytes.push(number as u8);
        }
        bytes.extend(short_check(&bytes).to_le_bytes());
        write!(f, "s{VERSION}-{}", BASE32.encode(&bytes))
    }
}

impl FromStr for Token {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        // The whole line that `explore` printed will do, and so will capitals.
        let text = text.to_ascii_lowercase();
        let text = text.trim().trim_start_matches("schedule:").trim_start();
        let (version, body) = text
            .strip_prefix('s')
            .and_then(|rest| rest.split_once('-'))
            .ok_or(Refusal::NotAToken)?;
        match version.parse().or(Err(Refusal::NotAToken))? {
            VERSION => {}
            other => return Err(Refusal::OtherVersion(other)),
        }
        let bytes = BASE32.decode(body.as_bytes()).or(Err(Refusal::Damaged))?;
        let intact = bytes
            .split_last_chunk()
            .filter(|(body, check)| short_check(body).to_le_bytes() == **check);
        intact
            .and_then(|(body, _)| Reader(body).token())
            .ok_or(Refusal::Damaged)
    }
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn token(mut self) -> Option<Token> {
        let fingerprint = Fingerprint {
            executable: u32::from_le_bytes(self.bytes()?),
            arguments: u16::from_le_bytes(self.bytes()?),
            input: match self.number()? {
                0 => None,
                1 => Some(u16::from_le_bytes(self.bytes()?)),
                _ => return None,
            },
        };
        let schedule = Schedule {
            rounds: Some(self.number()?)
                .filter(|&rounds| rounds != 0)
                .unwrap_or(Watch::EVERY_ROUND),
            shared_stacks: self.list(|reader| {
                Some(StackPage {
                    thread: Tid(reader.number()?),
                    depth: reader.number()?,
                })
            })?,
            switches: self.list(|reader| {
                Some(Switch {
                    from: Tid(reader.number()?),
                    after: reader.number()?,
                    to: Tid(reader.number()?),
                })
            })?,
        };
        self.0.is_empty().then_some(Token {
            fingerprint,
            schedule,
        })
    }

    fn bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn number(&mut self) -> Option<u32> {
        let length = self.0.iter().take(5).position(|&byte| byte < 0x80)? + 1;
        let digits = self.0.split_off(..length)?.iter().rev();
        digits
            .fold(0, |number: u64, &digit| {
                number << 7 | u64::from(digit & 0x7f)
            })
            .try_into()
            .ok()
    }

    fn list<T>(&mut self, item: fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.number()?).map(|_| item(self)).collect()
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotAToken => write!(f, "that is not a schedule token; `explore` prints one, and it begins with s{VERSION}-"),
            Self::OtherVersion(version) => write!(f, "the token is of version {version}, and this system reads version {VERSION}; explore again for a new one"),
            Self::Damaged => f.write_str("the token is damaged or cut short; copy it again"),
            Self::OtherExecutable => f.write_str("the token is for another binary; a change to the source, compiler or flags makes one, so explore again"),
            Self::OtherArguments => f.write_str("the token is for other arguments, or for this binary under another name"),
            Self::OtherInput => f.write_str("the token is for other standard input"),
        }
    }
}
