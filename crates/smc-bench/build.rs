//! Lists the studies and data under `bundled/`, so that an installed program carries them.

use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for (list, extension) in [("experiments", "yaml"), ("data", "csv")] {
        let folder = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("bundled").join(list);
        println!("cargo::rerun-if-changed={}", folder.display());
        let mut paths = fs::read_dir(folder)?
            .map(|entry| Ok(entry?.path()))
            .collect::<std::io::Result<Vec<_>>>()?;
        paths.retain(|path| {
            path.is_file() && path.extension().is_some_and(|found| found == extension)
        });
        paths.sort();
        let mut code = String::new();
        for path in paths {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            code += &format!("({name:?}, include_bytes!({path:?})),\n");
        }
        fs::write(
            Path::new(&env::var("OUT_DIR")?).join(format!("{list}.rs")),
            format!("&[{code}]"),
        )?;
    }
    Ok(())
}
