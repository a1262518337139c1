//! Large blocks of memory, on Linux. They come in huge pages, and a job uses its freed ones again. With `malloc()`, a
//! fifth of a large fit's time goes on the first touch of pages, and each thread's own heap adds to the peak.

use std::alloc::Layout;
use std::ptr::null_mut;
use std::sync::Mutex;

const HUGE_PAGE: usize = 2 << 20;

struct Spare {
    block: *mut u8,
    bytes: usize,
}

// SAFETY: nothing else points into a spare block.
unsafe impl Send for Spare {}

/// Never waited for, since a forked child may inherit the lock.
static SPARES: Mutex<[Option<Spare>; 8]> = Mutex::new([const { None }; 8]);

impl Drop for Spare {
    fn drop(&mut self) {
        // SAFETY: `take` mapped exactly this range.
        unsafe { libc::munmap(self.block.cast(), self.bytes) };
    }
}

#[inline]
pub fn serves(layout: Layout) -> bool {
    layout.size() >= HUGE_PAGE && layout.align() <= 4096
}

/// `None` for a layout that is not served here, and a null pointer where there is no memory.
#[inline]
pub fn take(layout: Layout, zeroed: bool) -> Option<*mut u8> {
    serves(layout).then(|| spare(layout.size(), zeroed).unwrap_or_else(|| fresh(layout.size())))
}

/// Where none fits, the spares go, so that they never add to the peak.
fn spare(size: usize, zeroed: bool) -> Option<*mut u8> {
    let (mut spares, bytes) = (SPARES.try_lock().ok()?, size.next_multiple_of(HUGE_PAGE));
    let Some(spare) = spares.iter_mut().find_map(|slot| slot.take_if(|spare| spare.bytes == bytes)) else {
        *spares = Default::default();
        return None;
    };
    let block = std::mem::ManuallyDrop::new(spare).block;
    if zeroed {
        // SAFETY: the block has at least this size.
        unsafe { block.write_bytes(0, size) };
    }
    Some(block)
}

fn fresh(size: usize) -> *mut u8 {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new mapping, which is zeros, and advice about part of it.
    unsafe {
        let block = libc::mmap(null_mut(), size.next_multiple_of(HUGE_PAGE), access, kind, -1, 0);
        if block == libc::MAP_FAILED {
            return null_mut();
        }
        libc::madvise(block, size / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE);
        block.cast()
    }
}

/// # Safety
/// `take` gave this block for this layout, and it is used no more.
pub unsafe fn give_back(block: *mut u8, layout: Layout) {
    let spare = Spare { block, bytes: layout.size().next_multiple_of(HUGE_PAGE) };
    let Ok(mut spares) = SPARES.try_lock() else { return };
    if let Some(slot) = spares.iter_mut().find(|slot| slot.is_none()) {
        *slot = Some(spare);
    }
}

pub fn release_spares() {
    if let Ok(mut spares) = SPARES.try_lock() {
        *spares = Default::default();
    }
}
