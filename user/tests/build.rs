//! Each built-in executable has addresses of its own, so that gdb can tell them apart.

fn main() {
    println!("cargo::rustc-link-arg-bins=--no-pie");
    println!("cargo::rustc-link-arg-bins=--image-base=0x30000000");
    println!("cargo::rerun-if-changed=build.rs");
}
