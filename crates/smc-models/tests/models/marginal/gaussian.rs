//! Which states are linear, and their Kalman filter.

use super::*;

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
