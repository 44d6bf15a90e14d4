//! The backend as a place to run: errors, memory, settings, signals, encodings and temporary files.

pub mod allocator;
pub mod entry;
pub(super) mod error_capture;
pub mod errors;
pub mod mappings;
pub mod memory;
pub mod oom_reserve;
pub(super) mod overrides;
pub mod process;
pub mod progress;
mod system_memory;
pub mod temp_file;
pub mod text;
