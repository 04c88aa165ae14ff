//! The programs and files that the machine was started with. There is no disk.

use abi::bundle::{Bundle, File, Settings};
use bootloader_api::BootInfo;
use spin::Once;

static BUNDLE: Once<(&[u8], Bundle)> = Once::new();

pub(super) fn init(from_host: Option<&'static [u8]>, boot: &BootInfo) {
    let ramdisk = boot.ramdisk_addr.into_option().map(|start| {
        // SAFETY: the bootloader mapped the ramdisk there, for good.
        unsafe { core::slice::from_raw_parts(start as *const u8, boot.ramdisk_len as usize) }
    });
    let bytes = from_host.or(ramdisk).unwrap_or_default();
    let mut bundle = Bundle::parse(bytes).unwrap_or_default();
    if from_host.is_none() {
        // Whatever is at the other end, a person is typing at it.
        bundle.settings |= Settings::INPUT_IS_TERMINAL | Settings::OUTPUT_IS_TERMINAL;
    }
    BUNDLE.call_once(|| (bytes, bundle));
}

pub fn bytes() -> &'static [u8] {
    BUNDLE.get().map_or(&[], |(bytes, _)| bytes)
}

pub fn settings() -> Settings {
    BUNDLE
        .get()
        .map_or(Settings::empty(), |(_, bundle)| bundle.settings)
}

pub fn file(name: &str) -> Option<&'static [u8]> {
    Some(BUNDLE.get()?.1.file(name)?.data)
}

pub fn files() -> &'static [File<'static>] {
    BUNDLE.get().map_or(&[], |(_, bundle)| &bundle.files)
}
