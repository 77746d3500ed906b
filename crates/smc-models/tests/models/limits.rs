//! The compiler on damaged text and on large models.

use smc_core::ScalarRng;
use smc_models::Equations;

use crate::*;

const PIECES: &str = "x|y|t|i|F|[t-1]|(|)|[|]|{|}|,|~|=|-|^|*|.*|'|?|:|\n|;|#|é|−|1e|.5|0|1|3|-1|99999999|1e300|0/0| |\
    normal|categorical|binomial(|multi_normal|multinomial|log_density| censored(lower=| truncated(upper = 1)| rounded| plus(|\
    exp(|sum(|size(|not |<|%|for (i in 1:2) | for j in 1:3|rep_vector(|diag_matrix(|[1]|[i]|[:, 1]|[2:1]|[]|dt|time|y[t-1]|\0|\r";

const SAMPLES: [[&str; 3]; 5] = [
    ["x ~ normal(0, 1)", "x ~ normal(0.5 * x[t-1], 1)", "y ~ normal(x, 1) censored(lower = 0)"],
    [
        "for (i in 1:2) x[i] ~ normal(0, 2)",
        "x ~ multi_normal(F * x[t-1], F * F')",
        "y ~ multi_normal(x, diag_matrix([1, 2]))",
    ],
    [
        "x = rep_vector(1, 3)",
        "for (i in 1:3) { a = x[i % 3 + 1, t-1]; x[i] ~ normal(a - y[t-1], 1) }",
        "y ~ poisson_log(sum(x[j] / j for j in 1:2)) truncated(upper = 9)",
    ],
    [
        "x = 9; h = 0",
        "[a, b] ~ euler_multinomial(x[t-1], F[1], 0.1); x = x[t-1] - a - b; h = h[t-1] + a",
        "y ~ normal(h, 1) rounded plus(1e-9)",
    ],
    [
        "x ~ categorical([0.5, 0.5])",
        "x ~ categorical(F[x[t-1]])",
        "y ~ von_mises(F[x, t % 2 + 1], 2)",
    ],
];

/// `SMC_FUZZ_CASES` sets how many are tried.
#[test]
fn no_text_makes_the_compiler_or_a_filter_panic() {
    let cases = std::env::var("SMC_FUZZ_CASES").map_or(30_000, |cases| cases.parse().unwrap());
    let (pieces, mut compiled) = (Vec::from_iter(PIECES.split('|')), 0);
    for case in 0..cases {
        let mut rng = ScalarRng::new(case);
        let mut below = |count: usize| (rng.uniform() * count as f64) as usize;
        let mut sections = SAMPLES[below(SAMPLES.len())].map(String::from);
        for _ in 0..=below(3) {
            let text = &mut sections[below(3)];
            let start = text.floor_char_boundary(below(text.len() + 1));
            let end = text.floor_char_boundary(start + below(4));
            text.replace_range(start..end, pieces[below(pieces.len())]);
        }
        let equations = Equations::new(&sections[0], &sections[1], &sections[2]);
        let equations = equations.array("F", &[2, 2], &[0.9, 0.1, 0.2, 0.8]);
        let equations =
            if case % 3 == 0 { equations.clock(Some(0.0), Some(0.6)) } else { equations };
        let attempt = || {
            let kit = equations.compile().ok()?;
            let (signature, mut series) = (kit.signature(), Series::default());
            for time in [1.0, 2.0] {
                let y = vec![time - 1.0; signature.observations.len()];
                series.push(&y, &[time][..usize::from(signature.has_clock())]);
            }
            let series = series.completed(signature).ok()?;
            for (_, filter) in filters(&kit) {
                let mut filter = ParticleFilter::new(filter, Settings::new(3), 1).unwrap();
                let _ = collect::run(&mut filter, &series, &mut []);
            }
            Some(())
        };
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(attempt));
        compiled +=
            u64::from(outcome.unwrap_or_else(|_| panic!("case {case}: {sections:?}")).is_some());
    }
    assert!(compiled > cases / 100, "only {compiled} compiled");
}

/// Allocations stand for time, which a test cannot measure.
#[test]
fn compiling_grows_in_line_with_the_states() {
    let work = |states: usize| {
        let initial = format!("for (i in 1:{states}) x[i] ~ normal(2, 3)");
        let transition = format!(
            "for (i in 1:{states}) x[i] ~ normal(x[i, t-1] + sin(x[i % {states} + 1, t-1]) / 9, 1)"
        );
        allocation_counter::measure(|| {
            let kit = samples::equations(&initial, &transition, "y ~ normal(x, 1)");
            let filter =
                ParticleFilter::new(kit.bootstrap().unwrap(), Settings::new(2), 1).unwrap();
            assert!(finish(Box::new(filter), &simulate(&kit, 2, 1)).1.is_finite());
        })
    };
    let (small, large) = (work(200), work(2000));
    // A table that doubles may be up to twice as large as it need be.
    assert!(large.count_total < 12 * small.count_total, "{small:?} and {large:?}");
    assert!(large.bytes_total < 20 * small.bytes_total, "{small:?} and {large:?}");
    assert!(large.bytes_max < 20 * small.bytes_max, "{small:?} and {large:?}");
}
