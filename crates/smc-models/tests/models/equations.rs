//! Models written as equations.

use serde_json::json;
use smc_core::filters::{Kernel, LiuWest};
use smc_core::{Block, ParticleFilter, Prior, PriorTiming, Series, Settings, Step};
use smc_models::{Equations, Formula};
use statrs::distribution::*;

use crate::*;

fn compile(initial: &str, transition: &str, observation: &str) -> Kit {
    Equations::new(initial, transition, observation).compile().unwrap()
}

/// A built-in model, as equations.
pub fn twin(name: &str) -> Kit {
    let equations = match name {
        "growth" => Equations::new(
            "x ~ normal(0, sqrt(5))",
            "x ~ normal(x[t-1] / 2 + 25 * x[t-1] / (1 + x[t-1]^2) + 8 * cos(1.2 * (t - 1)), sqrt(10))",
            "y ~ normal(x^2 / 20, 1)",
        ),
        "volatility" => Equations::new(
            "x ~ normal(0, 0.178 / sqrt(1 - phi^2))",
            "x ~ normal(phi * x[t-1], 0.178)",
            "y ~ normal(0, beta * exp(x / 2))",
        )
        .parameter("phi", 0.9702)
        .parameter("beta", 0.5992),
        "tobit" => Equations::new(
            "x ~ normal(0, sqrt(0.05 / (1 - 0.99^2)))",
            "x ~ normal(0.99 * x[t-1], sqrt(0.05))",
            "y ~ normal(x, sqrt(0.3)) censored(lower = 0)",
        )
        .prior(PriorTiming::BeforeFirstObservation),
        _ => Equations::new(
            "x ~ normal(-0.05, 0.05); vx ~ normal(0.001, 0.0005); z ~ normal(0.2, 0.03); vz ~ normal(-0.055, 0.001)",
            "u ~ normal(0, 0.001); x = x[t-1] + vx[t-1] + u / 2; vx = vx[t-1] + u\nw ~ normal(0, 0.001); z = z[t-1] + vz[t-1] + w / 2; vz = vz[t-1] + w",
            "y ~ wrapped_cauchy(atan2(z, x), 1 - 0.005^2)",
        ),
    };
    equations.compile().unwrap()
}

/// A model that makes every kind of draw.
pub fn every_draw() -> Kit {
    let draws: Vec<String> = laws()
        .iter()
        .enumerate()
        .map(|(index, (law, _))| format!("e{index} ~ {}\n", law.replace('x', "2")))
        .collect();
    let total: Vec<String> = (0..draws.len()).map(|index| format!("e{index}")).collect();
    compile(
        "x = 0",
        &format!("{}x = x[t-1] / 2 + {}", draws.concat(), total.join(" + ")),
        "y ~ normal(x, 1)",
    )
}

#[test]
fn twins_agree_with_the_built_in_models() {
    for name in ["growth", "volatility", "tobit", "bearings"] {
        let (built_in, twin) = (kit(name, json!({})), twin(name));
        let series = simulate(&built_in, 10, 1);
        // Both take the same normal draws in the same order, so they differ by rounding alone.
        let run = |kit: &Kit| {
            finish(
                Box::new(
                    ParticleFilter::new(kit.bootstrap().unwrap(), Settings::new(1000), 1).unwrap(),
                ),
                &series,
            )
        };
        assert_close(run(&twin).1, run(&built_in).1, 1e-6);
        if name != "bearings" {
            assert_close(exact(&twin, &series).1, exact(&built_in, &series).1, 1e-8);
        }
    }
    let (built_in, series) = (kit("growth", json!({})), simulate(&twin("growth"), 10, 1));
    let extended = |kit: &Kit| finish(Box::new(kit.extended_kalman().unwrap()), &series).1;
    assert_close(extended(&twin("growth")), extended(&built_in), 1e-8);
}

#[test]
fn the_van_drivers_have_their_exact_likelihood() {
    let model = Equations::new(
        "x ~ normal(2.4, 0.5)",
        "x ~ normal(x[t-1], 0.025)",
        "killed ~ poisson(exp(x - 0.28 * law))",
    )
    .input("law");
    let (filter, log_likelihood) =
        exact(&model.compile().unwrap(), &data("van_drivers.csv", &[1, 2]));
    assert_close(log_likelihood, -484.5022, 1e-4);
    assert_close(filter.moments(0).mean, 1.95091, 1e-5);
}

#[test]
fn derived_filters_are_unbiased() {
    let ar = "x ~ normal(0.8 * x[t-1], 0.5)";
    for (what, kit) in [
        ("written volatility", twin("volatility")),
        ("written tobit", twin("tobit")),
        ("counts", compile("x ~ normal(0, 1)", ar, "y ~ poisson(exp(x))")),
        (
            "heavy tails",
            compile(
                "x ~ student_t(30, 0, 1)",
                "x ~ student_t(30, 0.8 * x[t-1], 0.5)",
                "y ~ cauchy(x, 0.5)",
            ),
        ),
        (
            "nonlinear transition",
            compile("x ~ normal(0, 1)", "x ~ normal(sin(x[t-1]), 0.6)", "y ~ normal(x, 1)"),
        ),
        (
            "positive",
            compile(
                "x ~ gamma(20, 10)",
                "x ~ lognormal(0.5 * log(x[t-1]), 0.2)",
                "y ~ normal(0, sqrt(x))",
            ),
        ),
        (
            "chain",
            compile(
                "s ~ bernoulli(0.3)",
                "s ~ bernoulli(s[t-1] == 1 ? 0.9 : 0.2)",
                "y ~ normal(2 * s, 2)",
            ),
        ),
        (
            "population",
            compile("n ~ poisson(9)", "n ~ poisson(2 + 0.8 * n[t-1])", "y ~ normal(n, 4)"),
        ),
        (
            "two states",
            compile(
                "a ~ normal(0, 1); b ~ normal(a, 1)",
                "u ~ normal(0, 0.6); a = a[t-1] + u; b ~ normal(0.5 * b[t-1] + u, 0.5)",
                "y1 ~ normal(a + b, 2); y2 ~ normal(b, 2)",
            ),
        ),
    ] {
        let series = simulate(&kit, 5, 1);
        assert_all_unbiased(&kit, &series, &exact(&kit, &series), 100, what);
    }
}

#[test]
fn guidance_is_optimal_or_safe() {
    let linear = compile(
        "a ~ normal(0, 1); b ~ normal(0, 1)",
        "a ~ normal(sin(b[t-1]), 1); b ~ normal(a, 1)",
        "y1 ~ normal(a - b, 0.1); y2 ~ normal(b, 0.1)",
    );
    let lowest_ess = |kit: &Kit, proposal, look_ahead| {
        let settings = Settings::new(2000)
            .threshold(smc_core::Threshold::Fraction(1.0))
            .look_ahead(look_ahead);
        let mut filter =
            ParticleFilter::new(kit.guided(Some(proposal)).unwrap(), settings, 1).unwrap();
        simulate(kit, 8, 1)
            .steps()
            .map(|step| filter.step(step.y, &[]).unwrap().ess.unwrap())
            .fold(f64::MAX, f64::min)
    };
    assert_close(lowest_ess(&linear, "optimal", true), 2000.0, 1e-6);
    assert!(
        lowest_ess(
            &compile("x ~ normal(5, 1)", "x ~ normal(5, 1)", "y ~ poisson(exp(x))"),
            "mode",
            false
        ) > 1400.0
    );
    let (growth, settings) = (twin("growth"), Settings::new(1000).look_ahead(false));
    let series = simulate(&growth, 5, 1);
    for proposal in ["mode", "linearised"] {
        assert_unbiased(
            &*growth.guided(Some(proposal)).unwrap(),
            settings,
            &series,
            &exact(&growth, &series),
            proposal,
        );
    }
}

type Cdf = Box<dyn Fn(f64) -> f64>;

/// Each distribution with a state `x` among its arguments, and its distribution function when `x` is 2.
fn laws() -> Vec<(&'static str, Cdf)> {
    fn smooth(law: impl ContinuousCDF<f64, f64> + 'static) -> Cdf {
        Box::new(move |y| law.cdf(y))
    }
    fn counted(law: impl DiscreteCDF<u64, f64> + 'static) -> Cdf {
        Box::new(move |y| if y < 0.0 { 0.0 } else { law.cdf(y as u64) })
    }
    vec![
        ("normal(1, x)", smooth(Normal::new(1.0, 2.0).unwrap())),
        ("student_t(x + 1, 0.5, x)", smooth(StudentsT::new(0.5, 2.0, 3.0).unwrap())),
        ("cauchy(x, 3)", smooth(Cauchy::new(2.0, 3.0).unwrap())),
        ("laplace(1, x)", smooth(Laplace::new(1.0, 2.0).unwrap())),
        ("uniform(-1, 2 * x)", smooth(Uniform::new(-1.0, 4.0).unwrap())),
        ("lognormal(0.2, 1 / x)", smooth(LogNormal::new(0.2, 0.5).unwrap())),
        ("gamma(1, x)", smooth(Exp::new(2.0).unwrap())),
        ("gamma(x + 0.5, 1.5)", smooth(Gamma::new(2.5, 1.5).unwrap())),
        ("beta(x, 0.7)", smooth(Beta::new(2.0, 0.7).unwrap())),
        ("bernoulli(0.6 / x)", counted(Binomial::new(0.3, 1).unwrap())),
        ("binomial(3 * x, 0.3)", counted(Binomial::new(0.3, 6).unwrap())),
        ("poisson(x)", counted(Poisson::new(2.0).unwrap())),
        ("neg_binomial(3, x)", counted(NegativeBinomial::new(3.0, 2.0 / 3.0).unwrap())),
        ("neg_binomial_2(x, 4)", counted(NegativeBinomial::new(4.0, 2.0 / 3.0).unwrap())),
        (
            "categorical([0.4 / x, 0.5, 0.3])",
            counted(Categorical::new(&[0.0, 0.2, 0.5, 0.3]).unwrap()),
        ),
    ]
}

fn likelihood(law: &str, y: f64) -> f64 {
    let (model, mut out) =
        (compile("x = 2", "x = x[t-1]", &format!("y ~ {law}")).model().unwrap(), [0.0]);
    model.log_likelihood(&Step::new(1, &[y], &[]), Block::new(&[2.0], 1), &mut out).unwrap();
    out[0].exp()
}

#[test]
fn distributions_have_their_draws_densities_and_tails() {
    for (law, cdf) in laws()
        .into_iter()
        .chain([("exponential(x)", Box::new(|y: f64| 1.0 - (-2.0 * y).exp()) as Cdf)])
    {
        let kit = compile("x = 2", "x = x[t-1]", &format!("y ~ {law}"));
        let discrete = kit.signature().observation_domains[0].is_whole();
        let (y, step) = if discrete { (1.0, 0.5) } else { (0.6, 1e-3) };
        assert_close(likelihood(law, y), (cdf(y + step) - cdf(y - step)) / (2.0 * step), 1e-5);
        assert_close(likelihood(&format!("{law} censored(lower = {y})"), y - 1.0), cdf(y), 1e-9);
        assert_close(
            likelihood(&format!("{law} censored(upper = {y})"), y),
            1.0 - cdf(if discrete { y - 1.0 } else { y }),
            1e-9,
        );
        let hidden = compile(&format!("x = 2; s ~ {law}"), "s = s[t-1]", "y ~ normal(s, 1)");
        let mut filter =
            ParticleFilter::new(hidden.bootstrap().unwrap(), Settings::new(40_000), 1).unwrap();
        filter.step(&[f64::NAN], &[]).unwrap();
        for draws in [
            simulate(&kit, 40_000, 1).steps().map(|step| step.y[0]).collect(),
            filter.cloud().column(0),
        ] {
            for cut in [0.3, 0.9, 2.0] {
                assert_mean(draws.iter().map(|&draw| f64::from(draw <= cut)), cdf(cut), law);
            }
        }
    }
    let angles = simulate(&compile("x = 3", "x = x[t-1]", "y ~ wrapped_cauchy(x, 0.6)"), 40_000, 1);
    assert_mean(angles.steps().map(|step| (step.y[0] - 3.0).cos()), 0.6, "wrapped Cauchy");
}

#[test]
fn expressions_mean_the_same_on_numbers_and_on_columns() {
    for (text, expected) in [
        ("-x^2 + 2^-1 * 3 - 1e1 / 4 / 5", -48.0),
        ("2^x^0 + (-x)^3 + (-2)^x", -469.0),
        ("x * 7 / 49 == 1 and not x < 7 or 0", 1.0),
        ("x % 3 + floor(x / 2) + ceil(x / 2) + round(-x / 3) + sign(-x)", 5.0),
        ("x > 9 ? 1 : if(x != 7, 2, max(min(x, 5), abs(-3)))", 5.0),
        (
            "logit(inv_logit(x)) + log(exp(x)) + log1p(x) - log(8) + tan(atan(x)) + sqrt(square(x))",
            28.0,
        ),
        (
            "Phi(x - 7) + exp(lgamma(x)) + tanh(0 * x) + cosh(x)^2 - sinh(x)^2 + hypot(x, 24) + acos(cos(x / 7))",
            747.5,
        ),
    ] {
        assert_close(
            Formula::new(text, &["x".into()]).unwrap().evaluate(1, &[7.0]),
            expected,
            1e-8,
        );
        let kit = compile("x = 7; v = 0", &format!("x = x[t-1]; v = {text}"), "y ~ normal(v, 1)");
        let (filter, _) = finish(
            Box::new(ParticleFilter::new(kit.bootstrap().unwrap(), Settings::new(9), 1).unwrap()),
            &Series::scalar(&[f64::NAN; 2]),
        );
        assert_close(filter.moments(1).mean, expected, 1e-8);
    }
}

/// The value of `text` where `x` is an input, and where it is a state that differs between particles.
fn on_a_number_and_a_column(text: &str, x: f64) -> [f64; 2] {
    let initial = format!("u ~ uniform(0, 1); x = if(u < 2, {x:e}, 0); v = {text}");
    let kit = compile(&initial, "u = u[t-1]; x = x[t-1]; v = v[t-1]", "y ~ normal(0, 1)");
    let filter = ParticleFilter::new(kit.bootstrap().unwrap(), Settings::new(16), 1).unwrap();
    let (filter, _) = finish(Box::new(filter), &Series::scalar(&[f64::NAN]));
    [Formula::new(text, &["x".into()]).unwrap().evaluate(1, &[x]), filter.moments(2).mean]
}

#[test]
fn whole_logarithms_and_powers_are_exact() {
    for power in -300..=300 {
        let x: f64 = format!("1e{power}").parse().unwrap();
        let text = format!("log10(x) == {power} and floor(log10(x * (1 - 1e-12))) == {power} - 1");
        assert_eq!(on_a_number_and_a_column(&text, x), [1.0; 2], "{x:e}");
    }
    for (base, power) in (2..=10u64).flat_map(|base| (1..=12).map(move |power| (base, power))) {
        let text = format!("{base}^x == {}", base.pow(power));
        assert_eq!(on_a_number_and_a_column(&text, power.into()), [1.0; 2], "{text}");
    }
}

#[test]
fn expressions_differ_from_stans_as_the_manual_says() {
    for (text, expected) in
        [("-x % 3", 2.0), ("round(-2.5 * x / 7)", -2.0), ("x / 2", 3.5), ("!(x - 7) * 5", 1.0)]
    {
        assert_eq!(on_a_number_and_a_column(text, 7.0), [expected; 2], "{text}");
    }
}

#[test]
fn parameters_are_learned_as_in_the_built_in_model() {
    let series = simulate(&twin("volatility"), 20, 1);
    let learn = |kit: Kit| {
        let filter = LiuWest::new(
            kit.model().unwrap(),
            &[("beta", Prior::Uniform(0.2, 2.0), Kernel::Normal)],
            0.975,
        )
        .unwrap();
        finish(Box::new(ParticleFilter::new(filter, Settings::new(1000), 1).unwrap()), &series)
            .0
            .moments(1)
            .mean
    };
    assert_close(learn(twin("volatility")), learn(kit("volatility", json!({}))), 1e-6);
}

#[test]
fn mistakes_show_their_line_with_a_caret() {
    for (transition, expected) in [
        (
            "x ~ normal(phi * x[t-1], sigam)",
            "did you mean `sigma`?\n    x ~ normal(phi * x[t-1], sigam)\n                             ^",
        ),
        ("x ~ normal(x[t-1])", "`normal` takes 2 arguments (mean, sd), not 1"),
        ("x ~ norml(0, 1)", "did you mean `normal`?"),
        ("x = exp(x[t-1], 1)", "`exp` takes 1 argument, not 2"),
        ("z = 1", "the state `x` is never set in `transition`"),
        ("x ~ normal(m, 1)\nm = x[t-1]", "`m` is used before it is set"),
        ("x ~ normal(x, 1)", "write `x[t-1]`"),
        ("x ~ normal(x[t-2], 1)", "only `x[t-1]` can be read"),
        ("x ~ normal(x[t-1], -sigma)", "the `sd` of `normal` is negative"),
        ("x ~ normal(x[t-1], 1", "expected `,` or `)`, but the line ends"),
        (&format!("x = {}1{}", "(".repeat(9999), ")".repeat(9999)), "nested more than 100 deep"),
        (&format!("x = 1{}", "+1".repeat(9999)), "more than 400 operations deep"),
    ] {
        let equations = Equations::new("x ~ normal(0, 1)", transition, "y ~ normal(x, 1)")
            .parameter("phi", 0.9)
            .parameter("sigma", 1.0);
        let message = equations.compile().err().unwrap()[0].to_string();
        assert!(message.contains(expected), "{message}");
    }
    let kit = compile("x ~ normal(5, 0.1)", "x ~ normal(x[t-1] - 2, 0.1)", "y ~ normal(0, x)");
    let failure = smc_core::collect::run(
        &mut ParticleFilter::new(kit.bootstrap().unwrap(), Settings::new(50), 1).unwrap(),
        &Series::scalar(&[0.1; 5]),
        &mut [],
    );
    let message = failure.unwrap_err().to_string();
    assert!(
        message.contains("step 4")
            && message.contains("is negative")
            && message.ends_with("y ~ normal(0, x)\n                  ^"),
        "{message}"
    );
}

#[test]
fn a_prior_timing_that_a_clock_overrules_is_a_caveat() {
    let caveats = |start: Option<f64>| {
        let walk = Equations::new("x ~ normal(0, 1)", "x ~ normal(x[t-1], 1)", "y ~ normal(x, 1)");
        let walk = walk.prior(PriorTiming::BeforeFirstObservation).clock(start, None);
        walk.compile().unwrap().caveats().to_vec()
    };
    assert!(caveats(None)[0].starts_with("`prior` has no effect"));
    assert!(caveats(Some(0.0)).is_empty());
}
