//! Small models put together at random, on which all filters must agree.

use smc_core::ScalarRng;
use smc_models::Equations;

use crate::*;

/// For one state, `@`: its first law, its law after `#`, and a number of the size of 1 made from it.
const STATES: [[&str; 3]; 9] = [
    ["normal(0, 1)", "normal(0.7 * @[t-1] + 0.3 * #, 0.6)", "@"],
    ["normal(0.5, 0.7)", "normal(-0.5 * @[t-1] + 0.2 * t, 0.8)", "@"],
    ["normal(0, 1)", "normal(sin(@[t-1] + #), 0.7)", "@"],
    ["normal(0, 1)", "normal(0.5 * @[t-1], exp(tanh(#) / 2))", "@"],
    ["student_t(20, 0, 1)", "student_t(20, 0.6 * @[t-1] + 0.2 * #, 0.6)", "@"],
    ["gamma(8, 8)", "lognormal(0.5 * log(@[t-1]) + 0.1 * #, 0.3)", "@"],
    ["beta(4, 4)", "beta(3 + 4 * @[t-1], 7 - 4 * @[t-1])", "2 * @"],
    ["bernoulli(0.4)", "bernoulli_logit(2 * @[t-1] - 1 + #)", "@"],
    ["poisson(3)", "poisson(1.5 + 0.5 * @[t-1])", "@ / 3"],
];

/// Laws of an observation, given the signal `@`.
const OBSERVATIONS: [&str; 12] = [
    "normal(@, 1)",
    "normal(0.5 * @ - 1, 0.8)",
    "normal(@, 1) censored(lower = 0.3)",
    "normal(0, exp(@ / 3))",
    "normal(@, 1) truncated(upper = 2)",
    "student_t(3, @, 1)",
    "poisson_log(@ / 2)",
    "neg_binomial_2(exp(@ / 2), 3)",
    "binomial_logit(3, @)",
    "gamma(2, exp(-@ / 3))",
    "normal(2 + @, 1.2) rounded",
    "von_mises(@, 1)",
];

struct Maker(ScalarRng);

impl Maker {
    fn below(&mut self, count: usize) -> usize {
        (self.0.uniform() * count as f64) as usize
    }

    fn sections(&mut self) -> [String; 3] {
        let (mut sections, mut terms) = (<[String; 3]>::default(), Vec::<String>::new());
        // One model in three is linear and normal in its states.
        let kinds = if self.below(3) == 0 { 2 } else { STATES.len() };
        for name in &["a", "b", "c"][..[1, 1, 2, 3][self.below(4)]] {
            let [first, later, term] =
                STATES[self.below(kinds)].map(|text| text.replace('@', name));
            let other = terms.last().map_or("0".into(), |term| format!("({term})"));
            sections[0] += &format!("{name} ~ {first}\n");
            sections[1] += &format!("{name} ~ {}\n", later.replace('#', &other));
            terms.push(term);
        }
        let signal = format!("(({}) / {})", terms.join(" + "), terms.len());
        for name in &["y", "z"][..1 + self.below(2)] {
            let kinds = if self.below(3) == 0 { 3 } else { OBSERVATIONS.len() };
            sections[2] +=
                &format!("{name} ~ {}\n", OBSERVATIONS[self.below(kinds)].replace('@', &signal));
        }
        sections
    }

    /// Five steps, of which a fifth of the values are missing.
    fn series(&mut self, kit: &Kit, seed: u64) -> Series {
        let mut series = Series::default();
        for step in simulate(kit, 5, seed).steps() {
            let y = step.y.iter().map(|&y| if self.below(5) == 0 { f64::NAN } else { y });
            series.push(&y.collect::<Vec<_>>(), &[]);
        }
        series
    }
}

/// The likelihood, and that times the last mean of the first state, each with its squared error.
fn estimates(runs: &[(Box<dyn Filter>, f64)]) -> [(f64, f64); 2] {
    [false, true].map(|with_state| {
        let value = |(filter, log_likelihood): &(Box<dyn Filter>, f64)| {
            log_likelihood.exp() * if with_state { filter.moments(0).mean } else { 1.0 }
        };
        let count = runs.len() as f64;
        let mean = runs.iter().map(value).sum::<f64>() / count;
        let squares: f64 = runs.iter().map(|run| (value(run) - mean).powi(2)).sum();
        (mean, squares / (count * (count - 1.0)).max(1.0))
    })
}

#[test]
fn all_filters_of_a_generated_model_agree() {
    let (mut maker, mut compared, mut with_exact) = (Maker(ScalarRng::new(1)), 0, 0);
    for seed in 0..80 {
        let sections = maker.sections();
        let prior =
            [PriorTiming::AtFirstObservation, PriorTiming::BeforeFirstObservation][maker.below(2)];
        let kit = Equations::new(&sections[0], &sections[1], &sections[2])
            .prior(prior)
            .compile()
            .unwrap();
        let (series, what) = (maker.series(&kit, seed), sections.concat());
        let run = |mut filter: Box<dyn Filter>| {
            let report = collect::run(&mut *filter, &series, &mut []);
            (filter, report.unwrap_or_else(|why| panic!("{what}{why}")).log_likelihood)
        };
        let mut found = Vec::from_iter(
            kit.exact().ok().map(|exact| ("exact".into(), estimates(&[run(exact)]))),
        );
        with_exact += found.len();
        for (index, (name, filter)) in filters(&kit).into_iter().enumerate() {
            let settings = Settings::new(300).look_ahead(name == "auxiliary" || seed % 2 == 0);
            let once =
                |run: u64| ParticleFilter::new(filter.clone(), settings, 1000 * index as u64 + run);
            let runs: Vec<_> = (0..100).map(|index| run(Box::new(once(index).unwrap()))).collect();
            found.push((name, estimates(&runs)));
        }
        let (first, reference) = &found[0];
        for (name, estimates) in &found[1..] {
            let (likelihood, var) = estimates[0];
            assert!(var.sqrt() < 0.1 * likelihood, "{what}the error of {name} could hide a fault");
            for ((value, var), (expected, other_var)) in estimates.iter().zip(reference) {
                // Of some 600 comparisons, all are within five errors with a chance above 0.99.
                let (error, scale) = ((var + other_var).sqrt(), reference[0].0);
                assert!(
                    (value - expected).abs() <= 5.0 * error + 1e-6 * scale,
                    "{what}{name} gives {value} ± {error}, and {first} {expected}"
                );
                compared += 1;
            }
        }
    }
    assert!(compared > 400 && with_exact > 30, "{compared} and {with_exact}");
}

#[test]
fn a_guided_filter_takes_wild_volatilities_and_many_draws() {
    let kit = samples::equations(
        "tau ~ normal(2, 2); h ~ normal(-2, 1); g ~ normal(-1, 1)",
        "h ~ normal(h[t-1], 0.2); g ~ normal(g[t-1], 0.2); tau ~ normal(tau[t-1], exp(h / 2))",
        "y ~ normal(tau, exp(g / 2))",
    );
    let ratios = |kit: &Kit, series: &Series, truth: f64, particles| {
        let filter =
            |seed| ParticleFilter::new(kit.guided(None).unwrap(), Settings::new(particles), seed);
        Vec::from_iter(
            (0..20).map(|seed| (finish(Box::new(filter(seed).unwrap()), series).1 - truth).exp()),
        )
    };
    assert_mean(
        ratios(&kit, &samples::series("two-volatilities"), -267.7, 2000),
        1.0,
        "two volatilities",
    );

    let wide = samples::equations(
        "x ~ normal(rep_vector(0, 40), 1)",
        "x ~ normal(0.5 * x[t-1], 1)",
        "y ~ normal(sum(x), 0.1)",
    );
    let series = simulate(&wide, 4, 1);
    assert!(
        assert_mean(ratios(&wide, &series, exact(&wide, &series).1, 200), 1.0, "40 draws") < 0.05
    );
}
