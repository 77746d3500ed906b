//! Lists the studies, models and data under `bundled/`, so that an installed program carries them.
//!
//! `bundled/` holds symbolic links to the workspace's folders, which `cargo package` follows. Where
//! Git makes no links, as on Windows by default, each is a small file that holds its target.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// What `path` stands for.
fn follow(path: PathBuf) -> io::Result<PathBuf> {
    let is_small = fs::metadata(&path).is_ok_and(|found| found.is_file() && found.len() < 256);
    let text = if is_small { fs::read_to_string(&path).unwrap_or_default() } else { String::new() };
    if !text.starts_with("../") || text.contains('\n') {
        return Ok(path);
    }
    let target = path.with_file_name(&text);
    if !target.exists() {
        let why = format!("{} stands for {text}, which is not there", path.display());
        return Err(io::Error::other(why));
    }
    println!("cargo::rerun-if-changed={}", target.display());
    Ok(target)
}

/// Rust for the name and bytes of each manifest and table in `folder` and below. Names start with
/// `prefix`.
fn entries(folder: PathBuf, prefix: &str) -> io::Result<String> {
    let listing = fs::read_dir(follow(folder)?)?;
    let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    let mut code = String::new();
    for path in paths {
        let own_name = path.file_name().unwrap_or_default().to_string_lossy();
        let name = format!("{prefix}{own_name}");
        if own_name.starts_with('.') {
            continue;
        } else if path.is_dir() {
            code += &entries(path, &format!("{name}/"))?;
        } else if name.ends_with(".yaml") || name.ends_with(".csv") {
            code += &format!("({name:?}, include_bytes!({:?})),\n", follow(path)?);
        }
    }
    Ok(code)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let bundled = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("bundled");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    println!("cargo::rerun-if-changed={}", bundled.display());
    fs::write(out.join("data.rs"), format!("&[{}]", entries(bundled.join("data"), "")?))?;

    // As a macro, the files go into the programs that ask for them and not into the library.
    let studies = entries(bundled.join("experiments"), "experiments/")?;
    let models = entries(bundled.join("models"), "models/")?;
    let definition = format!(
        "#[doc(hidden)]\n#[macro_export]\nmacro_rules! bundled_studies {{ () => {{ &[{studies}{models}] }} }}"
    );
    Ok(fs::write(out.join("studies.rs"), definition)?)
}
