//! Other values of the parameters: for a whole kit, and for each particle.

use serde_json::json;
use smc_core::{Block, BlockMut, Cloud, Domain, Error, Foresight, Model, Result, Step, Stream};
use smc_models::{Equations, ModelKind, builtins};

use crate::*;

/// Linear, nonlinear and discrete equations with two parameters.
fn equations(a: f64, n: f64) -> Vec<Equations> {
    let ar = ("x ~ normal(0, a)", "x ~ normal(a * x[t-1], 1 / n)");
    [
        (ar, "y ~ normal(x, a)"),
        (ar, "y ~ binomial_logit(n, a * x)"),
        (("x ~ poisson(n)", "x ~ poisson(1 + a * x[t-1])"), "y ~ normal(a * x, 1)"),
    ]
    .map(|((initial, transition), observation)| {
        Equations::new(initial, transition, observation).parameter("a", a).parameter("n", n)
    })
    .into()
}

/// The bits of the log-likelihood under each of a kit's filters.
fn results(kit: &Kit, series: &Series) -> Vec<u64> {
    let particles = filters(kit).into_iter().map(|(_, filter)| -> Box<dyn Filter> {
        Box::new(ParticleFilter::new(filter, Settings::new(50), 1).unwrap())
    });
    let extended = kit.extended_kalman().map(|filter| -> Box<dyn Filter> { Box::new(filter) });
    let all = particles.chain(kit.exact()).chain(extended);
    all.map(|filter| finish(filter, series).1.to_bits()).collect()
}

#[test]
fn a_bound_kit_has_the_bits_of_a_fresh_one() {
    let mut pairs = Vec::new();
    for (old, new) in equations(0.5, 3.0).into_iter().zip(equations(0.7, 9.0)) {
        pairs.push((old.compile().unwrap(), new.compile().unwrap(), [("a", 0.7), ("n", 9.0)]));
    }
    let before = Some(PriorTiming::BeforeFirstObservation);
    let level = |params| kit_with("local-level", params, before).unwrap();
    pairs.push((
        level(json!({"initial_mean": 3})),
        level(json!({"initial_mean": 3, "obs_var": 2, "state_var": 0.3})),
        [("obs_var", 2.0), ("state_var", 0.3)],
    ));
    for (old, fresh, changes) in pairs {
        let old_series = simulate(&old, 4, 1);
        let old_results = results(&old, &old_series);
        let bound = old.bind(&changes[..1]).unwrap().bind(&changes[1..]).unwrap();
        let series = simulate(&fresh, 4, 1);
        assert_eq!(simulate(&bound, 4, 1), series);
        assert_eq!(format!("{:?}", bound.signature()), format!("{:?}", fresh.signature()));
        assert_eq!(results(&bound, &series), results(&fresh, &series));
        assert_ne!(results(&bound, &old_series), old_results);
        assert_eq!(results(&old, &old_series), old_results);
    }
}

#[test]
fn binding_says_what_it_cannot_take() {
    let invalid = |kit: &Kit, name, value| match kit.bind(&[(name, value)]) {
        Err(Error::Invalid(why)) => why,
        _ => panic!("{name} = {value} was not found invalid"),
    };
    let (written, level) = (equations(0.5, 3.0)[1].compile().unwrap(), kit("tobit", json!({})));
    for (name, value, a, n) in
        [("a", -1.0, -1.0, 3.0), ("n", 2.5, 0.5, 2.5), ("a", f64::INFINITY, f64::INFINITY, 3.0)]
    {
        let mistakes = equations(a, n)[1].compile().err().unwrap();
        assert_eq!(invalid(&written, name, value), mistakes[0].to_string());
    }
    assert!(invalid(&written, "A", 1.0).ends_with("did you mean `a`?"));
    assert!(invalid(&level, "obs_vra", 1.0).ends_with("did you mean `obs_var`?"));
    assert!(invalid(&level, "phi", 1.0).starts_with("`phi` is 1, but must be"));
    let model = level.model().unwrap();
    for by_hand in [Kit::new(model), level.clone().with_proposal("own", move || level.bootstrap())]
    {
        assert!(matches!(by_hand.bind(&[]), Err(Error::Unsupported(_))));
    }
    let own = ModelKind::new("own", "", |params| {
        Ok(equations(params.numbers::<1>()[0] / 2.0, 3.0)[0].compile().unwrap())
    });
    let own = own.number("twice", 1.0, Domain::POSITIVE, "").with_defaults().unwrap();
    assert_eq!(own.bind(&[("twice", 0.5)]).unwrap().signature().parameters[0].value, 0.25);
}

#[test]
fn a_kit_knows_which_of_its_filters_are_kalman_filters() {
    let [linear, counts, _] = [0, 1, 2].map(|i| equations(0.5, 3.0)[i].compile().unwrap());
    let (growth, tobit) = (kit("growth", json!({})), kit("tobit", json!({})));
    let replaced = |kit: Kit| kit.with_exact(|| kit_with("gig", json!({}), None)?.exact());
    assert!(ar().exact_kalman().is_some() && linear.exact_kalman().is_some());
    for kit in [counts, tobit.clone(), growth.clone(), replaced(growth.clone()), replaced(ar())] {
        assert!(kit.exact_kalman().is_none());
    }
    let form = tobit.linear().unwrap().clone();
    let own_first = growth.with_rao_blackwell("own", || ar().bootstrap()).with_linear(form);
    let own_last = tobit.with_rao_blackwell("own", || ar().bootstrap());
    for (kit, default) in [(own_first, false), (own_last, true)] {
        let found = [None, Some("optimal"), Some("own"), Some("other")]
            .map(|name| kit.rao_blackwell_linear(name).is_some());
        assert_eq!(found, [default, true, false, false]);
    }
}

const ROWS: usize = 16;

/// The particles and the output that one method leaves, under its name.
type Outcome = (String, Result<Vec<f64>>);

/// Calls every method of the model and of its filters on the same particles and random numbers.
fn outcomes(kit: &Kit, varying: Option<Block>) -> Vec<Outcome> {
    let plain = Step::new(2, &[1.0], &[]);
    let step = varying.map_or(plain, |columns| plain.with_parameters(columns));
    let mut all = Vec::new();
    type Method<'a> = &'a dyn Fn(&mut BlockMut, &mut [f64], &mut Stream) -> Result;
    let mut call = |name: &str, width: usize, method: Method| {
        let mut values = vec![1.0; (width + 1) * ROWS];
        let (x, out) = values.split_at_mut(width * ROWS);
        let result = method(&mut BlockMut::new(x, width), out, &mut Stream::new(1));
        all.push((name.to_owned(), result.map(|()| values)));
    };
    let (mut model, n): (Box<dyn Model>, _) = (kit.model().unwrap(), kit.signature().states.len());
    model.prepare(&plain).unwrap();
    call("initial", n, &|x, _, rng| model.draw_initial(&step, x, rng));
    call("transition", n, &|x, _, rng| model.draw_transition(&step, x, rng));
    call("likelihood", n, &|x, out, _| model.log_likelihood(&step, x.view(), out));
    call("peak", n, &|_, out, _| {
        let peak = model.peak_log_likelihood(&step).ok_or(Error::Unsupported("no peak".into()));
        peak.map(|peak| out.fill(peak))
    });
    if let Some(mean) = model.transition_mean() {
        call("mean", n, &|x, _, _| mean.move_to_mean(&step, x));
    }
    if let Ok(law) = model.densities() {
        call("prior density", n, &|x, out, _| law.log_initial(&step, x.view(), out));
        call("density", n, &|x, out, _| law.log_transition(&step, &vec![2.0; n], x.view(), out));
        call("pairs", n, &|x, out, _| law.log_transition_pairs(&step, x.view(), x.view(), out));
    }
    for (name, mut filter) in filters(kit) {
        for t in [1, 2] {
            let plain = Step::new(t, &[1.0], &[]);
            let step = varying.map_or(plain, |columns| plain.with_parameters(columns));
            filter.prepare(&plain, &Cloud::default()).unwrap();
            let width = filter.width();
            call(&format!("{name}: initial"), width, &|x, _, rng| {
                filter.draw_initial(&step, x, rng)
            });
            call(&format!("{name}: move"), width, &|x, out, rng| {
                filter.advance(&step, x, out, rng)
            });
            if filter.foresight() > Foresight::None {
                call(&format!("{name}: look"), width, &|x, out, _| {
                    filter.look_ahead(&step, x.view(), out)
                });
            }
        }
    }
    all
}

#[test]
fn parameters_that_differ_by_particle_are_honoured_or_refused() {
    let built_in = builtins().into_iter().map(|kind| kind.with_defaults().unwrap());
    let written = equations(0.5, 10.0).into_iter().map(|text| text.compile().unwrap());
    let (mut models, mut refused) = (0, std::collections::BTreeSet::new());
    for kit in built_in.chain(written).filter(|kit| !kit.signature().parameters.is_empty()) {
        let other = |value: f64| if value == 0.0 { 0.25 } else { 0.8 * value };
        let changes: Vec<_> =
            kit.signature().parameters.iter().map(|p| (&*p.name, other(p.value))).collect();
        let columns: Vec<f64> = changes.iter().flat_map(|change| [change.1; ROWS]).collect();
        let expected = outcomes(&kit.bind(&changes).unwrap(), None);
        let found = outcomes(&kit, Some(Block::new(&columns, changes.len())));
        for ((name, found), (_, expected)) in found.into_iter().zip(expected) {
            if let Err(Error::Unsupported(_)) = found {
                refused.insert(name.split(':').next().unwrap().to_owned());
                continue;
            }
            for (found, expected) in found.unwrap().into_iter().zip(expected.unwrap()) {
                assert!(
                    (found - expected).abs() <= 1e-9 * expected.abs().max(1.0),
                    "{name} with {changes:?}: {found}, not {expected}"
                );
            }
        }
        models += 1;
    }
    assert_eq!(models, 12);
    // Only the bound for rejection sampling, the aimed proposal and filters with a Kalman part refuse.
    refused.retain(|name| !name.starts_with("rao-blackwell") || name.ends_with("optimal"));
    let expected = ["guided aimed", "guided optimal", "peak", "rao-blackwell optimal"];
    assert!(refused.iter().eq(expected), "{refused:?}");
}

#[test]
fn a_linear_form_offers_no_parameter_to_learn() {
    let tobit = kit("tobit", json!({}));
    assert!(tobit.linear().unwrap().model().unwrap().signature().parameters.is_empty());
}
