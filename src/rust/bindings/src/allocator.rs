//! The system's allocator, with two economies on Linux. Large blocks ask for huge pages, as NumPy's do:
//! at a million patients, faulting in small ones takes a fifth of a fit's time. And aligned blocks come
//! from `malloc`, since `posix_memalign` bypasses its caches, and a fit makes hundreds of small matrices.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::{copy_nonoverlapping, null_mut};

const HUGE_PAGE: usize = 2 << 20;

/// `malloc` gives this alignment unasked.
const PLAIN: usize = 2 * size_of::<usize>();

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn advised(start: *mut u8, size: usize) -> *mut u8 {
    if size >= 2 * HUGE_PAGE && !start.is_null() {
        let skipped = start.align_offset(HUGE_PAGE);
        // SAFETY: the range lies within the block, and the advice changes no contents. It may be refused.
        unsafe { libc::madvise(start.add(skipped).cast(), size - skipped, libc::MADV_HUGEPAGE) };
    }
    start
}

/// A plain block with room for a layout that needs more than plain alignment.
fn padded(layout: Layout) -> Option<Layout> {
    let size = layout.size().checked_add(layout.align()).filter(|_| layout.align() > PLAIN)?;
    Layout::from_size_align(size, PLAIN).ok()
}

/// # Safety
/// `obtain` must be one of `System`'s ways to allocate, and `layout` must not be empty.
unsafe fn place(layout: Layout, obtain: impl Fn(Layout) -> *mut u8) -> *mut u8 {
    let Some(padded) = padded(layout) else { return advised(obtain(layout), layout.size()) };
    let block = advised(obtain(padded), padded.size());
    if block.is_null() {
        return null_mut();
    }
    let distance = layout.align() - block.addr() % layout.align();
    // SAFETY: `distance` is from `PLAIN` to the alignment, so the layout fits after it, and a note of it before.
    unsafe {
        block.add(distance).cast::<usize>().sub(1).write(distance);
        block.add(distance)
    }
}

// SAFETY: every block comes from `System`, and goes back to it from the same start, under the same layout.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { place(layout, |layout| System.alloc(layout)) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { place(layout, |layout| System.alloc_zeroed(layout)) }
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe {
            if layout.align() <= PLAIN {
                return advised(System.realloc(start, layout, size), size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                copy_nonoverlapping(start, moved, size.min(layout.size()));
                self.dealloc(start, layout);
            }
            moved
        }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        unsafe {
            match padded(layout) {
                Some(padded) => System.dealloc(start.sub(start.cast::<usize>().sub(1).read()), padded),
                None => System.dealloc(start, layout),
            }
        }
    }
}
