# What holds at every scale. config.py explains each key.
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

scales:
  smoke:
    alphas: [0, 10]
    steps: 500_000
    burn_in: 100_000
    chains: 16
    dts: [0.005, 0.015, 0.3]
    gradients: 60_000
    cost_chains: 16
    fine_points: 1
    confirm_chains: 32
    periodic_dts: [5.0e-5, 1.0e-4]
    dimer_dts: [1.0e-5]
    bias_steps: 50_000
    control_steps: 20_000
    diffusion_alphas: [0]
  default:
    steps: 10_000_000
    burn_in: 500_000
    chains: 48
    cost_chains: 32
    fine_points: 2
    confirm_chains: 192
    bias_steps: 2_000_000
    control_steps: 500_000
  paper:
    steps: 20_000_000
    burn_in: 500_000
    chains: 128
    cost_chains: 96
    fine_points: 4
    confirm_chains: 2048
    bias_steps: 10_000_000
    control_steps: 2_000_000
