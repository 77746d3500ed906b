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

/// The operators that are two characters long.
const PAIRS: [&str; 10] = ["<=", ">=", "==", "!=", "&&", "||", "**", ".*", "./", ".^"];

/// The length of the name or number that starts `rest`.
fn word_length(rest: &str) -> usize {
    let in_number = is_number(rest);
    let mut last = ' ';
    for (at, c) in rest.char_indices() {
        let is_exponent_sign = matches!((last, c), ('e' | 'E', '+' | '-'));
        if !(c.is_alphanumeric() || c == '_' || (in_number && (c == '.' || is_exponent_sign))) {
            return at;
        }
        last = c;
    }
    rest.len()
}

/// The length of the token or comment that starts `rest` with the character `first`.
fn token_length(rest: &str, first: char) -> usize {
    if first == '#' {
        rest.find('\n').unwrap_or(rest.len())
    } else if is_number(rest) || first.is_alphabetic() || first == '_' {
        word_length(rest)
    } else if PAIRS.iter().any(|pair| rest.starts_with(pair)) {
        2
    } else {
        first.len_utf8()
    }
}

/// The tokens of each statement, followed by an empty one. A line goes on while a bracket is open,
/// and a brace is a statement of its own.
pub(super) fn split(text: &str) -> Vec<Vec<Token<'_>>> {
    let mut statements = Vec::new();
    let mut tokens: Vec<Token> = Vec::new();
    let mut at = 0;
    let mut end_of_token = 0;
    let mut open_brackets = 0usize;
    loop {
        let rest = &text[at..];
        let first = rest.chars().next();
        let ends_statement = match first {
            None | Some(';' | '{' | '}') => true,
            Some('\n') => open_brackets == 0,
            Some(_) => false,
        };
        let follows_brace = matches!(tokens.last(), Some((_, "{" | "}")));
        if (ends_statement || follows_brace) && !tokens.is_empty() {
            tokens.push((end_of_token, ""));
            statements.push(std::mem::take(&mut tokens));
        }
        let Some(first) = first else { return statements };
        let token = &rest[..token_length(rest, first)];
        if !(first.is_whitespace() || first == '#' || first == ';') {
            // Text that is pasted from a paper has the typographic minus sign.
            tokens.push((at, if token == "−" { "-" } else { token }));
            end_of_token = at + token.len();
        }
        match first {
            '(' | '[' => open_brackets += 1,
            ')' | ']' => open_brackets = open_brackets.saturating_sub(1),
            _ => {}
        }
        at += token.len();
    }
}
