//! Whether the fitted model predicts its own data as it says it should.
//!
//! Under the true model an observation's PIT values are uniform and independent. The parameters have
//! seen all the data, which makes both tests a little lenient.

use serde::Serialize;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::jobs::filter::checks::autocorrelations;

/// Fewer values are not tested.
const FEWEST: usize = 20;
/// A p-value below this is a misfit.
const LEVEL: f64 = 0.01;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Check {
    pub(super) observation: String,
    pub(super) values: usize,
    /// The share that fell between their 5% and 95% quantiles.
    pub(super) coverage: f64,
    /// By Neyman's smooth test, with four terms.
    pub(super) uniform_p: f64,
    /// By Ljung and Box's test.
    pub(super) independent_p: f64,
}

fn tail(statistic: f64, freedom: usize) -> f64 {
    let law = ChiSquared::new(freedom as f64).ok().filter(|_| statistic.is_finite());
    law.map_or(f64::NAN, |law| law.sf(statistic))
}

impl Check {
    /// How many lags are tested, at most.
    pub(super) const LAGS: usize = 12;

    /// `pits` is NaN where nothing was observed.
    pub(super) fn of(observation: &str, pits: &[f64]) -> Option<Self> {
        let seen: Vec<f64> = pits.iter().copied().filter(|pit| !pit.is_nan()).collect();
        let count = (seen.len() >= FEWEST).then_some(seen.len() as f64)?;
        let mut sums = [0.0; 4];
        for x in seen.iter().map(|pit| 2.0 * pit - 1.0) {
            let (mut before, mut legendre) = (1.0, x);
            for (sum, order) in sums.iter_mut().zip([1.0f64, 2.0, 3.0, 4.0]) {
                *sum += (2.0 * order + 1.0).sqrt() * legendre;
                let next = ((2.0 * order + 1.0) * x * legendre - order * before) / (order + 1.0);
                (before, legendre) = (legendre, next);
            }
        }
        let lags = Self::LAGS.min(seen.len() / 5);
        let pairs =
            |lag: usize| pits.iter().zip(&pits[lag..]).filter(|(a, b)| !(*a + *b).is_nan()).count();
        let terms = autocorrelations(pits, lags).into_iter().zip((1..).map(pairs));
        let terms = terms.filter(|term| term.1 > 0).map(|(r, pairs)| r * r / pairs as f64);
        let terms: Vec<f64> = terms.collect();
        Some(Self {
            observation: observation.into(),
            values: seen.len(),
            coverage: seen.iter().filter(|pit| (0.05..=0.95).contains(*pit)).count() as f64 / count,
            uniform_p: tail(sums.iter().map(|sum| sum * sum / count).sum(), 4),
            independent_p: tail(count * (count + 2.0) * terms.iter().sum::<f64>(), terms.len()),
        })
    }

    /// What the model gets wrong, if anything.
    pub(super) fn misfit(&self) -> Option<String> {
        let width = if self.coverage > 0.9 { "wide" } else { "narrow" };
        let shape = format!(
            "its predictions have the wrong spread or shape. {:.0}% fall within their 90% \
             intervals, so those may be too {width}; try another law for the noise",
            100.0 * self.coverage
        );
        let order = "its errors of prediction follow a pattern in time; look for a season, a trend \
                     or a lag that the model lacks";
        let found = [(self.uniform_p, shape.as_str()), (self.independent_p, order)];
        let found: Vec<&str> = found.iter().filter(|one| one.0 < LEVEL).map(|one| one.1).collect();
        (!found.is_empty()).then(|| {
            format!("the model does not fit `{}`: {}", self.observation, found.join(". Also, "))
        })
    }
}

#[test]
fn the_tests_have_their_level_and_see_what_they_should() {
    let mut rng = smc_core::ScalarRng::new(1);
    let mut check = |change: &dyn Fn(usize, f64) -> f64| {
        Check::of("y", &Vec::from_iter((0..200).map(|t| change(t, rng.uniform())))).unwrap()
    };
    let nulls: Vec<Check> =
        (0..1000).map(|_| check(&|t, u| if t % 7 == 0 { f64::NAN } else { u })).collect();
    for p in [|check: &Check| check.uniform_p, |check: &Check| check.independent_p] {
        let share = nulls.iter().filter(|check| p(check) < 0.1).count() as f64 / 1000.0;
        assert!((share - 0.1).abs() < 4.0 * (0.09f64 / 1000.0).sqrt(), "{share}");
    }
    let wide = check(&|_, u| 0.2 + 0.6 * u).misfit().unwrap();
    assert!(wide.contains("100% fall within") && wide.contains("too wide"));
    let seasonal = check(&|t, u| (u + (t / 6 % 2) as f64) / 2.0);
    assert!(seasonal.misfit().unwrap().contains("pattern in time"));
}
