//! Models and series that are hard for some filter.

use serde_json::json;
use smc_core::{PriorTiming, Series};
use smc_models::{Equations, Kit};

use crate::kit;

pub fn equations(initial: &str, transition: &str, observation: &str) -> Kit {
    Equations::new(initial, transition, observation).compile().unwrap()
}

/// The last column of a file in this folder.
pub fn series(name: &str) -> Series {
    let path = format!("{}/tests/models/samples/{name}.csv", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap();
    let value = |line: &str| line.rsplit(',').next().unwrap().parse().unwrap_or(f64::NAN);
    Series::scalar(&text.lines().skip(1).map(value).collect::<Vec<_>>())
}

/// A random walk in heavy-tailed noise, which the bootstrap filter cannot follow through a jump.
pub fn level_shift() -> Kit {
    equations("x ~ normal(0, 1)", "x ~ normal(x[t-1], 0.3)", "y ~ student_t(4, x, 0.2)")
}

/// The matrices of a level, a slope and a season of `period` steps, whose sum is observed.
pub fn seasonal(period: usize, noises: [f64; 3]) -> serde_json::Value {
    let states = period + 1;
    let entry = |row: usize, column: usize| match row {
        0 => f64::from(column < 2),
        1 => f64::from(column == 1),
        2 => -f64::from(column >= 2),
        _ => f64::from(column + 1 == row),
    };
    let row = |row| (0..states).map(|column| entry(row, column)).collect::<Vec<_>>();
    json!({
        "transition": (0..states).map(row).collect::<Vec<_>>(),
        "state_cov": (0..states).map(|j| noises.get(j).copied().unwrap_or(0.0)).collect::<Vec<_>>(),
        "observation": [(0..states).map(|j| f64::from(j == 0 || j == 2)).collect::<Vec<_>>()],
    })
}

/// Monthly counts, with 13 states that hardly move.
pub fn seasonal_counts() -> Kit {
    let mut params = seasonal(12, [9e-4, 1e-6, 1e-4]);
    params["initial_mean"] = (0..13).map(|j| if j == 0 { 2.0 } else { 0.0 }).collect();
    (params["initial_cov"], params["observed"]) = (json!(0.09), json!("poisson"));
    kit("linear-gaussian", params)
}

/// Influenza in a school, in four steps a day.
pub fn epidemic() -> Kit {
    let quarter = |k: usize| {
        let j = k - 1;
        format!(
            "a{k} ~ binomial(S{j}, 1 - exp(-Beta * I{j} / 763 / 4))
             b{k} ~ binomial(I{j}, 1 - exp(-gam / 4))
             S{k} = S{j} - a{k}; I{k} = I{j} + a{k} - b{k}\n"
        )
    };
    let day: String = (1..=4).map(quarter).collect();
    let transition = format!("S0 = S[t-1]; I0 = I[t-1]\n{day}S = S4; I = I4; H = S0 - S4");
    Equations::new("S = 760; I = 3; H = 0", &transition, "y ~ neg_binomial_2(rho * H + 1e-6, 10)")
        .parameter("Beta", 1.8)
        .parameter("gam", 0.5)
        .parameter("rho", 0.8)
        .prior(PriorTiming::BeforeFirstObservation)
        .compile()
        .unwrap()
}

/// Lorenz's model of 1996 with 40 states, of which every second is observed.
pub fn lorenz() -> Kit {
    let x = |i: usize| format!("x{}[t-1]", i % 40);
    let moved = |i: usize| {
        let drift = format!("({} - {}) * {} - {} + 8", x(i + 1), x(i + 38), x(i + 39), x(i));
        format!("x{i} ~ normal({} + 0.02 * ({drift}), 0.3)\n", x(i))
    };
    equations(
        &(0..40).map(|i| format!("x{i} ~ normal(2, 1)\n")).collect::<String>(),
        &(0..40).map(moved).collect::<String>(),
        &(0..20).map(|i| format!("y{i} ~ normal(x{}, 1)\n", 2 * i)).collect::<String>(),
    )
}
