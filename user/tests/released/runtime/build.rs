//! The runtime does not relocate itself.

fn main() {
    println!("cargo::rustc-link-arg-bins=--no-pie");
    println!("cargo::rerun-if-changed=build.rs");
}
