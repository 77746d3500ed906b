//! Equally weighted samples of a cloud, for all that is not the filter's own resampling.

use super::Cloud;
use crate::{BLOCK, BlockMut, Stream};

impl Cloud {
    /// Writes a systematic sample of the particles, at `offset` within their strata.
    pub(crate) fn pick_evenly(&self, offset: f64, rows: &mut [u32]) {
        let stratum = self.tally.total / rows.len() as f64;
        let mut left = offset * stratum;
        let mut filled = 0;
        let (groups, rest) = self.weights.as_chunks::<16>();
        let mut last_group = [0.0; 16];
        last_group[..rest.len()].copy_from_slice(rest);
        for (group, first) in groups.iter().chain([&last_group]).zip((0..).step_by(16)) {
            let [a, b, c, d] =
                std::array::from_fn(|k| (group[k] + group[k + 4]) + (group[k + 8] + group[k + 12]));
            let total = (a + c) + (b + d);
            while left < total && filled < rows.len() {
                // Counting has no branch for the CPU to guess.
                let mut reached = 0.0;
                let mut place = 0;
                for weight in group {
                    reached += weight;
                    place += usize::from(reached <= left);
                }
                if place == group.len() {
                    place = group.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
                }
                rows[filled] = (first + place) as u32;
                (left, filled) = (left + stratum, filled + 1);
            }
            left -= total;
        }
        // Rounding may leave the last stratum empty.
        if filled < rows.len() {
            let last = self.weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
            rows[filled..].fill(last as u32);
        }
    }

    /// A systematic sample of `count` particles, as their first `width` columns.
    pub(crate) fn sample(&self, width: usize, count: usize, rng: &mut Stream) -> Vec<Vec<f64>> {
        let mut rows = vec![0; count];
        self.pick_evenly(rng.uniform(), &mut rows);
        let picked = |column: Vec<f64>| rows.iter().map(|&row| column[row as usize]).collect();
        (0..width).map(|column| picked(self.column(column))).collect()
    }

    /// The same for particles that are summaries, which `draw_states` turns into their first
    /// `states` columns if it can.
    pub(crate) fn sample_states(
        &self,
        states: usize,
        count: usize,
        rng: &mut Stream,
        draw_states: impl Fn(&mut BlockMut, &mut Stream) -> bool,
    ) -> Option<Vec<Vec<f64>>> {
        let width = self.layout.width;
        let mut columns = self.sample(width, count, rng);
        for first in (0..count).step_by(BLOCK) {
            let rows = first..count.min(first + BLOCK);
            let mut block: Vec<f64> =
                columns.iter().flat_map(|column| &column[rows.clone()]).copied().collect();
            draw_states(&mut BlockMut::new(&mut block, width), rng).then_some(())?;
            for (column, drawn) in columns.iter_mut().zip(block.chunks(rows.len())) {
                column[rows.clone()].copy_from_slice(drawn);
            }
        }
        columns.truncate(states);
        Some(columns)
    }
}

#[cfg(test)]
mod tests {
    use crate::vector::sum;
    use crate::{Block, Cloud};

    #[test]
    fn an_even_pick_takes_the_particle_under_each_point() {
        let log_weight = |row: usize| [f64::NEG_INFINITY, 0.0, -3.0, 0.4, -1.0][row * row % 7 % 5];
        let log_weights: Vec<f64> = (0..1003).map(log_weight).collect();
        let cloud = Cloud::from_columns(Block::new(&log_weights, 1), &log_weights);
        for count in [1, 16, 512] {
            let mut rows = vec![0; count];
            cloud.pick_evenly(0.37, &mut rows);
            for (stratum, &row) in rows.iter().enumerate() {
                let point = (stratum as f64 + 0.37) / count as f64 * cloud.tally.total;
                let before = sum(&cloud.weights()[..row as usize]);
                assert!((before..before + cloud.weights()[row as usize]).contains(&point));
            }
        }
    }
}
