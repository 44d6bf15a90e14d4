//! Turns `--cfg pg="16"` into the `pg16` feature that pgrx's macros, and this crate, test for, and instructs the linker.

fn main() {
    let major = std::env::var("CARGO_CFG_PG").unwrap_or_else(|_| "15".into());
    println!(r#"cargo::rustc-check-cfg=cfg(feature, values("pg15", "pg16", "pg17", "pg18"))"#);
    println!(r#"cargo::rustc-cfg=feature="pg{major}""#);
    // src/pg/runtime/error_capture.rs says why pgrx must not call this function itself.
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,--wrap=CopyErrorData");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
