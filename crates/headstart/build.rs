//! Links the command at a fixed address on Linux.
//!
//! The GPU stack brings some 300,000 relocations, and applying them at every start takes a fifth of a small job's time.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("TARGET").is_ok_and(|target| target == "x86_64-unknown-linux-gnu") {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
