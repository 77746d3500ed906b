//! Grouping rows by their keys, with polars. No sum is left to it, as its last bits may vary.

use polars::prelude::{Column, DataFrame, GroupsIndicator, PolarsResult};

use super::Row;
use crate::error::{Error, Result};

/// The rows that agree in `keys`, in the order in which each group first appears.
pub(crate) fn group<'a>(rows: &[&'a Row], keys: &[usize]) -> Result<Vec<Vec<&'a Row>>> {
    if rows.is_empty() || keys.is_empty() {
        return Ok(Some(rows.to_vec()).filter(|rows| !rows.is_empty()).into_iter().collect());
    }
    let attempt = || -> PolarsResult<_> {
        let names: Vec<String> = (0..keys.len()).map(|index| format!("key{index}")).collect();
        let column = |(name, &key): (&String, &usize)| {
            Column::new(
                name.into(),
                rows.iter().map(|row| row.keys[key].as_str()).collect::<Vec<_>>(),
            )
        };
        let frame = DataFrame::new(rows.len(), names.iter().zip(keys).map(column).collect())?;
        let grouped = frame.group_by_stable(names)?;
        let members = |group| match group {
            GroupsIndicator::Idx((_, indices)) => {
                indices.iter().map(|&index| rows[index as usize]).collect()
            }
            GroupsIndicator::Slice([first, len]) => rows[first as usize..][..len as usize].to_vec(),
        };
        Ok(grouped.get_groups().iter().map(members).collect())
    };
    attempt().map_err(|error| Error::Failed(format!("cannot group the summary: {error}")))
}
