//! Memory that cannot be had stops the job, and never the process.
//!
//! A matrix that gets none panics, which `job::run()` catches. A `Vec` would abort, so some address space is held
//! in reserve and never touched. It is given up when an allocation fails, and carries the job to its next
//! checkpoint. A `Vec` longer than the data's columns must ask first, with `require()`.

use super::job;
#[cfg(target_os = "linux")]
use super::pages;
use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

const LEAST_RESERVE: usize = 64 << 20;

/// No code makes more columns than this between two checkpoints.
const RESERVED_COLUMNS: usize = 6;

/// Its first word is its size.
static RESERVE: AtomicPtr<usize> = AtomicPtr::new(null_mut());
static RESERVED: AtomicUsize = AtomicUsize::new(0);
static SHORTAGE: AtomicUsize = AtomicUsize::new(0);

/// The size of the allocation that failed, where one has.
pub fn shortage() -> Option<usize> {
    Some(SHORTAGE.load(Relaxed)).filter(|&bytes| bytes > 0)
}

/// Stops the job for want of this many bytes.
pub fn run_short(bytes: usize) -> ! {
    SHORTAGE.store(bytes.max(1), Relaxed);
    job::unwind()
}

/// Stops the job unless it can have this many more numbers.
pub fn require(numbers: usize) {
    let bytes = numbers.saturating_mul(8);
    if bytes > LEAST_RESERVE / 16 {
        let mut trial = Vec::<u8>::new();
        if trial.try_reserve_exact(bytes).is_err() {
            run_short(bytes);
        }
        drop(std::hint::black_box(trial));
        // The memory may be for the caller, who cannot use those.
        pages::release_spares();
        job::checkpoint();
    }
}

/// Makes the reserve large enough for columns of this many rows.
pub fn reserve_for(rows: usize) {
    let bytes = LEAST_RESERVE.max(8 * RESERVED_COLUMNS * rows);
    if bytes <= RESERVED.load(Relaxed) {
        return;
    }
    let layout = Layout::from_size_align(bytes, 8).unwrap_or_else(|_| run_short(bytes));
    // SAFETY: the layout is not empty.
    let block = unsafe { System.alloc(layout) }.cast::<usize>();
    if block.is_null() {
        run_short(bytes);
    }
    // SAFETY: the block has just been given.
    unsafe { block.write(bytes) };
    replace_reserve(block, bytes);
}

fn replace_reserve(block: *mut usize, bytes: usize) {
    let old = RESERVE.swap(block, AcqRel);
    RESERVED.store(bytes, Relaxed);
    if !old.is_null() {
        // SAFETY: the swap made this thread the block's one owner, and `reserve_for` gave it this layout.
        unsafe { System.dealloc(old.cast(), Layout::from_size_align_unchecked(old.read(), 8)) };
    }
}

pub(super) fn end_job() {
    SHORTAGE.store(0, Relaxed);
    pages::release_spares();
    if RESERVED.load(Relaxed) > LEAST_RESERVE {
        replace_reserve(null_mut(), 0);
    }
}

/// The system's allocator, with the reserve behind it.
pub struct Allocator;

#[inline]
fn obtain(bytes: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let block = allocate();
    if !block.is_null() {
        return block;
    }
    SHORTAGE.store(bytes, Relaxed);
    replace_reserve(null_mut(), 0);
    // The job's other threads give their memory back as they stop.
    let again = |_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        pages::release_spares();
        allocate()
    };
    (0..100).map(again).find(|block| !block.is_null()).unwrap_or(null_mut())
}

// SAFETY: each block goes back to the source that its layout chose, and nothing here unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        obtain(layout.size(), || {
            pages::take(layout, false).unwrap_or_else(|| unsafe { System.alloc(layout) })
        })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        obtain(layout.size(), || {
            pages::take(layout, true).unwrap_or_else(|| unsafe { System.alloc_zeroed(layout) })
        })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        unsafe {
            let wanted = Layout::from_size_align_unchecked(bytes, layout.align());
            if !pages::serves(layout) && !pages::serves(wanted) {
                return obtain(bytes, || System.realloc(block, layout, bytes));
            }
            let moved = self.alloc(wanted);
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, bytes.min(layout.size()));
                self.dealloc(block, layout);
            }
            moved
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe {
            if pages::serves(layout) {
                pages::give_back(block, layout)
            } else {
                System.dealloc(block, layout)
            }
        }
    }
}

/// Other systems' own allocators serve every block.
#[cfg(not(target_os = "linux"))]
mod pages {
    use std::alloc::Layout;

    pub fn serves(_: Layout) -> bool {
        false
    }

    pub fn take(_: Layout, _: bool) -> Option<*mut u8> {
        None
    }

    pub unsafe fn give_back(_: *mut u8, _: Layout) {}

    pub fn release_spares() {}
}
