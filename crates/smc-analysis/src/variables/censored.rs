//! Cells such as `<0.05`, which give only a limit.
//!
//! A `censored` observation takes the value of its limit for all that lies beyond. So such a cell
//! becomes that limit, and is refused if the model has none that covers it.

use super::Variables;
use crate::{Error, Place, Result};

/// On which side of a limit a value is known to lie, as in `<0.05`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Beyond {
    Below,
    AtMost,
    Above,
    AtLeast,
}

impl Variables {
    /// As [`Self::row`], where some of the `given` values, by their positions there, are only limits. The
    /// model must be `censored` at those, for no one number stands for all that lies beyond.
    pub fn censored_row(
        &self,
        t: usize,
        given: &[f64],
        censored: &[(usize, Beyond)],
    ) -> Result<Vec<f64>> {
        let mut raw = self.in_places(given);
        for &(position, side) in censored {
            // A count below 5 is at most 4.
            let source = self.given[position];
            let domains = &self.signature().observation_domains;
            let is_count = domains.get(source).is_some_and(|domain| domain.is_whole());
            raw[source] = match side {
                _ if !is_count || self.formulas[source].is_some() => raw[source],
                Beyond::Below => raw[source].ceil() - 1.0,
                Beyond::Above => raw[source].floor() + 1.0,
                Beyond::AtMost | Beyond::AtLeast => raw[source],
            };
        }
        let mut row = self.evaluate(t, &raw);
        for &(position, side) in censored {
            let source = self.given[position];
            // A formula may turn the side round, so see where a value just beyond would go.
            let mut beyond = raw.clone();
            let nudge = 1e-6 * raw[source].abs().max(1e-6);
            beyond[source] +=
                if matches!(side, Beyond::Below | Beyond::AtMost) { -nudge } else { nudge };
            let beyond = self.evaluate(t, &beyond);
            let reads_it = |&index: &usize| match &self.formulas[index] {
                Some(formula) => formula.reads().any(|read| read == source),
                None => index == source,
            };
            for index in (0..row.len()).filter(reads_it) {
                let limit = self.limit(&row, index, beyond[index]);
                row[index] = limit.map_err(|why| Error::invalid(Place::Variable(source), why))?;
            }
        }
        self.check(t, &row).map(|()| row)
    }

    /// The model's limit that covers all values from that of variable `index` towards `beyond`.
    fn limit(&self, row: &[f64], index: usize, beyond: f64) -> Result<f64, String> {
        let (y, inputs) = self.split(row);
        let name = &self.names[index];
        let value = row[index];
        if index >= y.len() {
            return Err(format!(
                "the cell gives only a limit, but `{name}` is an input, and only an observation can be `censored`; write its value"
            ));
        }
        let (lower, upper) = self.model.kit().censoring(index, inputs);
        let (key, limit, sign) =
            if beyond > value { ("upper", upper, 1.0) } else { ("lower", lower, -1.0) };
        if beyond != value && sign * (value - limit) >= -1e-12 * value.abs() {
            return Ok(limit);
        }
        let now = if limit.is_finite() {
            format!("is censored at {limit} there")
        } else {
            "has no such limit".into()
        };
        Err(format!(
            "the cell gives only a limit, and the model's `{name}` {now}. Write \
             `censored({key} = {value})` after its distribution; if the limit varies, make it an \
             input with a column of its own"
        ))
    }
}
