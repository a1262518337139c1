//! Records the compiler's version, for the validation report.

use std::process::Command;

fn main() {
    let rustc = std::env::var("RUSTC").unwrap_or("rustc".into());
    let version = Command::new(rustc).arg("--version").output().map(|output| output.stdout);
    println!("cargo::rustc-env=COMPILER={}", String::from_utf8_lossy(&version.unwrap_or_default()).trim());
    println!("cargo::rerun-if-changed=build.rs");
}
