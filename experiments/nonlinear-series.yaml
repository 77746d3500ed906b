version: 1
title: Nonlinear growth series, with the prior and the linearised proposal
source: Doucet, Godsill and Andrieu (2000), Statistics and Computing 10
reproduces: Tables 3 and 4
about: >
  The observation is the square of the state, so the posterior often has two modes. The bootstrap
  filter resamples at every step; prior and linearised do so when the ESS is below a third of the
  particles. The two filters marked fitted resample when it is below 1.8, whatever the number of
  particles. The exact filter, by quadrature, is the floor.
notes:
  - Tables 3 and 4 do not follow from the stated threshold of N/3. A fixed threshold of 1.8 particles
    comes close to most cells that depend on it. That number was fitted to these tables, after some
    300 set-ups had been tried, so the agreement does not prove what the authors ran. The paper's
    values are shown beside both thresholds, and counted against the stated one only.
  - The paper has 100 series. There are twice as many here, and its values keep the error of its own number.
  - The bootstrap filter has no threshold, and its column of Table 3 stays unexplained.
  - Our copy of Table 4 lacks the decimal points of 22.4, 5.9, 5.2 and 5.3. They are restored from context.
seed: 1
model: {kind: growth}
data:
  simulate: {steps: 500, series: 200}
particles: [100, 250, 500, 1000, 2500, 5000]
filters:
  bootstrap: {kind: bootstrap, resampling: multinomial, ess_fraction: 1}
  prior: {kind: bootstrap, resampling: multinomial, ess_fraction: 0.333333}
  linearised: {kind: guided, proposal: linearised, resampling: multinomial, ess_fraction: 0.333333}
  prior-fitted: {kind: bootstrap, resampling: multinomial, ess_count: 1.8}
  linearised-fitted: {kind: guided, proposal: linearised, resampling: multinomial, ess_count: 1.8}
  exact: {kind: exact}
metrics: [root_var, resampled_percent]
tables:
  table-3: {title: "Table 3: root variance", metric: root_var, where: {filter: [bootstrap, prior, linearised, exact]}}
  table-3-fitted: {title: Table 3 with the fitted threshold of 1.8, metric: root_var, where: &fitted {filter: [prior-fitted, linearised-fitted]}}
  table-4: {title: "Table 4: steps that resampled (%)", metric: resampled_percent, where: {filter: [prior, linearised]}}
  table-4-fitted: {title: Table 4 with the fitted threshold of 1.8, metric: resampled_percent, where: *fitted}
figures:
  root-variance: {kind: metric, metric: root_var}
  resampled: {kind: metric, metric: resampled_percent, where: {filter: [prior, linearised, prior-fitted, linearised-fitted]}}
published:
  - &table-3
    {source: Table 3, metric: root_var, decimals: 2, replicates: 100, of: {filter: bootstrap},
     values: {100: 5.67, 250: 5.32, 500: 5.27, 1000: 5.11, 2500: 5.09, 5000: 5.04}}
  - &prior-3
    {<<: *table-3, of: {filter: prior}, values: {100: 6.01, 250: 5.65, 500: 5.59, 1000: 5.36, 2500: 5.14, 5000: 5.07}}
  - &linearised-3
    {<<: *table-3, of: {filter: linearised}, values: {100: 5.54, 250: 5.46, 500: 5.23, 1000: 5.05, 2500: 5.02, 5000: 5.01}}
  - &prior-4
    {source: Table 4, metric: resampled_percent, decimals: 1, replicates: 100, of: {filter: prior},
     values: {100: 22.4, 250: 19.6, 500: 17.7, 1000: 15.6, 2500: 13.9, 5000: 12.3}}
  - &linearised-4
    {<<: *prior-4, of: {filter: linearised}, values: {100: 8.9, 250: 7.5, 500: 6.5, 1000: 5.9, 2500: 5.2, 5000: 5.3}}
  - {<<: *prior-3, source: &fitted-3 Table 3 against the fitted threshold of 1.8, alternative: true, of: {filter: prior-fitted}}
  - {<<: *linearised-3, source: *fitted-3, alternative: true, of: {filter: linearised-fitted}}
  - {<<: *prior-4, source: &fitted-4 Table 4 against the fitted threshold of 1.8, alternative: true, of: {filter: prior-fitted}}
  - {<<: *linearised-4, source: *fitted-4, alternative: true, of: {filter: linearised-fitted}}
claims:
  - says: The linearised proposal resamples less often than the prior
    metric: resampled_percent
    of: {filter: linearised}
    below: {filter: prior}
checks:
  - says: With 5000 particles and the stated threshold, every filter is within 2% of the exact one
    metric: root_var
    of: {filter: [bootstrap, prior, linearised], particles: 5000}
    near: {filter: exact}
    within_percent: 2
