//! The FAT file system that holds the kernel.

use std::io::{self, Cursor, Write};

use fatfs::{FileSystem, FormatVolumeOptions, FsOptions};

use crate::SECTOR;

/// The BIOS loader reads this much for each cluster, however small the cluster is.
const CLUSTER: usize = 16 << 10;

/// A volume with `files`, each a path and its contents.
pub fn volume(files: &[(&str, &[u8])]) -> io::Result<Vec<u8>> {
    let content: usize = files.iter().map(|(_, data)| data.len()).sum();
    let mut volume = Cursor::new(vec![0; content.next_multiple_of(1 << 20) + (1 << 20)]);
    let format = FormatVolumeOptions::new().bytes_per_cluster(CLUSTER as u32);
    fatfs::format_volume(&mut volume, format.volume_label(*b"PROBEREN   "))?;

    volume.set_position(0);
    let system = FileSystem::new(&mut volume, FsOptions::new())?;
    for (path, data) in files {
        for (end, _) in path.match_indices('/') {
            system.root_dir().create_dir(&path[..end])?;
        }
        system.root_dir().create_file(path)?.write_all(data)?;
    }
    system.unmount()?;

    let mut volume = volume.into_inner();
    if volume.len() / SECTOR > usize::from(u16::MAX) {
        // The BIOS loader takes a volume this large for FAT32, and these bytes (the drive number
        // and the like, which nothing needs) for the table's size unless they are zero.
        volume[36..40].fill(0);
    }
    Ok(volume)
}
