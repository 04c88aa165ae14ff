//! Links the kernel at a fixed address, so that its symbols are right as they stand.

fn main() {
    println!("cargo::rustc-link-arg-bins=--no-pie");
    println!("cargo::rustc-link-arg-bins=--image-base=0xffffffff80000000");
    println!("cargo::rerun-if-changed=build.rs");
}
