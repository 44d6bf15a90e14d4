//! Threads that live no longer than one computation.
//!
//! Nothing here touches rayon's global pool, whose threads would outlive the call. Closures reach rayon as
//! trait objects, so that its code is not compiled again for each of them.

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
    let is_worth_threads = size >= context.parallel_from && context.may_start_threads();
    let mut job = Job::new(job);
    if is_worth_threads {
        on_threads(context, &mut || job.run())?;
    }
    job.outcome()
}

/// Runs `job` on new threads, unless the system refuses them.
fn on_threads(context: &Context, job: Task) -> Result<()> {
    let workers = Workers::start(context);
    let Some(pool) = &workers.pool else { return Ok(()) };
    context.threads_used.fetch_max(context.max_threads, Relaxed);
    context.stopped.store(false, Relaxed);
    let (sender, receiver) = channel::<()>();
    pool.in_place_scope(|scope| {
        // The channel closes when the job ends. The scope then resumes any panic of the job's.
        scope.spawn(move |_| {
            job();
            drop(sender);
        });
        let _stop = StopOnDrop(&context.stopped);
        while receiver.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            context.check()?;
        }
        Ok(())
    })
}

type Task<'a> = &'a mut (dyn FnMut() + Send);
type Work<'a, I, T> = &'a (dyn Fn(I) -> Result<T> + Sync);

/// A closure and its outcome, from which to make a [`Task`].
struct Job<F, T> {
    work: Option<F>,
    outcome: Option<T>,
}

impl<F: FnOnce() -> T, T> Job<F, T> {
    fn new(work: F) -> Self {
        Job { work: Some(work), outcome: None }
    }

    fn run(&mut self) {
        if let Some(work) = self.work.take() {
            self.outcome = Some(work());
        }
    }

    /// Runs the closure here, if that is yet to be done.
    fn outcome(mut self) -> T {
        self.run();
        self.outcome.expect("it has run")
    }
}

/// Maps a few `items` in order: in parallel inside [`run`], one by one outside it.
pub fn map<I: Send, T: Send>(
    items: Vec<I>,
    work: impl Fn(I) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    let work: Work<I, T> = &work;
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
    let mut a = Job::new(a);
    let mut b = Job::new(b);
    if on_worker() {
        rayon::join::<Task, Task, (), ()>(&mut || a.run(), &mut || b.run());
    }
    Ok((a.outcome()?, b.outcome()?))
}

/// Calls `work` on each piece of `output`, with the position where that piece starts.
pub fn fill<T: Send>(
    output: &mut [T],
    piece: usize,
    work: impl Fn(usize, &mut [T]) -> Result<()> + Sync + Send,
) -> Result<()> {
    let numbered = |(index, chunk): (usize, &mut [T])| work(index * piece, chunk);
    let numbered: Work<(usize, &mut [T]), ()> = &numbered;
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
