//! Memory for amplitudes: zeroed, aligned to cache lines, and on huge pages when it is large.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

/// The unit of storage. Kernels reinterpret runs of words as vectors of either precision.
pub(crate) type Word = u64;

const WORDS_PER_LINE: usize = 64 / size_of::<Word>();

/// From this size on, the page faults and TLB misses of small pages cost as much as several gates.
const MAPPED_BYTES: usize = 4 << 20;

/// Each thread keeps this many bytes of freed buffers. The allocator would hand mid-sized ones back to the
/// system, and a run of trajectories would spend a fifth of its time faulting them in again.
const KEPT_BYTES: usize = 16 << 20;

/// The allocator does keep buffers below this size.
const SMALL_BYTES: usize = 32 << 10;

thread_local! {
    static KEPT: RefCell<Vec<Vec<Word>>> = const { RefCell::new(Vec::new()) };
}

/// A run of words that can shrink, and grow again up to its capacity without moving.
#[derive(Debug)]
pub(crate) enum Buffer {
    Heap { words: Vec<Word>, start: usize },
    Mapped { map: MmapMut, len: usize, written: usize },
}

impl Buffer {
    /// An empty buffer with room for `capacity` words.
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        if capacity * size_of::<Word>() >= MAPPED_BYTES
            && let Ok(map) = MmapMut::map_anon(capacity * size_of::<Word>())
        {
            // This is only a hint: a kernel without huge pages refuses it, and small pages work too.
            #[cfg(target_os = "linux")]
            let _ = map.advise(memmap2::Advice::HugePage);
            return Self::Mapped { map, len: 0, written: 0 };
        }
        let capacity = capacity + WORDS_PER_LINE;
        let reuse = |kept: &mut Vec<Vec<Word>>| {
            Some(kept.remove(kept.iter().rposition(|old| old.capacity() == capacity)?))
        };
        let reused = (capacity * size_of::<Word>() >= SMALL_BYTES).then(|| KEPT.with_borrow_mut(reuse));
        let mut words = reused.flatten().unwrap_or_else(|| Vec::with_capacity(capacity));
        let start = (words.as_ptr().addr() / size_of::<Word>()).wrapping_neg() % WORDS_PER_LINE;
        words.resize(start, 0);
        Self::Heap { words, start }
    }

    pub(crate) fn zeroed(len: usize) -> Self {
        let mut buffer = Self::with_capacity(len);
        buffer.resize(len);
        buffer
    }

    /// A copy of `source` with room for `capacity` words.
    pub(crate) fn copy_of(source: &[Word], capacity: usize) -> Self {
        let mut buffer = Self::with_capacity(capacity);
        if let Self::Heap { words, .. } = &mut buffer {
            words.extend_from_slice(source);
        } else {
            buffer.resize(source.len());
            buffer.copy_from_slice(source);
        }
        buffer
    }

    /// Truncates, or extends with zeros.
    pub(crate) fn resize(&mut self, new_len: usize) {
        match self {
            Self::Heap { words, start } => words.resize(*start + new_len, 0),
            Self::Mapped { map, len, written } => {
                // Pages that were never written are zero already, and touching them would commit them.
                let stale = *len..new_len.min(*written).max(*len);
                bytemuck::cast_slice_mut::<u8, Word>(map)[stale].fill(0);
                (*len, *written) = (new_len, new_len.max(*written));
            }
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Self::Heap { words, .. } = self
            && words.capacity() * size_of::<Word>() >= SMALL_BYTES
        {
            words.clear();
            KEPT.with_borrow_mut(|kept| {
                kept.push(std::mem::take(words));
                while kept.iter().map(Vec::capacity).sum::<usize>() * size_of::<Word>() > KEPT_BYTES {
                    kept.remove(0);
                }
            });
        }
    }
}

impl Deref for Buffer {
    type Target = [Word];

    #[inline]
    fn deref(&self) -> &[Word] {
        match self {
            Self::Heap { words, start } => &words[*start..],
            Self::Mapped { map, len, .. } => &bytemuck::cast_slice(map)[..*len],
        }
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Word] {
        match self {
            Self::Heap { words, start } => &mut words[*start..],
            Self::Mapped { map, len, .. } => &mut bytemuck::cast_slice_mut(map)[..*len],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn growing_again_gives_aligned_zeros() {
        for capacity in [40, SMALL_BYTES, SMALL_BYTES, MAPPED_BYTES] {
            let mut buffer = Buffer::copy_of(&[7; 20], capacity);
            buffer.resize(10);
            buffer.resize(30);
            assert_eq!(buffer[..10], [7; 10]);
            assert_eq!(buffer[10..], [0; 20]);
            assert_eq!(buffer.as_ptr().addr() % 64, 0);
        }
    }
}
