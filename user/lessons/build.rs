//! A fixed address, apart from the other programs', lets gdb hold the symbols of all at once.

fn main() {
    println!("cargo::rustc-link-arg-bins=--no-pie");
    println!("cargo::rustc-link-arg-bins=--image-base=0x10000000");
}
