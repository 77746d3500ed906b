//! Cutting a date into numbers and words.

/// What a token stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// Something that is the same in every date, such as the `T` before the hour.
    Fixed,
    Year,
    /// The second year of 2001-02.
    NextYear,
    /// The number of a half-year, a quarter or a week.
    Period,
    Month,
    Day,
    DayOfYear,
    /// The `th` of 4th.
    Ordinal,
    Weekday,
    Hour,
    Minute,
    Second,
    Fraction,
    /// AM or PM.
    Meridiem,
}

#[derive(Clone, Copy)]
pub(super) struct Token {
    pub(super) start: usize,
    pub(super) end: usize,
    /// Nothing for a word.
    pub(super) number: Option<u64>,
    /// The last punctuation since the token before, a space if there was only that, or else 0.
    pub(super) after: u8,
    pub(super) role: Role,
}

impl Token {
    pub(super) fn len(&self) -> usize {
        self.end - self.start
    }
}

const MAX_TOKENS: usize = 16;

pub(super) struct Tokens {
    pub(super) all: [Token; MAX_TOKENS],
    pub(super) count: usize,
}

impl Tokens {
    pub(super) const EMPTY: Self = Self {
        all: [Token { start: 0, end: 0, number: None, after: 0, role: Role::Fixed }; MAX_TOKENS],
        count: 0,
    };

    /// Cuts `text`, unless it cannot be a date.
    pub(super) fn fill(&mut self, text: &str) -> Option<()> {
        let bytes = text.as_bytes();
        let mut at = 0;
        let mut after = 0;
        let is_letter = |byte: u8| byte.is_ascii_alphabetic() || byte >= 0x80;
        while at < bytes.len() {
            let start = at;
            match bytes[at] {
                b'0'..=b'9' => {
                    while at < bytes.len() && bytes[at].is_ascii_digit() {
                        at += 1;
                    }
                    self.push_digits(bytes, start, at, after)?;
                    after = 0;
                }
                // A no-break space, and the narrow one that comes before AM and PM.
                0xc2 if bytes[at..].starts_with(b"\xc2\xa0") => (at, after) = (at + 2, b' '),
                0xe2 if bytes[at..].starts_with(b"\xe2\x80\xaf") => (at, after) = (at + 3, b' '),
                byte if is_letter(byte) => {
                    at += 1;
                    while at < bytes.len() && is_letter(bytes[at]) && bytes[at] != 0xc2 {
                        at += 1;
                    }
                    self.push(Token { start, end: at, number: None, after, role: Role::Fixed })?;
                    after = 0;
                }
                b' ' => (at, after) = (at + 1, if after == 0 { b' ' } else { after }),
                byte @ (b'-' | b'+') if self.count > 0 => (at, after) = (at + 1, byte),
                byte @ (b'/' | b'.' | b':' | b',' | b'_' | b'\'') => (at, after) = (at + 1, byte),
                _ => return None,
            }
        }
        Some(())
    }

    /// Adds a run of digits, as several tokens if it is a date or a time without separators.
    fn push_digits(&mut self, bytes: &[u8], start: usize, end: usize, after: u8) -> Option<()> {
        let follows_date = self.count > 0 && after == 0 && bytes[start - 1] == b'T';
        let parts: &[(usize, u8)] = match end - start {
            6 | 8 | 10 | 12 | 14 if self.count == 0 => {
                &[(4, 0), (2, b'-'), (2, b'-'), (2, b'T'), (2, b':'), (2, b':')]
            }
            4 | 6 if follows_date => &[(2, 0), (2, b':'), (2, b':')],
            length @ ..=12 => &[(length, after)],
            _ => return None,
        };
        let mut at = start;
        for &(length, after) in parts {
            if at == end {
                break;
            }
            let (start, mut number) = (at, 0);
            while at < start + length {
                number = 10 * number + u64::from(bytes[at] - b'0');
                at += 1;
            }
            self.push(Token { start, end: at, number: Some(number), after, role: Role::Fixed })?;
        }
        Some(())
    }

    fn push(&mut self, token: Token) -> Option<()> {
        *self.all.get_mut(self.count)? = token;
        self.count += 1;
        Some(())
    }

    pub(super) fn as_slice(&self) -> &[Token] {
        &self.all[..self.count]
    }
}
