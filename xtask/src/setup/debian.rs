//! Packages of Debian and Ubuntu.
//!
//! We unpack them into the cache instead of installing them. That needs no root, and it cannot
//! remove a package of the user's that conflicts with one of ours.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Result, bail, ensure};

use crate::{files, parallel, progress, setup};

/// Something that a package manager can supply.
pub struct Need {
    /// What a person calls it.
    pub title: &'static str,
    /// Its folder in the cache.
    pub folder: &'static str,
    pub packages: &'static [&'static str],
    /// How to get it on other systems.
    pub elsewhere: &'static str,
}

/// A folder that stands in for `/`, with some packages and what the system lacked for them.
pub struct Root(PathBuf);

impl Root {
    pub fn join(&self, path: &str) -> PathBuf {
        self.0.join(path)
    }

    /// A command for `program`, which finds its libraries and fellow programs in here first.
    pub fn command(&self, program: &str) -> Command {
        let triple = format!("{}-linux-gnu", env::consts::ARCH);
        let [usual, older] = ["usr/lib", "lib"].map(|folder| self.join(folder).join(&triple));
        // PulseAudio's library knows its other half only by a full path.
        let libraries = [usual.join("pulseaudio"), usual, older];
        let mut command = Command::new(self.join(program));
        command.env(
            "LD_LIBRARY_PATH",
            in_front_of("LD_LIBRARY_PATH", &libraries),
        );
        command.env("PATH", in_front_of("PATH", &[self.join("usr/bin")]));
        command
    }
}

fn in_front_of(variable: &str, folders: &[PathBuf]) -> OsString {
    let ours = folders.iter().map(|folder| folder.clone().into_os_string());
    let all: Vec<_> = ours.chain(env::var_os(variable)).collect();
    all.join(":".as_ref())
}

impl Need {
    pub fn unpack(&self) -> Result<Root> {
        self.unpack_with(|_| Ok(Vec::new()))
    }

    /// Also unpacks the packages that `choose_more` names after a look at the package lists.
    pub fn unpack_with(&self, choose_more: impl Fn(&Apt) -> Result<Vec<String>>) -> Result<Root> {
        let root = setup::cache()?.join("packages").join(self.folder);
        files::make_once(&root, |draft| {
            let plan = format!("unpack {} into {}", self.packages.join(" "), root.display());
            self.ask(&plan)?;
            let doing = format!("fetching {}", self.title);
            progress::step(&doing, || {
                let downloads = draft.join("downloads");
                let download = |apt: &Apt| {
                    let mut packages = choose_more(apt)?;
                    packages.extend(self.packages.iter().map(|name| name.to_string()));
                    apt.download(&packages, &downloads)
                };
                // The system's lists may be missing or stale, and only root can update those.
                download(&Apt::default())
                    .or_else(|_| download(&Apt::with_fresh_lists()?))
                    .map_err(|error| self.unavailable(&format!("{error:#}")))?;
                extract(&downloads, draft)?;
                Ok(fs::remove_dir_all(downloads)?)
            })
        })?;
        Ok(Root(root))
    }

    /// Finds `program`, which works only when installed. As root we install it, removing nothing.
    pub fn install(&self, program: &str) -> Result<PathBuf> {
        if let Some(path) = files::on_path(program) {
            return Ok(path);
        }
        let packages = self.packages.join(" ");
        if files::on_path("apt-get").is_some() && !rustix::process::geteuid().is_root() {
            bail!(
                "{} is missing. Run: sudo apt-get install {packages}",
                self.title
            );
        }
        self.ask(&format!("install {packages}"))?;
        progress::aloud(Command::new("apt-get").args(["update", "-qq"]))?;
        let mut apt = Command::new("apt-get");
        apt.args(["install", "-qq", "--no-remove", "--no-install-recommends"]);
        progress::aloud(
            apt.args(self.packages)
                .env("DEBIAN_FRONTEND", "noninteractive"),
        )?;
        files::on_path(program).ok_or_else(|| self.unavailable("apt-get did not install it"))
    }

    fn ask(&self, plan: &str) -> Result<()> {
        if files::on_path("apt-get").is_none() {
            return Err(self.unavailable("this is not Debian or Ubuntu"));
        }
        progress::say(format_args!("{} is missing; about to {plan}", self.title));
        if !progress::confirm("go ahead?")? {
            return Err(self.unavailable("nothing was fetched"));
        }
        Ok(())
    }

    fn unavailable(&self, reason: &str) -> anyhow::Error {
        let (title, elsewhere) = (self.title, self.elsewhere);
        anyhow::anyhow!("{title} is missing, and {reason}\nTo install it yourself:\n{elsewhere}")
    }
}

/// `apt`, reading either the system's package lists or our own.
#[derive(Default)]
pub struct Apt {
    lists: Option<PathBuf>,
}

impl Apt {
    fn with_fresh_lists() -> Result<Self> {
        let lists = setup::cache()?.join("packages/lists");
        let _lock = files::lock(&lists)?;
        fs::create_dir_all(lists.join("partial"))?;
        let apt = Self { lists: Some(lists) };
        // One unreachable source fails the update, yet the others may well have what we need.
        if let Err(error) = progress::quietly(apt.command("apt-get").arg("update")) {
            progress::say(error);
        }
        Ok(apt)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env("LC_ALL", "C");
        command.args(["-o", "Debug::NoLocking=1", "-o", "Dir::Cache::pkgcache="]);
        command.args(["-o", "Dir::Cache::srcpkgcache="]);
        if let Some(lists) = &self.lists {
            command.arg(format!("-oDir::State::lists={}", lists.display()));
        }
        command
    }

    pub fn dependencies(&self, package: &str) -> Result<Vec<String>> {
        let text = progress::quietly(self.command("apt-cache").args(["depends", package]))?;
        let names = text
            .lines()
            .filter_map(|line| line.trim().strip_prefix("Depends: "));
        Ok(names.map(str::to_owned).collect())
    }

    /// Downloads `packages`, and those of their dependencies that are not installed.
    fn download(&self, packages: &[String], folder: &Path) -> Result<()> {
        fs::create_dir_all(folder.join("partial"))?;
        let mut apt = self.command("apt-get");
        apt.arg(format!("-oDir::Cache::archives={}", folder.display()));
        apt.args([
            "install",
            "--download-only",
            "--reinstall",
            "--no-install-recommends",
            "-qq",
        ]);
        progress::quietly(apt.args(packages)).map(drop)
    }
}

fn extract(downloads: &Path, root: &Path) -> Result<()> {
    let mut archives = files::below(downloads)?;
    archives.retain(|path| path.extension().is_some_and(|extension| extension == "deb"));
    ensure!(!archives.is_empty(), "apt-get downloaded nothing");
    parallel::try_each(archives, |archive| {
        progress::quietly(
            Command::new("dpkg-deb")
                .arg("--extract")
                .arg(archive)
                .arg(root),
        )
        .map(drop)
    })
}
