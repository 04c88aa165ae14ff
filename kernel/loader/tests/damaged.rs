use abi::limits::PIE_BASE;
use abi::linux::Protection;
use loader::{Executable, ROOM, Segment, first_stack};

const HEADERS_END: usize = 64 + 2 * 56;

/// Code in the first page, then data that goes on in zeros for two pages.
fn sample(kind: u16, base: u64) -> Vec<u8> {
    let mut file = vec![0xcc; 0x1200];
    file[..HEADERS_END].fill(0);
    let mut put = |at: usize, bytes: &[u8]| file[at..][..bytes.len()].copy_from_slice(bytes);
    put(0, b"\x7fELF\x02\x01\x01");
    put(16, &[kind as u8, 0, 62, 0, 1]);
    put(24, &(base + 0x100).to_le_bytes());
    put(32, &[64]);
    put(52, &[64, 0, 56, 0, 2]);
    let code = [1 | 5 << 32, 0, base, 0, 0x800, 0x800];
    let data = [1 | 6 << 32, 0x1100, base + 0x2100, 0, 0x100, 0x2000];
    for (at, header) in [(64, code), (120, data)] {
        put(at, header.map(u64::to_le_bytes).as_flattened());
    }
    file
}

#[test]
fn segments_are_whole_pages_at_their_own_addresses() {
    for (kind, base, start) in [(2, 0x40_0000, 0x40_0000), (3, 0, PIE_BASE)] {
        let file = sample(kind, base);
        let executable = Executable::parse(&file).unwrap();
        let data = Segment {
            pages: start + 0x2000..start + 0x5000,
            bytes: &file[0x1000..],
            protection: Protection::READ | Protection::WRITE,
        };
        assert_eq!(executable.segments[1], data);
        assert_eq!(
            (executable.entry, executable.end()),
            (start + 0x100, start + 0x5000)
        );
    }
}

#[test]
fn a_damaged_file_is_refused_or_stays_within_bounds() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..100_000 {
        let mut file = sample(2 + random.u16(..2), 0x40_0000);
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..HEADERS_END);
            match random.u8(..3) {
                0 => file[at] = random.u8(..),
                1 => file[at / 8 * 8..][..8].fill(0xff),
                _ => file[at / 8 * 8..][..8]
                    .copy_from_slice(&(random.u64(..) >> random.u32(..64)).to_le_bytes()),
            }
        }
        file.truncate(random.usize(..10 * file.len()));
        let Some(executable) = Executable::parse(&file) else {
            continue;
        };
        accepted += 1;
        for Segment { pages, bytes, .. } in &executable.segments {
            assert!(ROOM.start <= pages.start && pages.start < pages.end && pages.end <= ROOM.end);
            assert!(pages.start % 4096 == 0 && pages.end % 4096 == 0);
            assert!(bytes.len() as u64 <= pages.end - pages.start);
        }
        assert!(ROOM.contains(&executable.entry));
    }
    assert!((10_000..90_000).contains(&accepted), "{accepted} accepted");
}

#[test]
fn the_first_stack_points_at_each_argument() {
    const TOP: u64 = 0x7000_0000;
    let file = sample(2, 0x40_0000);
    let mut page = [0xcc; 4096];
    let write = |at: u64, bytes: &[u8]| {
        page[(at % 4096) as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok::<_, ()>(())
    };
    let executable = Executable::parse(&file).unwrap();
    let bottom = first_stack(&executable, ([b"name\0\0a b\0", b""], [7; 16]), TOP, write).unwrap();
    let stack = &page[(bottom % 4096) as usize..];
    let word = |index: usize| u64::from_le_bytes(stack.as_chunks().0[index]);
    let at = |address: u64| &stack[stack.len() - (TOP - address) as usize..];
    assert_eq!((bottom % 4096, word(0), word(4), word(5)), (0, 3, 0, 0));
    for (index, argument) in [(1, "name\0"), (2, "\0"), (3, "a b\0")] {
        assert!(at(word(index)).starts_with(argument.as_bytes()));
    }
    assert_eq!((word(6), word(7)), (3, 0x40_0040), "the program headers");
}
