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
