//! From the bytes that a terminal sends to the keys that were pressed.

use runtime::io;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key {
    Character(char),
    /// A letter, with Ctrl held.
    Control(char),
    Enter,
    Tab,
    Backspace,
    Delete,
    Up,
    Down,
    Left,
    Right,
    Home,
    End,
    Unknown,
}

fn byte() -> Option<u8> {
    let mut byte = [0];
    (io::read(&mut byte) == Ok(1)).then_some(byte[0])
}

/// `None` once the input has ended.
pub fn read() -> Option<Key> {
    Some(match byte()? {
        b'\r' | b'\n' => Key::Enter,
        b'\t' => Key::Tab,
        8 | 127 => Key::Backspace,
        0x1b => escape_sequence()?,
        letter @ 1..=26 => Key::Control((b'a' + letter - 1).into()),
        ..b' ' => Key::Unknown,
        first => character(first)?,
    })
}

fn escape_sequence() -> Option<Key> {
    if !matches!(byte()?, b'[' | b'O') {
        return Some(Key::Unknown);
    }
    let first = byte()?;
    let mut last = first;
    while matches!(last, b'0'..=b'?') {
        last = byte()?;
    }
    Some(match (first, last) {
        (_, b'A') => Key::Up,
        (_, b'B') => Key::Down,
        (_, b'C') => Key::Right,
        (_, b'D') => Key::Left,
        (_, b'H') | (b'1' | b'7', b'~') => Key::Home,
        (_, b'F') | (b'4' | b'8', b'~') => Key::End,
        (b'3', b'~') => Key::Delete,
        _ => Key::Unknown,
    })
}

fn character(first: u8) -> Option<Key> {
    let mut bytes = [first; 4];
    let length = (first.leading_ones() as usize).clamp(1, 4);
    for slot in &mut bytes[1..length] {
        *slot = byte()?;
    }
    let character = str::from_utf8(&bytes[..length])
        .ok()
        .and_then(|text| text.chars().next());
    Some(
        character
            .filter(|it| !it.is_control())
            .map_or(Key::Unknown, Key::Character),
    )
}
