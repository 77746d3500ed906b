//! From text to statements.

use super::mistake::Fault;

/// The deepest that brackets may nest, and the longest that a chain of operations may be.
const MAX_NESTING: usize = 100;
const MAX_DEPTH: usize = 400;

/// An expression. An operator is a call of the function with its symbol as a name.
#[derive(Clone, Debug)]
pub(super) struct Term {
    pub(super) at: usize,
    pub(super) kind: Kind,
    depth: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Number(f64),
    Name(String),
    /// `name[t-1]`.
    Lagged(String),
    Call(String, Vec<Term>),
}

/// `name = value`, or `name ~ value` with optional lower and upper censoring limits.
#[derive(Clone, Debug)]
pub(super) struct Statement {
    pub(super) at: usize,
    pub(super) name: String,
    pub(super) random: bool,
    pub(super) value: Term,
    pub(super) limits: [Option<Term>; 2],
}

impl Term {
    fn visit<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        visit(self);
        if let Kind::Call(_, arguments) = &self.kind {
            arguments.iter().for_each(|argument| argument.visit(visit));
        }
    }
}

impl Statement {
    /// The names that it reads: each with its place, and whether it is lagged.
    pub(super) fn reads(&self) -> Vec<(&str, usize, bool)> {
        let mut names = Vec::new();
        for term in [&self.value].into_iter().chain(self.limits.iter().flatten()) {
            term.visit(&mut |term| match &term.kind {
                Kind::Name(name) => names.push((name.as_str(), term.at, false)),
                Kind::Lagged(name) => names.push((name.as_str(), term.at, true)),
                _ => {}
            });
        }
        names
    }
}

type Token<'a> = (usize, &'a str);

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}

fn is_number(text: &str) -> bool {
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
    if ["<=", ">=", "==", "!=", "&&", "||", "**"].iter().any(|pair| rest.starts_with(pair)) {
        2
    } else {
        first.len_utf8()
    }
}

/// The tokens of each statement, followed by an empty one. A line goes on while a bracket is open.
fn split(text: &str) -> Vec<Vec<Token<'_>>> {
    let (mut statements, mut tokens, mut at, mut open) =
        (Vec::new(), Vec::<Token>::new(), 0, 0usize);
    loop {
        let (rest, first) = (&text[at..], text[at..].chars().next());
        if first.is_none_or(|c| c == ';' || (c == '\n' && open == 0))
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

/// The statements of a section, and the faults of those that could not be read.
pub(super) fn statements(text: &str) -> (Vec<Statement>, Vec<Fault>) {
    let (mut statements, mut faults) = (Vec::new(), Vec::new());
    for tokens in split(text) {
        match (Parser { tokens: &tokens, nesting: 0 }).whole(Parser::statement) {
            Ok(statement) => statements.push(statement),
            Err(fault) => faults.push(fault),
        }
    }
    (statements, faults)
}

/// A text that is one expression.
pub(super) fn expression(text: &str) -> Result<Term, Fault> {
    match &split(text)[..] {
        [tokens] => Parser { tokens, nesting: 0 }.whole(Parser::expression),
        _ => Err((0, "expected one expression".into())),
    }
}

struct Parser<'a> {
    tokens: &'a [Token<'a>],
    nesting: usize,
}

/// An infix operator's function, and how tightly it binds.
fn infix(token: &str) -> Option<(&str, u8)> {
    Some(match token {
        "or" | "||" => ("or", 1),
        "and" | "&&" => ("and", 2),
        "<" | "<=" | ">" | ">=" | "==" | "!=" => (token, COMPARISON),
        "+" | "-" => (token, 5),
        "*" | "/" | "%" => (token, 6),
        "^" | "**" => ("pow", POWER),
        _ => return None,
    })
}

const COMPARISON: u8 = 4;
const POWER: u8 = 8;

fn call(at: usize, name: &str, arguments: Vec<Term>) -> Result<Term, Fault> {
    let depth = 1 + arguments.iter().map(|argument| argument.depth).max().unwrap_or(0);
    if depth > MAX_DEPTH {
        return Err((
            at,
            format!(
                "the expression is more than {MAX_DEPTH} operations deep; name its parts with `=`"
            ),
        ));
    }
    Ok(Term { at, kind: Kind::Call(name.into(), arguments), depth })
}

impl<'a> Parser<'a> {
    fn whole<T>(mut self, parse: impl Fn(&mut Self) -> Result<T, Fault>) -> Result<T, Fault> {
        let parsed = parse(&mut self)?;
        if self.tokens.len() == 1 {
            Ok(parsed)
        } else {
            self.expected("an operator or the end of the line")
        }
    }

    fn next(&mut self) -> Token<'a> {
        let token = self.tokens[0];
        self.tokens = &self.tokens[usize::from(self.tokens.len() > 1)..];
        token
    }

    fn eat(&mut self, token: &str) -> bool {
        self.tokens[0].1 == token && self.next().1 == token
    }

    fn expected<T>(&self, what: &str) -> Result<T, Fault> {
        Err(match self.tokens[0] {
            (at, "") => (at, format!("expected {what}, but the line ends")),
            (at, found) => (at, format!("expected {what}, but found `{}`", found.escape_debug())),
        })
    }

    fn expect(&mut self, token: &str) -> Result<(), Fault> {
        if self.eat(token) { Ok(()) } else { self.expected(&format!("`{token}`")) }
    }

    fn statement(&mut self) -> Result<Statement, Fault> {
        if !is_name(self.tokens[0].1) {
            return self.expected("a name, as in `x ~ normal(0, 1)`");
        }
        let (at, name) = self.next();
        if self.eat("[") {
            self.expect("t")?;
            self.expect("]")?;
        }
        let random = self.eat("~");
        if !random && !self.eat("=") {
            return self.expected("`~` or `=`");
        }
        let (value, mut limits) = (self.expression()?, [None, None]);
        if random && self.eat("censored") {
            self.expect("(")?;
            loop {
                let side = ["lower", "upper"]
                    .iter()
                    .position(|&side| side == self.tokens[0].1)
                    .filter(|&side| limits[side].is_none());
                let Some(side) = side else {
                    return self.expected("`lower =` or `upper =`, once each");
                };
                self.next();
                self.expect("=")?;
                limits[side] = Some(self.expression()?);
                if !self.eat(",") {
                    break;
                }
            }
            self.expect(")")?;
        }
        Ok(Statement { at, name: name.into(), random, value, limits })
    }

    fn expression(&mut self) -> Result<Term, Fault> {
        let condition = self.operations(0)?;
        let at = self.tokens[0].0;
        if !self.eat("?") {
            return Ok(condition);
        }
        self.nesting += 1;
        let then = self.expression()?;
        self.expect(":")?;
        let otherwise = self.expression()?;
        self.nesting -= 1;
        call(at, "if", vec![condition, then, otherwise])
    }

    /// An operand, and the operators after it that bind more tightly than `floor`.
    fn operations(&mut self, floor: u8) -> Result<Term, Fault> {
        if self.nesting >= MAX_NESTING {
            return Err((
                self.tokens[0].0,
                format!(
                    "the expression is nested more than {MAX_NESTING} deep; name its parts with \
                     `=`"
                ),
            ));
        }
        self.nesting += 1;
        let (mut left, mut compared) = (self.operand()?, false);
        while let Some((name, strength)) =
            infix(self.tokens[0].1).filter(|&(_, strength)| strength > floor)
        {
            let at = self.next().0;
            if std::mem::replace(&mut compared, strength == COMPARISON) && compared {
                return Err((at, "comparisons do not chain; join them with `and`".into()));
            }
            let right = self.operations(if strength == POWER { POWER - 1 } else { strength })?;
            left = call(at, name, vec![left, right])?;
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn list(&mut self, close: &str) -> Result<Vec<Term>, Fault> {
        let mut terms = Vec::new();
        while !self.eat(close) {
            if !terms.is_empty() && !self.eat(",") {
                return self.expected(&format!("`,` or `{close}`"));
            }
            terms.push(self.expression()?);
        }
        Ok(terms)
    }

    fn operand(&mut self) -> Result<Term, Fault> {
        let (at, token) = self.tokens[0];
        let leaf = |kind| Ok(Term { at, kind, depth: 0 });
        if !(is_name(token) || is_number(token) || ["-", "+", "!", "(", "["].contains(&token)) {
            return self.expected("a number, a name or `(`");
        }
        self.next();
        match token {
            "-" => call(at, "negate", vec![self.operations(POWER - 1)?]),
            "+" => self.operations(POWER - 1),
            "!" | "not" => call(at, "not", vec![self.operations(COMPARISON - 1)?]),
            "(" => self.expression().and_then(|inner| self.expect(")").map(|()| inner)),
            "[" => call(at, "[]", self.list("]")?),
            _ if is_number(token) => match token.replace('_', "").parse() {
                Ok(value) if f64::is_finite(value) => leaf(Kind::Number(value)),
                _ => {
                    Err((at, format!("`{token}` is not a finite number; write a product with `*`")))
                }
            },
            _ if self.eat("(") => call(at, token, self.list(")")?),
            _ if self.eat("[") => match () {
                () if !self.eat("t") => self.expected("`t-1`"),
                () if self.eat("]") => leaf(Kind::Name(token.into())),
                () if self.eat("-") && self.eat("1") && self.eat("]") => {
                    leaf(Kind::Lagged(token.into()))
                }
                () => Err((
                    at,
                    format!(
                        "only `{token}[t-1]` can be read; for more, carry it in a state: `before \
                         = {token}[t-1]`"
                    ),
                )),
            },
            _ => leaf(Kind::Name(token.into())),
        }
    }
}
