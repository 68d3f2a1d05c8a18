//! Threads that run tasks in the order given, and hand each result back by its ticket.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, JoinHandle};

use crate::Result;
use crate::error::Doing;
use crate::job::{Job, lock, unpoisoned};

type Task = Box<dyn FnOnce(&Job) + Send>;

pub struct Pool {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    task_added: Condvar,
    task_taken: Condvar,
}

#[derive(Default)]
struct State {
    waiting: VecDeque<Task>,
    taken: u64,
    is_closed: bool,
}

/// A claim on a task's result.
pub struct Ticket<T> {
    result: Receiver<thread::Result<T>>,
    /// How many tasks were submitted up to this one.
    serial: u64,
}

impl Pool {
    pub fn new(job: &Arc<Job>, threads: usize) -> Result<Self> {
        let mut pool = Self { shared: Arc::default(), threads: Vec::new() };
        for _ in 0..threads {
            let (shared, job) = (Arc::clone(&pool.shared), Arc::clone(job));
            match thread::Builder::new().spawn(move || shared.serve(&job)) {
                Ok(thread) => pool.threads.push(thread),
                Err(_) if !pool.threads.is_empty() => break,
                Err(error) => return Err(error).doing("start a thread"),
            }
        }
        Ok(pool)
    }

    pub fn submit<T: Send + 'static>(&self, task: impl FnOnce(&Job) -> T + Send + 'static) -> Ticket<T> {
        let (sender, result) = sync_channel(1);
        let mut state = lock(&self.shared.state);
        state
            .waiting
            .push_back(Box::new(move |job| _ = sender.send(catch_unwind(AssertUnwindSafe(|| task(job))))));
        self.shared.task_added.notify_one();
        Ticket { result, serial: state.taken + state.waiting.len() as u64 }
    }

    /// Waits until a thread has taken the ticket's task up.
    pub fn wait_for_start<T>(&self, ticket: &Ticket<T>) {
        let state = lock(&self.shared.state);
        drop(unpoisoned(self.shared.task_taken.wait_while(state, |state| state.taken < ticket.serial)));
    }
}

impl Shared {
    fn serve(&self, job: &Job) {
        loop {
            let is_idle = |state: &mut State| state.waiting.is_empty() && !state.is_closed;
            let mut state = unpoisoned(self.task_added.wait_while(lock(&self.state), is_idle));
            let Some(task) = state.waiting.pop_front() else { return };
            state.taken += 1;
            drop(state);
            self.task_taken.notify_one();
            job.workers.occupy(|| task(job));
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let mut state = lock(&self.shared.state);
        state.is_closed = true;
        state.waiting.clear();
        drop(state);
        self.shared.task_added.notify_all();
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}

impl<T> Ticket<T> {
    /// Waits for the result. A panic in the task carries on here.
    pub fn wait(&self) -> T {
        self.result
            .recv()
            .expect("the pool outlives its tickets")
            .unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// The result, if it is ready.
    pub fn poll(&self) -> Option<T> {
        self.result.try_recv().ok().map(|result| result.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}
