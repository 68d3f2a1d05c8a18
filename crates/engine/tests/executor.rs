//! The executor keeps to its cores and its memory, and comes to an end however its calls are nested.

use std::io::{self, ErrorKind, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Mutex, mpsc};
use std::thread;

use cinch_codec::conformance::Rng;
use cinch_engine::{Executor, Task};

/// Measures the most of something that is in use at once.
#[derive(Default)]
struct Gauge {
    now: AtomicUsize,
    peak: AtomicUsize,
}

impl Gauge {
    fn hold(&self, amount: usize) {
        let now = self.now.fetch_add(amount, SeqCst) + amount;
        self.peak.fetch_max(now, SeqCst);
        thread::yield_now();
        self.now.fetch_sub(amount, SeqCst);
    }

    fn peak(&self) -> usize {
        self.peak.load(SeqCst)
    }
}

fn panic_message<T>(work: impl FnOnce() -> T) -> &'static str {
    let payload = catch_unwind(AssertUnwindSafe(work)).err().unwrap();
    *payload.downcast().unwrap()
}

#[test]
fn map_uses_every_core_and_keeps_the_order() {
    let executor = Executor::new(3, 0);
    let all_three = Barrier::new(3);
    let square = |n| {
        all_three.wait();
        n * n
    };
    for _ in 0..20 {
        assert_eq!(executor.map(1..=3, square), [1, 4, 9]);
    }
}

#[test]
fn tasks_nested_maps_and_outside_threads_never_outnumber_the_cores() {
    for threads in [1, 2, 5] {
        let executor = Arc::new(Executor::new(threads, 0));
        let busy = Arc::new(Gauge::default());
        let work = {
            let executor = Arc::clone(&executor);
            let busy = Arc::clone(&busy);
            move || executor.map(0..4, |_| executor.workers().map(0..4, |_| busy.hold(1))).concat().len()
        };
        let tasks: Vec<_> = (0..30).map(|_| executor.spawn(work.clone())).collect();
        let outsiders: Vec<_> = (0..4).map(|_| thread::spawn(work.clone())).collect();
        assert!(tasks.into_iter().all(|task| task.wait() == 16));
        assert!(outsiders.into_iter().all(|thread| thread.join().unwrap() == 16));
        assert!(busy.peak() <= threads, "{} on {threads} cores", busy.peak());
    }
}

#[test]
fn tasks_start_in_order_and_no_more_at_once_than_allowed() {
    let executor = Executor::new(4, 0);
    executor.restrict(1, 0);
    let started = Arc::new(Mutex::new(Vec::new()));
    let spawn = |number| {
        let started = Arc::clone(&started);
        executor.spawn(move || {
            thread::yield_now();
            started.lock().unwrap().push(number);
        })
    };
    let tasks: Vec<_> = (0..50).map(spawn).collect();
    tasks.into_iter().rev().for_each(Task::wait);
    assert_eq!(*started.lock().unwrap(), Vec::from_iter(0..50));
}

#[test]
fn a_task_may_wait_for_another_on_one_core() {
    let executor = Arc::new(Executor::new(1, 0));
    let inner = Arc::clone(&executor);
    assert_eq!(executor.spawn(move || inner.spawn(|| 6).wait() * 7).wait(), 42);
}

#[test]
fn a_dropped_task_is_withdrawn_or_waited_for() {
    let executor = Executor::new(1, 0);
    let (release, gate) = mpsc::channel();
    let (first_log, log) = mpsc::channel();
    let second_log = first_log.clone();
    let first = executor.spawn(move || first_log.send(gate.recv().unwrap()));
    let second = executor.spawn(move || second_log.send("second"));
    first.wait_for_start();
    assert!(!first.is_finished());
    drop(second);
    release.send("first").unwrap();
    drop(first);
    assert_eq!(log.try_recv(), Ok("first"));
    assert_eq!(log.try_recv(), Err(mpsc::TryRecvError::Disconnected));
}

#[test]
fn panics_carry_over_and_lose_no_core_or_memory() {
    let executor = Executor::new(1, 100);
    assert_eq!(panic_message(|| executor.spawn(|| panic!("in a task")).wait()), "in a task");
    assert_eq!(executor.spawn(|| "the next").wait(), "the next");

    let executor = Executor::new(2, 100);
    let both = Barrier::new(2);
    let meet = |item, culprit| {
        let _reservation = executor.reserve(50);
        both.wait();
        assert!(item != culprit, "in a map");
    };
    for culprit in [0, 1] {
        assert_eq!(panic_message(|| executor.map(0..2, |item| meet(item, culprit))), "in a map");
    }
    executor.map(0..2, |item| meet(item, 2));
}

#[test]
fn reservations_keep_within_the_budget_and_a_vast_one_is_alone() {
    let executor = Executor::new(4, 100);
    let used = Gauge::default();
    executor.map([40, 30, 60, usize::MAX].repeat(50), |bytes| {
        let _reservation = executor.reserve(bytes);
        used.hold(bytes.min(100));
    });
    assert_eq!(used.peak(), 100);
}

#[test]
fn a_reservation_that_shrinks_makes_room() {
    let executor = Executor::new(2, 100);
    let mut reservation = executor.reserve(100);
    thread::scope(|scope| {
        scope.spawn(|| drop(executor.reserve(70)));
        reservation.shrink_to(30);
    });
}

#[test]
fn nested_reservations_past_the_budget_take_turns() {
    for threads in [1, 2, 4] {
        let executor = Executor::new(threads, 100);
        let inner = Gauge::default();
        let work = || {
            let _outer = executor.reserve(80);
            executor.map(0..5, |_| {
                let _inner = executor.reserve(50);
                executor.map(0..2, |_| ());
                inner.hold(1);
            });
        };
        thread::scope(|scope| {
            // This one has the memory before it has a core, and the others the reverse.
            scope.spawn(|| (0..20).for_each(|_| work()));
            executor.map(0..20, |_| work());
        });
        assert_eq!(inner.peak(), 1);
    }
}

/// Fails in the way that it is told to.
struct Broken(fn() -> io::Error);

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0())
    }
}

#[test]
fn reading_ahead_gives_every_byte_with_or_without_an_idle_core() {
    for len in [0, 1, 256 << 10, 9_000_001] {
        let bytes = Rng::new(1).bytes(len);
        for threads in [1, 2] {
            let executor = Executor::new(threads, 0);
            let read_all = || {
                let mut read = Vec::new();
                executor.read_ahead(&bytes[..], |stream| stream.read_to_end(&mut read)).unwrap();
                read
            };
            assert!(read_all() == bytes);
            assert!(executor.map(0..3, |_| read_all() == bytes) == [true; 3]);
        }
    }
}

#[test]
fn a_reader_is_run_on_another_thread_and_stopped_when_no_more_is_wanted() {
    struct Endless(thread::ThreadId);

    impl Read for Endless {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            buffer.fill((thread::current().id() != self.0).into());
            Ok(buffer.len())
        }
    }

    let reader = Endless(thread::current().id());
    assert_eq!(Executor::new(2, 0).read_ahead(reader, |stream| stream.fill_buf().unwrap()[0]), 1);
}

#[test]
fn a_readers_failure_or_panic_comes_after_its_bytes() {
    for threads in [1, 2] {
        let executor = Executor::new(threads, 0);
        let mut read = Vec::new();
        executor.read_ahead(b"before".chain(Broken(|| ErrorKind::InvalidData.into())), |stream| {
            for _ in 0..2 {
                assert_eq!(stream.read_to_end(&mut read).unwrap_err().kind(), ErrorKind::InvalidData);
            }
        });
        let reader = b" after".chain(Broken(|| panic!("in a reader")));
        let message = panic_message(|| executor.read_ahead(reader, |stream| stream.read_to_end(&mut read)));
        assert_eq!(message, "in a reader");
        assert_eq!(read, b"before after");
    }
}
