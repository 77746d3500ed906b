//! The log-likelihood's error and the monitor's warnings, against exact answers.
//!
//! With `SMC_THOROUGH` set, the first two take minutes, on other seeds, and print the figures of
//! `docs/trust.md`.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::json;
use smc_core::filters::{Auxiliary, Kernel, LiuWest};
use smc_core::trust::{Concern, Finding, Monitor};
use smc_core::*;

use crate::samples::{self, equations};
use crate::*;

/// One filter on one series.
#[derive(Clone)]
struct Case {
    name: String,
    kit: Kit,
    filter: Box<dyn FeynmanKac>,
    settings: Settings,
    series: Series,
    truth: f64,
}

fn watch(kit: &Kit, filter: &mut dyn Filter, series: &Series) -> (Report, Vec<Finding>) {
    let mut monitor = Monitor::new(kit.model().ok(), kit.simulator().ok());
    (collect::run(filter, series, &mut [&mut monitor]).unwrap(), monitor.findings())
}

#[derive(Default)]
struct Tally {
    runs: usize,
    covered: usize,
    warned: usize,
    /// Those that miss the truth by more than one, and by more than three of their errors.
    far_off: usize,
    far_off_and_warned: usize,
    squared_misses: f64,
    variances: f64,
    concerns: BTreeMap<&'static str, usize>,
}

impl Tally {
    fn add(&mut self, case: &Case, seed: u64) {
        let settings = case.settings.diagnosed(true);
        let mut filter = ParticleFilter::new(case.filter.clone(), settings, seed).unwrap();
        let (report, findings) = watch(&case.kit, &mut filter, &case.series);
        let (miss, se) = (report.log_likelihood - case.truth, report.log_likelihood_se.unwrap());
        let far_off = miss.abs() > (3.0 * se).max(1.0);
        self.runs += 1;
        self.covered += usize::from(miss.abs() <= 2.0 * se);
        self.warned += usize::from(!findings.is_empty());
        self.far_off += usize::from(far_off);
        self.far_off_and_warned += usize::from(far_off && !findings.is_empty());
        self.squared_misses += miss * miss;
        self.variances += se * se;
        findings.iter().for_each(|f| *self.concerns.entry(f.concern.name()).or_default() += 1);
    }

    fn print(&self, name: &str) {
        let Self { runs, covered, warned, far_off, far_off_and_warned, concerns, .. } = self;
        let [miss, se] = [self.squared_misses, self.variances].map(|x| (x / *runs as f64).sqrt());
        println!(
            "{name:52} rms miss {miss:6.2} se {se:5.2} | of {runs}: covered {covered:4} warned \
             {warned:3} | far off {far_off:3} warned {far_off_and_warned:3} {concerns:?}"
        );
    }
}

fn filter(kit: &Kit, name: &str) -> Box<dyn FeynmanKac> {
    match name {
        "bootstrap" => kit.bootstrap(),
        "auxiliary" => Auxiliary::new(kit.model().unwrap()).map(Into::into),
        "guided" | "adapted" => kit.guided(None),
        _ => kit.rao_blackwell(None),
    }
    .unwrap()
}

fn case(model: &str, kit: &Kit, name: &str, particles: usize, data: &(Series, f64)) -> Case {
    Case {
        name: format!("{model}, {name}, N {particles}, T {}", data.0.len()),
        kit: kit.clone(),
        filter: filter(kit, name),
        settings: Settings::new(particles).look_ahead(["auxiliary", "adapted"].contains(&name)),
        series: data.0.clone(),
        truth: data.1,
    }
}

fn with_truth(kit: &Kit, series: Series) -> (Series, f64) {
    let truth = exact(kit, &series).1;
    (series, truth)
}

/// Filters that suit their models, on series simulated from those, with enough particles.
fn sound(seed: u64, sizes: &[(usize, usize)]) -> Vec<Case> {
    let walk =
        |observation| equations("x ~ normal(0, 0.7)", "x ~ normal(0.9 * x[t-1], 0.3)", observation);
    let pair = json!({"transition": [[0.9, 0.2], [0, 0.7]], "state_cov": 0.2});
    let models = [
        ("autoregression", ar(), &["bootstrap", "guided", "adapted"][..]),
        ("two states", kit("linear-gaussian", pair), &["bootstrap", "adapted"]),
        ("volatility", kit("volatility", json!({})), &["bootstrap", "auxiliary"]),
        ("tobit", kit("tobit", json!({})), &["guided", "rao-blackwell"]),
        ("counts", walk("y ~ poisson(exp(1 + x))"), &["bootstrap", "guided"]),
        ("heavy tails", walk("y ~ student_t(2, x, 0.5)"), &["bootstrap", "auxiliary"]),
        ("binary", walk("y ~ bernoulli_logit(2 * x - 2)"), &["bootstrap"]),
    ];
    let variants: [fn(Settings) -> Settings; 7] = [
        |settings| settings,
        |settings| settings.threshold(Threshold::Fraction(1.0)),
        |settings| settings.scheme(Scheme::Multinomial),
        |settings| settings,
        |settings| settings.scheme(Scheme::Stratified),
        |settings| settings.scheme(Scheme::Residual),
        |settings| settings.scheme(Scheme::Multinomial).threshold(Threshold::Fraction(1.0)),
    ];
    let mut cases = Vec::new();
    for (model, kit, names) in &models {
        for &(particles, steps) in sizes {
            let data = with_truth(kit, simulate(kit, steps, seed));
            for name in *names {
                let case = case(model, kit, name, particles, &data);
                let settings =
                    variants[(cases.len() + seed as usize) % variants.len()](case.settings);
                cases.push(Case { settings, ..case });
            }
        }
    }
    cases
}

/// Inputs on which a filter is often far off.
fn hard(sizes: &[usize]) -> Vec<Case> {
    let (shift, growth) = (samples::level_shift(), kit("growth", json!({})));
    let shifted = |by: f64, at: usize| {
        let level = |t: usize| 0.1 * (t as f64).sin() + if t < at { 0.0 } else { by };
        with_truth(&shift, Series::scalar(&(0..at + 14).map(level).collect::<Vec<_>>()))
    };
    let outlier = |y: f64| with_truth(&ar(), Series::scalar(&[0.5, -0.3, y, 0.8, -1.0]));
    let slow = json!({"transition": vec![1; 8], "state_cov": 1e-4, "observation": 1});
    let slow = kit("linear-gaussian", slow);
    let inputs = [
        // By importance sampling.
        (
            "seasonal-counts",
            samples::seasonal_counts(),
            "guided",
            (samples::series("seasonal-counts"), -374.2),
        ),
        ("level-shift", shift.clone(), "bootstrap", (samples::series("level-shift"), -67.453112)),
        ("growth", growth.clone(), "auxiliary", (samples::series("growth"), -47.410891)),
        ("a shift of 4", shift.clone(), "bootstrap", shifted(4.0, 30)),
        ("a shift of 2.5", shift.clone(), "bootstrap", shifted(2.5, 30)),
        ("a far prior", shift.clone(), "bootstrap", shifted(7.0, 0)),
        ("more growth", growth.clone(), "auxiliary", with_truth(&growth, simulate(&growth, 30, 5))),
        ("an outlier of 9", ar(), "bootstrap", outlier(9.0)),
        ("an outlier of 14", ar(), "guided", outlier(14.0)),
        ("8 slow states", slow.clone(), "bootstrap", with_truth(&slow, simulate(&slow, 40, 1))),
    ];
    let mut cases = Vec::new();
    for (model, kit, name, data) in &inputs {
        for &particles in sizes {
            let case = case(model, kit, name, particles, data);
            let share = if *name == "auxiliary" { 1.0 } else { 0.5 };
            cases.push(Case {
                settings: case.settings.threshold(Threshold::Fraction(share)),
                ..case
            });
        }
    }
    cases
}

fn measure_sound(series: Range<u64>, runs: u64, sizes: &[(usize, usize)]) -> Tally {
    let (mut all, mut each) = (Tally::default(), BTreeMap::<_, Tally>::new());
    for seed in series {
        for (index, case) in sound(seed, sizes).iter().enumerate() {
            for run in 0..runs {
                let tally = each.entry(case.name.clone()).or_default();
                tally.add(case, (seed * 1000 + index as u64) * 1000 + run);
            }
        }
    }
    each.into_iter().for_each(|(name, tally)| all.join(&name, tally));
    all.print("all sound runs");
    all
}

fn measure_hard(seeds: Range<u64>, sizes: &[usize]) -> Tally {
    let mut all = Tally::default();
    for case in hard(sizes) {
        let mut tally = Tally::default();
        seeds.clone().for_each(|seed| tally.add(&case, seed));
        all.join(&case.name, tally);
    }
    all.print("all hard runs");
    all
}

impl Tally {
    fn join(&mut self, name: &str, part: Self) {
        part.print(name);
        self.runs += part.runs;
        self.covered += part.covered;
        self.warned += part.warned;
        self.far_off += part.far_off;
        self.far_off_and_warned += part.far_off_and_warned;
        self.squared_misses += part.squared_misses;
        self.variances += part.variances;
    }
}

fn is_thorough() -> bool {
    std::env::var_os("SMC_THOROUGH").is_some()
}

#[test]
fn sound_runs_are_covered_and_seldom_warn() {
    let Tally { runs, covered, warned, .. } = match is_thorough() {
        true => measure_sound(100..114, 3, &[(100, 20), (1000, 200), (10_000, 20)]),
        false => measure_sound(500..514, 2, &[(100, 20), (1000, 100)]),
    };
    let share = |count: usize| count as f64 / runs as f64;
    // Nineteen in twenty, less what 31 degrees of freedom cost, within three standard errors.
    assert_close(share(covered), 0.94, 3.0 * (0.94 * 0.06 / runs as f64).sqrt());
    assert!(share(warned) < 0.05, "{warned} of {runs} warn");
}

#[test]
fn runs_that_are_far_off_warn() {
    let Tally { far_off, far_off_and_warned, .. } = match is_thorough() {
        true => measure_hard(100..130, &[200, 2000, 10_000]),
        false => measure_hard(500..510, &[2000]),
    };
    assert!(far_off > 40 && 10 * far_off_and_warned >= 9 * far_off);
}

/// The mean of the estimated variances against the variance of the estimates.
#[test]
fn the_error_suits_every_sampler_and_a_long_series() {
    let short = with_truth(&ar(), simulate(&ar(), 10, 1));
    let base = case("autoregression", &ar(), "bootstrap", 600, &short);
    let with = |settings| Case { settings, ..base.clone() };
    let bounded = smc_core::filters::Bootstrap::bounded(ar().model().unwrap()).unwrap().into();
    let rejection = Settings::new(600).sampler(Sampler::Rejection(10_000));
    let long = with_truth(&ar(), simulate(&ar(), 1500, 1));
    for case in [
        with(base.settings.proposals(1100)),
        with(base.settings.sampler(Sampler::Mcmc(2))),
        Case { filter: bounded, ..with(rejection) },
        case("autoregression", &ar(), "guided", 600, &long),
    ] {
        let run = |seed| {
            let filter =
                ParticleFilter::new(case.filter.clone(), case.settings.with_error(true), seed);
            let report = collect::run(&mut filter.unwrap(), &case.series, &mut []).unwrap();
            (report.log_likelihood, report.log_likelihood_se.unwrap().powi(2))
        };
        let runs: Vec<_> = (0..200).map(run).collect();
        let mean = runs.iter().map(|run| run.0).sum::<f64>() / 200.0;
        let gaps = runs.iter().map(|(estimate, var)| (estimate - mean).powi(2) - var);
        assert_mean(gaps, 0.0, &format!("{:?}", case.settings));
    }
}

#[test]
fn diagnosing_changes_no_other_bit() {
    for case in sound(1, &[(700, 12)]) {
        let run = |settings| {
            let mut filter = ParticleFilter::new(case.filter.clone(), settings, 1).unwrap();
            let (report, _) = watch(&case.kit, &mut filter, &case.series);
            (report.log_likelihood, report.ess, filter.moments(0))
        };
        assert_eq!(run(case.settings), run(case.settings.diagnosed(true)), "{}", case.name);
    }
}

#[test]
fn exact_filters_name_a_wild_row() {
    let mut y = [0.5, -0.3, 1.2, 0.8, -1.0, 0.2];
    assert_eq!(watch(&ar(), &mut *ar().exact().unwrap(), &Series::scalar(&y)).1, []);
    y[3] = 145.0;
    let findings = watch(&ar(), &mut *ar().exact().unwrap(), &Series::scalar(&y)).1;
    let Concern::Surprise { sds: Some(sds), .. } = findings[0].concern else { panic!() };
    assert!(findings[0].step == 4 && (85.0..95.0).contains(&sds), "{findings:?}");
    let kit = samples::level_shift();
    assert_eq!(watch(&kit, &mut *kit.exact().unwrap(), &Series::scalar(&y)).1[0].step, 4);
}

#[test]
fn forty_states_warn() {
    let kit = samples::lorenz();
    let settings = Settings::new(1000).diagnosed(true);
    for seed in 0..5 {
        let mut filter = ParticleFilter::new(kit.bootstrap().unwrap(), settings, seed).unwrap();
        let findings = watch(&kit, &mut filter, &simulate(&kit, 30, seed)).1;
        assert!(findings.iter().any(|found| matches!(found.concern, Concern::LargeError { .. })));
    }
}

/// The posterior of `Beta` has a mean of 1.63 and an sd of 0.20.
#[test]
fn liu_west_is_right_or_warns() {
    let (kit, series) = (samples::epidemic(), samples::series("epidemic"));
    let priors = [
        ("Beta", Prior::LogNormal(0.5, 0.5), Kernel::Normal),
        ("gam", Prior::LogNormal(-0.7, 0.5), Kernel::Normal),
        ("rho", Prior::Beta(2.0, 2.0), Kernel::Normal),
    ];
    for (seed, look_ahead) in (0..6).flat_map(|seed| [(seed, false), (seed, true)]) {
        let filter = LiuWest::new(kit.model().unwrap(), &priors, 0.975).unwrap();
        let settings = Settings::new(5000).look_ahead(look_ahead).diagnosed(true);
        let mut filter = ParticleFilter::new(filter, settings, seed).unwrap();
        let (findings, sd) = (watch(&kit, &mut filter, &series).1, filter.moments(3).sd());
        let right = (0.15..0.25).contains(&sd);
        assert!(if look_ahead {
            right || !findings.is_empty()
        } else {
            right && findings.is_empty()
        });
    }
}
