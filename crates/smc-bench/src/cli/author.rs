//! Commands for writing manifests: `list`, `new` and `validate`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use smc_models::suggest;

use super::{Reading, last_error};
use crate::console::{print, print_if_read, shell_word};
use crate::error::{Error, Result};
use crate::examples::Example;
use crate::manifest::{Problems, describe, shape};
use crate::plan::Study;
use crate::project::{Listed, is_manifest};
use crate::render::Table;
use crate::{Harness, files};

#[derive(Clone, Copy, Default, ValueEnum)]
enum Topic {
    #[default]
    Studies,
    /// Models as equations, for `new --from`
    Examples,
    /// The built-in models
    Models,
    Filters,
    Metrics,
    /// All keys of a manifest, with the three above
    Reference,
}

#[derive(Args)]
pub(super) struct List {
    #[arg(value_enum, default_value_t)]
    what: Topic,
}

impl List {
    pub(super) fn run(&self, harness: &Harness) -> Result {
        let row = |study: Listed| {
            let tree = study.source(&[]).and_then(|source| source.tree(&mut Problems::default()));
            let title = tree.map_or("(cannot be read; `validate` says why)".into(), |tree| {
                tree["title"].as_str().unwrap_or_default().replace(char::is_control, " ")
            });
            vec![study.name, title]
        };
        print(match self.what {
            Topic::Studies => Table {
                rows: harness.studies().into_iter().map(row).collect(),
                ..Table::new("", &["study", "title"], 2)
            }
            .terminal(),
            Topic::Examples => {
                let examples = harness.examples().into_iter();
                let rows = examples.map(|(name, example)| vec![name, example.title()]).collect();
                Table { rows, ..Table::new("", &["model", "title"], 2) }.terminal()
            }
            Topic::Models => describe::models(&harness.models),
            Topic::Filters => describe::filters(),
            Topic::Metrics => describe::metrics(),
            Topic::Reference => describe::reference(&harness.models),
        })
    }
}

#[derive(Args)]
pub(super) struct New {
    /// A name, for experiments/NAME.yaml, or a path that ends in .yaml
    name: String,
    /// Copy this study, with its data, or this model of `list examples`, to NAME.yaml
    #[arg(long, value_name = "STUDY | MODEL")]
    from: Option<String>,
}

fn create(path: &Path, bytes: &[u8]) -> Result {
    if path.exists() {
        return Err(Error::Input(format!(
            "{} exists already; choose another name, or move it",
            path.display()
        )));
    }
    files::write(path, bytes)
}

/// The text of `study` for a manifest in `folder`. If its model's file or its data cannot be reached
/// from there, that is copied too.
fn copy(harness: &Harness, study: &Listed, folder: &Path) -> Result<String> {
    let source = study.source(&[])?;
    let data = &source.tree(&mut Problems::default())?["data"];
    let mut needed = Vec::new();
    if let Some((path, file)) = source.model_path()?.zip(source.model_file) {
        needed.push((path, file.text.into_bytes()));
    }
    if let Some(path) = data.get("file").map(shape::text).filter(|_| data.get("outside").is_none())
    {
        let bytes = harness.find_data(study, &path, false, None)?.bytes;
        needed.push((path, bytes));
    }
    let mut text = source.text;
    for (path, bytes) in needed {
        let holds_it =
            |path: &str| std::fs::read(folder.join(path)).is_ok_and(|found| found == bytes);
        if holds_it(&path) {
            continue;
        }
        // A model's file beside the manifests would be taken for a study.
        let name = files::name(path.as_ref());
        let name = if is_manifest(name.as_ref()) { format!("models/{name}") } else { name };
        if !holds_it(&name) {
            create(&folder.join(&name), &bytes)?;
        }
        text = text.replace(&path, &name);
    }
    Ok(text)
}

impl New {
    /// The model that `--from` names. A study of that name comes first.
    fn example(&self, harness: &Harness) -> Result<Option<Example>> {
        let studies = harness.studies();
        let mut examples = harness.examples();
        let is_study = |from: &&String| {
            let path = Path::new(from);
            studies.iter().any(|study| study.name == **from) || is_manifest(path) || path.is_file()
        };
        let Some(from) = self.from.as_ref().filter(|from| !is_study(from)) else { return Ok(None) };
        let names = studies.iter().map(|study| &study.name).chain(examples.keys());
        let unknown = format!("there is no study or model `{from}`; {}", suggest(from, names));
        examples.remove(from).map(Some).ok_or(Error::Input(unknown))
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        let is_path = self.name.ends_with(".yaml") || self.name.ends_with(".yml");
        let example = self.example(harness)?;
        let path = if is_path {
            PathBuf::from(&self.name)
        } else if example.is_some() {
            PathBuf::from(format!("{}.yaml", self.name))
        } else {
            harness.root.join("experiments").join(format!("{}.yaml", self.name))
        };
        if files::name(&path).starts_with('.')
            || (!is_path && self.name.contains(std::path::is_separator))
        {
            return Err(Error::Input(format!(
                "`{}` cannot name a study; give a plain name, or a path that ends in .yaml",
                self.name
            )));
        }
        if let Some(Example { text }) = example {
            create(&path, text.as_bytes())?;
            let file = shell_word(&path.to_string_lossy());
            let command = &harness.command_name;
            // A model with a clock shows in its comments how to simulate it.
            let pace =
                text.split_once(" --every ").and_then(|(_, rest)| rest.split_whitespace().next());
            let pace = pace.map_or(String::new(), |gap| format!(" --every {gap}"));
            note!("wrote {file}. Try it with: {command} simulate {file} --steps 50{pace}");
            return Ok(());
        }
        let text = match &self.from {
            Some(from) if !path.exists() => copy(
                harness,
                &harness.find_studies(std::slice::from_ref(from))?[0],
                path.parent().unwrap_or(Path::new("")),
            )?,
            _ => include_str!("template.yaml").into(),
        };
        create(&path, text.as_bytes())?;
        note!(
            "wrote {}. Run it with: {} reproduce {}",
            path.display(),
            harness.command_name,
            shell_word(&self.name)
        );
        Ok(())
    }
}

#[derive(Args)]
pub(super) struct Validate {
    /// Studies by name, or manifests by path [default: all]
    #[arg(value_name = "NAME | FILE.yaml")]
    names: Vec<String>,
    #[command(flatten)]
    reading: Reading,
}

impl Validate {
    pub(super) fn run(&self, harness: &Harness) -> Result {
        let validate = |listed: &Listed| match Study::load(harness, listed, self.reading.options())
        {
            Ok(study) => {
                study.data_notes().iter().for_each(|note| note!("{note}"));
                print_if_read(format!("{}: valid; {}\n", study.name, study.describe_size()))
            }
            Err(Error::NoData(why)) => {
                print_if_read(format!("{}: valid, but would be skipped: {why}\n", listed.name))
            }
            Err(error) => Err(error),
        };
        last_error(
            harness
                .find_studies(&self.names)?
                .iter()
                .map(validate)
                .filter_map(Result::err)
                .collect(),
        )
    }
}
