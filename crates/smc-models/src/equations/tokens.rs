//! From text to tokens.

/// A place in the text, and what stands there.
pub(super) type Token<'a> = (usize, &'a str);

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}

pub(super) fn is_number(text: &str) -> bool {
    text.trim_start_matches('.').starts_with(|c: char| c.is_ascii_digit())
}

/// The length of the token that starts `rest`.
fn token_length(rest: &str, first: char) -> usize {
    let number = is_number(rest);
    if number || first.is_alphabetic() || first == '_' {
        let mut last = ' ';
        let ends = |c: char| {
            let signed =
                matches!(std::mem::replace(&mut last, c), 'e' | 'E') && matches!(c, '+' | '-');
            !(c.is_alphanumeric() || c == '_' || (number && (c == '.' || signed)))
        };
        return rest.find(ends).unwrap_or(rest.len());
    }
    if ["<=", ">=", "==", "!=", "&&", "||", "**", ".*", "./", ".^"]
        .iter()
        .any(|pair| rest.starts_with(pair))
    {
        2
    } else {
        first.len_utf8()
    }
}

/// The tokens of each statement, followed by an empty one. A line goes on while a bracket is open,
/// and a brace is a statement of its own.
pub(super) fn split(text: &str) -> Vec<Vec<Token<'_>>> {
    let (mut statements, mut tokens, mut at, mut open) =
        (Vec::new(), Vec::<Token>::new(), 0, 0usize);
    loop {
        let (rest, first) = (&text[at..], text[at..].chars().next());
        let after_brace = matches!(tokens.last(), Some((_, "{" | "}")));
        if (after_brace
            || first.is_none_or(|c| matches!(c, ';' | '{' | '}') || (c == '\n' && open == 0)))
            && let Some(&(start, last)) = tokens.last()
        {
            tokens.push((
                start
                    + text[start..]
                        .chars()
                        .next()
                        .map_or(0, char::len_utf8)
                        .max(last.len())
                        .min(at - start),
                "",
            ));
            statements.push(std::mem::take(&mut tokens));
        }
        let Some(first) = first else { return statements };
        let length = if first == '#' {
            rest.find('\n').unwrap_or(rest.len())
        } else {
            token_length(rest, first)
        };
        match &rest[..length] {
            _ if first.is_whitespace() || first == '#' || first == ';' => {}
            "−" => tokens.push((at, "-")),
            token => tokens.push((at, token)),
        }
        open = if matches!(first, '(' | '[') {
            open + 1
        } else {
            open.saturating_sub(usize::from(matches!(first, ')' | ']')))
        };
        at += length;
    }
}
