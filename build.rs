//! Turns `--cfg pg="16"` into the `pg16` feature that pgrx's macros, and this crate, test for.

fn main() {
    let major = std::env::var("CARGO_CFG_PG").unwrap_or_else(|_| "15".into());
    println!(r#"cargo::rustc-check-cfg=cfg(feature, values("pg15", "pg16", "pg17", "pg18"))"#);
    println!(r#"cargo::rustc-cfg=feature="pg{major}""#);
    println!("cargo::rerun-if-changed=build.rs");
}
