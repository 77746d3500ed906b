//! The filters and smoothers without particles.

use std::sync::Arc;

use smc_core::smoothing::Backward;
use smc_core::{Densities, Filter, Forward, ParameterGrid, Quadrature};
use smc_kalman::{Kalman, KalmanSmoother};
use smc_models::Kit;

use super::{Estimator, Recipe};
use crate::cost::Effort;
use crate::{Error, Horizon, Learned, Place, Result};

/// Rough nanoseconds for one step.
const CLOSED_FORM: f64 = 1e3;
const QUADRATURE: f64 = 2e5;

fn repeated(mut estimator: Estimator, nanoseconds: f64) -> Recipe {
    Recipe {
        signature: estimator.filter().signature().clone(),
        effort: Effort::Fixed { nanoseconds },
        make: Arc::new(move |_, _| Ok(estimator.clone())),
    }
}

fn quadrature(kit: &Kit, tolerance: f64) -> smc_core::Result<Quadrature> {
    Quadrature::new(kit.model()?)?.tolerance(tolerance)
}

fn filter(kit: &Kit, tolerance: f64) -> smc_core::Result<Box<dyn Filter>> {
    if kit.has_closed_form() { kit.exact() } else { Ok(Box::new(quadrature(kit, tolerance)?)) }
}

fn nanoseconds(kit: &Kit) -> f64 {
    if kit.has_closed_form() { CLOSED_FORM } else { QUADRATURE }
}

pub(super) fn kalman(filter: Kalman, horizon: Horizon) -> Recipe {
    let estimator = match horizon {
        Horizon::Before(_) => Estimator::Filter(Box::new(filter)),
        Horizon::Lag(lag) => Estimator::Smoother(Box::new(KalmanSmoother::new(filter).lag(lag))),
        Horizon::All => Estimator::Smoother(Box::new(KalmanSmoother::new(filter))),
    };
    repeated(estimator, CLOSED_FORM)
}

pub(super) fn recipe(kit: &Kit, tolerance: f64, horizon: Horizon) -> Result<Recipe> {
    if let Horizon::Before(_) = horizon {
        return Ok(repeated(Estimator::Filter(filter(kit, tolerance)?), nanoseconds(kit)));
    }
    if let Some(filter) = kit.exact_kalman() {
        return Ok(kalman(filter, horizon));
    }
    let smoother = match kit.model() {
        Ok(model) if model.densities().is_ok_and(Densities::is_discrete) => {
            Backward::discrete(Forward::new(model)?)
        }
        _ if kit.has_closed_form() => {
            return Err(Error::unsupported("its closed form is for filtering only"));
        }
        _ => Backward::quadrature(quadrature(kit, tolerance)?),
    };
    let smoother = if let Horizon::Lag(lag) = horizon { smoother.lag(lag) } else { smoother };
    Ok(repeated(Estimator::Smoother(Box::new(smoother)), 5.0 * QUADRATURE))
}

pub(super) fn on_grid(
    kit: &Kit,
    tolerance: f64,
    learned: &[Learned],
    cells: usize,
    horizon: Horizon,
) -> Result<Recipe> {
    if !matches!(horizon, Horizon::Before(_)) {
        let message = "`priors` cannot be combined with smoothing";
        return Err(Error::invalid(Place::Setting("priors"), message));
    }
    let priors: Vec<_> = learned.iter().map(|one| (one.name.as_str(), one.prior)).collect();
    let at_node = |values: &[f64]| {
        let values: Vec<_> = priors.iter().map(|prior| prior.0).zip(values.to_vec()).collect();
        filter(&kit.bind(&values)?, tolerance)
    };
    let grid = ParameterGrid::new(kit.signature(), &priors, cells, at_node)
        .map_err(Error::blame("priors"))?;
    let nodes = (cells as f64).powi(priors.len() as i32);
    Ok(repeated(Estimator::Filter(Box::new(grid)), nanoseconds(kit) * nodes))
}
