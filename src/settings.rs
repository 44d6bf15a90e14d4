//! The `arsp.*` settings.

use arsp_core::Kernel;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, PostgresGucEnum};

#[derive(Clone, Copy, PostgresGucEnum)]
enum KernelLimit {
    #[name = c"auto"]
    Auto,
    #[name = c"avx512"]
    Avx512,
    #[name = c"avx2"]
    Avx2,
    #[name = c"portable"]
    Portable,
}

static MAX_THREADS: std::sync::LazyLock<GucSetting<i32>> = std::sync::LazyLock::new(|| {
    GucSetting::<i32>::new(
        std::thread::available_parallelism().map_or(1, |cores| cores.get().min(4) as i32),
    )
});
static MEMORY_LIMIT: GucSetting<i32> = GucSetting::<i32>::new(1 << 20);
static ENABLE_INDEX: GucSetting<bool> = GucSetting::<bool>::new(true);
static FORCE_INDEX: GucSetting<bool> = GucSetting::<bool>::new(false);
static KERNEL: GucSetting<KernelLimit> = GucSetting::<KernelLimit>::new(KernelLimit::Auto);

pub fn define() {
    GucRegistry::define_int_guc(
        c"arsp.max_threads",
        c"Sets the most threads that one call may use.",
        c"1 starts no thread.",
        &MAX_THREADS,
        1,
        64,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_int_guc(
        c"arsp.memory_limit",
        c"Sets the most memory that one call may hold.",
        c"A call that needs more fails with an error.",
        &MEMORY_LIMIT,
        64,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
    GucRegistry::define_bool_guc(
        c"arsp.enable_index",
        c"Enables reading through arsp indexes.",
        c"When off, calls read the table, and still take their roles from the index.",
        &ENABLE_INDEX,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_bool_guc(
        c"arsp.force_index",
        c"Reads through an arsp index even where the table is expected to be cheaper.",
        c"It has no effect where no index can serve the call.",
        &FORCE_INDEX,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_enum_guc(
        c"arsp.kernel",
        c"Sets the widest vector instructions to use.",
        c"Instructions that the processor lacks are never used.",
        &KERNEL,
        GucContext::Userset,
        GucFlags::default(),
    );
}

pub fn max_threads() -> usize {
    MAX_THREADS.get() as usize
}

/// In bytes.
pub fn memory_limit() -> usize {
    MEMORY_LIMIT.get() as usize * 1024
}

pub fn index_enabled() -> bool {
    ENABLE_INDEX.get()
}

pub fn index_forced() -> bool {
    FORCE_INDEX.get()
}

pub fn kernel() -> Kernel {
    let widest = match KERNEL.get() {
        KernelLimit::Portable => 1,
        KernelLimit::Avx2 => 2,
        KernelLimit::Avx512 | KernelLimit::Auto => 3,
    };
    Kernel::available().take(widest).last().unwrap_or_else(Kernel::best)
}
