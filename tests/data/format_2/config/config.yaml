# The paper's parameters. Sizes are in scales/, and docs/config.md explains every key.
scale: default
name: null
seed: 2016
progress: true

# The paper's text gives no parameters for Figure 1.
trajectories:
  b: 0.05
  alpha: 10
  dt: 1.0e-3
  mala_dt: 0.2
  steps: 50_000
  points: 5_000

periodic:
  beta: 10
  J: &rotation [[0, 1], [-1, 0]]
  dt: 1.0e-3
  scaled_alphas: null
  check_divisors: [2, 8, 64]

warped:
  b: 0.05
  J: *rotation
  dt: 1.0e-3
  metropolis: true
  check_divisors: [2, 8]

ou_linear:
  linear:
    - [0, 0.7071067811865475, 0.7071067811865475] # 1/sqrt(2)
    - [0.7071067811865475, 0, 0.7071067811865475]
    - [0.5773502691896258, -0.5773502691896258, 0.5773502691896258] # 1/sqrt(3)
  J: &unit_norm
    - [0, 0.4082482904638631, 0.4082482904638631] # 1/sqrt(6)
    - [-0.4082482904638631, 0, 0.4082482904638631]
    - [-0.4082482904638631, -0.4082482904638631, 0]
  scheme: splitting
  dt: 0.01
  check_divisors: [2]

ou_quadratic:
  quadratic:
    - [1.5, -0.5, 0, 0]
    - [-0.5, 1.5, 0, 0]
    - [0, 0, 3.5, -0.5]
    - [0, 0, -0.5, 3.5]
  J:
    - [0, 0, 0.5, 0]
    - [0, 0, 0, -0.5]
    - [-0.5, 0, 0, 0]
    - [0, 0.5, 0, 0]
  scheme: splitting
  dt: 0.01
  check_divisors: [2]

dimer:
  # The paper gives no box and prints w = 0. These two are inferred from its results.
  box: 12
  w: 0.5
  particles: 16
  beta: 1
  sigma: 1
  epsilon: 1
  h: 1
  matrices: [J1, J2]
  alphas: [0, 2, 4, 6, 8, 10]
  dt: 1.0e-5
  retry_divisor: 4
  reference_dt: 2.0e-3

cost:
  alphas: [0, 1, 2, 5, 10, 25]
  dts: &step_sizes
    [1.0e-5, 2.0e-5, 5.0e-5, 1.0e-4, 2.0e-4, 5.0e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1]
  gradients: 1_000_000
  b: 0.05
  linear: [0, 1, 1]
  J: *unit_norm

splitting:
  alphas: [1, 2, 5, 10, 25]
  dts: *step_sizes
  gradients: 6_000_000
  b: 0.05
  linear: [0, 1, 1]
  J: *unit_norm

readings:
  alphas: [15]
  unnormalised_alphas: [25]
  dts: [0.02, 0.035, 0.05, 0.1]
  gradients: 6_000_000
  b: 0.05
  linear: [0, 1, 1]
  J: *unit_norm
  stability_dt: 0.1
  stability_alphas: [10, 15, 20, 25, 35, 50]
  euler_dt: 0.03125
  euler_alphas: [0, 1, 2, 5, 10, 25]

beyond:
  b: 0.05
  alphas: [0, 2, 4, 6, 8, 10]
  dt: 1.0e-3
  euler_alphas: [5]
  splitting_alphas: [25]
  multistep_alphas: [25]
  lifted_alphas: [5]
  frictions: [0.1]
  dts: [0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5]
  gradients: 6_000_000
  mala_dt: 0.2
  bias_alpha: 10
  periodic_dts: [1.25e-5, 2.5e-5, 5.0e-5, 1.0e-4, 1.5e-4]
  dimer_dts: [1.0e-5, 3.0e-5, 1.0e-4]
  diffusion_alphas: [0, 1, 2, 5, 10]

custom:
  file: null
  folder: null
  alphas: [0, 1, 2, 5, 10]
  J: null
  scheme: null
  dt: null
  steps: null
  burn_in: null
  chains: null
  schemes: [euler, lifted, metropolis, multistep, splitting, underdamped]
  cost_alpha: null
  dts: null
  gradients: null

verify:
  core_seconds: 80
  seed: 0
