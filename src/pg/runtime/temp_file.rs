//! A temporary file, counted against `temp_file_limit` and removed when the transaction ends.

use pgrx::pg_sys;

/// Where temporary files belong. The executor switches owners and memory contexts under a row
/// callback, so both are noted beforehand.
#[derive(Clone, Copy)]
pub struct TempSpace {
    memory: pg_sys::MemoryContext,
    owner: pg_sys::ResourceOwner,
}

pub struct TempFile(*mut pg_sys::BufFile);

impl TempSpace {
    /// Files must be dropped before the current function call returns to PostgreSQL.
    pub fn current() -> TempSpace {
        // SAFETY: reads backend globals.
        unsafe {
            TempSpace { memory: pg_sys::CurrentMemoryContext, owner: pg_sys::CurrentResourceOwner }
        }
    }

    pub fn create(self) -> TempFile {
        // SAFETY: the context and the owner outlive the call. An error resets the current owner.
        unsafe {
            let owner = (&raw mut pg_sys::CurrentResourceOwner).replace(self.owner);
            let file = pgrx::PgMemoryContexts::For(self.memory)
                .switch_to(|_| pg_sys::BufFileCreateTemp(false));
            pg_sys::CurrentResourceOwner = owner;
            TempFile(file)
        }
    }
}

impl TempFile {
    pub fn write(&mut self, bytes: &[u8]) {
        // SAFETY: reads `len` bytes; a failure raises an error.
        unsafe { pg_sys::BufFileWrite(self.0, bytes.as_ptr() as _, bytes.len()) };
    }

    pub fn rewind(&mut self) {
        // SAFETY: the file is open.
        let status = unsafe { pg_sys::BufFileSeek(self.0, 0, 0, libc::SEEK_SET) };
        assert!(status == 0, "could not rewind a temporary file");
    }

    /// Fills as much of `bytes` as the file has left, and returns how much that is.
    pub fn read(&mut self, bytes: &mut [u8]) -> usize {
        // SAFETY: writes at most `len` bytes; a failure raises an error.
        unsafe { pg_sys::BufFileRead(self.0, bytes.as_mut_ptr().cast(), bytes.len()) }
    }

    /// Fills `bytes` with what was written there.
    pub fn read_exact(&mut self, bytes: &mut [u8]) {
        assert!(self.read(bytes) == bytes.len(), "a temporary file ends too soon");
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        // SAFETY: the file is closed once.
        crate::pg::unless_unwinding(|| unsafe { pg_sys::BufFileClose(self.0) });
    }
}
