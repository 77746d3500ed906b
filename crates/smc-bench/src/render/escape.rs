//! Users' text stays text in every format.

pub(crate) use super::latex::latex;

pub(crate) fn html(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// On one line.
pub(crate) fn markdown(text: &str) -> String {
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut escaped = String::new();
    for (index, c) in text.char_indices() {
        let (before, after) = (&text[..index], &text[index + c.len_utf8()..]);
        let inside_word =
            before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric);
        let starts_list = (after.is_empty() || after.starts_with([' ', '-']))
            && (("-+".contains(c) && index == 0)
                || (".)".contains(c)
                    && index > 0
                    && before.bytes().all(|byte| byte.is_ascii_digit())));
        match c {
            '<' | '>' | '&' => escaped += &html(&c.to_string()),
            _ if "\\`*[]|#$~".contains(c) || (c == '_' && !inside_word) || starts_list => {
                escaped.extend(['\\', c])
            }
            _ => escaped.push(c),
        }
    }
    escaped
}

/// A spreadsheet would run a cell that starts like a formula, unless an apostrophe comes first.
pub(crate) fn csv(text: &str) -> String {
    let formula =
        text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    if formula { format!("'{text}") } else { text.into() }
}
