version: 1
title: A trend with two changing volatilities
about: >
  Given both volatilities the trend is linear and Gaussian, so each particle carries a Kalman filter for it.
  Nothing in the equations says so. The series is simulated.
seed: 1
model:
  params: {gam: 0.2}
  initial: tau ~ normal(2, 2); h ~ normal(-2, 1); g ~ normal(-1, 1)
  transition: |
    h ~ normal(h[t-1], gam)
    g ~ normal(g[t-1], gam)
    tau ~ normal(tau[t-1], exp(h / 2))
  observation: infl ~ normal(tau, exp(g / 2))
data:
  values:
    infl: [
      1.967, 3.224, 3.200, 2.167, 1.155, 2.371, 1.030, 1.540, 1.101, 0.601, 2.354, 1.034, 1.104, -0.086, 1.245,
      2.087, 2.153, 1.244, 1.337, 1.229, 0.696, 1.418, 1.444, 3.006, 3.246, 2.233, 1.765, 1.970, 2.927, 0.625,
      1.242, 1.988, 1.951, 2.487, 2.754, 1.900, 1.726, 3.683, 2.971, 2.690, 4.051, 4.675, 3.001, 2.841, 3.837,
      5.784, 4.626, 4.065, 2.907, 3.877, 4.735, 2.066, 2.105, 4.693, 3.181, 2.955, 2.523, 2.621, 4.735, 4.240,
      3.523, 1.559, 4.471, 1.690, 2.264, 2.555, 2.495, 5.126, 4.555, 5.078, 5.688, 5.841, 4.663, 4.588, 3.167,
      2.953, 4.660, 2.684, 4.939, 2.130, 3.401, 4.572, -0.413, 2.821, 2.689, 2.391, 4.535, 1.898, 2.611, 5.477,
      2.997, 3.685, 2.719, 3.653, 2.336, 2.157, 2.002, 2.759, 1.751, 2.529, 1.814, 2.738, 1.462, 1.947, 2.196,
      1.744, 3.296, 3.173, 3.124, 1.378, 2.997, 1.981, 4.560, -0.427, 2.960, 0.734, 3.195, 2.115, 3.834, 3.048,
      0.484, 3.299, -0.122, 1.977, 4.225, -0.660, 1.748, 1.138, 1.989, -2.349, -1.625, -0.544, 4.590, 3.431,
      3.458, 0.348, 2.874, 5.403, 1.725, 4.292, -0.148, 1.354, 3.996, 0.341, 0.723, -3.635, 2.766, -11.401,
      0.989, 5.576]
runs: 200
particles: [500, 4000]
filters:
  bootstrap: {kind: bootstrap}
  guided: {kind: guided, particles: 500, runs: 50}
  rb: {kind: rao-blackwell}
states: [tau]
metrics: [loglik_mean, loglik_sd, loglik_var_cost]
figures:
  price: {kind: metric, metric: loglik_var_cost}
checks:
  - says: Rao-Blackwellisation has less variance for its cost than the bootstrap filter
    metric: loglik_var_cost
    of: {filter: rb}
    below: {filter: bootstrap}
