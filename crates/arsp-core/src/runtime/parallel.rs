//! Threads that live no longer than one computation.
//!
//! Nothing here touches rayon's global pool, whose threads would outlive the call.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::context::on_worker;
use crate::{Context, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// The bytes of each worker's stack.
pub const WORKER_STACK: usize = 8 << 20;

/// A pool whose threads have all exited once it is dropped.
struct Workers {
    pool: Option<ThreadPool>,
    threads: Vec<JoinHandle<()>>,
}

impl Workers {
    /// Leaves `pool` empty if the system refuses a thread.
    fn start(context: &Context) -> Workers {
        let mut workers = Workers { pool: None, threads: Vec::new() };
        context.host.spawning(context.max_threads, &mut || {
            let builder = ThreadPoolBuilder::new().num_threads(context.max_threads);
            workers.pool = builder
                .spawn_handler(|thread| {
                    let builder = std::thread::Builder::new().name("arsp worker".into());
                    workers.threads.push(builder.stack_size(WORKER_STACK).spawn(|| thread.run())?);
                    Ok(())
                })
                .build()
                .ok();
        });
        // A new thread takes memory that the C library cannot do without, so it does that first.
        if let Some(pool) = &workers.pool {
            pool.broadcast(|_| ());
        }
        workers
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.pool = None;
        for thread in self.threads.drain(..) {
            // A job's panic has already come back through its scope.
            let _ = thread.join();
        }
    }
}

/// Tells the workers to stop when the waiting thread leaves, by unwinding too.
struct StopOnDrop<'a>(&'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Runs `job` on worker threads if `size` instances are worth it, while this thread polls the host.
pub fn run<T: Send>(
    context: &Context,
    size: usize,
    job: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    if size < context.parallel_from || !context.may_start_threads() {
        return job();
    }
    let workers = Workers::start(context);
    let Some(pool) = &workers.pool else { return job() };
    context.threads_used.fetch_max(context.max_threads, Relaxed);
    context.stopped.store(false, Relaxed);
    let (sender, receiver) = channel();
    let outcome = pool.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(job())));
        let _stop = StopOnDrop(&context.stopped);
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(outcome) => return Some(outcome),
                Err(RecvTimeoutError::Disconnected) => return None,
                Err(RecvTimeoutError::Timeout) => {
                    if let Err(error) = context.check() {
                        return Some(Err(error));
                    }
                }
            }
        }
    });
    outcome.expect("the scope resumes the panic of a job that sent nothing")
}

/// Maps a few `items` in order: in parallel inside [`run`], one by one outside it.
pub fn map<I: Send, T: Send>(
    items: Vec<I>,
    work: impl Fn(I) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    if on_worker() {
        items.into_par_iter().with_max_len(1).map(work).collect()
    } else {
        items.into_iter().map(work).collect()
    }
}

/// Runs both: in parallel inside [`run`].
pub fn join<A: Send, B: Send>(
    a: impl FnOnce() -> Result<A> + Send,
    b: impl FnOnce() -> Result<B> + Send,
) -> Result<(A, B)> {
    let (a, b) = if on_worker() { rayon::join(a, b) } else { (a(), b()) };
    Ok((a?, b?))
}

/// Calls `work` on each piece of `output`, with the position where that piece starts.
pub fn fill<T: Send>(
    output: &mut [T],
    piece: usize,
    work: impl Fn(usize, &mut [T]) -> Result<()> + Sync + Send,
) -> Result<()> {
    let numbered = |(index, chunk): (usize, &mut [T])| work(index * piece, chunk);
    if on_worker() {
        output.par_chunks_mut(piece).enumerate().with_max_len(1).try_for_each(numbered)
    } else {
        output.chunks_mut(piece).enumerate().try_for_each(numbered)
    }
}

/// Buffers that are handed out again once returned: to the same thread, whose cache has them.
pub struct Pool<T>(Vec<Mutex<Vec<T>>>);

impl<T: Default> Pool<T> {
    pub fn new() -> Self {
        let threads = if on_worker() { rayon::current_num_threads() } else { 1 };
        Pool((0..threads).map(|_| Mutex::default()).collect())
    }

    pub fn lend<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let spares = &self.0[rayon::current_thread_index().unwrap_or(0)];
        let mut buffer = spares.lock().ok().and_then(|mut spares| spares.pop()).unwrap_or_default();
        let outcome = work(&mut buffer);
        if let Ok(mut spares) = spares.lock() {
            spares.push(buffer);
        }
        outcome
    }
}
