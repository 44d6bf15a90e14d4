//! Finds out whether the real data and the released commits are here. The tests that need them are
//! otherwise compiled as ignored, so that they are reported as skipped and not as passed.

use std::path::PathBuf;
use std::process::{Command, Stdio};

const RELEASED_COMMITS: [&str; 2] = ["81f6027", "6a739db"];

fn main() {
    println!("cargo::rustc-check-cfg=cfg(has_real_data, has_history)");

    println!("cargo::rerun-if-env-changed=ARSP_REAL_DATA");
    let repository = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("..");
    let root = repository.join(std::env::var("ARSP_REAL_DATA").unwrap_or("../shared".into()));
    println!("cargo::rustc-env=ARSP_REAL_DATA_ROOT={}", root.display());
    // Cargo runs this script again at each build for as long as a path is missing.
    println!("cargo::rerun-if-changed={}", root.join("data").display());
    if root.join("data").is_dir() {
        println!("cargo::rustc-cfg=has_real_data");
    }

    if RELEASED_COMMITS.into_iter().all(is_in_the_history) {
        println!("cargo::rustc-cfg=has_history");
    } else {
        println!("cargo::rerun-if-changed={}", repository.join(".git").display());
    }
}

fn is_in_the_history(commit: &str) -> bool {
    let mut git = Command::new("git");
    git.args(["cat-file", "-e", commit]).stderr(Stdio::null());
    git.status().is_ok_and(|status| status.success())
}
