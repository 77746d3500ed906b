//! A table of text, and its forms for the terminal, Markdown, LaTeX and HTML.

use super::escape;

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub(crate) title: String,
    pub(crate) header: Vec<String>,
    pub(crate) rows: Vec<Vec<String>>,
    /// How many of the first columns hold words. The others hold numbers, and are set to the
    /// right.
    pub(crate) labels: usize,
    pub(crate) note: String,
}

impl Table {
    pub(crate) fn new(title: &str, header: &[&str], labels: usize) -> Self {
        Self {
            title: title.into(),
            header: header.iter().map(|&name| name.into()).collect(),
            labels,
            ..Self::default()
        }
    }

    fn lines(&self) -> impl Iterator<Item = &Vec<String>> {
        std::iter::once(&self.header).chain(&self.rows)
    }

    fn padded(&self, escape: fn(&str) -> String) -> (Vec<Vec<String>>, Vec<usize>) {
        let lines: Vec<Vec<String>> =
            self.lines().map(|line| line.iter().map(|cell| escape(cell)).collect()).collect();
        let widths: Vec<usize> = (0..self.header.len())
            .map(|column| {
                lines.iter().map(|line| line[column].chars().count()).fold(3, usize::max).min(200)
            })
            .collect();
        let pad = |(column, (cell, &width)): (usize, (&String, &usize))| {
            if column < self.labels { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        (
            lines
                .iter()
                .map(|line| line.iter().zip(&widths).enumerate().map(pad).collect())
                .collect(),
            widths,
        )
    }

    pub(crate) fn terminal(&self) -> String {
        let (mut lines, widths) = self.padded(str::to_owned);
        lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
        let lines = lines.iter().map(|line| line.join("  ").trim_end().to_owned());
        let all = [self.title.clone()].into_iter().chain(lines).chain([self.note.clone()]);
        all.filter(|line| !line.is_empty()).map(|line| line + "\n").collect()
    }

    pub(crate) fn markdown(&self) -> String {
        let (mut lines, widths) = self.padded(escape::markdown);
        let rule = |(column, &width): (usize, &usize)| {
            "-".repeat(width - 1) + if column < self.labels { "-" } else { ":" }
        };
        lines.insert(1, widths.iter().enumerate().map(rule).collect());
        let body: String = lines.iter().map(|line| format!("| {} |\n", line.join(" | "))).collect();
        let title = if self.title.is_empty() {
            String::new()
        } else {
            format!("**{}**\n\n", escape::markdown(&self.title))
        };
        let note = if self.note.is_empty() {
            String::new()
        } else {
            format!("\n{}\n", escape::markdown(&self.note))
        };
        title + &body + &note
    }

    /// Needs no package.
    pub(crate) fn latex(&self) -> String {
        let columns: String = (0..self.header.len())
            .map(|column| if column < self.labels { 'l' } else { 'r' })
            .collect();
        let cell = |(column, text): (usize, &String)| match text.strip_prefix('-') {
            Some(rest) if column >= self.labels => format!("$-${}", escape::latex(rest)),
            _ => escape::latex(text),
        };
        let lines: Vec<String> = self
            .lines()
            .map(|line| {
                line.iter().enumerate().map(cell).collect::<Vec<_>>().join(" & ") + " \\\\\n"
            })
            .collect();
        format!(
            "\\begin{{table}}\n\\centering\n\\caption{{{}}}\n\
             \\begin{{tabular}}{{{columns}}}\n\\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}\n\
             \\par\\smallskip{{\\footnotesize {}}}\n\\end{{table}}\n",
            escape::latex(&self.title),
            lines[0],
            lines[1..].concat(),
            escape::latex(&self.note)
        )
    }

    pub(crate) fn html(&self) -> String {
        let line = |cells: &[String], tag: &str| {
            let cell = |(column, text): (usize, &String)| {
                format!(
                    "<{tag}{}>{}</{tag}>",
                    if column < self.labels { "" } else { " class=\"n\"" },
                    escape::html(text)
                )
            };
            format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
        };
        format!(
            "<figure><figcaption>{}</figcaption><div class=\"wide\" \
             tabindex=\"0\"><table>\n<thead>{}</thead>\n<tbody>{}</tbody></table></div><p \
             class=\"note\">{}</p></figure>\n",
            escape::html(&self.title),
            line(&self.header, "th"),
            self.rows.iter().map(|row| line(row, "td")).collect::<String>(),
            escape::html(&self.note)
        )
    }
}
