//! Files and pipes through Rust's standard library.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::{env, process, thread};

fn main() -> io::Result<()> {
    let top = env::temp_dir().join(format!("proberen-std-files-{}", process::id()));
    fs::create_dir_all(top.join("a/b"))?;
    env::set_current_dir(&top)?;
    fs::write("a/one", "first")?;
    let mut file = File::options().read(true).append(true).open("a/one")?;
    file.write_all(b" second")?;
    file.seek(SeekFrom::Start(0))?;
    println!("{}", io::read_to_string(&file)?);
    file.set_len(5)?;
    fs::hard_link("a/one", "a/two")?;
    fs::rename("a/two", "a/b/three")?;
    println!("{}", fs::read_to_string(fs::canonicalize("a/b/../b/three")?)?);
    println!("{:?}", File::create_new("a/one").unwrap_err().kind());

    let mut listing = Vec::new();
    for entry in fs::read_dir("a")? {
        let entry = entry?;
        listing.push((entry.file_name(), entry.metadata()?.is_dir()));
    }
    listing.sort();
    println!("{listing:?}");
    fs::remove_dir_all(&top)?;
    assert!(!fs::exists(&top)?);

    let (mut reader, mut writer) = io::pipe()?;
    let sent: Vec<u8> = (0..200_000).map(|n| (n % 251) as u8).collect();
    let mut received = Vec::new();
    thread::scope(|scope| {
        let sent = &sent;
        scope.spawn(move || writer.write_all(sent).unwrap());
        reader.read_to_end(&mut received)
    })?;
    assert!(received == sent);
    Ok(())
}
