//! Runs the target named by `ARSP_FUZZ_TARGET` under libFuzzer. See `scripts/fuzz`.

#![no_main]

use std::sync::LazyLock;

use arsp_fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("ARSP_FUZZ_TARGET").expect("ARSP_FUZZ_TARGET names a target");
    TARGETS.iter().find(|target| target.name == name).expect("the target exists")
});

libfuzzer_sys::fuzz_target!(
    init: {
        let corpus = std::env::var("ARSP_FUZZ_CORPUS").expect("ARSP_FUZZ_CORPUS names a directory");
        for (index, seed) in (TARGET.seeds)().iter().enumerate() {
            std::fs::write(format!("{corpus}/seed-{index}"), seed).expect("the corpus is writable");
        }
    },
    |input: &[u8]| {
        (TARGET.run)(input);
    }
);
