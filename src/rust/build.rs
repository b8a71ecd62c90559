//! Sets `cfg(avx512)` where the compiler has those instructions, which are stable from Rust 1.89.

use std::env::var;
use std::process::Command;

/// The 85 of "rustc 1.85.0 (4d91de4e4 2025-02-17)". A nightly or beta may be from before the
/// changes of its version, so it counts as the one before.
fn minor_version() -> Option<u32> {
    let output = Command::new(var("RUSTC").ok()?).arg("--version").output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    let version = text.split_whitespace().nth(1)?;
    let minor: u32 = version.split('.').nth(1)?.parse().ok()?;
    minor.checked_sub(version.contains('-').into())
}

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(avx512)");
    let is_x86 = var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "x86_64");
    if is_x86 && minor_version() >= Some(89) {
        println!("cargo::rustc-cfg=avx512");
    }
}
