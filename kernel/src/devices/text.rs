//! A grid of characters that understands the few terminal codes that our programs send.

use alloc::{vec, vec::Vec};
use vte::{Params, Perform};

/// One of the eight colours of a terminal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Colour(pub u8);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Cell {
    pub character: char,
    pub colour: Colour,
    pub has_cursor: bool,
}

const WHITE: Colour = Colour(7);
pub const BLANK: Cell = Cell {
    character: ' ',
    colour: WHITE,
    has_cursor: false,
};

pub struct Text {
    pub columns: usize,
    pub rows: usize,
    /// A ring of rows, so that scrolling moves nothing.
    cells: Vec<Cell>,
    top: usize,
    row: usize,
    /// May be one past the last: the line wraps only when another character comes.
    column: usize,
    colour: Colour,
}

impl Text {
    pub fn new(columns: usize, rows: usize) -> Self {
        Self {
            columns,
            rows,
            cells: vec![BLANK; columns * rows],
            top: 0,
            row: 0,
            column: 0,
            colour: WHITE,
        }
    }

    pub fn cell(&self, row: usize, column: usize) -> Cell {
        let has_cursor = (row, column) == (self.row, self.column);
        Cell {
            has_cursor,
            ..self.cells[self.start_of(row) + column]
        }
    }

    fn start_of(&self, row: usize) -> usize {
        (self.top + row) % self.rows * self.columns
    }

    fn rest_of_line(&mut self) -> &mut [Cell] {
        let start = self.start_of(self.row);
        &mut self.cells[start + self.column..start + self.columns]
    }

    fn new_line(&mut self) {
        self.column = 0;
        if self.row + 1 < self.rows {
            self.row += 1;
        } else {
            self.top = (self.top + 1) % self.rows;
            self.rest_of_line().fill(BLANK);
        }
    }
}

impl Perform for Text {
    fn print(&mut self, character: char) {
        if self.column == self.columns {
            self.new_line();
        }
        self.rest_of_line()[0] = Cell {
            character,
            colour: self.colour,
            ..BLANK
        };
        self.column += 1;
    }

    fn execute(&mut self, control: u8) {
        match control {
            b'\n' => self.new_line(),
            b'\r' => self.column = 0,
            b'\t' => self.column = (self.column + 1).next_multiple_of(8).min(self.columns),
            8 => self.column = self.column.saturating_sub(1),
            _ => {}
        }
    }

    fn csi_dispatch(&mut self, parameters: &Params, _: &[u8], _: bool, action: char) {
        let mut numbers = parameters.iter().flatten().copied();
        match action {
            'm' => numbers.for_each(|number| match number {
                0 | 39 => self.colour = WHITE,
                31..=37 | 91..=97 => self.colour = Colour((number % 10) as u8),
                _ => {}
            }),
            'C' | 'D' => {
                let distance = usize::from(numbers.next().unwrap_or(1).max(1));
                let column = if action == 'C' {
                    self.column + distance
                } else {
                    self.column.saturating_sub(distance)
                };
                self.column = column.min(self.columns - 1);
            }
            'H' => (self.row, self.column) = (0, 0),
            'J' => self.cells.fill(BLANK),
            'K' => self.rest_of_line().fill(BLANK),
            _ => {}
        }
    }
}
