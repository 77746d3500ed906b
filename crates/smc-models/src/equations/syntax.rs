//! From text to statements.
//!
//! Expressions are read by precedence climbing: an operand, and then every operator that binds more
//! tightly than the one before it. Depth is limited here, so that later passes may recurse.

use super::flat::Modifiers;
use super::mistake::Fault;
use super::tokens::{Token, is_name, is_number, split};
use super::tree::{Item, Kind, Loop, Statement, Term};

/// The deepest that brackets may nest, and the longest that a chain of operations may be.
const MAX_NESTING: usize = 100;
const MAX_DEPTH: usize = 400;
const MAX_LOOPS: usize = 20;

/// The statements and loops of a section, and the faults of those that could not be read.
pub(super) fn items(text: &str) -> (Vec<Item>, Vec<Fault>) {
    let lines = split(text);
    let mut lines = Lines { rest: lines.iter(), faults: Vec::new() };
    (lines.block(None, 0), lines.faults)
}

struct Lines<'a> {
    rest: std::slice::Iter<'a, Vec<Token<'a>>>,
    faults: Vec<Fault>,
}

impl<'a> Lines<'a> {
    /// The items up to the brace that closes the one at `opened`, or up to the end.
    fn block(&mut self, opened: Option<usize>, loops: usize) -> Vec<Item> {
        let mut items = Vec::new();
        while let Some(tokens) = self.rest.next() {
            match (tokens[0].1, opened) {
                ("}", Some(_)) => return items,
                // The loop that these braces belong to could not be read.
                ("{" | "}", _) if !self.faults.is_empty() => {}
                _ => match self.item(tokens, loops) {
                    Ok(item) => items.push(item),
                    Err(fault) => self.faults.push(fault),
                },
            }
        }
        self.faults.extend(opened.map(|at| (at, "this `{` is never closed".into())));
        items
    }

    fn item(&mut self, tokens: &'a [Token<'a>], loops: usize) -> Result<Item, Fault> {
        let mut parser = Parser { tokens, nesting: 0 };
        let [(at, "for"), (_, "("), ..] = *tokens else {
            return parser.whole(Parser::statement).map(|statement| Item::Set(Box::new(statement)));
        };
        if loops >= MAX_LOOPS {
            return Err((at, format!("loops are nested more than {MAX_LOOPS} deep")));
        }
        parser.tokens = &tokens[2..];
        let header = parser.header()?;
        parser.expect(")")?;
        let rest = if parser.tokens.len() > 1 {
            Some(parser.tokens)
        } else {
            self.rest.next().map(Vec::as_slice)
        };
        match rest {
            None | Some([(_, "}"), ..]) => Err((at, "the loop has no statement".into())),
            Some(&[(at, "{"), ..]) => Ok(Item::Loop(header, self.block(Some(at), loops + 1))),
            Some(tokens) => Ok(Item::Loop(header, vec![self.item(tokens, loops + 1)?])),
        }
    }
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
        "*" | "/" | "%" | ".*" | "./" => (token, 6),
        "^" | "**" => ("pow", POWER),
        ".^" => (token, POWER),
        _ => return None,
    })
}

const COMPARISON: u8 = 4;
const POWER: u8 = 8;

fn call(at: usize, name: &str, arguments: Vec<Term>) -> Result<Term, Fault> {
    term(at, Kind::Call(name.into(), arguments))
}

fn term(at: usize, kind: Kind) -> Result<Term, Fault> {
    let deepest = |terms: &[Term]| terms.iter().map(|term| term.depth).max().unwrap_or(0);
    let depth = match &kind {
        Kind::Number(_) | Kind::Name(_) => 0,
        Kind::Call(_, terms) => 1 + deepest(terms),
        Kind::Index(base, terms) => 1 + deepest(terms).max(base.depth),
        Kind::Each(body, header) => 1 + deepest(&header.range[..]).max(body.depth),
    };
    if depth > MAX_DEPTH {
        return Err((
            at,
            format!(
                "the expression is more than {MAX_DEPTH} operations deep; name its parts with `=`"
            ),
        ));
    }
    Ok(Term { at, kind, depth })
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

    /// Takes a token. The empty one that ends the statement is never used up.
    fn next(&mut self) -> Token<'a> {
        let token = self.tokens[0];
        self.tokens = &self.tokens[usize::from(self.tokens.len() > 1)..];
        token
    }

    /// Takes `token` if it comes next, and says whether it did.
    fn eat(&mut self, token: &str) -> bool {
        let is_next = self.tokens[0].1 == token;
        if is_next {
            self.next();
        }
        is_next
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

    /// `counter in from:to`.
    fn header(&mut self) -> Result<Loop, Fault> {
        if !is_name(self.tokens[0].1) {
            return self.expected("a name, as in `for (i in 1:3)`");
        }
        let (at, counter) = self.next();
        self.expect("in")?;
        let from = self.expression()?;
        self.expect(":")?;
        Ok(Loop { at, counter: counter.into(), range: Box::new([from, self.expression()?]) })
    }

    fn statement(&mut self) -> Result<Statement, Fault> {
        let (at, first) = self.tokens[0];
        let target = if is_name(first) {
            self.next();
            self.suffixes(term(at, Kind::Name(first.into()))?)?
        } else if self.eat("[") {
            call(at, "[]", self.list("]")?)?
        } else {
            return self.expected("a name, as in `x ~ normal(0, 1)`");
        };
        let random = self.eat("~");
        if !random && !self.eat("=") {
            return self.expected("`~` or `=`");
        }
        let value = self.expression()?;
        let mut modifiers = Modifiers::NONE;
        let mut used = Vec::new();
        while random && ["censored", "truncated", "rounded", "plus"].contains(&self.tokens[0].1) {
            let (at, word) = self.next();
            if used.contains(&word) {
                return Err((at, format!("`{word}` may be written only once")));
            }
            used.push(word);
            match word {
                "censored" => modifiers.censored = self.limits()?,
                "truncated" => modifiers.truncated = self.limits()?,
                "rounded" => modifiers.rounded = true,
                _ => {
                    self.expect("(")?;
                    modifiers.plus = Some(self.expression()?);
                    self.expect(")")?;
                }
            }
        }
        Ok(Statement { target, random, value, modifiers })
    }

    fn limits(&mut self) -> Result<[Option<Term>; 2], Fault> {
        let mut limits = [None, None];
        self.expect("(")?;
        loop {
            let side = ["lower", "upper"].iter().position(|&side| side == self.tokens[0].1);
            let Some(side) = side.filter(|&side| limits[side].is_none()) else {
                return self.expected("`lower =` or `upper =`, once each");
            };
            self.next();
            self.expect("=")?;
            limits[side] = Some(self.expression()?);
            if !self.eat(",") {
                return self.expect(")").map(|()| limits);
            }
        }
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
        let mut left = self.operand()?;
        let mut compared = false;
        while let Some((name, strength)) =
            infix(self.tokens[0].1).filter(|&(_, strength)| strength > floor)
        {
            let at = self.next().0;
            if compared && strength == COMPARISON {
                return Err((at, "comparisons do not chain; join them with `and`".into()));
            }
            compared = strength == COMPARISON;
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
            terms.push(self.entry()?);
        }
        Ok(terms)
    }

    /// What may stand between commas: an expression, a range, or `expression for i in a:b`.
    fn entry(&mut self) -> Result<Term, Fault> {
        let at = self.tokens[0].0;
        if self.eat(":") {
            return call(at, ":", Vec::new());
        }
        let first = self.expression()?;
        if self.eat(":") {
            call(at, ":", vec![first, self.expression()?])
        } else if self.eat("for") {
            term(at, Kind::Each(Box::new(first), self.header()?))
        } else {
            Ok(first)
        }
    }

    /// Indices and transposes.
    fn suffixes(&mut self, mut base: Term) -> Result<Term, Fault> {
        loop {
            base = if self.eat("'") {
                call(base.at, "transpose", vec![base])?
            } else if !self.eat("[") {
                return Ok(base);
            } else if self.tokens[0].1 == "]" {
                return self.expected("an index or `t-1`");
            } else {
                term(base.at, Kind::Index(Box::new(base), self.list("]")?))?
            };
        }
    }

    fn operand(&mut self) -> Result<Term, Fault> {
        let (at, token) = self.tokens[0];
        if !(is_name(token) || is_number(token) || ["-", "+", "!", "(", "["].contains(&token)) {
            return self.expected("a number, a name or `(`");
        }
        self.next();
        let base = match token {
            "-" => return call(at, "negate", vec![self.operations(POWER - 1)?]),
            "+" => return self.operations(POWER - 1),
            "!" | "not" => return call(at, "not", vec![self.operations(COMPARISON - 1)?]),
            "(" => self.expression().and_then(|inner| self.expect(")").map(|()| inner)),
            "[" => {
                let mut entries = self.list("]")?;
                // A range or a loop is a vector already.
                let is_vector =
                    |entry: &Term| entry.is_range() || matches!(entry.kind, Kind::Each(..));
                match &entries[..] {
                    [only] if is_vector(only) => Ok(entries.remove(0)),
                    _ => call(at, "[]", entries),
                }
            }
            _ if is_number(token) => match token.replace('_', "").parse() {
                Ok(value) if f64::is_finite(value) => term(at, Kind::Number(value)),
                _ => {
                    Err((at, format!("`{token}` is not a finite number; write a product with `*`")))
                }
            },
            _ if self.eat("(") => call(at, token, self.list(")")?),
            _ => term(at, Kind::Name(token.into())),
        };
        self.suffixes(base?)
    }
}
