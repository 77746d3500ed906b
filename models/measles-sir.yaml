# One outbreak of measles in a town, in weeks. A share eta is susceptible at the start.
# The values are King and Ionides' for Consett in 1948.
params: {beta: 3.629251, gamma: 2, rho: 0.0556942, eta: 0.6125641, k: 10, N: 38000}
clock: {start: 0, max_step: 1/7}
reset: [H]
initial: S = round(eta * N); I = 1; H = 0
transition: |
  infected ~ binomial(S[t-1], 1 - exp(-beta * I[t-1] / N * dt))
  recovered ~ binomial(I[t-1], 1 - exp(-gamma * dt))
  S = S[t-1] - infected; I = I[t-1] + infected - recovered; H = H[t-1] + recovered
observation: cases ~ neg_binomial_2(rho * H, k)
