//! Editing a command line, with history and completion.

use super::complete;
use super::keys::{self, Key};
use alloc::string::String;
use alloc::vec::Vec;
use runtime::io::Stream;
use runtime::{print, println};

const PROMPT: &str = "proberen> ";
const MAX_LINE: usize = 4096;
const MAX_HISTORY: usize = 200;

#[derive(Default)]
pub struct Editor {
    history: Vec<String>,
    /// The line of the history that is shown. One past its end is the line being typed.
    recalled: usize,
    /// That line, while an older one is shown.
    draft: String,
    line: Vec<char>,
    cursor: usize,
}

impl Editor {
    /// `None` after Ctrl-D on an empty line, or at the end of the input.
    pub fn read_line(&mut self) -> Option<String> {
        (self.line, self.cursor, self.recalled) = (Vec::new(), 0, self.history.len());
        print!("{PROMPT}");
        loop {
            match keys::read()? {
                Key::Enter => return Some(self.accept()),
                Key::Control('c') => {
                    println!("^C");
                    return Some(String::new());
                }
                Key::Control('d') if self.line.is_empty() => {
                    println!();
                    return None;
                }
                // Typing at the end, as most typing is, needs nothing redrawn.
                Key::Character(character)
                    if self.cursor == self.line.len() && self.cursor < room() =>
                {
                    self.insert(character);
                    print!("{character}");
                }
                key => {
                    self.edit(key);
                    self.redraw();
                }
            }
        }
    }

    fn edit(&mut self, key: Key) {
        let (cursor, end) = (self.cursor, self.line.len());
        match key {
            Key::Character(character) => self.insert(character),
            Key::Left | Key::Control('b') => self.cursor = cursor.saturating_sub(1),
            Key::Right | Key::Control('f') => self.cursor = end.min(cursor + 1),
            Key::Home | Key::Control('a') => self.cursor = 0,
            Key::End | Key::Control('e') => self.cursor = end,
            Key::Backspace => self.erase(cursor.saturating_sub(1), cursor),
            Key::Delete | Key::Control('d') => self.erase(cursor, end.min(cursor + 1)),
            Key::Control('u') => self.erase(0, cursor),
            Key::Control('k') => self.erase(cursor, end),
            Key::Control('w') => self.erase(self.start_of_word(), cursor),
            Key::Control('l') => print!("\x1b[H\x1b[2J"),
            Key::Up | Key::Control('p') => self.recall(self.recalled.saturating_sub(1)),
            Key::Down | Key::Control('n') => self.recall(self.history.len().min(self.recalled + 1)),
            Key::Tab => self.complete(),
            _ => {}
        }
    }

    fn insert(&mut self, character: char) {
        if self.line.len() < MAX_LINE {
            self.line.insert(self.cursor, character);
            self.cursor += 1;
        }
    }

    fn erase(&mut self, from: usize, to: usize) {
        self.line.drain(from..to);
        self.cursor = from;
    }

    fn start_of_word(&self) -> usize {
        let backwards = self.line[..self.cursor].iter().rev();
        backwards
            .skip_while(|it| **it == ' ')
            .skip_while(|it| **it != ' ')
            .count()
    }

    fn recall(&mut self, which: usize) {
        if self.recalled == self.history.len() {
            self.draft = self.line.iter().collect();
        }
        self.recalled = which;
        self.line = self
            .history
            .get(which)
            .unwrap_or(&self.draft)
            .chars()
            .collect();
        self.cursor = self.line.len();
    }

    fn complete(&mut self) {
        let before_cursor: String = self.line[..self.cursor].iter().collect();
        let (word, candidates) = complete::candidates(&before_cursor);
        let addition = complete::common_start(&candidates)
            .get(word.len()..)
            .unwrap_or_default();
        addition
            .chars()
            .for_each(|character| self.insert(character));
        match candidates.len() {
            1 => self.insert(' '),
            2.. if addition.is_empty() => println!("\n{}", candidates.join("  ")),
            _ => {}
        }
    }

    fn accept(&mut self) -> String {
        println!();
        let line: String = self.line.iter().collect();
        if !line.trim().is_empty() && self.history.last() != Some(&line) {
            self.history
                .drain(..(self.history.len() + 1).saturating_sub(MAX_HISTORY));
            self.history.push(line.clone());
        }
        line
    }

    /// A long line slides sideways, as the cursor cannot go back across a line break.
    fn redraw(&self) {
        let first = self.cursor.saturating_sub(room());
        let shown: String = self.line.iter().skip(first).take(room()).collect();
        print!(
            "\r{PROMPT}{shown}\x1b[K\r\x1b[{}C",
            PROMPT.len() + self.cursor - first
        );
    }
}

/// How many characters fit beside the prompt.
fn room() -> usize {
    Stream::Output.columns().unwrap_or(80) - PROMPT.len() - 1
}
