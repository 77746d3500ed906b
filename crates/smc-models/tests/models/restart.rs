//! Running one filter again and again with other parameters, as fitting does.

use smc_core::filters::Auxiliary;
use smc_core::*;
use smc_models::Equations;

use crate::*;

fn model(phi: f64, sd: f64) -> Kit {
    Equations::new("x ~ normal(0, sd)", "x ~ normal(phi * x[t-1], sd)", "y ~ normal(x, 1)")
        .parameter("phi", phi)
        .parameter("sd", sd)
        .compile()
        .unwrap()
}

#[test]
fn a_restarted_filter_is_a_new_one_and_allocates_nothing() {
    let series = Series::scalar(&AR_DATA);
    let filters = |kit: &Kit, seed: u64| -> Vec<Box<dyn Filter>> {
        let auxiliary = Auxiliary::new(kit.model().unwrap()).unwrap().into();
        let run = |filter: Box<dyn FeynmanKac>| -> Box<dyn Filter> {
            Box::new(ParticleFilter::new(filter, Settings::new(100).diagnosed(true), seed).unwrap())
        };
        let guided = kit.guided(None).unwrap();
        vec![run(kit.bootstrap().unwrap()), run(guided), run(auxiliary), kit.exact().unwrap()]
    };
    for (mut warm, mut new) in
        filters(&model(0.9, 3.0), 1).into_iter().zip(filters(&model(0.5, 2.0), 2))
    {
        collect::run(&mut *warm, &series, &mut []).unwrap();
        warm.restart(&[0.9, -1.0], Seed::new(5)).unwrap();
        assert!(collect::run(&mut *warm, &series, &mut []).is_err());
        let mut again = |values: &[f64]| {
            warm.restart(values, Seed::new(2)).unwrap();
            collect::run(&mut *warm, &series, &mut []).unwrap()
        };
        let expected = collect::run(&mut *new, &series, &mut []).unwrap();
        assert_eq!(again(&[0.5, 2.0]), expected);
        let allocations = allocation_counter::measure(|| assert_ne!(again(&[0.6, 2.5]), expected));
        assert!(allocations.count_total == 0 || expected.ess.is_none(), "{allocations:?}");
    }
}

/// Its rows take different branches of the density, and its counts both methods of drawing.
#[test]
fn a_restarted_epidemic_allocates_nothing() {
    let transition = "a ~ binomial(S[t-1], 1 - exp(-beta * I[t-1] / 9000 * dt))
                      b ~ binomial(I[t-1], 1 - exp(-dt))
                      S = S[t-1] - a; I = I[t-1] + a - b; H = H[t-1] + b";
    let model =
        Equations::new("S = 9000; I = 5; H = 0", transition, "y ~ neg_binomial_2(H / 20 + 0.1, 5)");
    let kit =
        model.parameter("beta", 2.0).clock(Some(0.0), Some(0.25)).reset("H").compile().unwrap();
    let times: Vec<f64> = (1..=25).map(f64::from).collect();
    let series =
        Series::simulate(kit.simulator().unwrap(), kit.signature(), 25, &times, 1).unwrap();
    let mut filter = ParticleFilter::new(kit.bootstrap().unwrap(), Settings::new(100), 0).unwrap();
    let mut run = |seed: u64| {
        filter.restart(&[2.0 + 0.01 * seed as f64], Seed::new(seed)).unwrap();
        assert!(collect::run(&mut filter, &series, &mut []).unwrap().log_likelihood.is_finite());
    };
    run(0);
    assert_eq!(allocation_counter::measure(|| (1..20).for_each(&mut run)).count_total, 0);
}
