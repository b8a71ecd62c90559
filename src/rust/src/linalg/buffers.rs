//! Idle storage for matrices. Each thread keeps some small buffers, which need no lock, and all share the rest.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The sizes of a thread's own buffers are multiples of the first, up to the second.
const STEP: usize = 32;
const LARGEST_OWN: usize = 4096;
/// The most numbers in all of them.
const MOST_OWN: usize = 1 << 20;

type Pool = BTreeMap<usize, Vec<Vec<f64>>>;

struct Own {
    numbers: usize,
    by_size: [Vec<Vec<f64>>; LARGEST_OWN / STEP + 1],
}

thread_local! {
    static OWN: RefCell<Own> =
        const { RefCell::new(Own { numbers: 0, by_size: [const { Vec::new() }; LARGEST_OWN / STEP + 1] }) };
}

fn pool() -> MutexGuard<'static, Pool> {
    static POOL: Mutex<Pool> = Mutex::new(BTreeMap::new());
    POOL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Returns the shared buffers to the allocator. A thread's own go when it ends.
pub fn release_pool() {
    pool().clear();
}

/// At least `len` numbers, of arbitrary values.
pub fn take(len: usize) -> Vec<f64> {
    if len == 0 {
        return Vec::new();
    }
    // Eight sizes per doubling: similar shapes share buffers.
    let size = len.next_multiple_of(STEP.max((1 << len.ilog2()) / 8));
    let idle = if size <= LARGEST_OWN {
        OWN.with_borrow_mut(|own| own.by_size[size / STEP].pop().inspect(|_| own.numbers -= size))
    } else {
        pool().get_mut(&size).and_then(Vec::pop)
    };
    idle.unwrap_or_else(|| vec![0.0; size])
}

pub fn give_back(buffer: Vec<f64>) {
    let size = buffer.len();
    if size > LARGEST_OWN {
        pool().entry(size).or_default().push(buffer);
    } else if size > 0 {
        // A thread that is ending has no more use for it.
        _ = OWN.try_with(|own| {
            let mut own = own.borrow_mut();
            if own.numbers + size <= MOST_OWN {
                own.numbers += size;
                own.by_size[size / STEP].push(buffer);
            }
        });
    }
}
