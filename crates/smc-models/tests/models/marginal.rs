//! Rao-Blackwellised filters that are found from equations.
//!
//! The exact answers come from twins that the Kalman filter or quadrature can take: with a term's
//! disguise removed, or with what is sampled given as an input and summed over.

use serde_json::json;
use smc_core::smoothing::Smoother;
use smc_core::{Foresight, Moments, ScalarRng, Seed, Spread, Stream};
use smc_kalman::KalmanSmoother;
use smc_models::Equations;

use crate::*;

/// The log-likelihood, and the last moments of some states.
struct Truth(f64, Vec<(String, Moments)>);

fn truth(kit: &Kit, series: &Series) -> Truth {
    let (filter, log_likelihood) = exact(kit, series);
    let names = filter.signature().states.iter().cloned().enumerate();
    Truth(log_likelihood, names.map(|(state, name)| (name, filter.moments(state))).collect())
}

/// From truths with their prior probabilities.
fn mixture(parts: impl Iterator<Item = (f64, Truth)>) -> Truth {
    let parts: Vec<_> = parts.map(|(prior, truth)| (prior * truth.0.exp(), truth.1)).collect();
    let total: f64 = parts.iter().map(|part| part.0).sum();
    let state = |state: usize| {
        let average = |of: &dyn Fn(Moments) -> f64| {
            parts.iter().map(|part| part.0 * of(part.1[state].1)).sum::<f64>() / total
        };
        let mean = average(&|own| own.mean);
        (
            parts[0].1[state].0.clone(),
            Moments { mean, var: average(&|own| own.var + (own.mean - mean).powi(2)) },
        )
    };
    Truth(total.ln(), (0..parts[0].1.len()).map(state).collect())
}

fn run(
    filter: &(dyn FeynmanKac + 'static),
    settings: Settings,
    series: &Series,
    seed: u64,
) -> (Box<dyn Filter>, f64) {
    finish(
        Box::new(ParticleFilter::new(dyn_clone::clone_box(filter), settings, seed).unwrap()),
        series,
    )
}

/// The likelihood is unbiased, and so is its product with each state's mean and second moment.
#[track_caller]
fn assert_agrees(filter: &(dyn FeynmanKac + 'static), series: &Series, truth: &Truth, what: &str) {
    for look_ahead in
        [false, true].into_iter().take(1 + usize::from(filter.foresight() > Foresight::None))
    {
        let settings = Settings::new(300).look_ahead(look_ahead);
        let runs: Vec<_> = (0..200).map(|seed| run(filter, settings, series, seed)).collect();
        let ratios = || runs.iter().map(|run| (run.1 - truth.0).exp());
        let error = assert_mean(ratios(), 1.0, what);
        assert!(error < 0.05, "{what}: a standard error of {error} could hide a fault");
        for (name, exact) in &truth.1 {
            let state = filter.signature().states.iter().position(|own| own == name).unwrap();
            let gaps = || {
                runs.iter()
                    .map(|run| run.0.moments(state))
                    .zip(ratios())
                    .map(|(own, ratio)| (ratio, own.mean - exact.mean, own.var))
            };
            assert_mean(
                gaps().map(|(ratio, gap, _)| ratio * gap),
                0.0,
                &format!("{what}, mean of {name}"),
            );
            let excess = gaps().map(|(ratio, gap, var)| ratio * (gap * gap + var - exact.var));
            assert_mean(excess, 0.0, &format!("{what}, variance of {name}"));
        }
    }
}

#[track_caller]
fn assert_all_agree(kit: &Kit, proposals: &str, series: &Series, truth: &Truth, what: &str) {
    assert_eq!(kit.rao_blackwell_proposals().collect::<Vec<_>>().join(" "), proposals, "{what}");
    for name in kit.rao_blackwell_proposals() {
        assert_agrees(
            &*kit.rao_blackwell(Some(name)).unwrap(),
            series,
            truth,
            &format!("{what}, {name}"),
        );
    }
}

fn compile([initial, transition, observation]: [&str; 3]) -> Kit {
    Equations::new(initial, transition, observation).compile().unwrap()
}

fn linear(kit: &Kit) -> String {
    let mut names = kit.division().unwrap().linear.clone();
    names.sort();
    names.join(" ")
}

/// Rows at these times, or without a clock as many rows, with one value missing in the third.
fn rows(kit: &Kit, times: &[f64], seed: u64) -> Series {
    let (signature, mut series) = (kit.signature(), Series::default());
    let inputs = if signature.has_clock() { times } else { &[] };
    let drawn =
        Series::simulate(kit.simulator().unwrap(), signature, times.len(), inputs, seed).unwrap();
    for step in drawn.steps() {
        let mut y = step.y.to_vec();
        y[0] = if step.t == 3 { f64::NAN } else { y[0] };
        series.push(&y, inputs.get(step.t - 1..step.t).unwrap_or(&[]));
    }
    series.completed(signature).unwrap()
}

const TIMES: [f64; 5] = [0.5, 1.0, 2.2, 2.2, 3.0];

/// A linear Gaussian model in which `disguise` is put around some terms.
fn generated(seed: u64, disguise: fn(String) -> String) -> (Kit, String) {
    let mut rng = ScalarRng::new(seed);
    let mut pick = move |count: usize| (rng.uniform() * count as f64) as usize;
    let (states, timing, remembers) = (2 + pick(3), pick(4), pick(3) == 0);
    let mut sum = |names: Vec<String>| {
        let mut sum = String::from("0.1");
        for name in names {
            let (slope, hidden) = ([0.0, 0.6, -0.4, 0.3][pick(4)], pick(9));
            sum += &format!(" + {slope} * {}", if hidden == 0 { disguise(name) } else { name });
            sum = if hidden == 1 { disguise(sum) } else { sum };
        }
        (sum, [0.0, 0.5, 0.9][pick(3)])
    };
    let names = |count: usize, when: &str| {
        Vec::from_iter((0..count).map(|state| format!("x{state}{when}")))
    };
    let (mut initial, mut transition) = (String::new(), String::from("e ~ normal(0, 0.5)\n"));
    for state in 0..states {
        initial += &format!("x{state} ~ normal({}, 0.8)\n", sum(names(state, "")).0);
        let past = remembers.then(|| "y[t-1]".to_owned());
        let (mean, sd) = sum([
            names(states, "[t-1]"),
            names(state, ""),
            vec!["e".into()],
            past.into_iter().collect(),
        ]
        .concat());
        transition += &format!("x{state} ~ normal({mean}, {sd})\n");
    }
    let [y, z] = [(); 2].map(|()| sum(names(states, "")).0);
    let observation = match seed % 2 {
        0 => format!("y ~ normal({y}, 0.8); z ~ normal({z}, 1)"),
        _ => format!("[y, z] ~ multi_normal([{y}, {z}], [[1, 0.4], [0.4, 0.8]])"),
    };
    let equations = Equations::new(&initial, &transition, &observation);
    let equations = match timing {
        0 => equations,
        1 => equations.prior(PriorTiming::BeforeFirstObservation),
        2 => equations.clock(None, None),
        _ => equations.clock(Some(0.0), Some(0.5)).reset("x1"),
    };
    (
        equations.compile().unwrap(),
        format!("model {seed}:\n{initial}\n{transition}\n{observation}\n"),
    )
}

#[test]
fn generated_models_are_exact_if_linear_and_otherwise_unbiased() {
    let mut partly_linear = 0;
    for seed in 0..40 {
        let (plain, what) = generated(seed, |term| format!("({term})"));
        let series = rows(&plain, &TIMES, seed);
        let truth = truth(&plain, &series);
        let (filter, estimate) =
            run(&*plain.rao_blackwell(None).unwrap(), Settings::new(2), &series, 1);
        assert!((estimate - truth.0).abs() < 1e-9, "{what}{estimate}, not {}", truth.0);
        for (state, (_, exact)) in truth.1.iter().enumerate() {
            assert_close(filter.moments(state).mean, exact.mean, 1e-9);
            assert_close(filter.moments(state).var, exact.var, 1e-9);
        }
        let (disguised, what) = generated(seed, |term| format!("max({term}, -1e9)"));
        let division = disguised.division().unwrap();
        partly_linear += usize::from(!division.sampled.is_empty() && !division.linear.is_empty());
        for name in disguised.rao_blackwell_proposals() {
            assert_agrees(&*disguised.rao_blackwell(Some(name)).unwrap(), &series, &truth, &what);
        }
    }
    assert!(partly_linear >= 10, "only {partly_linear} models tested the split");
}

#[test]
fn lags_are_the_kalman_smoothers() {
    for seed in 0..12 {
        let (plain, _) = generated(seed, |term| format!("({term})"));
        let series = rows(&plain, &TIMES, seed);
        let mut smoother = KalmanSmoother::new(plain.exact_kalman().unwrap());
        let log_likelihood = collect::run(&mut smoother, &series, &mut []).unwrap().log_likelihood;
        let (mut moments, names) = (Vec::new(), &plain.signature().states);
        smoother
            .look_back(&mut |back, posterior| {
                let stacked = |state: usize| {
                    (format!("{}[t-{back}]", names[state]), posterior.moments(state))
                };
                moments.extend(
                    (0..names.len())
                        .filter(|&state| (1..=3).contains(&back) && names[state].starts_with('x'))
                        .map(stacked),
                );
            })
            .unwrap();
        assert!(moments.len() >= 6);
        let (disguised, what) = generated(seed, |term| format!("max({term}, -1e9)"));
        let truth = Truth(log_likelihood, moments);
        for filter in
            [plain, disguised].iter().filter_map(|kit| kit.rao_blackwell_lagged(None, Some(3)).ok())
        {
            assert_agrees(&*filter, &series, &truth, &what);
        }
    }
}

#[test]
fn near_misses_are_not_taken_for_linear() {
    let (series, drift) = (Series::scalar(&AR_DATA), "x ~ normal(0.9 * x[t-1], 1)");
    for (transition, observation) in [
        ("x ~ normal(a * x[t-1], 1)", "y ~ normal(x, 1)"),
        (drift, "y ~ normal(a * x, 1)"),
        ("x ~ normal(0.9 * x[t-1], exp(a))", "y ~ normal(x + a, 1)"),
        (drift, "y ~ normal(x + a, 1 + a * a)"),
        (drift, "y ~ normal(x / (2 + a^2) + a, 1)"),
        (drift, "y ~ normal(if(a > 0.3, x, -x), 1)"),
    ] {
        let kit = compile([
            "a ~ normal(0.3, 0.5); x ~ normal(0, 1)",
            &format!("a = a[t-1]; {transition}"),
            observation,
        ]);
        assert_eq!(kit.division().unwrap().linear.len(), 1, "{transition}; {observation}");
        let given = Equations::new("x ~ normal(0, 1)", transition, observation)
            .parameter("a", 0.0)
            .compile()
            .unwrap();
        let nodes = (-60..60).map(|node| 0.1 * (f64::from(node) + 0.5));
        let part = |z: f64| {
            (
                0.1 * (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt(),
                truth(&given.bind(&[("a", 0.3 + 0.5 * z)]).unwrap(), &series),
            )
        };
        assert_all_agree(
            &kit,
            "prior",
            &series,
            &mixture(nodes.map(part)),
            &format!("{transition}; {observation}"),
        );
    }
    for (transition, observation) in [
        (drift, "y ~ normal(x, exp(x))"),
        (drift, "y ~ normal(x * x, 1)"),
        (drift, "y ~ normal(x, 1) truncated(lower = -3)"),
        (drift, "y ~ normal(0, 1) censored(lower = x)"),
        (drift, "y ~ normal(x, 1) plus(1e-9)"),
        (drift, "y ~ bernoulli(0.5 * Phi(x))"),
        (drift, "y ~ categorical([Phi(-x), Phi(1 + x^2 - x) - Phi(-x), 1 - Phi(1 + x^2 - x)])"),
        ("x ~ normal(x[t-1], abs(x[t-1]))", "y ~ normal(x, 1)"),
        ("x ~ normal(x[t-1], 1) censored(lower = 0)", "y ~ normal(x, 1)"),
    ] {
        let refusal =
            compile(["x ~ normal(0, 1)", transition, observation]).rao_blackwell(None).err();
        let refusal = refusal.unwrap_or_else(|| panic!("{transition}; {observation}")).to_string();
        assert!(
            refusal.contains("can be integrated out, as `x` ") && refusal.contains("line 1"),
            "{refusal}"
        );
    }
}

#[test]
fn the_largest_linear_set_is_found_in_any_order() {
    // Sampling `a`, which is in the most products, would leave three states where four can stay.
    let mut lines =
        ["a", "b", "c", "d", "e", "f", "g"].map(|name| format!("{name} ~ normal({name}[t-1], 1)"));
    let mut products = ["a * b", "a * c", "a * d", "b * e", "f * c", "d * g"];
    for _ in 0..7 {
        let prior = lines
            .iter()
            .map(|line| format!("{} ~ normal(0, 1)", &line[..1]))
            .collect::<Vec<_>>()
            .join(";");
        let kit = compile([
            &prior,
            &lines.join(";"),
            &format!("y ~ normal({}, 1)", products.join(" + ")),
        ]);
        assert_eq!(linear(&kit), "a e f g");
        lines.rotate_left(3);
        products.rotate_left(1);
    }
}

#[test]
fn a_covariance_is_shared_where_it_can_be() {
    let spread = |transition: &str| {
        let kit = compile([
            "x ~ normal(0, 1); h ~ normal(0, 1)",
            &format!("h ~ normal(h[t-1], 1); {transition}"),
            "y ~ normal(x, 1)",
        ]);
        let filter = kit.rao_blackwell(None).unwrap();
        (matches!(filter.spread(0), Spread::Shared(_)), filter.spread(1), filter.width())
    };
    assert_eq!(spread("x ~ normal(x[t-1] + sin(h), 1)"), (true, Spread::Point, 2));
    assert_eq!(spread("x ~ normal(x[t-1], exp(h))"), (false, Spread::Point, 4));
}

#[test]
fn wide_priors_and_tiny_noises_keep_their_digits() {
    for (prior, noise) in [(1e8, 1e-4), (1e12, 1.0), (1e6, 0.0), (1.0, 1e-10)] {
        let model = |scale: &str| {
            compile([
                &format!("level ~ normal(0, {prior}); slope ~ normal(0, {prior}); for (i in 1:3) s[i] ~ normal(0, {prior}); h ~ normal(0, 1)"),
                &format!(
                    "h ~ normal(0, 1); level ~ normal(level[t-1] + 0.7 * slope[t-1], 1e-3 * {scale}); slope = slope[t-1]
                     s[1] ~ normal(-sum(s[t-1]), 1e-4); for (i in 2:3) s[i] = s[i - 1, t-1]"
                ),
                &format!("y ~ normal(level + 0.3 * s[1], {noise})"),
            ])
        };
        let y =
            Vec::from_iter((0..20).map(|t| 0.01 * f64::from(t % 4) + 1e-3 * f64::from(t * t % 7)));
        let series = Series::scalar(&y);
        let truth = truth(&model("1"), &series);
        for scale in ["1", "if(h > -1e9, 1, 2)"] {
            let (filter, estimate) =
                run(&*model(scale).rao_blackwell(None).unwrap(), Settings::new(9), &series, 1);
            assert_close(estimate, truth.0, 1e-7);
            for (state, (_, exact)) in truth.1.iter().enumerate().take(5) {
                assert_close(filter.moments(state).mean, exact.mean, 1e-7 * exact.sd());
                assert_close(filter.moments(state).var / exact.var, 1.0, 1e-7);
            }
        }
    }
}

#[test]
fn an_observation_that_is_certain_is_an_error() {
    let kit = compile([
        "x ~ normal(0, 1); h ~ normal(0, 1)",
        "x = x[t-1]; h ~ normal(sin(h[t-1]), 1)",
        "y ~ normal(3 * x, 0)",
    ]);
    let mut filter =
        ParticleFilter::new(kit.rao_blackwell(None).unwrap(), Settings::new(5), 1).unwrap();
    filter.step(&[1.0], &[]).unwrap();
    assert!(
        filter
            .step(&[1.0], &[])
            .unwrap_err()
            .to_string()
            .contains("`y` is certain given a particle")
    );
    let refusal = Equations::new("x ~ normal(0, 1)", "x ~ normal(x[t-1], 1)", "y ~ normal(x^3, 0)")
        .compile()
        .err()
        .unwrap();
    assert!(
        refusal[0].message.contains("only linear Gaussian states may be observed without noise")
    );
}

#[test]
fn latent_values_are_drawn_for_censored_and_thresholded_observations() {
    let model =
        |observation| compile(["x ~ normal(0, 1)", "x ~ normal(0.8 * x[t-1], 0.6)", observation]);
    let probit = "y ~ bernoulli(Phi(2 * x - 0.5))";
    for (observation, y) in [
        ("y ~ normal(x, 0.5) censored(lower = -0.5, upper = 0.7)", [-0.5, 0.2, 0.7, 0.9, -0.5]),
        ("y ~ normal(x, 0.5) censored(upper = 0.1 * t)", [0.1, -0.4, f64::NAN, 0.4, 0.5]),
        ("y ~ normal(x + 1, 0.5) rounded censored(upper = 2)", [0.0, 1.0, 2.0, 2.0, 0.0]),
        ("y ~ lognormal(x, 0.5)", [0.3, 1.0, 2.0, 2.5, 0.8]),
        (probit, [1.0, 0.0, 0.0, f64::NAN, 1.0]),
        ("y ~ bernoulli(1 - Phi(x))", [1.0, 0.0, 0.0, 1.0, 1.0]),
        (
            "y ~ categorical([Phi(-1 - x), Phi(0.5 - x) - Phi(-1 - x), 1 - Phi(0.5 - x)])",
            [1.0, 2.0, 3.0, 3.0, 2.0],
        ),
    ] {
        let (kit, series) = (model(observation), Series::scalar(&y));
        assert_eq!(kit.rao_blackwell(None).unwrap().foresight(), Foresight::Exact);
        assert_all_agree(&kit, "optimal", &series, &truth(&kit, &series), observation);
    }
    let latent = "z ~ normal(2 * x - 0.5, 1)";
    let kit = compile([
        &format!("x ~ normal(0, 1); {latent}"),
        &format!("x ~ normal(0.8 * x[t-1], 0.6); {latent}"),
        "y ~ bernoulli(z > 0)",
    ]);
    let series = Series::scalar(&[1.0, 0.0, 0.0, 1.0]);
    assert_all_agree(&kit, "optimal", &series, &truth(&model(probit), &series), "a threshold");
}

#[test]
fn a_count_draws_only_the_sum_that_it_depends_on() {
    let kit = compile([
        "a ~ normal(0, 0.6); b ~ normal(0, 0.8)",
        "a ~ normal(0.8 * a[t-1], 0.3); b ~ normal(0.8 * b[t-1], 0.4)",
        "y ~ poisson_log(a + b + 3)",
    ]);
    let sum =
        compile(["x ~ normal(0, 1)", "x ~ normal(0.8 * x[t-1], 0.5)", "y ~ poisson_log(x + 3)"]);
    let series = Series::scalar(&[31.0, 60.0, f64::NAN, 12.0, 20.0]);
    assert_eq!(linear(&kit), "a b");
    assert_all_agree(
        &kit,
        "mode prior",
        &series,
        &Truth(exact(&sum, &series).1, Vec::new()),
        "counts",
    );
    let [mode, prior] = ["mode", "prior"].map(|name| {
        let mut filter =
            ParticleFilter::new(kit.rao_blackwell(Some(name)).unwrap(), Settings::new(1000), 1)
                .unwrap();
        filter.step(&[31.0], &[]).unwrap().ess.unwrap()
    });
    // A tenth of the draws at the mode come from the prior, and the rest are all but exact.
    assert!(mode > 850.0 && prior < 300.0, "{mode} and {prior}");
}

const CHAIN: [&str; 2] = ["s ~ bernoulli(0.3)", "s ~ bernoulli(if(s[t-1] == 1, 0.6, 0.2))"];

/// The sum over all paths of [`CHAIN`], with the chain's moments now and two steps ago.
fn over_paths([initial, transition, observation]: [&str; 3], y: &[f64]) -> Truth {
    let given = Equations::new(initial, transition, observation).input("s").compile().unwrap();
    mixture((0..1 << y.len()).map(|bits: usize| {
        let (path, mut series, mut prior) =
            (|t: usize| f64::from(bits >> t & 1 == 1), Series::default(), 1.0);
        for (t, &y) in y.iter().enumerate() {
            let p = if t == 0 { 0.3 } else { 0.2 + 0.4 * path(t - 1) };
            prior *= if path(t) == 1.0 { p } else { 1.0 - p };
            series.push(&[y], &[path(t)]);
        }
        let mut truth = truth(&given, &series);
        let point = |name: &str, back: usize| {
            (name.to_owned(), Moments { mean: path(y.len() - 1 - back), var: 0.0 })
        };
        truth.1.extend([point("s", 0), point("s[t-2]", 2)]);
        (prior, truth)
    }))
}

#[test]
fn chains_switch_the_linear_part_or_are_summed_out() {
    let (prior, y) = ("x ~ normal(s, 1)", [0.0, 1.4, f64::NAN, 0.0, 0.6]);
    for (transition, observation, proposals) in [
        ("x ~ normal(0.9 * x[t-1], 0.5)", "y ~ normal(x - s, 0.5 + s)", "optimal prior sum-chain"),
        (
            "x ~ normal(0.9 * x[t-1], 0.3 + s)",
            "y ~ normal(x, 0.6) censored(lower = 0)",
            "optimal prior sum-chain",
        ),
        ("e ~ normal(0, 0.5); x = 0.9 * x[t-1] + s + e", "y ~ normal(x, 1)", "optimal prior"),
        ("x ~ normal(0.5 * x[t-1] - s, 0.5)", "y ~ normal(0.3, exp(x / 4))", "sum-chain"),
    ] {
        let kit = compile([
            &format!("{}; {prior}", CHAIN[0]),
            &format!("{}; {transition}", CHAIN[1]),
            observation,
        ]);
        let (mut truth, series) =
            (over_paths([prior, transition, observation], &y), Series::scalar(&y));
        for name in kit.rao_blackwell_proposals() {
            let lagged = kit.rao_blackwell_lagged(Some(name), Some(2)).unwrap();
            assert_agrees(&*lagged, &series, &truth, &format!("{transition}, {name} with a lag"));
        }
        truth.1.pop();
        assert_all_agree(&kit, proposals, &series, &truth, transition);
    }
}

/// Each built-in model with a Rao-Blackwellised filter that equations can express.
fn twins() -> [(Kit, Kit); 4] {
    let probit = Equations::new(
        "x ~ normal(0, 1); x_before ~ normal(0, 1)",
        "x ~ normal(2 * x[t-1] - x_before[t-1], 0.1); x_before = x[t-1]",
        "y ~ bernoulli(Phi(x))",
    );
    let chain = ["regime ~ bernoulli(0.5)", "regime ~ bernoulli(if(regime[t-1] == 1, 0.9, 0.1))"];
    let switching = compile([
        &format!("x ~ normal(0, 1); {}", chain[0]),
        &format!("x ~ normal(x[t-1], 1); {}", chain[1]),
        "y ~ normal(x, if(regime == 1, 5, 1))",
    ]);
    let censored = compile([
        chain[0],
        chain[1],
        "y ~ normal(if(regime == 1, 0.5, -1), 1) censored(lower = 0)",
    ]);
    [
        ("tobit", equations::twin("tobit")),
        ("probit", probit.prior(PriorTiming::BeforeFirstObservation).compile().unwrap()),
        ("switching", switching),
        ("censored-chain", censored),
    ]
    .map(|(name, twin)| (kit(name, json!({})), twin))
}

#[test]
fn twins_have_the_likelihood_and_variance_of_the_built_in_filters() {
    const RUNS: u64 = 400;
    let [drawing @ .., (built_in, twin)] = twins();
    // The equations name no latent value, so summing out their chain leaves nothing to draw.
    let series = simulate(&built_in, 30, 3);
    let estimate = run(&*twin.rao_blackwell(None).unwrap(), Settings::new(1), &series, 1).1;
    assert_close(estimate, exact(&built_in, &series).1, 1e-10);
    for (built_in, twin) in drawing {
        let series = simulate(&built_in, 30, 3);
        for name in twin.rao_blackwell_proposals() {
            let [ours, theirs] = [(&twin, Some(name), 0), (&built_in, Some(name), RUNS)].map(
                |(kit, name, first)| {
                    let filter = kit.rao_blackwell(name).unwrap();
                    Vec::from_iter(
                        (first..first + RUNS)
                            .map(|seed| run(&*filter, Settings::new(200), &series, seed).1),
                    )
                },
            );
            let mean = |values: &[f64]| values.iter().sum::<f64>() / RUNS as f64;
            let (centres, pairs) = ([mean(&ours), mean(&theirs)], || ours.iter().zip(&theirs));
            assert_mean(
                pairs().map(|(a, b)| (a - centres[1]).exp() - (b - centres[1]).exp()),
                0.0,
                name,
            );
            assert_mean(
                pairs().map(|(a, b)| (a - centres[0]).powi(2) - (b - centres[1]).powi(2)),
                0.0,
                name,
            );
        }
    }
}

#[test]
fn draws_and_quantiles_are_the_mixtures() {
    const DRAWS: usize = 20_000;
    let written = twins().into_iter().flat_map(|(built_in, twin)| [built_in, twin]);
    for kit in written.chain(["gig", "gig-jump"].map(|name| kit(name, json!({})))) {
        for name in kit.rao_blackwell_proposals() {
            let (filter, _) = run(
                &*kit.rao_blackwell(Some(name)).unwrap(),
                Settings::new(50),
                &simulate(&kit, 4, 1),
                1,
            );
            let draws = filter.draws(DRAWS, &mut Stream::new(2)).unwrap();
            for (state, draws) in draws.iter().enumerate() {
                let (Moments { mean, var }, law) = (filter.moments(state), filter.law(state));
                let what = format!("{name}, {}", filter.signature().states[state]);
                assert_mean(draws.iter().copied(), mean, &what);
                assert_mean(draws.iter().map(|draw| (draw - mean).powi(2)), var, &what);
                let quantile = law.quantiles(&[0.2])[0];
                assert_mean(
                    draws.iter().map(|&draw| f64::from(draw <= quantile)),
                    law.cdf(quantile),
                    &what,
                );
            }
        }
    }
}

#[test]
fn draws_keep_the_states_correlation() {
    // Only the sum is seen, so its variance is far below either state's.
    let kit = compile([
        "a ~ normal(0, 3); b ~ normal(0, 4)",
        "a = a[t-1]; b = b[t-1]",
        "y ~ normal(a + b, 1)",
    ]);
    let (filter, _) =
        run(&*kit.rao_blackwell(None).unwrap(), Settings::new(3), &Series::scalar(&[0.0]), 1);
    let draws = filter.draws(5000, &mut Stream::new(1)).unwrap();
    assert_mean(
        draws[0].iter().zip(&draws[1]).map(|(a, b)| (a + b).powi(2)),
        25.0 / 26.0,
        "the sum",
    );
}

#[test]
fn a_restarted_filter_takes_new_parameters_and_allocates_nothing() {
    let equations = Equations::new(
        &format!("{}; x ~ normal(0, sd)", CHAIN[0]),
        &format!("{}; x ~ normal(x[t-1], sd)", CHAIN[1]),
        "y ~ normal(x + s, 1) censored(lower = 0)",
    );
    let (kit, series) =
        (equations.parameter("sd", 3.0).compile().unwrap(), Series::scalar(&AR_DATA));
    for name in kit.rao_blackwell_proposals() {
        let new = |kit: &Kit, seed| {
            run(&*kit.rao_blackwell(Some(name)).unwrap(), Settings::new(100), &series, seed)
        };
        let (mut warm, expected) = (new(&kit, 1).0, new(&kit.bind(&[("sd", 0.5)]).unwrap(), 2).1);
        let mut again = |sd: f64| {
            warm.restart(&[sd], Seed::new(2))?;
            collect::run(&mut *warm, &series, &mut []).map(|report| report.log_likelihood)
        };
        assert!(again(-1.0).is_err());
        assert_eq!(again(0.5).unwrap(), expected);
        assert_eq!(
            allocation_counter::measure(|| assert_ne!(again(0.6).unwrap(), expected)).count_total,
            0
        );
    }
}
