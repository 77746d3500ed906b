//! The percentage of runs in which something happened. Near none or all, its standard error says little,
//! so its bounds are those of Clopper and Pearson (1934).

use statrs::distribution::{Beta, ContinuousCDF};

#[derive(Clone, Copy, Debug)]
pub(super) struct Share {
    pub(super) percent: f64,
    /// How many independent trials it is worth.
    pub(super) trials: f64,
}

impl Share {
    pub(super) fn is_none_or_all(self) -> bool {
        self.percent.min(100.0 - self.percent) < 1e-9
    }

    /// The distances to its lower and upper bound, each wrong with a chance of at most `tail`.
    pub(super) fn reach(self, tail: f64) -> (f64, f64) {
        let hits = self.percent / 100.0 * self.trials;
        let below = |hits: f64| match Beta::new(hits, self.trials - hits + 1.0) {
            Ok(law) if hits > 1e-9 => 100.0 * (hits / self.trials - law.inverse_cdf(tail)),
            _ => 0.0,
        };
        (below(hits), below(self.trials - hits))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_are_the_exact_binomial_ones() {
        let (below, above) = Share { percent: 0.0, trials: 4.0 }.reach(0.025);
        assert_eq!(below, 0.0);
        assert!((above - 100.0 * (1.0 - 0.025f64.powf(0.25))).abs() < 1e-6, "{above}");
        // Three of twenty give 3.2071% to 37.8927%.
        let (below, above) = Share { percent: 15.0, trials: 20.0 }.reach(0.025);
        assert!(
            (below - 11.7929).abs() < 1e-3 && (above - 22.8927).abs() < 1e-3,
            "{below} {above}"
        );
    }
}
