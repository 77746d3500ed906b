//! A page made of blocks, as Markdown or as one self-contained HTML file.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::escape::{html, markdown};
use super::figures::Figure;
use super::table::Table;
use crate::files;

pub(crate) enum Block<'a> {
    Heading(&'a str),
    Paragraph(String),
    List(Vec<String>),
    Table(&'a Table),
    Figure(&'a Figure),
    Code(String),
}

pub(crate) struct Document<'a> {
    pub(crate) title: &'a str,
    pub(crate) blocks: Vec<Block<'a>>,
}

const STYLE: &str = include_str!("report.css");

impl Document<'_> {
    /// Figures are links into `figures/`.
    pub(crate) fn markdown(&self) -> String {
        let block = |block: &Block| match block {
            Block::Heading(text) => format!("## {text}\n"),
            Block::Paragraph(text) => markdown(text) + "\n",
            Block::List(items) => {
                items.iter().map(|item| format!("- {}\n", markdown(item))).collect()
            }
            Block::Table(table) => table.markdown(),
            Block::Figure(Figure { name, title, .. }) => {
                format!("**{0}**\n\n![{0}](figures/{name}.svg)\n", markdown(title))
            }
            Block::Code(code) => {
                let longest = code.split(|c| c != '`').map(str::len).fold(2, usize::max);
                format!("{0}\n{1}\n{0}\n", "`".repeat(longest + 1), code.trim_end())
            }
        };
        [format!("# {}\n", markdown(self.title))]
            .into_iter()
            .chain(self.blocks.iter().map(block))
            .collect::<Vec<_>>()
            .join("\n")
    }

    pub(crate) fn html(&self) -> String {
        let block = |block: &Block| match block {
            Block::Heading(text) => format!("<h2>{text}</h2>\n"),
            Block::Paragraph(text) => format!("<p>{}</p>\n", html(text)),
            Block::List(items) => format!(
                "<ul>\n{}</ul>\n",
                items.iter().map(|item| format!("<li>{}</li>\n", html(item))).collect::<String>()
            ),
            Block::Table(table) => table.html(),
            Block::Figure(Figure { title, svg, .. }) => {
                format!(
                    "<figure><figcaption>{0}</figcaption><img alt=\"{0}\" \
                     src=\"data:image/svg+xml;base64,{1}\"></figure>\n",
                    html(title),
                    BASE64_STANDARD.encode(svg)
                )
            }
            Block::Code(code) => format!("<pre>{}</pre>\n", html(code.trim_end())),
        };
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<head><meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{0}</title>\n<style>\n{STYLE}</style></head>\n\
             <body>\n<h1>{0}</h1>\n{1}</body>\n</html>\n",
            html(self.title),
            self.blocks.iter().map(block).collect::<String>()
        )
    }
}

/// The names of the figures of `report.md` in `folder`, if it is a document with this `heading`.
pub(crate) fn figures_of_report(folder: &Path, heading: &str) -> Option<Vec<String>> {
    let text = String::from_utf8(files::read_if_there(&folder.join("report.md"))).ok()?;
    let has = |heading| text.lines().any(|line| line.strip_prefix("## ") == Some(heading));
    let images = text.lines().filter(|line| line.starts_with("!["));
    let names = images.filter_map(|line| line.rsplit_once("](figures/")?.1.strip_suffix(".svg)"));
    (has("What was found") && has(heading))
        .then(|| names.map(|it| files::name(it.as_ref())).collect())
}
