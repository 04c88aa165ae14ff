//! Stands in for the font of the bootloader's third stage, which would add a minute to the first
//! build only to draw two lines of debugging text. Not a module: see `stage::BLANK_FONT`.

#![no_std]

pub enum FontWeight {
    Regular,
}

pub enum BitmapHeight {
    Size14,
}

pub struct BitmapChar;

impl BitmapChar {
    pub fn width(&self) -> usize {
        0
    }

    pub fn height(&self) -> usize {
        0
    }

    pub fn bitmap(&self) -> &'static [&'static [u8]] {
        &[]
    }
}

pub fn get_bitmap(_: char, _: FontWeight, _: BitmapHeight) -> Option<BitmapChar> {
    Some(BitmapChar)
}
